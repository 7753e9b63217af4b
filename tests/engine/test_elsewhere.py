"""Looking for lower basins, and ending only on evidence."""

import numpy as np
import pytest

from framesearch_engine import Optimizer, minimize
from tests.engine.driving import drive, reloaded, sphere

BOX = {"x0": [1.0, 1.0], "lower": [0, 0], "upper": [10, 10]}


def test_a_lower_basin_across_the_box_is_found():
    def f(x):
        return min(1 + sphere(np.subtract(x, 2)), sphere(np.subtract(x, [8, 7])))

    assert minimize(f, **BOX, max_evals=150, target=1e-4, seed=1).stop_reason == "target"


@pytest.mark.parametrize(("reach", "is_roomy"), [(20, False), (2000, True)])
def test_the_first_points_spread_over_the_box_unless_its_bounds_only_keep_the_search_in(reach, is_roomy):
    optimizer = Optimizer(x0=[6.0, 6.0], lower=[-reach] * 2, upper=[reach] * 2, seed=1)

    start, *others = np.array(drive(optimizer, lambda x: sphere(np.subtract(x, 5)), 4))

    assert start.tolist() == [6, 6]
    assert (np.abs(others - start).max() < 6) == is_roomy


@pytest.mark.parametrize("seed", range(3))
def test_a_well_in_a_plateau_is_found(seed):
    def f(x):
        return min(1, ((x[0] - 8) ** 2 + (x[1] - 7) ** 2) / 4)

    assert minimize(f, **BOX, max_evals=200, target=1e-6, seed=seed).stop_reason == "target"


def test_a_function_that_is_flat_everywhere_never_converges():
    optimizer = Optimizer(x0=[1.0], seed=1)

    drive(optimizer, lambda x: 1.0)

    assert reloaded(optimizer).stop_reason == "stalled"
    assert "plateau" in optimizer.notes[0]
    optimizer.update(tolerance=0)
    assert not optimizer.done


@pytest.mark.slow
def test_an_equality_that_is_told_as_two_limits_stalls_with_a_hint():
    def f(x):
        return x[0] + 2 * x[1], [sphere(x) - 1, 1 - sphere(x)]

    best = minimize(f, x0=[1.0, 0.0], constraints=2, tolerance=1e-2, seed=1)

    assert best.stop_reason == "stalled"
    assert "h == 0" in best.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("f", [sphere, lambda x: float(f"{1 + sphere(x):.5e}"), lambda x: abs(x[0])])
def test_a_true_minimum_converges_with_no_note(f):
    best = minimize(f, x0=[1.0, 2.0], seed=1)

    assert (best.stop_reason, best.notes) == ("converged", [])


@pytest.mark.slow
def test_a_fit_whose_start_is_decades_off_is_found():
    times = np.arange(0, 300, 10.0)

    def f(x):
        return x[0] * np.exp(-np.clip(x[1] * times, -50, None)) + x[2] - (2 * np.exp(-0.01 * times) + 0.4)

    runs = [
        minimize(f, x0=[100.0, 4.0, 50.0], norm="squares", target=1e-8, max_evals=400, seed=seed) for seed in range(4)
    ]

    assert sum(best.stop_reason == "target" for best in runs) >= 3
