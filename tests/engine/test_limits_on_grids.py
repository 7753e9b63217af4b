"""A point that lies on a limit in decimals meets it, whatever binary rounding makes of the arithmetic."""

import itertools
from fractions import Fraction

import pytest

from framesearch_engine import Optimizer, minimize
from framesearch_engine.spec import parse_spec
from framesearch_engine.spec.results import judge_outputs, limits_at
from tests.engine.driving import drive

TENTHS = [{"name": name, "lower": 0, "upper": 0.7, "step": 0.1} for name in "ab"]
GOAL = {
    "objective": "a",
    "derived": {"spare": "0.3 - a - b", "far": "1000 + a"},
    "data": {"w": [0.1, None, 0.2]},
}
TENTH = Fraction(1, 10)


@pytest.mark.parametrize(
    ("rule", "margin"),
    [
        ("a + b <= 0.3", lambda a, b: 3 * TENTH - a - b),
        ("a + b >= 0.8", lambda a, b: a + b - 8 * TENTH),
        ("a + b - 0.3 <= 0", lambda a, b: 3 * TENTH - a - b),
        ("spare >= 0", lambda a, b: 3 * TENTH - a - b),
        ("3 * a <= b", lambda a, b: b - 3 * a),
        ("a * b <= 0.02", lambda a, b: TENTH / 5 - a * b),
        ("a^2 + b^2 <= 0.05", lambda a, b: TENTH / 2 - a**2 - b**2),
        ("0.3 <= a + b <= 0.6", lambda a, b: min(a + b - 3 * TENTH, 6 * TENTH - a - b)),
        ("(far - 1000 - b) * 1e3 >= 100", lambda a, b: 1000 * (a - b - TENTH)),
        ("min(abs(far - (1000 + b)), 1e30) <= 0.1", lambda a, b: TENTH - abs(a - b)),
        ("sum(w * a) <= 0.3 * b", lambda a, b: 3 * TENTH * (b - a)),
        ("w + a <= b", lambda a, b: b - a - 2 * TENTH),
        ("max(w + a) - b <= 0", lambda a, b: b - a - 2 * TENTH),
        ({"rule": "a + b == 0.3", "tolerance": 0}, lambda a, b: -abs(a + b - 3 * TENTH)),
        ({"rule": "a + b == 0.3", "tolerance": 0.1}, lambda a, b: TENTH - abs(a + b - 3 * TENTH)),
        ("total <= 0.3", lambda a, b: 3 * TENTH - a - b),
        ("both[0] + both[1] >= 0.8", lambda a, b: a + b - 8 * TENTH),
        ("both + 0.1 <= 0.3", lambda a, b: 2 * TENTH - max(a, b)),
    ],
    ids=lambda item: "" if callable(item) else str(item),
)
def test_every_verdict_is_that_of_exact_arithmetic(rule, margin):
    spec = parse_spec({"variables": TENTHS, "constraints": [rule], **GOAL})

    for a, b in itertools.product(range(8), repeat=2):
        x, exact = [a / 10, b / 10], margin(a * TENTH, b * TENTH)
        outputs = {"total": sum(x), "both": x}
        (limit,) = limits_at(spec, x, outputs)

        assert judge_outputs(spec, x, outputs).feasible is limit["satisfied"] is (exact >= 0), x
        assert limit["margin"] == (pytest.approx(float(exact)) if exact else 0), x


@pytest.mark.parametrize(
    ("rule", "y"),
    [("y <= 0.3", 0.30000000000001), ("y <= 0", 1e-300), ("y <= 1e12", 1e12 + 0.01), ("y + 1e20 - 1e20 >= 1", 0.0)],
)
def test_a_true_miss_stays_one_however_small(rule, y):
    spec = parse_spec({"x0": [1.0], "objective": "y", "constraints": [rule]})

    assert not judge_outputs(spec, [1.0], {"y": y}).feasible
    assert limits_at(spec, [1.0], {"y": y})[0]["margin"] < 0


@pytest.mark.parametrize("rule", ["a + b <= 0.3", "total <= 0.3"])
def test_the_best_point_may_lie_on_the_limit(method, rule):
    def f(x):
        return {"cost": (x[0] - 0.1) ** 2 + (x[1] - 0.21) ** 2, "total": sum(x)}

    variables = [each | {"upper": 0.3} for each in TENTHS]

    best = minimize(f, variables=variables, objective="cost", constraints=[rule], method=method, tolerance=0, seed=1)

    assert (best.x, best.feasible, best.stop_reason) == ([0.1, 0.2], True, "exhausted")


def test_a_grid_on_its_limit_does_not_keep_the_other_variables_from_being_moved_inside():
    fixed = [{"name": "a", "values": [0.1]}, {"name": "b", "values": [0.2]}, {"name": "c", "start": 5.0}]
    optimizer = Optimizer(variables=fixed, objective="c", constraints=["a + b <= 0.3", "c <= 1"], seed=1)

    assert drive(optimizer, lambda x: {}, 1) == [[0.1, 0.2, pytest.approx(1)]]
