"""A run that doubts its best point gives the true reason, also once it has been rebuilt from its trials."""

import pytest

from framesearch_engine import Optimizer
from framesearch_engine.history import History
from tests.engine.driving import drive

START = [1.0, 2.0]


def test_a_small_grid_that_was_tried_whole_gets_no_note():
    variables = [{"name": "keep", "lower": 0.8, "upper": 1.0, "step": 0.1}]
    for f, constraints in (lambda x: x[0], 0), (lambda x: (x[0], [0.95 - x[0]]), 1):
        drive(optimizer := Optimizer(variables=variables, constraints=constraints, maximize=True, seed=1), f)

        assert (optimizer.stop_reason, optimizer.notes) == ("exhausted", [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "reason"),
    [
        (lambda x: (1.0, []), "plateau"),
        (lambda x: (1.0, [x[0] - 50]), "plateau"),
        (lambda x: (x[0], [float(x != START)]), "met the constraints"),
        (lambda x: (1.0 if x == START else None, []), "has given a value"),
        (lambda x: (1.0 if x == START else None, [-1.0]), "has given a value"),
    ],
    ids=["flat", "flat with a limit", "hemmed in", "failing", "failing with a limit"],
)
def test_a_stalled_run_says_why(f, reason):
    optimizer = Optimizer(x0=START, constraints=len(f(START)[1]), tolerance=0.1, seed=1)
    points = drive(optimizer, f)
    values, limits = [f(x)[0] for x in points], [f(x)[0] and f(x)[1] for x in points]
    history = History(range(1, len(points) + 1), points, values, limits, lambda _: None, len(points), stalled=True)

    for each in optimizer, Optimizer.from_history(optimizer.spec, history):
        assert each.stop_reason == "stalled"
        assert [reason in note for note in each.notes] == [True]


def test_a_doubt_that_arose_while_results_were_awaited_goes_when_they_come():
    optimizer = Optimizer(x0=START, constraints=1, seed=1)
    first, *others = optimizer.ask(10)
    optimizer.tell(first.id, 5.0, [-1.0])

    for trial in others + optimizer.ask(100):
        optimizer.tell(trial.id, sum(trial.x) ** 2, [-1.0])

    assert optimizer.notes == []
