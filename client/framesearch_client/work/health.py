"""Tells a point that fails from a machine that fails, so that one broken node cannot burn the budget."""

import threading
import time
from collections import deque
from collections.abc import Callable

from ..errors import BlackBoxError
from ..problem import Evaluation
from ..records import Trial

CRASHES_BEFORE_CHECK = 3
# A black box that answers "no value here" does at least run, so it is doubted later.
FAILURES_BEFORE_CHECK = 10
CRASHES_WITH_NO_SUCCESS = 10
_LEAST_FAILURES_TO_CONDEMN = 5
_FIRST_WAIT_SECONDS = 30
_MOST_REFUSALS = 10


class Health:
    """One worker's record of successes and failures, shared by its slots."""

    def __init__(
        self, evaluate_again: Callable[[Trial], Evaluation], session_best: Callable[[float], Trial | None]
    ) -> None:
        """`session_best(seconds)` may wait that long for another worker to give the session its first result."""
        self._evaluate_again = evaluate_again
        self._session_best = session_best
        self._known_good: Trial | None = None
        self._streak: list[Evaluation] = []
        self._leniency = 1
        self._refusals = 0
        self._recently_failed: deque[bool] = deque(maxlen=20)
        self._verdict: BlackBoxError | None = None
        self._judging = threading.Lock()
        self._under_way: list[Trial] = []

    def evaluate(self, trial: Trial, evaluate: Callable[[Trial], Evaluation]) -> Evaluation:
        self._under_way.append(trial)
        try:
            outcome = evaluate(trial)
            if outcome.reason is None:
                self._recover(trial, leniency=1)
            return outcome
        finally:
            self._under_way.remove(trial)

    def judge(self, outcome: Evaluation) -> None:
        """Returns if a failure may be told, and raises BlackBoxError if the fault is not the point's."""
        with self._judging:  # Other slots' failures wait here for the result of a check. Successes never wait.
            if self._verdict is None:
                self._streak = streak = [*self._streak, outcome][-1000:]
                self._verdict = self._examine(streak)
            if self._verdict:
                raise self._verdict from outcome.cause

    def note_stored(self, sent: Evaluation, stored: Evaluation) -> None:
        """Only the server knows that a result is wrong, such as one with more residuals than the earlier ones."""
        if sent.reason is None:
            self._refusals = self._refusals + 1 if stored.reason else 0
            if self._refusals >= _MOST_REFUSALS:
                raise BlackBoxError(f"The last {self._refusals} results did not fit the session: {stored.reason}")

    def _recover(self, working: Trial, leniency: int) -> None:
        self._recently_failed.extend([True] * len(self._streak) + [False])
        self._known_good, self._streak, self._leniency = working, [], leniency

    def _examine(self, streak: list[Evaluation]) -> BlackBoxError | None:
        crashes = sum(outcome.crashed for outcome in streak)
        # A worker that has never succeeded is doubted at once: a scheduler may send job after job to one bad node.
        allowed = CRASHES_BEFORE_CHECK * self._leniency if self._known_good else 1
        if crashes < allowed and len(streak) < FAILURES_BEFORE_CHECK * self._leniency:
            return None
        # In a session's first hour a broken node fails many points before a sound one has finished any.
        doubts = min(crashes, CRASHES_WITH_NO_SUCCESS) - CRASHES_BEFORE_CHECK
        patience = _FIRST_WAIT_SECONDS * 2**doubts if doubts >= 0 else 0
        if point := self._known_good or self._session_best(patience):
            return self._check(point, streak) if self._streak is streak else None
        if sum(outcome.crashed for outcome in streak[-CRASHES_WITH_NO_SUCCESS:]) < CRASHES_WITH_NO_SUCCESS:
            return None
        while self._under_way and not self._known_good:  # Crashes are quick, and a success may be on its way.
            time.sleep(0.05)
        if self._known_good:
            return None
        return BlackBoxError(
            f"The black box failed at {crashes} points, and has not worked at any. "
            f"The last time: {streak[-1].reason}\n"
            "Fix it and run again. If only these points are bad, running again goes on to others. "
            "The failures count against the budget, so raise it, or delete the session to start afresh."
        )

    def _check(self, point: Trial, streak: list[Evaluation]) -> BlackBoxError | None:
        # A black box that often fails at random needs more proof, or chance alone would end a long run.
        attempts = max(_LEAST_FAILURES_TO_CONDEMN - len(streak), 2) + sum(self._recently_failed)
        for _ in range(attempts):
            outcome = self._evaluate_again(point)
            if self._streak is not streak:  # Another slot succeeded meanwhile.
                return None
            if outcome.reason is None:
                self._recover(point, leniency=2 * self._leniency)  # The search is in a failing region: check less.
                return None
        return BlackBoxError(
            "The black box fails here even at a point that is known to work, so this worker hands its trials "
            f"back and stops. The error: {outcome.reason}"
        )
