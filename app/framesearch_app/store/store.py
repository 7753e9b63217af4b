"""Sessions, trials and leases in either database."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic_core import from_json
from sqlalchemy import (
    ColumnElement,
    Row,
    Text,
    Update,
    case,
    delete,
    func,
    insert,
    literal,
    make_url,
    select,
    type_coerce,
    update,
)
from sqlalchemy.exc import ArgumentError, IntegrityError

from framesearch_app.errors import StartupError, UnknownSessionError
from framesearch_app.records import Progress, SessionRecord, TrialRecord, TrialStatus
from framesearch_app.store.database import Database
from framesearch_app.store.postgres import PostgresDatabase
from framesearch_app.store.schema import sessions, snapshots, trials, uptime
from framesearch_app.store.sqlite import SqliteDatabase
from framesearch_app.store.step import PROGRESS_COLUMNS, PROGRESS_FIELDS, TRIAL_COLUMNS, StoredSession, values_of

_SESSIONS = select(
    sessions.c.id, sessions.c.name, sessions.c.spec, sessions.c.variable_names, sessions.c.created_at, *PROGRESS_COLUMNS
)
_TRIALS = select(*TRIAL_COLUMNS)
_RESULTS = select(
    *(trials.c[name] for name in ("id", "feasible", "failed", "worker", "asked_at", "told_at")),
    *(type_coerce(trials.c[name], Text).label(name) for name in ("value", "x")),
)
_IS_PENDING = trials.c.position.is_(None)


def open_database(location: str) -> Database:
    """Open, and if need be create or upgrade, the database at a path or URL."""
    if "://" in location:
        try:
            url = make_url(location)
        except (ArgumentError, ValueError):
            url = None
        if url and url.get_backend_name() in ("postgresql", "postgres"):
            return PostgresDatabase(url)
        if not url or url.get_backend_name() != "sqlite":
            raise StartupError("--db takes the path of an SQLite file, or postgresql://user:password@host/database.")
        location = url.database or ":memory:"
    if location == ":memory:":
        raise StartupError("A database in memory would lose every result at exit. Give --db the path of a file.")
    return SqliteDatabase(Path(location))


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database

    @contextmanager
    def step(self, name: str) -> Iterator[StoredSession]:
        with self.database.stepping(name) as connection:
            yield StoredSession(self.database, connection, name)

    def insert_session(self, session: SessionRecord, state: bytes) -> bool:
        """Store a new session and give it its id, unless its name is taken."""
        row = values_of(session, ["name", "spec", "variable_names", "created_at"])
        row |= values_of(session.progress, PROGRESS_FIELDS)
        with self.database.writing() as connection:
            try:
                connection.execute(insert(sessions), row)
            except IntegrityError:
                connection.rollback()
                return False
            session.id = connection.execute(select(sessions.c.id).where(sessions.c.name == session.name)).scalar_one()
            connection.execute(insert(snapshots), {"session_id": session.id, "version": 0, "state": state})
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

    def sessions(self, after: int, limit: int) -> list[SessionRecord]:
        query = _SESSIONS.where(sessions.c.id > after).order_by(sessions.c.id).limit(limit)
        with self.database.reading() as connection:
            return [_session_from(row) for row in connection.execute(query)]

    def sessions_changed_since(self, time: float) -> tuple[list[SessionRecord], Sequence[int]]:
        """Those sessions, and the ids of all."""
        with self.database.reading() as connection:
            changed = [_session_from(row) for row in connection.execute(_SESSIONS.where(sessions.c.updated_at >= time))]
            return changed, connection.scalars(select(sessions.c.id)).all()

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
        query = _TRIALS.where(trials.c.session_id == session_id, trials.c.id > after)
        if status is not None:
            query = query.where(trials.c.status == status)
        return self._trials(query.order_by(trials.c.id).limit(limit))

    def pending_trials(self, session_id: int) -> list[TrialRecord]:
        found = self._trials(_TRIALS.where(trials.c.session_id == session_id, _IS_PENDING))
        return sorted(found, key=lambda trial: trial.id)

    def result_columns(self, session_id: int, after: int, up_to: int) -> dict[str, Sequence[Any]]:
        """The results between two positions, in the order in which they came, as a list for each field."""
        query = _RESULTS.where(trials.c.session_id == session_id, trials.c.position.between(after + 1, up_to))
        with self.database.reading() as connection:
            rows = connection.execute(query.order_by(trials.c.position)).all()
        names = _RESULTS.selected_columns.keys()
        columns: dict[str, Sequence[Any]] = {name: [row[index] for row in rows] for index, name in enumerate(names)}
        for name in ("value", "x"):  # Parsed all at once, which is many times quicker than one by one.
            columns[name] = from_json(f"[{','.join(text or 'null' for text in columns[name])}]")
        return columns

    def residual_count(self, session: SessionRecord) -> int:
        """How many residuals the session's results have, or 0 if none has any yet."""
        if session.spec.get("norm") is None:
            return 0
        query = select(trials.c.residuals).where(trials.c.session_id == session.id, trials.c.residuals.is_not(None))
        with self.database.reading() as connection:
            return len(connection.scalar(query.limit(1)) or ())

    def _trials(self, query: Any) -> list[TrialRecord]:
        with self.database.reading() as connection:
            return [TrialRecord(*row) for row in connection.execute(query)]

    def renew_leases(
        self, session_id: int, worker: str, release: Sequence[int], lease: float | None, now: float
    ) -> list[int]:
        """Hand back some of a worker's trials and renew the rest, whose ids are returned."""
        is_held = (trials.c.session_id == session_id) & _IS_PENDING & (trials.c.worker == worker)
        with self.database.writing() as connection:
            length = trials.c.lease if lease is None else literal(lease)
            connection.execute(_update_leases(is_held).values(lease=length, expires_at=length + now))
            held = set(connection.scalars(select(trials.c.id).where(is_held)))
            for trial_id in held.intersection(release):
                released = _update_leases(is_held & (trials.c.id == trial_id))
                connection.execute(released.values(worker=None, lease=None, expires_at=0.0))
        return sorted(held.difference(release))

    def record_uptime(self, now: float, known_alive_at: float, shortest_outage: float) -> float:
        """Note that a server is up. If none was for a while, give the leases that time back, and return its length."""
        with self.database.reading() as connection:
            since = max(known_alive_at, connection.execute(select(uptime.c.alive_at)).scalar_one())
            # An idle server writes nothing.
            if connection.execute(select(trials.c.id).where(_leased_at(since)).limit(1)).first() is None:
                return 0.0
        with self.database.writing() as connection:
            # A write that changes nothing takes the lock, so that two servers cannot both make up for one outage.
            connection.execute(update(uptime).values(alive_at=uptime.c.alive_at))
            since = max(known_alive_at, connection.execute(select(uptime.c.alive_at)).scalar_one())
            connection.execute(update(uptime).values(alive_at=max(now, since)))
            outage: float = now - since
            if outage < shortest_outage:
                return 0.0
            postponed, renewed = trials.c.expires_at + outage, trials.c.lease + now
            expires_at = case((postponed < renewed, postponed), else_=renewed)
            connection.execute(_update_leases(_leased_at(since)).values(expires_at=expires_at))
        return outage


def _session_from(row: Row[Any]) -> SessionRecord:
    return SessionRecord(row.id, row.name, row.spec, row.variable_names, row.created_at, Progress(*row[5:]))


def _leased_at(time: float) -> ColumnElement[bool]:
    with_open_trials = select(sessions.c.id).where(sessions.c.pending > 0)
    return trials.c.session_id.in_(with_open_trials) & _IS_PENDING & (trials.c.expires_at > time)


def _update_leases(condition: ColumnElement[bool]) -> Update:
    # A row that a step is writing is being told or leased anew. Passing over it rules out a deadlock with that step.
    unlocked = select(trials.c.id).where(condition).with_for_update(skip_locked=True).correlate(None)
    return update(trials).where(trials.c.id.in_(unlocked))
