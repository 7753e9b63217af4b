import math
from statistics import median

import numpy as np
import pytest

from framesearch_engine import InputError, Optimizer
from framesearch_engine.history import History
from framesearch_engine.spec import parse_spec

from .driving import drive, reloaded

E12 = [base * 10**decade for decade in range(3) for base in (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)]
ANGLE = {"lower": 0, "upper": 360, "periodic": True}


def named(*variables):
    return [{"name": f"v{place}", **variable} for place, variable in enumerate(variables)]


def log_ratios(x):
    return sum(math.log(value / wanted) ** 2 for value, wanted in zip(x, (47, 3300, 680), strict=True))


def cosines(x):
    return float((1 - np.cos(np.radians(np.subtract(x, (340, 350, 20))))).sum())


def test_standard_sizes_cost_about_what_their_indices_do():
    runs = [Optimizer(variables=named(*[{"values": E12}] * 3), target=0, max_evals=200, seed=seed) for seed in range(5)]
    assert median(len(drive(run, log_ratios)) for run in runs) <= 30
    assert all(run.best.x == [47, 3300, 680] for run in runs)


def test_a_minimum_across_the_seam_is_found_quickly():
    variables = named(*({**ANGLE, "start": start} for start in (30, 20, 330)))
    runs = [drive(Optimizer(variables=variables, target=1e-4, max_evals=200, seed=seed), cosines) for seed in range(6)]
    assert max(map(len, runs)) <= 60 and median(map(len, runs)) <= 40
    assert all(0 <= value < 360 for points in runs for x in points for value in x)


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        ({"values": [8, 4.5, 2, 1]}, [1, 2, 4.5, 8]),
        ({"values": [-1e6, 0, 1e-9, 1e-3, 1, 2]}, [-1e6, 0, 1e-9, 1e-3, 1, 2]),
        ({"values": [1.0, 3.0], "type": "int"}, [1, 3]),
        ({"values": [7]}, [7]),
        ({**ANGLE, "step": 90}, [0.0, 90.0, 180.0, 270.0]),
        ({**ANGLE, "step": 90, "start": 360}, [0.0, 90.0, 180.0, 270.0]),
        ({"lower": 1, "upper": 4, "type": "int", "periodic": True}, [1, 2, 3]),
        ({"lower": 0, "upper": 2 * math.pi, "step": math.pi, "periodic": True}, [0.0, math.pi]),
    ],
)
def test_each_value_is_tried_once_as_it_was_written(method, variable, expected):
    optimizer = Optimizer(variables=named(variable), method=method, tolerance=0, seed=1)
    tried = sorted(x[0] for x in drive(optimizer, lambda x: math.cos(x[0]), 50))
    assert repr(tried) == repr(expected) and optimizer.stop_reason == "exhausted"


@pytest.mark.parametrize(
    ("variable", "words"),
    [
        ({"values": [1, 3, 2]}, "out of order at 2"),
        ({"values": [1, 1.0]}, "twice"),
        ({"values": [1, "2"]}, "text goes in choices"),
        ({"values": [1, math.nan]}, "should be a number"),
        ({"values": []}, "at least 1"),
        ({"values": [1, 2], "lower": 0}, "beside values"),
        ({"values": [1, 2], "choices": [1, 2]}, "for a choice"),
        ({"values": [1, 2], "start": 1.8}, "the nearest is 2"),
        ({"values": [0, 2], "log": True}, "above 0"),
        ({"values": [1, 2.5], "type": "int"}, "whole numbers"),
        ({"start": 1, "lower": 0, "periodic": True}, "one period apart"),
        ({"start": 1, "lower": 0, "type": "int", "periodic": True}, "one period apart"),
        ({"lower": 1, "upper": 1, "periodic": True}, "one period apart"),
        ({**ANGLE, "step": 7}, "whole number of steps"),
        ({**ANGLE, "lower": 1, "log": True}, "for a periodic variable"),
        ({**ANGLE, "start": 361}, "outside the bounds"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(variable, words):
    with pytest.raises(InputError, match=words):
        parse_spec({"variables": named(variable)})


def test_the_upper_bound_is_read_as_the_lower():
    assert Optimizer(variables=named(ANGLE)).read_point([360.0]) == [0.0]


def test_a_change_of_either_field_is_another_problem():
    old = parse_spec({"variables": named({"values": [1, 2, 3]}, ANGLE)})
    new = parse_spec({"variables": named({"values": [1, 2, 4]}, {**ANGLE, "periodic": False})})
    assert [each.what for each in old.differences(new)] == ["values of v0", "periodic of v1"]


def test_a_valley_is_followed_through_several_turns():
    def screw(x):
        return [2 * math.sin(math.radians(x[0] - x[1]) / 2) ** 2, (x[1] - 1000) / 3000]

    variables = named({**ANGLE, "start": 0}, {"start": 0, "scale": 90})
    optimizer = Optimizer(variables=variables, norm="squares", target=1e-9, max_evals=300, seed=1)
    drive(optimizer, screw)
    assert optimizer.best.x == pytest.approx([280, 1000], abs=1)


def test_a_saved_or_rebuilt_run_goes_on_at_the_seam():
    def f(x):
        return cosines([x[0] + 160, x[1] - 10, 20]) + math.log(x[2] / 47) ** 2

    variables = named({**ANGLE, "start": 0}, {**ANGLE, "start": 180, "step": 5}, {"values": E12})
    optimizer = Optimizer(variables=variables, max_evals=300, seed=1)
    points = drive(optimizer, f, 30)
    assert drive(reloaded(optimizer), f, 10) == drive(optimizer, f, 10)
    optimizer.update(target=1e-8)
    history = History(range(1, 31), points, list(map(f, points)), [None] * 30, list, 30)
    drive(rebuilt := Optimizer.from_history(optimizer.spec, history), f)
    assert rebuilt.stop_reason == "target"


@pytest.mark.slow
def test_known_limits_hold_for_both():
    variables = named({**ANGLE, "start": 100}, {"values": E12})
    optimizer = Optimizer(variables=variables, objective="f", constraints=["v0 + v1 <= 400"], max_evals=80, seed=1)
    points = drive(optimizer, lambda x: {"f": cosines([x[0], 350, 20]) + math.log(x[1] / 47) ** 2})
    assert all(sum(x) <= 400 and x[1] in E12 for x in points)
