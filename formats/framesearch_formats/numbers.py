"""Finds the numbers in what a simulator prints, as C, Fortran, Python and others spell them."""

import math
import re
from collections import deque
from collections.abc import Sequence
from itertools import takewhile
from typing import TypeVar

from .errors import FormatError
from .text import LineDecoder, uncoloured

T = TypeVar("T")

NUMBER = (
    r"(?i:[-+]?(?:1\.#[a-z]+0*|(?:[0-9]++\.[0-9]*+|\.[0-9]++)(?:[edq][-+]?[0-9]++|[-+][0-9]{3}(?![0-9.]))?"
    r"|[0-9]++(?:[edq][-+]?[0-9]++)?|(?:inf(?:inity)?|nan[qs]?(?:\(\w*\))?)(?![a-z_]))|\*{3,}+)"
)
FAILURE = re.compile(r"(?i)\b(?:fail(?:ed|ure)?|diverged|n/?a|none|null|undefined|not (?:found|available|computed))\b")
_TOUCHING = re.compile(rf"(?>{NUMBER})(?:(?:(?=[-+*])|(?<=\*))(?>{NUMBER}))++")
_DECIMAL = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++))(?:[edq]([-+]?\d+))?", re.IGNORECASE | re.ASCII)
_WIDE_EXPONENT = re.compile(r"([-+]?(?:\d++\.\d*+|\.\d++))([-+]\d{3})", re.ASCII)  # Fortran drops the E of 1.0E+100.
_INFINITY = re.compile(r"[-+]?(?:inf|infinity|1\.#inf0*)", re.IGNORECASE)
_NOT_A_NUMBER = re.compile(r"[-+]?(?:nan[qs]?(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*)", re.IGNORECASE)
_OVERFLOWED_FIELD = re.compile(r"\*{3,}")  # What Fortran prints when a number does not fit its format.
_DECIMAL_COMMA = re.compile(r"(?<![\d,])\d+,\d+(?![\d,])")
# A quick sieve, so that a flood of log lines is not parsed word by word.
_CANDIDATE = re.compile(r"^[ \t\[(*]*+[-+]?(?:\.?\d|inf|nan).*", re.IGNORECASE | re.MULTILINE | re.ASCII)
_TEXT_KEPT_ABOVE = 1_000_000
_SMALL_PIECE = 10_000


def parse_number(word: str) -> float | None:
    if match := _DECIMAL.fullmatch(word) or _WIDE_EXPONENT.fullmatch(word):
        return float(f"{match[1]}e{match[2] or 0}")
    if _INFINITY.fullmatch(word):
        return -math.inf if word[0] == "-" else math.inf
    return math.nan if _NOT_A_NUMBER.fullmatch(word) else None


def split_touching(word: str) -> list[str]:
    """The numbers of `1.0E+00-2.0E+00`, which filled their fields. A date or a range of integers stays whole."""
    if ("." in word or "*" in word) and _TOUCHING.fullmatch(word):
        return re.findall(NUMBER, word)
    return [word]


def parse_line(line: str) -> list[float] | None:
    """The numbers of a line that has nothing else, but for commas or semicolons between and brackets around."""
    line = line.strip()
    if line[:1] + line[-1:] in ("[]", "()"):
        line = line[1:-1]
    words = line.replace(",", " ").replace(";", " ").split()
    numbers = []
    for word in words:
        number = math.nan if _OVERFLOWED_FIELD.fullmatch(word) else parse_number(word)
        if number is None:
            return None
        numbers.append(number)
    return None if all(word[0] == "*" for word in words) else numbers  # Stars alone are a banner.


def refuse_decimal_commas(line: str) -> None:
    if "." not in line and (match := _DECIMAL_COMMA.search(line)):
        raise FormatError(
            f"{match[0]!r} may be one number or two. Print decimal points (LC_ALL=C often does it), "
            "and put a space between numbers"
        )


def split_row(row: Sequence[T], constraints: int, has_residuals: bool) -> tuple[Sequence[T], Sequence[T]] | None:
    """The objective or the residuals, and then so many constraints. None if the row is too short or too long."""
    cut = len(row) - constraints
    return (row[:cut], row[cut:]) if cut == 1 or (cut > 1 and has_residuals) else None


class NumberLines:
    """Reads a stream of any length, and remembers the few lines that can hold its result."""

    MOST_ROWS_COUNTED = 1000

    def __init__(self) -> None:
        self._decoder = LineDecoder()
        self._lines_read = 0
        self._recent: deque[str] = deque()
        self._recent_size = 0
        self._above: tuple[str, ...] = ()
        self.first_line: str | None = None
        self.first_numeric: str | None = None
        self.last_numeric: str | None = None
        self.first_numeric_at = 0  # Lines count from 1.
        self.last_numeric_at = 0

    def feed(self, data: bytes) -> None:
        """Empty data ends the stream."""
        text = self._decoder.feed(data)
        if self.first_line is None and text.strip():
            self.first_line = text.lstrip().partition("\n")[0]
        text = uncoloured(text)
        candidates = _CANDIDATE.findall(text)
        if self.first_numeric is None and (first := next(filter(parse_line, candidates), None)):
            self.first_numeric = first
            self.first_numeric_at = self._lines_read + text.count("\n", 0, f"\n{text}".find(f"\n{first}\n")) + 1
        if last := next(filter(parse_line, reversed(candidates)), None):
            start = f"\n{text}".rfind(f"\n{last}\n")
            self.last_numeric = last
            self.last_numeric_at = self._lines_read + text.count("\n", 0, start) + 1
            self._above = (*self._recent, text[:start])
        self._lines_read += text.count("\n")
        self._remember(text)

    @property
    def rows_above(self) -> int:
        """How many rows of numbers stand directly above `last_numeric`, up to `MOST_ROWS_COUNTED`."""
        lines = "".join(self._above).split("\n")[-self.MOST_ROWS_COUNTED - 1 : -1]
        return sum(1 for _ in takewhile(parse_line, reversed(lines)))

    def _remember(self, text: str) -> None:
        if self._recent and len(self._recent[-1]) < _SMALL_PIECE:
            self._recent[-1] += text
        else:
            self._recent.append(text)
        self._recent_size += len(text)
        while self._recent_size - len(self._recent[0]) > _TEXT_KEPT_ABOVE:
            self._recent_size -= len(self._recent.popleft())
