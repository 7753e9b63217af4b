"""Optimizers in memory, and the snapshot and journal that let any process go on exactly where another was."""

import hashlib
import threading
import time
import zlib
from collections import OrderedDict
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic_core import from_json, to_json

import framesearch_engine
from framesearch_app.records import Coordinate, Snapshot, TrialRecord
from framesearch_app.service.designs import verdict_document
from framesearch_app.service.judging import Judge
from framesearch_app.service.origins import condition_of
from framesearch_app.store.stored_session import StoredSession
from framesearch_engine.service_api import Condition, DesignOptimizer, Optimizer, Result, Trial

# A snapshot is taken when replaying the journal would cost this many snapshots, so that they take a small, fixed share
# of the time, and a load never takes much longer than the larger of this and _SHORT_REPLAY.
_REPLAY_TO_SNAPSHOT_RATIO = 10
_SHORT_REPLAY = 0.1
# What a journal entry costs to read, beyond the engine's own time.
_SECONDS_AN_ENTRY = 1e-4
_SECONDS_A_BYTE = 1e-8
_UNCHANGING_METHOD = "paper"


class UnusableCacheError(Exception):
    """The snapshot or the journal is missing, damaged or another release's."""


def snapshot_of(optimizer: Optimizer) -> Snapshot:
    state, spec = to_json(optimizer.to_state()), optimizer.spec
    made_by = _UNCHANGING_METHOD if spec.method == _UNCHANGING_METHOD and not spec.conditions else _engine_digest()
    return Snapshot(state, made_by, zlib.crc32(state))


@cache
def _engine_digest() -> str:
    """Of the engine's source, so that no one has to remember to raise a number when a method changes."""
    files = sorted(Path(framesearch_engine.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes().replace(b"\r", b"") for file in files)).hexdigest()[:16]


class LiveOptimizer:
    """An optimizer at a stored version, with the calls made on it since. Change it only through these methods."""

    def __init__(self, optimizer: Optimizer, version: int, snapshot_seconds: float = 0.0) -> None:
        self.optimizer = optimizer
        self.version = version
        self.unsaved_calls: list[dict[str, Any]] = []
        self._snapshot_seconds = snapshot_seconds
        self._replay_seconds = 0.0

    @classmethod
    def from_snapshot(cls, stored: StoredSession, snapshot: Snapshot) -> Self:
        if snapshot.made_by not in (_UNCHANGING_METHOD, _engine_digest()):
            raise UnusableCacheError("its snapshot is from another release")
        if zlib.crc32(snapshot.state) != snapshot.checksum:
            raise UnusableCacheError("its snapshot is damaged")
        started = time.thread_time()
        optimizer = Optimizer.from_state(from_json(snapshot.state))
        return cls(optimizer, stored.progress.snapshot_version, snapshot_seconds=time.thread_time() - started)

    def catch_up(self, stored: StoredSession) -> None:
        """Replay what was stored since this version, by this process or another."""
        progress, optimizer = stored.progress, self.optimizer
        if self.version < progress.version:
            entries = stored.journal_after(self.version)
            if len(entries) != progress.version - self.version:
                raise UnusableCacheError("its journal has a gap")
            for entry in entries:
                for call in from_json(entry):
                    self._apply(call | {"result": self._result_in(call, stored)} if "value" in call else call)
                self._count_entry(entry)
            self.version = progress.version
        if (optimizer.evaluations, optimizer.queued) != (progress.evaluations, progress.queued):
            raise UnusableCacheError("its snapshot does not agree with its trials")

    def ask(self) -> Trial | None:
        started = time.thread_time()
        trials = self.optimizer.ask(1)
        if not trials:
            return None
        self._replay_seconds += time.thread_time() - started
        # The point is recorded, since another numerical build might ask for a different one.
        names = {"case": trials[0].case, "fidelity": trials[0].fidelity} if self.optimizer.spec.conditions else {}
        self.unsaved_calls.append({"call": "ask", "x": trials[0].x} | names)
        return trials[0]

    def tell(self, trial: TrialRecord) -> None:
        self._record_result({"call": "tell", "id": trial.engine_id}, trial)

    def add(self, trial: TrialRecord) -> None:
        if trial.counts:
            self._record_result({"call": "add", "x": trial.x}, trial)

    def enqueue(self, x: list[Coordinate]) -> None:
        self._record({"call": "enqueue", "x": x})

    def update(self, changes: dict[str, Any]) -> None:
        self._record({"call": "update", "changes": changes})

    @property
    def snapshot_is_due(self) -> bool:
        limit = max(_SHORT_REPLAY, _REPLAY_TO_SNAPSHOT_RATIO * self._snapshot_seconds)
        return self._replay_seconds > limit

    def take_snapshot(self) -> Snapshot:
        started = time.thread_time()
        snapshot = snapshot_of(self.optimizer)
        self._snapshot_seconds = time.thread_time() - started + _SECONDS_A_BYTE * len(snapshot.state)
        self._replay_seconds = 0.0
        return snapshot

    def take_journal_entry(self) -> bytes:
        entry = to_json(self.unsaved_calls)
        self._count_entry(entry)
        return entry

    def mark_saved(self, version: int) -> None:
        self.version = version
        self.unsaved_calls = []

    def _record_result(self, call: dict[str, Any], trial: TrialRecord) -> None:
        result = Judge(self.optimizer.spec, None).result_of(trial)
        if isinstance(optimizer := self.optimizer, DesignOptimizer):
            condition = condition_of(optimizer.spec, trial) if "x" in call else None
            call |= {"number": trial.position, "seconds": trial.seconds, "condition": condition and asdict(condition)}
        self._apply(call | {"result": result})
        if isinstance(optimizer, DesignOptimizer) and (verdict := optimizer.verdicts.get(trial.position or 0)):
            trial.design = verdict_document(verdict)
        # Residuals and outputs may be many, and follow from the trial's row.
        is_plain = result.residuals is None and result.outputs is None and result.values is None and not result.is_part
        value = result.value if is_plain else {"position": trial.position}
        self.unsaved_calls.append(call | {"value": value, "constraints": trial.constraints})

    def _result_in(self, call: dict[str, Any], stored: StoredSession) -> Result:
        value, constraints = call["value"], call["constraints"]
        if isinstance(value, dict):
            return Judge(self.optimizer.spec, None).result_of(stored.trial_at(value["position"]))
        return Result() if value is None else Result(value, None, constraints and np.array(constraints))

    def _record(self, call: dict[str, Any]) -> None:
        self._apply(call)
        self.unsaved_calls.append(call)

    def _apply(self, call: dict[str, Any]) -> None:
        started = time.thread_time()
        optimizer: Any = self.optimizer
        match call:
            case {"call": "ask", "x": x, "case": case, "fidelity": fidelity}:
                optimizer.reopen(x, case, fidelity)
            case {"result": result, "number": number, "seconds": seconds, "condition": condition}:
                condition = condition and Condition(**condition)
                optimizer.take(call.get("id"), call.get("x", []), result, condition, number, seconds)
            case {"call": "ask", "x": x}:
                self.optimizer.reopen(x)
            case {"call": "tell", "id": engine_id, "result": result}:
                self.optimizer.take(engine_id, [], result)
            case {"call": "add", "x": x, "result": result}:
                self.optimizer.take(None, x, result)
            case {"call": "enqueue", "x": x}:
                self.optimizer.enqueue(x)
            case {"call": "update", "changes": changes}:
                self.optimizer.update(**changes)
            case _:
                raise UnusableCacheError("its journal has a call that this release does not know")
        self._replay_seconds += time.thread_time() - started

    def _count_entry(self, entry: bytes) -> None:
        self._replay_seconds += _SECONDS_AN_ENTRY + _SECONDS_A_BYTE * len(entry)


class OptimizerCache:
    """The optimizers that were used last.

    A step takes its optimizer out, and puts it back only once it matches the database again. So a step that fails
    halfway leaves nothing behind.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._entries: OrderedDict[str, tuple[object, LiveOptimizer]] = OrderedDict()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._entries)

    def take(self, name: str, identity: object = None) -> LiveOptimizer | None:
        """Remove the entry of this name. It is returned only if it is of the same session, and not of a namesake."""
        with self._lock:
            cached_identity, live = self._entries.pop(name, (None, None))
        return live if cached_identity == identity else None

    def put(self, name: str, identity: object, live: LiveOptimizer) -> None:
        with self._lock:
            self._entries[name] = (identity, live)
            if len(self._entries) > self._capacity:
                self._entries.popitem(last=False)
