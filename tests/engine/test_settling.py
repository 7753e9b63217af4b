import pytest

from framesearch_engine import InputError, Optimizer, analyze, minimize
from tests.engine.driving import drive, reloaded
from tests.engine.test_outlook import FALLING, FRONT, pairs, told

BOWL = {"x0": [3.0, 4.0], "lower": [-5, -5], "upper": [5, 5], "seed": 1}


def bowl(x):
    return 10 + (x[0] - 1) ** 2 + 3 * (x[1] - 2) ** 2


def test_a_run_settles_when_the_bound_is_below_min_gain_and_goes_on_for_a_smaller_one():
    optimizer, _ = told(FALLING)
    bound = optimizer.outlook().bound

    for min_gain, reason in (1.01 * bound, "settled"), (0.99 * bound, None), (2 * bound, "settled"), (None, None):
        optimizer.update(min_gain=min_gain)
        assert optimizer.stop_reason == reloaded(optimizer).stop_reason == reason
        assert len(reloaded(optimizer).ask()) == (reason is None)


def test_it_settles_near_the_minimum_on_the_points_that_it_would_have_tried_anyway(method):
    optimizer, unlimited = Optimizer(**BOWL, method=method, min_gain=0.1), Optimizer(**BOWL, method=method)

    points = drive(optimizer, bowl)

    assert optimizer.stop_reason == "settled"
    assert optimizer.best.value < 10.1
    assert drive(unlimited, bowl, len(points)) == points
    assert not unlimited.done


def test_minimize_settles_when_maximizing_too():
    found = minimize(lambda x: -bowl(x), **BOWL, maximize=True, min_gain=0.1)

    assert (found.stop_reason, found.value) == ("settled", pytest.approx(-10, abs=0.1))


@pytest.mark.parametrize(
    ("results", "spec"),
    [
        ([None, *(1 / k + k % 3 for k in range(1, 200))], {"maximize": False}),
        ([{"value": each, "constraints": [each % 2]} for each in FALLING], {"constraints": 1, "maximize": True}),
        (FALLING, {"noisy": True}),
        (pairs((0, 1), (1, 0), (2, 2), (3, 3), (4, 4), (0.9, 0.9)), FRONT),
    ],
)
def test_the_optimizer_and_the_analysis_have_the_same_outlook(results, spec):
    optimizer, kept = told(results, **spec)

    assert analyze(optimizer, kept)["outlook"] == optimizer.outlook().model_dump()


def test_more_runs_gain_more_but_ever_less_for_each():
    optimizer, _ = told(FALLING)

    bounds = [optimizer.outlook(runs).bound for runs in (10, 30, 90)]

    assert [each / bounds[0] for each in bounds] == pytest.approx([1, 1.5, 1.8])


@pytest.mark.parametrize("runs", [0, 2.5, "50", True])
def test_runs_must_be_a_count(runs):
    with pytest.raises(InputError, match="runs: should be a whole number"):
        Optimizer(x0=[1.0]).outlook(runs)


def test_added_results_are_no_evidence_that_the_search_is_over():
    optimizer = Optimizer(x0=[1.0], min_gain=100)

    for place in range(50):
        optimizer.add([place], 1 + 1e-6 * place)

    assert (optimizer.outlook(), optimizer.stop_reason) == (None, None)


def test_a_much_better_added_result_carries_a_settled_run_on_and_a_worse_one_does_not():
    optimizer, _ = told(FALLING, min_gain=100)

    optimizer.add([50.0], 30)
    assert optimizer.stop_reason == "settled"
    optimizer.add([60.0], -100)
    assert optimizer.stop_reason is None


def test_a_plateau_never_settles():
    assert told([5] * 30, min_gain=1)[0].stop_reason is None
