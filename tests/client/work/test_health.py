import math
import random

import pytest

from framesearch_client import BlackBoxError, Client, Trial
from framesearch_client.problem import Evaluation
from framesearch_client.work.health import Health
from tests.client.support import Network, sphere, wait_for


def no_licence(x):
    raise RuntimeError("no licence")


@pytest.mark.parametrize("workers", [1, 4])
def test_a_black_box_that_never_works_stops_the_run_early(create, workers):
    session = create(max_evals=500)

    with pytest.raises(BlackBoxError, match="RuntimeError: no licence") as stop:
        session.run(no_licence, workers=workers)

    assert session.state().evaluations == 9
    assert isinstance(stop.value.__cause__, RuntimeError)


def test_quick_crashes_do_not_stop_a_run_whose_first_success_is_slow(create):
    session, crashes = create(x0=[3.0] * 10, max_evals=14), []

    def only_the_start_works(x):
        if x != [3.0] * 10:
            crashes.append(x)
            no_licence(x)
        wait_for(lambda: len(crashes) >= 10)
        return session.state().evaluations  # The call gives the tenth crash time to be judged first.

    result = session.run(only_the_start_works, workers=2)

    assert (result.evaluations, result.failed) == (14, 13)


def test_once_the_black_box_is_fixed_the_start_gets_its_evaluation(create):
    session = create(x0=[1.0, 1.0], max_evals=15)
    with pytest.raises(BlackBoxError):
        session.run(no_licence)

    result = session.run(sphere)

    assert (result.best.x, result.best.value, result.evaluations) == ([1.0, 1.0], 0.0, 15)


@pytest.mark.parametrize(("broken", "burnt"), [(no_licence, 2), (lambda x: math.nan, 9)])
def test_a_node_that_breaks_hands_its_trial_back_and_stops(create, broken, burnt):
    session, calls = create(max_evals=40), iter(range(1000))

    with pytest.raises(BlackBoxError, match="even at a point that is known to work"):
        session.run(lambda x: sphere(x) if next(calls) < 5 else broken(x), lease=3600)

    (handed_back,) = session.trials("pending")
    assert session.state().failed == burnt
    assert session.ask(worker="healthy")[0].id == handed_back.id


def test_a_node_that_joins_broken_burns_nothing(create):
    session = create()
    session.tell(session.ask()[0].id, 13.0)

    with pytest.raises(BlackBoxError, match="no licence"):
        session.run(no_licence, workers=3)

    assert session.state().evaluations == 1


def test_before_the_first_result_a_broken_node_waits_for_a_sound_one(server, create):
    session, looks = create(max_evals=100), []
    (slow,) = session.ask(worker="sound")

    def the_sound_node_finishes_meanwhile(request):
        looks.append(request.url.params.get("status") == "pending")
        if sum(looks) == 4:
            session.tell(slow.id, 13.0)

    with (
        Client(server.url, transport=Network(the_sound_node_finishes_meanwhile)) as client,
        pytest.raises(BlackBoxError, match="known to work"),
    ):
        client.session(session.name).run(no_licence)

    assert session.state().failed == 2


def test_a_black_box_whose_results_no_longer_fit_does_not_burn_the_budget(create):
    session = create(norm="l1", max_evals=500)
    session.tell(session.ask()[0].id, [1.0, 2.0])

    with pytest.raises(BlackBoxError, match="results did not fit the session"):
        session.run(lambda x: [1.0, 2.0, 3.0])

    assert session.state().failed == 10


def test_a_failing_region_is_not_taken_for_a_broken_node(create):
    calls = []

    def only_the_start_works(x):
        calls.append(x)
        return 1.0 if x == [3.0, -2.0] else no_licence(x)

    result = create(max_evals=30, tolerance=0).run(only_the_start_works)

    assert (result.evaluations, result.failed) == (30, 29)
    assert len(calls) == 33  # The start is checked after 3, 6 and 12 more failures.


@pytest.mark.parametrize("failure_rate", [0.1, 0.3])
def test_random_failures_do_not_end_a_long_run_and_cost_few_checks(failure_rate):
    chance, trial, checks = random.Random(1), Trial(1, [0.0], {"x1": 0.0}), []

    def evaluate():
        return Evaluation.failure("flaky") if chance.random() < failure_rate else Evaluation({"value": 1.0})

    health = Health(lambda point: checks.append(point) or evaluate(), lambda patience: trial)
    for _ in range(5000):
        if (outcome := health.evaluate(trial, lambda point: evaluate())).reason:
            health.judge(outcome)

    assert 0 < len(checks) < 5000 * 2 * failure_rate**3
