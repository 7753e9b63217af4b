"""A spec's `data`: the columns of numbers in a table, as a person or an instrument saved it."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import compress, pairwise

from .cell_numbers import NumberReader
from .dates import is_date, with_its_time
from .errors import FormatError
from .records import Record, likely_code
from .table import Row, Table, read_text, table_in
from .table.header import without_unit
from .table.lines import SPACES, is_gap, is_rule, shape_of
from .text import tidy
from .wording import brief, counted, suggest

Columns = dict[str, list[float | None]]

LARGEST_FILE = 20_000_000
_CELLS_SAMPLED = 1000
_NO_TABLE = "needs a header that names the columns, and rows of numbers under it"


def read_data(body: bytes, known_words: Sequence[str] = ()) -> tuple[Columns, list[str]]:
    """The columns of numbers by name, with None for a gap, and notes on all that was passed over.

    `known_words`, the names that formulas use, settle the code page, the header, and which columns must be sound.
    """
    (columns, _), notes = read_record(body, known_words, Record(), is_named=False)
    return columns, notes


def read_record(
    body: bytes, known_words: Sequence[str], record: Record, is_named: bool
) -> tuple[tuple[Columns, list[str]], list[str]]:
    """The same, with the names of the columns of dates beside the columns.

    Dates are read where they are needed. Of a table that `is_named`, so are numbers.
    """
    if len(body) > LARGEST_FILE:
        raise FormatError(f"has {len(body):,} bytes, and a data file may have {LARGEST_FILE:,}")
    text = tidy(read_text(body, None, known_words, record.sheet))
    table = table_in(text, known_words)
    if table is None or 2 * shape_of(table.headings).count("n") >= len(table.headings):
        raise FormatError(_NO_TABLE)
    names = as_formulas_name_them(table.headings, known_words)
    used = [at for at, name in enumerate(names) if name in known_words or not known_words]
    rows = record.without_words([_with_whole_dates(row, table) for row in table.rows])
    dates = record.date_columns(rows, len(names))
    texts = {at: why for at, name in enumerate(names) if (why := _why_not_numbers(name, at, rows))}
    numeric = [at for at in range(len(names)) if at not in texts and at not in dates]
    rows, numbers = table.data(rows, [at for at in used if at in numeric] or numeric)
    if not rows:
        raise FormatError(_NO_TABLE)
    rows = [filled_row(row, table) for row in rows]
    if record.has_period:
        rows = _in_period(rows, record, min(dates, default=None), names, table.notes)
    columns: Columns = {}
    for at, name in enumerate(names):
        why = texts.get(at)
        try:
            if at in dates and name in known_words:
                why, columns[name] = None, record.days_in(rows, dates[at], name, table.notes)
            elif is_named and name not in known_words:
                continue
            elif not why and sum(names[other] == name for other in numeric) > 1:
                raise FormatError(f"two columns are named {brief(name)}; rename one", f"row {table.header_row}")
            elif not why:
                columns[name] = record.without_codes(_column(name, at, rows, numbers))
        except FormatError as error:
            if at in used:
                raise
            why = f"is in no formula, has a fault in {error.place.partition(',')[0]}"
        if why and (name or any(cells[at] for _, cells in rows)):
            table.notes.append(f"column {brief(name) if name else at + 1} {why}, and is left out")
        elif not why and name != table.headings[at]:
            table.notes.append(f"column {brief(table.headings[at])} is named {brief(name)}")
    if is_named and (lacking := [name for name in known_words if name not in columns]):
        fault = texts[names.index(lacking[0])] if lacking[0] in names else f"is not there; {suggest(lacking[0], names)}"
        raise FormatError(f"the column {brief(lacking[0])} {fault}", f"row {table.header_row}")
    if not columns and not is_named:
        raise FormatError(f"has no column of numbers under its header {brief(names)}", f"row {table.header_row}")
    dated = [names[at] for at in dates if names[at] in known_words]
    for name in (name for name in columns if name in known_words and name not in dated):
        if (code := likely_code(columns[name])) is not None:
            table.notes.append(
                f"column {brief(name)} has {code:g} in {counted(columns[name].count(code), 'row')}, which looks like a "
                f"code for no data, but is taken for a value; if it is one, give the table missing = {code:g}"
            )
    if is_named and columns and dates and not dated:  # A plot can then have them.
        with suppress(FormatError):
            columns[name] = record.days_in(rows, min(dates), name := names[min(dates)] or "date", [])
            dated.append(name)
    columns = _with_empty_rows(columns, rows, text.split("\n"), table) if columns else {}
    return (columns, dated), list(dict.fromkeys(table.notes_with(numbers)))


def _with_whole_dates(row: Row, table: Table) -> Row:
    """Between spaces, a date and its time are two cells, though they may have one heading."""
    number, cells = row
    if table.separator == SPACES and len(cells) > len(table.headings):
        for at in (at for at, cell in enumerate(cells) if is_date(cell)):
            whole = with_its_time(cells, at)
            return number, [*cells[:at], whole, *cells[at + len(whole.split()) :]]
    return row


def _in_period(rows: list[Row], record: Record, at: int | None, names: list[str], notes: list[str]) -> list[Row]:
    if at is None:
        raise FormatError('has no column of dates for `from` and `until`; if it has, give its form as dates = "%Y%m%d"')
    return list(compress(rows, record.in_period(record.days_in(rows, at, names[at], notes))))


def as_formulas_name_them(headings: list[str], known_words: Sequence[str]) -> list[str]:
    """`I (mA)` is named `I`, and so is `i` if the formulas have only `I`; unless two columns would have one name."""

    def plain(heading: str) -> str:
        name = heading if heading in known_words else without_unit(heading)
        alike = {word for word in known_words if word.casefold() == name.casefold()}
        return alike.pop() if len(alike) == 1 else name

    taken = Counter(map(plain, headings))
    return [plain(heading) if taken[plain(heading)] == 1 else heading for heading in headings]


def _why_not_numbers(name: str, at: int, rows: list[Row]) -> str | None:
    filled = [cell for _, cells in rows if at < len(cells) and not is_gap(cell := cells[at].strip())]
    filled = filled[:: len(filled) // _CELLS_SAMPLED + 1]
    if not name or not filled:
        return "is empty" if name else "has no name"
    shape = shape_of(filled)
    # A few words may be units, totals or slips.
    if "n" in shape and "d" not in shape and shape.count("n") >= (len(shape) - 4) / 2:
        return None
    other = next(cell for cell, kind in zip(filled[::-1], shape[::-1], strict=True) if kind != "n")
    return None if 2 * shape.count("n") > len(shape) else f"has text, such as {brief(other)}"


def filled_row(row: Row, table: Table) -> Row:
    """With a cell for each heading."""
    cells, width = [cell.strip() for cell in row[1]], len(table.headings)
    if any(cells[width:]):
        advice = "; if its numbers have decimal commas, put them in quotes or separate by semicolons"
    elif table.separator == SPACES and len(cells) < width:
        advice = ", and any may be the gap; write NaN in a gap, and put a heading that has a space in quotes"
    else:
        return row[0], cells + [""] * (width - len(cells))
    raise FormatError(
        f"has {counted(len(cells), 'cell')} under {counted(width, 'heading')}{advice}. Row {table.header_row} is taken "
        "for the header. If that is wrong, keep only one table, under one line of names separated as its numbers are",
        f"row {row[0]}",
    )


def _column(name: str, at: int, rows: list[Row], reader: NumberReader) -> list[float | None]:
    numbers: list[float | None] = []
    for row, cells in rows:
        place = f"row {row}, column {name}"
        number = None if (gap := is_gap(cells[at])) else reader.read(cells[at], at, place)
        if not gap and (number is None or not math.isfinite(number)):
            raise FormatError(f"{brief(cells[at])} is not a finite number; mend it, or leave the cell empty", place)
        numbers.append(number)
    return numbers


def _with_empty_rows(columns: Columns, rows: list[Row], lines: list[str], table: Table) -> Columns:
    """An empty row may be a gap, which keeps later entries in their places, or only a space between rows.

    A first column that goes in even steps shows which. Failing that, a blank line among several columns is a space.
    """
    is_single = len(table.headings) == 1
    empty = {
        place: between
        for place, (above, below) in enumerate(pairwise([table.header_row, *(number for number, _ in rows)]))
        if (between := [line for line in lines[above : below - 1] if is_rule(line) and not line.strip(' \t,;|"')])
        and (place or (is_single and "".join(between)))
    }
    if not empty:
        return columns
    keys = [] if is_single else next(iter(columns.values()))
    steps = {
        place: b - a for place, (a, b) in enumerate(pairwise(keys), 1) if a is not None and b is not None and a != b
    }
    usual = next((step for place, step in steps.items() if place not in empty), math.nan)
    gaps = {}
    for place, between in empty.items():
        spans = steps.get(place, math.nan) / usual
        is_gap_by_form = (is_single or "".join(between).strip(" ")) and not math.isclose(spans, 1)
        if is_gap_by_form or math.isclose(spans, len(between) + 1):
            gaps[place] = len(between)
    if gaps:
        table.notes.append(f"an empty row, as above row {rows[min(gaps)][0]}, is a gap; delete it if it is none")
    if spaces := empty.keys() - gaps.keys():
        table.notes.append(f"an empty row, as above row {rows[min(spaces)][0]}, is passed over; write NaN for a gap")
    return {
        name: [entry for place, number in enumerate(numbers) for entry in [*[None] * gaps.get(place, 0), number]]
        for name, numbers in columns.items()
    }
