"""A worker: some slots that each ask, evaluate and tell under a name of their own, and one thread for their leases."""

import contextlib
import itertools
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..connection import log
from ..errors import ClientError, RequestError, UnreachableError
from ..problem import Evaluation, Problem
from ..records import SessionState, Trial
from ..routes import Routes
from .black_boxes import BlackBox
from .courier import Courier
from .disk import Names, state_folder
from .health import Health
from .signals import termination_unwinds

LEASE_SECONDS = 30.0
MOST_SLOTS = 1000
# A stopping worker lets its asks return, or a trial could be leased to it after it has gone. So they wait briefly.
_WAIT_SECONDS = 2.0
_STOPPING_RETRY_SECONDS = 2.0
_OVERTIME_RETRY_SECONDS = 10.0
_SHUTDOWN_SECONDS = 8.0


@dataclass
class _Slot:
    name: str
    trial: Trial | None = None
    evaluating: bool = False
    thread: threading.Thread | None = None


class Worker:
    """For one run. `on_result` is called, in any thread, for each outcome that the server has taken."""

    def __init__(
        self,
        routes: Routes,
        f: Callable[[list[Any]], Any],
        *,
        slots: int = 1,
        executor: Executor | None = None,
        name: str | None = None,
        lease: float = LEASE_SECONDS,
        on_result: Callable[[Trial, Evaluation], None] = lambda trial, outcome: None,
    ) -> None:
        if not isinstance(slots, int) or not 1 <= slots <= MOST_SLOTS:
            raise ClientError(f"workers must be a whole number from 1 to {MOST_SLOTS}, not {slots!r}.")
        _check_seconds("lease", lease)
        self._stop = threading.Event()
        self._deadline = math.inf
        self._routes = routes.limited(self._patience)
        self._start = self._routes.state()
        self._black_box = BlackBox(f, Problem.from_spec(routes.name, self._start.spec), executor)
        folder = state_folder()
        self._courier = Courier(self._routes, self._start, folder, self._black_box.folders)
        self._names = Names(folder, self._courier.session_key, None if name is None else str(name))  # Say, a rank.
        self._health = Health(self._evaluate_again, self._session_best)
        self._slot_count = slots
        self._slots: list[_Slot] = []
        self._lease = lease
        self._on_result = on_result
        self._errors: list[BaseException] = []

    def run(self, max_time: float | None = None, *, retry_start: bool = True) -> SessionState:
        """Until the session finishes. No evaluation starts after `max_time`, and those under way are finished."""
        if max_time is not None:
            _check_seconds("max_time", max_time)
            self._deadline = time.monotonic() + max_time
        with termination_unwinds(self._stop), contextlib.closing(self._names):
            try:
                self._slots = [_Slot(name) for name in self._names.take(self._slot_count)]
                self._courier.deliver_waiting()
                self._release_abandoned()
                if self._black_box.folders:
                    self._black_box.folders.discard_abandoned()
                threading.Thread(target=self._renew_leases, daemon=True).start()
                if retry_start:
                    self._retry_start()
                self._run_slots()
                if self._errors:
                    raise self._errors[0]
                return self._routes.state()
            finally:
                self._shut_down()

    def _run_slots(self) -> None:
        if len(self._slots) == 1 and not self._black_box.can_be_cancelled:
            self._guarded_work(self._slots[0])  # In the caller's thread, where Ctrl-C, debuggers and signals reach it.
            return
        for slot in self._slots:
            thread = threading.Thread(target=self._guarded_work, args=[slot], name=slot.name, daemon=True)
            thread.start()
            slot.thread = thread
        for slot in self._slots:
            while slot.thread and slot.thread.is_alive() and not self._stop.is_set():
                slot.thread.join(0.1)

    def _guarded_work(self, slot: _Slot) -> None:
        try:
            self._work(slot)
        except BaseException as error:
            self._errors.append(error)  # The other slots ask for no more, but finish what they have begun.
            if not isinstance(error, Exception):
                self._stop.set()
            self._hand_back(slot)

    def _work(self, slot: _Slot) -> None:
        ask = {"worker": slot.name, "lease": self._lease}
        while self._wants_more():
            if slot.trial is None:
                status, trials = self._routes.ask(ask | {"wait": _WAIT_SECONDS})
                slot.trial = trials[0] if trials else None
                if status == "finished" and not trials:
                    return
                continue
            trial = slot.trial
            outcome = self._evaluate(slot, trial)
            if outcome is None:
                break
            slot.trial = None  # It has a result now, so it is never handed back.
            stored, trials = self._courier.send(trial, outcome, ask if self._wants_more() else None)
            slot.trial = trials[0] if trials else None
            self._on_result(trial, stored)
            self._health.note_stored(outcome, stored)
        self._hand_back(slot)

    def _evaluate(self, slot: _Slot, trial: Trial) -> Evaluation | None:
        """None for a failure that this worker's own end may have caused."""
        slot.evaluating = True
        try:
            outcome = self._health.evaluate(trial, self._call_black_box)
            if outcome.reason and not self._stop.is_set():
                self._health.judge(outcome)
        finally:
            slot.evaluating = False
        if outcome.reason and self._stop.is_set():
            self._courier.discard_folder(outcome.folder)
            return None
        return outcome

    def _call_black_box(self, trial: Trial) -> Evaluation:
        return Evaluation.failure("interrupted") if self._stop.is_set() else self._black_box.evaluate(trial, self._stop)

    def _evaluate_again(self, trial: Trial) -> Evaluation:
        outcome = self._call_black_box(trial)
        self._courier.discard_folder(outcome.folder)
        return outcome

    def _session_best(self, patience: float) -> Trial | None:
        """Waits for one only while another worker has the oldest open trial, so no two wait for each other."""
        deadline = min(time.monotonic() + patience, self._deadline)
        for polls in itertools.count():
            if (best := self._routes.state().best) or time.monotonic() >= deadline:
                break
            holders = (trial.worker for trial in self._routes.trials("pending") if trial.worker)
            if next(holders, None) in (None, *(slot.name for slot in self._slots)):
                return self._routes.state().best
            if polls == 10:
                log.warning("The black box keeps failing here. Waiting for another worker's result, to check against.")
            if self._stop.wait(min(0.05 * polls, 5)):
                break
        return best

    def _retry_start(self) -> None:
        """If nothing has ever succeeded, the black box was probably broken, and the user's start deserves a new try."""
        if self._start.status == "finished" or self._start.best or not self._start.failed or not self._wants_more():
            return
        start = next(self._routes.trials())
        if start.failed and not self._routes.state().best:
            outcome = self._health.evaluate(start, self._call_black_box)
            if outcome.reason is None:
                self._courier.send(start, outcome, None, as_added=True)

    def _release_abandoned(self) -> None:
        """Trials that dead slots of this machine still hold need not wait for their leases."""
        for trial in list(self._routes.trials("pending")) if self._start.pending else ():
            with self._names.if_abandoned(trial.worker or "") as abandoned:
                if abandoned and trial.worker:
                    self._routes.heartbeat(trial.worker, [trial.id])

    def _renew_leases(self) -> None:
        once = self._routes.limited(lambda: 0)
        while not self._stop.wait(min(max(self._lease / 4, 0.05), 60)):
            for slot in self._slots:
                try:
                    if slot.trial and not self._stop.is_set():
                        once.heartbeat(slot.name)
                except UnreachableError:
                    break  # The server does not count its own down time against a lease.
                except RequestError as error:
                    if error.status == 404:  # The session was deleted, so nobody wants these evaluations.
                        self._errors.append(error)
                        self._stop.set()

    def _shut_down(self) -> None:
        self._stop.set()
        deadline = time.monotonic() + _SHUTDOWN_SECONDS
        for slot in self._slots:
            # A Python function cannot be interrupted from outside. If it does finish, its result is still told.
            if slot.thread and (self._black_box.can_be_cancelled or not slot.evaluating):
                slot.thread.join(max(deadline - time.monotonic(), 0))
        with contextlib.suppress(ClientError):  # Results then wait on the disk, and trials for their leases.
            if not any(isinstance(error, UnreachableError) for error in self._errors):
                self._courier.deliver_waiting()
                # The server is asked, because an interrupted ask leaves a slot with a trial that it never saw.
                names = {slot.name for slot in self._slots}
                for trial in list(self._routes.trials("pending")):
                    if trial.worker in names:
                        self._routes.heartbeat(trial.worker, [trial.id])
        self._courier.report_undelivered()

    def _hand_back(self, slot: _Slot) -> None:
        trial, slot.trial = slot.trial, None
        if trial and not self._stop.is_set():  # A worker that stops hands back all its trials together.
            with contextlib.suppress(ClientError):
                self._routes.limited(lambda: _STOPPING_RETRY_SECONDS).heartbeat(slot.name, [trial.id])

    def _wants_more(self) -> bool:
        return not self._stop.is_set() and not self._errors and time.monotonic() < self._deadline

    def _patience(self) -> float:
        if self._stop.is_set():
            return _STOPPING_RETRY_SECONDS
        return _OVERTIME_RETRY_SECONDS if time.monotonic() > self._deadline else math.inf


def _check_seconds(argument: str, seconds: object) -> None:
    if not isinstance(seconds, Real) or math.isnan(seconds):
        raise ClientError(f"{argument} must be a number of seconds, not {seconds!r}.")
