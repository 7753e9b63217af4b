import json
import math

import numpy as np
import pytest

import framesearch_engine
from framesearch_engine import InputError, Optimizer
from framesearch_engine.spec import parse_spec


def one(**fields):
    return {"variables": [{"name": "a", **fields}]}


def test_the_package_exports_only_its_public_names():
    assert sorted(framesearch_engine.__all__) == [
        "Best",
        "InputError",
        "Optimizer",
        "Trial",
        "analyze",
        "minimize",
        "scipy_method",
    ]


@pytest.mark.parametrize(
    ("spec", "field", "words"),
    [
        ({}, "x0", "is missing"),
        ({"x0": []}, "x0", "at least 1"),
        ({"x0": 1.0}, "x0", "should be a list"),
        ({"x0": [1, "2"]}, "x0[1]", "should be a number, not '2'"),
        ({"x0": [True]}, "x0[0]", "should be a number"),
        ({"x0": [math.nan]}, "x0[0]", "finite"),
        ({"x0": [1e200]}, "x0[0]", "at most 1e100"),
        ({"x0": [10**400]}, "x0[0]", "number"),
        ({"x0": [1], "max_eval": 5}, "max_eval", "did you mean 'max_evals'?"),
        ({"x0": [1], "max_evals": 0}, "max_evals", "greater than or equal to 1"),
        ({"x0": [1], "max_evals": 2.5}, "max_evals", "should be an integer"),
        ({"x0": [1], "tolerance": -1}, "tolerance", "greater than or equal to 0"),
        ({"x0": [1], "method": "papr"}, "method", "did you mean 'paper'?"),
        ({"x0": [1], "norm": "l2"}, "norm", "'squares'"),
        ({"x0": [1], "name": "a/b"}, "name", "letters, digits"),
        ({"x0": [1], "name": ".."}, "name", "not only dots"),
        ({"x0": [1], "method": "paper", "options": {"rotat": True}}, "options.rotat", "did you mean 'rotate'?"),
        ({"x0": [1], "method": "paper", "options": {"rotate": 1}}, "options.rotate", "boolean"),
        ({"x0": [1], "options": {"rotate": True}}, "options.rotate", "belongs to the method paper"),
        ({"x0": [1], "options": {"spin": True}}, "options.spin", "unknown field"),
        ({"variables": [1.5]}, "variables[0]", "a table of fields such as name,"),
        ({"x0": [1], "constraints": -1}, "constraints", "a count"),
        ({"x0": [1], "constraints": ["X1"]}, "constraints", "used twice"),
        ({"x0": [1, 2], "lower": [0]}, "lower", "has 1 entries but x0 has 2"),
        ({"x0": [1], "lower": [2]}, "x0[0]", "outside the bounds"),
        ({"lower": [2], "upper": [1]}, "lower[0]", "above the upper bound"),
        ({"lower": [math.nan], "upper": [1]}, "lower[0]", "is NaN"),
        ({"lower": [0]}, "x0[0]", "both a lower and an upper"),
        ({"x0": [1], **one(start=1)}, "x0", "beside variables"),
        ({"variables": ["a"]}, "variables[0]", "table of fields"),
        ({"variables": [{"start": 1}]}, "variables[0].name", "is missing"),
        ({"variables": [{"name": "Value", "start": 1}]}, "variables[0].name", "column"),
        ({"variables": [{"name": "a\n", "start": 1}]}, "variables[0].name", "printable"),
        ({"variables": [{"name": "a", "start": 1}, {"name": "A", "start": 1}]}, "variables[1].name", "used twice"),
        (one(strat=1), "variables[0].strat", "did you mean 'start'?"),
        (one(start="1"), "variables[0].start", "should be a number"),
        (one(start=1.5, type="int"), "variables[0].start", "nearest"),
        (one(start=1, type="int", step=0.5), "variables[0].step", "whole number"),
        (one(lower=0.2, upper=0.8, type="int"), "variables[0].lower", "no whole number"),
        (one(start=0.33, lower=0, step=0.25), "variables[0].start", "the nearest it can be is 0.25"),
        (one(start=1, lower=0, log=True), "variables[0].lower", "above 0"),
        (one(type="choice"), "variables[0].choices", "is missing"),
        (one(choices=["x", "x"]), "variables[0].choices", "twice"),
        (one(choices=["x"], lower=0), "variables[0].lower", "means nothing"),
        (one(choices=["steel", "glass"], start="stel"), "variables[0].start", "did you mean 'steel'?"),
        (one(choices=[1, 2], start="2"), "variables[0].start", "write it without quotes"),
        (one(choices=[True, False], start="true"), "variables[0].start", "write it without quotes"),
        (one(choices=["1", "2"], start=2.0), "variables[0].start", "write it in quotes, as '2'"),
    ],
)
def test_a_mistake_names_its_field_and_the_fix(spec, field, words):
    with pytest.raises(InputError) as caught:
        Optimizer(**spec)

    assert caught.value.field == field
    assert words in caught.value.message


def test_numpy_values_tuples_nulls_and_whole_floats_are_taken():
    spec = parse_spec({"x0": np.array([1, 2]), "lower": (None, -np.inf), "max_evals": 1e3, "method": None})

    assert (spec.x0, spec.lower, spec.max_evals, spec.method) == ([1.0, 2.0], [None, None], 1000, "auto")


def test_a_spec_survives_strict_json():
    spec = parse_spec({**one(start=2, upper=math.inf, type="int"), "constraints": ["mass"], "seed": 3})

    assert parse_spec(json.loads(json.dumps(spec.to_json(), allow_nan=False))).to_json() == spec.to_json()


def test_an_absent_seed_is_drawn_and_recorded():
    drawn = Optimizer(x0=[1.0], method="paper")

    assert drawn.ask(3) == Optimizer(x0=[1.0], method="paper", seed=drawn.spec.seed).ask(3)


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"max_evals": 9, "tolerance": 0, "target": 1, "seed": None, "options": {"rotate": True}}, None),
        ({"seed": 2}, "seed is 1, not 2"),
        ({"x0": [3.0]}, "start of x1 (in x0) is 1.0, not 3.0"),
        ({"x0": [1.0, 1.0]}, "variables are ['x1'], not ['x1', 'x2']"),
        ({"upper": [4]}, "upper of x1 is None, not 4.0"),
        ({"options": {"rotate": False}}, "options.rotate is True, not False"),
    ],
)
def test_only_the_problem_itself_is_compared(changes, difference):
    spec = {"x0": [1.0], "seed": 1, "method": "paper"}

    assert parse_spec(spec).difference(parse_spec(spec | changes)) == difference
