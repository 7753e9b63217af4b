"""Optimizers in memory, and the journal that lets any process rebuild them."""

import threading
import time
from collections import OrderedDict
from typing import Any, Self

from pydantic_core import from_json, to_json

from framesearch_app.errors import UnavailableError
from framesearch_app.records import TrialRecord
from framesearch_app.store.step import StoredSession
from framesearch_engine import Optimizer, Trial

# A snapshot is taken when replaying the journal would cost this many snapshots, so that they take a small, fixed share
# of the time, and a load never takes much longer than the larger of this and _SHORT_REPLAY.
_REPLAY_TO_SNAPSHOT_RATIO = 10
_SHORT_REPLAY = 0.1
# What a journal entry costs to read, beyond the engine's own time.
_SECONDS_AN_ENTRY = 1e-4
_SECONDS_A_BYTE = 1e-8


def state_of(optimizer: Optimizer) -> bytes:
    return to_json(optimizer.to_state())


class LiveOptimizer:
    """An optimizer at a stored version, with the calls made on it since. Change it only through these methods."""

    def __init__(self, optimizer: Optimizer, version: int, snapshot_seconds: float) -> None:
        self.optimizer = optimizer
        self.version = version
        self.unsaved_calls: list[list[Any]] = []
        self._snapshot_seconds = snapshot_seconds
        self._replay_seconds = 0.0

    @classmethod
    def from_snapshot(cls, stored: StoredSession) -> Self:
        version, state = stored.snapshot()
        started = time.thread_time()
        try:
            optimizer = Optimizer.from_state(from_json(state))
        except ValueError as error:
            # As a 503, so that workers keep their results.
            raise UnavailableError(
                f"The stored optimizer of session {stored.name!r} cannot be read ({error}). Its trials are intact: "
                "export them, and import them into a new session."
            ) from error
        return cls(optimizer, version, snapshot_seconds=time.thread_time() - started)

    def catch_up(self, stored: StoredSession) -> None:
        """Replay what was stored since this version, by this process or another."""
        if self.version < stored.progress.version:
            for entry in stored.journal_after(self.version):
                for call in from_json(entry):
                    if call[0] in ("tell", "add") and isinstance(call[2], dict):
                        call[2] = stored.residuals_at(call[2]["position"])
                    self._apply(call)
                self._count_entry(entry)
            self.version = stored.progress.version

    def ask(self) -> Trial | None:
        started = time.thread_time()
        trials = self.optimizer.ask(1)
        if not trials:
            return None
        self._replay_seconds += time.thread_time() - started
        # The point is recorded, since another numerical build might ask for a different one.
        self.unsaved_calls.append(["ask", trials[0].x])
        return trials[0]

    def tell(self, trial: TrialRecord) -> None:
        self._record_result("tell", trial.engine_id, trial)

    def add(self, trial: TrialRecord) -> None:
        self._record_result("add", trial.x, trial)

    def update(self, changes: dict[str, Any]) -> None:
        self._apply(["update", changes])
        self.unsaved_calls.append(["update", changes])

    @property
    def snapshot_is_due(self) -> bool:
        limit = max(_SHORT_REPLAY, _REPLAY_TO_SNAPSHOT_RATIO * self._snapshot_seconds)
        return self._replay_seconds > limit

    def take_snapshot(self) -> bytes:
        started = time.thread_time()
        state = state_of(self.optimizer)
        self._snapshot_seconds = time.thread_time() - started + _SECONDS_A_BYTE * len(state)
        self._replay_seconds = 0.0
        return state

    def take_journal_entry(self) -> bytes:
        entry = to_json(self.unsaved_calls)
        self._count_entry(entry)
        return entry

    def mark_saved(self, version: int) -> None:
        self.version = version
        self.unsaved_calls = []

    def _record_result(self, verb: str, subject: object, trial: TrialRecord) -> None:
        self._apply([verb, subject, trial.residuals or trial.value, trial.constraints])
        # Residuals may be many, and the trial's row has them already.
        value = {"position": trial.position} if trial.residuals else trial.value
        self.unsaved_calls.append([verb, subject, value, trial.constraints])

    def _apply(self, call: list[Any]) -> None:
        started = time.thread_time()
        match call:
            case ["ask", x]:
                self.optimizer.reopen(x)
            case ["tell", engine_id, value, constraints]:
                self.optimizer.tell(engine_id, value, constraints=constraints)
            case ["add", x, value, constraints]:
                self.optimizer.add(x, value, constraints=constraints)
            case ["update", changes]:
                self.optimizer.update(**changes)
            case _:
                raise ValueError(f"The journal has a call that this release does not know: {call[0]!r}")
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
