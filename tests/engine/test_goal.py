import json
import math

import numpy as np
import pytest

from framesearch_engine import InputError, Optimizer, minimize
from framesearch_engine.history import History
from framesearch_engine.spec import parse_spec
from framesearch_engine.spec.results import judge_outputs, limits_at, read_outputs
from framesearch_engine.spec.revision import check_revision
from tests.engine.driving import reloaded

AMPLIFIER = {
    "variables": [{"name": "rb1", "start": 3.0}, {"name": "rb2", "start": 2.0}],
    "objective": "power * ratio",
    "constraints": ["gain  >= 26", "2e6 <= bw", "1 <= swing <= 2", {"rule": "lift == 10", "name": "trim"}],
    "derived": {"ratio": "rb1 / rb2", "swing": "vc - ve", "spare": "unused * 2"},
    "units": {"gain": "dB", "swing": "V", "trim": "N"},
}
OUTPUTS = {"power": 2.0, "gain": 13.0, "bw": 3e6, "vc": 3.0, "ve": 1.25, "lift": 10.0}
FIT = {"x0": [1.0], "norm": "squares", "data": {"V": [0, 1, None, 2], "I": [1, math.nan, 5, 4]}}


def test_the_spec_tells_what_it_needs_and_survives_json():
    spec = parse_spec(json.loads(json.dumps(parse_spec(AMPLIFIER).to_json(), allow_nan=False)))

    assert spec.to_json().items() >= AMPLIFIER.items()
    assert spec.output_names == ["power", "gain", "bw", "vc", "ve", "lift"]
    assert spec.constraint_names == ["gain >= 26", "2e6 <= bw", "1 <= swing <= 2", "trim"]
    assert (spec.takes_outputs, spec.constraint_count, spec.notes) == (True, 6, [])


def test_a_spec_of_the_older_form_has_no_new_field():
    fields = "x0 method options norm constraints maximize max_evals target tolerance seed"

    assert " ".join(parse_spec({"x0": [1.0], "constraints": ["mass"]}).to_json()) == fields


def test_the_method_sees_shares_of_the_limits_and_the_user_their_own_units():
    spec = parse_spec(AMPLIFIER)

    result, limits = judge_outputs(spec, [3.0, 2.0], OUTPUTS), limits_at(spec, [3.0, 2.0], OUTPUTS)

    assert (result.value, result.feasible, result.failed, result.lacks) == (3.0, False, None, [])
    assert result.constraints == pytest.approx([0.5, -0.5, -0.375, -0.125, -1e-6, -1e-6])
    assert [list(limit.values())[2:] for limit in limits] == [
        [13, 26, None, -13, False, "dB"],
        [3e6, 2e6, None, 1e6, True, None],
        [1.75, 1, 2, 0.25, True, "V"],
        [10, 10, 10, pytest.approx(1e-5), True, "N"],
    ]


def test_a_missing_output_leaves_the_other_limits_their_values():
    spec, outputs = parse_spec(AMPLIFIER), {"power": 2.0, "gain": 30.0, "bw": 3e6, "lift": 10.0}

    assert judge_outputs(spec, [3.0, 2.0], outputs).lacks == ["vc", "ve"]
    assert [limit["margin"] for limit in limits_at(spec, [3.0, 2.0], outputs)[:3]] == [4, 1e6, None]


@pytest.mark.parametrize(("stress", "worst", "margin"), [([5, 9, 1], 9, 1), ([5, -12], -12, -2), (3, 3, 7)])
def test_a_list_of_any_length_is_limited_by_its_worst_entry(stress, worst, margin):
    spec = parse_spec({"x0": [1.0], "objective": "x1", "constraints": ["10 >= stress >= -10"]})
    outputs = read_outputs({"stress": stress})

    result, (limit,) = judge_outputs(spec, [1.0], outputs), limits_at(spec, [1.0], outputs)

    assert (len(result.constraints), result.constraints.max()) == (2, -margin / 10)
    assert (limit["value"], limit["margin"]) == (worst, margin)


def test_what_rests_on_a_gap_is_left_out():
    objective = ["interp(V, sweep, current) - I", "sum(I) * x1"]
    spec = parse_spec(FIT | {"objective": objective, "constraints": ["level <= I"]})
    outputs = read_outputs({"sweep": [0, 4], "current": [0, 12], "level": [0, 99, 0, 3.5]})

    assert judge_outputs(spec, [1.0], outputs).residuals.tolist() == [-1, 2, 10]
    assert [limits_at(spec, [1.0], outputs)[0][field] for field in ("value", "upper")] == [3.5, 4]
    assert spec.notes == ["The fit leaves out 2 residuals for gaps in the data."]


def test_another_count_of_residuals_is_refused_and_changes_nothing():
    optimizer = Optimizer(x0=[1.0], norm="l1", objective="errors")
    first, second = optimizer.ask(2)
    optimizer.tell(first.id, outputs={"errors": [1, 2]})

    with pytest.raises(InputError, match="has 3 numbers, but earlier results had 2"):
        optimizer.tell(second.id, outputs={"errors": [0, 0, 0]})
    assert (optimizer.pending, optimizer.best.value) == ([second], 3)


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"derived": {"a": "b + 1", "b": "c", "c": "a"}}, "derived.a", "a -> b -> c -> a"),
        ({"derived": {"power": "1000 * power"}}, "derived.power", "if an output is meant"),
        ({"derived": {"X1": "2"}}, "derived", "used twice"),
        ({"derived": {"status": "2"}}, "derived", "column"),
        ({"derived": {"a": "x2"}, "objective": None}, "derived.a", "'x2' is unknown"),
        ({"data": {"x1": [1]}}, "data", "also a variable"),
        ({"data": "iv.csv"}, "data", "only a spec file"),
        ({"data": {"I": [1, "2"]}}, "data.I[1]", "should be a number"),
        ({"data": {"I": [1, 2]}, "objective": "f - I"}, "objective", "set norm"),
        ({"objective": 3}, "objective", "a formula in quotes"),
        ({"objective": ["a", "b +"], "norm": "l1"}, "objective[1]", "ends too early"),
        ({"constraints": 2}, "constraints", "comparisons"),
        ({"constraints": ["gain"]}, "constraints[0]", "not a comparison"),
        ({"constraints": ["gain > 2"]}, "constraints[0]", "write >="),
        ({"constraints": ["1 <= a >= 2"]}, "constraints[0]", "not a range"),
        ({"constraints": ["2 <= a <= 1"]}, "constraints[0]", "swap"),
        ({"constraints": ["1 <= 2"]}, "constraints[0]", "no variable or output"),
        ({"constraints": ["a <= 1", "a  <= 1"]}, "constraints", "twice"),
        ({"constraints": [{"rule": "a == 1", "tolerence": 1}]}, "constraints[0].tolerence", "'tolerance'"),
        ({"constraints": [{"rule": "a == 1"}], "objective": None}, "constraints", "only beside an objective"),
        ({"x0": None, "variables": [{"name": "f", "choices": ["a", "b"]}]}, "objective", "text among its choices"),
        ({"derived": {f"d{k}": "+".join("a" * 999) for k in range(11)}}, "derived.d10", "over 20000"),
    ],
)
def test_a_mistake_names_its_field_and_the_fix(changes, field, words):
    with pytest.raises(InputError) as caught:
        parse_spec({"x0": [1.0], "objective": "f"} | changes)

    assert caught.value.field == field
    assert words in caught.value.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective": None, "constraints": ["gain >= 26"]}, "looks like a comparison"),
        ({"objective": "thicknes"}, "Did you mean 'thickness'?"),
        ({"constraints": ["Thickness <= 2"]}, "Did you mean 'thickness'?"),
        ({"objective": "e ^ f"}, "exp(1)"),
        ({"units": {"thicknes": "m"}}, "a unit for 'thicknes'"),
        ({"constraints": ["charge == 1e-9"]}, "with a tolerance"),
        ({"constraints": ["lift == 1"], "method": "paper"}, "Use auto"),
    ],
)
def test_a_likely_slip_gets_a_note(changes, words):
    (note,) = parse_spec({"variables": [{"name": "thickness", "start": 1}], "objective": "f"} | changes).notes

    assert words in note


def test_a_trial_carries_the_derived_formulas_of_variables_alone():
    variables = [{"name": "n", "type": "int", "start": 4}, {"name": "w", "start": 1.0}]
    derived = {"nodes": "2 * n + 1", "third": "w / 3", "twice": "2 * w", "none": "log(w - 1)", "later": "f * w"}
    optimizer = Optimizer(variables=variables, objective="f", derived=derived)

    (trial,) = optimizer.ask()
    optimizer.tell(trial.id, outputs={"f": 1})

    assert repr(trial.derived) == "{'nodes': 9, 'third': 0.33333333333333, 'twice': 2.0, 'none': None}"
    assert optimizer.failure == "in none, 'log(w - 1)' has no finite value, from 0"


def test_an_output_does_not_replace_a_name_of_the_spec():
    spec = parse_spec({"x0": [1.0], "objective": "x1 + d + sum(D) + f", "derived": {"d": "x1"}, "data": {"D": [1]}})

    assert judge_outputs(spec, [1.0], dict.fromkeys(["x1", "d", "D", "f"], 100.0)).value == 103


def test_outputs_may_come_from_numpy():
    given = {"a": np.float32(1.5), "b": np.arange(2), "c": (1,), "d": np.array(2), "e": [None, math.inf]}

    assert repr(read_outputs(given)) == "{'a': 1.5, 'b': [0.0, 1.0], 'c': [1.0], 'd': 2.0, 'e': [nan, nan]}"


@pytest.mark.parametrize(
    "told",
    [
        {},
        {"value": 1.0},
        {"outputs": [1]},
        {"outputs": {"f": "1"}},
        {"outputs": {"f": [[1]]}},
        {"outputs": {"f": np.ones((2, 2))}},
        {"outputs": {"f": True}},
        {"outputs": {"": 1}},
        {"outputs": {"f": 1}, "constraints": [0]},
    ],
)
def test_a_result_in_another_form_is_refused(told):
    optimizer = Optimizer(x0=[1.0], objective="f")

    with pytest.raises(InputError, match="outputs"):
        optimizer.tell(optimizer.ask()[0].id, **told)
    assert optimizer.evaluations == 0


def test_the_older_form_only_records_outputs():
    optimizer = Optimizer(x0=[1.0])
    optimizer.add([2.0], 5.0, outputs={"mass": 7, "modes": [1, None]})

    assert repr(reloaded(optimizer).best.outputs) == "{'mass': 7.0, 'modes': [1.0, nan]}"
    with pytest.raises(InputError, match="value: is missing"):
        optimizer.add([3.0], outputs={"mass": 1})


def test_minimize_meets_limits_of_very_different_sizes():
    def amplifier(x):
        return {"power": x[0] + x[1], "bw": 1e6 * x[0], "swing": x[1] ** 2, "note": 7}

    limits = ["bw >= 2e6", "swing >= 2.25"]
    result = minimize(amplifier, [5.0, 5.0], objective="power", constraints=limits, max_evals=40, seed=1)

    assert result.feasible
    assert result.outputs == pytest.approx({"power": 3.5, "bw": 2e6, "swing": 2.25, "note": 7}, rel=1e-4)


def test_minimize_says_why_all_trials_failed():
    result = minimize(lambda x: {"Mass": 1}, [1.0], objective="mass", max_evals=3)

    assert (result.stop_reason, result.failure) == ("failed", "the output 'mass' is missing; did you mean 'Mass'?")


def test_an_equality_of_outputs_is_followed_round_the_circle():
    def f(x):
        return {"h": x[0] ** 2 + x[1] ** 2}

    result = minimize(f, [1, 0], objective="x1 + 2*x2", constraints=["h == 1"], target=-2.236, max_evals=600, seed=1)

    assert result.stop_reason == "target"
    assert result.outputs["h"] == pytest.approx(1, abs=1e-6)


def test_a_rebuilt_run_has_the_best_trials_outputs():
    spec, outputs = parse_spec({"x0": [1.0], "objective": "f", "seed": 1}), [{"f": 2.0}, {"f": 1.0, "g": 5.0}]
    history = History([1, 2], [[1.0], [2.0]], [2.0, 1.0], [None] * 2, list, 2, outputs_of=outputs.__getitem__)

    assert Optimizer.from_history(spec, history).best.outputs == {"f": 1.0, "g": 5.0}


@pytest.mark.parametrize(
    ("changes", "differences"),
    [
        ({"objective": "g"}, ["objective is 'f', not 'g'"]),
        ({"constraints": ["a <= 2"]}, ["constraints[0] is 'a <= 1', not 'a <= 2'"]),
        ({"constraints": [{"rule": "a <= 1"}]}, []),
        ({"constraints": [{"rule": "a <= 1", "tolerance": 0.5}]}, ["constraints[0].tolerance is None, not 0.5"]),
        ({"data": {"I": [0] * 999 + [7]}}, ["data.I[999] is 0.0, not 7.0"]),
        ({"data": {"I": [0]}}, ["data.I is '1000 numbers', not '1 number'"]),
        ({"derived": {"d": "a"}, "norm": "l1"}, ["norm is None, not 'l1'", "derived.d is None, not 'a'"]),
    ],
)
def test_any_part_of_the_goal_may_be_revised(changes, differences):
    fields = {"x0": [1.0], "objective": "f", "constraints": ["a <= 1"], "data": {"I": [0] * 1000}}
    old, new = parse_spec(fields), parse_spec(fields | changes)

    check_revision(old, new)
    assert list(map(str, old.differences(new))) == differences


def test_a_session_may_gain_an_objective_but_not_lose_it():
    older, newer = parse_spec({"x0": [1.0], "constraints": 2}), parse_spec({"x0": [1.0], "objective": "f"})

    check_revision(older, newer)
    with pytest.raises(InputError, match="are outputs, not values"):
        check_revision(newer, older)
