"""Finding the table in a file as a spreadsheet saved it: its encoding, its separator and its header."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from .cells import unguarded
from .errors import FormatError, NotTextError
from .text import BYTE_ORDER_MARK, likely_encoding, unicode_encoding
from .wording import brief

SEPARATORS = ",;\t| "
LINES_TO_THE_HEADER = 100
_LONGEST_HEADER = 2_000_000
_END = "\uffff"  # Not a character, so no file has it. If it fails to arrive as a row, an open quote took it.


@dataclass(frozen=True)
class Table:
    separator: str
    header: list[str]  # As `column_key` spells them.
    headings: list[str]  # As they are written.
    header_row: int
    rows: Iterator[tuple[int, list[str]]]  # Numbered as a spreadsheet shows them.


def column_key(name: str) -> str:
    return _heading(name).casefold()


def _heading(cell: str) -> str:
    return unicodedata.normalize("NFC", unguarded(cell.strip(" \t\xa0\u200b\ufeff"))).strip()


def read_text(body: bytes, charset: str | None, known_words: Sequence[str]) -> str:
    if body.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise NotTextError("is a workbook, not CSV; in the spreadsheet, save it as CSV")
    encoding = unicode_encoding(body, otherwise=charset or "utf-8").lower()
    errors = "strict"
    if encoding == "utf-8":  # Many clients declare that whatever they send.
        encoding, errors = likely_encoding(body, known_words), "replace"
    try:
        return body.decode(encoding, errors).removeprefix(BYTE_ORDER_MARK)
    except (LookupError, ValueError):
        raise NotTextError(f"cannot be read as {brief(encoding)}; save it as CSV in UTF-8") from None


def find_table(text: str, variable_names: Sequence[str], outputs: Sequence[str] = ()) -> Table:
    """The table under the first line that names every variable. Lines above it, such as a title, are passed over."""
    wanted = {column_key(name): name for name in variable_names}
    nearest: tuple[int, int, list[str]] | None = None
    for table in _candidates(text, wanted, outputs):
        found, header = len(wanted.keys() & table.header), table.header
        if found == len(wanted) and len(header) > found and (found > 1 or _names_a_result(header, outputs)):
            return table
        if nearest is None or found > nearest[0]:
            nearest = (found, table.header_row, header)
    results = "each output" if outputs else "one named value"
    if nearest is None:
        raise FormatError(f"is empty; it needs a header with a column for each variable and {results}, then the rows")
    _, number, header = nearest
    missing = [name for key, name in wanted.items() if key not in header] or [*outputs, "value"][:1]
    raise FormatError(
        f"has no column for {', '.join(map(repr, missing[:10]))}; its columns are {brief(header[:20])}. "
        f"The header needs a column for each variable, and {results}",
        f"row {number}",
    )


def find_table_of_any(text: str, names: Sequence[str]) -> Table:
    """The table under the first line that names the most of these."""
    wanted = {column_key(name): name for name in names}
    headers = [table.header for table in _candidates(text, wanted)]
    # A title may mention a name too, among other words.
    scores = [(len(wanted.keys() & header), -len(header)) for header in headers]
    if not scores or not max(scores)[0]:
        raise FormatError(f"has no header that names any of {brief(list(names))}. Put the names above the values")
    return next(islice(_candidates(text, wanted), scores.index(max(scores)), None))


def _candidates(text: str, wanted: dict[str, str], outputs: Sequence[str] = ()) -> Iterator[Table]:
    """Each of the first lines as a header. Read a table's rows only once no more are wanted."""
    known = {*wanted, "value", *map(column_key, outputs)}
    lines = io.StringIO(text.replace("\0", "").rstrip("\x1a"), newline="")
    for number, line in enumerate(islice(lines, LINES_TO_THE_HEADER), 1):
        if line.strip():
            headers = [(separator, _header(line, separator, wanted)) for separator in SEPARATORS]
            separator, header = max(headers, key=lambda each: len(known.intersection(map(str.casefold, each[1]))))
            yield Table(
                separator,
                [name.casefold() for name in header],
                header,
                number,
                numbered_rows(lines, separator, number + 1),
            )


def _names_a_result(header: list[str], outputs: Sequence[str]) -> bool:
    """With only one variable, a title could mention it too."""
    names = "|".join(["value|residual[ _]?1", *(re.escape(column_key(name)) + r"(\[[01]\])?" for name in outputs)])
    return any(re.fullmatch(names, key) for key in header)


def _header(line: str, separator: str, wanted: dict[str, str]) -> list[str]:
    try:
        cells = next(csv.reader([line[:_LONGEST_HEADER]], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    header = [_heading(cell) for cell in cells]
    if header and header[0].startswith("#") and header[0].casefold() not in wanted:  # As numpy and gnuplot write it.
        header[0] = header[0].lstrip("# ")
        if separator == " " and not header[0]:
            del header[0]
    return header


def numbered_rows(lines: Iterator[str], separator: str, first_number: int) -> Iterator[tuple[int, list[str]]]:
    number = first_number - 1
    try:
        for cells in csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True):
            number += 1
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            is_comment = bool(cells) and cells[0].startswith("#") and not any(cells[1:])
            if not is_comment and "".join(cells).strip():
                yield number, cells
    except csv.Error:
        number += 1
    raise FormatError("has a quote that is never closed, or a cell of over 128 kB; mend that cell", f"row {number}")
