"""Sessions, trials and leases in either database."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Row, delete, func, insert, make_url, select, true, type_coerce, update
from sqlalchemy.exc import ArgumentError, IntegrityError

from framesearch_app.errors import StartupError, UnknownSessionError
from framesearch_app.records import NEVER, Progress, QueuedPoint, SessionRecord, Snapshot, TrialRecord, TrialStatus
from framesearch_app.settings import USUAL_DB_CONNECTIONS
from framesearch_app.store import leases
from framesearch_app.store.columns import COUNTS, IS_OPEN, PROGRESS_COLUMNS, TRIAL_COLUMNS, read_columns, select_columns
from framesearch_app.store.database import Database
from framesearch_app.store.files import StoredFiles
from framesearch_app.store.postgres import PostgresDatabase
from framesearch_app.store.schema import NumbersAlone, sessions, trials, uptime
from framesearch_app.store.sqlite import SqliteDatabase
from framesearch_app.store.stored_session import (
    StepWriter,
    StoredSession,
    read_earlier_specs,
    read_queue,
    read_trials,
    values_of,
)
from framesearch_app.store.tokens import StoredTokens

_SESSIONS = select(
    sessions.c.id,
    sessions.c.name,
    sessions.c.spec,
    sessions.c.variable_names,
    sessions.c.about,
    sessions.c.created_at,
    *PROGRESS_COLUMNS,
)
_TRIALS = select(*TRIAL_COLUMNS)
_RESULTS = select_columns(
    *("id", "x", "value", "values", "feasible", "failed", "unfit", "excluded", "worker", "asked_at", "told_at"),
    *("stage", "outdated", "setup", "condition", "design"),
)
_OUTPUTS_WITHOUT_LISTS = type_coerce(trials.c.outputs, NumbersAlone()).label("outputs")
_JUDGED = select_columns("id", "x", "value", "values", "constraints", "stage", "unfit", "excluded")
_WITH_OPEN_TRIALS = select(sessions.c.id).where(sessions.c.pending > 0)
_LEASE_TIMES = select(
    select(uptime.c.alive_at).scalar_subquery(),
    func.max(trials.c.expires_at - trials.c.lease),
    func.max(trials.c.expires_at),
).where(trials.c.session_id.in_(_WITH_OPEN_TRIALS), IS_OPEN, func.coalesce(trials.c.lease, 0) < NEVER)


def open_database(location: str, connections: int = USUAL_DB_CONNECTIONS) -> Database:
    """Open, and if need be create or upgrade, the database at a path or URL. `connections` is for PostgreSQL."""
    place = place_of(location)
    return PostgresDatabase(place, connections) if isinstance(place, URL) else SqliteDatabase(place)


def place_of(location: str) -> URL | Path:
    """A PostgreSQL's address, or an SQLite file."""
    if "://" in location:
        try:
            url = make_url(location)
        except (ArgumentError, ValueError):
            url = None
        if url and url.get_backend_name() in ("postgresql", "postgres"):
            return url
        if not url or url.get_backend_name() != "sqlite":
            raise StartupError("--db takes the path of an SQLite file, or postgresql://user:password@host/database.")
        location = url.database or ":memory:"
    if location == ":memory:":
        raise StartupError("A database in memory would lose every result at exit. Give --db the path of a file.")
    return Path(location)


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.files = StoredFiles(database)
        self.tokens = StoredTokens(database)

    @contextmanager
    def step(self, name: str) -> Iterator[StoredSession]:
        with self.database.stepping(name) as connection:
            yield StoredSession(self.database, connection, name)

    def insert_session(self, session: SessionRecord, snapshot: Snapshot) -> bool:
        """Store a new session and give it its id, unless its name is taken."""
        row = values_of(session, ["name", "spec", "variable_names", "about", "created_at"])
        row |= asdict(session.progress)
        with self.database.writing() as connection:
            try:
                connection.execute(insert(sessions), row)
            except IntegrityError:
                connection.rollback()
                return False
            session.id = connection.execute(select(sessions.c.id).where(sessions.c.name == session.name)).scalar_one()
            StepWriter(connection, session.id).replace_snapshot(0, snapshot)
        return True

    def delete_session(self, name: str) -> None:
        with self.database.writing() as connection:
            if not connection.execute(delete(sessions).where(sessions.c.name == name)).rowcount:
                raise UnknownSessionError(name)

    def session(self, name: str) -> SessionRecord:
        with self.database.reading() as connection:
            row = connection.execute(_SESSIONS.where(sessions.c.name == name)).first()
        if row is None:
            raise UnknownSessionError(name)
        return _session_from(row)

    def sessions(self, after: int, limit: int, only: str | None = None) -> list[SessionRecord]:
        query = _SESSIONS.where(sessions.c.id > after, _is_named(only)).order_by(sessions.c.id).limit(limit)
        with self.database.reading() as connection:
            return [_session_from(row) for row in connection.execute(query)]

    def sessions_changed_since(self, time: float, only: str | None) -> tuple[list[SessionRecord], Sequence[int]]:
        """Those sessions, and the ids of all."""
        with self.database.reading() as connection:
            rows = connection.execute(_SESSIONS.where(sessions.c.updated_at >= time, _is_named(only)))
            changed = list(map(_session_from, rows))
            return changed, connection.scalars(select(sessions.c.id).where(_is_named(only))).all()

    def totals(self) -> tuple[int, int, int]:
        """How many sessions are running and finished, and how many trials the running ones have open."""
        running = sessions.c.stop_reason.is_(None)
        query = select(
            func.count().filter(running), func.count().filter(~running), func.sum(sessions.c.pending).filter(running)
        )
        with self.database.reading() as connection:
            row = connection.execute(query).one()
        return row[0], row[1], int(row[2] or 0)

    def trials(self, session_id: int, status: TrialStatus | None, after: int, limit: int) -> list[TrialRecord]:
        return self._trials(_page(_TRIALS, session_id, status, after, limit))

    def trial_ids(self, session_id: int, status: TrialStatus | None, after: int, limit: int) -> Sequence[int]:
        with self.database.reading() as connection:
            return connection.scalars(_page(select(trials.c.id), session_id, status, after, limit)).all()

    def open_trial_times(self) -> dict[str, Sequence[Any]]:
        """When each open trial of a running session was given out, and when its lease ends."""
        running = _WITH_OPEN_TRIALS.where(sessions.c.stop_reason.is_(None))
        query = select_columns("session_id", "worker", "asked_at", "expires_at").where(
            trials.c.session_id.in_(running), IS_OPEN
        )
        with self.database.reading() as connection:
            return read_columns(connection, query)

    def pending_trials(self, session_id: int) -> list[TrialRecord]:
        found = self._trials(_TRIALS.where(trials.c.session_id == session_id, IS_OPEN))
        return sorted(found, key=lambda trial: trial.id)

    def latest_results(self, session_id: int, worker: str, count: int) -> list[TrialRecord]:
        own = trials.c.session_id == session_id, trials.c.worker == worker, trials.c.stage.in_(["told", "added"])
        return self._trials(_TRIALS.where(*own, ~trials.c.excluded).order_by(trials.c.id.desc()).limit(count))

    def result_columns(self, session_id: int, after: int, up_to: int, with_lists: bool) -> dict[str, Sequence[Any]]:
        """The results between two positions, in the order in which they came, as a list for each field."""
        query = _RESULTS.add_columns(trials.c.outputs if with_lists else _OUTPUTS_WITHOUT_LISTS)
        return self._columns(query, session_id, after, up_to)

    def judged_columns(self, session_id: int, after: int, up_to: int) -> dict[str, Sequence[Any]]:
        """The same, with only what the spec makes of them."""
        return self._columns(_JUDGED, session_id, after, up_to)

    def _columns(self, query: Any, session_id: int, after: int, up_to: int) -> dict[str, Sequence[Any]]:
        query = query.where(trials.c.session_id == session_id, trials.c.position.between(after + 1, up_to))
        with self.database.reading() as connection:
            return read_columns(connection, query.order_by(trials.c.position))

    def objective_columns(self, session_id: int, with_points: bool) -> dict[str, Sequence[Any]]:
        """Of the results that count and have a value, oldest first."""
        query = select_columns("id", "values", "feasible", *["x"] * with_points).order_by(trials.c.position)
        with self.database.reading() as connection:
            has_a_value = trials.c.session_id == session_id, COUNTS, trials.c.value.is_not(None)
            return read_columns(connection, query.where(*has_a_value))

    def design_columns(self, session_id: int, with_points: bool) -> dict[str, Sequence[Any]]:
        """The same of the designs that were run in full. Each has its last run's id."""
        query = select_columns("id", "design", *["x"] * with_points).order_by(trials.c.position)
        with self.database.reading() as connection:
            is_last = trials.c.session_id == session_id, COUNTS, trials.c.design.is_not(None)
            found = read_columns(connection, query.where(*is_last))
        return found | {name: [design[name] for design in found["design"]] for name in ("values", "feasible")}

    def trials_with_ids(self, session_id: int, ids: Sequence[int]) -> dict[int, TrialRecord]:
        with self.database.reading() as connection:
            return read_trials(connection, session_id, ids)

    def has_conditions(self, session_id: int) -> bool:
        query = select(trials.c.id).where(trials.c.session_id == session_id, trials.c.condition.is_not(None)).limit(1)
        with self.database.reading() as connection:
            return connection.scalar(query) is not None

    def most_residuals(self, session_id: int) -> int:
        query = select(func.max(trials.c.residual_count)).where(trials.c.session_id == session_id)
        with self.database.reading() as connection:
            return connection.scalar(query) or 0

    def queue(self, session_id: int) -> list[QueuedPoint]:
        with self.database.reading() as connection:
            return read_queue(connection, session_id)

    def earlier_specs(self, session_id: int) -> Sequence[dict[str, Any]]:
        with self.database.reading() as connection:
            return read_earlier_specs(connection, session_id)

    def _trials(self, query: Any) -> list[TrialRecord]:
        with self.database.reading() as connection:
            return [TrialRecord(*row) for row in connection.execute(query)]

    def renew_leases(
        self, session_id: int, worker: str, release: Sequence[int], lease: float | None, now: float
    ) -> list[int]:
        with self.database.writing() as connection:
            return leases.renew_leases(connection, session_id, worker, release, lease, now)

    def lease_times(self) -> tuple[float, float, float]:
        """On the lease clock: its stored reading, and the latest start and the latest end of any open trial's lease."""
        with self.database.reading() as connection:
            stored, last_start, last_end = connection.execute(_LEASE_TIMES).one()
        return stored, last_start or 0.0, last_end or 0.0

    def advance_lease_clock(self, reading: float) -> None:
        with self.database.writing() as connection:
            connection.execute(update(uptime).where(uptime.c.alive_at < reading).values(alive_at=reading))


def _is_named(name: str | None) -> Any:
    return true() if name is None else sessions.c.name == name


def _page(query: Any, session_id: int, status: TrialStatus | None, after: int, limit: int) -> Any:
    query = query.where(trials.c.session_id == session_id, trials.c.id > after)
    if status is not None:
        query = query.where(trials.c.status == status)
    return query.order_by(trials.c.id).limit(limit)


def _session_from(row: Row[Any]) -> SessionRecord:
    return SessionRecord(row.id, row.name, row.spec, row.variable_names, row.about, row.created_at, Progress(*row[6:]))
