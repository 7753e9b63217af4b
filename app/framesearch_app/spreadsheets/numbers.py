"""Numbers as spreadsheets write them, with a decimal point or a decimal comma, and perhaps in groups of three."""

import re
from collections.abc import Iterable

from framesearch_app.errors import InvalidError
from framesearch_app.numerals import read_number
from framesearch_engine.errors import brief

_PLAIN_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,234 may be over a thousand, or just over one.
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?")
_OTHER_MARK = {".": ",", ",": "."}


class NumberReader:
    """Reads the numbers of one file. Those that can be read in only one way show how to read the others."""

    def __init__(self, cells: Iterable[str], separator: str) -> None:
        marks = {_decimal_mark(_tidy(cell)) for cell in cells if "." in cell or "," in cell} - {None}
        self._decimal_mark = next(iter(marks)) if len(marks) == 1 else None
        # Spreadsheets separate by semicolons where the comma is the decimal mark.
        self._likely_mark = None if marks else "," if separator == ";" else "."

    def read(self, cell: str, field: str) -> float | None:
        """The cell's number, or None if it holds none."""
        text = _tidy(cell)
        if either_way := _EITHER_WAY.fullmatch(text):
            mark = either_way[1]
            if self._decimal_mark is None and mark != self._likely_mark:
                raise InvalidError(
                    f"{brief(cell)} may have a decimal mark or a thousands separator, and the file's other numbers do "
                    f"not show which; write it as {text}0 or as {text.replace(mark, '')}",
                    field,
                )
            if self._decimal_mark == _OTHER_MARK[mark]:
                text = text.replace(mark, "")
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        return read_number(text.replace(",", "."))


def _tidy(cell: str) -> str:
    text = (cell if cell.isascii() else cell.translate(_PLAIN_SIGNS)).strip().removeprefix("'")
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text  # As accountants write it.


def _decimal_mark(text: str) -> str | None:
    """The decimal mark that this cell shows its file to have."""
    if _EITHER_WAY.fullmatch(text):
        return None
    if grouped := _GROUPED.fullmatch(text):
        return grouped[2] or _OTHER_MARK.get(grouped[1])
    if read_number(text.replace(",", ".")) is None:
        return None
    return "," if "," in text else "."
