"""What `auto` promises beyond the engine's own promises."""

import math

import numpy as np
import pytest

from framesearch_engine import Optimizer, minimize
from tests.engine.driving import drive, sphere, tell

CENTRE = np.array([0.7, -1.3, 2.1])
MIXING = np.array([[3.0, 1.0, 0.0], [1.0, -2.0, 1.0], [0.5, 1.0, 1.0], [1.0, 0.0, -1.0]])
START = np.array([2.0, 1.0, -1.0])


def residuals(x):
    return MIXING @ (x - CENTRE) + 0.2 * np.append(x - CENTRE, 0) ** 2


def cone(x):
    return np.abs(residuals(x)).sum()


def evaluations_to(f, target, x0=START, **spec):
    """The median over three seeds."""
    runs = [minimize(f, x0=x0, target=target, max_evals=1500, seed=seed, **spec) for seed in range(3)]
    return np.median([run.evaluations if run.stop_reason == "target" else math.inf for run in runs])


@pytest.fixture(scope="module")
def plain_count():
    return evaluations_to(cone, 1e-4)


@pytest.mark.slow
def test_residuals_need_far_fewer_evaluations_than_their_norm_alone(plain_count):
    assert evaluations_to(residuals, 1e-4, norm="l1") < plain_count / 3 < 100


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_scaling_or_shifting_the_objective_changes_little(plain_count, factor, shift):
    assert evaluations_to(lambda x: factor * cone(x) + shift, factor * 1e-4 + shift) <= 1.2 * plain_count


@pytest.mark.slow
@pytest.mark.parametrize("start", [START, np.array([2.0, 0.0, 0.0])], ids=["scaled start", "starts at 0"])
def test_the_variables_units_change_little(plain_count, start):
    units = np.array([1.0, 1e3, 1e-3])

    assert evaluations_to(lambda x: cone(x / units), 1e-4, start * units) <= 1.3 * plain_count


@pytest.mark.slow
@pytest.mark.parametrize("norm", [None, "l1"])
def test_random_failures_cost_little_more_than_themselves(norm):
    f, luck = residuals if norm else cone, np.random.default_rng(1)

    failing = evaluations_to(lambda x: None if luck.random() < 0.1 else f(x), 1e-4, norm=norm)

    assert failing <= 1.4 * evaluations_to(f, 1e-4, norm=norm)


@pytest.mark.slow
@pytest.mark.parametrize("norm", [None, "l1"])
def test_a_failing_region_may_touch_the_optimum(norm):
    f = residuals if norm else cone

    assert evaluations_to(lambda x: f(x) if x[0] >= CENTRE[0] else None, 1e-4, norm=norm) <= 250


@pytest.mark.slow
def test_six_digits_are_enough(plain_count):
    assert evaluations_to(lambda x: float(f"{cone(x) + 1:.5e}"), 1 + 1e-4) <= 1.3 * plain_count


@pytest.mark.slow
def test_residuals_with_kinks_of_their_own_are_handed_to_the_cloud_search():
    result = minimize(lambda x: [cone(x) + 1, 2 + abs(x[0] - CENTRE[0])], x0=START, norm="l1", seed=1)

    assert (result.stop_reason, result.value) == ("converged", pytest.approx(3, abs=1e-5))


@pytest.mark.slow
@pytest.mark.parametrize("noise", [1e-1, 1e-5])
def test_the_samples_stay_as_wide_as_the_noise_needs(noise):
    luck = np.random.default_rng(1)
    optimizer = Optimizer(x0=[1.0, 2.0, 3.0], seed=1, max_evals=250)

    points = drive(optimizer, lambda x: sphere(x) + noise * luck.standard_normal())

    assert 0.1 * noise < np.median([sphere(x) for x in points[150:]]) < 100 * noise
    assert sphere(optimizer.best.x) < 2 * noise


@pytest.mark.slow
def test_a_variable_with_no_effect_does_not_run_away():
    result = minimize(lambda x: abs(x[0] - 3), x0=[1.0, 1.0], seed=1)

    assert (result.stop_reason, result.x[0]) == ("converged", pytest.approx(3))
    assert abs(result.x[1]) < 100


def test_many_variables_are_learned_from_fewer_points_than_a_quadratic_has_terms():
    assert minimize(sphere, x0=np.linspace(1, 2, 30), target=1e-1, max_evals=400, seed=1).stop_reason == "target"


def test_with_no_tolerance_wider_perturbations_find_a_far_basin():
    def f(x):
        return [min(sphere(x) + 1, sphere([x[0] - 6, x[1] + 5]))]

    assert minimize(f, x0=[1.0, 1.0], norm="max", tolerance=0, target=1e-6, max_evals=1500, seed=1).value <= 1e-6


@pytest.mark.parametrize("norm", [None, "l1"])
@pytest.mark.parametrize("lost", [1, 3, 7])
def test_a_lost_trial_does_not_stall_the_run(norm, lost):
    optimizer, f = Optimizer(x0=START, norm=norm, seed=1, target=1e-4, max_evals=400), residuals if norm else cone
    drive(optimizer, f, lost - 1)

    optimizer.ask()
    drive(optimizer, f, 60 if norm else 250)

    assert optimizer.stop_reason == "target"


@pytest.mark.slow
@pytest.mark.parametrize("norm", [None, "l1"])
def test_eight_workers_need_far_fewer_rounds(norm):
    f = residuals if norm else cone
    optimizer, rounds = Optimizer(x0=START, norm=norm, seed=1, target=1e-4), 0

    while not optimizer.done:
        trials, rounds = optimizer.ask(8), rounds + 1
        assert len(trials) == 8
        for trial in reversed(trials):
            tell(optimizer, trial, f)

    assert rounds <= evaluations_to(f, 1e-4, norm=norm) / 2


@pytest.mark.parametrize("norm", [None, "l1"])
def test_it_learns_from_added_results_besides_the_best(norm):
    f, earlier = residuals if norm else cone, CENTRE + np.random.default_rng(1).uniform(-0.5, 0.5, (40, 3))

    def evaluations_after(points):
        counts = []
        for seed in range(3):
            optimizer = Optimizer(x0=START, norm=norm, seed=seed, target=1e-6 if norm else 1e-2)
            for x in points:
                optimizer.add(x, f(x))
            counts.append(len(drive(optimizer, f)))
        return sum(counts)

    assert evaluations_after(earlier) < evaluations_after([min(earlier, key=cone)])


def test_an_added_value_without_its_residuals_still_leads_the_search():
    optimizer = Optimizer(x0=START, norm="l1", seed=1, target=1e-6, max_evals=30)

    optimizer.add(CENTRE + 0.1, cone(CENTRE + 0.1))
    drive(optimizer, residuals)

    assert optimizer.stop_reason == "target"


@pytest.mark.parametrize("seed", range(2))
def test_a_choice_is_tried_with_the_other_variables_fitted_to_it(seed):
    def f(x):
        centre, floor = {"near": (1, 1), "worse": (1, 2), "far": (4, 0)}[x[1]]
        return (x[0] - centre) ** 2 + floor

    variables = [{"name": "size", "start": 1.0}, {"name": "kind", "choices": ["near", "worse", "far"]}]

    assert minimize(f, variables=variables, target=1e-9, seed=seed).x == [pytest.approx(4, abs=1e-4), "far"]


@pytest.mark.slow
def test_a_pass_or_fail_flag_serves_as_a_constraint():
    assert evaluations_to(lambda x: (sphere(x), [float(x[0] + x[1] < 2)]), 2.002, [3.0, 1.0], constraints=1) <= 300


def with_workers(f, workers, **spec):
    """Results come in the order of the asks. Gives the finished optimizer and its points."""
    optimizer, under_way, points = Optimizer(**spec), [], []
    while not optimizer.done:
        under_way += optimizer.ask(workers - len(under_way))
        points.append(under_way[0].x)
        tell(optimizer, under_way.pop(0), lambda x: f(np.array(x)))
    return optimizer, np.array(points)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [8, 24])
def test_many_workers_converge_sooner_than_one(workers):
    spec, f = {"x0": [2.0, 1.0], "norm": "l1", "tolerance": 1e-2, "seed": 1}, lambda x: np.append(x**2 - 2, x.sum() - 1)
    alone, _ = with_workers(f, 1, **spec)

    together, _ = with_workers(f, workers, **spec, max_evals=int(0.7 * workers * alone.evaluations))

    assert together.stop_reason == "converged"


@pytest.mark.slow
def test_spare_workers_look_for_other_minima():
    def f(x):
        return [min(sphere(x - 1) + 1, sphere(x + 1.5))]

    spec = {"x0": [2.0, 1.0], "lower": [-3, -3], "upper": [3, 3], "norm": "max", "target": 0.5, "max_evals": 80}

    assert [with_workers(f, 8, **spec, seed=seed)[0].stop_reason for seed in range(3)] == ["target"] * 3


def hills(x):
    return (1 - np.exp(-30 * (x - 0.8) ** 2) + 0.3 * np.sin(9 * x) ** 2).sum()


def steep(x):
    return np.abs(np.polynomial.chebyshev.chebvander(2 * x - 1, 8).mean(axis=0)[1:]).sum()


@pytest.mark.slow
@pytest.mark.parametrize("f", [hills, steep])
def test_hills_and_steep_walls_are_not_taken_for_noise(f):
    runs = [with_workers(f, 8, x0=np.linspace(0.5, 0.9, 6), seed=seed, max_evals=250) for seed in range(2)]

    assert max(np.abs(points).max() for _, points in runs) < 10
