"""The syntax of a NOMAD parameter file: its entries, and the forms in which they give arrays."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self, TypeVar

from framesearch_engine.service_api import InputError
from framesearch_formats.numbers import parse_number

T = TypeVar("T")

_WORD = re.compile(r"""(?P<comment>\#.*)|"(?P<double>[^"]*)"|'(?P<single>[^']*)'|(?P<bare>[^\s"']\S*)|(?P<open>["'])""")
_INDICES = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?")
_BOOLEANS = {"yes": True, "y": True, "true": True, "1": True, "no": False, "n": False, "false": False, "0": False}


@dataclass(frozen=True)
class Entry:
    line: int
    name: str
    words: tuple[str, ...]

    def error(self, message: str) -> InputError:
        return InputError(f"line {self.line}: {self.name}", message)

    def word(self) -> str:
        if len(self.words) != 1:
            raise self.error(f"it takes one value, not {len(self.words)}.")
        return self.words[0]

    def number(self, word: str) -> float:
        number = parse_number(word)
        if number is None or number != number:
            raise self.error(f"{word!r} is not a number.{' Write decimals with a point.' if ',' in word else ''}")
        return number

    def integer(self, least: int) -> int:
        number = self.number(self.word())
        if not number.is_integer() or number < least:
            raise self.error(f"it must be a whole number of at least {least}, not {self.word()}.")
        return int(number)

    def boolean(self) -> bool:
        if self.word().lower() not in _BOOLEANS:
            raise self.error(f"it must be yes or no, not {self.word()!r}.")
        return _BOOLEANS[self.word().lower()]

    def split_at_brackets(self) -> Self:
        """Parentheses and stars may touch the values."""
        text = " ".join(self.words).replace("[", "(").replace("]", ")")
        return replace(self, words=tuple(re.findall(r"[()*]|[^\s()*]+", text)))

    def array(self, size: int, read: Callable[[str], T]) -> dict[int, T]:
        """The values that `( v0 v1 ... )`, `* v`, `i v` or `i-j v` sets, by index. A dash sets none."""
        match self.split_at_brackets().words:
            case ["(", *values, ")"]:
                if len(values) != size:
                    raise self.error(f"it has {len(values)} values, but DIMENSION is {size}.")
                words = dict(enumerate(values))
            case [where, value]:
                words = dict.fromkeys(self.indices(where, size), value)
            case _:
                raise self.error("write ( v0 v1 ... ) with a value for each variable, or * v, or i v, or i-j v.")
        return {index: read(word) for index, word in words.items() if word != "-"}

    def indices(self, word: str, size: int) -> range:
        if word == "*":
            return range(size)
        match = _INDICES.fullmatch(word)
        if not match or not int(match[1]) <= int(match[2] or match[1]) < size:
            raise self.error(
                f"{word!r} is not an index from 0 to {size - 1}, nor a range of them such as 0-{size - 1}."
            )
        return range(int(match[1]), int(match[2] or match[1]) + 1)


def read_entries(text: str) -> Iterator[Entry]:
    for number, line in enumerate(text.split("\n"), 1):
        matches = [match for match in _WORD.finditer(line) if not match["comment"]]
        if any(match["open"] for match in matches):
            raise InputError(f"line {number}", "a quote is not closed.")
        if words := [match["bare"] or match["double"] or match["single"] or "" for match in matches]:
            yield Entry(number, words[0].upper(), tuple(words[1:]))
