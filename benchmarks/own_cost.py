"""The time and memory that `auto` itself takes, beside COBYQA's in the same run."""

import json
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

from framesearch_engine import Optimizer

from .tables import print_table


def problem(variables: int, residuals: int):
    """A smooth, nonlinear fit, and its start."""
    random = np.random.default_rng(1)
    design, measured = (
        random.standard_normal((residuals, variables)) / variables**0.5,
        random.standard_normal(residuals),
    )
    return lambda x: design @ x + np.sin(2 * design @ x) / 3 - measured, random.uniform(1, 2, variables)


class Timed:
    """A function that keeps count of its own calls and time, so that they can be taken off."""

    def __init__(self, function) -> None:
        self.function, self.calls, self.inside, self.began = function, 0, 0.0, time.process_time()

    def __call__(self, x):
        began, result = time.process_time(), self.function(np.asarray(x))
        self.calls, self.inside = self.calls + 1, self.inside + time.process_time() - began
        return result

    def solver_milliseconds(self) -> float:
        return 1e3 * (time.process_time() - self.began - self.inside) / self.calls


def auto(variables: int, residuals: int, norm: str | None, evaluations: int, **more: object) -> tuple[float, Optimizer]:
    function, start = problem(variables, residuals)
    timed = Timed(function if norm else lambda x: np.square(function(x)).sum())
    optimizer = Optimizer(x0=start, norm=norm, seed=1, tolerance=0, max_evals=evaluations, **more)
    while not optimizer.done:
        (trial,) = optimizer.ask()
        optimizer.tell(trial.id, timed(trial.x))
    return timed.solver_milliseconds(), optimizer


def front(evaluations: int = 2200, timed_from: int = 2000) -> tuple[float, Optimizer]:
    """Three objectives of 10 variables, each a share of the residuals. Only the last evaluations are timed."""
    function, start = problem(10, 30)
    optimizer = Optimizer(x0=start, lower=[-3] * 10, upper=[3] * 10, objectives=["a", "b", "c"], seed=1, tolerance=0)
    for count in range(evaluations):
        if count in (0, timed_from):
            timed = Timed(lambda x: np.square(function(x)).reshape(3, -1).sum(axis=1))
        (trial,) = optimizer.ask()
        optimizer.tell(trial.id, outputs=dict(zip("abc", timed(trial.x), strict=True)))
    return timed.solver_milliseconds(), optimizer


def with_limits(evaluations: int = 210, batch: int = 1) -> list[float]:
    """The seconds that each ask takes, at 10 variables and 10 limits."""
    function, start = problem(10, 30)
    optimizer, seconds = Optimizer(x0=start + 3, lower=[0.1] * 10, upper=[6] * 10, constraints=10, seed=1), []
    while optimizer.evaluations < evaluations:
        for _ in range(batch):
            began = time.process_time()
            optimizer.ask()
            seconds.append(time.process_time() - began)
        for trial in optimizer.pending:
            residuals = function(np.array(trial.x) - 3)
            optimizer.tell(trial.id, np.square(residuals[10:]).sum(), residuals[:10] - 0.5)
    return seconds


def cobyqa() -> float:
    function, start = problem(10, 30)
    timed = Timed(lambda x: np.square(function(x)).sum())
    optimize.minimize(timed, start, method="COBYQA", options={"maxfev": 400, "final_tr_radius": 1e-12})
    return timed.solver_milliseconds()


def row(variables: int, told: str, run: Callable[[], tuple[float, Optimizer]]) -> list[object]:
    before, (ours, optimizer), after = cobyqa(), run(), cobyqa()
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    figures = ours, 2 * ours / (before + after), peak / 1e6
    return [variables, told, *(f"{each:.1f}" for each in figures), f"{len(json.dumps(optimizer.to_state())) / 1e6:.2f}"]


def main() -> None:
    box = {"lower": [-3] * 10, "upper": [3] * 10}
    rows = [
        row(10, "the value", partial(auto, 10, 30, None, 400)),
        row(10, "the value, in a box", partial(auto, 10, 30, None, 1000, **box)),
        row(10, "the value, with `noisy`", partial(auto, 10, 30, None, 1000, noisy=True)),
        row(10, "30 residuals", partial(auto, 10, 30, "l1", 400)),
        row(10, "10,000 residuals", partial(auto, 10, 10_000, "l1", 200)),
        row(10, "three objectives, after 2,000 results", front),
        row(100, "the value", partial(auto, 100, 300, None, 600)),
        row(100, "300 residuals", partial(auto, 100, 300, "l1", 400)),
    ]
    header = ["variables", "told", "ms an evaluation", "times COBYQA at 10 variables", "peak MB", "saved state, MB"]
    print_table("Its own cost", header, rows)
    asks = {batch: 1e3 * np.array(with_limits(batch=batch)) for batch in (1, 8)}
    rows = [[batch, f"{np.median(each):.0f}", f"{each.max():.0f}"] for batch, each in asks.items()]
    print_table("An ask at 10 variables and 10 limits", ["at a time", "median, ms", "longest, ms"], rows)


if __name__ == "__main__":
    main()
