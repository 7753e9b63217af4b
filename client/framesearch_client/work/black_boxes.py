"""A function or a `Command`, run here or in an executor, behind one face for the worker."""

import concurrent.futures
import os
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor
from dataclasses import replace
from typing import Any

from ..errors import BlackBoxError, EvaluationError
from ..problem import Evaluation, Problem
from ..programs.command import Command
from ..programs.simulator import Simulator
from ..records import Trial
from .signals import Terminated


class BlackBox:
    def __init__(self, f: Callable[[list[Any]], Any], problem: Problem, executor: Executor | None) -> None:
        if not callable(f):
            raise BlackBoxError(f"{f!r:.80} cannot be called. Give a function, or Command([...]) for a program.")
        self._f = f
        self._problem = problem
        self._executor = executor
        self._simulator = Simulator(f, problem) if isinstance(f, Command) else None
        self.folders = self._simulator.folders if self._simulator else None
        self.can_be_cancelled = bool(self._simulator or executor)

    def evaluate(self, trial: Trial, cancel: threading.Event) -> Evaluation:
        """Raises BlackBoxError for a fault that is certainly not the point's."""
        if tuple(trial.params) != self._problem.variables:
            raise BlackBoxError(
                f"Session {self._problem.name!r} was replaced by another problem while this worker ran."
            )
        if self._simulator and not self._executor:
            return self._simulator.evaluate(trial.id, trial.params, cancel)
        try:
            if self._simulator:
                outcome: Evaluation = self._call(cancel, self._simulator.evaluate, trial.id, trial.params)
                return outcome
            return Evaluation.of_returned(self._problem, self._call(cancel, self._f, list(trial.x)))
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
        try:
            future = self._executor.submit(function, *arguments)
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


def executor_size(executor: Executor) -> int:
    """How many calls an executor runs at once. Executors have no public way to say, so this knows the common ones."""
    if dask_threads := getattr(getattr(executor, "_client", None), "nthreads", None):
        return sum(dask_threads().values()) or 1
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1
