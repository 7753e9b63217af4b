"""A spec's `data`: the columns of numbers in a table, as a person or an instrument saved it."""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from .cell_numbers import NumberReader
from .cells import unguarded
from .errors import FormatError
from .table import LINES_TO_THE_HEADER, SEPARATORS, numbered_rows, read_text
from .text import tidy
from .wording import brief, counted

Columns = dict[str, list[float | None]]
Row = tuple[int, list[str]]

LARGEST_FILE = 20_000_000
_ROWS_SAMPLED = 20
_LONGEST_LINE_SAMPLED = 100_000
_GAP = re.compile(r"|-+|[\u2013\u2014?.]|#?n/?a|n\.a\.|nan|null|none|missing|#[a-z/0]+[!?]", re.IGNORECASE)
_LOOKS_NUMERIC = re.compile(r"['(]?[-+\u2013]?(?:\d[\d.,' \u2019\u2009]*+|[.,]\d+)(?:[ed][-+]?\d+)?\)?", re.IGNORECASE)
_WITH_A_UNIT = re.compile(r"(.+?)(?:\s+\(.*\)|\s*\[[^\d\]][^\]]*\])")
_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|sum|mean|average", re.IGNORECASE)
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]|N/A)")
_UNIT = re.compile(
    r"|-|%|[(\[].*[)\]]|\xb0.?|1/.+|min|rpm|ppm|psi|ft|in|lbf?"
    r"|[fpnu\xb5\u03bcmcdhkMGT]?(?:[VAWNJKCFHSTLlmsgh\u03a9]|Hz|Pa|eV|bar|mol|rad|Bm?)(?:[/*\xb7^23\xb2\xb3].*)?"
    r"|(?i:(?:micro|milli|kilo)?(?:volt|amp|ampere|ohm|watt|metre|meter|gram|sec|second|deg|degree|kelvin|unit)s?)"
)
_RULE = re.compile(r"[-=_+|:\s]*[-=]{3}[-=_+|:\s]*")


def read_data(body: bytes, known_words: Sequence[str] = ()) -> tuple[Columns, list[str]]:
    """The columns of numbers by name, with None for a gap, and notes on all that was passed over.

    `known_words`, the names that formulas use, settle the code page, and tell the header from a title or units.
    """
    if len(body) > LARGEST_FILE:
        raise FormatError(f"has {len(body):,} bytes, and a data file may have {LARGEST_FILE:,}")
    text = tidy(read_text(body, None, known_words)).replace("\0", "")
    lines = [("" if _RULE.fullmatch(line) else line) + "\n" for line in text.split("\n")]
    separator, header_at, first_row_at = _layout(lines, known_words)
    names = _names(_cells(lines[header_at].lstrip("#%").lstrip(" "), separator))
    notes = []
    if titles := sum(bool(line.strip(f"{separator}\n ")) and line[0] != "#" for line in lines[:header_at]):
        notes.append(f"{counted(titles, 'line')} above the header in row {header_at + 1} passed over")
    for at in range(header_at + 1, first_row_at):
        if lines[at].strip(f"{separator}\n ") and lines[at][0] != "#":
            notes.append(f"row {at + 1} has no numbers, and is taken for units: {brief(lines[at].strip())}")
    body_text = "".join(_evenly(line, separator) + "\n" for line in lines[first_row_at:])
    rows = _data_rows(list(numbered_rows(io.StringIO(body_text), separator, first_row_at + 1)), names, separator, notes)
    if len(names) == 1 and rows:  # There a gap is a blank line.
        cells_by_row = dict(rows)
        places = range(rows[0][0], rows[-1][0] + 1)
        rows = [(row, cells_by_row.get(row, [""])) for row in places if row in cells_by_row or lines[row - 1].isspace()]
    reader = NumberReader([cells for _, cells in rows], range(len(names)), separator)
    columns: Columns = {}
    for at, name in enumerate(names):
        if (numbers := _column(name, at, rows, reader, notes)) is None:
            continue
        if name in columns:
            raise FormatError(f"two columns are named {brief(name)}; rename one", f"row {header_at + 1}")
        columns[name] = numbers
    if not columns:
        raise FormatError(f"has no column of numbers under its header {brief(names)}", f"row {header_at + 1}")
    return _as_formulas_name_them(columns, known_words, notes), notes


def _evenly(line: str, separator: str) -> str:
    if separator == " ":
        return " ".join(line.split())
    return line.strip().strip("|") if separator == "|" else line.rstrip("\n")


def _cells(line: str, separator: str) -> list[str]:
    with suppress(csv.Error):
        cells = next(csv.reader([_evenly(line, separator)], delimiter=separator, skipinitialspace=True), [])
        return [cell.strip() for cell in cells]
    return []


def _numbers_in(cells: list[str]) -> int:
    return sum(bool(_LOOKS_NUMERIC.fullmatch(unicodedata.normalize("NFKC", cell))) for cell in cells)


def _layout(lines: list[str], known_words: Sequence[str]) -> tuple[str, int, int]:
    """The separator, and the places of the header and of the first row: those that explain the most numbers."""
    layouts = []
    for separator in SEPARATORS:
        sample = lines[: LINES_TO_THE_HEADER + _ROWS_SAMPLED]
        split = [_cells(line[:_LONGEST_LINE_SAMPLED].lstrip("#%"), separator) for line in sample]
        is_comment = [bool(_COMMENT.match(line)) for line in sample]
        numbers = [0 if comment else _numbers_in(cells) for cells, comment in zip(split, is_comment, strict=True)]
        for first in range(1, min(len(split), LINES_TO_THE_HEADER + 1)):
            header = _header_above(split, is_comment, first, known_words) if numbers[first] else None
            if header is None:
                continue
            width = len(split[header])
            fitting = 0
            for at in range(first, len(split)):
                if numbers[at]:
                    fitting += 0 if any(split[at][width:]) else numbers[at]
                elif fitting <= width and not is_comment[at] and not all(map(_GAP.fullmatch, split[at])):
                    break  # That was a title and a date, or the like, above the true header.
            layouts.append((fitting, separator, header, first))
    if not layouts:
        raise FormatError("needs a header that names the columns, and rows of numbers under it")
    _, separator, header, first = max(layouts, key=lambda layout: layout[0])
    return separator, header, first


def _header_above(split: list[list[str]], is_comment: list[bool], first: int, known_words: Sequence[str]) -> int | None:
    """The line of names above a row, with perhaps a row of units between."""
    above = [
        at
        for at in range(first)
        if not all(map(_GAP.fullmatch, split[at])) and (not is_comment[at] or len(split[at]) == len(split[first]))
    ]
    if not above or 2 * _numbers_in(lower := split[above[-1]]) >= len(lower):
        return None
    upper = split[above[-2]] if len(above) > 1 else []
    if _numbers_in(upper) or len(upper) < len(lower) or sum(map(bool, upper)) < sum(map(bool, lower)):
        return above[-1]
    known_in_upper, known_in_lower = (len({*known_words} & {*_names(cells)}) for cells in (upper, lower))
    if known_in_upper != known_in_lower:
        return above[-2] if known_in_upper > known_in_lower else above[-1]
    return above[-2] if _all_units(lower) else above[-1]


def _all_units(cells: list[str]) -> bool:
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)


def _names(cells: list[str]) -> list[str]:
    return [unicodedata.normalize("NFC", unguarded(cell)).strip() for cell in cells]


def _data_rows(rows: list[Row], names: list[str], separator: str, notes: list[str]) -> list[Row]:
    """Without a header that comes again, totals, and the remarks under the table."""
    kept = []
    last_with_numbers = max((number for number, cells in rows if _numbers_in([*map(str.strip, cells)])), default=0)
    for number, raw in rows:
        cells = [cell.strip() for cell in raw]
        is_remark = number > last_with_numbers and not all(_GAP.fullmatch(cell) for cell in cells)
        if _names(cells) == names or _TOTAL.fullmatch(cells[0]) or (is_remark and not any(cells[1:])):
            notes.append(f"row {number} is not data, and is passed over: {brief(' '.join(cells).strip())}")
        elif any(cells[len(names) :]):
            raise FormatError(
                f"has {len(cells)} cells under {counted(len(names), 'heading')}; if its numbers have decimal commas, "
                "put them in quotes or separate by semicolons",
                f"row {number}",
            )
        elif separator == " " and len(cells) < len(names):
            raise FormatError(
                f"has {counted(len(cells), 'cell')} under {len(names)} headings, and any may be the gap; write NaN in "
                "a gap, and put a heading that has a space in quotes",
                f"row {number}",
            )
        else:
            kept.append((number, cells + [""] * (len(names) - len(cells))))
    return kept


def _column(name: str, at: int, rows: list[Row], reader: NumberReader, notes: list[str]) -> list[float | None] | None:
    """None for a column of text."""
    filled = [cells[at] for _, cells in rows if not _GAP.fullmatch(cells[at])]
    if not name or 2 * _numbers_in(filled) < len(filled) or not filled:
        if name or filled:
            why = "has no name" if not name else f"has text, such as {brief(filled[0])}" if filled else "is empty"
            notes.append(f"column {brief(name) if name else at + 1} {why}, and is left out")
        return None
    numbers: list[float | None] = []
    for row, cells in rows:
        place = f"row {row}, column {name}"
        number = None if (is_gap := _GAP.fullmatch(cells[at])) else reader.read(cells[at], at, place)
        if not is_gap and (number is None or not math.isfinite(number)):
            raise FormatError(f"{brief(cells[at])} is not a finite number; mend it, or leave the cell empty", place)
        numbers.append(number)
    return numbers


def _as_formulas_name_them(columns: Columns, known_words: Sequence[str], notes: list[str]) -> Columns:
    """`I (mA)` is named `I`, and so is `i` if the formulas have only `I`; unless two columns would have one name."""

    def plain(name: str) -> str:
        if name not in known_words and (match := _WITH_A_UNIT.fullmatch(name)):
            name = match[1]
        alike = {word for word in known_words if word.casefold() == name.casefold()}
        return alike.pop() if len(alike) == 1 else name

    taken = Counter(map(plain, columns))
    renamed = {name: plain(name) if taken[plain(name)] == 1 else name for name in columns}
    notes += [f"column {brief(old)} is named {brief(new)}" for old, new in renamed.items() if old != new]
    return {renamed[name]: numbers for name, numbers in columns.items()}
