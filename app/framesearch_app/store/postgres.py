"""PostgreSQL, shared by any number of replicas: a step holds the lock on its session's row."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, func, insert, literal, select
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import DBAPIError

from framesearch_app.errors import StartupError
from framesearch_app.store.database import Database, reason_of
from framesearch_app.store.schema import uptime

_MIGRATION_LOCK = int.from_bytes(b"framesea")
_READ_ONLY = "25006"  # The SQLSTATE.
_ROWS_IN_A_LARGE_WRITE = 20_000  # Over a megabyte, with their index.

# Without these, a database that vanishes from the network would hang requests for many minutes. The URL overrides them.
_CONNECTION_DEFAULTS = {
    "application_name": "framesearch",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "25000",
}


class PostgresDatabase(Database):
    def __init__(self, url: URL, connections: int) -> None:
        try:
            from framesearch_app.store.watchdog import Watchdog
        except ImportError as error:
            raise StartupError(
                "PostgreSQL needs the extra `postgres`. In framesearch's folder, run: pip install '.[postgres]'"
            ) from error
        self.label = url.set(query={}).render_as_string(hide_password=True)
        url = url.set(drivername="postgresql+psycopg", query={**_CONNECTION_DEFAULTS, **url.query})
        pooled = connections - 1  # The watchdog has one.
        # A step keeps its connection however long it takes, so some are left for heartbeats and reads.
        self.steps_at_once = pooled - max(1, pooled // 4)
        # Behind a pooler, an open connection is withheld from every other client. So only half stay open when idle.
        kept = pooled // 2
        self._engine = create_engine(
            url,
            creator=lambda: self._watchdog.connect(),
            pool_size=kept,
            max_overflow=pooled - kept,
            pool_timeout=10,
            isolation_level="READ COMMITTED",
        )
        self._watchdog: Watchdog = Watchdog(dict(self._engine.dialect.create_connect_args(url)[1]))
        event.listen(self._engine, "close", lambda connection, _record: self._watchdog.forget(connection))
        event.listen(self._engine, "handle_error", _reconnect_if_read_only)
        event.listen(self._engine, "connect", _configure)
        try:
            with self._engine.begin() as connection:
                encoding = connection.scalar(select(func.current_setting("server_encoding")))
                # The columns of users' text ask the dialect. SQL_ASCII stores any bytes as they come.
                vars(self._engine.dialect)["stores_unicode"] = encoding in ("UTF8", "SQL_ASCII")
                connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
                self._migrate(connection)
        except BaseException as error:
            self.close()
            if isinstance(error, DBAPIError):
                raise StartupError(
                    f"Cannot open the database {self.label}: {self._reason_of(error)}. "
                    "Check that it is running and exists, and that this user may create tables in it."
                ) from error
            raise

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._failing_as_unavailable(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self._failing_as_unavailable(), self._engine.begin() as connection:
            yield connection

    def stepping(self, session_name: str) -> AbstractContextManager[Connection]:
        return self.writing()  # The step's first statement takes the row's lock.

    @contextmanager
    def ending_step(self, step_connection: Connection) -> Iterator[Connection]:
        yield step_connection
        step_connection.commit()

    def close(self) -> None:
        self._engine.dispose()
        self._watchdog.close()

    def _try_a_write(self, large: bool) -> None:
        # A write of no rows is refused by a read-only database too, and leaves nothing to be vacuumed.
        rows = select(func.generate_series(2, _ROWS_IN_A_LARGE_WRITE if large else 0), literal(0))
        with self.reading() as connection:
            connection.execute(insert(uptime).from_select(["id", "alive_at"], rows))
            connection.rollback()

    def _reason_of(self, error: Exception) -> str:
        return self._watchdog.silence or reason_of(error)


def _reconnect_if_read_only(context: ExceptionContext) -> None:
    # A connection stays read-only after the setting is changed back, or after another host has become the primary.
    if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY:
        context.is_disconnect = True


def _configure(connection: Any, _record: object) -> None:
    # Commits must be on disk whatever the database's default is; its stronger settings stand.
    connection.execute(
        "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
    )
    # A replica that drops off the network must not keep a session locked.
    connection.execute("SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3")
    connection.execute("SET lock_timeout = '60s'")
    connection.commit()
