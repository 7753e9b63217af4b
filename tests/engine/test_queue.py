import pytest

from framesearch_engine import InputError, Optimizer
from tests.engine.driving import drive, reloaded, sphere


def test_enqueued_points_go_out_first_once_each_and_cost_budget(method):
    optimizer = Optimizer(x0=[1.0, 2.0], method=method, seed=1, max_evals=3)
    for x in [5, 5], {"x2": 7}, [5.0, 5.0]:
        optimizer.enqueue(x)

    assert drive(reloaded(optimizer), sphere) == [[5.0, 5.0], [1.0, 7.0], [1.0, 2.0]]


def test_variables_left_out_take_the_best_points_values(method):
    optimizer = Optimizer(x0=[1.0, 2.0], method=method, seed=1)
    optimizer.add([0.25, 0.5], 0.1)

    optimizer.enqueue({"x1": 3})

    assert optimizer.ask()[0].x == [3.0, 0.5]


@pytest.mark.parametrize(("value", "afterwards"), [(9.0, "converged"), (-9.0, None)])
def test_a_converged_run_evaluates_the_point_and_goes_on_only_if_it_is_better(method, value, afterwards):
    optimizer = Optimizer(x0=[1.0], method=method, seed=1, tolerance=1e-2)
    drive(optimizer, sphere)

    optimizer.enqueue([3.0])

    (trial,) = optimizer.ask(5)
    assert (trial.x, optimizer.done, optimizer.ask()) == ([3.0], False, [])
    optimizer.tell(trial.id, value)
    assert optimizer.stop_reason == afterwards


def test_a_point_waits_for_more_budget(method):
    optimizer = Optimizer(x0=[1.0], method=method, seed=1, max_evals=2)
    drive(optimizer, sphere)

    optimizer.enqueue([3.0])

    assert (optimizer.stop_reason, optimizer.ask(), optimizer.queued) == ("budget", [], 1)
    optimizer.update(max_evals=3)
    assert drive(optimizer, sphere) == [[3.0]]


@pytest.mark.parametrize(("x", "message"), [([-1.0], "outside the bounds"), ({"x2": 1}, "use one of x1")])
def test_a_point_that_the_spec_does_not_allow_is_refused(x, message):
    with pytest.raises(InputError, match=message):
        Optimizer(x0=[1.0], lower=[0.0]).enqueue(x)
