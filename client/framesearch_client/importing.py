"""An import that is too large for one request, sent in parts."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

from framesearch_formats.errors import FormatError
from framesearch_formats.table import column_key, find_table_of_any, read_text
from framesearch_formats.wording import counted

from .errors import RequestError
from .problem import Problem
from .records import Tally
from .routes import Routes, tally

_LARGEST_BODY = 16 * 2**20  # A server's own limit, unless it was set otherwise.
_PART_BYTES = 8 * 2**20

_Lines = list[tuple[int, bytes]]  # Each with its row's number.


def import_csv(routes: Routes, data: bytes) -> Tally:
    """A file that the server can take whole is imported whole, or not at all."""
    if len(data) <= _LARGEST_BODY:
        try:
            return tally(routes.import_csv(data), "imported")
        except RequestError as error:
            if not _is_too_large(error):
                raise
    notes: list[str] = []
    waiting = list(_parts(routes, data, notes))[::-1]
    total = Tally(0, 0, routes.state(), notes)
    while waiting:
        part = waiting.pop()
        try:
            sent = tally(routes.import_csv(part.body()), "imported")
        except RequestError as error:
            if _is_too_large(error) and len(part.points) > 1:
                waiting += reversed(part.halves())
                continue
            raise _after(total.taken, error) from None
        notes = list(dict.fromkeys(total.notes + sent.notes))
        total = Tally(total.taken + sent.taken, total.skipped + sent.skipped, sent.state, notes)
    return total


@dataclass(frozen=True)
class _Part:
    """All the rows at one point go together, so that the server can tell a replicate from a row that it has."""

    header: tuple[int, bytes]
    points: Sequence[_Lines]

    def body(self) -> bytes:
        """Empty lines keep each row at its number, which messages give."""
        chunks, last = [], 0
        for number, line in [self.header, *sorted(line for lines in self.points for line in lines)]:
            chunks += [b"\r\n" * (number - last - 1), line]
            last = number
        return b"".join(chunks)

    def halves(self) -> list[Self]:
        middle = len(self.points) // 2
        return [replace(self, points=self.points[:middle]), replace(self, points=self.points[middle:])]


def _parts(routes: Routes, data: bytes, notes: list[str]) -> Iterator[_Part]:
    """Only the whole file shows which rows sum up the others, so those are left out here, and added to `notes`."""
    state = routes.state()
    problem = Problem.of_session(state)
    choices = [str(choice) for _, values in problem.choices for choice in values]
    points: dict[tuple[str, ...], _Lines] = {}
    try:
        text = read_text(data, None, [*problem.variables, *problem.constraints, *(problem.outputs or ()), *choices])
        table = find_table_of_any(text, problem.variables)
        keys = set(map(column_key, problem.variables))
        places = [place for place, key in enumerate(table.header) if key in keys]
        rows = list(table.rows)
        if "told_at" not in table.header:  # In an export, the server knows the trials by their status.
            words = {column_key(name) for name, _ in problem.choices} | {"worker", "failed", *problem.kinds}
            numeric = [place for place in places if table.header[place] not in words]
            rows, _ = table.data(rows, numeric, [place for place, key in enumerate(table.header) if key in words])
        notes += table.notes
        for number, cells in rows:
            point = tuple(cells[place] for place in places if place < len(cells))
            points.setdefault(point, []).append((number, _line(cells, table.separator)))
    except FormatError as error:
        raise RequestError(str(error), 422) from None
    header, groups = (table.header_row, _line(table.headings, table.separator)), iter(points.values())
    size = sum(len(line) for lines in points.values() for _, line in lines)
    points_in_a_part = max(1, len(points) * _PART_BYTES // max(size, 1))
    while some := list(islice(groups, points_in_a_part)):
        yield _Part(header, some)


def _line(cells: Sequence[str], separator: str) -> bytes:
    csv.writer(text := io.StringIO(), delimiter=separator).writerow(cells)
    return text.getvalue().encode(errors="replace")


def _is_too_large(error: RequestError) -> bool:
    return error.status == 413 or (error.code == "over_limit" and error.field == "body")


def _after(imported: int, error: RequestError) -> RequestError:
    if not imported:
        return error
    more = f"Earlier parts of the file brought in {counted(imported, 'result')}, which a new try skips"
    detail = f"{str(error).replace('Nothing was imported', 'This part was not imported')} {more}."
    return RequestError(detail, error.status, error.field, code=error.code)
