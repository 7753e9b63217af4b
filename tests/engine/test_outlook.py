import math

import numpy as np
import pytest

from framesearch_engine import InputError, Optimizer, analyze
from framesearch_engine.data.trail import Trail
from framesearch_engine.problem import Outcome

# With one variable, n + 1 is 2. Of these ten, the last two gained 1, and the runner-up is 1 behind.
FALLING = [19, 18, 17, 16, 15, 14, 13, 11, 12, 10]
FRONT = {"objectives": ["a", "b"]}


def told(results, **spec):
    """An optimizer that was told these results whatever it asked, and them as `analyze` takes them."""
    optimizer, kept = Optimizer(**{"x0": [1.0], "seed": 1, "tolerance": 0} | spec), []
    for place, result in enumerate(results):
        result = result if isinstance(result, dict) else {"value": result}
        optimizer.enqueue([float(place)])
        optimizer.tell(optimizer.ask()[0].id, **result)
        kept.append({"x": [float(place)], **result})
    return optimizer, kept


def analysis_of(results, **spec):
    return analyze(*told(results, **spec))


def pairs(*rows):
    return [{"outputs": {"a": a, "b": b}} for a, b in rows]


def test_the_bound_weighs_the_recent_gain_and_the_lead_by_the_share_of_results_to_come():
    bound = (4 * 1 + 80 * 1 / 5) * 20 / 30

    assert analysis_of(FALLING)["outlook"] == pytest.approx({"runs": 20, "expected": 0.3 * bound, "bound": bound})


def test_it_is_in_the_objectives_units_whichever_way_is_better():
    usual = analysis_of(FALLING)["outlook"]["bound"]

    found = analysis_of(
        [{"outputs": {"lift": 7 - 100 * each}} for each in FALLING],
        objective="lift",
        maximize=True,
        units={"lift": "N"},
    )

    assert found["outlook"]["bound"] == pytest.approx(100 * usual)
    assert (
        "The next 20 evaluations are expected to raise lift by 400 N, and by more than 1300 N" in found["findings"][1]
    )


def test_a_norm_cannot_gain_more_than_is_left_of_it():
    assert analysis_of([[each - 9.5] for each in FALLING], norm="l1")["outlook"]["bound"] == 0.5


@pytest.mark.parametrize(("score", "ideal"), [("rmse", 0), ("nse", 1), ("kge", 1)])
def test_a_score_cannot_pass_its_ideal(score, ideal):
    optimizer = Optimizer(x0=[0.0], objective=f"{score}(flow, q)", data={"q": [1, 3, 2]}, maximize=bool(ideal))
    for error in 2, 1, 0.5, 0.3, 0.2, 0.1, 0.01:
        optimizer.tell(optimizer.ask()[0].id, outputs={"flow": [1 + error, 3, 2]})

    assert optimizer.outlook().bound == pytest.approx(abs(ideal - optimizer.best.value))


def test_a_fronts_outlook_is_a_share_of_its_hypervolume():
    # Measured from (1.1, 1.1), the two ends cover 0.21, and the middle adds 0.01.
    found = analysis_of(pairs((0, 1), (1, 0), (2, 2), (3, 3), (4, 4), (0.9, 0.9)), **FRONT)

    assert found["outlook"]["bound"] == pytest.approx(2 * 0.01 / 0.22 * 20 / 26)
    assert "to the front's hypervolume, and more than 7% only one time in ten" in found["findings"][0]


@pytest.mark.parametrize(
    ("results", "spec", "why"),
    [
        (FALLING[:4], {}, "too early to say what more evaluations would gain. The outlook needs 2 more"),
        ([5] * 10, {}, "Too few feasible results with different values"),
        ([None] * 8 + [2, 1], {}, "Too few feasible"),
        ([{"value": each, "constraints": [1]} for each in FALLING], {"constraints": 1}, "Too few feasible"),
        ([*FALLING, -1e300], {}, "improves without limit"),
    ],
)
def test_without_evidence_it_is_null_with_a_note(results, spec, why):
    found = analysis_of(results, **spec)

    assert found["outlook"] is None
    assert why in " ".join(found["notes"])


def test_ties_with_the_best_do_not_hide_its_lead():
    assert analysis_of([13, 12, *[10] * 8])["outlook"]["bound"] == pytest.approx(80 * 2 / 5 * 20 / 30)


def test_nothing_is_left_to_gain_once_every_point_is_tried():
    found = analysis_of([2, 1], x0=None, variables=[{"name": "k", "type": "int", "lower": 0, "upper": 1}])

    assert found["outlook"] == {"runs": 20, "expected": 0, "bound": 0}


def test_the_largest_values_give_a_finite_outlook():
    assert math.isfinite(analysis_of([1.7e308, 1e308, 1e299, 1e298, 1e297, -1e249])["outlook"]["bound"])


@pytest.mark.parametrize("objectives", [1, 2])
def test_a_trail_is_the_same_result_by_result_as_all_at_once_and_stays_short(objectives):
    random = np.random.default_rng(1)
    values = random.random((1000, objectives)) + np.linspace(1, 0, 1000)[:, None]
    is_feasible, was_asked = random.random((2, 1000)) < 0.8
    grown = Trail.empty(1, objectives)
    for row, counts, asked in zip(values, is_feasible, was_asked, strict=True):
        grown = grown.with_result(Outcome(row[0], float(not counts), values=row), bool(asked))

    whole = Trail.of(2, int(was_asked.sum()), values, is_feasible, was_asked)

    assert len(whole.values) <= len(grown.values) < 200
    assert grown.values[grown.is_recent].tolist() == whole.values[whole.is_recent].tolist()
    assert all(grown.front(ago).tolist() == whole.front(ago).tolist() for ago in range(100))
    assert whole.front().min(axis=0).tolist() == values[is_feasible].min(axis=0).tolist()


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [
        ({"min_gain": -1}, "is -1, but should be the least improvement that is worth more runs: a number, 0 or more"),
        ({"min_gain": "1%"}, "with no unit or quotes, such as 0.5"),
        ({"min_gain": True}, "should be the least improvement"),
        ({"min_gain": math.nan}, "should be the least improvement"),
        ({"min_gain": 1, **FRONT}, "is a share of the hypervolume, under 1; for 1%, give 0.01"),
    ],
)
def test_a_bad_min_gain_is_refused_with_the_fix(spec, complaint):
    with pytest.raises(InputError) as refusal:
        Optimizer(x0=[1.0], **spec)

    assert refusal.value.field == "min_gain"
    assert complaint in refusal.value.message


def test_min_gain_makes_no_other_problem_and_is_left_out_of_a_spec_that_lacks_it():
    plain, thrifty = Optimizer(x0=[1.0], seed=1).spec, Optimizer(x0=[1.0], seed=1, min_gain=2).spec

    assert plain.differences(thrifty) == []
    assert thrifty.to_json() == plain.to_json() | {"min_gain": 2}
    assert "min_gain" not in plain.to_json()
