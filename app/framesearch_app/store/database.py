"""What the store needs of a database, and what SQLite and PostgreSQL do alike."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from sqlalchemy import Connection, inspect, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from framesearch_app.errors import StartupError, UnavailableError
from framesearch_app.store.schema import REVISION, metadata

log = logging.getLogger(__name__)

STORE_ERRORS = (DBAPIError, PoolTimeoutError)  # They become an UnavailableError where the connection is given back.


class Database(ABC):
    label: str  # For people to read: it holds no password.
    path: Path | None = None  # The file, where the database is one.
    generation = 0  # Rises when the database may have been replaced, say by a backup.
    has_failed = False  # Since the last check that it passed.
    steps_at_once = 16

    @abstractmethod
    def reading(self) -> AbstractContextManager[Connection]:
        """A connection that holds up no one."""

    @abstractmethod
    def writing(self) -> AbstractContextManager[Connection]:
        """A short transaction, which is on disk when the block ends."""

    @abstractmethod
    def stepping(self, session_name: str) -> AbstractContextManager[Connection]:
        """A connection for one step of a session, however long, during which other processes leave it alone."""

    @abstractmethod
    def ending_step(self, step_connection: Connection) -> AbstractContextManager[Connection]:
        """The transaction that stores the outcome of a step."""

    @abstractmethod
    def close(self) -> None: ...

    def free_space(self) -> None:  # noqa: B027 (PostgreSQL sees to it by itself)
        """Give the room of removed rows back to the disk."""

    def check(self) -> None:
        """Raise UnavailableError unless a result could be stored now. It changes nothing.

        A full disk may still take a small write. So after a failure, only a large one shows that the trouble is over.
        """
        self._try_a_write(large=self.has_failed)
        self.has_failed = False

    @abstractmethod
    def _try_a_write(self, large: bool) -> None:
        """Write, and roll back."""

    @contextmanager
    def _failing_as_unavailable(self) -> Iterator[None]:
        try:
            yield
        except STORE_ERRORS as error:
            if getattr(error, "connection_invalidated", False):
                self.generation += 1
            self.has_failed = True
            raise unavailable(self._reason_of(error)) from error

    def _reason_of(self, error: Exception) -> str:
        return reason_of(error)

    def _migrate(self, connection: Connection) -> bool:
        """Whether the tables had to be brought up to date. The caller holds a lock that starting servers wait for."""
        tables = set(inspect(connection).get_table_names())
        revision = None
        if "alembic_version" in tables:
            revision = connection.scalar(text("SELECT version_num FROM alembic_version"))
        elif taken := tables & set(metadata.tables):
            raise StartupError(
                f"The database {self.label} has a table {min(taken)!r} of another program's. Give --db an empty one."
            )
        if revision == REVISION:
            return False

        # Alembic is slow to import, and most starts do not need it.
        from alembic import command
        from alembic.config import Config
        from alembic.script import ScriptDirectory

        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        if revision is not None and revision not in known:
            raise StartupError(
                f"The database {self.label} was written by a newer release of framesearch: its format is {revision!r}, "
                f"and this release reads up to {REVISION!r}. Upgrade framesearch, or give --db another database."
            )
        command.upgrade(config, "head")
        log.info("brought the database to format %s", REVISION)
        return True


def reason_of(error: BaseException) -> str:
    """The driver's own words, without the statement and its values."""
    return str(getattr(error, "orig", error)).strip().partition("\n")[0]


def unavailable(reason: str) -> UnavailableError:
    return UnavailableError(f"The database cannot be used just now ({reason}). Send the same request again later.")
