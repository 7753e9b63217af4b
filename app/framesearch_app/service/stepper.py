"""Runs steps until they are stored, and rebuilds the optimizer after one that had to go without."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from framesearch_app.errors import RequestError, UnavailableError
from framesearch_app.metrics import Metrics
from framesearch_app.records import Progress, TrialRecord, Wanted
from framesearch_app.service.asking import ask
from framesearch_app.service.lease_clock import LeaseClock
from framesearch_app.service.live import OptimizerCache
from framesearch_app.service.step import Step
from framesearch_app.settings import Settings
from framesearch_app.store.store import Store
from framesearch_app.store.stored_session import OvertakenError
from framesearch_engine.service_api import Spec
from framesearch_formats.text import printable

T = TypeVar("T")

_ATTEMPTS = 20
_REBUILDS = 3  # The last is from the best result alone, in case it is the others that the method trips on.


@dataclass(frozen=True)
class Stepped(Generic[T]):
    answer: T
    trials: list[TrialRecord]
    progress: Progress
    spec: Spec
    has_changed: bool


class Stepper:
    def __init__(self, store: Store, settings: Settings, metrics: Metrics, clock: LeaseClock) -> None:
        self.cache = OptimizerCache(settings.cached_sessions)
        self._store = store
        self._settings = settings
        self._metrics = metrics
        self._clock = clock

    def run(self, name: str, act: Callable[[Step], T], wanted: Wanted | None, arrived_at: float) -> Stepped[T]:
        """Act, and then ask if trials are wanted. What `act` changed is on disk before any rebuild begins."""

        def asked(step: Step) -> list[TrialRecord]:
            given = ask(step, wanted, arrived_at) if wanted and not trials else []
            if step.follower.live and wanted and wanted.count:
                step.progress.fault = None
            return given

        def rebuild(step: Step, best_alone: bool) -> list[TrialRecord]:
            if step.follower.live is None:  # Another replica may have seen to it.
                step.follower.rebuild(step.spec, best_alone)
                self._metrics.rebuilds.inc()
            given = asked(step)
            if step.follower.error and best_alone and not given:
                step.progress.fault = _fault(step.follower.error)
            return given

        trials: list[TrialRecord] = []
        step, (answer, trials), has_changed = self._until_stored(name, lambda step: (act(step), asked(step)))
        failures = 0
        while step.follower.live is None and failures < _REBUILDS and (wanted or not step.progress.fault):
            step, given, _ = self._until_stored(name, partial(rebuild, best_alone=failures == _REBUILDS - 1))
            trials, has_changed = trials + given, True
            failures += step.follower.error is not None
        return Stepped(answer, trials, step.progress, step.spec, has_changed)

    def _until_stored(self, name: str, act: Callable[[Step], T]) -> tuple[Step, T, bool]:
        for _ in range(_ATTEMPTS):
            try:
                return self._attempt(name, act)
            except OvertakenError:
                continue
        raise UnavailableError("Other servers kept changing this session. Send the same request again later.")

    def _attempt(self, name: str, act: Callable[[Step], T]) -> tuple[Step, T, bool]:
        self._clock.catch_up()
        with self._store.step(name) as stored:
            identity = self._store.database.generation, stored.id
            step = Step(stored, self.cache.take(name, identity), self._settings, self._clock)
            self._metrics.loads.inc(step.follower.was_loaded)
            try:
                answer = act(step)
            except RequestError:
                if step.follower.live and not step.follower.live.unsaved_calls and not step.follower.was_rebuilt:
                    self.cache.put(name, identity, step.follower.live)
                raise
            has_changed = step.commit(self._metrics)
            if step.follower.live:
                self.cache.put(name, identity, step.follower.live)
            return step, answer, has_changed


def _fault(error: Exception) -> str:
    return (
        f"The optimizer fails even when it is rebuilt from the trials ({type(error).__name__}: "
        f"{printable(str(error)[:300])}). This is a fault in framesearch, and the server's log has the details. Every "
        "result is safe, and late ones are still stored. To go on, exclude an odd result, or revise the spec, "
        'say to method = "paper" with one objective.'
    )
