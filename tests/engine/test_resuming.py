"""`auto`, rebuilt from its trials alone."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from framesearch_engine import Optimizer
from framesearch_engine.history import History
from framesearch_engine.spec import parse_spec
from tests.engine.driving import drive, reloaded, sphere, tell

START = {"x0": [-1.0, 1.0, 0.5], "seed": 1}
with_each_search = pytest.mark.parametrize("norm", [None, "l1"])


def residuals(x):
    """Coupled and unevenly scaled, and 0 at (1, 2, 3)."""
    offsets = np.array(x) - [1, 2, 3]
    return (np.cumsum(offsets) + 0.02 * offsets**2) * [1, 5, 25]


def fit(norm):
    return residuals if norm else lambda x: float(np.abs(residuals(x)).sum())


def history_of(spec, points, f, asked=True):
    reader = Optimizer(**spec)
    results = [reader.read_result(*(told if isinstance(told, tuple) else (told,))) for told in map(f, points)]
    return History(
        list(range(1, len(points) + 1)) if asked else [None] * len(points),
        points,
        [result.value for result in results],
        [None if result.constraints is None else result.constraints.tolist() for result in results],
        lambda place: results[place].residuals,
        evaluations=len(points) * asked,
    )


def rebuilt(spec, points, f, asked=True, **changes):
    return reloaded(Optimizer.from_history(parse_spec(spec), replace(history_of(spec, points, f, asked), **changes)))


def cost_with_rebuilds(spec, f, every):
    points = drive(optimizer := Optimizer(**spec, max_evals=2000), f, every)
    while not optimizer.done:
        points += drive(optimizer := rebuilt(optimizer.spec.to_json(), points, f), f, every)
    assert optimizer.stop_reason == "target"
    return len(points)


def assert_converges(optimizer, f, x):
    drive(optimizer, f, 1500)
    assert optimizer.stop_reason == "converged"
    assert optimizer.best.x == pytest.approx(x, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("norm", "every"), [(None, 30), ("l1", 6)])
def test_rebuilding_again_and_again_costs_little(norm, every):
    specs = [START | {"norm": norm, "seed": seed, "target": 1e-7} for seed in (1, 2, 3)]

    unbroken, broken = (sum(cost_with_rebuilds(spec, fit(norm), at) for spec in specs) for at in (math.inf, every))

    assert broken < 1.3 * unbroken


def test_it_keeps_the_scale_that_the_survey_found():
    def f(x):
        return abs(x[0] - 3) + abs(x[1] - 2) + abs(x[2] * 1e6 - 4)

    spec = {"x0": [1.0, 1.0, 0.0], "seed": 1}
    points = drive(first := Optimizer(**spec), f, 40)

    scales = first._run.method.search.schedule.scales
    assert scales[2] < 1e-4
    assert rebuilt(spec, points, f)._run.method.search.schedule.scales == pytest.approx(scales)


@pytest.mark.slow
@with_each_search
def test_a_run_that_was_only_making_sure_does_not_begin_that_anew(norm):
    spec, f = START | {"norm": norm}, lambda x: np.append(residuals(x), 1.0) if norm else fit(None)(x)
    points = drive(Optimizer(**spec), f)

    later = drive(optimizer := rebuilt(spec, points[:-1], f), f, 1500)

    assert optimizer.stop_reason == "converged"
    assert 0 < len(later) < 0.6 * len(points)


@pytest.mark.slow
@with_each_search
def test_it_opens_up_again_when_a_false_zero_is_excluded(norm):
    spec, f, false = START | {"norm": norm}, fit(norm), np.array([0.5, 1.0, 1.0])
    drawn_in = drive(Optimizer(**spec), lambda x: f(x - false + [1, 2, 3]))
    # Only the tight cluster is lower than the rest, so the best that is left lies in it.
    value = fit(None)(false)
    points = [x for x in drawn_in if fit(None)(x) > value - 1e-7]
    optimizer = rebuilt(spec, points, f)
    assert optimizer.best.x == pytest.approx(false, abs=1e-6)

    assert_converges(optimizer, f, [1, 2, 3])


@pytest.mark.slow
@with_each_search
def test_it_leaves_a_bound_that_was_widened(norm):
    spec, f = START | {"norm": norm}, fit(norm)
    points = drive(first := Optimizer(**spec, upper=[0.0, 9.0, 9.0]), f)
    assert first.best.x[0] == pytest.approx(0, abs=1e-6)

    assert_converges(rebuilt(spec | {"upper": [9.0] * 3}, points, f), f, [1, 2, 3])


@pytest.mark.slow
def test_it_goes_to_a_bound_that_was_narrowed():
    spec = {"x0": [3.0, 2.0], "seed": 1}
    points = [x for x in drive(Optimizer(**spec), sphere) if x[0] >= 1]

    assert_converges(rebuilt(spec | {"lower": [1.0, None]}, points, sphere), sphere, [1, 0])


@pytest.mark.slow
@with_each_search
def test_it_searches_along_a_variable_that_was_added(norm):
    spec, f = START | {"norm": norm}, fit(norm)
    points = drive(Optimizer(**spec | {"x0": [-1.0, 1.0]}), lambda x: f([*x, 0.5]))

    assert_converges(rebuilt(spec, [[*x, 0.5] for x in points], f), f, [1, 2, 3])


@pytest.mark.slow
def test_it_turns_round_when_the_goal_is_to_maximize():
    spec = {"x0": [1.0, 1.5], "lower": [0.0, 0.0], "upper": [3.0, 4.0], "seed": 1}
    points = drive(Optimizer(**spec), sphere)

    assert_converges(rebuilt(spec | {"maximize": True}, points, sphere), sphere, [3, 4])


@pytest.mark.slow
def test_it_moves_from_the_median_to_the_mean_when_the_norm_changes():
    def f(x):
        return [x[0] - 1, x[0] - 2, x[0] - 9, x[1] - x[0]]

    spec = {"x0": [5.0, 1.0], "seed": 1}
    points = drive(Optimizer(**spec, norm="l1"), f)

    assert_converges(rebuilt(spec | {"norm": "squares"}, points, f), f, [4, 4])


@pytest.mark.slow
@pytest.mark.parametrize("is_gridded", [False, True])
def test_a_big_import_helps_and_little_of_it_is_fetched_or_kept(is_gridded):
    spec, fetched = START | {"norm": "l1", "lower": [-4.0] * 3, "upper": [4.0] * 3, "target": 1e-6}, []
    grid = np.array([*itertools.product(np.linspace(-4, 4, 18), repeat=3)])
    points = (grid if is_gridded else np.random.default_rng(1).uniform(-4, 4, grid.shape)).tolist()

    def residuals_of(place):
        fetched.append(place)
        return residuals(points[place]) if place % 2 else None

    optimizer = rebuilt(spec, points, residuals, asked=False, residuals_of=residuals_of)

    assert len(fetched) < 50
    assert len(json.dumps(optimizer.to_state())) < 200_000
    assert len(drive(optimizer, residuals)) < len(drive(Optimizer(**spec), residuals))
    assert optimizer.stop_reason == "target"


@pytest.mark.parametrize("asked", [False, True])
@pytest.mark.parametrize("points", [[[2.0, 2.0, 2.0]], [[2.0, 2.0, 2.0], [0.0, 1.0, 4.0]]])
def test_one_or_two_bare_values_are_enough_and_the_start_is_still_tried(points, asked):
    optimizer = rebuilt(START | {"norm": "l1"}, points, residuals, asked, residuals_of=lambda place: None)

    assert drive(optimizer, residuals, 1) == [START["x0"]]
    assert_converges(optimizer, residuals, [1, 2, 3])


@pytest.mark.slow
@pytest.mark.parametrize("asked", [False, True])
def test_it_finds_what_is_feasible_when_nothing_so_far_was(asked):
    def f(x):
        return sphere(x), [10 - x[0] - x[1]]

    spec = {"x0": [1.0, 2.0], "constraints": 1, "seed": 1}
    points = np.random.default_rng(1).uniform(-3, 3, (200, 2)).tolist()

    assert_converges(rebuilt(spec, points, f, asked), f, [5, 5])


@pytest.mark.parametrize("workers", [1, 8])
def test_integers_choices_and_failures_with_trials_open_at_each_rebuild(workers):
    def f(x):
        return None if x[0] > 2.5 else (x[0] - 2) ** 2 + (x[1] - 7) ** 2 + {"a": 3, "b": 0, "c": 1}[x[2]]

    variables = [
        {"name": "x", "start": 1.0},
        {"name": "n", "type": "int", "lower": 0, "upper": 20, "start": 2},
        {"name": "kind", "choices": ["a", "b", "c"]},
    ]
    spec, ids, points = {"variables": variables, "seed": 1, "target": 1e-8, "max_evals": 600}, [], []
    optimizer = Optimizer(**spec)
    while not optimizer.done:
        optimizer.ask(workers - len(optimizer.pending))
        tell(optimizer, trial := optimizer.pending[0], f)
        ids, points = [*ids, trial.id], [*points, trial.x]
        if len(points) % 15 == 0:
            optimizer = rebuilt(spec, points, f, ids=ids, open_trials={each.id: each.x for each in optimizer.pending})

    assert optimizer.stop_reason == "target"
    assert len(set(map(tuple, points))) == len(points)


@pytest.mark.parametrize("seed", range(40))
def test_any_past_gives_new_finite_points(seed):
    random = np.random.default_rng(seed)
    count, size = int(random.choice([1, 3, 12, 80])), int(random.integers(1, 4))
    sizes = 10.0 ** random.choice(random.choice([-300, -20, 0, 0, 20], 2), (count, size))
    points = (random.integers(-3, 4, (count, size)) * sizes).tolist()
    spec = {"x0": [0.0] * size, "seed": seed, "norm": [None, "l1"][seed % 2], "constraints": int(seed % 3 == 0)}
    spec["tolerance"] = 0
    numbers = random.choice([0.0, 1.0, 2.0, 1e300, -1e200, math.nan], 3)

    def f(x):
        value = float(random.choice(numbers))
        return [value] if spec["norm"] else value, [float(random.integers(-1, 2))] * spec["constraints"] or None

    optimizer = rebuilt(spec, points, f, asked=seed % 5 > 0)
    later = drive(optimizer, f, 12)

    assert len(later) == 12 or optimizer.stop_reason == "unbounded"
    assert np.isfinite(later).all()
    assert not any(x in points for x in later)
