"""Ask and tell for languages with no JSON: a line is an id and its numbers."""

import math
import re
from collections.abc import Sequence

from framesearch_app.api.requests import check_length
from framesearch_app.errors import InvalidError
from framesearch_app.records import Coordinate, Report, Told, TrialRecord
from framesearch_app.settings import Settings
from framesearch_formats.numbers import parse_number
from framesearch_formats.wording import brief

_LINE = re.compile(r"\S[^\r\n]*")
_ID_AND_REST = re.compile(r"\+?([0-9]{1,30})(?:\.0*)?(?:\s+(.*))?", re.DOTALL)
_FAILURE = re.compile(r"fail(?:ed)?\b:?(.*)", re.IGNORECASE | re.DOTALL)
_FORM = "a line is a trial's id and then its numbers, or the id, the word failed and the reason"


def write_trials(trials: Sequence[TrialRecord]) -> str:
    return "".join(f"{trial.id} {' '.join(map(_word, trial.x))}\n" for trial in trials)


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
        return Told(trial_id, Report.failure(failed[1]), place)
    words = rest.split(maxsplit=settings.max_residuals + settings.max_constraints)
    if len(words) > settings.max_residuals + settings.max_constraints:
        settings.check("max_residuals", len(words), place)
    numbers = [math.nan if word.lower() in ("null", "none") else parse_number(word) for word in words]
    if None in numbers:
        word = words[numbers.index(None)]
        fix = "use a decimal point, and spaces between numbers" if "," in word else _FORM
        raise InvalidError(f"{brief(word)} is not a number; {fix}", place)
    return Told(trial_id, Report(numbers, is_one_line=True), place)


def _word(value: Coordinate) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and not re.fullmatch(r"[\w.+:@=-]+", value):
        return '"' + value.replace('"', '""') + '"'  # As Fortran's list-directed input reads it.
    return str(value)
