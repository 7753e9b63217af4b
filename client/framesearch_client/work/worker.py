"""A worker: some slots that each ask, evaluate and tell under a name of their own, and one thread for their leases."""

import contextlib
import math
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from framesearch_formats.worker_terms import LEASE_SECONDS, MOST_SLOTS

from ..connection import log
from ..errors import BlackBoxError, ClientError, RequestError, UnreachableError
from ..problem import Evaluation
from ..programs.command import Command
from ..records import SessionState, Trial
from ..routes import Routes
from ..sharing import AcceptedCommand
from .black_boxes import BlackBox
from .courier import Courier
from .disk import Names, state_folder
from .health import Health
from .joined import JoinedSession
from .signals import termination_unwinds
from .slips import Slips
from .uploader import Uploader

# A stopping worker lets its asks return, or a trial could be leased to it after it has gone. So they wait briefly.
_WAIT_SECONDS = 2.0
_STOPPING_RETRY_SECONDS = 2.0
_OVERTIME_RETRY_SECONDS = 10.0
_SHUTDOWN_SECONDS = 8.0
_POLL_SECONDS = 0.1
_MOST_DOUBTS = 50
_NUMBER = re.compile(r"(?<!\w)[-+]?\d[\d.,]*(?:e[-+]?\d+)?")


@dataclass
class _Slot:
    name: str
    trial: Trial | None = None
    evaluating: bool = False
    telling: bool = False
    # Of its thread, if it has one. A `join` that Ctrl-C interrupts takes the thread for ended.
    ended: threading.Event | None = None


class Worker:
    """For one run. `on_result` is called, in any thread, for each outcome that the server has taken.

    `outage` is how many seconds to wait for a black box that fails whatever the point, as without its licence.
    """

    def __init__(
        self,
        routes: Routes,
        f: Callable[..., Any],
        *,
        slots: int = 1,
        executor: Executor | None = None,
        name: str | None = None,
        lease: float = LEASE_SECONDS,
        outage: float | None = None,
        on_result: Callable[[Trial, Evaluation], None] = lambda trial, outcome: None,
    ) -> None:
        if not isinstance(slots, int) or not 1 <= slots <= MOST_SLOTS:
            raise ClientError(f"workers must be a whole number from 1 to {MOST_SLOTS}, not {slots!r}.")
        _check_seconds("lease", lease)
        if outage is not None:
            _check_seconds("outage", outage)
            if outage < 0:
                raise ClientError(f"outage must be 0 seconds or more, not {outage!r}.")
        self._stop = threading.Event()
        self._deadline = math.inf
        self._routes = Routes(replace(routes.connection, waits_while_busy=True), routes.name).limited(self._patience)
        self._session = session = JoinedSession(self._routes)
        self.notes_at_the_start = session.start.notes
        self._start = session.start
        self._black_box = BlackBox(f, session.problem, executor)
        folder = state_folder()
        self._accepted = f if isinstance(f, AcceptedCommand) else None
        self._uploader = None
        if isinstance(f, Command) and session.keeps_files:
            self._uploader = Uploader(session, f.trials_folder(routes.name), f.upload)
        self._courier = Courier(session, folder, self._black_box.folders, self._uploader)
        base = None if name is None else str(name)  # Say, a rank.
        self._names = Names(folder, session.key, session.seeded_key(self._start.spec.get("seed")), base)
        self._health = Health(self, session, outage, is_program=self._black_box.folders is not None)
        self._slips = Slips(session)
        self._first_result = threading.Lock()  # Taken for good by the slot that has it.
        self._doubts_shown: set[str] = set()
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
                if self._uploader:
                    self._uploader.start()
                self._courier.take_over()
                self._release_abandoned()
                if self._black_box.folders:
                    self._black_box.folders.discard_abandoned()
                threading.Thread(target=self._renew_leases, daemon=True).start()
                if retry_start:
                    self._retry_start()
                self._run_slots()
                if self._uploader:
                    self._uploader.finish(self._stop)
                if self._errors:
                    raise self._errors[0]
                return self._routes.state()
            finally:
                self._shut_down()

    @property
    def names(self) -> list[str]:
        return [slot.name for slot in self._slots]

    def check(self, point: Trial, seconds: float) -> Evaluation:
        self._prepare_for(point)
        outcome = self._black_box.check(point, self._stop, seconds)
        self._courier.discard_folder(outcome.folder)
        return outcome

    def pause(self, seconds: float) -> bool:
        until = time.monotonic() + seconds
        while self._wants_more() and (left := until - time.monotonic()) > 0:
            self._stop.wait(min(left, _POLL_SECONDS))
        return self._wants_more()

    def _run_slots(self) -> None:
        if len(self._slots) == 1 and not self._black_box.can_be_cancelled:
            self._guarded_work(self._slots[0])  # In the caller's thread, where Ctrl-C, debuggers and signals reach it.
            return
        for slot in self._slots:
            ended = threading.Event()
            threading.Thread(target=self._guarded_work, args=[slot, ended], name=slot.name, daemon=True).start()
            slot.ended = ended
        for slot in self._slots:
            while slot.ended and not slot.ended.wait(_POLL_SECONDS) and not self._stop.is_set():
                pass

    def _guarded_work(self, slot: _Slot, ended: threading.Event | None = None) -> None:
        try:
            self._work(slot)
        except BaseException as error:
            self._errors.append(error)  # The other slots ask for no more, but finish what they have begun.
            if not isinstance(error, Exception):
                self._stop.set()
            self._hand_back(slot)
        finally:
            if ended:
                ended.set()

    def _work(self, slot: _Slot) -> None:
        ask = {"worker": slot.name, "lease": self._lease}
        while self._wants_more():
            if slot.trial is None:
                answer, trials = self._routes.ask(ask | {"wait": _WAIT_SECONDS})
                self._session.note_answer(answer)
                slot.trial = trials[0] if trials else None
                if answer["status"] == "finished" and not trials:
                    return
            elif outcome := self._evaluate(slot, trial := slot.trial):
                self._tell(slot, trial, outcome, ask)
        self._hand_back(slot)

    def _evaluate(self, slot: _Slot, trial: Trial) -> Evaluation | None:
        """None for a failure that is not the point's, such as one that this worker's own end may have caused."""
        slot.evaluating = True
        try:
            outcome = self._health.evaluate(trial, self._call_black_box)
            if outcome.reason is None or (
                not self._stop.wait(outcome.grace or 0)
                and self._health.blames_point(trial, outcome, lambda: self._hand_back(slot))
                and not self._stop.is_set()
            ):
                return outcome
        finally:
            slot.evaluating = False
        self._courier.discard_folder(outcome.folder)
        return None

    def _tell(self, slot: _Slot, trial: Trial, outcome: Evaluation, ask: dict[str, Any]) -> None:
        if not (posted := self._courier.post(trial, outcome, self._stop)):
            return
        slot.telling, slot.trial = True, None  # It has a result now, so an error does not hand it back.
        try:
            delivery = self._courier.deliver(*posted, ask if self._wants_more() else None)
            slot.trial = delivery.next_trial
        finally:
            slot.telling = False
        self._give_account(trial, outcome)
        stored = outcome if outcome.reason else delivery.outcome  # Only the worker knows why an output is missing.
        self._on_result(trial, stored)
        self._health.note_stored(outcome, delivery.misfit)
        self._slips.note(stored)

    def _call_black_box(self, trial: Trial) -> Evaluation:
        if self._stop.is_set():
            return Evaluation.failure("interrupted")
        self._prepare_for(trial)
        return self._black_box.evaluate(trial, self._stop, self._health.retry_seconds)

    def _prepare_for(self, trial: Trial) -> None:
        if self._accepted:
            self._accepted.check_consent(self._session.shared_digest, trial)
        self._session.check_variables(trial)
        self._black_box.follow(self._session.present_problem())

    def _give_account(self, trial: Trial, outcome: Evaluation) -> None:
        """Once, so that a program that is misread is noticed at its first result and not at its last."""
        if outcome.reason:
            return
        if outcome.account and self._first_result.acquire(blocking=False):
            log.info("Read from trial %d:\n  %s", trial.id, "\n  ".join(outcome.account))
        for doubt in outcome.doubts:  # One may first arise at any trial. Each kind is shown once.
            kind = _NUMBER.sub("#", doubt.partition("\n")[0])
            if kind not in self._doubts_shown and len(self._doubts_shown) < _MOST_DOUBTS:
                self._doubts_shown.add(kind)
                log.warning("Trial %d: %s", trial.id, doubt)

    def _retry_start(self) -> None:
        """If nothing has ever succeeded, the black box was probably broken, and the user's start deserves a new try."""
        if self._start.status == "finished" or self._start.best or not self._start.failed or not self._wants_more():
            return
        start = next(self._routes.trials())
        # A revision may have moved the start, or forbidden it.
        if start.failed and not self._session.revision and not self._routes.state().best:
            outcome = self._health.evaluate(start, self._call_black_box)
            if outcome.reason is None and (posted := self._courier.post(start, outcome, self._stop, as_added=True)):
                self._courier.deliver(*posted)
                self._give_account(start, outcome)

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
                    if (slot.trial or slot.telling) and not self._stop.is_set():
                        once.heartbeat(slot.name)
                except UnreachableError:
                    continue  # A busy server may still get to it. One that is down adds that time to the leases.
                except RequestError as error:
                    if error.code == "unknown_session":  # Nobody wants these evaluations any more.
                        self._errors.append(self._session.deleted())
                        self._stop.set()

    def _shut_down(self) -> None:
        self._stop.set()
        deadline = time.monotonic() + _SHUTDOWN_SECONDS
        for slot in self._slots:
            # A Python function cannot be interrupted from outside. If it does finish, its result is still told.
            if slot.ended and (self._black_box.can_be_cancelled or not slot.evaluating):
                slot.ended.wait(max(deadline - time.monotonic(), 0))
        with contextlib.suppress(ClientError):  # Results then wait on the disk, and trials for their leases.
            if not any(isinstance(error, UnreachableError) for error in self._errors):
                with contextlib.suppress(BlackBoxError):
                    self._courier.deliver_waiting()
                # The server is asked, because an interrupted ask leaves a slot with a trial that it never saw.
                names = set(self.names)
                for trial in list(self._routes.trials("pending")):
                    if trial.worker in names:
                        self._routes.heartbeat(trial.worker, [trial.id])
        self._courier.report_undelivered()
        if self._uploader:
            self._uploader.report_unsent()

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
