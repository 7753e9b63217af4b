"""One step of a session: any tells, asks, additions and updates, and then one commit for them all."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from framesearch_app.errors import InvalidError, UnknownTrialsError
from framesearch_app.metrics import Metrics
from framesearch_app.records import Coordinate, EarlierResult, Outcome, Told, TrialRecord, Wanted
from framesearch_app.service.live import LiveOptimizer
from framesearch_app.settings import Settings
from framesearch_app.store.step import StoredSession
from framesearch_engine import InputError

log = logging.getLogger(__name__)

_MOST_LAPSES = 3
_ABANDONED = "its lease ran out three times: this point may be what kills its workers"
_NOT_FINITE = "the result was not a finite number"
_LONGEST_ASK = 20.0  # Seconds of computing after which an ask answers with the trials that it has.


@contextmanager
def refusing_bad_input(place: str | None = None) -> Iterator[None]:
    """Turn the engine's refusal into ours, with the place in the request that it is about."""
    try:
        yield
    except InputError as error:
        raise InvalidError(error.message, field_at(place, error.field)) from None


def field_at(place: str | None, field: str | None) -> str | None:
    if not place or not field:
        return place or field or None
    return f"{place}.{field}" if place.endswith("]") else f"{place}, {field}"


class Step:
    def __init__(self, stored: StoredSession, live: LiveOptimizer, settings: Settings, metrics: Metrics) -> None:
        self.progress = stored.progress
        self.variable_names: list[str] = live.optimizer.spec.variable_names
        self._stored = stored
        self._live = live
        self._optimizer = live.optimizer
        self._settings = settings
        self._metrics = metrics
        self._new: list[TrialRecord] = []
        self._changed: dict[int, TrialRecord] = {}
        self._finished: list[TrialRecord] = []
        self._lapsed: list[tuple[TrialRecord, str | None]] = []
        self._new_best: TrialRecord | None = None
        self._new_spec: dict[str, Any] | None = None

    def tell(self, results: Sequence[Told]) -> list[int]:
        """Record results, and return the ids of those whose trial already had one."""
        trials = self._stored.trials([told.trial_id for told in results])
        if unknown := [told for told in results if told.trial_id not in trials]:
            ids = list(dict.fromkeys(told.trial_id for told in unknown))
            raise UnknownTrialsError(self._stored.name, ids, field_at(unknown[0].place, "id") or "id")
        already_told = []
        for told in results:
            trial = trials[told.trial_id]
            with refusing_bad_input(told.place):
                if trial.status == "pending":
                    self._tell(trial, self._in_shape(told.outcome))
                elif trial.lapses >= _MOST_LAPSES and trial.told_at is None:
                    self._replace_abandoned(trial, self._in_shape(told.outcome))
                else:
                    already_told.append(trial.id)
                    continue
            trial.told_at = time.time()
        return already_told

    def ask(self, wanted: Wanted) -> list[TrialRecord]:
        """The worker's own open trials, then those that no one holds, then new ones."""
        given = self._reclaim(wanted) if self.progress.pending and not self._optimizer.done else []
        deadline = time.monotonic() + _LONGEST_ASK
        while len(given) < wanted.count and not self._optimizer.done and (asked := self._live.ask()):
            trial = TrialRecord(x=list(asked.x), engine_id=asked.id)
            self._new.append(trial)
            self.progress.pending += 1
            given.append(trial)
            if time.monotonic() > deadline:
                break
        now = time.time()
        for trial in given:
            if trial.asked_at is None or trial.worker != wanted.worker or trial.worker is None:
                trial.asked_at = now
            trial.worker, trial.lease, trial.expires_at = wanted.worker, wanted.lease, now + wanted.lease
        return given

    def add(self, results: Sequence[EarlierResult]) -> int:
        """Record results that were not asked for, but for those that the session has. Returns how many were new."""
        trials = []
        for result in results:
            with refusing_bad_input(result.place):
                trial = TrialRecord(x=self._optimizer.read_point(result.point), told_at=time.time())
                self._read_outcome(trial, result.outcome)
            trials.append(trial)
        known = {_result_key(*row) for row in self._stored.results_at([trial.x for trial in trials])}
        added_before = self.progress.added
        for trial, result in zip(trials, results, strict=True):
            key = _result_key(trial.x, trial.value, trial.constraints)
            if key not in known:
                known.add(key)
                with refusing_bad_input(result.place):
                    self._record(trial, self._live.add)
                self._new.append(trial)
                self.progress.added += 1
        return self.progress.added - added_before

    def update(self, changes: dict[str, Any]) -> None:
        with refusing_bad_input():
            self._live.update(changes)
        self._new_spec = self._optimizer.spec.to_json()

    def commit(self) -> bool:
        """Store the step, and return whether there was anything to store."""
        live, progress = self._live, self.progress
        was_stopped_by = progress.stop_reason
        if not (live.unsaved_calls or self._changed or was_stopped_by != self._optimizer.stop_reason):
            return False
        progress.version += 1
        progress.stop_reason = self._optimizer.stop_reason
        progress.evaluations = self._optimizer.evaluations
        progress.updated_at = time.time()
        # Both are made before the write lock is taken.
        if live.snapshot_is_due:
            snapshot, entry = live.take_snapshot(), b""
            progress.snapshot_version = progress.version
        else:
            snapshot, entry = b"", live.take_journal_entry()

        with self._stored.writing() as writer:
            writer.save_progress(progress, read_version=live.version)
            if self._new_spec:
                writer.save_spec(self._new_spec)
            writer.update_trials(list(self._changed.values()))
            writer.insert_trials(self._new)
            if progress.best and self._new_best and progress.best["id"] != self._new_best.id:
                progress.best["id"] = self._new_best.id  # An added result has had no id until now.
                writer.save_progress(progress, read_version=progress.version)
            if snapshot:
                writer.replace_snapshot(progress.version, snapshot)
            else:
                writer.append_to_journal(progress.version, entry)
        live.mark_saved(progress.version)
        self._report(was_stopped_by)
        return True

    def _reclaim(self, wanted: Wanted) -> list[TrialRecord]:
        now = time.time()
        # The database does not know yet of the results that this step has recorded.
        claimable = [trial for trial in self._stored.claimable(wanted.worker, now) if trial.id not in self._changed]
        claimable.sort(key=lambda trial: (wanted.worker is None or trial.worker != wanted.worker, trial.id))
        given: list[TrialRecord] = []
        for trial in claimable:
            if len(given) == wanted.count:
                break
            self._changed[trial.id] = trial
            if trial.lease is not None and (trial.expires_at or 0.0) <= now:
                trial.lapses += 1
                self._lapsed.append((trial, trial.worker))
            if trial.lapses < _MOST_LAPSES:
                given.append(trial)
            else:
                self._tell(trial, Outcome(None, failed=_ABANDONED))
        return given

    def _in_shape(self, outcome: Outcome) -> Outcome:
        """A told outcome as the engine takes it."""
        spec, numbers = self._optimizer.spec, outcome.value
        if not outcome.is_one_line:
            if spec.norm and isinstance(numbers, int | float) and abs(numbers) < math.inf:
                raise InputError("value", f"this session has norm {spec.norm!r}; tell a list, as `residuals`")
            return outcome
        if not all(map(math.isfinite, numbers)):
            return Outcome(None)
        constraint_count = len(spec.constraint_names)
        cut = len(numbers) - constraint_count
        if cut < 1 or (cut > 1 and not spec.norm):
            first = "the residuals" if spec.norm else "1 value"
            expected = f"{first} and then {constraint_count} for the constraints" if constraint_count else first
            raise InputError(
                "", f"the count of numbers after the id is {len(numbers)}, but this session takes {expected}"
            )
        if cut > self._settings.max_residuals:
            raise InputError("", self._settings.over_limit("max_residuals", cut))
        return Outcome(numbers[:cut] if spec.norm else numbers[0], numbers[cut:] or None)

    def _tell(self, trial: TrialRecord, outcome: Outcome) -> None:
        self._read_outcome(trial, outcome)
        self._record(trial, self._live.tell)
        self._changed[trial.id] = trial
        self.progress.pending -= 1

    def _replace_abandoned(self, trial: TrialRecord, outcome: Outcome) -> None:
        self._read_outcome(trial, outcome)
        self._record(trial, self._live.add)  # The engine has closed the trial, as failed.
        self._changed[trial.id] = trial
        self.progress.failed -= 1

    def _read_outcome(self, trial: TrialRecord, outcome: Outcome) -> None:
        result = self._optimizer.read_result(outcome.value, outcome.constraints, added=trial.engine_id is None)
        trial.lease = trial.expires_at = None
        if result.value is None:
            trial.status, trial.failed = "failed", outcome.failed or _NOT_FINITE
            return
        trial.status, trial.failed = "done", None
        trial.value, trial.feasible = result.value, result.feasible
        trial.residuals = None if result.residuals is None else result.residuals.tolist()
        trial.constraints = None if result.constraints is None else result.constraints.tolist()

    def _record(self, trial: TrialRecord, pass_to_the_engine: Callable[[TrialRecord], None]) -> None:
        trial.position = self.progress.last_position = self.progress.last_position + 1
        pass_to_the_engine(trial)
        self._finished.append(trial)
        self.progress.failed += trial.status == "failed"
        best, known = self._optimizer.best, self.progress.best
        if best is None:
            return
        x = list(best.x)
        if known is None or (known["value"], known["feasible"], known["x"]) != (best.value, best.feasible, x):
            self._new_best = trial
            self.progress.best = {"id": trial.id, "x": x, "value": best.value, "feasible": best.feasible}

    def _report(self, was_stopped_by: str | None) -> None:
        name, progress = self._stored.name, self.progress
        self._metrics.trials.inc(sum(trial.engine_id is not None for trial in self._new))
        for trial in self._finished:
            self._metrics.results.labels(trial.status).inc()
        for trial, worker in self._lapsed:
            self._metrics.lapses.inc()
            fate = "it counts as failed" if trial.lapses >= _MOST_LAPSES else "it was given out again"
            log.warning("session %s: the lease of worker %r on trial %d ran out; %s", name, worker, trial.id, fate)
        if progress.stop_reason != was_stopped_by:
            state = f"finished ({progress.stop_reason})" if progress.stop_reason else "carries on"
            log.info("session %s %s after %d evaluations", name, state, progress.evaluations)


def _result_key(x: list[Coordinate], value: float | None, constraints: list[float] | None) -> tuple[object, ...]:
    return tuple(x), value, tuple(constraints or ())
