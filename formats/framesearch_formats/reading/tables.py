"""One table in a program's output, as its rows come: which lines are like its own."""

import re
from functools import lru_cache

from ..numbers import parse_number
from ..table.lines import SPACES, cell_ends, cells_of, shape_of
from ..table.summaries import is_summary_label
from .blocks import Block, PlainRows
from .cells import ROWS_SAMPLED, CellReader, Layout, Wanted
from .headings import Column
from .results import Note, Reading, Source, Unread, ambiguous

_WIDEST_FIELD = 25
_PLAIN_CELLS = {
    "n": r"[-+]?+\.?+[0-9][0-9.]*+(?:[eEdD][-+]?+[0-9]++)?+",
    "d": r"[0-9]++[-/:][0-9][-/:.0-9T]*+",
    "t": r"[A-Za-z][A-Za-z_.-]*+[0-9][\w.-]*+",  # With no digit, it might be the label of a total.
}


class Table:
    def __init__(
        self, wanted: Wanted, column: Column | int, heading: str, separator: str, row: str, start: Source
    ) -> None:
        """`row` is its first, which is still to be added."""
        self.column, self.heading, self.separator, self.start = column, heading, separator, start
        self.shape = shape_of(cells_of(row, separator))
        # Whether words stand before the wanted position, as they may in the lines of any log.
        self.is_labelled = not wanted.row and separator == SPACES and is_labelled(self.shape, column)
        self.count = 0
        self.doubt: Unread | None = None
        self.notes: list[Note] = []
        self.first_rows: list[str] = []
        self.cells = CellReader(wanted, Layout(column, heading, separator, self.shape, self.first_rows, start))
        self._may_have_totals = not wanted.row and not is_total(row, separator)
        self._first_key, self._last_row = cells_of(row, separator)[0], row

    def add(self, line: int, rows: list[str], plain: PlainRows | None = None) -> None:
        if self._may_have_totals and not plain:
            if is_total(rows[0], self.separator):
                reason = (
                    "the table has a row of totals, which may or may not be meant; name a `row`, or use a `pattern`"
                )
                self.doubt = ambiguous(reason, Source(self.start.file, line, rows[0]))
            elif self._first_key and not self.notes and not cells_of(rows[0], self.separator)[0]:
                reason = "is read with a row that has no first cell, and may be a total"
                self.notes.append(Note(reason, (Source(self.start.file, line, rows[0]),)))
        self.first_rows += rows[: ROWS_SAMPLED - len(self.first_rows)]
        self.cells.add(line, rows, plain)
        self._last_row = rows[-1]
        self.count += len(rows)

    def plain_rows(self, block: Block, position: int) -> PlainRows | None:
        """A run of rows that are plainly this table's, found far quicker than `takes` could."""
        if "-" in self.shape:
            return None
        separator = None if self.separator == SPACES else self.separator
        return block.plain_rows(_plain_rows(self.shape, self.separator), position, separator)

    def takes(self, line: str) -> bool:
        """Whether the line is a row like the first. One with gaps or failures is, so that they are noticed."""
        cells = cells_of(line, self.separator)
        shape, own = shape_of(cells), self.shape
        if len(shape) == 1 and len(own) > 1:  # A count or an end mark, unless it says NaN.
            return cells[0].lower() in ("nan", "failed") or (shape == own[0] == "d" and self.separator != SPACES)
        if self.separator != SPACES:
            return "n" in shape or (len(shape) == len(own) and "t" not in shape)
        if "=" in line or not shape:
            return False
        if {own[0], shape[0]} == {"n", "t"} and self._are_names(line, cells[0]):
            shape = own[0] + shape[1:]
        changes = set(zip(own, shape, strict=False))
        if self.is_labelled and ("t", "n") in changes:
            return False
        if len(shape) == len(own) and ("n", "t") not in changes:
            return "n" in shape or "t" not in shape
        numbers = shape.count("n") + shape.count("d")
        if own[0] == shape[0] == "t":  # Its name may have a space, or it may have empty fields.
            return numbers > 1 and "t" not in shape.strip("t") and self._lined_up(line) > 0
        return shape[0] in "nd" and (2 * numbers > len(shape) or "t" not in shape)

    def _are_names(self, line: str, key: str) -> bool:
        """Whether a word and a whole number in the first column are both names, as J1 and 12 may be."""
        word, number = sorted((key, self._first_key), key=str.isdecimal)
        is_lined_up = self._lined_up(line) >= max(len(self.shape) - 2, 2)
        is_like_a_row = len(self.shape) > 1 and (
            is_lined_up or (len(line.split()) == len(self.shape) and word[-1:].isdigit())
        )
        return number.isdecimal() and is_like_a_row and not is_total(word, SPACES)

    def _lined_up(self, line: str) -> int:
        """How many of its cells, after the first, end where one of the last row's does."""
        return len(set(cell_ends(line)[1:]) & set(cell_ends(self._last_row)[1:]))

    def is_overflowed(self, line: str) -> bool:
        """Stars alone are a banner, unless they stand in the table's fields."""
        fields = line.split()
        is_stars = all(len(field) >= 3 and not field.strip("*") for field in fields)
        return is_stars and len(fields) == len(self.shape) and max(map(len, fields), default=0) <= _WIDEST_FIELD

    def starts_again(self, row: str) -> bool:
        return cells_of(row, self.separator)[0] == self._first_key

    def goes_on(self, row: str) -> bool:
        """Whether the row's first number carries on the way that the table's have gone."""
        last, new = (parse_number(cells_of(line, self.separator)[0]) for line in (self._last_row, row))
        if (first := parse_number(self._first_key)) is None or last is None or new is None:
            return False
        return first <= last < new or first > last > new

    def result(self) -> Reading | Unread | None:
        result = self.doubt or self.cells.result()
        return result.noting(*self.notes) if isinstance(result, Reading) else result


def is_labelled(shape: str, column: Column | int) -> bool:
    return isinstance(column, int) and not {"t", "d"}.isdisjoint(shape[:column])


def is_total(row: str, separator: str) -> bool:
    """SWMM calls its total `System`."""
    label = cells_of(row, separator)[0]
    return label == "System" or is_summary_label(label)


@lru_cache(maxsize=100)
def _plain_rows(shape: str, separator: str) -> re.Pattern[str]:
    between = r"[ \t]++" if separator == SPACES else rf" *+{re.escape(separator)} *+"
    runs = [(_PLAIN_CELLS[run[1]], len(run[0])) for run in re.finditer(r"(.)\1*", shape)]
    cells = between.join(rf"{cell}(?:{between}{cell}){{{length - 1}}}+" for cell, length in runs)
    return re.compile(rf"(?:[ \t]*+{cells}[ \t]*+\n)++")
