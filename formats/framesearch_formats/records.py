"""What a measured record has beyond a table of numbers: columns of dates, a period, and codes for missing data."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

from .dates import DateReader, check_format, days_of, is_date, is_time_of_day, spelt, with_its_time
from .errors import FormatError
from .numbers import parse_number
from .table import Row
from .table.lines import is_gap
from .wording import brief, suggest

_FIELDS = ("file", "sheet", "from", "until", "missing", "dates")
_CELLS_SAMPLED = 200
_NO_DATA = re.compile(r"-99+(\.9*0?)?|999+(\.9*0?)?|-?3276[78]\.0|65535\.0|-?[\d.]+e\+(2\d|3\d\d?)")


@dataclass(frozen=True)
class Record:
    """How a file under a spec's `data` is to be read."""

    file: str = ""
    sheet: str | None = None
    start: float | None = None
    end: float | None = None
    missing: tuple[float | str, ...] = ()
    dates: str | None = None

    @classmethod
    def from_table(cls, table: Mapping[str, object]) -> Self:
        """A mistake is a `FormatError` at its field."""
        if unknown := [field for field in table if field not in _FIELDS]:
            raise FormatError(
                f"unknown field; {suggest({'to': 'until'}.get(unknown[0], unknown[0]), _FIELDS)}", unknown[0]
            )
        file, sheet, missing = table.get("file"), table.get("sheet"), table.get("missing", [])
        if not isinstance(file, str) or not isinstance(sheet, str | None):
            field = "sheet" if isinstance(file, str) else "file"
            raise FormatError(f"should be a name in quotes, not {brief(table.get(field))}", field)
        codes: list[Any] = missing if isinstance(missing, list) else [missing]
        if not all(type(code) in (int, float, str) for code in codes):
            raise FormatError(
                f'should be a code or a list of them, such as [-9999, "Ice"], not {brief(missing)}', "missing"
            )
        start, end = (_moment(table.get(field), field) for field in ("from", "until"))
        if start is not None and end is not None and start >= end:
            raise FormatError("is not after `from`; the period includes `from`, and ends just before `until`", "until")
        return cls(file, sheet, start, end, tuple(codes), check_format(table["dates"]) if "dates" in table else None)

    @property
    def has_period(self) -> bool:
        return self.start is not None or self.end is not None

    def without_words(self, rows: list[Row]) -> list[Row]:
        """With an empty cell for each code that is text."""
        words = {code.strip().casefold() for code in self.missing if isinstance(code, str)}
        if not words:
            return rows
        return [
            (number, ["" if cell.strip().casefold() in words else cell for cell in cells]) for number, cells in rows
        ]

    def without_codes(self, column: list[float | None]) -> list[float | None]:
        codes = {parse_number(code) if isinstance(code, str) else code for code in self.missing}
        return [None if number in codes else number for number in column]

    def in_period(self, moments: Sequence[float | None]) -> list[bool]:
        known = [moment for moment in moments if moment is not None]
        start, end = (
            limit if limit is not None else default for limit, default in ((self.start, -1e9), (self.end, 1e9))
        )
        if not any(start <= moment < end for moment in known):
            span = f"its dates run from {spelt(min(known))} to {spelt(max(known))}" if known else "it has no dates"
            raise FormatError(f"has no row in the period: {span}; change `from` or `until`")
        return [moment is not None and start <= moment < end for moment in moments]

    def date_columns(self, rows: list[Row], width: int) -> dict[int, int]:
        """For each column of dates its own place, and for a time beside one, the place of that."""
        sample, found = [cells for _, cells in rows[:: len(rows) // _CELLS_SAMPLED + 1]], dict[int, int]()
        for at in range(width):
            cells = [cell for row in sample if at < len(row) and not is_gap(cell := row[at].strip())]
            # A format such as %Y%m%d could fit a later column's numbers by chance.
            if 2 * sum(is_date(cell) or (not found and self._fits(cell)) for cell in cells) > len(cells):
                found[at] = at
            elif found.get(at - 1) == at - 1 and 2 * sum(map(is_time_of_day, cells)) > len(cells):
                found[at] = at - 1
        return found

    def days_in(self, rows: list[Row], at: int, name: str, notes: list[str]) -> list[float | None]:
        texts = [None if is_gap(cells[at]) else with_its_time(cells, at) for _, cells in rows]
        place, days = f"column {name}", list[float | None]()
        try:
            reader = DateReader(filter(None, texts), self.dates)
            for (number, _), text in zip(rows, texts, strict=True):
                place = f"row {number}, column {name}"
                days.append(None if text is None else reader.read(text))
        except FormatError as error:
            raise FormatError(error.message, place) from None
        notes += [f"column {brief(name)} {note}" for note in reader.notes]
        return days

    def _fits(self, cell: str) -> bool:
        with suppress(FormatError):
            return self.dates is not None and DateReader([], self.dates).read(cell) is not None
        return False


def likely_code(column: Sequence[float | None]) -> float | None:
    """A number such as -9999 that lies far outside all the column's others."""
    distinct = sorted({number for number in column if number is not None})
    for code, others in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])) if distinct[1:] else ():
        distance = min(abs(code - others[0]), abs(code - others[-1]))
        is_apart = distance > others[-1] - others[0] or code < 0 <= others[0]
        if is_apart and _NO_DATA.fullmatch(repr(code)):
            return code
    return None


def _moment(value: object, field: str) -> float | None:
    if value is None:
        return None
    try:
        return days_of(value if isinstance(value, str | date) else str(value))
    except FormatError as error:
        raise FormatError(error.message, field) from None
