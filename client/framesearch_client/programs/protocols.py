"""How a point reaches a program and how its result comes back: our own way, NOMAD's and Dakota's."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from pathlib import Path
from typing import ClassVar

from framesearch_formats.numbers import NumberLines, parse_line, parse_number, refuse_decimal_commas
from framesearch_formats.reading import STANDARD_OUTPUT, Reading, Source
from framesearch_formats.text import decode, tidy
from framesearch_formats.wording import spell
from framesearch_formats.worker_terms import NOMAD_INPUT_FILE

from ..errors import BlackBoxError, EvaluationError
from ..problem import Evaluation, Problem, Value
from .outputs import Outputs
from .templates import spell_for_program

_LARGEST_FILE_READ_WHOLE = 4_000_000
# Nobody asked for gradients. A label may have brackets too, as in `u[1]`.
_GRADIENT = re.compile(r"(?<!\S)\[|\[(?![\w,]+\])")


class NoValue(EvaluationError):
    """The program itself says that the point has no value."""


@dataclass(frozen=True)
class Row:
    """The numbers of a result, in the program's order."""

    numbers: list[float]
    source: Source
    said: str  # How a message about their count starts.
    rows_above: int = 0  # Lines of numbers that were passed over.
    labels: tuple[str, ...] = ()  # One for each number, if the program gave them.


@dataclass(frozen=True)
class Protocol:
    """The `args` protocol, of which the others change a part."""

    problem: Problem
    outputs: Outputs | None
    output_file: str | None

    default_output_file: ClassVar[str | None] = None
    may_have_header: ClassVar[bool] = True

    @property
    def result_file(self) -> str | None:
        return self.output_file or self.default_output_file

    @property
    def reads_row(self) -> bool:
        """Whether any number is known by its place."""
        return self.problem.outputs is None or self.outputs is not None

    def pass_point(self, folder: Path, trial_id: int, params: Mapping[str, Value]) -> list[str]:
        """Writes any input file, and gives the arguments that go after the command."""
        return []

    def environment(self, folder: Path, spec_dir: Path) -> dict[str, str]:
        return {}

    def accepts(self, status: int) -> bool:
        return status == 0

    def read_row(self, folder: Path, printed: NumberLines) -> Row:
        if self.result_file is None:
            return self._read_lines(printed, STANDARD_OUTPUT, "the program printed")
        if not (folder / self.result_file).is_file():
            raise EvaluationError(f"the program wrote no {self.result_file} in its trial folder")
        return self._read_file(folder / self.result_file, self.result_file)

    def outcome(self, row: Row) -> Evaluation:
        """For a spec with no objective."""
        if self.outputs is None or _is_lone_failure(row):
            return Evaluation.of_row(self.problem, row.numbers, row.said)
        return self.outputs.outcome(row.numbers, row.said)

    def named(self, row: Row) -> dict[str, Reading]:
        """For a spec with an objective."""
        assert self.outputs is not None
        if _is_lone_failure(row):
            raise NoValue(f"{row.said} {row.numbers[0]}")
        return {name: Reading(value, row.source) for name, value in self.outputs.by_name(row.numbers, row.said).items()}

    def _read_file(self, path: Path, name: str) -> Row:
        if path.stat().st_size <= _LARGEST_FILE_READ_WHOLE:
            lines = [line for line in _text_of(path).split("\n") if line.strip()]
            rows = [parse_line(line) or [] for line in lines]
            if len(rows) > 1 and all(rows) and self._spans_lines(rows):
                refuse_decimal_commas(" ".join(lines))
                return Row([number for row in rows for number in row], Source(name, 1, lines[0]), f"{name} holds")
        scanned = NumberLines()
        with path.open("rb") as file:
            while data := file.read(2**20):
                scanned.feed(data)
        scanned.feed(b"")
        return self._read_lines(scanned, name, f"{name} holds")

    def _spans_lines(self, rows: list[list[float]]) -> bool:
        """Whether a file of nothing but numbers is one result, such as a column of residuals, and not a history."""
        if self.outputs is None or self.outputs.has_list:
            return len(rows[0]) == 1
        return sum(map(len, rows)) == len(self.outputs.labels)

    def _read_lines(self, lines: NumberLines, file: str, said: str) -> Row:
        numbers = _numbers_of(lines.last_numeric, said)
        return Row(numbers, Source(file, lines.last_numeric_at, lines.last_numeric or ""), said, lines.rows_above)


class Nomad(Protocol):
    """A file with the point is the last argument, and the first line printed is the result."""

    NOT_COMPUTED = 1e20
    may_have_header = False

    def pass_point(self, folder: Path, trial_id: int, params: Mapping[str, Value]) -> list[str]:
        path = folder / NOMAD_INPUT_FILE
        path.write_text(" ".join(map(spell_for_program, params.values())) + "\n", encoding="utf-8")
        return [str(path)]

    def outcome(self, row: Row) -> Evaluation:
        outcome = super().outcome(row)
        if outcome.reason is None:
            self._check_computed(row.numbers if self.outputs is None else [row.numbers[at] for at in self.outputs.used])
        return outcome

    def named(self, row: Row) -> dict[str, Reading]:
        readings = super().named(row)
        self._check_computed(found.value for name, found in readings.items() if name in (self.problem.outputs or ()))
        return readings

    def _check_computed(self, values: Iterable[object]) -> None:
        if any(value in (self.NOT_COMPUTED, -self.NOT_COMPUTED) for value in values):
            raise NoValue("an output is 1e20, which means not computed")

    def _read_lines(self, lines: NumberLines, file: str, said: str) -> Row:
        # NOMAD takes "-" for an undefined value, and does not look at the outputs that it ignores.
        words = [math.nan if word == "-" else parse_number(word) for word in (lines.first_line or "").split()]
        if (
            self.outputs is not None
            and len(words) == len(self.outputs.labels)
            and all(words[position] is not None for position in self.outputs.used)
        ):
            numbers = [math.nan if word is None else word for word in words]
            return Row(numbers, Source(file, 1, lines.first_line or ""), said)
        numbers = _numbers_of(lines.first_numeric, said)
        return Row(numbers, Source(file, lines.first_numeric_at, lines.first_numeric or ""), said)


@dataclass(frozen=True)
class Dakota(Protocol):
    """The fork interface: the last two arguments name a parameters file and a results file, in standard format."""

    PARAMETERS_FILE = "params.in"
    default_output_file = "results.out"
    may_have_header = False

    def __post_init__(self) -> None:
        if self.outputs is None and self.problem.outputs is None:
            raise BlackBoxError(
                "outputs: a Dakota driver is told how many values to write. "
                "Set `outputs` to the number of residuals and constraints, or list their names."
            )

    @property
    def reads_row(self) -> bool:
        return True

    @property
    def _responses(self) -> tuple[str, ...]:
        return self.outputs.labels if self.outputs else self.problem.outputs or ()

    def pass_point(self, folder: Path, trial_id: int, params: Mapping[str, Value]) -> list[str]:
        choices = dict(self.problem.choices)
        kinds = {name: _kind(value, choices.get(name)) for name, value in params.items()}
        names = sorted(params, key=kinds.__getitem__)
        continuous = [name for name in names if kinds[name] == _Kind.CONTINUOUS]
        reals = {name for name in names if kinds[name] in (_Kind.CONTINUOUS, _Kind.DISCRETE_REAL)}
        lines: list[tuple[Value, str]] = [
            (len(names), "variables"),
            *((f"{params[name]:.16e}" if name in reals else spell(params[name]), name) for name in names),
            (len(self._responses), "functions"),
            *((1, f"ASV_{number}:{label}") for number, label in enumerate(self._responses, 1)),
            (len(continuous), "derivative_variables"),
            *((number, f"DVV_{number}:{name}") for number, name in enumerate(continuous, 1)),
            (0, "analysis_components"),
            (trial_id, "eval_id"),
            (0, "metadata"),
        ]
        path = folder / self.PARAMETERS_FILE
        path.unlink(missing_ok=True)  # It may have come as a link.
        path.write_text("".join(f"{value:>43} {tag}\n" for value, tag in lines), encoding="utf-8")
        return [self.PARAMETERS_FILE, str(self.result_file)]

    def environment(self, folder: Path, spec_dir: Path) -> dict[str, str]:
        return {
            "PATH": os.pathsep.join([str(folder), ".", str(spec_dir), os.environ.get("PATH", os.defpath)]),
            "DAKOTA_PARAMETERS_FILE": self.PARAMETERS_FILE,
            "DAKOTA_RESULTS_FILE": str(self.result_file),
        }

    def accepts(self, status: int) -> bool:
        return 0 <= status < 255  # Drivers report a failure in the results file, and their status is often arbitrary.

    def outcome(self, row: Row) -> Evaluation:
        if sorted(row.labels) == sorted(self._responses):
            row = replace(row, numbers=[row.numbers[row.labels.index(label)] for label in self._responses])
        return super().outcome(row)

    def named(self, row: Row) -> dict[str, Reading]:
        if row.labels and set(row.labels) >= set(self.outputs.names if self.outputs else self._responses):
            return {
                label: Reading(number, replace(row.source, line=line, text=f"{number} {label}"))
                for line, (label, number) in enumerate(zip(row.labels, row.numbers, strict=True), 1)
            }
        if self.outputs:
            return super().named(row)
        if len(self._responses) == len(row.numbers) == 1:
            return {self._responses[0]: Reading(row.numbers[0], row.source)}
        raise EvaluationError(f"{self.result_file} does not label them all, so set `outputs` to their names in order")

    def _read_file(self, path: Path, name: str) -> Row:
        if path.stat().st_size > _LARGEST_FILE_READ_WHOLE:
            raise EvaluationError(
                f"{name} holds more than {_LARGEST_FILE_READ_WHOLE} bytes, too many for a results file"
            )
        text = _text_of(path).strip()
        if text[:4].lower() == "fail":
            raise NoValue(f"the driver reported: {text[:300]}")
        values = _GRADIENT.split(text, 1)[0]
        refuse_decimal_commas(re.sub(r"\S*[\[(]\S*", "", values))
        words = [(word, parse_number(word)) for word in values.split()]
        numbers = [number for _, number in words if number is not None]
        labels = tuple(word for word, number in words if number is None)
        is_labelled = len(numbers) == len(labels) == len(set(labels))
        return Row(numbers, Source(name, 1, text.partition("\n")[0]), f"{name} holds", 0, labels * is_labelled)


class _Kind(IntEnum):
    """In the order in which Dakota lists variables."""

    CONTINUOUS = auto()
    INTEGER = auto()
    STRING = auto()
    DISCRETE_REAL = auto()


def _kind(value: Value, choices: tuple[Value, ...] | None) -> _Kind:
    values = choices or (value,)
    if any(isinstance(each, str) for each in values):
        return _Kind.STRING
    if all(isinstance(each, int) for each in values):
        return _Kind.INTEGER
    return _Kind.DISCRETE_REAL if choices else _Kind.CONTINUOUS


PROTOCOLS: dict[str, type[Protocol]] = {"args": Protocol, "nomad": Nomad, "dakota": Dakota}


def _is_lone_failure(row: Row) -> bool:
    return len(row.numbers) == 1 and not math.isfinite(row.numbers[0])


def _text_of(path: Path) -> str:
    return tidy(decode(path.read_bytes())[0])


def _numbers_of(line: str | None, source: str) -> list[float]:
    if line is None:
        raise EvaluationError(f"{source} no line that is all numbers")
    refuse_decimal_commas(line)
    return parse_line(line) or []
