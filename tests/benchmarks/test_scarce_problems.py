"""The levels that the suite for scarce budgets stores are those of its functions."""

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.problems import classical
from benchmarks.problems.case import Case
from benchmarks.problems.scarce import scarce

CASES = scarce(held_out=False) + scarce(held_out=True)


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


def spread(case: Case, count: int) -> np.ndarray:
    return stats.qmc.scale(stats.qmc.Sobol(len(case.start), seed=0).random(count), *np.array(case.bounds).T)


def median(case: Case) -> float:
    return float(np.median([case.value(x) for x in spread(case, 2**13)]))


def feasible_end(case: Case, start: np.ndarray) -> float:
    """Where SLSQP ends, in variables and outputs that are scaled by their sizes at the start."""
    sizes = np.abs(case.outputs(start)) + 1e-9
    limits = [{"type": "ineq", "fun": lambda u: -1e-10 - (case.outputs(u * start) / sizes)[1:]}]
    end = optimize.minimize(
        lambda u: case.outputs(u * start)[0] / sizes[0],
        np.ones(len(start)),
        method="SLSQP",
        bounds=np.sort(case.bounds / start[:, None]),
        constraints=limits if case.constraints else (),
        options={"ftol": 1e-13, "maxiter": 200},
    )
    return case.value(end.x * start) if case.is_feasible(end.x * start) else np.inf


def lowest(case: Case) -> float:
    return min(feasible_end(case, start) for start in spread(case, 32))


def test_the_halves_share_no_function() -> None:
    """A function of BBOB is known by its number."""
    tuning, held_out = (
        {getattr(case.function, "args", case.function) for case in scarce(half)} for half in (False, True)
    )
    assert not tuning & held_out
    assert len({case.name for case in CASES}) == 54


def test_the_start_is_in_the_box_and_depends_only_on_the_seed() -> None:
    for first, again, other in zip(scarce(False, 1), scarce(False, 1), scarce(False, 2), strict=True):
        assert first.start == again.start != other.start
        assert all(low < x < high for x, (low, high) in zip(first.start, first.bounds, strict=True))


@pytest.mark.slow
@each([case for case in CASES if case.constraints])
def test_multistart_slsqp_finds_the_published_best_of_a_design(case: Case) -> None:
    assert lowest(case) == pytest.approx(case.levels[0], rel=1e-4)


@pytest.mark.slow
@each([case for case in CASES if not case.constraints])
def test_the_levels_of_a_box_are_its_lowest_value_and_its_median(case: Case) -> None:
    if getattr(case.function, "func", None) is classical.bbob:
        pytest.importorskip("cocoex")
        least = classical.bbob_problem(*case.function.args, len(case.start)).best_value()
    elif case.name.startswith(("Ackley", "Griewank", "Levy")):  # These have too many minima for a local search.
        least = min(case.value(np.full(len(case.start), x)) for x in (0, 1))
    else:
        least = lowest(case)
    assert (least, median(case)) == pytest.approx(case.levels, abs=1e-4 * (case.levels[1] - case.levels[0]))
