"""The numbers in the wanted cells of one table's rows."""

import math
import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, repeat

from ..cell_numbers import NumberReader
from ..dates import DATE, DateReader, is_date, with_its_time
from ..errors import FormatError
from ..numbers import parse_number
from ..table.lines import SPACES, cell_ends, cells_of, shape_of, without_trailing_gaps
from ..wording import brief, counted
from .blocks import PlainRows
from .headings import Column
from .results import WHICH_ROWS, Note, Picker, Reading, Source, Unread, ambiguous, missing
from .values import lone_number

ROWS_SAMPLED = 50
_ROWS_IN_A_BATCH = 2000
_FREQUENCY = re.compile(r"\((?:Each Call|TimeStep|Hourly|Daily|Monthly|RunPeriod|Annual)\)")  # Of EnergyPlus.
_OF_A_HISTORY = re.compile(r"\W*(?:t|it|\w*(?:time|iter|step|cycle|epoch|date)\w*|index)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Wanted:
    """What a rule asks of a table."""

    column: str | int
    row: str | None
    rows: str | None  # None is the last, by default.
    suffix: str | None
    other_names: frozenset[str]
    dates: str | None = None

    def cells_if_named(self, line: str, separator: str) -> list[str] | None:
        """The cells of a row that has the wanted name. However many words that has, it is one cell."""
        words = self.row.removesuffix(":").split() if self.row else []
        if not words or words[0] not in line:
            return None
        cells, name = cells_of(line, separator), " ".join(words)
        if " ".join(cells[: len(words)]).rstrip(".:") == name.rstrip(".:"):
            return [name, *(cell for cell in cells[len(words) :] if not re.fullmatch(r"\.{2,}|:", cell))]
        return cells if name in cells and shape_of([name]) != "n" else None


@dataclass(frozen=True)
class Layout:
    """How a table is set out. `first_rows` grows to `ROWS_SAMPLED`."""

    column: Column | int
    heading: str
    separator: str
    shape: str  # Of its first row.
    first_rows: list[str]
    start: Source


class CellReader:
    """Rows wait as text, since most tables in a log are replaced by a later one, and most rules want one row."""

    def __init__(self, wanted: Wanted, layout: Layout) -> None:
        self.count = 0  # Of the rows that have the wanted name, or else of all.
        self._wanted, self._layout, self._separator = wanted, layout, layout.separator
        self._place = layout.column - 1 if isinstance(layout.column, int) else layout.column.places[0]
        self._picker = Picker(wanted.rows or "last", layout.start.file)
        self._waiting: list[tuple[int, str, bool]] = []
        self._not_due = 0
        self._may_end_early = False
        self._mark_notes: list[str] = []
        self._date_notes: list[str] = []

    @property
    def has_failed(self) -> bool:
        return self._picker.has_failed

    def add(self, line: int, rows: list[str], plain: PlainRows | None) -> None:
        if plain and self.count > _ROWS_IN_A_BATCH and self._add_at_once(line, plain):
            return
        # Dates wait to the end, since any of them may settle whether the day or the month comes first.
        if len(self._waiting) > _ROWS_IN_A_BATCH and not self._has_dates:
            self._pick()
        new: Iterable[tuple[int, str, bool]] = zip(count(line), rows, repeat(plain is not None))
        if self._wanted.row:
            new = (each for each in new if self._wanted.cells_if_named(each[1], self._separator))
        waiting = len(self._waiting)
        self._waiting += new
        self.count += len(self._waiting) - waiting

    def _add_at_once(self, line: int, plain: PlainRows) -> bool:
        """The short way for a long field. It is not taken where any number needs a closer look."""
        has_commas = self._comma_reader(self._layout.first_rows)
        if self._picker.rows in ("first", "last") or self._has_dates or self._wanted.row or has_commas:
            return False
        if not self._is_in_its_place():
            return False
        try:
            numbers = array("d", map(float, plain.column(self._place)))
        except ValueError:  # Such as Fortran's 1.0D+00.
            return False
        if self._waiting:
            self._pick()
        self._picker.add_all(numbers, lambda place: (line + place, plain.rows[place]))
        self.count += len(numbers)
        return True

    @cached_property
    def _has_dates(self) -> bool:
        row = self._waiting[0][1] if self._waiting else self._layout.first_rows[0]
        return self._wanted.dates is not None or is_date(self._date_in(row))

    def _date_in(self, row: str) -> str:
        cells = self._wanted.cells_if_named(row, self._separator) or cells_of(row, self._separator)
        return with_its_time(cells, self._place) if self._place < len(cells) else ""

    def _pick_dates(self, rows: list[tuple[int, str, bool]]) -> None:
        texts = [self._date_in(row) for _, row, _ in rows]
        line, row, _ = rows[0]
        try:
            reader = DateReader(texts, self._wanted.dates)
            for (line, row, _), text in zip(rows, texts, strict=True):
                self._picker.add(reader.read(text), line, row)
        except FormatError as error:
            self._picker.add(ambiguous(error.message), line, row)
        else:
            self._date_notes = reader.notes

    def result(self) -> Reading | Unread | None:
        self._pick()
        result = self._picker.result(self.count - self._not_due)
        if result is None and self._not_due:
            return missing("its column is empty", self._layout.start)
        if isinstance(result, Reading) and self._has_dates:
            result = replace(result, unit=DATE)
        return result.noting(*self._notes_on(result)) if isinstance(result, Reading) else result

    def _notes_on(self, reading: Reading) -> list[Note]:
        layout, wanted = self._layout, self._wanted
        doubts = list(self._mark_notes)
        if isinstance(layout.column, Column):
            doubts.append(
                layout.column.header.doubt(layout.first_rows, {str(wanted.column), *wanted.other_names}) or ""
            )
        notes = [Note(f"could be read in two ways: {doubt}") for doubt in doubts if doubt]
        notes += map(Note, self._date_notes)
        if self._not_due and not _FREQUENCY.search(layout.heading):
            notes.append(Note(f"is empty in {counted(self._not_due, 'row')}, taken for rows in which it is not due"))
        is_history = _OF_A_HISTORY.match(layout.heading) or "d" in layout.shape[:2]
        if wanted.rows is None and reading.rows > 1 and not is_history:
            notes.append(Note(f"has {reading.rows} rows, and only the last is read", (reading.source,), WHICH_ROWS))
        return notes

    def _pick(self) -> None:
        rows, self._waiting = self._waiting, []
        if rows and self._has_dates:
            self._pick_dates(rows)
            return
        if self._is_sparse():
            due = [each for each in rows if each[2] or self._cell(each[1]) != ""]
            rows, self._not_due = due, self._not_due + len(rows) - len(due)
        commas = self._comma_reader([*self._layout.first_rows, *(row for _, row, _ in rows[-ROWS_SAMPLED:])])
        chosen = {"last": rows[-1:], "first": rows[:1]}.get(self._picker.rows, rows)
        is_clear = not commas and not self._wanted.row and self._is_in_its_place()
        separator = None if self._separator == SPACES else self._separator
        for line, row, is_plain in chosen:
            number = parse_number(row.split(separator)[self._place].strip()) if is_plain and is_clear else None
            self._picker.add(self._number(row, commas) if number is None else number, line, row)
        self._mark_notes = self._mark_notes or list(commas.notes.values() if commas else ())

    def _is_sparse(self) -> bool:
        """Whether rows have only the outputs that are due, from the first on. Elsewhere an empty cell is a failure."""
        if self._separator == SPACES:
            return False
        width = len(without_trailing_gaps(cells_of(self._layout.heading, self._separator)))
        rows = [cells_of(row, self._separator) for row in self._layout.first_rows]
        has_frequencies = bool(_FREQUENCY.search(self._layout.heading))
        self._may_end_early = has_frequencies or len(rows[0]) < width <= max(map(len, rows))
        empty = sum(not any(cells[self._place : self._place + 1]) for cells in rows)
        return self._may_end_early or (sum(map(bool, rows[0])) < width and 1 < empty < len(rows))

    def _is_in_its_place(self) -> bool:
        """Whether a plain row's wanted cell is found by mere counting."""
        column, width = self._layout.column, len(self._layout.shape)
        if isinstance(column, int):
            return column <= width
        return len(column.header.cells) == width and isinstance(self._cell(self._layout.first_rows[0]), str)

    def _comma_reader(self, rows: list[str]) -> NumberReader | None:
        """None if no number has a comma, for then a program's point is a decimal point."""
        cells = (cell for row in rows if "," in row for cell in cells_of(row, self._separator))
        if not any("," in cell and shape_of([cell]) == "n" for cell in cells):
            return None
        return NumberReader([cells_of(row, self._separator) for row in rows], [self._place], self._separator)

    def _number(self, row: str, commas: NumberReader | None) -> float | Unread:
        if isinstance(cell := self._cell(row), Unread):
            return cell
        if commas or "," in cell:
            if "," in cell and isinstance(self._layout.column, int) and len(cells_of(row, self._separator)) == 1:
                return ambiguous(f"{brief(cell)} may be one number or two; print decimal points, or a header")
            try:
                number = (commas or NumberReader([], [], self._separator)).read(cell, self._place)
            except FormatError as error:
                return ambiguous(error.message)
            if number is not None:
                return number
        return lone_number(cell, self._wanted.suffix)

    def _cell(self, row: str) -> str | Unread:
        cells = self._wanted.cells_if_named(row, self._separator) or cells_of(row, self._separator)
        column = self._layout.column
        if self._may_end_early:
            cells += [""] * ((column if isinstance(column, int) else len(column.header.cells)) - len(cells))
        return self._cell_at(column, row, cells) if isinstance(column, int) else column.cell_in(row, cells)

    def _cell_at(self, position: int, row: str, cells: list[str]) -> str | Unread:
        shape = self._layout.shape
        if len(cells) != len(shape) and any(cell.startswith("*") for cell in cells[:position]):
            return str(math.nan)  # Stars may cover several fields.
        if position > len(cells):
            if len(cells) == 1 and "," in cells[0]:
                return cells[0]
            return missing(f"a row has {counted(len(cells), 'column')}, so no column {position}")
        if self._separator != SPACES or len(cells) == len(shape) or self._wanted.row:
            return cells[position - 1]
        if len(cells) < len(shape) and set(shape) == {"n"}:
            return missing(f"a row has {len(cells)} of the table's {len(shape)} cells, and any may be the gap")
        # A name with a space, or an empty field, moves the cells after it. In fixed columns that can be seen.
        is_lined_up = cell_ends(row)[self._place :][:1] == cell_ends(self._layout.first_rows[0])[self._place :][:1]
        if "t" in shape[:position] and not is_lined_up:
            return ambiguous(f"a row has {len(cells)} cells, and the first has {len(shape)}; name a `row`")
        return cells[position - 1]
