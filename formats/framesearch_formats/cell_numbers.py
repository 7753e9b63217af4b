"""Numbers as spreadsheets write them, with a decimal point or a decimal comma, and perhaps in groups of three."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice

from .errors import FormatError
from .numbers import parse_number
from .wording import brief

_PLAIN_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_PLAIN_SIGNS |= {full_width: chr(full_width - 0xFEE0) for full_width in range(0xFF01, 0xFF5F)}
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,234 may be over a thousand, or just over one.
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?")
_PLAIN = r"-?[0-9]++(?:\.[0-9]++)?(?:[eE][+-]?[0-9]++)?"  # As programs write them.
_ALL_PLAIN = re.compile(rf"{_PLAIN}(?:\0{_PLAIN})*+")
_TWO_POINTS = re.compile(r"\.[^.\0]*+\.")
_ROWS_SAMPLED = 1000
_OTHER_MARK = {".": ",", ",": "."}


class NumberReader:
    """Reads a table's numbers. `1,234` follows the numbers that can be read only one way.

    Those of its own column count first, and then those of the other `columns` in use. A column that is not in use,
    which may hold versions or codes, can only bear out what the separator or the cell itself suggests.
    """

    def __init__(self, rows: Sequence[Sequence[str]], columns: Iterable[int], separator: str) -> None:
        self.notes: dict[int, str] = {}  # By column, where a number was read in one of two ways.
        used = set(columns)
        self._marks_by_column = {
            at: _marks_in([row[at] for row in (rows if at in used else rows[:_ROWS_SAMPLED]) if at < len(row)])
            for at in range(max(map(len, rows), default=0))
        }
        self._marks = {mark for at in used for mark in self._marks_by_column.get(at, ())}
        self._all_marks = {mark for marks in self._marks_by_column.values() for mark in marks}
        self._separator = separator
        # Spreadsheets separate by semicolons where the comma is the decimal mark.
        self._likely_mark = "," if separator == ";" else "."
        self._has_points = (self._all_marks or {self._likely_mark}) == {"."}

    def read_plain(self, cells: Sequence[str]) -> list[float] | None:
        """Many at once, and quickly, if there is nothing to interpret in any of them. Else None."""
        has_points = self._has_points and (self._marks or self._likely_mark == ".")
        return list(map(float, cells)) if has_points and _ALL_PLAIN.fullmatch("\0".join(cells)) else None

    def read(self, cell: str, column: int, field: str = "") -> float | None:
        """The cell's number, or None if it holds none."""
        text = _tidy(cell)
        if either_way := _EITHER_WAY.fullmatch(text):
            mark, own = either_way[1], self._marks_by_column.get(column)
            shown = own or self._marks or self._suggested(mark)
            remedy = f"write it as {text}0 or as {text.replace(mark, '')}"
            if len(shown) != 1:
                raise FormatError(
                    f"{brief(cell)} may have a decimal mark or a thousands separator, and the file's other numbers do "
                    f"not show which; {remedy}",
                    field,
                )
            text = text if mark in shown else text.replace(mark, "")
            if not own and column not in self.notes and (mark not in shown or self._all_marks - shown):
                self.notes[column] = f"{brief(cell)} is read as {text.replace(',', '.')}; to leave no doubt, {remedy}"
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        return parse_number(text.replace(",", "."))

    def _suggested(self, mark: str) -> set[str]:
        """The decimal mark, where no column in use shows one."""
        is_telling = self._separator in ";,"
        if self._all_marks == {mark} or (mark == self._likely_mark and (is_telling or not self._all_marks)):
            return {mark}
        return self._all_marks if is_telling and self._all_marks == {self._likely_mark} else set()


def _marks_in(cells: list[str]) -> set[str]:
    text = "\0".join(cells)
    marks = filter(None, (_decimal_mark(_tidy(cell)) for cell in cells if "." in cell or "," in cell))
    may_differ = "," in text or not text.isascii() or _TWO_POINTS.search(text)
    return set(marks if may_differ else islice(marks, 1))


def _tidy(cell: str) -> str:
    text = (cell if cell.isascii() else cell.translate(_PLAIN_SIGNS)).strip().removeprefix("'")
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text  # As accountants write it.


def _decimal_mark(text: str) -> str | None:
    """The decimal mark that this cell shows its file to have."""
    if _EITHER_WAY.fullmatch(text):
        return None
    if grouped := _GROUPED.fullmatch(text):
        return grouped[2] or _OTHER_MARK.get(grouped[1])
    if parse_number(text.replace(",", ".")) is None:
        return None
    return "," if "," in text else "."
