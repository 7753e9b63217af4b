"""An SQLite file: many readers, and one writer that is held only while it writes."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import Connection, QueuePool, create_engine
from sqlalchemy.exc import DBAPIError

from framesearch_app.errors import StartupError, UnavailableError
from framesearch_app.store.database import Database, reason_of, unavailable
from framesearch_app.store.one_machine import Presence, in_use_elsewhere
from framesearch_app.store.sqlite_locks import Turns, WriterLock, inode

_PATIENCE = 10.0  # Seconds to wait for another process's lock.
_LONGEST_UPGRADE = 70.0  # By another process that is starting.
_SMALL_WRITE, _LARGE_WRITE = 2**17, 2**22  # Bytes.


class SqliteDatabase(Database):
    path: Path

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self.label = str(self.path)
        if not self.path.parent.is_dir():
            raise StartupError(f"The folder {self.path.parent} does not exist. Make it, or give --db another path.")
        if self.path.is_dir():
            raise StartupError(f"{self.path} is a folder. Give --db a file, such as {self.path / 'framesearch.db'}.")
        self._engine = create_engine(
            "sqlite://", creator=self._connect, poolclass=QueuePool, pool_size=0, pool_use_lifo=True
        )
        self._files: tuple[int, int | None] | None = None
        self._is_open = False
        with ExitStack() as on_failure:
            try:
                self._turns = on_failure.enter_context(closing(Turns(Path(f"{self.path}-lock"))))
                self._writer = on_failure.enter_context(closing(WriterLock(Path(f"{self.path}-writer"))))
                self._presence = on_failure.enter_context(closing(Presence(self.path)))
                on_failure.callback(self._engine.dispose)
                with self._writer.hold(_LONGEST_UPGRADE):
                    self._open()
            except OSError as error:
                raise self._cannot_open(error.strerror or str(error)) from error
            except (DBAPIError, UnavailableError) as error:
                raise self._cannot_open(reason_of(error.__cause__ or error)) from error
            self._closing = on_failure.pop_all()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._failing_as_unavailable():
            self._follow_the_file()
            with self._engine.connect() as connection:
                connection.info.setdefault("generation", self.generation)
                yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self.reading() as connection, self.ending_step(connection):
            yield connection

    @contextmanager
    def stepping(self, session_name: str) -> Iterator[Connection]:
        with self._turns.take(session_name), self.reading() as connection:
            yield connection

    @contextmanager
    def ending_step(self, step_connection: Connection) -> Iterator[Connection]:
        with self._writer.hold(_PATIENCE):
            try:
                yield step_connection
                step_connection.commit()
            except BaseException:
                step_connection.rollback()  # Before the next writer's turn.
                raise
            # SQLite goes on writing to a file that was deleted, and reports success.
            if self._identity() != self._files or step_connection.info["generation"] != self.generation:
                raise unavailable("its file was replaced")

    def close(self) -> None:
        self._closing.close()

    def free_space(self) -> None:
        with self.writing() as connection:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").all()

    def _try_a_write(self, large: bool) -> None:
        with self.writing() as connection:
            # With no cache to stay in, the pages go to the log's file before any commit.
            usual = connection.exec_driver_sql("PRAGMA cache_size").scalar()
            connection.exec_driver_sql("PRAGMA cache_size = 0")
            try:
                size = _LARGE_WRITE if large else _SMALL_WRITE
                connection.exec_driver_sql("UPDATE uptime SET alive_at = zeroblob(?)", (size,))
            finally:
                connection.rollback()
                connection.exec_driver_sql(f"PRAGMA cache_size = {usual}")

    def _connect(self) -> sqlite3.Connection:
        # Only the first opening may create the file: an empty stand-in for a lost one would use trial ids again.
        mode = "rwc" if self._files is None else "rw"
        # With this isolation level, reads take no lock, and a transaction takes the write lock at its first write.
        connection = sqlite3.connect(
            f"{self.path.as_uri()}?mode={mode}",
            uri=True,
            timeout=_PATIENCE,
            isolation_level="IMMEDIATE",
            check_same_thread=False,
        )
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA journal_size_limit = 16777216")
        return connection

    def _open(self) -> None:
        with self._engine.connect() as connection:
            with connection.begin():
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                was_migrated = self._migrate(connection)
            if was_migrated:
                # From now on the file shrinks when rows go. Without room for this, it only uses their pages again.
                with suppress(DBAPIError), connection.begin():
                    connection.exec_driver_sql("PRAGMA auto_vacuum = FULL")
                    connection.exec_driver_sql("VACUUM")
            with connection.begin():
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")  # Only now is the file known to be ours.
                connection.exec_driver_sql("PRAGMA user_version").all()  # The first read makes the log's file.
            self._files = self._identity()
            self._is_open = True

    def _identity(self) -> tuple[int, int | None]:
        database = inode(self.label)
        if database is None:
            raise unavailable("its file is missing")
        return database, inode(self.label + "-wal")

    def _follow_the_file(self) -> None:
        """Open the file again if another one has taken its place."""
        if self._presence.rival:
            raise UnavailableError(in_use_elsewhere(self.path, self._presence.rival))
        if self._is_open and self._identity() == self._files:
            return
        with self._writer.hold(_PATIENCE):
            if not self._is_open or self._identity() != self._files:
                self.generation += 1
                self._is_open = False
                self._engine.dispose()
                try:
                    self._open()
                except StartupError as error:
                    raise unavailable("its file was replaced by one that this release cannot read") from error

    def _cannot_open(self, reason: str) -> StartupError:
        return StartupError(
            f"Cannot open the database {self.label}: {reason}. "
            "Give --db a framesearch database or a new file, in a folder that you can write to."
        )
