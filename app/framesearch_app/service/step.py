"""One step of a session: changes to its trials, which the optimizer follows if it can, and one commit for them all."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

from framesearch_app.errors import InvalidError, OverLimitError
from framesearch_app.metrics import Metrics
from framesearch_app.records import Snapshot, TrialRecord
from framesearch_app.service.designs import verdict_document
from framesearch_app.service.follower import Follower
from framesearch_app.service.lease_clock import LeaseClock
from framesearch_app.service.ledger import Ledger
from framesearch_app.service.live import LiveOptimizer
from framesearch_app.service.views import about, state_of_the_front
from framesearch_app.settings import Settings
from framesearch_app.store.stored_session import StepWriter, StoredSession
from framesearch_engine.service_api import DesignOptimizer, InputError, Spec, parse_spec

log = logging.getLogger(__name__)

_LONG_STEP = 0.5  # Seconds. After a longer one, results and heartbeats may have been kept waiting.


@contextmanager
def refusing_bad_input(place: str | None = None) -> Iterator[None]:
    try:
        yield
    except (InputError, OverLimitError) as error:
        raise refusal_at(place, error) from None


def refusal_at(place: str | None, error: InputError | OverLimitError) -> InvalidError:
    """The engine's refusal as ours, with the place in the request that it is about."""
    kind = OverLimitError if isinstance(error, OverLimitError) else InvalidError
    return kind(error.message, field_at(place, error.field))


def field_at(place: str | None, field: str | None) -> str | None:
    if not place or not field:
        return place or field or None
    return f"{place}.{field}" if place.endswith("]") else f"{place}, {field}"


class Step:
    """An operation checks its request before it calls the optimizer, so that a refusal leaves that as it was."""

    def __init__(
        self, stored: StoredSession, cached: LiveOptimizer | None, settings: Settings, clock: LeaseClock
    ) -> None:
        self.clock = clock
        self._started_at = clock.now()
        self.stored = stored
        self.progress = stored.progress
        self.settings = settings
        self.follower = Follower(stored, cached)
        live = self.follower.live
        self.ledger = Ledger(stored, live.optimizer.spec if live else parse_spec(stored.spec()))
        self.lapsed: list[tuple[TrialRecord, str | None]] = []  # With the worker that had each.
        self.other_writes: list[Callable[[StepWriter], None]] = []
        self._before = self.progress.stop_reason, self.progress.fault
        self._best_before = self._best_id

    @property
    def spec(self) -> Spec:
        return self.ledger.judge.spec

    @property
    def _best_id(self) -> int | None:
        return self.progress.best["id"] if self.progress.best else None

    @property
    def has_another_best(self) -> bool:
        return self._best_id != self._best_before

    @cached_property
    def earlier_specs(self) -> list[Spec]:
        return [parse_spec(spec) for spec in self.stored.earlier_specs()]

    def change_spec(self, spec: Spec) -> None:
        self.ledger.judge = self.ledger.judge.under(spec)
        self.other_writes.append(lambda writer: writer.save_spec(spec.to_json(), spec.variable_names, about(spec)))

    def reopen(self) -> None:
        """What the search converged to is no longer the answer."""
        if self.progress.stop_reason in ("converged", "stalled"):
            self.progress.stop_reason = None

    def commit(self, metrics: Metrics) -> bool:
        """Store the step, and return whether there was anything to store."""
        progress, ledger, follower = self.progress, self.ledger, self.follower
        stop_reason = follower.do(lambda live: live.optimizer.stop_reason)
        has_calls = follower.live is not None and bool(follower.live.unsaved_calls or follower.was_rebuilt)
        has_writes = has_calls or ledger.new or ledger.changed or self.other_writes
        if not has_writes and (stop_reason if follower.live else progress.stop_reason, progress.fault) == self._before:
            return False
        if (findings := follower.do(lambda live: live.optimizer.notes)) is not None:
            progress.findings = findings
        if self.spec.conditions and (ledger.results or follower.was_rebuilt):
            follower.do(self._take_designs)
        elif (self.spec.noisy or self.spec.objectives) and (ledger.results or follower.was_rebuilt):
            if chosen := follower.do(lambda live: live.optimizer.best):
                ledger.take_best(chosen)
            progress.front = follower.do(lambda live: state_of_the_front(live.optimizer)) or progress.front
        cache = follower.to_store()  # Made before the write lock is taken.
        progress.stop_reason = stop_reason if follower.live else self._plain_stop_reason()
        progress.updated_at, version = time.time(), progress.version + 1
        if not isinstance(cache, bytes):
            progress.snapshot_version = version
        with self.stored.writing() as writer:
            ledger.write(writer)
            for write in self.other_writes:
                write(writer)
            if isinstance(cache, Snapshot | None):
                writer.replace_snapshot(version, cache)
            else:
                writer.append_to_journal(version, cache)
            if (now := self.clock.now()) - self._started_at > _LONG_STEP:
                writer.postpone_leases(self._started_at, now)
        if follower.live:
            follower.live.mark_saved(version)
        self._report(metrics)
        return True

    def _take_designs(self, live: LiveOptimizer) -> None:
        optimizer, progress = live.optimizer, self.progress
        assert isinstance(optimizer, DesignOptimizer)
        if self.follower.was_rebuilt:
            designs = {position: verdict_document(verdict) for position, verdict in self.follower.verdicts.items()}
            self.other_writes.append(lambda writer: writer.replace_designs(designs))
            progress.best, progress.edition = None, progress.edition + 1
        if self.follower.was_rebuilt or any(trial.design for trial in self.ledger.results):
            if chosen := optimizer.best:
                self.ledger.take_design(chosen, max(optimizer.numbers_of(chosen)))
            progress.front = state_of_the_front(optimizer)
        progress.work = optimizer.work

    def _plain_stop_reason(self) -> str | None:
        """As far as it is known without an optimizer. The rebuild takes the first three from here."""
        progress = self.progress
        if self.has_another_best:
            self.reopen()
        if progress.stop_reason in ("stopped", "converged", "stalled"):
            return progress.stop_reason
        if progress.evaluations >= (self.spec.max_evals or math.inf):
            return "budget" if progress.best or self.spec.conditions else "failed"
        return None

    def _report(self, metrics: Metrics) -> None:
        name, progress = self.stored.name, self.progress
        metrics.trials.inc(sum(trial.stage != "added" for trial in self.ledger.new))
        failures = sum(trial.status == "failed" for trial in self.ledger.results)
        for status, count in ("failed", failures), ("done", len(self.ledger.results) - failures):
            if count:
                metrics.results.labels(status).inc(count)
        for trial, worker in self.lapsed:
            metrics.lapses.inc()
            fate = "it was given out again" if trial.stage == "open" else "it counts as failed"
            log.warning("session %s: the lease of worker %r on trial %d ran out; %s", name, worker, trial.id, fate)
        if progress.fault and progress.fault != self._before[1]:
            log.error("session %s: %s", name, progress.fault)
        if progress.stop_reason != self._before[0]:
            state = f"finished ({progress.stop_reason})" if progress.stop_reason else "carries on"
            log.info("session %s %s after %d evaluations", name, state, progress.evaluations)
