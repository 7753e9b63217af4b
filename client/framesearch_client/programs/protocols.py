"""How a point reaches a program and how its result comes back: our own way, NOMAD's and Dakota's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from framesearch_formats.numbers import NumberLines, parse_line, parse_number, refuse_decimal_commas
from framesearch_formats.text import decode, tidy
from framesearch_formats.wording import spell
from framesearch_formats.worker_terms import NOMAD_INPUT_FILE

from ..errors import BlackBoxError, EvaluationError
from ..problem import Evaluation, Problem, Value
from .outputs import Outputs

_LARGEST_FILE_READ_WHOLE = 4_000_000


@dataclass(frozen=True)
class Protocol:
    """The `args` protocol, of which the others change a part."""

    problem: Problem
    outputs: Outputs | None
    output_file: str | None

    default_output_file: ClassVar[str | None] = None

    def pass_point(self, folder: Path, trial_id: int, params: Mapping[str, Value]) -> list[str]:
        """Writes any input file, and gives the arguments that go after the command."""
        return []

    def accepts(self, status: int) -> bool:
        return status == 0

    def read_result(self, folder: Path, printed: NumberLines) -> Evaluation:
        name = self.output_file or self.default_output_file
        if name is None:
            return self._read_lines(printed, "the program printed")
        path = folder / name
        if not path.is_file():
            raise EvaluationError(f"the program wrote no {name} in its trial folder")
        return self._read_file(path, f"{name} holds")

    def _read_file(self, path: Path, source: str) -> Evaluation:
        if path.stat().st_size <= _LARGEST_FILE_READ_WHOLE:
            lines = [line for line in _text_of(path).split("\n") if line.strip()]
            rows = [parse_line(line) or [] for line in lines]
            if len(rows) > 1 and all(rows) and self._spans_lines(rows):
                refuse_decimal_commas(" ".join(lines))
                return self._outcome([number for row in rows for number in row], source)
        scanned = NumberLines()
        with path.open("rb") as file:
            while data := file.read(2**20):
                scanned.feed(data)
        scanned.feed(b"")
        return self._read_lines(scanned, source)

    def _spans_lines(self, rows: list[list[float]]) -> bool:
        """Whether a file of nothing but numbers is one result, such as a column of residuals, and not a history."""
        if self.outputs is None:
            return len(rows[0]) == 1
        return sum(map(len, rows)) == len(self.outputs.labels)

    def _read_lines(self, lines: NumberLines, source: str) -> Evaluation:
        return self._outcome(_numbers_of(lines.last_numeric, source), source)

    def _outcome(self, numbers: list[float], source: str) -> Evaluation:
        if self.outputs is None or (len(numbers) == 1 and not math.isfinite(numbers[0])):
            return Evaluation.of_row(self.problem, numbers, source)
        return self.outputs.outcome(numbers, source)


class Nomad(Protocol):
    """A file with the point is the last argument, and the first line printed is the result."""

    NOT_COMPUTED = 1e20

    def pass_point(self, folder: Path, trial_id: int, params: Mapping[str, Value]) -> list[str]:
        path = folder / NOMAD_INPUT_FILE
        path.write_text(" ".join(map(spell, params.values())) + "\n", encoding="utf-8")
        return [str(path)]

    def _read_lines(self, lines: NumberLines, source: str) -> Evaluation:
        # NOMAD takes "-" for an undefined value, and does not look at the outputs that it ignores.
        words = [math.nan if word == "-" else parse_number(word) for word in (lines.first_line or "").split()]
        if (
            self.outputs is not None
            and len(words) == len(self.outputs.labels)
            and all(words[position] is not None for position in self.outputs.used)
        ):
            return self._outcome([math.nan if word is None else word for word in words], source)
        return self._outcome(_numbers_of(lines.first_numeric, source), source)

    def _outcome(self, numbers: list[float], source: str) -> Evaluation:
        outcome = super()._outcome(numbers, source)
        used = numbers if self.outputs is None or outcome.reason else [numbers[at] for at in self.outputs.used]
        if outcome.reason is None and any(abs(number) == self.NOT_COMPUTED for number in used):
            return Evaluation.failure("an output is 1e20, which means not computed", crashed=False)
        return outcome


@dataclass(frozen=True)
class Dakota(Protocol):
    """The fork interface: the last two arguments name a parameters file and a results file, in standard format."""

    default_output_file = "results.out"

    def __post_init__(self) -> None:
        if self.outputs is None:
            raise BlackBoxError(
                "outputs: a Dakota driver is told how many values to write. "
                "Set `outputs` to the number of residuals and constraints, or list their names."
            )

    def pass_point(self, folder: Path, trial_id: int, params: Mapping[str, Value]) -> list[str]:
        assert self.outputs is not None
        # Dakota lists continuous variables first, then integers, then strings.
        variables = sorted(params.items(), key=lambda item: isinstance(item[1], int) + 2 * isinstance(item[1], str))
        continuous = [name for name, value in variables if isinstance(value, float)]
        lines: list[tuple[Value, str]] = [
            (len(variables), "variables"),
            *((f"{value:.16e}" if isinstance(value, float) else spell(value), name) for name, value in variables),
            (len(self.outputs.labels), "functions"),
            *((1, f"ASV_{number}:{label}") for number, label in enumerate(self.outputs.labels, 1)),
            (len(continuous), "derivative_variables"),
            *((number, f"DVV_{number}:{name}") for number, name in enumerate(continuous, 1)),
            (0, "analysis_components"),
            (trial_id, "eval_id"),
            (0, "metadata"),
        ]
        path = folder / "params.in"
        path.write_text("".join(f"{value:>43} {tag}\n" for value, tag in lines), encoding="utf-8")
        return [str(path), str(folder / (self.output_file or self.default_output_file))]

    def accepts(self, status: int) -> bool:
        return 0 <= status < 255  # Drivers report a failure in the results file, and their status is often arbitrary.

    def _read_file(self, path: Path, source: str) -> Evaluation:
        if path.stat().st_size > _LARGEST_FILE_READ_WHOLE:
            raise EvaluationError(f"{source} more than {_LARGEST_FILE_READ_WHOLE} bytes, too many for a results file")
        text = _text_of(path).strip()
        if text[:4].lower() == "fail":
            return Evaluation.failure(f"the driver reported: {text[:300]}", crashed=False)
        refuse_decimal_commas(text)
        numbers: list[float] = []
        labels: list[str] = []
        for word in text.partition("[")[0].split():  # Gradients, which nobody asked for, start with a bracket.
            if (number := parse_number(word)) is None:
                labels.append(word)
            else:
                numbers.append(number)
        assert self.outputs is not None
        if len(numbers) == len(labels) == len(set(labels)) and sorted(labels) == sorted(self.outputs.labels):
            numbers = [numbers[labels.index(label)] for label in self.outputs.labels]
        return self._outcome(numbers, source)


PROTOCOLS: dict[str, type[Protocol]] = {"args": Protocol, "nomad": Nomad, "dakota": Dakota}


def _text_of(path: Path) -> str:
    return tidy(decode(path.read_bytes())[0])


def _numbers_of(line: str | None, source: str) -> list[float]:
    if line is None:
        raise EvaluationError(f"{source} no line that is all numbers")
    refuse_decimal_commas(line)
    return parse_line(line) or []
