"""A table of cases, as a person saved it: a row for each case, and a column for each of its values."""

import math
import re
from collections.abc import Sequence

from .cell_numbers import NumberReader
from .cells import unguarded
from .data import LARGEST_FILE, as_formulas_name_them, filled_row
from .errors import FormatError
from .table import Row, read_text, table_in
from .table.lines import is_gap
from .text import tidy
from .wording import brief

Value = int | float | str
_NAMES = ("name", "case", "load case", "corner", "scenario")  # Headings of the column that names each case.
_REMARKS = re.compile(r"(remark|comment|note|description)s?")
_SUMMARY = re.compile(r"totals?|sum|average|mean", re.IGNORECASE)


def read_cases(body: bytes, known_words: Sequence[str] = ()) -> tuple[list[dict[str, Value]], list[str]]:
    """The cases, and notes on what was passed over. `known_words` are the names that formulas and templates use."""
    if len(body) > LARGEST_FILE:
        raise FormatError(f"has {len(body):,} bytes, and a table of cases may have {LARGEST_FILE:,}")
    table = table_in(tidy(read_text(body, None, known_words)), [*_NAMES[:2], *known_words])
    if table is None or not (rows := [filled_row(row, table) for row in table.rows]):
        raise FormatError("needs a header that names the values, and a row for each case under it")
    names = as_formulas_name_them(table.headings, known_words)
    label = next((at for word in _NAMES for at, key in enumerate(table.header) if key == word), None)
    if label is not None and (names[label] not in known_words or table.header[label] in _NAMES[:2]):
        names[label] = "name"
    used = [at for at in range(len(names)) if any(cells[at] for _, cells in rows)]
    # A case is known by its values, so a remark among them would cost its runs whenever it was edited.
    for at in [at for at in used if _REMARKS.fullmatch(table.header[at]) and names[at] not in known_words]:
        table.notes.append(f"column {brief(names[at])} is used nowhere, and is left out")
        used.remove(at)
    for at in used:
        if not names[at] or names.count(names[at]) > 1:
            fault = f"two columns are named {brief(names[at])}" if names[at] else f"column {at + 1} has no heading"
            raise FormatError(f"{fault}; give each a name of its own", f"row {table.header_row}")
    numeric = [at for at in used if names[at] != "name" and _has_numbers(at, rows)]
    # A case may well be named Max, or have the sum of the others' loads, so no row is taken for a summary.
    numbers = NumberReader([cells for _, cells in rows], numeric, table.separator)
    is_named = label is not None and rows[0][1][label].strip("-")
    if (
        len(rows) > 1
        and numeric
        and not is_named
        and not any(rows[0][1][at].strip("-+.")[:1].isdigit() for at in numeric)
    ):
        table.notes.append(f"row {rows.pop(0)[0]} has no numbers, and is taken for units")
    columns = {names[at]: _column(names[at], at, rows, numbers if at in numeric else None) for at in used}
    cases = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    if _SUMMARY.fullmatch(name := str(cases[-1].get("name", ""))):
        table.notes.append(
            f"row {rows[-1][0]}, {brief(name)}, is run as a case; delete it if it only sums up the others"
        )
    return cases, table.notes_with(numbers)


def _has_numbers(at: int, rows: list[Row]) -> bool:
    """Most of its cells start as numbers do, and some are. A `12 V` among them is refused, and not taken for text."""
    starts = [bool(re.match(r"[-+\u2212(]?[.,]?[0-9]", cells[at])) for _, cells in rows if cells[at]]
    is_plain = (re.fullmatch(r"[-+\u2212(]?[0-9.,' \xa0]+([eEdD][-+]?[0-9]+)?\)?", cells[at]) for _, cells in rows)
    return 2 * sum(starts) >= len(starts) and any(is_plain)


def _column(name: str, at: int, rows: list[Row], numbers: NumberReader | None) -> list[Value]:
    values: list[Value] = []
    for row, cells in rows:
        place, cell = f"row {row}, column {name}", cells[at]
        if not cell or (numbers and is_gap(cell)):
            raise FormatError("has no value; every case needs one", place)
        if numbers is None:
            values.append(unguarded(cell))
        elif (number := numbers.read(cell, at, place)) is None or not math.isfinite(number):
            raise FormatError(f"{brief(cell)} is not a number, as the column's others are; give it with no unit", place)
        else:  # A program may refuse 8.0 where it wants 8.
            values.append(int(number) if re.fullmatch(r"[-+\u2212]?[0-9]{1,15}", cell) else number)
    return values
