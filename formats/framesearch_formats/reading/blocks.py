"""The pieces in which a long text is read: whole lines, with what every finder needs of them worked out once."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

from .results import Reading, Source, Unread


@dataclass(frozen=True)
class PlainRows:
    """Rows that all have the same cells. Each of several rules takes its column from the one list of cells."""

    text: str
    separator: str | None  # None is any run of spaces.

    @cached_property
    def rows(self) -> list[str]:
        return self.text.splitlines()

    @cached_property
    def _cells(self) -> list[str]:
        return (self.text.replace(self.separator, " ") if self.separator else self.text).split()

    def column(self, place: int) -> list[str]:
        return self._cells[place :: len(self._cells) // len(self.rows)]


@dataclass(frozen=True)
class Block:
    file: str
    first_line: int
    text: str  # It ends with a line end.
    _runs: dict[tuple[re.Pattern[str], int], PlainRows | None] = field(default_factory=dict, compare=False, repr=False)

    def plain_rows(self, pattern: re.Pattern[str], position: int, separator: str | None) -> PlainRows | None:
        if (pattern, position) not in self._runs:
            run = pattern.match(self.text, position)
            self._runs[pattern, position] = run and PlainRows(run[0], separator)
        return self._runs[pattern, position]

    @cached_property
    def lower(self) -> str:
        return lowered(self.text)

    @cached_property
    def backwards(self) -> str:
        return self.text[::-1]

    def line_start(self, position: int) -> int:
        return self.text.rfind("\n", 0, position) + 1

    def line_end(self, position: int) -> int:
        return self.text.index("\n", position)

    def line_number(self, position: int) -> int:
        return self.first_line + self.text.count("\n", 0, position)

    def line(self, position: int) -> str:
        return self.text[self.line_start(position) : self.line_end(position)]

    def lines_at(self, positions: Iterable[int]) -> Iterator[tuple[int, str]]:
        """The number and the text of each line that has one of these rising positions."""
        line, end = self.first_line, -1
        for position in positions:
            if position > end:
                line, end = line + self.text.count("\n", max(end, 0), position), self.line_end(position)
                yield line, self.line(position)

    def source(self, position: int) -> Source:
        return Source(self.file, self.line_number(position), self.line(position))

    def since(self, position: int) -> "Block":
        return Block(self.file, self.line_number(position), self.text[position:])


class Finder(Protocol):
    """Looks for one output in one way, in blocks that come in order."""

    def feed(self, block: Block) -> None: ...

    def result(self) -> Reading | Unread | None:
        """None if the text had no trace of it."""


def lowered(text: str) -> str:
    """In lower case, with every letter in its place: one capital would otherwise become two characters."""
    return text.replace("\u0130", "i").lower()


def may_stand_for(spelling: str, name: str, other_names: frozenset[str]) -> bool:
    """Programs change the case of names. But `T` is seldom `t`, and never when that is another output."""
    return spelling == name or (len(name) > 1 and lowered(spelling) == lowered(name) and spelling not in other_names)
