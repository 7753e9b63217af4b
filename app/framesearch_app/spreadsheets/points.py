"""Points to enqueue, from a table with a column for some of the variables."""

from itertools import islice

from framesearch_app.records import WishedPoint
from framesearch_app.settings import Settings
from framesearch_app.spreadsheets import output_columns
from framesearch_app.spreadsheets.columns import Cells, read_spreadsheet, remark_columns
from framesearch_engine.service_api import Spec, is_reserved_column, suggest
from framesearch_formats.errors import FormatError
from framesearch_formats.table import column_key, find_table_of_any
from framesearch_formats.wording import brief


def read_points(
    body: bytes, charset: str | None, spec: Spec, shapes: output_columns.Shapes, settings: Settings
) -> tuple[list[WishedPoint], list[str]]:
    """The points, and what was passed over. An empty cell leaves its variable out, as a missing column does."""
    table = find_table_of_any(read_spreadsheet(body, charset, spec), spec.variable_names)
    variables = {column_key(variable.name): variable for variable in spec.all_variables}
    # A misspelt name must not pass for another column, since its variable would then be left out in silence.
    shapes = {**dict.fromkeys(spec.output_names), **shapes}
    exported = *output_columns.headings(shapes, spec), *output_columns.constraint_headings(spec, shapes)
    exported += (*output_columns.derived_headings(spec.derived), *output_columns.condition_headings(spec))
    others = {*map(column_key, exported), "", "excluded", "unfit", "design:value", "design:feasible"}
    for index, key in enumerate(table.header):
        if key in variables and key in table.header[:index]:
            raise FormatError(f"has two columns named {key!r}; remove one", f"row {table.header_row}")
        if key not in variables and key not in others and not is_reserved_column(key):
            raise FormatError(
                f"the column {brief(key)} is no variable; {suggest(key, spec.variable_names)}",
                f"row {table.header_row}",
            )
    columns = {index: variables[key] for index, key in enumerate(table.header) if key in variables}
    rows = list(islice(table.rows, settings.max_queued + 1))
    settings.check("max_queued", len(rows), "body")
    numeric = [index for index, variable in columns.items() if variable.choices is None]
    # In a table of one column, a word is a slip in a point, and must not pass for a closing remark.
    words = [index for index in columns if index not in numeric or len(table.header) == 1]
    rows, numbers = table.data(rows, numeric, [*words, *remark_columns(table)])
    names, points = {index: variable.name for index, variable in columns.items()}, []
    for number, row in rows:
        cells = Cells(number, row, names, numbers)
        cells.check_width(len(table.header))
        given = {each.name: cells.coordinate(each, index) for index, each in columns.items() if cells.optional(index)}
        points.append(WishedPoint(given, cells.place))
    return points, table.notes_with(numbers)
