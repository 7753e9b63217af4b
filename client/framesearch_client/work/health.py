"""Tells a point that fails from a machine that fails, so that a lost licence or a broken node costs no budget."""

import re
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Protocol

from ..connection import log
from ..errors import BlackBoxError
from ..problem import FEW_TRIES, MANY_TRIES, Evaluation
from ..records import Trial
from .joined import JoinedSession

CRASHES_BEFORE_CHECK = 3
# A black box that answers "no value here" does at least run, so it is doubted later.
FAILURES_BEFORE_CHECK = 10
CRASHES_WITH_NO_SUCCESS = 10
PROGRAM_OUTAGE_SECONDS = 600.0
FUNCTION_OUTAGE_SECONDS = 60.0
# What has never worked is more likely set up wrongly than out of order, and someone is watching it start.
FIRST_OUTAGE_SECONDS = 8.0
_LEAST_CHECKS_TO_CONDEMN = 3
_FIRST_WAIT_FOR_OTHERS_SECONDS = 30
_MOST_MISFITS = 10
_RERUNS_AFTER_OUTAGE = 3
_SHORTEST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 15.0
_QUICK_SECONDS = 5.0
# Checks of single crashes may take this many seconds, and this share of the time that the evaluations took.
_FREE_CHECKING_SECONDS = 10.0
_CHECKING_SHARE = 0.1
_LONGEST_SINGLE_CHECK_SECONDS = 60.0
_LICENCE = re.compile(r"licen[cs]|flexlm|flexnet", re.IGNORECASE)


class Checker(Protocol):
    """What `Health` needs of its worker."""

    @property
    def names(self) -> Collection[str]: ...

    def check(self, point: Trial, seconds: float) -> Evaluation:
        """Runs a point once more. A program passes as soon as it has lived for `seconds`."""

    def pause(self, seconds: float) -> bool:
        """False, and at once, if the worker is to start no more evaluations."""


class Health:
    """One worker's record of successes and failures, shared by its slots."""

    def __init__(self, worker: Checker, session: JoinedSession, outage: float | None, *, is_program: bool) -> None:
        self._worker = worker
        self._session = session
        usual = PROGRAM_OUTAGE_SECONDS if is_program else FUNCTION_OUTAGE_SECONDS
        self._outage = usual if outage is None else outage
        self._first_outage = FIRST_OUTAGE_SECONDS if outage is None else outage
        self._known_good: Trial | None = None
        self._streak: list[Evaluation] = []
        self._leniency = 1
        self._misfits = 0
        self._recently_failed: deque[bool] = deque(maxlen=20)
        self._under_way: list[Trial] = []
        self._checking_allowance = _FREE_CHECKING_SECONDS
        self._kinds_of_points: set[str] = set()
        self._kinds_of_outages: set[str] = set()
        self._run_again: Counter[int] = Counter()
        self._failing_since: float | None = None  # Only while there is no point to check against.
        self._succeeded_at = self._blamed_at = self._waited_until = -float("inf")
        self._waiting = False
        self._verdict: BlackBoxError | None = None
        self._judging = threading.Lock()

    @property
    def retry_seconds(self) -> float:
        """How long a program's `retries` may pause in all."""
        left = self._outage
        if self._failing_since is not None:
            left = self._failing_since + self._first_outage - time.monotonic()
        return min(max(left, 0), FIRST_OUTAGE_SECONDS)

    def evaluate(self, trial: Trial, evaluate: Callable[[Trial], Evaluation]) -> Evaluation:
        self._under_way.append(trial)
        try:
            outcome = evaluate(trial)
            self._checking_allowance += _CHECKING_SHARE * outcome.seconds
            self._recently_failed.append(outcome.reason is not None)
            if outcome.reason is None:
                self._succeeded_at = time.monotonic()
                self._recover(trial, leniency=1)
            return outcome
        finally:
            self._under_way.remove(trial)

    def blames_point(self, trial: Trial, outcome: Evaluation, hand_back: Callable[[], None]) -> bool:
        """Whether a failure may be told. If not, the trial is to be run again, unless it has been handed back.

        Waits out an outage, and raises BlackBoxError if that lasts too long.
        """
        # Other slots' failures wait here for the result of a check. Successes never wait.
        while not self._judging.acquire(timeout=_SHORTEST_PAUSE_SECONDS):
            if self._waiting:
                hand_back()
        try:
            if self._verdict:
                raise self._verdict
            # A long run that outlived an outage did not fail of it.
            if (outcome.began if outcome.seconds < _QUICK_SECONDS else outcome.ended) < self._waited_until:
                return False
            if blamed := self._examine(trial, outcome, hand_back):
                self._streak, self._blamed_at = [*self._streak, outcome][-1000:], time.monotonic()
            return blamed
        except BlackBoxError as error:
            self._verdict = error
            raise error from outcome.cause
        finally:
            self._judging.release()

    def note_stored(self, sent: Evaluation, misfit: str | None) -> None:
        """Only the server knows that a result is wrong, such as one with more residuals than the earlier ones."""
        # Any number of results may have been under way when the bounds were narrowed.
        if sent.reason is None and not (misfit and self._session.may_be_revised_since(sent.began)):
            self._misfits = self._misfits + 1 if misfit else 0
            if self._misfits >= _MOST_MISFITS:
                raise BlackBoxError(f"The last {self._misfits} results did not fit the session: {misfit}")

    def _recover(self, working: Trial, leniency: int) -> None:
        self._known_good, self._streak, self._leniency, self._failing_since = working, [], leniency, None

    def _examine(self, trial: Trial, outcome: Evaluation, hand_back: Callable[[], None]) -> bool:
        streak, kind = [*self._streak, outcome], _kind(outcome)
        # A worker that has never succeeded is doubted at once: a scheduler may send job after job to one bad node.
        allowed = CRASHES_BEFORE_CHECK * self._leniency if self._known_good else 1
        failures = FAILURES_BEFORE_CHECK * self._leniency
        if not self._known_good:
            failures = min(failures, outcome.tries or failures)
        too_many = _crashes(streak) >= allowed or len(streak) >= failures
        like_an_outage = kind in self._kinds_of_outages or bool(_LICENCE.search(kind))
        unexplained = (outcome.crashed or like_an_outage) and kind not in self._kinds_of_points
        if not (too_many or (unexplained and self._checking_allowance > 0)):
            return True
        if not self._worker.pause(0):  # No check may start. The next worker can judge what is cheap to repeat.
            return not like_an_outage and outcome.seconds >= _QUICK_SECONDS
        point = self._session.working_point(self._known_good)
        if point is None:
            self._known_good = None
            return not (outcome.crashed or like_an_outage) or self._blames_unchecked(streak, hand_back)
        seconds = _time_to_fail(streak)
        check = self._worker.check(point, seconds if too_many else min(seconds, _LONGEST_SINGLE_CHECK_SECONDS))
        if check.reason and not self._known_good and (check.tries or MANY_TRIES) <= FEW_TRIES:
            raise BlackBoxError(f"The result cannot be read here even at a point that is known to work: {check.reason}")
        if check.reason:
            self._wait_out(point, check, hand_back)
            return False
        self._checking_allowance -= check.seconds
        if too_many:
            self._recover(point, leniency=2 * self._leniency)  # The search is in a failing region: check less.
        # An outage may have ended just before the check. Where licences are few, it comes and goes all the time.
        reruns = _RERUNS_AFTER_OUTAGE if kind in self._kinds_of_outages else int(like_an_outage)
        if self._run_again[trial.id] < reruns and (outcome.seconds < _QUICK_SECONDS or self._checking_allowance > 0):
            self._run_again[trial.id] += 1
            self._checking_allowance -= outcome.seconds
            return False
        if kind not in self._kinds_of_outages and not (like_an_outage and len(self._worker.names) > 1):
            self._kinds_of_points.add(kind)
        return True

    def _wait_out(self, point: Trial, check: Evaluation, hand_back: Callable[[], None]) -> None:
        """Returns once the black box works again, or the worker's time is up."""
        # A black box that often fails at random needs more proof, or chance alone would end a long run.
        checks_left = _LEAST_CHECKS_TO_CONDEMN + sum(self._recently_failed)
        since, reported = check.began, False
        with self._waiting_empty_handed(hand_back):
            while check.reason:
                self._kinds_of_outages.add(_kind(check))
                self._kinds_of_points.discard(_kind(check))
                # While other slots succeed, there are only too few licences for all.
                deadline = max(since, self._succeeded_at) + self._outage
                checks_left -= 1
                if time.monotonic() >= deadline and checks_left <= 0:
                    raise BlackBoxError(
                        "The black box fails here even at a point that is known to work, so this worker hands its "
                        f"trials back and stops. It waited {self._outage:g} s (`outage`). The error: {check.reason}"
                    )
                if not self._back_off(since, deadline):
                    return
                point = self._session.working_point(point) or point
                check = self._worker.check(point, _time_to_fail([check]))
                if check.reason and not reported and time.monotonic() < deadline and self._worker.pause(0):
                    reported = True
                    _report_wait(self._outage, "fails even at a point that is known to work", check)
        self._recover(point, leniency=1)
        if reported:
            log.warning("The black box works again.")

    def _blames_unchecked(self, streak: list[Evaluation], hand_back: Callable[[], None]) -> bool:
        """With no point that is known to work, only trying again can show that a crash was not the point's fault."""
        outcome, crashes, is_first = streak[-1], _crashes(streak), self._failing_since is None
        since = self._failing_since = outcome.began if self._failing_since is None else self._failing_since
        deadline = since + self._first_outage
        if is_first and time.monotonic() < deadline:
            _report_wait(self._first_outage, "fails, and has not worked in this session yet", outcome)
        # In a session's first hour a broken node fails many points before a sound one has finished any.
        doubts = min(crashes, CRASHES_WITH_NO_SUCCESS) - CRASHES_BEFORE_CHECK
        if doubts >= 0 and self._session.waits_for_another_worker(self._worker.names):
            since, deadline = self._blamed_at, self._blamed_at + _FIRST_WAIT_FOR_OTHERS_SECONDS * 2**doubts
            if outcome.began < self._blamed_at + _SHORTEST_PAUSE_SECONDS:
                log.warning("The black box keeps failing here. Waiting for another worker's result, to check against.")
        elif self._session.working_point(None):  # The other worker has just finished.
            return False
        if time.monotonic() < deadline:
            with self._waiting_empty_handed(hand_back):
                self._back_off(since, deadline)
            return False
        if _crashes(streak[-CRASHES_WITH_NO_SUCCESS:]) < CRASHES_WITH_NO_SUCCESS:
            return True
        with self._waiting_empty_handed(hand_back):
            while self._under_way and not self._known_good:  # Crashes are quick, and a success may be on its way.
                time.sleep(0.05)
        if self._known_good or self._session.working_point(None):
            return False
        raise BlackBoxError(
            f"The black box failed at {crashes} points, and has not worked at any. The last time: {outcome.reason}\n"
            "Fix it and run again, or set `outage` to wait longer for a licence. If only these points are bad, "
            "running again goes on to others. "
            "The failures count against the budget, so raise it, or delete the session to start afresh."
        )

    @contextmanager
    def _waiting_empty_handed(self, hand_back: Callable[[], None]) -> Iterator[None]:
        self._waiting = True
        try:
            hand_back()
            yield
        finally:
            self._waiting, self._waited_until = False, time.monotonic()

    def _back_off(self, since: float, deadline: float) -> bool:
        """Pauses for as long as the trouble has lasted, so that each pause is twice the last."""
        now = time.monotonic()
        seconds = min(max(now - since, _SHORTEST_PAUSE_SECONDS), _LONGEST_PAUSE_SECONDS, deadline - now)
        return self._worker.pause(max(seconds, 0)) and self._session.state().status != "finished"


def _kind(failure: Evaluation) -> str:
    """Its reason without the numbers, which differ from point to point, but with the exit status."""
    return re.sub(r"(?<!status )(?<!signal )(?<!\d)[-+]?\d[\d.]*(e[-+]?\d+)?", "#", failure.reason or "")


def _crashes(failures: list[Evaluation]) -> int:
    return sum(failure.crashed for failure in failures)


def _time_to_fail(failures: list[Evaluation]) -> float:
    """A fault of the machine would end a check about as soon as it ended these."""
    return 2 * max(failure.seconds for failure in failures) + _QUICK_SECONDS


def _report_wait(seconds: float, trouble: str, failure: Evaluation) -> None:
    log.warning(
        "The black box %s. Waiting up to %g s for that to pass, and charging no point. The error: %s",
        *(trouble, seconds, failure.reason),
    )
