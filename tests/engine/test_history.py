import pytest

from framesearch_engine import Optimizer
from framesearch_engine.history import History
from framesearch_engine.spec import parse_spec
from tests.engine.driving import drive, reloaded, sphere


def rebuilt(spec, points, values, **more):
    ids, nothing = list(range(1, len(points) + 1)), [None] * len(points)
    history = History(ids, points, values, nothing, nothing.__getitem__, **{"evaluations": len(points)} | more)
    return reloaded(Optimizer.from_history(parse_spec({"seed": 1} | spec), history))


def test_with_no_trials_it_is_a_new_run(method):
    spec = {"x0": [1.0, 2.0], "method": method, "seed": 1}

    assert drive(rebuilt(spec, [], []), sphere, 30) == drive(Optimizer(**spec), sphere, 30)


def test_it_keeps_the_best_the_count_and_the_open_trials_and_repeats_no_point(method):
    spec = {"x0": [1.0, 2.0], "method": method, "max_evals": 600, "target": 1e-6}
    first = Optimizer(**spec, seed=1)
    points = drive(first, sphere, 7)
    (under_way,) = first.ask()

    optimizer = rebuilt(spec, points, list(map(sphere, points)), open_trials={under_way.id: under_way.x})

    assert (optimizer.best, optimizer.evaluations, optimizer.pending) == (first.best, 7, [under_way])
    later = optimizer.ask(3)
    for trial in under_way, *later:
        optimizer.tell(trial.id, sphere(trial.x))
    later = [trial.x for trial in later] + drive(optimizer, sphere)
    assert [x for x in later if x in [*points, under_way.x]] == []
    assert optimizer.stop_reason == "target"


def test_an_open_trial_that_the_spec_no_longer_allows_is_counted_but_never_the_best(method):
    optimizer = rebuilt({"x0": [1.0], "upper": [2.0], "method": method}, [[1.0]], [1.0], open_trials={5: [3.0]})

    assert optimizer.tell(5, -100.0)

    assert (optimizer.best.x, optimizer.evaluations, optimizer.ask()[0].id) == ([1.0], 2, 6)


def test_a_finite_space_is_finished_without_a_repeat(method):
    spec = {"variables": [{"name": "n", "type": "int", "lower": 1, "upper": 5}], "method": method, "tolerance": 0}
    optimizer = rebuilt(spec, [[3], [1], [5]], [9.0, None, 25.0])

    assert sorted(drive(optimizer, sphere)) == [[2], [4]]
    assert optimizer.stop_reason == "exhausted"


@pytest.mark.parametrize("ending", ["converged", "stopped"])
def test_a_run_that_had_ended_stays_so(method, ending):
    assert rebuilt({"x0": [1.0], "method": method}, [[1.0]], [1.0], **{ending: True}).stop_reason == ending
