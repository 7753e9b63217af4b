"""A file that is one table, as a spreadsheet, a person or an instrument saved it: its header, and its rows of data."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice

from ..cell_numbers import NumberReader
from ..cells import unguarded
from ..errors import FormatError, NotTextError
from ..text import BYTE_ORDER_MARK, likely_encoding, unicode_encoding
from ..wording import brief, counted
from ..workbooks import is_workbook, sheet_as_text
from .header import Header, Legends, headers_in
from .lines import SPACES, are_field_formats, are_units, cells_of, is_comment, is_gap, is_rule, shape_of
from .summaries import Row, summaries_in

_LINES_TO_THE_HEADER = 100  # Comments do not count.
_LINES_TO_A_NAMED_HEADER = 1000  # An instrument may list all its settings first.
_MOST_COMMENTS = 1000
_LINES_SAMPLED = 20
_LINES_OF_UNITS = 3
_SHORT_LINE = 500
_LONGEST_HEADER = 2_000_000
_MOST_ROWS_NOTED = 10
_END = "\uffff"  # Not a character, so no file has it. If it fails to arrive as a row, an open quote took it.


@dataclass(frozen=True)
class Table:
    separator: str
    header: list[str]  # As `column_key` spells them.
    headings: list[str]  # As they are written, less the unit after a name that is looked for.
    header_row: int
    rows: Iterator[Row]  # All but comments, rules and empty rows.
    notes: list[str]  # On what is passed over, and what is read in one of two ways.

    def data(
        self, rows: list[Row], numeric: Sequence[int], words: Collection[int] = (), status: int | None = None
    ) -> tuple[list[Row], NumberReader]:
        """Those of its rows that are data, and a reader of their numbers.

        `numeric` are the columns whose numbers are needed, and `words` those whose text is, such as a choice. A row
        with something in the column `status` is no summary, whatever its numbers.
        """
        again = {number for number, cells in rows if self._is_the_header(cells, numeric)}
        rows = [row for row in rows if row[0] not in again]
        units = 0
        while units < min(_LINES_OF_UNITS, len(rows) - 1) and _has_units(rows[units][1], numeric, words):
            self.notes.append(f"row {rows[units][0]} has no numbers, and is taken for units: {_shown(rows[units])}")
            units += 1
        end = len(rows)
        while end > units + 1 and numeric and 0 not in words and _is_remark(rows[end - 1], rows[end - 2]):
            end -= 1
        body = rows[units:end]
        numbers = NumberReader([cells for _, cells in body], numeric, self.separator)
        summaries = summaries_in(body, lambda column: _numbers_in(body, column, numbers), words)
        if status is not None:
            summaries -= {number for number, cells in body if any(cells[status : status + 1])}
        numbers.notes.clear()
        left_out = [
            *(f"row {number} is not data, but the header again" for number in sorted(again)),
            *(
                f"row {row[0]} is not data, but sums up the rows above: {_shown(row)}"
                for row in body
                if row[0] in summaries
            ),
            *(f"row {row[0]} is not data, and is passed over: {_shown(row)}" for row in rows[end:]),
        ]
        if (more := len(left_out) - _MOST_ROWS_NOTED) > 0:
            left_out[_MOST_ROWS_NOTED:] = [f"{counted(more, 'more row')} of these kinds passed over"]
        self.notes.extend(left_out)
        return [row for row in body if row[0] not in summaries], numbers

    def notes_with(self, numbers: NumberReader) -> list[str]:
        """All the notes, once the numbers have been read."""
        return self.notes + [f"in column {brief(self.headings[at])}, {note}" for at, note in numbers.notes.items()]

    def _is_the_header(self, cells: list[str], numeric: Sequence[int]) -> bool:
        """As where two files were joined into one."""
        if not numeric or len(cells) <= max(numeric[0], numeric[-1]) or cells[numeric[-1]].lstrip("-")[:1].isdigit():
            return False
        keys = ((column_key(cells[at].lstrip("#%! ")), self.header[at]) for at in numeric if at < len(cells))
        return all(key == own or key.startswith((f"{own} (", f"{own} [", f"{own}[", f"{own}, ")) for key, own in keys)


def column_key(name: str) -> str:
    return _heading(name).casefold()


def _heading(cell: str) -> str:
    return unicodedata.normalize("NFC", unguarded(cell.strip(" \t\xa0\u200b\ufeff"))).strip()


def read_text(body: bytes, charset: str | None, known_words: Sequence[str], sheet: str | None = None) -> str:
    if is_workbook(body):
        return sheet_as_text(body, sheet, known_words)
    if sheet is not None:
        raise FormatError("is not a workbook, and so has no sheets; remove `sheet`")
    encoding = unicode_encoding(body, otherwise=charset or "utf-8").lower()
    errors = "strict"
    if encoding == "utf-8":  # Many clients declare that whatever they send.
        encoding, errors = likely_encoding(body, known_words), "replace"
    try:
        return body.decode(encoding, errors).removeprefix(BYTE_ORDER_MARK)
    except (LookupError, ValueError):
        raise NotTextError(f"cannot be read as {brief(encoding)}; save it as CSV in UTF-8") from None


def find_table(text: str, variable_names: Sequence[str], outputs: Sequence[str] = ()) -> Table:
    """The table of results, whose header must name every variable."""
    table = table_in(text, [*variable_names, *outputs, "value", "residual_1"])
    results = "each output" if outputs else "one named value"
    if table is None:
        raise FormatError(f"is empty; it needs a header with a column for each variable and {results}, then the rows")
    missing = [name for name in variable_names if column_key(name) not in table.header]
    if missing or len(table.header) == len(variable_names):
        raise FormatError(
            f"has no column for {', '.join(map(repr, missing[:10] or [*outputs, 'value'][:1]))}; its columns are "
            f"{brief(table.header[:20])}. The header needs a column for each variable, and {results}",
            f"row {table.header_row}",
        )
    return table


def find_table_of_any(text: str, names: Sequence[str]) -> Table:
    table = table_in(text, names)
    if table is None or set(map(column_key, names)).isdisjoint(table.header):
        raise FormatError(f"has no header that names any of {brief(list(names))}. Put the names above the values")
    return table


def table_in(text: str, names: Sequence[str]) -> Table | None:
    """The table under the first line that has the most of these names, and rows that fit. None for an empty text."""
    stream = io.StringIO(text.replace("\0", "").rstrip("\x1a"), newline="")
    lines: list[str] = []
    counted_lines, found, known = 0, None, set(map(column_key, names))
    for most in _LINES_TO_THE_HEADER, _LINES_TO_A_NAMED_HEADER:
        while counted_lines < most + _LINES_SAMPLED and (line := stream.readline()):
            lines.append(line)
            counted_lines += len(lines) > _MOST_COMMENTS or not is_comment(line)
        sample = [line[:_LONGEST_HEADER].rstrip("\r\n").replace("\xa0", " ") for line in lines]
        chosen = _choose_header(sample, names, known)
        if not known or (chosen and not known.isdisjoint(map(column_key, [*chosen[1].cells, *chosen[1].names]))):
            found = chosen
            break
        found = found or chosen
    if found is None:
        return None
    at, header = found
    notes = []
    if titles := sum(not is_rule(line) and not is_comment(line) for line in sample[:at]):
        notes.append(f"{counted(titles, 'line')} above the header in row {at + 1} passed over")
    if doubt := header.doubt([line for line in sample[at + 1 :] if header.heads(line[:_SHORT_LINE])], names):
        notes.append(doubt)
    headings = list(map(_heading, header.cells))
    keys = set(map(str.casefold, headings))
    for place, name in enumerate(map(_heading, header.names)):
        if name.casefold() in known - keys and header.names.count(header.names[place]) == 1:
            notes.append(f"column {brief(headings[place])} is named {brief(name)}")
            headings[place] = name
    rows = _numbered_rows(chain(lines[at + 1 :], stream), header.separator, at + 2)
    return Table(header.separator, list(map(str.casefold, headings)), headings, at + 1, rows, notes)


def _choose_header(lines: list[str], names: Sequence[str], known: set[str]) -> tuple[int, Header] | None:
    legends = Legends()
    candidates = [
        (at, header)
        for at, line in enumerate(lines)
        if not is_rule(line)
        and not (len(line) > _SHORT_LINE and _is_numbers(re.split(r"[,;|\s]+", line[:_SHORT_LINE])))
        for header in legends.take(line) or headers_in(line, names)
    ]

    def names_in(cells: list[str], plain: Sequence[str] = ()) -> int:
        return len(known.intersection(map(column_key, {*cells, *plain})))

    @cache
    def shape_at(at: int, separator: str) -> str:
        return shape_of(cells_of(lines[at][: 10 * _SHORT_LINE], separator))

    def numbers_under(at: int, header: Header, named: int) -> list[int]:
        """How many each of the first rows has, if it fits."""
        counts: list[int] = []
        texts = 0
        for below in range(at + 1, min(at + 1 + _LINES_SAMPLED, len(lines))):
            if is_rule(lines[below]) or is_comment(lines[below]):
                continue
            shape, cells = shape_at(below, header.separator), cells_of(lines[below], header.separator)
            if "n" in shape and not are_field_formats(cells):
                counts += [shape.count("n")] if header.fits(lines[below]) else []
            elif "t" in shape and "d" not in shape and cells != header.cells:
                is_units = header.fits(lines[below]) and (are_units(cells) or names_in(cells) < named)
                if counts or not is_units or (texts := texts + 1) > _LINES_OF_UNITS:
                    break
        return counts

    def merit(candidate: tuple[int, Header]) -> tuple[int, ...]:
        at, header = candidate
        named = names_in(header.cells, header.names)
        if named < 2 and _is_numbers(header.cells):
            return (-1,)
        counts = numbers_under(at, header, named)
        if not named:
            return 0, 0, sum(counts), not is_comment(lines[at]), not are_units(header.cells), at * bool(counts)
        # A title may have a name too, among other words. Of Grace's lines, the last knows all the series.
        order = at if lines[at].startswith("@") else -at
        return bool(counts), named, min(len(counts), 2), order if counts else -len(header.cells), len(counts)

    with_names = [candidate for candidate in candidates if names_in(candidate[1].cells, candidate[1].names)]
    best = max(with_names, key=merit, default=None)
    return best if best and merit(best)[0] > 0 else max(candidates, key=merit, default=None)


def _is_numbers(cells: list[str]) -> bool:
    return 2 * shape_of(cells[:_SHORT_LINE]).count("n") >= len(cells[:_SHORT_LINE])


def _numbered_rows(lines: Iterator[str], separator: str, first_number: int) -> Iterator[Row]:
    if separator == SPACES:
        lines = (" ".join(line.split()) + "\n" for line in lines)
    elif separator == "|":
        lines = (line.strip().removeprefix("|").removesuffix("|") + "\n" for line in lines)
    number = first_number - 1
    try:
        for cells in csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True):
            number += 1
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if cells and (cells[0][:1].isalnum() or not _is_aside(cells, separator)):
                yield number, cells
    except csv.Error:
        number += 1
    raise FormatError("has a quote that is never closed, or a cell of over 128 kB; mend that cell", f"row {number}")


def _is_aside(cells: list[str], separator: str) -> bool:
    """An empty row, a rule or a comment. But a row may start with a cell such as `#3`."""
    text = "".join(cells).strip()
    if not text or (is_rule(text) and re.search("[-=]{3}", text) and (len(cells) > 1 or len(text) > 3)):
        return True
    if not is_comment(cells[0]):
        return False
    is_sentence = bool(re.match(r"\W+ ", cells[0])) and "n" not in shape_of(cells)
    return separator == SPACES or is_sentence or (cells[0].startswith("#") and not any(cells[1:]))


def _has_units(cells: list[str], numeric: Sequence[int], words: Collection[int]) -> bool:
    """Whether a first row has something, but no number or date, where the numbers should be."""
    cells = [cell.strip() for cell in cells]
    own = [cells[at] for at in numeric if at < len(cells)]
    if are_field_formats(cells):
        return True
    if any(re.match(r"[-+.,\u2212]*[0-9](?!/)", cell) for cell in own) or re.match("n|.*d", shape_of(cells[:20])):
        return False
    has_words = any(cells[at] and not are_units([cells[at]]) for at in words if at < len(cells))
    return "t" in shape_of(own) or ("-" in own and not has_words and are_units(cells) and len(cells) > 1)


def _is_remark(row: Row, above: Row) -> bool:
    shape = shape_of([cell.strip() for cell in row[1][:_SHORT_LINE]])
    is_apart = row[0] > above[0] + 1 or not any(row[1][1:]) or not any(above[1][1:])
    return shape[0] == "t" and set(shape) <= {"t", "-"} and is_apart


def _numbers_in(rows: list[Row], column: int, numbers: NumberReader) -> list[float | None]:
    """None for each cell that has no finite number."""
    cells = [cells[column].strip() if column < len(cells) else "" for _, cells in rows]
    found: list[float | None] = [*(numbers.read_plain(cells) or ())]
    for cell in islice(cells, len(found), None):
        found.append(None)
        with suppress(FormatError):
            found[-1] = None if is_gap(cell) else numbers.read(cell, column)
    return [number if number is not None and math.isfinite(number) else None for number in found]


def _shown(row: Row) -> str:
    return brief(" ".join(" ".join(row[1]).split()))
