"""The problems that the paper is written for, with each method."""

import math

import numpy as np
import pytest

from framesearch_engine import minimize
from tests.engine.driving import sphere


def test_it_leaves_the_tip_of_a_narrow_wedge(method):
    # Equation 4: only directions within one degree of (-0.6, -0.8) lead down from the origin.
    along, across, angle = np.array([0.6, 0.8]), np.array([-0.8, 0.6]), math.radians(1)
    a, b = (math.sin(angle) * along + side * math.cos(angle) * across for side in (1, -1))

    result = minimize(lambda x: max(a @ x, b @ x), x0=[0.0, 0.0], target=-0.01, max_evals=1000, method=method, seed=1)

    assert result.stop_reason == "target"


def test_it_finds_the_descent_directions_of_psi(method):
    # Figure 1: they are the few zeta at which 16.5 + 20 zeta sin(20 zeta) is negative.
    def psi(x):
        t, z, top = *x, 40.0
        zeta = 2 * abs(t) / z if abs(t) < z else 2.0
        inner = 16.5 + 20 * min(zeta, 1) * math.sin(20 * min(zeta, 1))
        return math.hypot(t, z) * (inner if zeta <= 1 else (zeta - 1) * top + (2 - zeta) * inner)

    result = minimize(psi, x0=[0.0, 0.0], target=-0.1, max_evals=5000, tolerance=0, method=method, seed=1)

    assert result.stop_reason == "target"


@pytest.mark.slow
@pytest.mark.parametrize("start", [[0.0, 0.0], [1.2, 0.9]], ids=["inside", "infinite start"])
def test_it_follows_a_barrier_to_the_minimum_on_it(method, start):
    results = [
        minimize(lambda x: x[0] + x[1] if sphere(x) <= 1 else math.inf, x0=start, method=method, seed=seed)
        for seed in range(3 if method == "paper" else 1)
    ]

    assert {result.stop_reason for result in results} == {"converged"}
    assert np.median([result.value for result in results]) == pytest.approx(-math.sqrt(2), abs=1e-4)


@pytest.mark.parametrize(("norm", "line", "value"), [("l1", [1, 2], 10), ("linf", [6, 2], 5)])
def test_it_fits_a_line_through_points_with_an_outlier(method, norm, line, value):
    times, measured = np.arange(5), np.array([1, 3, 15, 7, 9])

    result = minimize(lambda p: p[0] + p[1] * times - measured, x0=[0.0, 0.0], norm=norm, method=method, seed=1)

    assert result.stop_reason == "converged"
    assert result.x == pytest.approx(line, abs=1e-4)
    assert result.value == pytest.approx(value, abs=1e-4)
