"""Earlier results from a CSV file: our own export, or a table that someone kept in a spreadsheet."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import TypeVar

from framesearch_app.records import EarlierResult
from framesearch_app.settings import Settings
from framesearch_app.spreadsheets.columns import read_spreadsheet
from framesearch_app.spreadsheets.result_columns import ResultColumns
from framesearch_app.spreadsheets.result_rows import ResultRow
from framesearch_app.spreadsheets.verdicts import Verdicts
from framesearch_engine.service_api import Spec
from framesearch_formats.cell_numbers import NumberReader
from framesearch_formats.errors import FormatError
from framesearch_formats.table import Row, find_table
from framesearch_formats.wording import brief, counted

T = TypeVar("T")
_MOST_ROWS_NAMED = 20


def import_csv(
    body: bytes, charset: str | None, spec: Spec, residual_count: int, settings: Settings
) -> tuple[list[EarlierResult], int, list[str]]:
    """The rows that hold a result, the number of all rows, and what was passed over.

    `residual_count` is 0 if the session has none yet.
    """
    table = find_table(read_spreadsheet(body, charset, spec), spec.variable_names, spec.output_names)
    columns = ResultColumns(table, spec, settings)
    if residual_count and not columns.may_be_ragged and len(columns.residuals) not in (0, residual_count):
        raise FormatError(
            f"the session's results have {residual_count} residuals, not {len(columns.residuals)}. Give the columns "
            f"residual_1 to residual_{residual_count}, or none of them and a column named value",
            f"row {table.header_row}",
        )
    rows = list(islice(table.rows, settings.max_results + 1))
    settings.check("max_results", len(rows), "body")
    rows, numbers = table.data(rows, columns.numeric, columns.words, columns.status if columns.is_an_export else None)
    if words := columns.drop_outputs_with_words(rows, numbers):
        table.notes.append(f"columns with text in them are not outputs, and are passed over: {brief(words)}")
    verdicts = Verdicts(columns.status, columns.unread(), [cells for _, cells in rows], columns.is_an_export)
    found = each_of(rows, partial(_result_of, columns, numbers, verdicts), "Nothing was imported")
    results = list(filter(None, found))
    columns.check_exclusions(rows)
    return results, len(rows), [*table.notes_with(numbers), *_on_what_does_not_count(results)]


def _on_what_does_not_count(results: list[EarlierResult]) -> Iterator[str]:
    if failed := [each.place for each in results if each.report.value is None and not each.excluded]:
        yield f"{counted(len(failed), 'row')} read as failed, the first being {failed[0]}"
    if excluded := [each.place for each in results if each.excluded]:
        yield f"{counted(len(excluded), 'row')} read as excluded, the first being {excluded[0]}"


def _result_of(columns: ResultColumns, numbers: NumberReader, verdicts: Verdicts, row: Row) -> EarlierResult | None:
    cells = ResultRow(*row, columns, numbers)
    result = None if verdicts.hints_at_failure(row[1]) else columns.plain_result(*row, numbers)
    if result := result or cells.result(verdicts):
        if columns.derived or columns.setup is not None:
            result.report.origin = cells.origin()
        if columns.kinds or columns.values:
            cells.with_condition(result)
        if cells.was_open():
            result.open_as = cells.trial_id()
    return result


def each_of(rows: list[Row], read: Callable[[Row], T], otherwise: str) -> list[T]:
    """A refusal lists the other bad rows too, so that they need not be found one at a time."""
    results = []
    faults: dict[int, FormatError] = {}
    for row in rows:
        try:
            results.append(read(row))
        except FormatError as error:
            faults[row[0]] = error
            if len(faults) > _MOST_ROWS_NAMED:
                break
    if not faults:
        return results
    first = next(iter(faults.values()))
    cause = first.message if first.message.endswith("?") else f"{first.message}."
    which = f"rows {', '.join(map(str, islice(faults, _MOST_ROWS_NAMED)))}" if len(faults) > 1 else "this row"
    more = " and more" if len(faults) > _MOST_ROWS_NAMED else ""
    raise FormatError(f"{cause} {otherwise}: mend or delete {which}{more}.", first.place)
