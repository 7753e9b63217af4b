"""Whatever becomes of the optimizer, results are stored, and the session goes on from its trials."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import text

from framesearch_app.service import live, telling
from framesearch_app.store.store import open_database
from framesearch_engine.methods.auto.method import AutoMethod
from tests.app.driving import Session, metric, problem, sphere, strict


def raising(monkeypatch, call, times):
    sound, left = getattr(AutoMethod, call), iter(range(times))

    def faulty(*arguments):
        if next(left, None) is not None:
            raise ZeroDivisionError("a fault in the method")
        return sound(*arguments)

    monkeypatch.setattr(AutoMethod, call, faulty)


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE snapshots SET state = :junk",
        "UPDATE snapshots SET checksum = checksum + 1",
        "UPDATE snapshots SET made_by = 'another release'",
        "DELETE FROM snapshots",
        "UPDATE journal SET calls = :junk WHERE version = 3",
        "DELETE FROM journal WHERE version = 3",
    ],
)
def test_a_session_goes_on_with_every_trial_when_its_cache_is_unusable(serving, db, monkeypatch, damage):
    monkeypatch.setattr(live.LiveOptimizer, "snapshot_is_due", False)
    session = Session.create(serving(db), name="wing", method="auto", max_evals=20)
    points, (held,) = session.evaluate(5), session.ask(worker="a")
    with closing(open_database(db)) as database, database.writing() as connection:
        connection.execute(text(damage), {"junk": b"{}"})

    session = Session(serving(db), "wing")

    assert session.tell(held["id"], value=sphere(held["x"]))["evaluations"] == 6
    points += [held["x"], *session.evaluate(14)]
    assert [trial["x"] for trial in session.trials()] == points
    assert (len(set(map(tuple, points))), session.read()["stop_reason"]) == (20, "budget")
    assert metric(session.http, "optimizer_rebuilds_total") == 1


@pytest.mark.parametrize(("call", "times"), [("propose", 1), ("propose", 3), ("observe", 1)])
@pytest.mark.parametrize("in_replay", [False, True])
def test_a_fault_in_the_method_costs_no_result_and_no_answer(serving, db, monkeypatch, call, times, in_replay):
    monkeypatch.setattr(live.LiveOptimizer, "snapshot_is_due", False)
    session = Session.create(serving(db), method="auto")
    session.evaluate(3)
    (trial,) = session.ask()
    session = Session(serving(db), session.name) if in_replay else session
    raising(monkeypatch, call, times)

    answer = strict(session.post("tell", {"results": [{"id": trial["id"], "value": -1.0}], "ask": {}}))

    assert (answer["best"]["id"], len(answer["trials"]), session.read()["fault"]) == (trial["id"], 1, None)
    assert metric(session.http, "optimizer_rebuilds_total") == times


@pytest.mark.parametrize("way_out", ["mended", "revised"])
def test_when_a_rebuild_fails_too_the_session_says_why_and_all_else_works(serving, db, monkeypatch, way_out):
    session = Session.create(serving(db), method="auto")
    session.evaluate(3)
    first, second = session.ask(count=2)
    raising(monkeypatch, "propose", 1000)

    answer = strict(session.post("tell", {"results": [{"id": first["id"], "value": -1.0}], "ask": {"wait": 100}}))

    refused = problem(session.post("ask", {"wait": 100}), 409)
    assert (answer["trials"], refused["code"], refused["detail"]) == ([], "optimizer_fault", session.read()["fault"])
    assert "ZeroDivisionError: a fault in the method" in refused["detail"]
    assert session.tell(second["id"], value=-2.0)["best"]["value"] == -2.0
    assert len(session.export().splitlines()) == 6
    assert (session.update(stopped=True)["stop_reason"], session.ask()) == ("stopped", [])
    session.update(stopped=False)
    if way_out == "mended":
        monkeypatch.undo()
    else:
        session.revise(method="paper")
    assert (len(session.evaluate(2)), session.read()["fault"]) == (2, None)
    assert session.http.delete(session.path).status_code == 204


def test_a_long_import_is_one_rebuild_and_the_search_goes_on_from_its_best(serving, db):
    session = Session.create(serving(db), method="auto", x0=[40.0, 40.0], target=1e-6)
    grid = [[a + 0.3, b + 0.4] for a in range(-20, 20) for b in range(-20, 20)]

    assert session.add(*({"x": x, "value": sphere(x)} for x in grid))["best"]["x"] == [0.3, 0.4]

    assert len(session.work("a")) < 60
    assert metric(session.http, "optimizer_rebuilds_total") == 1


@pytest.mark.parametrize("on_another_replica", [False, True])
def test_no_lease_runs_out_while_a_long_step_holds_the_session(serving, db, monkeypatch, on_another_replica):
    session = Session.create(serving(db), method="auto")
    importer = Session(serving(db), session.name) if on_another_replica else session
    importer.ask(count=0)
    entered, add = threading.Event(), telling.add

    def slow_add(*arguments):
        entered.set()
        time.sleep(3)
        return add(*arguments)

    monkeypatch.setattr(telling, "add", slow_add)
    held = {worker: session.ask(worker=worker)[0] for worker in "abcd"}
    with ThreadPoolExecutor(5) as threads:
        imported = threads.submit(importer.add, {"x": [9, 9], "value": 162})
        assert entered.wait(100)
        for worker in held:
            session.heartbeat(worker, lease=2)
        bodies = [{"results": [{"id": held[worker]["id"], "value": 1}], "ask": {"worker": worker}} for worker in held]
        answers = [strict(answer) for answer in threads.map(lambda body: session.post("tell", body), bodies)]

    assert imported.result()["imported"] == 1
    given = [trial["id"] for answer in answers for trial in answer["trials"]]
    assert len(given) == len(set(given) - {trial["id"] for trial in held.values()}) == 4
