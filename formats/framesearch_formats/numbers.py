"""Finds the numbers in what a simulator prints, as C, Fortran, Python and others spell them."""

import math
import re
from collections.abc import Sequence
from typing import TypeVar

from .errors import FormatError
from .text import LineDecoder

T = TypeVar("T")

_DECIMAL = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++))(?:[edq]([-+]?\d+))?", re.IGNORECASE | re.ASCII)
_WIDE_EXPONENT = re.compile(r"([-+]?(?:\d++\.\d*+|\.\d++))([-+]\d{3})", re.ASCII)  # Fortran drops the E of 1.0E+100.
_INFINITY = re.compile(r"[-+]?(?:inf|infinity|1\.#inf0*)", re.IGNORECASE)
_NOT_A_NUMBER = re.compile(r"[-+]?(?:nan[qs]?(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*)", re.IGNORECASE)
_OVERFLOWED_FIELD = re.compile(r"\*{3,}")  # What Fortran prints when a number does not fit its format.
_DECIMAL_COMMA = re.compile(r"(?<![\d,])\d+,\d+(?![\d,])")
_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")
# A quick sieve, so that a flood of log lines is not parsed word by word.
_CANDIDATE = re.compile(r"^[ \t\[(*]*+[-+]?(?:\.?\d|inf|nan).*", re.IGNORECASE | re.MULTILINE | re.ASCII)


def parse_number(word: str) -> float | None:
    if match := _DECIMAL.fullmatch(word) or _WIDE_EXPONENT.fullmatch(word):
        return float(f"{match[1]}e{match[2] or 0}")
    if _INFINITY.fullmatch(word):
        return -math.inf if word[0] == "-" else math.inf
    return math.nan if _NOT_A_NUMBER.fullmatch(word) else None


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

    def __init__(self) -> None:
        self._decoder = LineDecoder()
        self.first_line: str | None = None
        self.first_numeric: str | None = None
        self.last_numeric: str | None = None

    def feed(self, data: bytes) -> None:
        """Empty data ends the stream."""
        text = self._decoder.feed(data)
        if self.first_line is None and text.strip():
            self.first_line = text.lstrip().partition("\n")[0]
        candidates = _CANDIDATE.findall(_COLOUR.sub("", text) if "\x1b" in text else text)
        if self.first_numeric is None:
            self.first_numeric = next(filter(parse_line, candidates), None)
        self.last_numeric = next(filter(parse_line, reversed(candidates)), self.last_numeric)
