"""Statements that every tell runs. SQLAlchemy writes their SQL once, and they then go straight to the driver.

Going through `Connection.execute` each time takes longer than SQLite itself does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Dialect, Double, Insert, Select, Update
from sqlalchemy.exc import DBAPIError
from sqlalchemy.sql.compiler import SQLCompiler

_Conversion = Callable[[Any], Any]


@dataclass(frozen=True)
class _Compiled:
    sql: str
    constants: dict[str, Any]
    into_database: list[tuple[str, _Conversion]]
    out_of_database: list[tuple[int, _Conversion]]


class Prepared:
    def __init__(self, statement: Select[Any] | Insert | Update, columns: Sequence[str] | None = None) -> None:
        """`columns` are those that an insert or an update sets."""
        self._statement = statement
        self._columns = columns
        self._by_dialect: dict[str, _Compiled] = {}

    def rows(self, connection: Connection, **values: Any) -> list[list[Any]]:
        rows = [list(row) for row in self._execute(connection, [values], lambda cursor: cursor.fetchall())]
        for index, convert in self._by_dialect[connection.dialect.name].out_of_database:
            for row in rows:
                row[index] = convert(row[index])
        return rows

    def write(self, connection: Connection, *rows: dict[str, Any]) -> int:
        """Run it once for each of these sets of values, and return how many rows it changed."""
        return int(self._execute(connection, rows, lambda cursor: cursor.rowcount)) if rows else 0

    def _execute(self, connection: Connection, rows: Sequence[dict[str, Any]], outcome: _Conversion) -> Any:
        dialect = connection.dialect
        compiled = self._by_dialect.get(dialect.name) or self._by_dialect.setdefault(
            dialect.name, self._compile(dialect)
        )
        rows = [compiled.constants | row for row in rows]
        for name, convert in compiled.into_database:
            for row in rows:
                row[name] = convert(row[name])
        try:
            cursor = connection.connection.cursor()
            if len(rows) == 1:
                cursor.execute(compiled.sql, rows[0])
            else:
                cursor.executemany(compiled.sql, rows)
            return outcome(cursor)
        except dialect.loaded_dbapi.Error as error:
            if is_lost := dialect.is_disconnect(error, connection.connection, None):
                connection.invalidate(error)
            raise DBAPIError(compiled.sql, None, error, connection_invalidated=is_lost) from error

    def _compile(self, dialect: Dialect) -> _Compiled:
        compiled = self._statement.compile(dialect=dialect, column_keys=self._columns)
        assert isinstance(compiled, SQLCompiler)
        binds = {name: bind for bind, name in compiled.bind_names.items()}
        selected = self._statement.selected_columns if isinstance(self._statement, Select) else ()
        into = [(name, bind.type.dialect_impl(dialect).bind_processor(dialect)) for name, bind in binds.items()]
        out_of = [
            (index, column.type.dialect_impl(dialect).result_processor(dialect, None))
            for index, column in enumerate(selected)
            if not isinstance(column.type, Double)  # Both drivers give floats as they are.
        ]
        return _Compiled(
            sql=compiled.string,
            constants={name: bind.value for name, bind in binds.items() if not bind.required},
            into_database=[(name, convert) for name, convert in into if convert],
            out_of_database=[(index, convert) for index, convert in out_of if convert],
        )
