"""Constraints of variables alone."""

import math

import pytest

from framesearch_engine import Optimizer
from framesearch_engine.history import History
from tests.engine.driving import reloaded

CENTRE = [0.6, 0.5, 0.4, 0.3]


def whole(name, most):
    return {"name": name, "type": "int", "lower": 0, "upper": most}


def points_of(optimizer, f=lambda x: 0.0, reloading=False):
    points = []
    while not optimizer.done:
        (trial,) = optimizer.ask()
        optimizer.tell(trial.id, outputs={"f": f(trial.x)})
        points.append(trial.x)
        optimizer = reloaded(optimizer) if reloading else optimizer
    return points


def limited(method, *constraints, **spec):
    return Optimizer(**{"objective": "f", "max_evals": 150} | spec, constraints=constraints, method=method, seed=1)


def test_no_point_leaves_the_simplex_not_even_the_start(method):
    optimizer = limited(method, "x1 + x2 + x3 + x4 <= 1", lower=[0] * 4, upper=[1] * 4, target=0.1601)

    points = points_of(optimizer, lambda x: math.dist(x, CENTRE) ** 2)

    assert max(a + b + c + d for a, b, c, d in points) <= 1
    assert points[0] == pytest.approx([0.25] * 4)
    assert optimizer.stop_reason == "target"


@pytest.mark.slow
def test_every_point_is_on_the_circle(method):
    optimizer = limited(method, "x1^2 + x2^2 == 1", x0=[1.0, 0.0], target=-2.236)

    points = points_of(optimizer, lambda x: x[0] + 2 * x[1])

    assert max(abs(x**2 + y**2 - 1) for x, y in points) <= 1e-6
    assert (points[0], optimizer.stop_reason) == ([1, 0], "target")


@pytest.mark.slow
def test_an_equality_may_tie_a_real_to_an_integer(method):
    variables = [whole("n", 20) | {"lower": 2}, {"name": "w", "lower": 0.1, "upper": 5}]
    optimizer = limited(method, "span == 10", variables=variables, derived={"span": "n * w"}, target=0.011)

    points = points_of(optimizer, lambda x: math.dist(x, [4, 2.4]) ** 2)

    assert [n * w for n, w in points] == pytest.approx([10] * len(points), abs=1e-5)
    assert optimizer.best.x == pytest.approx([4, 2.5], abs=1e-5)


def test_a_few_allowed_integers_are_all_tried_once(method):
    variables = [whole("a", 20), whole("b", 20), {"name": "skin", "choices": ["x", "y"]}]
    optimizer = limited(method, "3*a + 5*b == 23", variables=variables, tolerance=0)

    assert sorted(points_of(optimizer)) == [[1, 4, "x"], [1, 4, "y"], [6, 1, "x"], [6, 1, "y"]]
    assert optimizer.stop_reason == "exhausted"


def test_integers_too_many_to_list_meet_an_equality():
    optimizer = limited("auto", "3*a + 5*b + 7*c == 900", variables=[whole(name, 500) for name in "abc"], max_evals=8)

    assert [3 * a + 5 * b + 7 * c for a, b, c in points_of(optimizer, sum)] == [900] * 8


@pytest.mark.slow
def test_a_single_allowed_point_is_evaluated_once():
    optimizer = limited("auto", "x1 + x2 >= 2", lower=[0, 0], upper=[1, 1])

    assert (points_of(optimizer), optimizer.stop_reason) == ([[1, 1]], "exhausted")


@pytest.mark.slow
def test_with_no_allowed_point_the_run_ends_at_once_but_takes_the_users_own():
    optimizer = limited("auto", "x1 + x2 >= 3", lower=[0, 0], upper=[1, 1])

    assert (optimizer.stop_reason, optimizer.ask()) == ("failed", [])
    assert "the start breaks 'x1 + x2 >= 3'" in optimizer.failure
    optimizer.enqueue([1, 1])
    assert (points_of(optimizer), optimizer.best.feasible, optimizer.stop_reason) == ([[1, 1]], False, "failed")


def test_a_saved_run_goes_the_same_way(method):
    def run(reloading):
        optimizer = limited(method, "x1 + x2 == 1", "x1 <= 0.25", x0=[2.0, 2.0, 2.0], max_evals=15)
        return points_of(optimizer, lambda x: math.dist(x, CENTRE[:3]), reloading)

    assert run(reloading=True) == run(reloading=False)


def test_a_rebuilt_run_keeps_to_a_limit_that_its_old_trials_break(method):
    spec = limited(method, "x1 >= 5", x0=[1.0], max_evals=10).spec
    history = History([1, 2], [[1.0], [2.0]], [1.0, 2.0], [[0.8], [0.6]], list, 2)

    points = points_of(Optimizer.from_history(spec, history), sum)

    assert len(points) == 8
    assert min(points) == pytest.approx([5])
    assert min(points) >= [5]
