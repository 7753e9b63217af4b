"""Earlier results from a CSV file: our own export, or a table that someone kept in a spreadsheet."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from framesearch_app.records import ABSENT, Derived, EarlierResult, Origin, Report
from framesearch_app.settings import Settings
from framesearch_app.spreadsheets import output_columns
from framesearch_app.spreadsheets.columns import Cells, Row, own_column, read_spreadsheet, without_units
from framesearch_app.spreadsheets.verdicts import Verdicts, says_no, says_yes
from framesearch_engine import InputError
from framesearch_engine.results import read_point
from framesearch_engine.spec import Spec, is_reserved_column
from framesearch_formats.cell_numbers import NumberReader
from framesearch_formats.cells import guarded, unguarded
from framesearch_formats.errors import FormatError
from framesearch_formats.table import Table, column_key, find_table
from framesearch_formats.wording import brief, counted, spell
from framesearch_formats.worker_terms import SETUP_PATTERN

# What spreadsheets, R and people write where an evaluation gave nothing.
_NO_RESULT = re.compile(r"#[A-Z/0!?]+|n/?a|<na>|null|none|fail(ed)?|error|[-\u2013\u2014]", re.IGNORECASE)
_WAS_EMPTY = {"", "NA", "<NA>"}  # R writes an empty cell so, and leaves NaN as it is.
_MOST_ROWS_NAMED = 20
_NO_REMARK = {"", "done", "false"}
_STARTS_A_NUMBER = set("-0123456789")


def import_csv(
    body: bytes, charset: str | None, spec: Spec, residual_count: int, settings: Settings
) -> tuple[list[EarlierResult], int, list[str]]:
    """The rows that hold a result, the number of all rows, and what was passed over.

    `residual_count` is 0 if the session has none yet.
    """
    table = find_table(read_spreadsheet(body, charset, spec), spec.variable_names, spec.output_names)
    columns = _Columns(table, spec, settings)
    if residual_count and not columns.may_be_ragged and len(columns.residuals) not in (0, residual_count):
        raise FormatError(
            f"the session's results have {residual_count} residuals, not {len(columns.residuals)}. Give the columns "
            f"residual_1 to residual_{residual_count}, or none of them and a column named value",
            f"row {table.header_row}",
        )
    rows = list(islice(table.rows, settings.max_results + 1))
    settings.check("max_results", len(rows), "body")
    rows = [(number, cells) for number, cells in rows if not columns.is_the_header_again(cells)]
    notes: list[str] = []
    if any(variable.choices is None for variable in spec.all_variables) or not (
        rows and columns.has_choices(rows[0][1])
    ):
        rows = without_units(rows, columns.numeric, notes)
    numbers = NumberReader([cells for _, cells in rows], columns.numeric, table.separator)
    if words := columns.drop_outputs_with_words(rows, numbers):
        notes.append(f"columns with text in them are not outputs, and are passed over: {brief(words)}")
    verdicts = Verdicts(columns.status, columns.unread(), [cells for _, cells in rows], columns.is_an_export)
    results = _results_of(rows, columns, numbers, verdicts)
    columns.check_exclusions(rows)
    return results, len(rows), [*notes, *_on_what_does_not_count(results)]


def _on_what_does_not_count(results: list[EarlierResult]) -> Iterator[str]:
    if failed := [each.place for each in results if each.report.value is None and not each.excluded]:
        yield f"{counted(len(failed), 'row')} read as failed, the first being {failed[0]}"
    if excluded := [each.place for each in results if each.excluded]:
        yield f"{counted(len(excluded), 'row')} read as excluded, the first being {excluded[0]}"


def _results_of(rows: list[Row], columns: "_Columns", numbers: NumberReader, verdicts: Verdicts) -> list[EarlierResult]:
    """A refusal lists the other bad rows too, so that they need not be found one import at a time."""
    results = []
    faults: dict[int, FormatError] = {}
    for number, cells in rows:
        try:
            result = None if verdicts.hints_at_failure(cells) else columns.plain_result(number, cells, numbers)
            if result := result or _Row(number, cells, columns, numbers).result(verdicts):
                if columns.derived or columns.setup is not None:
                    result.report.origin = _Row(number, cells, columns, numbers).origin()
                results.append(result)
        except FormatError as error:
            faults[number] = error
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
        self._spec = spec
        self._place = f"row {table.header_row}"
        own_names = {column_key(name) for name in (*spec.variable_names, *spec.constraint_names)}
        keys = [key if key in own_names else _numbered_as_ours(key) for key in table.header]
        self._counts = Counter(keys)
        self.names: dict[int, str] = {}  # Of the columns in use, as the spec spells them.
        self._indexes = {key: index for index, key in enumerate(keys)}

        self.variables = [(variable, self._require(variable.name)) for variable in spec.all_variables]
        self.status, self.failed = self._find("status"), self._find("failed")
        self.excluded, self.unfit = (self._find(own_column(name, spec)) for name in ("excluded", "unfit"))
        self.may_be_ragged = self.unfit is not None  # An export is as wide as its longest result, fit or not.
        self.residuals, self.constraints, self.value = list[int](), list[int](), None
        if not spec.takes_outputs:  # Else these follow from the outputs.
            count = sum(re.fullmatch(r"residual_\d+", key) is not None for key in keys) if spec.norm else 0
            settings.check("max_residuals", count, self._place)
            first = 0 if "residual_0" in keys else 1
            self.residuals = [self._require(f"residual_{first + k}") for k in range(count)]
            self.value = self._find("value") if self.residuals else self._require("value")
            self.constraints = [
                self._require(name, f"constraint_{k}") for k, name in enumerate(spec.constraint_names, 1)
            ]
        self.outputs = self._find_outputs(table, settings)
        headings = zip(spec.goal.placeholders, output_columns.derived_headings(spec), strict=True)
        self.derived = {name: index for name, heading in headings if (index := self._find(heading)) is not None}
        self.is_an_export = "told_at" in self._indexes
        self.setup = self._find(output_columns.setup_heading(spec, ())) if self.is_an_export else None
        self.setup = self._indexes.get("setup:digest", self.setup)
        self.numeric = [index for variable, index in self.variables if variable.type != "choice"]
        value = [] if self.value is None else [self.value]
        needed = (self.outputs[name] for name in spec.output_names)
        self.results = [*value, *self.residuals, *(each if isinstance(each, int) else each[0] for each in needed)]
        self._plain = [*self.numeric, *(self.residuals or value), *self.constraints]
        self.numeric += [*self._output_indexes(), *self.residuals, *self.constraints, *value, *self.derived.values()]
        self._remarks = [index for index in (self.status, self.failed, self.excluded, self.unfit) if index is not None]
        self._choices = [
            (place, index, {guarded(spell(choice)): choice for choice in variable.choices})
            for place, (variable, index) in enumerate(self.variables)
            if variable.choices
        ]

    def is_the_header_again(self, cells: list[str]) -> bool:
        """As where two exports were joined into one file."""
        if len(cells) != len(self.header) or not self.numeric or cells[self.numeric[-1]][:1] in _STARTS_A_NUMBER:
            return False
        return all(column_key(cells[index]) == self.header[index] for index in self.numeric)

    def has_choices(self, cells: list[str]) -> bool:
        return any(index < len(cells) and cells[index].strip() in spellings for _, index, spellings in self._choices)

    def drop_outputs_with_words(self, rows: list[Row], numbers: NumberReader) -> list[str]:
        """Such as dates and remarks. In an output that is needed, a word is a mistake, and its row says so."""

        def is_word(cell: str, index: int) -> bool:
            try:
                return bool(cell) and not _NO_RESULT.fullmatch(cell) and numbers.read(cell, index) is None
            except FormatError:
                return False

        # An output that an earlier release exported may be named `setup` too.
        if self.setup is not None and self.outputs.get("setup") == self.setup:
            if any(is_word(cells[self.setup].strip(), self.setup) for _, cells in rows if self.setup < len(cells)):
                del self.outputs["setup"]
            else:
                self.setup = None
        dropped = []
        for name, index in self.outputs.items():
            if name not in self._spec.output_names and isinstance(index, int):
                cells = [cells[index].strip() for _, cells in rows if index < len(cells)]
                if numbers.read_plain(cells) is None and any(is_word(cell, index) for cell in cells):
                    dropped.append(name)
        self.outputs = {name: index for name, index in self.outputs.items() if name not in dropped}
        return dropped

    def unread(self) -> dict[int, str]:
        """The headings of the columns that the spec makes nothing of."""
        read = {*self.results, *self.constraints, *self._remarks, *(index for _, index in self.variables)}
        read.update(index for each in self.outputs.values() if isinstance(each, list) for index in each)
        unread = {index: key for index, key in enumerate(self.header) if index not in read and index != self.setup}
        return {index: key for index, key in unread.items() if not is_reserved_column(key)}

    def check_exclusions(self, rows: list[Row]) -> None:
        """Any remark excludes its row. But a word in every row may be a language's word for no."""
        index = self.excluded
        words = {cells[index].strip() if index is not None and index < len(cells) else "" for _, cells in rows}
        unknown = sorted(word for word in words if not (says_no(word) or says_yes(word)))
        if unknown and len(rows) > 1 and not any(map(says_no, words)):
            fix = "Write true there for the rows to exclude, and false for the others"
            raise FormatError(f"{brief(unknown[0])} would exclude every row. {fix}", "column excluded")

    def plain_result(self, number: int, cells: list[str], numbers: NumberReader) -> EarlierResult | None:
        """The short way, for a whole and sound row as a program wrote it. `_Row` reads any other, or says why not."""
        if len(cells) != len(self.header) or not _NO_REMARK.issuperset([cells[index] for index in self._remarks]):
            return None
        if (found := numbers.read_plain([cells[index] for index in self._plain])) is None:
            return None
        point: list[Any] = found[: len(self.variables) - len(self._choices)]
        told, constraints = (
            found[len(point) : len(found) - len(self.constraints)],
            found[len(found) - len(self.constraints) :],
        )
        report = Report(told if self.residuals else told[0] if told else ABSENT, constraints or None)
        if self.outputs or not told:
            if (found := numbers.read_plain([cells[index] for index in self._output_indexes()])) is None:
                return None
            entries = iter(found)
            report.outputs = {
                name: next(entries) if isinstance(index, int) else list(islice(entries, len(index)))
                for name, index in self.outputs.items()
            }
        for place, index, spellings in self._choices:
            point.insert(place, spellings.get(cells[index]))
        try:
            return EarlierResult(read_point(self._spec, point), report, f"row {number}")
        except InputError:
            return None

    def _output_indexes(self) -> list[int]:
        return [index for each in self.outputs.values() for index in ([each] if isinstance(each, int) else each)]

    def _find_outputs(self, table: Table, settings: Settings) -> dict[str, int | list[int]]:
        outputs = output_columns.find(table, self._spec)
        settings.check("max_outputs", len(outputs), self._place)
        for indexes in outputs.values():
            if isinstance(indexes, list):
                settings.check("max_residuals", len(indexes), self._place)
            self.names |= {
                index: table.headings[index] for index in ([indexes] if isinstance(indexes, int) else indexes)
            }
        if lacks := [name for name in self._spec.output_names if name not in outputs]:
            raise self._no_column(lacks[0])
        return outputs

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
        raise self._no_column(names[0])

    def _no_column(self, name: str) -> FormatError:
        return FormatError(
            f"has no column for {name!r}; its columns are {brief(self.header[:20])}. Add it, or rename one", self._place
        )


def _numbered_as_ours(key: str) -> str:
    return re.sub(r"^(residual|constraint)[ _-]?0*(\d{1,9})$", r"\1_\2", key)


class _Row(Cells):
    def __init__(self, number: int, cells: list[str], columns: _Columns, numbers: NumberReader) -> None:
        super().__init__(number, cells, columns.names, numbers)
        self._columns = columns

    def result(self, verdicts: Verdicts) -> EarlierResult | None:
        """None for a trial that has no result yet."""
        columns = self._columns
        self.check_width(len(columns.header))
        status, why = verdicts.of(self._cells, self._has_numbers(), self.place)
        if status in ("pending", "running") and not (self._filled() or self._outputs()):
            return None
        is_excluded, was_unfit = self._says_yes(columns.excluded), self._says_yes(columns.unfit)
        x = [self.coordinate(variable, index, was_unfit or is_excluded) for variable, index in columns.variables]
        if (status == "failed" or self._says_yes(columns.failed)) and not (was_unfit and self._filled()):
            has_a_value = self._filled() and all(math.isfinite(self._output(index)) for index in self._filled())
            if has_a_value and not why:
                raise FormatError("is marked as failed, yet has a value; remove one or the other", self.place)
            given = unguarded(self.optional(columns.failed))
            report = Report(None).as_failure(why if why and says_no(given) else given)
        else:
            report = self._report()
        report.keep_unfit = report.was_unfit = was_unfit
        report.outputs = self._outputs() or ({} if report.value is ABSENT else None)
        return EarlierResult(x, report, self.place, is_excluded)

    def origin(self) -> Origin:
        columns, derived = self._columns, Derived()
        for name, index in columns.derived.items():
            with suppress(FormatError):  # Such a column is not needed, so a slip in it refuses nothing.
                if math.isfinite(number := self.number(index)):
                    derived[name] = int(number) if self.optional(index).lstrip("-").isdigit() else number
        setup = self._content(columns.setup)
        return Origin.listed(
            derived, self.optional(columns.unfit), setup if re.fullmatch(SETUP_PATTERN, setup) else None
        )

    def _report(self) -> Report:
        columns = self._columns
        if columns.value is None and not columns.residuals:
            return Report(ABSENT)
        residuals = columns.residuals
        while columns.may_be_ragged and residuals and not self._content(residuals[-1]):
            residuals = residuals[:-1]
        has_residuals = any(map(self._content, residuals))
        indexes = residuals if has_residuals or columns.value is None else [columns.value]
        if not has_residuals and not any(self.text(index).strip() for index in indexes):
            return Report(None).as_failure("the file gave no value")
        numbers = list(map(self._output, indexes))
        if not all(map(math.isfinite, numbers)):
            return Report(None)
        constraints = list(map(self._output, columns.constraints))
        return Report(numbers if has_residuals else numbers[0], constraints or None)

    def _outputs(self) -> dict[str, float | list[float]]:
        """An empty cell is an output that is missing, or the end of a shorter list."""
        outputs: dict[str, float | list[float]] = {}
        for name, indexes in self._columns.outputs.items():
            entries = [indexes] if isinstance(indexes, int) else indexes.copy()
            while entries and not self._content(entries[-1]):
                entries.pop()
            if numbers := [self._output(index) if self.optional(index) else math.nan for index in entries]:
                outputs[name] = numbers[0] if isinstance(indexes, int) else numbers
        return outputs

    def _filled(self) -> list[int]:
        indexes = self._columns.value, *self._columns.residuals
        return [index for index in indexes if index is not None and self._content(index)]

    def _has_numbers(self) -> bool:
        return any(not _NO_RESULT.fullmatch(cell) for cell in map(self._content, self._columns.results) if cell)

    def _content(self, index: int | None) -> str:
        return "" if (cell := self.optional(index)) in _WAS_EMPTY else cell

    def _says_yes(self, index: int | None) -> bool:
        return not says_no(self.optional(index))

    def _output(self, index: int) -> float:
        return math.nan if _NO_RESULT.fullmatch(self.text(index).strip()) else self.number(index)
