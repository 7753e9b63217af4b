"""The pieces in which a long text is read: whole lines, with what every finder needs of them worked out once."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from .results import Reading, Source, Unread


@dataclass(frozen=True)
class Block:
    file: str
    first_line: int
    text: str  # It ends with a line end.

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

    def source(self, position: int) -> Source:
        return Source(self.file, self.line_number(position), self.line(position))

    def since(self, position: int) -> "Block":
        return Block(self.file, self.line_number(position), self.text[position:])


class Finder(Protocol):
    """Looks for one output in one way, in blocks that come in order."""

    def feed(self, block: Block) -> None: ...

    def result(self) -> Reading | Unread | None:
        """None if the text had no trace of it."""


class Anchor:
    """The text of a rule's `after`. Programs pad with spaces as numbers need, so any run of them is as good."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._longest_word = max(text.split(), key=len)
        whole_number = r"(?<!\d)" if text[-1].isdecimal() else ""  # "step 1" is not in "step 10".
        self._backwards = re.compile(whole_number + r"[ \t]++".join(map(re.escape, text[::-1].split())))

    def last_end(self, block: Block) -> int | None:
        match = self._backwards.search(block.backwards) if self._longest_word in block.text else None
        return len(block.text) - match.start() if match else None


def lowered(text: str) -> str:
    """In lower case, with every letter in its place: one capital would otherwise become two characters."""
    return text.replace("\u0130", "i").lower()


def may_stand_for(spelling: str, name: str, other_names: frozenset[str]) -> bool:
    """Programs change the case of names. But `T` is seldom `t`, and never when that is another output."""
    return spelling == name or (len(name) > 1 and lowered(spelling) == lowered(name) and spelling not in other_names)
