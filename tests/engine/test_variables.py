"""Bounds, integers, steps, scales, choices and constraints, with each method."""

import math

import numpy as np
import pytest

from framesearch_engine import Optimizer, minimize
from tests.engine.driving import drive, sphere


def named(*variables):
    return [{"name": name, **variable} for name, variable in zip("abcdef", variables, strict=False)]


@pytest.mark.slow
def test_a_start_on_the_bounds_leaves_them_and_the_opposite_corner_is_reached_exactly(method):
    optimizer = Optimizer(x0=[0.6, 20], lower=[0.1, 0.3], upper=[0.6, 20], method=method, seed=1)

    points = np.array(drive(optimizer, sphere))

    assert ((points >= [0.1, 0.3]) & (points <= [0.6, 20])).all()
    assert (optimizer.best.x, optimizer.stop_reason) == ([0.1, 0.3], "converged")


@pytest.mark.slow
@pytest.mark.parametrize("log", [False, True])
def test_a_best_point_on_a_bound_is_accepted_as_a_start(method, log):
    variable = {"lower": 1e-4, "upper": 1.0, "log": log}

    result = minimize(lambda x: x[0], variables=named(variable), method=method, seed=1)

    assert result.x == [1e-4]
    assert Optimizer(variables=named(variable | {"start": result.x[0]})).ask()[0].x == [1e-4]


def test_the_widest_bounds_give_finite_points(method):
    optimizer = Optimizer(x0=[3.0], lower=[-1.797e308], upper=[1.797e308], method=method, seed=1)

    assert np.isfinite(drive(optimizer, sphere)).all()
    assert optimizer.best.value < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variable", "f"),
    [
        ({"start": 1, "type": "int"}, lambda x: -x[0]),
        ({"start": 1, "step": 0.5, "upper": 9}, lambda x: x[0]),
        ({"start": 1, "log": True}, lambda x: math.log(x[0])),
        ({"start": 1, "log": True}, lambda x: -math.log(x[0])),
    ],
)
def test_any_kind_of_variable_that_runs_off_ends_as_unbounded(method, variable, f):
    assert minimize(f, variables=named(variable), method=method, seed=1, max_evals=1500).stop_reason == "unbounded"


@pytest.mark.slow
def test_equal_bounds_fix_a_variable(method):
    optimizer = Optimizer(lower=[0.3, -1], upper=[0.3, 2], method=method, seed=1)

    assert {x[0] for x in drive(optimizer, sphere)} == {0.3}
    assert optimizer.best.value == pytest.approx(0.09)


@pytest.mark.parametrize("upper", [2, 2 + 1e-15], ids=["equal", "equal but for rounding"])
def test_with_nothing_free_one_evaluation_exhausts_the_space(method, upper):
    result = minimize(sphere, x0=[2], lower=[2], upper=[upper], method=method)

    assert (result.x, result.evaluations, result.stop_reason) == ([2.0], 1, "exhausted")


def test_a_small_space_is_tried_once_and_then_exhausted(method):
    variables = named(*[{"type": "int", "lower": 0, "upper": 2}] * 2)
    optimizer = Optimizer(variables=variables, max_evals=50, tolerance=0, method=method, seed=1)

    points = drive(optimizer, sphere)

    assert sorted(points) == [[a, b] for a in range(3) for b in range(3)]
    assert {type(value) for x in points for value in x} == {int}
    assert optimizer.stop_reason == "exhausted"


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        ({"lower": 0, "upper": 0.35, "step": 0.1}, [0.0, 0.1, 0.2, 0.3]),
        ({"lower": 1, "upper": 6, "step": 2, "type": "int"}, [1, 3, 5]),
        ({"lower": 0.05, "upper": 0.3, "step": 0.1, "start": 0.2}, [0.1, 0.2, 0.3]),
        ({"lower": 0.5, "upper": 4, "type": "int", "log": True}, [1, 2, 3, 4]),
    ],
)
def test_steps_count_from_the_lower_bound_or_from_zero_in_clean_decimals(method, variable, values):
    optimizer = Optimizer(variables=named(variable), tolerance=0, method=method, seed=1)

    assert sorted(x[0] for x in drive(optimizer, sphere)) == values


def test_every_kind_of_variable_in_one_problem(method):
    def f(x):
        size, ribs, rate, gap, material = x
        cost = {"steel": 2, "glass": 3, "carbon": 0, "oak": 1}[material]
        return (size - 0.1 * ribs) ** 2 + (ribs - 7) ** 2 / 10 + math.log(rate / 1e-3) ** 2 + abs(gap - 0.75) + cost

    variables = named(
        {"start": 0.0, "scale": 2.0},
        {"type": "int", "lower": 1, "upper": 30},
        {"start": 1.0, "log": True},
        {"lower": 0, "upper": 5, "step": 0.25},
        {"choices": ["steel", "glass", "carbon", "oak"]},
    )

    result = minimize(f, variables=variables, method=method, seed=1, target=1e-6, max_evals=8000)

    assert result.x == [pytest.approx(0.7, abs=1e-3), 7, pytest.approx(1e-3, rel=1e-3), 0.75, "carbon"]


@pytest.mark.slow
@pytest.mark.parametrize("start", [[0.0, 0.0], [3.0, 4.0]], ids=["feasible", "infeasible"])
def test_an_optimum_on_a_constraint_is_reached_from_inside(method, start):
    result = minimize(lambda x: (x[0] + x[1], [sphere(x) - 2]), x0=start, constraints=1, method=method, seed=1)

    assert (result.feasible, result.stop_reason) == (True, "converged")
    assert sphere(result.x) <= 2
    # Behind its barrier, `paper` stalls up to 1e-3 short, depending on the seed and the processor's rounding.
    assert result.value == pytest.approx(-2, abs=1e-2 if method == "paper" else 1e-6)


def test_a_feasible_point_beats_any_other():
    optimizer = Optimizer(x0=[0.0], constraints=["mass"])
    bests = []

    for x, value, mass in [(1, 5.0, 2.0), (2, 9.0, 1.0), (3, 20.0, 0.0), (4, -1.0, 1e-300)]:
        optimizer.add([x], value, {"mass": mass})
        bests.append((optimizer.best.value, optimizer.best.feasible))

    assert bests == [(5, False), (9, False), (20, True), (20, True)]


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "reason"), [(300, "budget"), (None, "failed")])
def test_a_run_with_no_feasible_point_never_claims_convergence(method, budget, reason):
    result = minimize(lambda x: [x[0], 1 + x[0] ** 2], x0=[2.0], constraints=1, max_evals=budget, method=method, seed=1)

    assert (result.feasible, result.stop_reason) == (False, reason)
    assert result.x == pytest.approx([0], abs=1e-2)


@pytest.mark.parametrize("spec", [{}, {"method": "paper", "objective": "x1"}])
def test_every_value_fits_twenty_characters(spec):
    ranges = [(-3e-5, -1e-5), (-3e-4, -1e-4), (-3e15, -1e15), (-1e-99, 1e-100)]
    variables = [{"name": f"x{k}", "lower": low, "upper": high} for k, (low, high) in enumerate(ranges, 1)]
    variables.append({"name": "area", "lower": 1e-5, "upper": 7e-4, "log": True})

    trials = Optimizer(variables=variables, seed=1, **spec).ask(25)

    assert max(len(repr(value)) for trial in trials for value in trial.x) == 20


def test_starts_bounds_and_enqueued_values_keep_every_digit():
    optimizer = Optimizer(x0=[2 / 3], lower=[1 / 3], seed=1)
    optimizer.enqueue([4 / 3])

    assert drive(optimizer, sum, 40)[:2] == [[4 / 3], [2 / 3]]
    assert optimizer.best.x == [1 / 3]


@pytest.mark.slow
@pytest.mark.parametrize("bounds", [{}, {"upper": 100}, {"lower": 0.001}])
@pytest.mark.parametrize(
    "goal",
    [{"objective": "f"}, {"objectives": ["f", "g"]}, {"objective": "f", "constraints": ["a*b >= 50", "a*b <= 51"]}],
    ids=["one objective", "two", "known constraints"],
)
def test_the_open_end_of_a_logarithmic_variable_is_not_taken_for_a_bound_to_search_up_to(bounds, goal):
    variables = [{"name": "a", "start": 1, "log": True, **bounds}, {"name": "b", "start": 1, "log": True}]
    optimizer = Optimizer(variables=variables, max_evals=60, seed=1, **goal)
    while trials := optimizer.ask():
        a, b = np.log10(trials[0].x)
        assert max(abs(a), abs(b)) < 10
        optimizer.tell(trials[0].id, outputs={"f": (a - 0.5) ** 2 + (b - 0.3) ** 2, "g": (a + 0.5) ** 2 + b**2})
