"""The reads and the one write of a step."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from sqlalchemy import Connection, bindparam, delete, insert, or_, select, update

from framesearch_app.errors import UnknownSessionError
from framesearch_app.records import Coordinate, Progress, TrialRecord
from framesearch_app.store.database import Database
from framesearch_app.store.prepared import Prepared
from framesearch_app.store.schema import journal, sessions, snapshots, trials

LARGEST_ID = 2**63 - 1
_VALUES_IN_A_QUERY = 500

PROGRESS_FIELDS = [field.name for field in fields(Progress)]
TRIAL_FIELDS = [field.name for field in fields(TrialRecord)]
_NEW_FIELDS = [name for name in TRIAL_FIELDS if name != "id"]
_CHANGING_FIELDS = [name for name in _NEW_FIELDS if name not in ("x", "engine_id")]

# The columns stand in the order of the records' fields, so a row unpacks into its record.
PROGRESS_COLUMNS = [sessions.c[name] for name in PROGRESS_FIELDS]
TRIAL_COLUMNS = [trials.c[name] for name in TRIAL_FIELDS]

_OF_THE_SESSION = trials.c.session_id == bindparam("session")
_TRIALS = select(*TRIAL_COLUMNS).where(_OF_THE_SESSION)
_UNCHANGED_SESSION = update(sessions).where(
    sessions.c.id == bindparam("session"), sessions.c.version == bindparam("read")
)

_LOCK_SESSION = Prepared(
    select(sessions.c.id, *PROGRESS_COLUMNS).where(sessions.c.name == bindparam("name")).with_for_update(key_share=True)
)
_TRIAL = Prepared(_TRIALS.where(trials.c.id == bindparam("id")))
# No ORDER BY: with one, SQLite prefers the index by id, and walks the session's whole history.
_CLAIMABLE = Prepared(
    _TRIALS.where(
        trials.c.position.is_(None),
        or_(trials.c.worker == bindparam("worker"), trials.c.expires_at <= bindparam("now")),
    )
)
_SAVE_PROGRESS = Prepared(_UNCHANGED_SESSION, PROGRESS_FIELDS)
_INSERT_TRIAL = Prepared(insert(trials).inline(), [*_NEW_FIELDS, "session_id"])
_NEWEST_IDS = Prepared(
    select(trials.c.id).where(_OF_THE_SESSION).order_by(trials.c.id.desc()).limit(bindparam("count"))
)
_UPDATE_TRIAL = Prepared(update(trials).where(trials.c.id == bindparam("trial")), _CHANGING_FIELDS)
_APPEND = Prepared(insert(journal), ["session_id", "version", "calls"])


class OvertakenError(Exception):
    """Another process changed the session during this step, which must be done again."""


def values_of(record: object, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


class StoredSession:
    """One session for the length of a step."""

    def __init__(self, database: Database, connection: Connection, name: str) -> None:
        rows = _LOCK_SESSION.rows(connection, name=name)
        if not rows:
            raise UnknownSessionError(name)
        self.name = name
        self.id: int = rows[0][0]
        self.progress = Progress(*rows[0][1:])
        self._database = database
        self._connection = connection

    def snapshot(self) -> tuple[int, bytes]:
        query = select(snapshots.c.version, snapshots.c.state).where(snapshots.c.session_id == self.id)
        row = self._connection.execute(query).first()
        if row is None or row.version != self.progress.snapshot_version:
            raise OvertakenError
        return row.version, row.state

    def journal_after(self, version: int) -> Sequence[bytes]:
        query = select(journal.c.calls).where(journal.c.session_id == self.id, journal.c.version > version)
        entries = self._connection.scalars(query.order_by(journal.c.version)).all()
        if len(entries) != self.progress.version - version:
            raise OvertakenError
        return entries

    def residuals_at(self, position: int) -> list[float]:
        query = select(trials.c.residuals).where(trials.c.session_id == self.id, trials.c.position == position)
        residuals: list[float] | None = self._connection.scalar(query)
        if residuals is None:
            raise OvertakenError
        return residuals

    def trials(self, ids: Sequence[int]) -> dict[int, TrialRecord]:
        """Those of these trials that belong to the session."""
        possible = [trial_id for trial_id in ids if 0 < trial_id <= LARGEST_ID]
        if len(possible) == 1:
            found = [TrialRecord(*row) for row in _TRIAL.rows(self._connection, session=self.id, id=possible[0])]
        else:
            found = []
            for start in range(0, len(possible), _VALUES_IN_A_QUERY):
                query = _TRIALS.where(trials.c.id.in_(possible[start : start + _VALUES_IN_A_QUERY]))
                found += [TrialRecord(*row) for row in self._connection.execute(query, {"session": self.id})]
        return {trial.id: trial for trial in found}

    def claimable(self, worker: str | None, now: float) -> list[TrialRecord]:
        """The open trials that this worker holds or that no one does, in no order."""
        rows = _CLAIMABLE.rows(self._connection, session=self.id, worker=worker, now=now)
        return [TrialRecord(*row) for row in rows]

    def results_at(self, points: Sequence[list[Coordinate]]) -> Iterator[tuple[Any, ...]]:
        """The x, value and constraints of the finished trials at these points, and perhaps of others."""
        query = select(trials.c.x, trials.c.value, trials.c.constraints).where(
            trials.c.session_id == self.id, trials.c.position.is_not(None)
        )
        if len(points) <= _VALUES_IN_A_QUERY:
            query = query.where(trials.c.x.in_(points))
        return map(tuple, self._connection.execute(query))

    @contextmanager
    def writing(self) -> Iterator["StepWriter"]:
        with self._database.ending_step(self._connection) as connection:
            yield StepWriter(connection, self.id)


class StepWriter:
    """The transaction that ends a step. `save_progress` comes first, and checks that the step was not overtaken."""

    def __init__(self, connection: Connection, session_id: int) -> None:
        self._connection = connection
        self._session_id = session_id

    def save_progress(self, progress: Progress, read_version: int) -> None:
        values = values_of(progress, PROGRESS_FIELDS) | {"session": self._session_id, "read": read_version}
        if _SAVE_PROGRESS.write(self._connection, values) != 1:
            raise OvertakenError

    def save_spec(self, spec: dict[str, Any]) -> None:
        self._connection.execute(update(sessions).where(sessions.c.id == self._session_id), {"spec": spec})

    def insert_trials(self, records: Sequence[TrialRecord]) -> None:
        """Store new trials, and give each its id."""
        rows = (values_of(record, _NEW_FIELDS) | {"session_id": self._session_id} for record in records)
        if _INSERT_TRIAL.write(self._connection, *rows):
            # Ids only rise, and no one else can be writing to this session.
            newest = _NEWEST_IDS.rows(self._connection, session=self._session_id, count=len(records))
            for record, (trial_id,) in zip(reversed(records), newest, strict=True):
                record.id = trial_id

    def update_trials(self, records: Sequence[TrialRecord]) -> None:
        rows = (values_of(record, _CHANGING_FIELDS) | {"trial": record.id} for record in records)
        _UPDATE_TRIAL.write(self._connection, *rows)

    def append_to_journal(self, version: int, calls: bytes) -> None:
        _APPEND.write(self._connection, {"session_id": self._session_id, "version": version, "calls": calls})

    def replace_snapshot(self, version: int, state: bytes) -> None:
        self._connection.execute(
            update(snapshots).where(snapshots.c.session_id == self._session_id), {"version": version, "state": state}
        )
        self._connection.execute(delete(journal).where(journal.c.session_id == self._session_id))
