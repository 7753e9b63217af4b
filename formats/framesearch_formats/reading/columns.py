"""Which of a text's tables is wanted: any that has the column, or the first in the section under `after`."""

import re
from collections.abc import Callable
from functools import partial

from ..table.header import headers_in
from ..table.lines import cells_of, is_rule
from .blocks import Block
from .cells import Wanted
from .cutter import LINES_TO_THE_TABLE, TableCutter, may_head
from .places import Places
from .results import Note, Reading, Source, Unread, missing
from .sections import Heading, Section
from .tables import Table

_ONLY_NUMBERS = re.compile(r"(?:[-+. \t]*+\d[-+.\deEdD \t,;|]*+\n)++")
_NO_ROW = "the table has a header and no row"


class ColumnFinder(TableCutter):
    """Each table of a text that has the column is a place of the output. Plain numbers go before labelled rows."""

    def __init__(self, wanted: Wanted, places: Callable[[], Places]) -> None:
        super().__init__(wanted)
        self._plain, self._labelled = places(), places()
        self._last_labelled: Table | None = None  # Unless plain numbers have followed it.

    def _begins(self, table: Table) -> bool:
        self._close()
        return True

    def _came_out_empty(self, header: Source) -> None:
        if self._rowless:
            self._close()
            self._plain.add(partial(missing, _NO_ROW, self._rowless))
            self._table, self._is_open = None, False
        self._rowless = header

    def _close(self) -> None:
        if (table := self._table) and table.cells.count:
            (self._labelled if table.is_labelled else self._plain).add(table.result)
            self._last_labelled = table if table.is_labelled else None

    def result(self) -> Reading | Unread | None:
        self._close()
        if self._rowless:
            self._plain.add(partial(missing, _NO_ROW, self._rowless))
        result, labelled = (self._plain if self._plain.count else self._labelled).result(), self._last_labelled
        if not isinstance(result, Reading) or labelled is None:
            return result
        if self._plain.count:
            reason = "is read from the last table of plain numbers; for the later one with named rows, give `after`"
            return result.noting(Note(reason, (result.source, labelled.start)))
        if "d" in labelled.shape or may_head(labelled.heading, labelled.first_rows[0]):
            return result
        reason = "is read from lines that start with a word and have no header; to be sure, give `after` or a `row`"
        return result.noting(Note(reason, (labelled.start,)))


class SectionFinder(TableCutter):
    """The first table with the column in one section, whose title is the first line that it is fed."""

    expects_a_table = True
    _section: Section

    def __init__(self, wanted: Wanted) -> None:
        super().__init__(wanted)
        self._labelled: Table | None = None  # One with no header. It is read unless plain numbers follow.
        self._is_headed = False
        self._next_heading: Source | None = None

    def feed(self, block: Block, position: int = 0) -> None:
        if not self._file:
            self._file, self._section = block.file, Section(block.source(0), block.line(0))
            if isinstance(self._wanted.column, str):  # The title may be a part of the header.
                self._take_header(block.line(0), block.first_line)
            position = block.line_end(0) + 1
        super().feed(block, position)

    @property
    def _found(self) -> Table | None:
        """Labelled rows that run straight into plain numbers are their header, as in CalculiX's .frd files."""
        table = self._table
        is_certain = table and (not table.is_labelled or (self._is_headed and self._gap))
        return table if table and table.cells.count and is_certain else None

    def _skip(self, block: Block, position: int, line: int) -> int:
        if self._section.is_full:
            return super()._skip(block, position, line)
        rows = _ONLY_NUMBERS.match(block.text, position) if isinstance(self._wanted.column, str) else None
        if rows:
            self._section.add(line, "0")
        return rows.end() if rows else position

    def _passes(self, text: str, line: int) -> None:
        self._section.add(line, text)
        is_too_far = isinstance(self._wanted.column, int) and len(self._gap) == LINES_TO_THE_TABLE
        self._is_done = self._is_done or is_too_far or bool(self._found and not self._is_open)

    def _is_cut_off(self, line: int) -> bool:
        is_new_page = "\f" in "".join(self._gap)
        found = self._section.heading_above(line, len(self._gap)) if self._found and not is_new_page else None
        return found is not None and found[0] == Heading.SURELY

    def _came_out_empty(self, header: Source) -> None:
        self._rowless = None if self._table else header

    def _begins(self, table: Table) -> bool:
        if found := self._found:
            is_unheaded = len(self._gap) == 1 and not may_head(table.heading, table.start.text)
            if table.shape == found.shape and (is_unheaded or all(map(is_rule, self._gap))):
                found.notes.append(Note("is read without the rows that follow a break in its table", (table.start,)))
            self._is_done = True
            return False
        sureness, heading = self._heading_above(table) or (None, None)
        if heading and (sureness != Heading.PERHAPS or self._table):
            self._next_heading, self._is_done, self._rowless = heading, True, None
            return False
        if self._table and self._table.is_labelled:
            self._labelled = self._labelled or self._table
        if heading:
            table.notes.append(self._section.note_on(heading))
        elif self._labelled and self._gap and not table.is_labelled:
            reason = "is read from plain numbers; for the named rows above them, give a `row`"
            table.notes.append(Note(reason, (self._labelled.start,)))
        is_ruled = bool(table.heading and self._gap and is_rule(self._gap[-1]) and self._gap[-1].strip())
        self._is_headed = is_ruled or any(
            len(header.cells) == len(table.shape) for header in headers_in(table.heading, ())
        )
        self._section.add(table.start.line, "0")
        return True

    def _heading_above(self, table: Table) -> tuple[Heading, Source] | None:
        if self._header:
            return self._section.heading_above(self._header[1].line)
        gap = list(self._gap)
        place = max((place for place, text in enumerate(gap) if not is_rule(text)), default=len(gap))
        line = table.start.line - len(gap) + place
        # The last line of text is the header, unless it stands apart.
        if not 0 < place < len(gap) - 1 or (gap[place - 1] + gap[place + 1]).strip():
            return self._section.heading_above(line)
        words = len(cells_of(table.heading, table.separator))
        if words > len(table.shape) and not re.search(r"\S(?:\s\s|\t)\s*[^\W\d]", table.heading):
            return Heading.SURELY, Source(self._file, line, table.heading)
        found = self._section.heading_above(line + 1)
        is_header = found and found[0] != Heading.SURELY and words == len(table.shape)
        return self._section.heading_above(line) if is_header else found

    def result(self) -> Reading | Unread:
        table = self._found or (self._table if self._is_headed else self._labelled) or self._table
        if table and (result := table.result()):
            return result
        if self._rowless:
            return missing(_NO_ROW, self._rowless)
        column, row = self._wanted.column, self._wanted.row
        wanted = "no row of numbers" if isinstance(column, int) else f"no column {column!r}"
        wanted = f"no row {row!r} with column {column!r}" if row else wanted
        if self._next_heading:
            return self._section.lacks(wanted, self._next_heading)
        return missing(f"there is {wanted} under the place that has `after`", self._section.title)
