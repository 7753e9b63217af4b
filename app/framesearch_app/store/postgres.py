"""PostgreSQL, shared by any number of replicas: a step holds the lock on its session's row."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, func, select
from sqlalchemy.exc import DBAPIError

from framesearch_app.errors import StartupError
from framesearch_app.store.database import Database, reason_of

_MIGRATION_LOCK = int.from_bytes(b"framesea")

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
    def __init__(self, url: URL) -> None:
        self.label = url.set(query={}).render_as_string(hide_password=True)
        url = url.set(drivername="postgresql+psycopg", query={**_CONNECTION_DEFAULTS, **url.query})
        try:
            self._engine = create_engine(
                url, pool_size=10, max_overflow=15, pool_timeout=10, isolation_level="READ COMMITTED"
            )
        except ImportError as error:
            raise StartupError(
                "PostgreSQL needs the extra `postgres`. In framesearch's folder, run: pip install '.[postgres]'"
            ) from error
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
                    f"Cannot open the database {self.label}: {reason_of(error)}. "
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


def _configure(connection: Any, _record: object) -> None:
    # Commits must be on disk whatever the database's default is; its stronger settings stand.
    connection.execute(
        "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
    )
    # A replica that drops off the network must not keep a session locked.
    connection.execute("SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3")
    connection.execute("SET lock_timeout = '60s'")
    connection.commit()
