import math
import random
import threading
import time
from pathlib import Path

import pytest

from framesearch_client import BlackBoxError, Client, ClientError, Command
from tests.client.support import SPHERE, Network, lines_of, script, sphere, wait_for
from tests.client.work.driving import call, recording, revise, work

pytestmark = pytest.mark.usefixtures("brief_pauses")
START = [3.0, -2.0]


def no_licence(x):
    raise RuntimeError("no licence")


def diverges(x):
    raise ArithmeticError(f"diverged at {x[0]}")


def refused_from_call(first, seconds, times=1, **settings):
    """A program that fails for so many seconds and at least so many times, and does not say why."""
    mending = f"(sleep {seconds}; touch mended) > /dev/null 2>&1 &"
    refusal = f"mkdir lost && {{ {mending} }}; echo call >> refusals; exit 1"
    is_mended = f"test -e mended && test $(wc -l < refusals) -ge {times}"
    is_lost = f"test $(wc -l < calls) -ge {first} && ! {{ {is_mended}; }}"
    script(Path("sim"), f"echo call >> calls; if {is_lost}; then exec 2> /dev/null; {refusal}; fi\n{SPHERE}")
    return Command(["./sim"], **settings)


@pytest.mark.parametrize("workers", [1, 4])
def test_a_black_box_that_never_works_stops_the_run_early(create, monkeypatch, workers):
    monkeypatch.setattr("framesearch_client.work.health.FIRST_OUTAGE_SECONDS", 0.2)
    session = create(max_evals=500)

    with pytest.raises(BlackBoxError, match="RuntimeError: no licence") as stop:
        work(session, no_licence, slots=workers, outage=None if workers > 1 else 0)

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

    result = work(session, only_the_start_works, slots=2, outage=0)

    assert (result.evaluations, result.failed) == (14, 13)


def test_once_the_black_box_is_fixed_the_start_gets_its_evaluation(create):
    session = create(x0=[1.0, 1.0], max_evals=15)
    with pytest.raises(BlackBoxError):
        work(session, no_licence, outage=0)

    result = session.run(sphere)

    assert (result.best.x, result.best.value, result.evaluations) == ([1.0, 1.0], 0.0, 15)


@pytest.mark.parametrize(("broken", "burnt"), [(no_licence, 0), (lambda x: math.nan, 9)])
def test_a_node_that_breaks_hands_its_trial_back_and_stops(create, broken, burnt):
    session, calls = create(max_evals=40), iter(range(1000))

    with pytest.raises(BlackBoxError, match="even at a point that is known to work"):
        work(session, lambda x: sphere(x) if next(calls) < 5 else broken(x), lease=3600, outage=0.2)

    (handed_back,) = session.trials("pending")
    assert session.state().failed == burnt
    assert session.ask(worker="healthy")[0].id == handed_back.id


def test_a_node_that_joins_broken_burns_nothing(create):
    session = create()
    session.tell(session.ask()[0].id, 13.0)

    with pytest.raises(BlackBoxError, match="no licence"):
        work(session, no_licence, slots=3, outage=0)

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
        work(client.session(session.name), no_licence, outage=0)

    assert session.state().failed == 2


@pytest.mark.slow
@pytest.mark.parametrize(("first", "retries", "slots"), [(1, 0, 1), (1, 3, 4), (6, 3, 1), (6, 0, 4)])
def test_an_outage_is_waited_out_and_charges_no_point(create, caplog, first, retries, slots):
    program = refused_from_call(first, 0.25, times=slots + 2, retries=retries)

    result = create(x0=[3.0] * 4, max_evals=16).run(program, workers=slots)

    assert (result.evaluations, result.failed) == (16, 0)
    assert len(lines_of(Path("refusals"))) <= 5 * slots
    assert retries or "charging no point. The error: exit status 1" in caplog.text


def test_outage_also_sets_the_wait_for_a_black_box_that_has_not_worked_yet(create, monkeypatch):
    monkeypatch.setattr("framesearch_client.work.health.FIRST_OUTAGE_SECONDS", 0)

    assert work(create(max_evals=3), refused_from_call(1, 0.1), outage=3600).failed == 0


def test_an_outage_that_ends_just_before_its_check_charges_no_point(create):
    calls = iter(range(1000))

    assert create().run(lambda x: no_licence(x) if next(calls) == 5 else sphere(x)).failed == 0


@pytest.mark.slow
def test_slots_that_outnumber_the_licences_charge_no_point(create):
    licences = threading.Semaphore(2)

    def f(x):
        if not licences.acquire(blocking=False):
            no_licence(x)
        time.sleep(0.03)
        licences.release()
        return sphere(x)

    result = create(x0=[3.0] * 8, max_evals=40).run(f, workers=5)

    assert (result.evaluations, result.failed) == (40, 0)


@pytest.mark.parametrize("has_worked", [True, False])
def test_a_waiting_worker_leaves_its_trials_to_others_and_ends_with_the_session(create, has_worked):
    session, calls, ended = create(max_evals=8), [], []
    if has_worked:
        session.tell(session.ask()[0].id, 13.0)
    options = {"slots": 3, "outage": 3600, "lease": 3600}
    broken = threading.Thread(target=lambda: ended.append(work(session, recording(no_licence, calls), **options)))
    broken.start()
    wait_for(lambda: len(calls) >= 2)

    result = session.run(sphere)
    broken.join()

    assert (result.evaluations, result.failed, ended[0].status) == (8, 0, "finished")


def test_a_waiting_worker_obeys_max_time(create):
    session = create()
    session.tell(session.ask()[0].id, 13.0)

    result = work(session, no_licence, max_time=0.2, outage=3600)

    assert (result.status, result.evaluations) == ("running", 1)


@pytest.mark.parametrize("outage", [-1, "60", math.nan])
def test_an_outage_is_a_number_of_seconds(create, outage):
    with pytest.raises(ClientError, match="outage must be"):
        work(create(), sphere, outage=outage)


def test_a_failing_region_is_not_taken_for_a_broken_node(create):
    calls = []

    result = create(max_evals=30, tolerance=0).run(recording(lambda x: 1.0 if x == START else diverges(x), calls))

    assert (result.evaluations, result.failed) == (30, 29)
    assert len(calls) == 34  # The start is checked after the first crash, and after 3, 6 and 12 more.


def test_a_check_does_not_run_a_long_program_to_its_end(create, monkeypatch):
    monkeypatch.setattr("framesearch_client.work.health._QUICK_SECONDS", 0.1)
    session = create(max_evals=2)
    session.tell(session.ask()[0].id, 13.0)

    result = session.run(Command([script(Path.cwd() / "sim", 'test "$*" = "3.0 -2.0" && exec sleep 3600')]))

    assert (result.evaluations, result.failed) == (2, 1)


@pytest.mark.slow
@pytest.mark.parametrize("failure_rate", [0.1, 0.3])
def test_random_failures_do_not_end_a_long_run_and_cost_few_checks(create, failure_rate):
    chance, calls = random.Random(1), []
    flaky = recording(lambda x: diverges(x) if chance.random() < failure_rate else sphere(x), calls)

    result = work(create(x0=[3.0] * 8, max_evals=120, tolerance=0), flaky, outage=0)

    assert result.evaluations == 120
    assert len(calls) < 120 * (1 + 4 * failure_rate)


@pytest.mark.parametrize("change", ["exclude", "revise"])
def test_a_point_that_the_user_has_ruled_out_is_not_checked_against(create, change):
    session, calls = create(lower=[-9.0, -9.0], upper=[9.0, 9.0], max_evals=2), []
    session.add([1.0, 1.0], 50.0)

    def f(x):
        if len(calls) == 1:
            return 1.0
        if len(calls) == 2 and change == "exclude":
            call(session, "PATCH", f"/trials/{session.state().best.id}", {"excluded": True})
        elif len(calls) == 2:
            revise(session, x0=[1.0, 1.0], lower=[0.99, 0.99], upper=[1.01, 1.01])
        return 50.0 if x == [1.0, 1.0] else diverges(x)

    work(session, recording(f, calls), outage=0)

    assert calls[2] == [1.0, 1.0]
