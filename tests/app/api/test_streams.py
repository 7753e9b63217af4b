"""Long reads are made in parts, which take turns on one thread."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from framesearch_app.api import streams
from framesearch_app.errors import UnavailableError
from framesearch_app.service import reader
from framesearch_app.store.store import Store
from tests.app.driving import Session, problem, strict

JSON, CSV = {"Accept": "application/json"}, {"Accept": "text/csv"}
LONG_READS = [("front", JSON), ("front", CSV), ("trials", JSON), ("trials", CSV), ("changes", {}), ("report", {})]


@pytest.fixture(scope="module")
def session(http):
    """Its 20 results are all on the front, in the reverse of their order."""
    session = Session.create(http, method="auto", objectives=["cost", "mass"])
    session.add(*({"x": [k, k], "outputs": {"cost": 20 - k, "mass": k}} for k in range(20)))
    return session


def in_small_parts(monkeypatch):
    monkeypatch.setattr(reader, "_NUMBERS_IN_A_PART", 45)  # Three trials.
    monkeypatch.setattr(streams, "_BYTES_IN_A_PART", 100)


def get(session, route, headers=None):
    return session.http.get(f"{session.path}/{route}", headers=headers)


@pytest.mark.parametrize("headers", [JSON, CSV])
@pytest.mark.parametrize("route", ["front", "trials", "trials?limit=6&status=done"])
def test_an_answer_in_parts_is_the_same_as_in_one(session, monkeypatch, route, headers):
    whole = get(session, route, headers).raise_for_status()
    in_small_parts(monkeypatch)

    in_parts = get(session, route, headers)

    assert ("content-length" in whole.headers, "content-length" in in_parts.headers) == (True, False)
    assert in_parts.content == whole.content


def test_parts_keep_their_order_and_a_page_names_the_next(session, monkeypatch):
    in_small_parts(monkeypatch)

    front, first = strict(get(session, "front"))["trials"], strict(get(session, "trials?limit=13"))
    second = strict(get(session, f"trials?limit=7&after={first['next']}"))

    assert [trial["x"][0] for trial in front] == list(range(19, -1, -1))
    assert (first["trials"] + second["trials"], second["next"]) == (front[::-1], None)
    assert strict(get(session, "trials?status=failed")) == {"trials": [], "next": None}


def test_a_failure_in_the_first_part_gets_its_status(session, monkeypatch):
    def fail(*arguments):
        raise UnavailableError("It is gone.")

    monkeypatch.setattr(Store, "objective_columns", fail)

    problem(get(session, "front"), 503)


@pytest.mark.slow
def test_long_reads_run_one_at_a_time_and_hold_up_no_worker(http, session, monkeypatch):
    in_small_parts(monkeypatch)
    other, entered, may_go_on, readers = Session.create(http), threading.Event(), threading.Event(), set()

    def slowed(read):
        def slow_read(*arguments):
            readers.add(threading.current_thread())
            entered.set()
            assert may_go_on.wait(100)
            return read(*arguments)

        return slow_read

    for name in "trials_with_ids", "result_columns", "objective_columns":
        monkeypatch.setattr(Store, name, slowed(getattr(Store, name)))
    with ThreadPoolExecutor(18) as threads:
        answers = [threads.submit(get, session, *request) for request in LONG_READS * 3]
        try:
            assert entered.wait(100)
            (trial,) = other.ask(worker="a")
            assert other.heartbeat("a")["held"] == [trial["id"]]
            assert other.tell(trial["id"], value=1.0)["evaluations"] == other.read()["evaluations"] == 1
            assert http.get("/healthz").status_code == 200
        finally:
            may_go_on.set()

    assert ({answer.result().status_code for answer in answers}, len(readers)) == ({200}, 1)
