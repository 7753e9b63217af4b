"""The rows of one table, as they come, and the numbers of its wanted column."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import count, repeat

from ..cell_numbers import NumberReader
from ..errors import FormatError
from ..numbers import parse_number
from ..wording import brief, counted
from .results import Picker, Reading, Unread, ambiguous, missing
from .rows import SPACES, Header, cells_of, shape_of
from .values import lone_number

_WIDEST_FIELD = 25
_ROWS_IN_A_BATCH = 2000
_ROWS_THAT_SHOW_THE_MARK = 50


class Table:
    """Rows wait as text, since most tables in a log are replaced by a later one, and most rules want one row."""

    def __init__(self, column: Header | int, heading: str, separator: str, picker: Picker, suffix: str | None) -> None:
        self.column, self.heading, self.separator = column, heading, separator
        self.shape = ""
        self.count = 0
        self.doubt: Unread | None = None
        self._picker, self._suffix = picker, suffix
        self._first_rows: list[str] = []
        self._waiting: list[tuple[int, str, bool]] = []
        self._last_row = ""

    def add(self, line: int, rows: list[str], are_plain: bool = False) -> None:
        self.shape = self.shape or shape_of(cells_of(rows[0], self.separator))
        self._first_rows += rows[: _ROWS_THAT_SHOW_THE_MARK - len(self._first_rows)]
        if len(self._waiting) > _ROWS_IN_A_BATCH:
            self._pick()
        self._waiting += zip(count(line), rows, repeat(are_plain))
        self._last_row = rows[-1]
        self.count += len(rows)

    def plain_rows(self) -> re.Pattern[str] | None:
        """Matches a run of rows that are plainly this table's, far quicker than `takes` could."""
        return _plain_rows(len(self.shape), self.separator) if set(self.shape) == {"n"} else None

    def takes(self, line: str) -> bool:
        """Whether the line is a row like the first. One with gaps or failures is, so that they are noticed."""
        cells = cells_of(line, self.separator)
        shape = shape_of(cells)
        if len(shape) == 1 and len(self.shape) > 1:  # A count or an end mark, unless it says NaN.
            return shape != "t" and cells[0].lower() in ("nan", "failed")
        if self.separator != SPACES:
            return "n" in shape or (len(shape) == len(self.shape) and "t" not in shape)
        if "=" in line or not shape:
            return False
        if len(shape) == len(self.shape) and all(
            now != "t" or first != "n" for now, first in zip(shape, self.shape, strict=True)
        ):
            return "n" in shape or "t" not in shape
        return shape[0] == "n" and (2 * shape.count("n") > len(shape) or "t" not in shape)

    def is_overflowed(self, line: str) -> bool:
        """Stars alone are a banner, unless they stand in the table's fields."""
        fields = line.split()
        is_stars = all(len(field) >= 3 and not field.strip("*") for field in fields)
        return is_stars and len(fields) == len(self.shape) and max(map(len, fields), default=0) <= _WIDEST_FIELD

    def starts_again(self, row: str) -> bool:
        return cells_of(row, self.separator)[0] == cells_of(self._first_rows[0], self.separator)[0]

    def goes_on(self, row: str) -> bool:
        """Whether the row's first number carries on the way that the table's have gone."""
        first, last, new = (
            parse_number(cells_of(line, self.separator)[0]) for line in (self._first_rows[0], self._last_row, row)
        )
        if first is None or last is None or new is None:
            return False
        return first <= last < new or first > last > new

    def result(self) -> Reading | Unread | None:
        self._pick()
        return self.doubt or self._picker.result(self.count)

    def _pick(self) -> None:
        rows, self._waiting = self._waiting, []
        commas = self._comma_reader([*self._first_rows, *(row for _, row, _ in rows[-_ROWS_THAT_SHOW_THE_MARK:])])
        chosen = {"last": rows[-1:], "first": rows[:1]}.get(self._picker.rows, rows)
        place = self._plain_place()
        separator = None if self.separator == SPACES else self.separator
        for line, row, is_plain in chosen:
            number: float | Unread | None = None
            if is_plain and place is not None and not commas:
                number = parse_number(row.split(separator)[place].strip())
            self._picker.add(self._number(row, commas) if number is None else number, line, row)

    def _plain_place(self) -> int | None:
        """Where the wanted cell is in a plain row, if there can be no doubt."""
        if isinstance(self.column, int):
            return self.column - 1 if self.column <= len(self.shape) else None
        is_clear = len(self.column.places) == 1 and len(self.column.cells) == len(self.shape)
        return self.column.places[0] if is_clear else None

    def _comma_reader(self, rows: Iterable[str]) -> NumberReader | None:
        """None if no number has a comma, for then a program's point is a decimal point."""
        cells = [cell for row in rows if "," in row for cell in cells_of(row, self.separator)]
        has_commas = any("," in cell and shape_of([cell]) == "n" for cell in cells)
        return NumberReader([[cell] for cell in cells], [0], self.separator) if has_commas else None

    def _number(self, row: str, commas: NumberReader | None) -> float | Unread:
        cells = cells_of(row, self.separator)
        cell = self.column.cell_in(row, cells) if isinstance(self.column, Header) else self._cell_at(self.column, cells)
        if isinstance(cell, Unread):
            return cell
        if commas or "," in cell:
            if len(cells) == 1 and "," in cell and isinstance(self.column, int):
                return ambiguous(f"{brief(cell)} may be one number or two; print decimal points, or a header")
            try:
                number = (commas or NumberReader([], [], self.separator)).read(cell, 0, "")
            except FormatError as error:
                return ambiguous(error.message)
            if number is not None:
                return number
        return lone_number(cell, self._suffix)

    def _cell_at(self, position: int, cells: list[str]) -> str | Unread:
        if len(cells) != len(self.shape) and any(cell.startswith("*") for cell in cells[:position]):
            return str(math.nan)  # Stars may cover several fields.
        if position > len(cells):
            if len(cells) == 1 and "," in cells[0]:
                return cells[0]
            return missing(f"a row has {counted(len(cells), 'column')}, so no column {position}")
        if self.separator == SPACES and len(cells) < len(self.shape) and set(self.shape) == {"n"}:
            return missing(f"a row has {len(cells)} of the table's {len(self.shape)} cells, and any may be the gap")
        return cells[position - 1]


@lru_cache(maxsize=100)
def _plain_rows(width: int, separator: str) -> re.Pattern[str]:
    cell = r"[-+]?+\.?+[0-9][0-9.]*+(?:[eEdD][-+]?+[0-9]++)?+"
    between = r"[ \t]++" if separator == SPACES else rf" *+{re.escape(separator)} *+"
    return re.compile(rf"(?:[ \t]*+{cell}(?:{between}{cell}){{{width - 1}}}+[ \t]*+\n)++")
