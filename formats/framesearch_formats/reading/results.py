"""What reading gives for an output: its value and where it stood, or why there is none."""

import math
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from ..text import printable
from .rule import Rule

STANDARD_OUTPUT = "standard output"
LONGEST_LIST = 10_000_000
_LONGEST_PLAIN_LIST = 100_000  # A longer one stays an array, which takes a quarter of the memory.
_LONGEST_LINE_SHOWN = 200
WHICH_ROWS = ({"rows": "all"}, "reads them all"), ({"rows": "last"}, "says that the last is meant")


@dataclass(frozen=True)
class Source:
    file: str
    line: int  # From 1; or 0 for what is no file's.
    text: str

    def __post_init__(self) -> None:
        text = printable(self.text.strip()[: _LONGEST_LINE_SHOWN + 1])
        shown = text if len(text) <= _LONGEST_LINE_SHOWN else f"{text[: _LONGEST_LINE_SHOWN - 3]}..."
        object.__setattr__(self, "text", shown)

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.text}" if self.line else f"{self.file}: {self.text}"


@dataclass(frozen=True)
class Note:
    """Why a reading may not be what is meant. `reason` follows the output's name in a sentence."""

    reason: str
    sources: tuple[Source, ...] = ()
    remedies: tuple[tuple[Mapping[str, Any], str], ...] = ()  # Fields to add to the rule, and what each set does.

    def describe(self, name: str, rule: Rule) -> str:
        lines = [f"{name} {self.reason}.", *(f"  {source}" for source in self.sources)]
        for fields, effect in self.remedies:
            lines.append(f"    {replace(rule, **fields).as_toml(name)}  # in [blackbox.read], this {effect}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Reading:
    """`value` may be NaN or infinite, if the program said so. A list's `source` is its first row."""

    value: float | Sequence[float]
    source: Source
    rows: int = 1  # How many rows or matches there were to choose from.
    unit: str = ""  # The word after a lone number. If it changes between trials, their numbers cannot be compared.
    places: int = 1  # How many pairs, tables or places of `after` there were to choose from.
    notes: tuple[Note, ...] = field(default=(), compare=False)

    @property
    def is_list(self) -> bool:
        return isinstance(self.value, Sequence)

    def noting(self, *notes: Note) -> Self:
        return replace(self, notes=(*self.notes, *notes))


@dataclass(frozen=True)
class Hint:
    """A line that may hold the output. `rule`, a line of TOML, was run on the text and gave `value`."""

    source: Source
    rule: str | None = None
    value: float | Sequence[float] | None = None


@dataclass(frozen=True)
class Unread:
    """`missing` is a failed trial. `ambiguous` and `limit` need the user to change the spec or the program."""

    kind: Literal["missing", "ambiguous", "limit"]
    reason: str
    hints: tuple[Hint, ...] = ()

    def describe(self, name: str) -> str:
        lines = [f"{name}: {self.reason}"]
        shown = None
        for hint in self.hints:
            if hint.source != shown:
                lines.append(f"  {(shown := hint.source)}")
            if hint.rule:
                gives = f"{len(hint.value)} numbers" if isinstance(hint.value, Sequence) else hint.value
                lines.append(f"    {hint.rule}  # in [blackbox.read], this gives {gives}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Readings:
    found: dict[str, Reading]
    unread: dict[str, Unread]
    others: dict[str, Reading] = field(default_factory=dict)  # Not asked for, but plainly named.

    @property
    def outputs(self) -> dict[str, float | list[float]]:
        return {name: as_output(reading.value) for name, reading in self.found.items()}


def as_output(value: float | Sequence[float]) -> float | list[float]:
    return list(value) if isinstance(value, Sequence) else value


def missing(reason: str, *sources: Source) -> Unread:
    return Unread("missing", reason, tuple(map(Hint, sources)))


def ambiguous(reason: str, *sources: Source) -> Unread:
    return Unread("ambiguous", reason, tuple(map(Hint, sources)))


def same_value(first: Reading | Unread, second: Reading | Unread) -> bool:
    if not (isinstance(first, Reading) and isinstance(second, Reading)):
        return False
    if isinstance(first.value, array) and isinstance(second.value, array):
        return first is second or memoryview(first.value).cast("B") == memoryview(second.value).cast("B")
    return type(first.value) is type(second.value) and repr(first.value) == repr(second.value)


class Picker:
    """Takes numbers one by one, and keeps what a rule's `rows` asks for. A NaN is the most and the least."""

    def __init__(self, rows: str, file: str) -> None:
        self.rows = rows
        self._file = file
        self._numbers = array("d")
        self._chosen: tuple[float, int, str] | None = None
        self._fault: Unread | None = None

    def add(self, number: float | Unread, line: int, text: str) -> None:
        if self.rows == "last":
            self._fault = None
        elif self._fault or (self.rows == "first" and self._chosen):
            return
        if isinstance(number, Unread):
            self._fault = Unread(number.kind, number.reason, (Hint(Source(self._file, line, text)),))
            return
        if self._chosen is None or self._beats(number, self._chosen[0]):
            self._chosen = (number, line, text)
        if self.rows == "all":
            self._keep([number])

    def add_all(self, numbers: Sequence[float], source_of: Callable[[int], tuple[int, str]]) -> None:
        """The same for many at once. `source_of` gives the line and the text of the one in a place."""
        if not numbers:
            return
        place = len(numbers) - 1 if self.rows == "last" else 0
        if self.rows in ("max", "min"):
            gaps = (place for place, number in enumerate(numbers) if math.isnan(number))
            place = next(gaps, -1) if math.isnan(sum(numbers)) else -1
            place = numbers.index((max if self.rows == "max" else min)(numbers)) if place < 0 else place
        self.add(numbers[place], *source_of(place))
        if self.rows == "all" and not self._fault:
            self._keep(numbers[1:])

    @property
    def has_failed(self) -> bool:
        """Whether no further number can change its result."""
        return self._fault is not None and self.rows != "last"

    def _keep(self, numbers: Sequence[float]) -> None:
        self._numbers.extend(numbers)
        if len(self._numbers) > LONGEST_LIST:
            reason = f'a list may have {LONGEST_LIST:,} numbers; print fewer, or use rows = "max", "min" or "last"'
            self._fault, self._numbers = Unread("limit", reason), array("d")

    def result(self, count: int) -> Reading | Unread | None:
        if self._fault or self._chosen is None:
            return self._fault
        number, line, text = self._chosen
        numbers = self._numbers if len(self._numbers) > _LONGEST_PLAIN_LIST else self._numbers.tolist()
        return Reading(numbers if self.rows == "all" else number, Source(self._file, line, text), count)

    def _beats(self, number: float, chosen: float) -> bool:
        if self.rows in ("max", "min"):
            return math.isnan(number) or (number > chosen if self.rows == "max" else number < chosen)
        return self.rows == "last"
