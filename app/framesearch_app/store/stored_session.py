"""The reads and the one write of a step."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields
from itertools import islice
from operator import attrgetter, countOf
from typing import Any

from sqlalchemy import Connection, bindparam, delete, insert, or_, select, update

from framesearch_app.errors import UnknownSessionError
from framesearch_app.records import LARGEST_ID, Coordinate, Progress, QueuedPoint, Snapshot, TrialRecord
from framesearch_app.store.columns import COUNTS, IS_OPEN, PROGRESS_COLUMNS, TRIAL_COLUMNS, read_columns, select_columns
from framesearch_app.store.database import Database
from framesearch_app.store.leases import postpone_leases
from framesearch_app.store.schema import blackboxes, earlier_specs, journal, queue, sessions, snapshots, trials

_VALUES_IN_A_QUERY = 500
_ROWS_IN_A_WRITE = 5000
_NUMBERS_IN_A_PAGE = 500_000

_NEW_FIELDS = [field.name for field in fields(TrialRecord) if field.name != "id"]
_JUDGED_FIELDS = [
    *("x", "value", "values", "constraints", "residual_count", "status", "feasible", "failed", "unfit"),
    *("derived", "outdated", "condition", "design"),
]

# Statements that every tell runs are built once.
_OF_THE_SESSION = trials.c.session_id == bindparam("session")
_TRIALS = select(*TRIAL_COLUMNS).where(_OF_THE_SESSION)
_LOCK_SESSION = (
    select(sessions.c.id, *PROGRESS_COLUMNS).where(sessions.c.name == bindparam("name")).with_for_update(key_share=True)
)
_WITH_IDS = _TRIALS.where(trials.c.id.in_(bindparam("ids", expanding=True)))
# No ORDER BY: with one, SQLite prefers the index by id, and walks the session's whole history.
_CLAIMABLE = _TRIALS.where(
    IS_OPEN, or_(trials.c.worker == bindparam("worker"), trials.c.expires_at <= bindparam("now"))
)
_SAVE_PROGRESS = update(sessions).where(sessions.c.id == bindparam("session"), sessions.c.version == bindparam("read"))
_INSERT_TRIAL = insert(trials).inline()
_NEWEST_IDS = select(trials.c.id).where(_OF_THE_SESSION).order_by(trials.c.id.desc()).limit(bindparam("count"))
_UPDATE_TRIAL = update(trials).where(trials.c.id == bindparam("trial"))
_APPEND = insert(journal)


class OvertakenError(Exception):
    """Another process changed the session during this step, which must be done again."""


def values_of(record: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def read_earlier_specs(connection: Connection, session_id: int) -> Sequence[dict[str, Any]]:
    """Those before each revision, oldest first."""
    query = select(earlier_specs.c.spec).where(earlier_specs.c.session_id == session_id)
    return connection.scalars(query.order_by(earlier_specs.c.revision)).all()


def read_queue(connection: Connection, session_id: int, limit: int | None = None) -> list[QueuedPoint]:
    query = select(queue.c.x, queue.c.enqueued_as, queue.c.id).where(queue.c.session_id == session_id)
    return [QueuedPoint(*row) for row in connection.execute(query.order_by(queue.c.id).limit(limit))]


def read_trials(connection: Connection, session_id: int, ids: Sequence[int]) -> dict[int, TrialRecord]:
    possible, found = [trial_id for trial_id in ids if 0 < trial_id <= LARGEST_ID], []
    for start in range(0, len(possible), _VALUES_IN_A_QUERY):
        some = {"session": session_id, "ids": possible[start : start + _VALUES_IN_A_QUERY]}
        found += [TrialRecord(*row) for row in connection.execute(_WITH_IDS, some)]
    return {trial.id: trial for trial in found}


class StoredSession:
    """One session for the length of a step."""

    def __init__(self, database: Database, connection: Connection, name: str) -> None:
        row = connection.execute(_LOCK_SESSION, {"name": name}).first()
        if row is None:
            raise UnknownSessionError(name)
        self.name = name
        self.id: int = row[0]
        self.progress = Progress(*row[1:])
        self._read_version = self.progress.version
        self._database = database
        self._connection = connection

    def spec(self) -> dict[str, Any]:
        spec: dict[str, Any] | None = self._connection.scalar(select(sessions.c.spec).where(sessions.c.id == self.id))
        if spec is None:
            raise UnknownSessionError(self.name)
        return spec

    def earlier_specs(self) -> Sequence[dict[str, Any]]:
        return read_earlier_specs(self._connection, self.id)

    def snapshot(self) -> Snapshot | None:
        query = select(snapshots.c.state, snapshots.c.made_by, snapshots.c.checksum).where(
            snapshots.c.session_id == self.id, snapshots.c.version == self.progress.snapshot_version
        )
        row = self._connection.execute(query).first()
        return None if row is None else Snapshot(*row)

    def journal_after(self, version: int) -> Sequence[bytes]:
        query = select(journal.c.calls).where(journal.c.session_id == self.id, journal.c.version > version)
        return self._connection.scalars(query.order_by(journal.c.version)).all()

    def queue(self, limit: int | None = None) -> list[QueuedPoint]:
        return read_queue(self._connection, self.id, limit)

    def trials(self, ids: Sequence[int]) -> dict[int, TrialRecord]:
        """Those of these trials that belong to the session."""
        return read_trials(self._connection, self.id, ids)

    def last_trial_id(self) -> int | None:
        last: int | None = self._connection.scalar(_NEWEST_IDS, {"session": self.id, "count": 1})
        return last

    def ids_with_setup(self, setup: str) -> Sequence[int]:
        query = select(trials.c.id).where(trials.c.session_id == self.id, trials.c.setup == setup)
        return self._connection.scalars(query).all()

    def corrections(self) -> list[TrialRecord]:
        """The results that replace others, oldest first."""
        return self._trials(_TRIALS.where(trials.c.corrects.is_not(None)).order_by(trials.c.id))

    def open_trials(self) -> list[TrialRecord]:
        return sorted(self._trials(_TRIALS.where(IS_OPEN)), key=attrgetter("id"))

    def claimable(self, worker: str | None, now: float) -> list[TrialRecord]:
        """The open trials that this worker holds or that no one does, in no order."""
        return self._trials(_CLAIMABLE, worker=worker, now=now)

    def all_trials(self) -> Iterator[TrialRecord]:
        """A page at a time, since their residuals may not fit in memory."""
        page = _TRIALS.where(trials.c.id > bindparam("after")).order_by(trials.c.id).limit(bindparam("size"))
        found = self._trials(page, after=0, size=1)
        while found:
            size = _NUMBERS_IN_A_PAGE // (
                100 + max(trial.size for trial in found) + (self.progress.residual_count or 0)
            )
            yield from found
            found = self._trials(page, after=found[-1].id, size=size + 1)

    def results_that_count(self) -> dict[str, Sequence[Any]]:
        """In the order in which they came, as a list for each field, and without their residuals."""
        query = select_columns("id", "position", "engine_id", "x", "value", "values", "constraints")
        query = query.where(trials.c.session_id == self.id, COUNTS)
        return read_columns(self._connection, query.order_by(trials.c.position))

    def trial_at(self, position: int) -> TrialRecord:
        (trial,) = self._trials(_TRIALS.where(trials.c.position == position))
        return trial

    def residual_counts(self) -> dict[int, int]:
        """By position, for the results that have residuals and are not excluded."""
        query = select(trials.c.position, trials.c.residual_count).where(
            trials.c.session_id == self.id, trials.c.residual_count.is_not(None), ~trials.c.excluded
        )
        return {position: count for position, count in self._connection.execute(query)}  # noqa: C416

    def results_at(
        self, points: Sequence[list[Coordinate]], values: Sequence[float | None] = ()
    ) -> Iterable[TrialRecord]:
        """The trials at these points that are not open. Given `values`, it may leave out those that have another."""
        query = select_columns("id", "x").where(trials.c.session_id == self.id, ~IS_OPEN)
        if 0 < len(values) <= _VALUES_IN_A_QUERY and all(values):
            query = query.where(trials.c.value.in_(values))
        found, wanted = read_columns(self._connection, query), set(map(tuple, points))
        return self.trials([id for id, x in zip(found["id"], found["x"], strict=True) if tuple(x) in wanted]).values()

    @contextmanager
    def writing(self) -> Iterator["StepWriter"]:
        """Stores the progress as it then is, with whatever the writer is given."""
        with self._database.ending_step(self._connection) as connection:
            writer = StepWriter(connection, self.id)
            self.progress.version = self._read_version + 1
            writer.save_progress(self.progress, self._read_version)
            yield writer

    def _trials(self, query: Any, **values: Any) -> list[TrialRecord]:
        return [TrialRecord(*row) for row in self._connection.execute(query, {"session": self.id, **values}).all()]


class StepWriter:
    """The transaction that ends a step."""

    def __init__(self, connection: Connection, session_id: int) -> None:
        self._connection = connection
        self._session_id = session_id

    def save_progress(self, progress: Progress, read_version: int) -> None:
        values = values_of(progress, (column.name for column in PROGRESS_COLUMNS))
        if not self._connection.execute(
            _SAVE_PROGRESS, values | {"session": self._session_id, "read": read_version}
        ).rowcount:
            raise OvertakenError

    def save_spec(self, spec: dict[str, Any], variable_names: list[str], about: dict[str, Any]) -> None:
        statement = update(sessions).where(sessions.c.id == self._session_id)
        self._connection.execute(statement, {"spec": spec, "variable_names": variable_names, "about": about})

    def keep_earlier_spec(self, revision: int, spec: dict[str, Any]) -> None:
        self._connection.execute(
            insert(earlier_specs), {"session_id": self._session_id, "revision": revision, "spec": spec}
        )

    def save_blackbox(self, document: dict[str, Any]) -> None:
        self._connection.execute(delete(blackboxes).where(blackboxes.c.session_id == self._session_id))
        self._connection.execute(insert(blackboxes), {"session_id": self._session_id, "document": document})

    def insert_trials(self, records: Sequence[TrialRecord]) -> None:
        """Store new trials, and give each its id."""
        if not records:
            return
        # Most columns of an import are empty, and leaving them out halves its time.
        names = [name for name in _NEW_FIELDS if countOf(map(attrgetter(name), records), None) < len(records)]
        rows = map(attrgetter(*names), records)
        self._write(_INSERT_TRIAL, (dict(zip(names, row, strict=False), session_id=self._session_id) for row in rows))
        # Ids only rise, and no one else can be writing to this session.
        newest = self._connection.scalars(_NEWEST_IDS, {"session": self._session_id, "count": len(records)}).all()
        for record, trial_id in zip(reversed(records), newest, strict=True):
            record.id = trial_id

    def update_trials(self, records: Iterable[TrialRecord]) -> None:
        self._write(_UPDATE_TRIAL, (values_of(record, _NEW_FIELDS) | {"trial": record.id} for record in records))

    def update_judgements(self, records: Iterable[TrialRecord]) -> None:
        """Leaves alone what the simulator said, and the leases, which a heartbeat may have renewed meanwhile."""
        self._write(_UPDATE_TRIAL, (values_of(record, _JUDGED_FIELDS) | {"trial": record.id} for record in records))

    def replace_designs(self, by_position: Mapping[int, dict[str, Any]]) -> None:
        own = update(trials).where(trials.c.session_id == self._session_id)
        self._connection.execute(own.where(trials.c.design.is_not(None)), {"design": None})
        rows = ({"place": position, "design": design} for position, design in by_position.items())
        self._write(own.where(trials.c.position == bindparam("place")), rows)

    def change_queue(self, removed: Iterable[QueuedPoint], appended: Iterable[QueuedPoint]) -> None:
        self._write(delete(queue).where(queue.c.id == bindparam("point")), ({"point": each.id} for each in removed))
        rows = ({"session_id": self._session_id, "x": each.x, "enqueued_as": each.enqueued_as} for each in appended)
        self._write(insert(queue), rows)

    def append_to_journal(self, version: int, calls: bytes) -> None:
        self._connection.execute(_APPEND, {"session_id": self._session_id, "version": version, "calls": calls})

    def replace_snapshot(self, version: int, snapshot: Snapshot | None) -> None:
        for table in snapshots, journal:
            self._connection.execute(delete(table).where(table.c.session_id == self._session_id))
        if snapshot:
            row = {"session_id": self._session_id, "version": version, **asdict(snapshot)}
            self._connection.execute(insert(snapshots), row)

    def postpone_leases(self, since: float, now: float) -> None:
        postpone_leases(self._connection, trials.c.session_id == self._session_id, since, now)

    def _write(self, statement: Any, rows: Iterator[dict[str, Any]]) -> None:
        while some := list(islice(rows, _ROWS_IN_A_WRITE)):
            self._connection.execute(statement, some)
