import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

import pytest

from tests.app.driving import Session, eventually, metric, problem, strict

INSTANT = 1e-6  # A lease that has run out by the next request.


@pytest.fixture
def http(either_http):
    return either_http


@pytest.fixture
def one_trial(http):
    """A session that has only one trial to give."""
    return Session.create(http, max_evals=1)


def ids(trials):
    return [trial["id"] for trial in trials]


def abandon(session):
    for worker in "abc":
        (trial,) = session.ask(worker=worker, lease=INSTANT)
    session.ask(worker="d")
    return trial


def test_a_worker_gets_its_own_open_trials_first_and_count_in_all(http):
    session = Session.create(http)
    session.evaluate(1)
    held = session.ask(worker="a", count=2)

    assert session.ask(worker="a") == held[:1]
    assert session.ask(worker="a", count=3)[:2] == held
    assert set(ids(session.ask(worker="b"))).isdisjoint(ids(session.ask(worker="a", count=3)))


def test_a_trial_whose_lease_ran_out_goes_to_the_next_asker(one_trial):
    started = time.monotonic()
    (lost,) = one_trial.ask(worker="a", lease=0.1)

    assert one_trial.ask(worker="b", wait=60) == [lost]

    assert time.monotonic() - started >= 0.1
    assert one_trial.trials()[0]["worker"] == "b"
    assert one_trial.heartbeat("a")["held"] == []
    assert one_trial.tell(lost["id"], value=1.0)["status"] == "finished"


def test_a_trial_starts_again_when_its_worker_does_but_not_when_it_tops_up_its_batch(one_trial):
    def asked_at(**terms):
        one_trial.ask(worker="a", **terms)
        return one_trial.trials()[0]["asked_at"]

    first = asked_at()

    assert asked_at(count=2) == first
    assert asked_at() != first


def test_a_late_result_is_kept_once(one_trial):
    (trial,) = one_trial.ask(worker="slow", lease=INSTANT)
    assert one_trial.ask(worker="next") == [trial]

    assert one_trial.tell(trial["id"], value=1.0)["already_told"] == []
    assert one_trial.tell(trial["id"], value=2.0)["already_told"] == [trial["id"]]

    assert [trial["value"] for trial in one_trial.trials()] == [1.0]


def test_a_heartbeat_renews_only_that_workers_leases(http):
    session = Session.create(http)
    session.evaluate(1)
    kept, lost = session.ask(worker="alive"), session.ask(worker="dead")
    session.heartbeat("alive", lease=INSTANT)
    session.heartbeat("dead", lease=INSTANT)

    assert session.heartbeat("alive", lease=3600) == {"status": "running", "held": ids(kept)}

    assert session.ask() == lost
    assert session.ask() != kept


def test_a_heartbeat_renews_a_lease_by_its_own_length(one_trial):
    (trial,) = one_trial.ask(worker="a", lease=0.2)
    time.sleep(0.15)
    renewed_after = time.monotonic()
    one_trial.heartbeat("a")

    assert one_trial.ask(worker="b", wait=60) == [trial]
    assert time.monotonic() - renewed_after >= 0.2


def test_a_trial_handed_back_goes_to_the_next_asker_however_often(one_trial):
    for worker in "abcde":
        (trial,) = one_trial.ask(worker=worker)
        one_trial.heartbeat("another", release=[trial["id"]])
        assert one_trial.ask(worker="another") == []
        assert one_trial.heartbeat(worker, release=[trial["id"], 2**70])["held"] == []

    assert [(trial["status"], trial["worker"]) for trial in one_trial.trials()] == [("pending", None)]


def test_a_point_whose_lease_runs_out_three_times_counts_as_failed(one_trial):
    abandon(one_trial)

    (trial,) = one_trial.trials()
    assert (trial["status"], trial["worker"]) == ("failed", "c")
    assert "lease ran out three times" in trial["failed"]
    assert (one_trial.read()["status"], one_trial.read()["evaluations"]) == ("finished", 1)


def test_a_late_result_replaces_a_point_that_was_given_up(one_trial):
    trial = abandon(one_trial)

    answer = one_trial.tell(trial["id"], value=2.5)

    assert (answer["already_told"], answer["evaluations"], answer["best"]["id"]) == ([], 1, trial["id"])
    assert one_trial.tell(trial["id"], value=0.0)["already_told"] == [trial["id"]]
    assert [(trial["status"], trial["value"], trial["failed"]) for trial in one_trial.trials()] == [("done", 2.5, None)]
    assert (one_trial.read()["failed"], one_trial.read()["best"]["value"]) == (0, 2.5)


def test_a_wait_ends_with_no_trial_when_its_time_is_up(one_trial):
    one_trial.ask()
    started = time.monotonic()

    assert strict(one_trial.post("ask", {"wait": 0.1})) == {"status": "running", "revision": 0, "trials": []}
    assert time.monotonic() - started >= 0.1


def test_more_asks_can_wait_than_there_are_threads_and_all_hear_of_the_end(http, one_trial):
    (trial,) = one_trial.ask()
    with ThreadPoolExecutor(50) as threads:
        waiting = [threads.submit(one_trial.post, "ask", {"wait": 100}) for _ in range(50)]
        eventually(lambda: metric(http, "waiting_asks") == 50)

        assert len(Session.create(http).evaluate(3)) == 3
        one_trial.tell(trial["id"], value=1.0)

    assert {strict(answer.result())["status"] for answer in waiting} == {"finished"}


def test_a_waiting_ask_hears_that_its_session_was_deleted(http, one_trial):
    one_trial.ask()
    with ThreadPoolExecutor(1) as threads:
        waiting = threads.submit(one_trial.post, "ask", {"wait": 100})
        eventually(lambda: metric(http, "waiting_asks") == 1)
        http.delete(one_trial.path)

    problem(waiting.result(), 404)


def test_no_trial_goes_to_a_caller_who_has_stopped_waiting(http, one_trial):
    (trial,) = one_trial.ask(worker="a")
    with closing(HTTPConnection(http.base_url.host, http.base_url.port)) as impatient:
        impatient.request("POST", f"{one_trial.path}/ask?wait=100")
        eventually(lambda: metric(http, "waiting_asks") == 1)
    eventually(lambda: metric(http, "waiting_asks") == 0)

    one_trial.heartbeat("a", release=[trial["id"]])

    assert one_trial.ask(worker="b") == [trial]
