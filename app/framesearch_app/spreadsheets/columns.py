"""A row's cells as the values of variables, and the names of the columns that only some sessions have."""

import math
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress

from framesearch_app.records import Coordinate
from framesearch_engine.service_api import InputError, Spec, Variable
from framesearch_formats.cell_numbers import NumberReader
from framesearch_formats.cells import unguarded
from framesearch_formats.errors import FormatError
from framesearch_formats.table import Table, column_key, read_text
from framesearch_formats.wording import brief, spell


def own_column(name: str, spec: Spec) -> str:
    """These names were free in the first release, so a spec may have taken them."""
    taken = set(map(column_key, [*spec.variable_names, *spec.constraint_names]))
    while name in taken:
        name = f"trial_{name}"
    return name


def read_spreadsheet(body: bytes, charset: str | None, spec: Spec) -> str:
    choices = [str(choice) for variable in spec.all_variables for choice in variable.choices or ()]
    choices += [each.name for each in spec.conditions.cases[:100]]
    text = read_text(body, charset, [*spec.variable_names, *spec.constraint_names, *spec.output_names, *choices])
    if text.strip() and not re.search("[\r\n]", text):
        raise FormatError("has only one line. With curl, use --data-binary, because -d drops the line ends")
    return text


def remark_columns(table: Table) -> list[int]:
    """Those of an export that hold free text, where `Max` is a worker's name and no label of a statistic."""
    return [index for index, key in enumerate(table.header) if key in ("worker", "failed")]


class Cells:
    """One row. `names` are those of the columns in use, by their index."""

    def __init__(self, number: int, cells: list[str], names: Mapping[int, str], numbers: NumberReader) -> None:
        self.place = f"row {number}"
        self._cells = cells
        self._names = names
        self._numbers = numbers

    def check_width(self, width: int) -> None:
        if len(self._cells) > width and "".join(self._cells[width:]).strip():
            raise FormatError(
                f"has {len(self._cells)} cells, but the header has {width}. If its numbers have decimal "
                "commas, separate the cells by semicolons; put text that holds a separator in quotes",
                self.place,
            )

    def coordinate(self, variable: Variable, index: int, may_not_fit: bool = False) -> Coordinate:
        """With `may_not_fit`, a value that a revision has ruled out comes back as it was exported."""
        if variable.choices is not None:
            value = self._choice(variable.choices, index)
        elif may_not_fit and self.optional(index) and self._read_number(self.text(index), index) is None:
            value = unguarded(self.text(index))
        else:
            value = self.number(index)
        try:
            return variable.read(value, "")
        except InputError as error:
            if not may_not_fit:
                raise FormatError(error.message, self._field(index)) from None
        # Among choices such as "1" and "2", a removed "3" was text too.
        is_text = any(isinstance(each, str) and _as_exported(each) != each for each in variable.choices or ())
        return _as_exported(value) if isinstance(value, str) and not is_text else value

    def number(self, index: int) -> float:
        cell = self.text(index)
        if (number := self._read_number(cell, index)) is None:
            fault = f"{brief(cell)} is not a number" if cell.strip() else "is empty"
            raise FormatError(f"{fault}; give a plain number with no unit", self._field(index))
        return number

    def text(self, index: int) -> str:
        if index >= len(self._cells):
            raise FormatError(f"ends before the column {self._names[index]!r}", self.place)
        return self._cells[index]

    def optional(self, index: int | None) -> str:
        return "" if index is None or index >= len(self._cells) else self._cells[index].strip()

    def _choice(self, choices: list[Coordinate], index: int) -> Coordinate:
        text = unguarded(self.text(index))
        for spelling in (str, _loosely):
            matches = [choice for choice in choices if spelling(str(choice)) == spelling(text)]
            if len(matches) == 1:
                return matches[0]
        number = self._read_number(text, index)
        return number if number is not None and number in choices else text

    def _read_number(self, cell: str, index: int) -> float | None:
        try:
            return self._numbers.read(cell, index)
        except FormatError as error:
            raise FormatError(error.message, self._field(index)) from None

    def _field(self, index: int) -> str:
        return f"{self.place}, column {self._names[index]}"


def _as_exported(text: str) -> Coordinate:
    """The bool or the number that an export spells so, or else the text."""
    for kind in int, float:
        with suppress(ValueError):
            if spell(number := kind(text)) == text and math.isfinite(number):
                return number
    return {"true": True, "false": False}.get(text.lower(), text)


def _loosely(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()
