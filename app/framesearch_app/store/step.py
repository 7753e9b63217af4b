"""The reads and the one write of a step. The statements are built once, since every tell runs them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from sqlalchemy import Connection, Row, bindparam, delete, insert, or_, select, update

from framesearch_app.errors import UnknownSessionError
from framesearch_app.records import Coordinate, Progress, TrialRecord
from framesearch_app.store.database import Database
from framesearch_app.store.schema import journal, sessions, snapshots, trials

LARGEST_ID = 2**63 - 1
_IDS_IN_A_QUERY = 500

PROGRESS_FIELDS = [field.name for field in fields(Progress)]
TRIAL_FIELDS = [field.name for field in fields(TrialRecord)]
_CHANGING_FIELDS = [name for name in TRIAL_FIELDS if name not in ("id", "x", "engine_id")]

# The columns stand in the order of the records' fields, so a row unpacks into its record.
PROGRESS_COLUMNS = [sessions.c[name] for name in PROGRESS_FIELDS]
TRIAL_COLUMNS = [trials.c[name] for name in TRIAL_FIELDS]

_LOCK_SESSION = (
    select(sessions.c.id, *PROGRESS_COLUMNS).where(sessions.c.name == bindparam("name")).with_for_update(key_share=True)
)
_SAVE_PROGRESS = update(sessions).where(sessions.c.id == bindparam("session"), sessions.c.version == bindparam("read"))
_TRIALS = select(*TRIAL_COLUMNS).where(trials.c.session_id == bindparam("session"))
_TRIAL = _TRIALS.where(trials.c.id == bindparam("id"))
_TRIALS_BY_ID = _TRIALS.where(trials.c.id.in_(bindparam("ids", expanding=True)))
# No ORDER BY: with one, SQLite prefers the index by id, and walks the session's whole history.
_CLAIMABLE = _TRIALS.where(
    trials.c.position.is_(None), or_(trials.c.worker == bindparam("worker"), trials.c.expires_at <= bindparam("now"))
)
_INSERT_TRIAL = insert(trials)
_INSERT_TRIALS = insert(trials).returning(trials.c.id)
_UPDATE_TRIAL = update(trials).where(trials.c.id == bindparam("trial"))
_APPEND = insert(journal)


class OvertakenError(Exception):
    """Another process changed the session during this step, which must be done again."""


def values_of(record: object, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


class StoredSession:
    """One session for the length of a step."""

    def __init__(self, database: Database, connection: Connection, name: str) -> None:
        row = connection.execute(_LOCK_SESSION, {"name": name}).first()
        if row is None:
            raise UnknownSessionError(name)
        self.name = name
        self.id: int = row[0]
        self.progress = Progress(*row[1:])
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

    def trials(self, ids: Sequence[int]) -> dict[int, TrialRecord]:
        """Those of these trials that belong to the session."""
        possible = [trial_id for trial_id in ids if 0 < trial_id <= LARGEST_ID]
        rows: list[Row[Any]] = []
        if len(possible) == 1:
            rows += self._connection.execute(_TRIAL, {"session": self.id, "id": possible[0]})
        else:
            for start in range(0, len(possible), _IDS_IN_A_QUERY):
                some = possible[start : start + _IDS_IN_A_QUERY]
                rows += self._connection.execute(_TRIALS_BY_ID, {"session": self.id, "ids": some})
        return {row.id: TrialRecord(*row) for row in rows}

    def claimable(self, worker: str | None, now: float) -> list[TrialRecord]:
        """The open trials that this worker holds or that no one does, in no order."""
        rows = self._connection.execute(_CLAIMABLE, {"session": self.id, "worker": worker, "now": now})
        return [TrialRecord(*row) for row in rows]

    def results_at(self, points: Sequence[list[Coordinate]]) -> Iterator[tuple[Any, ...]]:
        """The x, value and constraints of the finished trials at these points, and perhaps of others."""
        query = select(trials.c.x, trials.c.value, trials.c.constraints).where(
            trials.c.session_id == self.id, trials.c.position.is_not(None)
        )
        if len(points) <= _IDS_IN_A_QUERY:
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

    def save_progress(self, progress: Progress, read_version: int, spec: dict[str, Any] | None = None) -> None:
        values = values_of(progress, PROGRESS_FIELDS) | {"session": self._session_id, "read": read_version}
        if spec is not None:
            values["spec"] = spec
        if self._connection.execute(_SAVE_PROGRESS, values).rowcount != 1:
            raise OvertakenError

    def insert_trials(self, records: Sequence[TrialRecord]) -> None:
        """Store new trials, and give each its id."""
        rows = [
            values_of(record, _CHANGING_FIELDS)
            | {"session_id": self._session_id, "x": record.x, "engine_id": record.engine_id}
            for record in records
        ]
        if len(rows) == 1:
            ids = list(self._connection.execute(_INSERT_TRIAL, rows[0]).inserted_primary_key or ())
        else:
            # Ids rise in the order of the rows, but a database may return them in any order.
            ids = sorted(self._connection.scalars(_INSERT_TRIALS, rows)) if rows else []
        for record, trial_id in zip(records, ids, strict=True):
            record.id = trial_id

    def update_trials(self, records: Sequence[TrialRecord]) -> None:
        if records:
            rows = [values_of(record, _CHANGING_FIELDS) | {"trial": record.id} for record in records]
            self._connection.execute(_UPDATE_TRIAL, rows)

    def append_to_journal(self, version: int, calls: bytes) -> None:
        self._connection.execute(_APPEND, {"session_id": self._session_id, "version": version, "calls": calls})

    def replace_snapshot(self, version: int, state: bytes) -> None:
        self._connection.execute(
            update(snapshots).where(snapshots.c.session_id == self._session_id), {"version": version, "state": state}
        )
        self._connection.execute(delete(journal).where(journal.c.session_id == self._session_id))
