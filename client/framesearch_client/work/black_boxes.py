"""A function or a `Command`, run here or in an executor, behind one face for the worker."""

import concurrent.futures
import contextlib
import inspect
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor
from dataclasses import replace
from functools import partial
from typing import Any

from framesearch_formats.keywords import keywords_for

from ..errors import BlackBoxError, EvaluationError
from ..problem import LONGEST_GRACE_SECONDS, Evaluation, Problem
from ..programs.command import Command
from ..programs.simulator import Simulator
from ..records import Trial, names_of
from ..returned import evaluation_of
from .signals import Terminated

# A solver that is told to stop may print what it has and exit 0, before its worker gets the same signal. So a result
# waits for this share of the time that it took: a second after a quarter of a minute, and next to nothing if quick.
_GRACE_SHARE = 1 / 15


class BlackBox:
    def __init__(self, f: Callable[..., Any], problem: Problem, executor: Executor | None) -> None:
        if not callable(f):
            raise BlackBoxError(f"{f!r:.80} cannot be called. Give a function, or Command([...]) for a program.")
        self._f = f
        self._problem = problem
        self._executor = executor
        self._simulator = Simulator(f, problem) if isinstance(f, Command) else None
        self._keywords = [] if self._simulator else _checked_keywords(f, problem)
        self._timeout = f.timeout if isinstance(f, Command) else None
        self.folders = self._simulator.folders if self._simulator else None
        self.can_be_cancelled = bool(self._simulator or executor)

    def follow(self, problem: Problem) -> None:
        """A revised goal may need other outputs."""
        if problem is not self._problem:
            self._simulator = self._simulator and self._simulator.for_problem(problem)
            self._problem = problem

    def evaluate(self, trial: Trial, cancel: threading.Event, pauses: float) -> Evaluation:
        """Raises BlackBoxError for a fault that is certainly not the point's. `pauses` is for a program's retries."""
        return self._timed(self._simulator, trial, cancel, pauses)

    def check(self, trial: Trial, cancel: threading.Event, seconds: float) -> Evaluation:
        """Only to see whether it fails. A program that lives for `seconds` is ended, and has passed."""
        if self._simulator is None:
            return self._timed(None, trial, cancel, 0)
        timeout = self._timeout or float("inf")
        outcome = self._timed(self._simulator.for_checking(min(seconds, timeout)), trial, cancel, 0)
        return replace(outcome, result={}, crashed=False) if outcome.timed_out and seconds < timeout else outcome

    def _timed(self, simulator: Simulator | None, trial: Trial, cancel: threading.Event, pauses: float) -> Evaluation:
        began, children = time.monotonic(), _work_of_ended_children()
        outcome = self._run(simulator, trial, cancel, pauses)
        seconds = time.monotonic() - began
        if outcome.grace is None and (simulator or _work_of_ended_children() != children):
            outcome = replace(outcome, grace=min(_GRACE_SHARE * seconds, LONGEST_GRACE_SECONDS))
        return replace(outcome, began=began, seconds=seconds)

    def _run(self, simulator: Simulator | None, trial: Trial, cancel: threading.Event, pauses: float) -> Evaluation:
        names = names_of(trial)
        if simulator and not self._executor:
            return simulator.evaluate(trial.id, trial.params, cancel, pauses, trial.derived, names)
        try:
            if simulator:
                arguments = (trial.id, trial.params, None, pauses, trial.derived, names)
                outcome: Evaluation = self._call(cancel, simulator.evaluate, *arguments)
                return outcome
            keywords = {name: (trial.params | names)[name] for name in self._keywords}
            f = partial(self._f, **keywords) if keywords else self._f
            return evaluation_of(self._problem, self._call(cancel, f, list(trial.x)))
        except (BlackBoxError, Terminated):
            raise
        except BrokenExecutor as error:
            raise BlackBoxError(f"the executor is broken: {error}") from error
        except EvaluationError as error:
            return Evaluation.failure(str(error))
        except (Exception, SystemExit) as error:
            reason = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
            return replace(Evaluation.failure(reason), cause=error)

    def _call(self, cancel: threading.Event, function: Callable[..., Any], *arguments: Any) -> Any:
        if self._executor is None:
            return function(*arguments)
        # Dask answers a call that it has seen with the earlier result or exception, unless told that it is not pure.
        is_dask = any(kind.__module__.startswith("distributed.") for kind in type(self._executor).__mro__)
        try:
            future = self._executor.submit(function, *arguments, **({"pure": False} if is_dask else {}))
        except Exception as error:
            raise BlackBoxError(f"the executor takes no work: {error}") from error
        while not future.done():
            concurrent.futures.wait([future], timeout=0.2)
            if cancel.is_set() and not future.done():
                future.cancel()
                raise EvaluationError("interrupted")
        if future.cancelled():
            raise BlackBoxError("the executor cancelled an evaluation: it may have been shut down.")
        return future.result()


def _checked_keywords(f: Callable[..., Any], problem: Problem) -> list[str]:
    if keywords := keywords_for(f, problem.kinds):
        try:
            with contextlib.suppress(ValueError):  # A compiled function may have no signature.
                inspect.signature(f).bind([], **dict.fromkeys(keywords))
        except TypeError as error:
            form = f"def f({', '.join(['x', *keywords[:20]])})"
            raise BlackBoxError(f"The function cannot be told which run to make: {error}. Write {form}.") from None
    return keywords


def _work_of_ended_children() -> object:
    """Changes whenever a child of this process ends, which shows that a function has run a program."""
    if sys.platform == "win32":  # It keeps no such count.
        return None
    try:
        import resource  # psutil counts in clock ticks, and so misses a program that mostly waits.
    except ImportError:
        return None
    return resource.getrusage(resource.RUSAGE_CHILDREN)


def executor_size(executor: Executor) -> int:
    """How many calls an executor runs at once. Executors have no public way to say, so this knows the common ones."""
    if dask_threads := getattr(getattr(executor, "_client", None), "nthreads", None):
        return sum(dask_threads().values()) or 1
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1
