"""One row of a table of results, as an earlier result."""

import math
import re
from contextlib import suppress

from framesearch_app.records import ABSENT, Derived, EarlierResult, Origin, Report
from framesearch_app.spreadsheets.columns import Cells
from framesearch_app.spreadsheets.result_columns import NO_RESULT, ResultColumns
from framesearch_app.spreadsheets.verdicts import Verdicts, says_no
from framesearch_formats.cell_numbers import NumberReader
from framesearch_formats.cells import unguarded
from framesearch_formats.errors import FormatError
from framesearch_formats.worker_terms import SETUP_PATTERN

_WAS_EMPTY = {"", "NA", "<NA>"}  # R writes an empty cell so, and leaves NaN as it is.


class ResultRow(Cells):
    def __init__(self, number: int, cells: list[str], columns: ResultColumns, numbers: NumberReader) -> None:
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

    def trial_id(self) -> int | None:
        whole = re.fullmatch(r"([0-9]{1,18})(?:[.,]0*)?", self.optional(self._columns.id))
        return int(whole[1]) if whole else None

    def was_open(self) -> bool:
        """When it was exported."""
        return self._columns.is_an_export and not self._content(self._columns.told_at)

    def with_condition(self, result: EarlierResult) -> None:
        """Gives it the row's case and fidelity, by their names or their values."""
        columns = self._columns
        for kind, index in columns.kinds.items():
            setattr(result.report, kind, columns.as_the_spec_names(kind, unguarded(self._content(index))) or None)
        values = {each.name: self.coordinate(each, at, True) for each, at in columns.values if self._content(at)}
        if values:
            result.point = dict(zip((each.name for each, _ in columns.variables), result.point, strict=True)) | values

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
        return any(not NO_RESULT.fullmatch(cell) for cell in map(self._content, self._columns.results) if cell)

    def _content(self, index: int | None) -> str:
        return "" if (cell := self.optional(index)) in _WAS_EMPTY else cell

    def _says_yes(self, index: int | None) -> bool:
        return not says_no(self.optional(index))

    def _output(self, index: int) -> float:
        return math.nan if NO_RESULT.fullmatch(self.text(index).strip()) else self.number(index)
