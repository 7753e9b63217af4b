"""Finding the wanted table in a text: where it starts, what may interrupt it, and where it ends."""

import re
from collections import deque

from .blocks import Anchor, Block, lowered
from .results import Picker, Reading, Source, Unread, ambiguous, missing
from .rows import SPACES, Header, cells_of, is_rule, is_total, separator_of, shape_of
from .tables import Table

_LINES_IN_A_BREAK = 12  # Between two pages of a table.
_LINES_UNDER_A_HEADER = 2  # Of units, and of the rest of long headings.
_LINES_TO_THE_TABLE = 30  # After a rule's `after`.
_LONGEST_HEADER = 100_000
_MAY_BE_A_ROW = re.compile(r'\n(?=[ \t\f"|]*+(?:[-+]?\.?\d|\*\*\*|[-+]?(?i:nan|inf))|[^\n,;|]*+[,;|] ?"?[-+]?\.?\d)')
_ASIDE = re.compile(r"\s*(?:#|\W*(?:warning|note|info)\b)", re.IGNORECASE)


class ColumnFinder:
    """A column by a header's word or by position: of the first table after `after`, or else of the last."""

    def __init__(
        self, column: str | int, after: str | None, rows: str, suffix: str | None, other_names: frozenset[str]
    ) -> None:
        self._column, self._rows, self._suffix, self._other_names = column, rows, suffix, other_names
        self._anchor = Anchor(after) if after else None
        word = re.escape(lowered(str(column)))
        self._may_be_a_header = re.compile(rf"{word}(?<!\w{word})(?!\w|[ \t]*[=:]|[ ]+[-+]?\.?\d)")
        self._file = ""
        self._begin(None)

    def _begin(self, anchored: Source | None) -> None:
        self._anchored = anchored
        self._table: Table | None = None
        self._header: tuple[Header, Source] | None = None  # One that has no row yet.
        self._rowless: Source | None = None
        self._gap: deque[str] = deque(maxlen=_LINES_TO_THE_TABLE)  # The lines since the last row.
        self._under_header: list[str] = []
        self._is_open = False
        self._is_done = self._anchor is not None and anchored is None

    def feed(self, block: Block) -> None:
        self._file = block.file
        position = 0
        if self._anchor and (end := self._anchor.last_end(block)) is not None:
            self._begin(block.source(end))
            if isinstance(self._column, str):  # The text may be a part of the header.
                self._take_header(block.line(end), block.line_number(end))
            position = block.line_end(end) + 1
        text, line = block.text, block.line_number(position)
        while position < len(text) and not self._is_done:
            if not (self._is_open or self._header or (self._anchored and isinstance(self._column, int))):
                start = self._skip(block, position)
                line, position = line + text.count("\n", position, start), start
                if position == len(text):
                    break
            table = self._table if self._is_open and not self._gap else None
            if table and (plain := table.plain_rows()) and (run := plain.match(text, position)):
                rows = run[0].splitlines()
                table.add(line, rows, are_plain=True)
                line, position = line + len(rows), run.end()
            else:
                end = block.line_end(position)
                self._take(text[position:end], line)
                line, position = line + 1, end + 1

    def _skip(self, block: Block, position: int) -> int:
        """The start of the next line at which a table could begin."""
        if isinstance(self._column, str):
            match = self._may_be_a_header.search(block.lower, position)
            return block.line_start(match.start()) if match else len(block.text)
        if position == 0:
            return 0
        match = _MAY_BE_A_ROW.search(block.text, position - 1)
        start = match.end() if match else len(block.text)
        if start > position:
            above = block.text[max(position, start - _LONGEST_HEADER) : start - 1]
            self._gap.extend(above.rsplit("\n", _LINES_IN_A_BREAK)[-_LINES_IN_A_BREAK:])
        return start

    def _take(self, text: str, line: int) -> None:
        overflowed = self._is_open and not self._gap and self._table and self._table.is_overflowed(text)
        if overflowed or not is_rule(text):
            if isinstance(self._column, str):
                is_row = not self._take_header(text, line) and self._take_headed_row(text, line)
            else:
                is_row = self._take_bare_row(self._column, text, line)
            if is_row:
                assert self._table
                if self._table.count and is_total(text):
                    reason = "the table has a row of totals, which may or may not be meant; use `after` or a `pattern`"
                    self._table.doubt = ambiguous(reason, Source(self._file, line, text))
                self._table.add(line, [text])
                self._gap.clear()
                self._is_open, self._header, self._rowless = True, None, None
                return
        self._gap.append(text)
        if self._header:
            self._wait_for_a_row(text, line)
        elif self._is_open and len(self._gap) > _LINES_IN_A_BREAK:
            self._is_open, self._is_done = False, self._anchor is not None
        elif self._anchored and not self._table and isinstance(self._column, int):
            self._is_done = len(self._gap) == _LINES_TO_THE_TABLE

    def _take_header(self, text: str, line: int) -> bool:
        assert isinstance(self._column, str)
        if len(text) > _LONGEST_HEADER or not self._may_be_a_header.search(lowered(text)):
            return False
        header = Header.of(text, self._column, self._other_names)
        known = self._table.column if self._table else None
        if header is None or (isinstance(known, Header) and known.is_exact and not header.is_exact):
            return False
        if "n" in shape_of(header.cells) and (self._header or self._is_open or len(header.cells) == 2):
            return False  # A row that has the word in a cell of text.
        self._header, self._under_header = (header, Source(self._file, line, text)), []
        # A sentence may have the word too. The same header again, if not on a new page, is a table that came out empty.
        is_known = header.separator != SPACES
        if isinstance(known, Header):
            is_known = known.cells == header.cells and "\f" not in "".join(self._gap)
        if is_known and not (self._anchor and self._table):
            self._rowless = self._header[1]
        return True

    def _wait_for_a_row(self, text: str, line: int) -> None:
        assert self._header
        if line > self._header[1].line:
            if not self._table and not self._under_header and "---" in text:
                self._rowless = self._header[1]
            self._under_header.append(text)
        words = sum(not is_rule(under) for under in self._under_header)
        if words > _LINES_UNDER_A_HEADER or len(self._under_header) > _LINES_IN_A_BREAK:
            self._header, self._is_open = None, False
            self._is_done = bool(self._anchor and self._table)

    def _take_headed_row(self, text: str, line: int) -> bool:
        table = self._table if self._is_open else None
        if self._header is None:
            return bool(table) and self._resumes(text, line)
        header = self._header[0]
        shape = shape_of(cells_of(text, header.separator))
        fits = len(shape) == len(header.cells)
        if table and _is_aside(header.line, table) and table.takes(text):
            return True
        if header.separator == SPACES:
            is_row = "=" not in text and (
                2 * shape.count("n") > len(shape) or (fits and shape[header.places[0]] == "n")
            )
            is_row = is_row and (fits or len(shape) > 1)
        else:
            is_row = "n" in shape and (len(shape) > 1 or fits)
        is_row = is_row or (fits and "t" not in shape)
        # Text under the header, other than as many units, may be the header of another table.
        above = [under for under in self._under_header if not is_rule(under) and not _ASIDE.match(under)]
        if not is_row or (above and not (self._under_header[0] is above[0] or header.separator != SPACES)):
            return False
        same_header = table and isinstance(table.column, Header) and table.column.cells == header.cells
        if table and same_header and self._is_next_page(table, text, line):
            return True
        return self._start(header, header.line, header.separator)

    def _resumes(self, text: str, line: int) -> bool:
        """Whether a row after blank lines or remarks, but no header of ours, belongs to the open table."""
        assert self._table
        table = self._table
        if not table.takes(text):
            return False
        if not self._gap:
            return True
        remarks = [between for between in self._gap if not is_rule(between) and not _is_aside(between, table)]
        width = len(table.shape)
        if len(cells_of(text, table.separator)) == width:
            if not remarks:
                return True
            if not _may_head(remarks[-1], table) and table.goes_on(text):
                table.doubt = ambiguous(
                    "other text interrupts the table, and the rows below it may or may not be its own; use a `pattern`",
                    Source(self._file, line, text),
                )
        self._is_open, self._is_done = False, self._anchor is not None
        return False

    def _take_bare_row(self, position: int, text: str, line: int) -> bool:
        table = self._table if self._is_open else None
        if table and all(_is_aside(between, table) for between in self._gap) and table.takes(text):
            return not self._gap or table.goes_on(text) or self._start_bare(position, text, line)
        return self._start_bare(position, text, line)

    def _start_bare(self, position: int, text: str, line: int) -> bool:
        table = self._table if self._is_open else None
        heading = next((above for above in reversed(self._gap) if not is_rule(above)), "")
        separator = separator_of(text, heading)
        shape = shape_of(cells_of(text, separator))
        is_mostly_numbers = 2 * shape.count("n") > len(shape) - (separator != SPACES)
        if "=" in text or not is_mostly_numbers or not _MAY_BE_A_ROW.match(f"\n{text}"):
            if table and text.split() == table.heading.split() and "\f" not in "".join(self._gap):
                self._rowless = None if self._anchor else Source(self._file, line, text)
            return False
        if separator == SPACES and "t" in shape[:position]:
            return False
        if table and len(shape) == len(table.shape):
            if not heading and table.goes_on(text):
                return True
            if heading and heading.split() == table.heading.split() and self._is_next_page(table, text, line):
                return True
        if self._anchored and not self._table and _under_another_title(list(self._gap), len(shape), separator):
            self._is_done = True
            return False
        return self._start(position, heading, separator)

    def _is_next_page(self, table: Table, row: str, line: int) -> bool:
        """The header came again. Is that a new page, or the same table for a later iteration?"""
        if "\f" in "".join(self._gap) + row:
            return table.goes_on(row) or not table.starts_again(row)
        if table.goes_on(row):
            return True
        only_the_header = sum(not is_rule(between) for between in self._gap) == 1
        if only_the_header and self._rows != "last" and not table.starts_again(row):
            table.doubt = ambiguous(
                "the header comes again, which may start a new page or a new table; "
                "to read from its last place on, give a part of it as `after`",
                Source(self._file, line, row),
            )
            return True
        return False

    def _start(self, column: Header | int, heading: str, separator: str) -> bool:
        if self._anchor and self._table:
            self._is_done = True
            return False
        self._table = Table(column, heading, separator, Picker(self._rows, self._file), self._suffix)
        return True

    def result(self) -> Reading | Unread | None:
        if self._rowless:
            return missing("the table has a header and no row", self._rowless)
        if self._table:
            return self._table.result()
        if self._anchored:
            wanted = "no row of numbers" if isinstance(self._column, int) else f"no column {self._column!r}"
            return missing(f"there is {wanted} under the last place that has `after`", self._anchored)
        return None


def _may_head(line: str, table: Table) -> bool:
    """Whether the line could be the header of another table of this width."""
    return shape_of(cells_of(line.lstrip("#%! "), table.separator)) == "t" * len(table.shape)


def _is_aside(line: str, table: Table) -> bool:
    """A warning or a comment. But some programs start a header with `#`."""
    is_header = line.lstrip().startswith("#") and _may_head(line, table)
    return bool(_ASIDE.match(line)) and not is_header


def _under_another_title(above: list[str], width: int, separator: str) -> bool:
    """A line that stands apart, and is too wordy for a header, starts the next section: the wanted one was empty."""
    titles = [place for place, line in enumerate(above) if not is_rule(line)]
    if not titles or not 0 < titles[-1] < len(above) - 1:
        return False
    before, title, after = above[titles[-1] - 1 : titles[-1] + 2]
    return not before.strip() and not after.strip() and len(cells_of(title, separator)) > width
