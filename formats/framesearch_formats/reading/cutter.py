"""Cutting a text into tables: where each starts, what may interrupt it, and where it ends."""

import re
from collections import deque
from dataclasses import replace
from itertools import islice, takewhile

from ..table.header import Legends, headers_in
from ..table.lines import SPACES, are_field_formats, cells_of, is_comment, is_rule, separator_of, shape_of
from .blocks import Block, lowered
from .cells import Wanted
from .headings import Column, columns_of
from .results import LONGEST_LIST, Note, Source, ambiguous
from .tables import Table, is_labelled, is_total

_LINES_IN_A_BREAK = 12  # Between two pages of a table.
_LINES_UNDER_A_HEADER = 2  # Of units, and of the rest of long headings.
_LINES_OF_A_STRAY_TEXT = 2
LINES_TO_THE_TABLE = 30  # After a rule's `after`.
_LONGEST_HEADER = 100_000
_ROW = r'[ \t\f"|(]*+(?:[-+]?\.?\d|\*\*\*|[-+]?(?i:nan|inf))|[^\n,;|]*+[,;|] ?"?[-+]?\.?\d'
_NAMED_ROW = r"(?=[^\n=]*+\n)[ \t\f]*+(?:\S++(?<!:)[ \t]++){1,3}\(*+[-+]?\.?\d"
_MAY_BE_A_ROW = re.compile(rf"\n(?={_ROW})")
_MAY_BE_ANY_ROW = re.compile(rf"\n(?={_ROW}|{_NAMED_ROW})")
_LABELLED_ROW = re.compile(r".t{0,2}[nd-]+t?")  # Of a shape.
_WARNING = re.compile(r"\W*(?:warning|note|info)\b", re.IGNORECASE)


class TableCutter:
    """Goes through the lines, and holds the table that is open. A subclass says which tables it takes."""

    expects_a_table = False  # Then one row with a label is enough for one.

    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        word = re.escape(lowered(str(wanted.column)))
        self._may_be_a_header = re.compile(rf"{word}(?<!\w{word})(?!\w|[ \t]*[=:]|[ ]+[-+]?\.?\d)")
        self._file = ""
        self._table: Table | None = None
        self._header: tuple[list[Column], Source] | None = None  # One that has no row yet, in each way to read it.
        self._legends = Legends()
        self._rowless: Source | None = None
        self._gap: deque[str] = deque(maxlen=LINES_TO_THE_TABLE)  # The lines since the last row.
        self._under_header: list[str] = []
        self._is_open = self._is_done = False

    def _begins(self, table: Table) -> bool:
        """Called with each new table, while `_table` is still the one before. False refuses it."""
        raise NotImplementedError

    def _passes(self, text: str, line: int) -> None:
        """Called with each line that is no row."""

    def _is_cut_off(self, line: int) -> bool:
        """Whether the lines since its last row end the open table, whatever follows."""
        return False

    def feed(self, block: Block, position: int = 0) -> None:
        self._file = block.file
        text, line = block.text, block.line_number(position)
        has_legends = "@" in text and (text.startswith("@") or "\n@" in text)
        while position < len(text) and not self._is_done:
            if not (self._is_open or self._header or has_legends):
                start = self._skip(block, position, line)
                line, position = line + text.count("\n", position, start), start
                if position == len(text):
                    break
            table = self._table if self._is_open and not self._gap else None
            if table and table.cells.has_failed and table.cells.count > LONGEST_LIST:
                self._is_done = True  # So that a field past the limit is refused without being read to its end.
            elif table and (plain := table.plain_rows(block, position)):
                table.add(line, plain.rows, plain)
                line, position = line + len(plain.rows), position + len(plain.text)
            else:
                end = block.line_end(position)
                self._take(text[position:end], line)
                line, position = line + 1, end + 1

    def _skip(self, block: Block, position: int, line: int) -> int:
        """The start of the next line at which a table could begin."""
        if isinstance(self._wanted.column, str):
            match = self._may_be_a_header.search(block.lower, position)
            return block.line_start(match.start()) if match else len(block.text)
        if position == 0:
            return 0
        match = _MAY_BE_ANY_ROW.search(block.text, position - 1)
        start = match.end() if match else len(block.text)
        if self._wanted.row and (named := block.text.find(self._wanted.row.split()[0], position, start)) >= 0:
            start = block.line_start(named)
        if start > position:
            above = block.text[max(position, start - _LONGEST_HEADER) : start - 1]
            self._gap.extend(above.rsplit("\n", _LINES_IN_A_BREAK)[-_LINES_IN_A_BREAK:])
        return start

    def _take(self, text: str, line: int) -> None:
        overflowed = self._is_open and not self._gap and self._table and self._table.is_overflowed(text)
        if overflowed or not is_rule(text):
            if self._is_open and self._gap and self._is_cut_off(line):
                self._is_done = True
                return
            if isinstance(self._wanted.column, str):
                is_row = not self._take_header(text, line) and self._take_headed_row(text, line)
            else:
                is_row = self._take_bare_row(self._wanted.column, text, line)
            if is_row:
                assert self._table
                self._table.add(line, [text])
                self._gap.clear()
                self._is_open, self._header, self._rowless = True, None, None
                return
        self._gap.append(text)
        if self._header:
            self._wait_for_a_row(text, line)
        elif len(self._gap) > _LINES_IN_A_BREAK:
            self._is_open = False
        self._passes(text, line)

    def _take_header(self, text: str, line: int) -> bool:
        word, other_names = str(self._wanted.column), self._wanted.other_names
        if legends := self._legends.take(text):
            columns = columns_of([replace(legends[0], separator="\t")], word, other_names)
            columns = [replace(column, header=legends[0]) for column in columns]
            self._header = (columns, Source(self._file, line, text)) if columns else None
            self._under_header, self._rowless, self._is_open = [], self._header and self._header[1], False
            return True
        if len(text) > _LONGEST_HEADER or not self._may_be_a_header.search(lowered(text)):
            return False
        columns = columns_of(headers_in(text, {word, *other_names}), word, other_names)
        known = self._table.column if self._table else None
        if not columns or (isinstance(known, Column) and known.is_exact and not columns[0].is_exact):
            return False
        header = columns[0].header
        if "n" in shape_of(header.cells) and (self._header or self._is_open or len(header.cells) == 2):
            return False  # A row that has the word in a cell of text.
        self._header, self._under_header = (columns, Source(self._file, line, text)), []
        # A sentence may have the word too. The same header again, if not on a new page, is a table that came out empty.
        is_known = header.separator != SPACES
        if isinstance(known, Column):
            is_known = known.header.line.split() == header.line.split() and "\f" not in "".join(self._gap)
        if is_known:
            self._came_out_empty(self._header[1])
        return True

    def _came_out_empty(self, header: Source) -> None:
        """Unless a row follows."""
        self._rowless = header

    def _wait_for_a_row(self, text: str, line: int) -> None:
        assert self._header
        if line > self._header[1].line:
            if not self._table and not self._under_header and "---" in text:
                self._rowless = self._header[1]
            self._under_header.append(text)
        words = sum(not is_rule(under) for under in self._under_header)
        if words > _LINES_UNDER_A_HEADER or len(self._under_header) > _LINES_IN_A_BREAK:
            self._header, self._is_open = None, False

    def _take_headed_row(self, text: str, line: int) -> bool:
        table = self._table if self._is_open else None
        if self._header is None:
            return table is not None and self._resumes(table, text, line)
        columns = self._header[0]
        column = next((each for each in columns if each.header.fits(text) and each.is_first_row(text)), columns[0])
        header = column.header
        if table and _is_aside(header.line, table, text) and table.takes(text):
            return True
        # Text under the header, other than as many units, may be the header of another table.
        above = [
            under for under in self._under_header if not (is_rule(under) or is_comment(under) or _WARNING.match(under))
        ]
        is_another = above and self._under_header[0] is not above[0] and header.separator == SPACES
        if is_another or (is_comment(text) and header.separator == SPACES) or not column.is_first_row(text):
            return False
        same_header = table and isinstance(table.column, Column) and table.column.header.cells == header.cells
        if table and same_header and self._is_next_page(table, text, line):
            return True
        return self._start(column, header.line, header.separator, text, line)

    def _resumes(self, table: Table, text: str, line: int) -> bool:
        """Whether a row after blank lines or remarks, but no header of ours, belongs to the open table."""
        if self._is_named(text, table.separator) and not any(map(str.strip, self._remarks(table, text))):
            return True
        if not table.takes(text) or (is_comment(text) and table.separator == SPACES):
            return False
        if not self._gap:
            return True
        remarks = self._remarks(table, text)
        if len(cells_of(text, table.separator)) == len(table.shape) and not self._is_a_footer(table, text, line):
            if not remarks:
                return True
            if not _is_all_words(remarks[-1], table):
                self._doubt_its_end(table, text, line)
        self._is_open = False
        return False

    def _doubt_its_end(self, table: Table, row: str, line: int) -> None:
        """A row like its own has come after some text that is no header."""
        is_close = len(self._gap) <= _LINES_OF_A_STRAY_TEXT and all(map(str.strip, self._gap))
        reason = "other text interrupts the table, and the rows below it may or may not be its own"
        if table.goes_on(row) or (is_close and table.separator != SPACES):
            table.doubt = ambiguous(f"{reason}; use a `pattern`", Source(self._file, line, row))
        elif is_close:
            table.notes.append(Note(f"may lack rows: {reason}", (Source(self._file, line, row),)))

    def _remarks(self, table: Table, row: str) -> list[str]:
        return [between for between in self._gap if not is_rule(between) and not _is_aside(between, table, row)]

    def _is_named(self, text: str, separator: str) -> bool:
        cells = self._wanted.cells_if_named(text, separator) if self._wanted.row and "=" not in text else None
        return cells is not None and not {"n", "-"}.isdisjoint(shape_of(cells[1:])[:3] if separator == SPACES else "n")

    def _is_a_footer(self, table: Table, text: str, line: int) -> bool:
        """A total under a rule is no entry of a list. But it might be meant as the last row."""
        is_under_a_rule = any("--" in above or "==" in above for above in self._gap if is_rule(above))
        is_list = self._wanted.rows in ("all", "max", "min")
        if is_footer := is_under_a_rule and is_list and is_total(text, table.separator):
            table.notes.append(Note("is read without the total under its table", (Source(self._file, line, text),)))
        return is_footer

    def _take_bare_row(self, position: int, text: str, line: int) -> bool:
        table = self._table if self._is_open else None
        if is_comment(text) and not re.search("[,;|]", text.split()[0]):
            return False
        if table and not self._gap and table.takes(text):
            return True
        heading = _last_text(self._gap)
        if table and table.takes(text) and len(cells_of(text, table.separator)) == len(table.shape):
            if self._is_a_footer(table, text, line):
                return False
            if self._goes_on_after_a_gap(table, heading, text, line):
                return True
        separator = separator_of(text, heading)
        shape = shape_of(cells_of(text, separator))
        if self._is_named(text, separator):
            return self._start(position, heading, separator, text, line)
        if separator == SPACES and is_labelled(shape, position):
            if self._take_labelled_row(position, text, shape, line):
                return True
        elif _is_plain_row(text, separator, heading):
            return self._start(position, heading, separator, text, line)
        if table and text.split() == table.heading.split() and "\f" not in "".join(self._gap):
            self._came_out_empty(Source(self._file, line, text))
        return False

    def _goes_on_after_a_gap(self, table: Table, heading: str, row: str, line: int) -> bool:
        if not self._remarks(table, row):
            is_one_piece = table.shape[0] == "t" or not any(map(is_rule, self._gap))
            return table.goes_on(row) or (is_one_piece and not table.starts_again(row))
        return heading.split() == table.heading.split() and self._is_next_page(table, row, line)

    def _take_labelled_row(self, position: int, text: str, shape: str, line: int) -> bool:
        """Any line of a log has words and numbers, so it takes more than one sign to start a table with such rows."""

        def is_alike(row: str) -> bool:
            return shape_of(cells_of(row, SPACES)) == shape and bool(_MAY_BE_ANY_ROW.match(f"\n{row}\n"))

        if shape[position - 1 : position] not in ("n", "-", "d") or not is_alike(text):
            return False
        earlier = list(takewhile(is_alike, reversed(self._gap)))[::-1]
        above = deque(islice(self._gap, len(self._gap) - len(earlier)), LINES_TO_THE_TABLE)
        heading, names = _last_text(above), {row.split()[0] for row in (*earlier, text)}
        is_headed, is_data = may_head(heading, text), "d" in shape or text.split()[0][-1].isdigit()
        is_expected = is_headed or self.expects_a_table
        if earlier:
            is_table = is_data or (len(names) > 1 and (is_expected or not heading or shape.count("n") > 1))
        else:
            is_table = is_expected and (is_data or shape.count("n") > 1)
        if not is_table or not (is_headed or _LABELLED_ROW.fullmatch(shape)):
            return False
        self._gap, first = above, line - len(earlier)
        if not self._start(position, heading, SPACES, [*earlier, text][0], first):
            return False
        assert self._table
        for number, row in enumerate(earlier, first):
            self._table.add(number, [row])
        return True

    def _is_next_page(self, table: Table, row: str, line: int) -> bool:
        """The header came again. Is that a new page, or the same table for a later iteration?"""
        if "\f" in "".join(self._gap) + row:
            return table.goes_on(row) or not table.starts_again(row)
        if table.goes_on(row):
            return True
        only_the_header = sum(not is_rule(between) for between in self._gap) == 1
        if only_the_header and self._wanted.rows not in (None, "last") and not table.starts_again(row):
            table.doubt = ambiguous(
                "the header comes again, which may start a new page or a new table; "
                "to read from its last place on, give a part of it as `after`",
                Source(self._file, line, row),
            )
            return True
        return False

    def _start(self, column: Column | int, heading: str, separator: str, row: str, line: int) -> bool:
        table = Table(self._wanted, column, heading, separator, row, Source(self._file, line, row))
        if is_taken := self._begins(table):
            self._table = table
        return is_taken


def _last_text(lines: deque[str]) -> str:
    return next((line for line in reversed(lines) if not is_rule(line)), "")


def _is_plain_row(text: str, separator: str, heading: str) -> bool:
    """Whether it is mostly numbers. Between separators, it is enough that a header stands above it."""
    cells = cells_of(text, separator)
    numbers = shape_of(cells).count("n")
    if "=" in text or are_field_formats(cells) or not numbers or not _MAY_BE_A_ROW.match(f"\n{text}"):
        return False
    if separator == SPACES:
        return 2 * numbers > len(cells)
    headings = cells_of(heading, separator)
    return 2 * numbers >= len(cells) or (len(headings) >= len(cells) and "n" not in shape_of(headings))


def may_head(line: str, row: str) -> bool:
    """Whether the line could be the header of a table that starts with this row."""
    return any(header.fits(row) and "n" not in shape_of(header.cells) for header in headers_in(line, ()))


def _is_all_words(line: str, table: Table) -> bool:
    """Whether the line could be the header of another table of this width."""
    return shape_of(cells_of(line.lstrip("#%! "), table.separator)) == "t" * len(table.shape)


def _is_aside(line: str, table: Table, row: str) -> bool:
    """A warning or a comment. But some programs start a header with a comment's mark."""
    if not is_comment(line):
        return bool(_WARNING.match(line))
    return not _is_all_words(line, table) or (line.lstrip().startswith("!") and table.goes_on(row))
