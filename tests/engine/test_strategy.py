"""Each part of `auto`'s strategy has a test here that fails without it."""

import itertools

import numpy as np
import pytest

from framesearch_engine import Optimizer, minimize
from framesearch_engine.methods.auto import method
from framesearch_engine.surrogates.surrogate import Surrogate
from tests.engine.driving import drive, sphere, tell

BOX = {"x0": [3.0, 3.0], "lower": [-4.0, -4.0], "upper": [5.0, 5.0]}
GOALS = [{"objective": "a"}, {"objective": "a", "noisy": True}, {"objectives": ["a", "b"]}]


def two_outputs(x):
    return {"a": sphere(x), "b": 2 * sphere(x)}


@pytest.mark.parametrize("goal", GOALS)
def test_the_perturbations_of_theorem_1_come_whatever_the_search_does(goal, monkeypatch):
    optimizer, far = Optimizer(**BOX, **goal, seed=1, tolerance=0), itertools.count()
    monkeypatch.setattr(method, "PERTURB_EVERY", 10)
    for search in method.Searches, method.NoisyInfill, method.FrontInfill:
        monkeypatch.setattr(search, "next_points", lambda *_, **__: [np.array([1.0, 0.9 + 1e-4 * next(far)])])
    optimizer.add([0.1, 0.2], two_outputs([0.1, 0.2]))

    points = np.array(drive(optimizer, lambda x: {"a": 9.0, "b": 9.0}, 65))

    middles = (points[1:] + points[:-1]) / 2
    assert np.isclose(middles, [0.1, 0.2], atol=1e-9).all(axis=1).sum() == 2


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("error", [np.linalg.LinAlgError, OverflowError])
def test_a_surrogate_that_fails_loses_no_result_and_stops_no_run(goal, error, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr(Surrogate, "fit", fail)
    optimizer = Optimizer(**BOX, **goal, seed=1, max_evals=40)

    points = drive(optimizer, two_outputs)

    assert (optimizer.stop_reason, len(points)) == ("budget", 40)
    assert optimizer.best.value == pytest.approx(min(map(sphere, points)))


def shaft(x):
    """Three lengths of a shaft under one limit on its twist. The least mass is 3 * 30^(1/2) at equal radii."""
    return sphere(x), [sum(10 / radius**4 for radius in x) - 1]


@pytest.mark.slow
@pytest.mark.parametrize(("batch", "budget"), [(1, 20), (4, 32)])
def test_power_laws_in_a_wide_box_are_solved_within_a_few_evaluations_a_variable(batch, budget):
    optimizer = Optimizer(x0=[70.0, 12.0, 45.0], lower=[0.1] * 3, upper=[100] * 3, constraints=1, seed=1)

    for _ in range(budget // batch):
        for trial in optimizer.ask(batch):
            tell(optimizer, trial, shaft)

    assert optimizer.best.feasible
    assert optimizer.best.value < 1.1 * 3 * 30**0.5


def test_the_points_of_a_batch_keep_apart():
    optimizer = Optimizer(**BOX, seed=1)
    drive(optimizer, lambda x: np.sin(x[0]) + np.cos(x[1]) + x[0] / 9, 8)

    points = [trial.x for trial in optimizer.ask(4)]

    assert min(np.hypot(*np.subtract(*pair)) for pair in itertools.combinations(points, 2)) > 0.1


def test_among_many_variables_one_gradient_and_a_line_come_first():
    start = np.linspace(1, 3, 30)

    found = minimize(lambda x: np.log(np.abs(np.append(x, sum(x))).max() + 1), start, max_evals=4 * 31, seed=1)

    assert found.value < 0.3 * np.log(start.sum() + 1)


@pytest.mark.slow
def test_under_noise_a_lower_basin_across_the_box_is_found():
    luck = np.random.default_rng(1)

    def f(x):
        return min(sphere(np.subtract(x, 3)) / 4 + 1, sphere(np.add(x, 2.5)) / 3) + 0.1 * luck.normal()

    ends = (minimize(f, **BOX, noisy=True, max_evals=60, seed=seed).x for seed in range(4))

    assert any(x == pytest.approx([-2.5, -2.5], abs=0.5) for x in ends)


@pytest.mark.slow
def test_under_noise_residuals_lead_nearer_to_the_minimum_than_their_norm_alone():
    mixing, box = np.random.default_rng(1).normal(size=(40, 4)), {"lower": [-4] * 4, "upper": [5] * 4}

    def regret(seed, norm):
        luck = np.random.default_rng(seed)

        def f(x):
            residuals = np.tanh(mixing @ x / 4) + 0.2 * luck.normal(size=40)
            return residuals if norm else sphere(residuals)

        return sphere(minimize(f, [3.0] * 4, **box, norm=norm, noisy=True, max_evals=35, seed=seed).x)

    assert sum(regret(seed, "squares") for seed in range(4)) < 0.4 * sum(regret(seed, None) for seed in range(4))
