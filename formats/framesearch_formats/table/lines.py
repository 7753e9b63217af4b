"""One line of a table: its cells, what each of them holds, and whether it is a row at all."""

import csv
import re
import unicodedata
from contextlib import suppress

from ..dates import is_date, is_time_of_day
from ..numbers import FAILURE, NUMBER, split_touching

SPACES = " "
_DATE = re.compile(
    r"(?:\d{1,4}([-/.])(?:\d\d?|[A-Za-z]{3})\1\d{1,4}|\d\d/\d\d)(?:[T ]\s*\d[\d:.+-]*Z?)?|\d+:\d\d(?::\d\d(?:\.\d+)?)?"
)
_NUMERIC = re.compile(
    rf"(?:{NUMBER})(?:[^\W\d_]{{1,4}}|%)?|'?(\()?[-+\u2013\u2212]?,?\d[\d.,' \u2019]*+(?:[eEdD][-+]?\d[\d.]*)*(?(1)\))"
)
_GAP = re.compile(r"|-+|[\u2013\u2014?.]|#?n/?[av]|n\.a\.|nan|null|none|missing|(?-i:MM)|#[a-z/0]+[!?]", re.IGNORECASE)
_RULE = re.compile(r"[-=_+|*#~:,;\"\s\u2500-\u257f]*")
_COMMENT = re.compile(r"\s*(?:[!%@]|//|#(?![A-Z/0]+[!?]|N/[AV]|NV))")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+(?:!|# ).*")
_VECTOR = re.compile(r"\(\s*+(?:[-+]?(?:\.?\d|nan|inf)[^\s(),]*+\s++)++[-+]?(?:\.?\d|nan|inf)[^\s(),]*+\s*+\)")
_DECIMAL_COMMAS = re.compile(r"\s*(?:[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?(?:\s+|$))+")
_UNIT = re.compile(
    r"|-|%|[(\[].*[)\]]|\xb0.?|1/.+|min|rpm|ppm|psi|ft|in|lbf?|[\u0400-\u04ff]{1,3}(?:/.+)?"
    r"|[fpnu\xb5\u03bcmcdhkMGT]?(?:[VAWNJKCFHSTLlmsgh\u03a9]|Hz|Pa|eV|bar|mol|rad|Bm?|Nm|Wh)(?:[/*\xb7^23\xb2\xb3].*)?"
    r"|(?i:(?:micro|milli|kilo)?(?:volt|amp|ampere|ohm|watt|metre|meter|gram|sec|second|deg|degree|kelvin|unit)s?)"
)
_FIELD_FORMAT = re.compile(r"\d+[sdnSDN]")  # The second line of a USGS file gives each column's width and type.


def cells_of(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        if "!" in line or "#" in line:
            line = _TRAILING_COMMENT.sub("", line)
        if has_vectors(line):
            line = line.replace("(", " ").replace(")", " ")
        words = re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.split()
        return [cell for word in words for cell in split_touching(word.strip('",'))]
    line = line.strip().strip("|") if separator == "|" else line
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def cell_ends(row: str) -> list[int]:
    """In fixed columns, numbers line up at their ends."""
    return [cell.end() for cell in re.finditer(r"\S+", row)]


def has_vectors(line: str) -> bool:
    """Whether it has numbers in round brackets, as OpenFOAM writes them."""
    return "(" in line and bool(_VECTOR.search(line))


def shape_of(cells: list[str]) -> str:
    """A letter for each cell: `n` for a number, `d` for a date or a time, `-` for a gap or a failure, `t` for text."""
    return "".join(map(_kind_of, cells))


def _kind_of(cell: str) -> str:
    if _DATE.fullmatch(cell):
        return "d"
    if _NUMERIC.fullmatch(cell if cell.isascii() else unicodedata.normalize("NFKC", cell)):
        return "n"
    if is_date(cell) or is_time_of_day(cell):
        return "d"
    return "-" if is_gap(cell) or cell.lower() == "error" or FAILURE.fullmatch(cell) else "t"


def separator_of(row: str, line_above: str) -> str:
    """For a row that has no header to say."""
    for separator in ";|":
        if separator in row:
            return separator
    if "," in row and ("," in line_above or not has_decimal_commas(row)) and "\t" not in row:
        return ","
    return "\t" if re.search(r"[^\t]\t\t+[^\t]", row) and "\t" in line_above else SPACES


def has_decimal_commas(row: str) -> bool:
    """Whether each comma in the row could be a decimal mark."""
    return bool(_DECIMAL_COMMAS.fullmatch(row))


def is_gap(cell: str) -> bool:
    return bool(_GAP.fullmatch(cell))


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))


def is_rule(line: str) -> bool:
    """Blank, a rule of dashes, or a spreadsheet's empty row."""
    return bool(_RULE.fullmatch(line))


def is_comment(line: str) -> bool:
    """A spreadsheet's errors, such as #N/A, are cells and not comments."""
    return bool(_COMMENT.match(line))


def are_units(cells: list[str]) -> bool:
    return 2 * sum(map(is_unit, cells)) > len(cells) or are_field_formats(cells)


def are_field_formats(cells: list[str]) -> bool:
    return all(map(_FIELD_FORMAT.fullmatch, cells)) and (len(cells) > 4 or len({cell[-1] for cell in cells}) > 1)


def without_trailing_gaps(cells: list[str]) -> list[str]:
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]
