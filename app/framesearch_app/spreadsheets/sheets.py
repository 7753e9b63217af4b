"""A sheet: the trials that people run by hand, with empty cells for their results, and the same filled in."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from statistics import median
from typing import Any

from framesearch_app.records import Coordinate, SheetRow, ShownTrial
from framesearch_app.settings import Settings
from framesearch_app.spreadsheets import output_columns
from framesearch_app.spreadsheets.columns import read_spreadsheet
from framesearch_app.spreadsheets.export import csv_line, order_mark
from framesearch_app.spreadsheets.importing import each_of
from framesearch_app.spreadsheets.result_columns import ResultColumns
from framesearch_app.spreadsheets.result_rows import ResultRow
from framesearch_app.spreadsheets.verdicts import Verdicts
from framesearch_engine.service_api import Spec, Variable
from framesearch_formats.errors import FormatError
from framesearch_formats.table import Row, find_table
from framesearch_formats.wording import brief
from framesearch_formats.workbooks import workbook_of

_FAR = 5  # Times the median. A result beyond it, where the others are not, may have lost its decimal mark.


@dataclass(frozen=True)
class Sheet:
    """The open trials that were asked for by hand."""

    columns: list[str]
    results: int  # How many of the last columns are to be filled in.
    rows: list[list[Coordinate | None]]

    @classmethod
    def of(cls, spec: Spec, residual_count: int | None, trials: list[ShownTrial]) -> "Sheet":
        """A trial that has a result is shown with it."""
        conditions, shapes = output_columns.condition_headings(spec), dict.fromkeys(_outputs(spec))
        residuals = [f"residual_{number}" for number in range(1, (residual_count or 1) + 1)]
        told = [*(residuals if spec.norm else ["value"]), *spec.constraint_names]
        results = output_columns.headings(shapes, spec) if spec.takes_outputs else told
        placeholders = spec.goal.placeholders

        def row(shown: ShownTrial) -> list[Coordinate | None]:
            trial = shown.trial
            condition = trial.condition | trial.condition["values"] if trial.condition else {}
            numbers: list[Any] = [
                *(trial.residuals or ()),
                *[trial.value] * (not spec.norm),
                *(trial.constraints or ()),
            ]
            cells: list[Any] = output_columns.cells(shapes, trial.outputs) if spec.takes_outputs else numbers
            cells = ["failed"] if trial.failed and not trial.outputs else cells
            given = [*trial.x, *map(condition.get, conditions), *map(shown.derived.get, placeholders)]
            return [trial.id, *given, *[*cells, *[None] * len(results)][: len(results)]]

        columns = ["id", *spec.variable_names, *conditions, *output_columns.derived_headings(placeholders), *results]
        return cls(columns, len(results), list(map(row, trials)))

    def as_csv(self) -> bytes:
        text = csv_line(self.columns) + "".join(map(csv_line, self.rows))
        return (order_mark(text) + text).encode()

    def as_workbook(self) -> bytes:
        return workbook_of("Experiments", [self.columns, *self.rows], self.results)


def read_sheet(body: bytes, charset: str | None, spec: Spec, settings: Settings) -> tuple[list[SheetRow], list[str]]:
    """Its rows, and notes on what was passed over or looks like a slip."""
    table = find_table(read_spreadsheet(body, charset, spec), spec.variable_names, spec.output_names)
    columns = ResultColumns(table, spec, settings)
    if columns.id is None:
        fix = "Give the file that `ask` wrote; `import` takes results that were not asked for"
        raise FormatError(f"has no column named id. {fix}", f"row {table.header_row}")
    rows = list(islice(table.rows, settings.max_results + 1))
    settings.check("max_results", len(rows), "body")
    rows, numbers = table.data(rows, columns.numeric, columns.words)
    if words := columns.drop_outputs_with_words(rows, numbers):
        table.notes.append(f"columns with text in them are not stored: {brief(words)}")
    verdicts = Verdicts(columns.status, columns.unread(), [cells for _, cells in rows], columns.is_an_export)
    seen: dict[int, int] = {}

    def read(row: Row) -> SheetRow:
        found = _FilledRow(*row, columns, numbers).as_sheet_row(spec, verdicts, table.notes)
        if found.trial_id is not None and seen.setdefault(found.trial_id, row[0]) != row[0]:
            fix = "if it is a repeat of that experiment, leave its id empty"
            raise FormatError(f"has the same id as row {seen[found.trial_id]}; {fix}", found.place)
        return found

    filled = each_of(rows, read, "Nothing was stored")
    return filled, [*table.notes_with(numbers), *_on_far_results(filled, spec)]


class _FilledRow(ResultRow):
    def as_sheet_row(self, spec: Spec, verdicts: Verdicts, notes: list[str]) -> SheetRow:
        self.check_width(len(self._columns.header))
        trial_id = self.trial_id()
        if trial_id is None and (cell := self.optional(self._columns.id)):
            raise FormatError(f"{brief(cell)} is no id; put back the one that `ask` wrote", f"{self.place}, column id")
        status, _ = verdicts.of(self._cells, self._has_numbers(), self.place)
        has_failed = status == "failed" or self._says_yes(self._columns.failed)
        is_blank = not any(map(self._content, self._columns.results))
        if (is_blank and not has_failed) or (result := self.result(verdicts)) is None:
            return SheetRow(trial_id, self.place, None)
        given = result.report.outputs or {}
        lacks = [name for name in spec.output_names if name not in given and name not in spec.optional_outputs]
        if lacks and not has_failed and all(each == each for each in given.values()):
            notes.append(f"{self.place} has no {lacks[0]} yet, so its numbers are not stored; tell it once it is whole")
            return SheetRow(trial_id, self.place, None)
        if self._columns.kinds or self._columns.values:
            self.with_condition(result)
        result.report.keep_unfit = True
        return SheetRow(trial_id, self.place, result)

    def coordinate(self, variable: Variable, index: int, may_not_fit: bool = False) -> Coordinate:
        """A setting that the spec does not allow was run all the same. But a word is no number."""
        if variable.choices is None:
            self.number(index)
        elif not self.optional(index):
            raise FormatError(f"has no {variable.name}; fill in the one that was used", self.place)
        return super().coordinate(variable, index, may_not_fit=True)


def _outputs(spec: Spec) -> list[str]:
    return [*spec.output_names, *spec.goal.extra_outputs]


def _on_far_results(rows: list[SheetRow], spec: Spec) -> Iterator[str]:
    reports = {row.place: row.result.report for row in rows if row.result}
    for name in _outputs(spec) if spec.takes_outputs else ["value"]:
        given = {place: (each.outputs or {"value": each.value}).get(name) for place, each in reports.items()}
        sizes = {place: abs(each) for place, each in given.items() if isinstance(each, float) and each == each}
        usual = median(sizes.values()) if len(sizes) > 3 else 0.0
        near = [place for place, size in sizes.items() if usual / 3 < size < 3 * usual]
        for place in sizes.keys() - near if len(near) == len(sizes) - 1 else ():
            if sizes[place] > _FAR * usual:
                yield f"{place} has {name} = {given[place]:g}, far beyond the rest; if that is a slip, replace it"
