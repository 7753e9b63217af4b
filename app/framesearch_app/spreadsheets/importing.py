"""Earlier results from a CSV file: our own export, or a table that someone kept in a spreadsheet."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from framesearch_app.records import Coordinate, EarlierResult, Outcome
from framesearch_app.settings import Settings
from framesearch_engine.errors import InputError
from framesearch_engine.spec import Spec
from framesearch_engine.variable import Variable
from framesearch_formats.cell_numbers import NumberReader
from framesearch_formats.cells import unguarded
from framesearch_formats.errors import FormatError
from framesearch_formats.table import Table, column_key, find_table, read_text
from framesearch_formats.wording import brief

# What spreadsheets, R and people write where an evaluation gave nothing.
_NO_RESULT = re.compile(r"#[A-Z/0!?]+|n/?a|null|none|fail(ed)?|error|[-\u2013\u2014]", re.IGNORECASE)
_MOST_ROWS_NAMED = 20


def import_csv(
    body: bytes, charset: str | None, spec: Spec, residual_count: int, settings: Settings
) -> tuple[list[EarlierResult], int]:
    """The rows that hold a result, and the number of all rows. `residual_count` is 0 if the session has none yet."""
    choices = [str(choice) for variable in spec.all_variables for choice in variable.choices or ()]
    text = read_text(body, charset, [*spec.variable_names, *spec.constraint_names, *choices])
    if text.strip() and not re.search("[\r\n]", text):
        raise FormatError("has only one line. With curl, use --data-binary, because -d drops the line ends")
    table = find_table(text, spec.variable_names)
    columns = _Columns(table, spec, settings)
    if residual_count and len(columns.residuals) not in (0, residual_count):
        raise FormatError(
            f"the session's results have {residual_count} residuals, not {len(columns.residuals)}. Give the columns "
            f"residual_1 to residual_{residual_count}, or none of them and a column named value",
            f"row {table.header_row}",
        )
    rows = list(islice(table.rows, settings.max_results + 1))
    if len(rows) > settings.max_results:
        raise FormatError(settings.over_limit("max_results", len(rows)))
    rows = [(number, cells) for number, cells in rows if not columns.is_the_header_again(cells)]
    numeric_cells = ((index, cells[index]) for _, cells in rows for index in columns.numeric if index < len(cells))
    numbers = NumberReader(numeric_cells, table.separator)
    return _results_of(_Row(number, cells, columns, numbers) for number, cells in rows), len(rows)


def _results_of(rows: Iterable["_Row"]) -> list[EarlierResult]:
    """A refusal lists the other bad rows too, so that they need not be found one import at a time."""
    results = []
    faults: dict[int, FormatError] = {}
    for row in rows:
        try:
            if result := row.result():
                results.append(result)
        except FormatError as error:
            faults[row.number] = error
            if len(faults) > _MOST_ROWS_NAMED:
                break
    if not faults:
        return results
    first = next(iter(faults.values()))
    cause = first.message if first.message.endswith("?") else f"{first.message}."
    which = f"rows {', '.join(map(str, islice(faults, _MOST_ROWS_NAMED)))}" if len(faults) > 1 else "this row"
    more = " and more" if len(faults) > _MOST_ROWS_NAMED else ""
    raise FormatError(f"{cause} Nothing was imported: mend or delete {which}{more}.", first.place)


class _Columns:
    """Where each thing that we need stands. Other columns are ignored."""

    def __init__(self, table: Table, spec: Spec, settings: Settings) -> None:
        self.header = table.header
        self._place = f"row {table.header_row}"
        own_names = {column_key(name) for name in (*spec.variable_names, *spec.constraint_names)}
        keys = [key if key in own_names else _numbered_as_ours(key) for key in table.header]
        self._counts = Counter(keys)
        self.names: dict[int, str] = {}  # Of the columns in use, as the spec spells them.
        self._indexes = {key: index for index, key in enumerate(keys)}

        self.variables = [(variable, self._require(variable.name)) for variable in spec.all_variables]
        self.status, self.failed = self._find("status"), self._find("failed")
        residual_count = sum(re.fullmatch(r"residual_\d+", key) is not None for key in keys) if spec.norm else 0
        if residual_count > settings.max_residuals:
            raise FormatError(settings.over_limit("max_residuals", residual_count), self._place)
        first = 0 if "residual_0" in keys else 1
        self.residuals = [self._require(f"residual_{first + k}") for k in range(residual_count)]
        self.value = self._find("value") if self.residuals else self._require("value")
        self.constraints = [self._require(name, f"constraint_{k}") for k, name in enumerate(spec.constraint_names, 1)]
        self.numeric = [index for variable, index in self.variables if variable.type != "choice"]
        self.numeric += [*self.residuals, *self.constraints, *([] if self.value is None else [self.value])]

    def is_the_header_again(self, cells: list[str]) -> bool:
        """As where two exports were joined into one file."""
        return len(cells) == len(self.header) and all(column_key(cells[i]) == self.header[i] for i in self.numeric)

    def _find(self, name: str) -> int | None:
        if self._counts[column_key(name)] > 1:
            raise FormatError(f"has two columns named {name!r}; remove or rename the one not to import", self._place)
        index = self._indexes.get(column_key(name))
        if index is not None:
            self.names[index] = name
        return index

    def _require(self, *names: str) -> int:
        for name in names:
            if (index := self._find(name)) is not None:
                return index
        raise FormatError(
            f"has no column for {names[0]!r}; its columns are {brief(self.header[:20])}. Add it, or rename one",
            self._place,
        )


def _numbered_as_ours(key: str) -> str:
    return re.sub(r"^(residual|constraint)[ _-]?0*(\d{1,9})$", r"\1_\2", key)


class _Row:
    def __init__(self, number: int, cells: list[str], columns: _Columns, numbers: NumberReader) -> None:
        self.number = number
        self._place = f"row {number}"
        self._cells = cells
        self._columns = columns
        self._numbers = numbers

    def result(self) -> EarlierResult | None:
        """None for a trial that has no result yet."""
        columns = self._columns
        if "".join(self._cells[len(columns.header) :]).strip():
            raise FormatError(
                f"has {len(self._cells)} cells, but the header has {len(columns.header)}. If its numbers have decimal "
                "commas, separate the cells by semicolons; put text that holds a separator in quotes",
                self._place,
            )
        status = self._optional(columns.status).lower()
        filled = [index for index in (columns.value, *columns.residuals) if index is not None and self._optional(index)]
        if status == "pending" and not filled:
            return None
        x = [self._coordinate(variable, index) for variable, index in columns.variables]
        reason = unguarded(self._optional(columns.failed))
        if status == "failed" or (reason and reason.lower() not in ("false", "no", "0")):
            if filled and all(math.isfinite(self._output(index)) for index in filled):
                raise FormatError("is marked as failed, yet has a value; remove one or the other", self._place)
            return EarlierResult(x, Outcome.failure(reason), self._place)
        return EarlierResult(x, self._outcome(), self._place)

    def _outcome(self) -> Outcome:
        columns = self._columns
        has_residuals = any(self._optional(index) for index in columns.residuals)
        indexes = columns.residuals if has_residuals or columns.value is None else [columns.value]
        if not any(self._cell(index).strip() for index in indexes):
            return Outcome.failure("the file gave no value")
        numbers = [self._output(index) for index in indexes]
        if not all(map(math.isfinite, numbers)):
            return Outcome(None)
        constraints = [self._output(index) for index in columns.constraints]
        return Outcome(numbers if has_residuals else numbers[0], constraints or None)

    def _coordinate(self, variable: Variable, index: int) -> Coordinate:
        value = self._number(index) if variable.choices is None else self._choice(variable.choices, index)
        try:
            return variable.read(value, self._field(index))
        except InputError as error:
            raise FormatError(error.message, error.field) from None

    def _choice(self, choices: list[Coordinate], index: int) -> Coordinate:
        text = unguarded(self._cell(index))
        for spelling in (str, _loosely):
            matches = [choice for choice in choices if spelling(str(choice)) == spelling(text)]
            if len(matches) == 1:
                return matches[0]
        number = self._numbers.read(text, index, self._field(index))
        return number if number is not None and number in choices else text

    def _output(self, index: int) -> float:
        return math.nan if _NO_RESULT.fullmatch(self._cell(index).strip()) else self._number(index)

    def _number(self, index: int) -> float:
        cell = self._cell(index)
        number = self._numbers.read(cell, index, self._field(index))
        if number is None:
            fault = f"{brief(cell)} is not a number" if cell.strip() else "is empty"
            raise FormatError(f"{fault}; give a plain number with no unit", self._field(index))
        return number

    def _cell(self, index: int) -> str:
        if index >= len(self._cells):
            raise FormatError(f"ends before the column {self._columns.names[index]!r}", self._place)
        return self._cells[index]

    def _optional(self, index: int | None) -> str:
        return "" if index is None or index >= len(self._cells) else self._cells[index].strip()

    def _field(self, index: int) -> str:
        return f"{self._place}, column {self._columns.names[index]}"


def _loosely(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()
