"""The optimizer as it follows a step. It may be missing or fail at any call, and the step goes on without it."""

import logging
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from framesearch_app.records import Snapshot
from framesearch_app.service.designs import past_runs
from framesearch_app.service.judging import Judge
from framesearch_app.service.live import LiveOptimizer, UnusableCacheError
from framesearch_app.store.database import STORE_ERRORS
from framesearch_app.store.stored_session import StoredSession
from framesearch_engine.service_api import DesignOptimizer, History, Optimizer, PastRuns, Result, Spec

log = logging.getLogger(__name__)
T = TypeVar("T")


class Follower:
    def __init__(self, stored: StoredSession, cached: LiveOptimizer | None) -> None:
        self.live: LiveOptimizer | None = None  # None until it is rebuilt, by a later step.
        self.error: Exception | None = None  # The method's, if that is why.
        self.was_loaded = False
        self.was_rebuilt = False
        self.verdicts: dict[int, Result] = {}  # Of the designs that a rebuild found, by their last run's position.
        self._stored = stored
        progress = stored.progress
        if cached and progress.snapshot_version <= cached.version <= progress.version:
            self.live = cached
        elif snapshot := stored.snapshot():
            self.live, self.was_loaded = self._attempt(lambda: LiveOptimizer.from_snapshot(stored, snapshot)), True
        self.do(lambda live: live.catch_up(stored))
        self.error = None

    def do(self, call: Callable[[LiveOptimizer], T]) -> T | None:
        live = self.live
        return self._attempt(lambda: call(live)) if live else None

    def drop(self) -> None:
        """For a change that it cannot follow."""
        self.live = None

    def rebuild(self, spec: Spec, from_the_best_alone: bool) -> None:
        """From the trials as they are stored, so before the step changes any."""
        make = (
            self._of_runs(spec)
            if spec.conditions
            else partial(Optimizer.from_history, spec, _history_of(self._stored, spec, from_the_best_alone))
        )
        self.live = self._attempt(lambda: LiveOptimizer(make(), self._stored.progress.version))
        self.was_rebuilt = True

    def _of_runs(self, spec: Spec) -> Callable[[], Optimizer]:
        stored, reason = self._stored, self._stored.progress.stop_reason
        runs, queue = past_runs(spec, stored.all_trials()), [point.x for point in stored.queue()]
        past = PastRuns(
            runs, queue, reason in ("converged", "stalled"), reason == "stopped", stored.progress.revised_at
        )

        def make() -> Optimizer:
            optimizer = DesignOptimizer.from_runs(spec, past)
            self.verdicts = optimizer.verdicts
            return optimizer

        return make

    def to_store(self) -> Snapshot | bytes | None:
        """A snapshot, an entry for the journal, or None if there is no optimizer."""
        return self.do(
            lambda live: live.take_snapshot() if self.was_rebuilt or live.snapshot_is_due else live.take_journal_entry()
        )

    def _attempt(self, work: Callable[[], T]) -> T | None:
        name = self._stored.name
        try:
            return work()
        except STORE_ERRORS:
            raise
        except UnusableCacheError as error:
            log.warning("session %s: %s, so its optimizer is rebuilt from the trials", name, error)
        except Exception as error:
            log.warning("session %s: its optimizer failed, and is rebuilt from the trials", name, exc_info=True)
            self.error = error
        self.live = None
        return None


def _history_of(stored: StoredSession, spec: Spec, best_alone: bool) -> History:
    progress, results, open_trials = stored.progress, stored.results_that_count(), stored.open_trials()
    if best_alone:
        places = [results["id"].index(progress.best["id"])] if progress.best else []
        results = {name: [column[place] for place in places] for name, column in results.items()}
    return History(
        ids=results["engine_id"],
        points=results["x"],
        values=results["value"],
        constraints=results["constraints"],
        residuals_of=lambda place: Judge(spec, None).residuals_of(stored.trial_at(results["position"][place])),
        evaluations=progress.evaluations,
        residual_count=progress.residual_count,
        open_trials={trial.engine_id or 0: trial.x for trial in open_trials},
        open_from_queue=[trial.engine_id or 0 for trial in open_trials if trial.enqueued_as is not None],
        queue=[point.x for point in stored.queue()],
        converged=progress.stop_reason == "converged",
        stalled=progress.stop_reason == "stalled",
        stopped=progress.stop_reason == "stopped",
        outputs_of=lambda place: Judge(spec, None).result_of(stored.trial_at(results["position"][place])).outputs,
        objectives=results["values"],
        revised_at=progress.revised_at,
    )
