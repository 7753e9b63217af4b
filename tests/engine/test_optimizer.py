import json
import math

import numpy as np
import pytest

from framesearch_engine import InputError, Optimizer, minimize
from tests.engine.driving import drive, reloaded, sphere


def test_the_first_trial_is_the_start_by_position_and_by_name(method):
    variables = [{"name": "span", "start": 0.1}, {"name": "mass", "start": 7e-3, "log": True, "scale": 3e-3}]

    (trial,) = Optimizer(variables=variables, method=method).ask()

    assert (trial.id, trial.x, trial.params) == (1, [0.1, 7e-3], {"span": 0.1, "mass": 7e-3})


def test_a_restart_halfway_gives_the_same_sixty_points(method):
    spec = {"x0": [1.0, 2.0], "seed": 1, "method": method, "tolerance": 0}
    first = Optimizer(**spec)

    assert drive(first, sphere, 30) + drive(reloaded(first), sphere, 30) == drive(Optimizer(**spec), sphere, 60)


def test_replayed_results_lead_to_the_same_next_points(method):
    spec = {"x0": [1.0, 2.0], "seed": 1, "method": method, "tolerance": 0}
    original, replay = Optimizer(**spec), Optimizer(**spec)

    for x in drive(original, sphere, 40):
        replay.tell(replay.reopen(x).id, sphere(x))

    assert replay.to_state() == original.to_state()
    assert drive(replay, sphere, 10) == drive(original, sphere, 10)


def test_a_journal_from_another_build_still_gives_a_valid_run(method):
    points = drive(Optimizer(x0=[1.0, 2.0], seed=1, method=method), sphere, 15)
    replay = Optimizer(x0=[1.0, 2.0], seed=2, method=method)

    trials = [replay.reopen(x) for x in points]
    for trial in trials:
        replay.tell(trial.id, sphere(trial.x))

    assert [(trial.id, trial.x) for trial in trials] == list(enumerate(points, 1))
    assert replay.best.value == min(map(sphere, points))
    drive(replay, sphere)
    assert replay.best.value < 1e-8


def test_a_raised_budget_goes_on_where_it_ended(method):
    spec = {"x0": [1.0, 2.0], "seed": 1, "method": method, "tolerance": 0}
    optimizer = Optimizer(**spec, max_evals=20)
    points = drive(optimizer, sphere)
    assert (optimizer.stop_reason, optimizer.ask()) == ("budget", [])

    optimizer = reloaded(optimizer)
    optimizer.update(max_evals=40)

    assert points + drive(optimizer, sphere) == drive(Optimizer(**spec, max_evals=40), sphere)
    assert optimizer.evaluations == 40


def test_fifty_asks_with_no_tell_never_repeat_a_point(method):
    optimizer = Optimizer(x0=[1.0, 2.0], seed=1, method=method)

    trials = [trial for _ in range(50) for trial in optimizer.ask()]

    assert len({tuple(trial.x) for trial in trials}) == len(trials) == {"auto": 50, "paper": 11}[method]
    assert reloaded(optimizer).pending == trials


@pytest.mark.parametrize("value", [None, math.nan, math.inf, -math.inf, np.float32("nan"), 10**400])
def test_a_value_that_is_not_finite_is_a_failed_evaluation(value):
    optimizer = Optimizer(x0=[1.0], constraints=1)

    optimizer.tell(optimizer.ask()[0].id, value)

    assert (optimizer.evaluations, optimizer.pending, optimizer.best) == (1, [], None)


@pytest.mark.parametrize(("budget", "evaluations"), [(30, 30), (None, 1000)])
def test_a_function_that_always_fails_ends_as_failed(method, budget, evaluations):
    result = minimize(lambda x: math.nan, x0=[1.0, 2.0], max_evals=budget, method=method, seed=1)

    assert (result.x, result.value, result.stop_reason, result.evaluations) == (None, None, "failed", evaluations)


@pytest.mark.parametrize("f", [lambda x: -x[0], lambda x: x[0] ** 3, lambda x: -math.exp(min(x[0], 709))])
def test_a_function_with_no_minimum_ends_as_unbounded(method, f):
    optimizer = Optimizer(x0=[-1.0], seed=1, method=method, max_evals=3000)

    points = drive(optimizer, f)

    assert optimizer.stop_reason == "unbounded"
    assert np.isfinite(points).all()


def test_the_first_value_told_stands():
    optimizer = Optimizer(x0=[1.0])
    (trial,) = optimizer.ask()

    assert [optimizer.tell(trial.id, value) for value in (1.5, 1.5, 0.5)] == [True, False, False]
    assert (optimizer.evaluations, optimizer.best.value, optimizer.best.id) == (1, 1.5, trial.id)


@pytest.mark.parametrize(
    ("norm", "value"), [("l1", 7.0), ("linf", 4.0), ("squares", 25.0), ("max", 3.0)], ids=lambda item: str(item)
)
def test_a_norm_makes_the_objective(norm, value):
    assert minimize(lambda x: np.array([3, -4]), x0=[0.0], norm=norm, max_evals=1).value == value


def test_maximize_stops_at_a_target_from_below(method):
    result = minimize(lambda x: 5 - sphere(x), x0=[1.0, 2.0], maximize=True, target=4.99, method=method, seed=1)

    assert result.stop_reason == "target"
    assert 4.99 <= result.value <= 5


@pytest.mark.parametrize(
    ("spec", "told", "field", "words"),
    [
        ({}, (7, 1.0), "id", "no trial 7"),
        ({}, (2, "1.0"), "value", "not a number"),
        ({}, (2, True), "value", "not a number"),
        ({}, (2, [1.0, 2.0]), "value", "set norm"),
        ({"norm": "l1"}, (2, [1.0, 2.0]), "residuals", "has 2 numbers, but earlier results had 1"),
        ({"norm": "l1"}, (2, []), "residuals", "is empty"),
        ({}, (2, 1.0, [0.0]), "constraints", "has 1 values, but the spec declares 0"),
        ({"constraints": 2}, (2, 1.0), "constraints", "has 0 values, but the spec declares 2"),
        ({"constraints": ["mass"]}, (2, 1.0, {"mas": 0}), "constraints", "did you mean 'mass'?"),
    ],
)
def test_a_refused_result_changes_nothing(spec, told, field, words):
    optimizer = Optimizer(x0=[1.0], **spec)
    optimizer.tell(optimizer.ask(2)[0].id, 1.0, [0.0] * len(optimizer.spec.constraint_names))
    before = optimizer.to_state()

    with pytest.raises(InputError) as caught:
        optimizer.tell(*told)

    assert (caught.value.field, words in caught.value.message) == (field, True)
    assert optimizer.to_state() == before


def test_a_stopped_run_records_a_late_result_and_can_go_on(method):
    optimizer = Optimizer(x0=[1.0], method=method)
    (trial,) = optimizer.ask()

    optimizer.update(stopped=True)
    optimizer.tell(trial.id, 2.0)

    assert (optimizer.stop_reason, optimizer.ask(), optimizer.best.value) == ("stopped", [], 2.0)
    optimizer.update(stopped=False)
    assert len(optimizer.ask()) == 1


@pytest.mark.slow
def test_a_converged_run_goes_on_only_for_a_tighter_tolerance(method):
    optimizer = Optimizer(x0=[1.0], method=method, seed=1)
    drive(optimizer, sphere)

    optimizer.update(max_evals=10**6, tolerance=1e-3)
    assert optimizer.stop_reason == "converged"
    optimizer.update(tolerance=0)
    assert len(drive(optimizer, sphere, 500)) == 500


def test_only_stopping_fields_can_be_updated():
    with pytest.raises(InputError, match="max_eval: cannot be updated; did you mean 'max_evals'"):
        Optimizer(x0=[1.0]).update(max_eval=5)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda state: state | {"version": 99}, "newer release"),
        (lambda state: state | {"run": {"is": "os.system", "of": {}}}, "damaged"),
        (lambda state: state | {"run": None}, "damaged"),
        (json.dumps, "not a saved run"),
    ],
)
def test_a_state_that_cannot_be_used_is_refused(damage, words):
    with pytest.raises(InputError, match=words):
        Optimizer.from_state(damage(Optimizer(x0=[1.0]).to_state()))


@pytest.mark.slow
def test_the_state_stops_growing(method):
    optimizer = Optimizer(x0=[1.0, 2.0], method=method, seed=1, tolerance=0)
    sizes = []
    for _ in range(24):
        drive(optimizer, lambda x: abs(x[0] - 3) + math.sin(x[1]), 100)
        sizes.append(len(json.dumps(optimizer.to_state())))

    assert min(sizes[-4:]) < 1.1 * max(sizes[8:12])  # It swings with the samples that a search holds.


def test_the_search_goes_on_from_the_best_added_result(method):
    def two_basins(x):
        return min(sphere(x) + 1, sphere([x[0] - 50, x[1] - 50]))

    optimizer = Optimizer(x0=[1.0, 1.0], method=method, seed=1, max_evals=300)

    optimizer.add({"x2": 50.0, "x1": 50.5}, 0.25)

    assert (optimizer.evaluations, optimizer.best.x, optimizer.best.id) == (0, [50.5, 50.0], None)
    assert drive(optimizer, two_basins)[0] == [1.0, 1.0]
    assert optimizer.best.value < 1e-4


def test_an_added_point_is_not_asked_for_again(method):
    optimizer = Optimizer(x0=[1.0, 1.0], method=method, seed=1)

    optimizer.add([1, 1], 2.0)

    assert [1.0, 1.0] not in drive(optimizer, sphere, 30)


@pytest.mark.parametrize(("x", "words"), [([1.0], "should list 2"), ({"x1": 0}, "'x2' is missing"), ([0, 9], "bounds")])
def test_an_added_point_must_fit_the_variables(x, words):
    with pytest.raises(InputError, match=words):
        Optimizer(lower=[0, 0], upper=[1, 1]).add(x, 1.0)
