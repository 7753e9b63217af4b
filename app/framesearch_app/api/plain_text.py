"""Ask and tell for languages with no JSON: a line is an id and its numbers, or its named outputs."""

import math
import re
from collections.abc import Sequence
from typing import Any

from framesearch_app.api.requests import check_length, check_outputs
from framesearch_app.errors import InvalidError
from framesearch_app.records import ABSENT, Coordinate, Report, Told, TrialRecord
from framesearch_app.settings import Settings
from framesearch_formats.numbers import parse_number
from framesearch_formats.wording import brief

_LINE = re.compile(r"\S[^\r\n]*")
_ID_AND_REST = re.compile(r"\+?([0-9]{1,30})(?:\.0*)?(?:\s+(.*))?", re.DOTALL)
_FAILURE = re.compile(r"fail(?:ed)?\b:?(.*)", re.IGNORECASE | re.DOTALL)
_NAME = r'(?:`([^`]{1,100})`|"([^"]{1,100})"|([^\s=]{1,100}))\s*=\s*'
_OUTPUT = re.compile(_NAME + r"(?:\[([^\]]*)\]|([^\s=]+)(?![^\s])(?!\s*=))[\s,;]*")
_LAST_NAME = re.compile(r'(?:`[^`]*`|"[^"]*"|[^\s=]+)$')
_FORM = "a line is a trial's id and then its numbers, or NAME=number for each output, or the word failed and the reason"


def write_trials(trials: Sequence[TrialRecord]) -> str:
    return "".join(f"{trial.id} {' '.join(map(_word, [*trial.x, *_after_the_variables(trial)]))}\n" for trial in trials)


def _after_the_variables(trial: TrialRecord) -> list[Coordinate]:
    """The values of its case and its fidelity; or their names, if they have none."""
    own = trial.condition or {"values": {}}
    return [*own["values"].values()] or [own[kind] for kind in ("case", "fidelity") if own.get(kind)]


def read_results(text: str, settings: Settings) -> list[Told]:
    results: list[Told] = []
    number, counted_to = 1, 0
    for line in _LINE.finditer(text):
        gap = text[counted_to : line.start()]
        number += gap.count("\n") or gap.count("\r")
        counted_to = line.end()
        results.append(_read_line(line[0], f"line {number}", settings))
        check_length(results, "max_results", "body", settings)
    return results


def _read_line(line: str, place: str, settings: Settings) -> Told:
    parts = _ID_AND_REST.fullmatch(line.rstrip())
    if parts is None:
        raise InvalidError(f"{brief(line)} does not start with an id and a space; {_FORM}", place)
    trial_id, rest = int(parts[1]), parts[2]
    if not rest:
        raise InvalidError(f"has only an id; {_FORM}", place)
    if failed := _FAILURE.fullmatch(rest):
        return Told(trial_id, Report(None).as_failure(failed[1]), place)
    if "=" not in rest:
        return Told(trial_id, Report(_read_numbers(rest, place, settings), is_one_line=True), place)
    head = rest.partition("=")[0].rstrip()
    name = _LAST_NAME.search(head, max(0, len(head) - 103))
    start = name.start() if name else len(head)
    numbers, outputs = _read_numbers(rest[:start], place, settings), _read_outputs(rest, start, place, settings)
    return Told(trial_id, Report(numbers or ABSENT, is_one_line=bool(numbers), outputs=outputs), place)


def _read_outputs(text: str, start: int, place: str, settings: Settings) -> dict[str, float | list[float]]:
    outputs: dict[str, float | list[float]] = {}
    while start < len(text):
        if (output := _OUTPUT.match(text, start)) is None:
            raise InvalidError(f"{brief(text[start:])} is not NAME=number or NAME=[a list of numbers]", place)
        name, entries, start = output[1] or output[2] or output[3], output[4], output.end()
        if name in outputs:
            raise InvalidError(f"has {brief(name)} twice; for a list, write {name}=[1.5 2.5]", place)
        if entries is None:
            outputs[name] = _read_numbers(output[5].rstrip(",;") or ",", place, settings)[0]
        else:
            # In `[1,5 2,5]` the commas are decimal marks, and get their message.
            has_bare_spaces = re.search(r"[^\s,]\s+[^\s,]", entries)
            outputs[name] = _read_numbers(entries if has_bare_spaces else entries.replace(",", " "), place, settings)
        settings.check("max_outputs", len(outputs), place)
    check_outputs(outputs, place, settings)
    return outputs


def _read_numbers(text: str, place: str, settings: Settings) -> list[float]:
    words = text.split(maxsplit=settings.max_residuals + settings.max_constraints)
    if len(words) > settings.max_residuals + settings.max_constraints:
        settings.check("max_residuals", len(words), place)
    numbers: list[Any] = [math.nan if word.lower() in ("null", "none") else parse_number(word) for word in words]
    if None in numbers:
        word = words[numbers.index(None)]
        fix = "use a decimal point, and spaces between numbers" if "," in word else _FORM
        raise InvalidError(f"{brief(word)} is not a number; {fix}", place)
    return numbers


def _word(value: Coordinate) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and not re.fullmatch(r"[\w.+:@=-]+", value):
        return '"' + value.replace('"', '""') + '"'  # As Fortran's list-directed input reads it.
    return str(value)
