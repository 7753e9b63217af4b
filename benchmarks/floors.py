"""Counts that must not get worse, on small problems: `make bench SECTIONS=floors` fails if one does.

Each floor leaves room for another numerical build, which takes another path.
"""

import math
import sys
from collections.abc import Callable, Iterator

import numpy as np

from framesearch_engine import Optimizer, minimize

from .counting import run, solved
from .explaining import misses_of_a_fit
from .problems import equalities
from .problems.boxes import boxes
from .problems.case import Case
from .problems.fits import fits
from .problems.functions import kinks, smooth
from .problems.mixed import mixed
from .problems.paper import NINE
from .tables import in_parallel, print_table

Row = tuple[str, float, float, float]  # What is counted, the count, and the least and the most that it may be.


def _solved_problems() -> Iterator[Row]:
    for title, solver, cases, floors in (
        ("small boxes", "auto", [case for case in boxes(0) if len(case.start) <= 3], [9, 13, 7, 13]),
        ("problems with equalities", "auto, formulas", equalities.TUNING, [16, 18, 16, 18]),
    ):
        counts = np.sum([solved(case, run(solver, case, "", 1)) for case in cases], axis=0)
        for (accuracy, budget), count, floor in zip(cases[0].columns, counts, floors, strict=True):
            yield f"of {len(cases)} {title}, solved to {accuracy:g} in {budget}(n+1)", count, floor, math.inf
    cases = [case for case in mixed(0) if len(case.start) == 4]
    count = sum(solved(case, run("auto", case, "", 1))[3] for case in cases)
    yield f"of {len(cases)} small problems with choices, solved", count, len(cases) - 1, math.inf


def _evaluations_to_a_target() -> Iterator[Row]:
    def median(case: Case, target: float, norm: str | None) -> float:
        f, spec = case.outputs if norm else case.value, {"x0": case.start, "target": target, "norm": norm}
        runs = [minimize(f, **spec, max_evals=1500, seed=seed) for seed in range(3)]
        return np.median([each.evaluations if each.stop_reason == "target" else math.inf for each in runs])

    for case, target, told_values, told_residuals in (
        (NINE[2], 1e-6, 110, 24),
        (NINE[3], 1e-6, 330, 40),
        (NINE[5], 1e-6, 210, 40),
        (fits(False)[2], 80.52, 130, 24),
        (kinks(False)[0], 0.4835, 190, None),
        (smooth(False)[1], 1e-2, 170, None),
    ):
        yield f"evaluations for {case.name}, told the value", median(case, target, None), 0, told_values
        if told_residuals:
            yield f"evaluations for {case.name}, told the residuals", median(case, target, case.norm), 0, told_residuals


def _with_workers() -> Iterator[Row]:
    def finished(workers: int, **spec: float) -> Optimizer:
        optimizer = Optimizer(x0=[2, 1, 1], norm="l1", **spec)
        while not optimizer.done:
            optimizer.ask(workers - len(optimizer.pending))
            x = np.array((trial := optimizer.pending[0]).x)
            optimizer.tell(trial.id, np.append(x**2 - [1, 2, 3], x.sum() - 1))
        return optimizer

    alone = finished(1, seed=1).evaluations
    for workers in 8, 40:
        rounds = finished(workers, seed=1, max_evals=workers * alone).evaluations / workers
        yield f"time to converge with {workers} workers, as a share of one's", rounds / alone, 0, 0.7
    found = sum(finished(8, seed=seed, target=0.32).stop_reason == "target" for seed in range(3))
    yield "of 3 runs with 8 workers, those that find the lowest of several minima", found, 2, math.inf


def _under_noise() -> Iterator[Row]:
    def noisy_run(f: Callable[[list[float]], float], seed: int, **spec: object):
        luck = np.random.default_rng([seed, 7])
        return minimize(lambda x: f(x) + 0.1 * luck.standard_normal(), noisy=True, seed=seed, **spec)

    def bowl(x: list[float]) -> float:
        return 1 + float(np.square(np.subtract(x, 1)).sum())

    def shallow(x: list[float]) -> float:
        return 1 + 0.02 * ((x[0] - 3) ** 2 + (x[1] - 2) ** 2)

    runs = [noisy_run(bowl, seed, x0=[2.0, 0.0, 3.0], max_evals=150) for seed in range(10)]
    honest = sum(abs(best.value - bowl(best.x)) <= 2.5 * best.error for best in runs)
    yield "of 10 noisy bowls, the estimates within 2.5 errors of the truth", honest, 9, math.inf
    yield "their largest error", max(best.error for best in runs), 0, 0.05
    yield "their median true value, whose least is 1", np.median([bowl(best.x) for best in runs]), 0, 1.02
    grid = [{"name": name, "type": "int", "lower": 0, "upper": 5, "start": 0} for name in "ab"]
    found = sum(noisy_run(shallow, seed, variables=grid, max_evals=400).x == [3, 2] for seed in range(5))
    yield "of 5 noisy grids, those whose best point is found", found, 4, math.inf


def _errors_of_fits() -> Iterator[Row]:
    misses = np.concatenate([misses_of_a_fit("l1", 2, seed) for seed in range(40)])
    yield "l1 fits with outliers: the share of truths within two errors", np.mean(misses < 2), 0.88, math.inf
    yield "and within one", np.mean(misses < 1), 0.55, 0.85


def _rows(part: Callable[[], Iterator[Row]]) -> list[Row]:
    return list(part())


def floors() -> None:
    parts = _solved_problems, _evaluations_to_a_target, _with_workers, _under_noise, _errors_of_fits
    rows = [row for part in in_parallel(_rows, [(part,) for part in parts]) for row in part]
    table = [[what, *(f"{number:.3g}" for number in numbers)] for what, *numbers in rows]
    print_table("Floors", ["count", "now", "at least", "at most"], table)
    if missed := [what for what, count, least, most in rows if not least <= count <= most]:
        sys.exit(f"Worse than allowed: {'; '.join(missed)}.")
