"""Whatever becomes of the optimizer, results are stored, and the session goes on from its trials."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import cache

import pytest
from sqlalchemy import text

from framesearch_app.server import local_server
from framesearch_app.service import live, telling
from framesearch_app.settings import Settings
from framesearch_app.store.store import open_database
from framesearch_engine.methods.auto.method import AutoMethod
from tests.app.driving import Session, connect, metric, problem, sphere, strict


@pytest.fixture(scope="module")
def forgetful(new_database):
    """Gives a database of either kind, and a client of its server, which keeps one optimizer in memory."""

    @cache
    def start(kind):
        settings = Settings(db=new_database(kind), token=None, cached_sessions=1)
        return settings.db, stack.enter_context(connect(stack.enter_context(local_server(settings))))

    with ExitStack() as stack:
        yield start


@pytest.fixture(autouse=True)
def only_the_first_snapshot(monkeypatch):
    monkeypatch.setattr(live.LiveOptimizer, "snapshot_is_due", False)


def forget(http):
    Session.create(http).ask(count=0)


def raising(monkeypatch, call, times):
    sound, left = getattr(AutoMethod, call), iter(range(times))

    def faulty(*arguments):
        if next(left, None) is not None:
            raise ZeroDivisionError("a fault in the method")
        return sound(*arguments)

    monkeypatch.setattr(AutoMethod, call, faulty)


@pytest.mark.parametrize(
    ("database", "damage"),
    [
        ("postgres", "UPDATE snapshots SET state = :junk"),
        ("sqlite", "UPDATE snapshots SET checksum = checksum + 1"),
        ("sqlite", "UPDATE snapshots SET made_by = 'another release'"),
        ("sqlite", "DELETE FROM snapshots"),
        ("sqlite", "UPDATE journal SET calls = :junk WHERE version = 3"),
        ("postgres", "DELETE FROM journal WHERE version = 3"),
    ],
)
def test_a_session_goes_on_with_every_trial_when_its_cache_is_unusable(forgetful, database, damage):
    db, http = forgetful(database)
    session = Session.create(http, method="auto", max_evals=10)
    points, (held,) = session.evaluate(5), session.ask(worker="a")
    with closing(open_database(db)) as opened, opened.writing() as connection:
        connection.execute(text(damage), {"junk": b"{}"})
    forget(http)
    rebuilds = metric(http, "optimizer_rebuilds_total")

    assert session.tell(held["id"], value=sphere(held["x"]))["evaluations"] == 6
    points += [held["x"], *session.evaluate(4)]
    assert [trial["x"] for trial in session.trials()] == points
    assert (len(set(map(tuple, points))), session.read()["stop_reason"]) == (10, "budget")
    assert metric(http, "optimizer_rebuilds_total") == rebuilds + 1


@pytest.mark.parametrize(("call", "times"), [("propose", 1), ("propose", 3), ("observe", 1)])
@pytest.mark.parametrize("in_replay", [False, True])
def test_a_fault_in_the_method_costs_no_result_and_no_answer(forgetful, kind, monkeypatch, call, times, in_replay):
    _, http = forgetful(kind)
    session = Session.create(http, method="auto")
    session.evaluate(3)
    (trial,) = session.ask()
    if in_replay:
        forget(http)
    rebuilds = metric(http, "optimizer_rebuilds_total")
    raising(monkeypatch, call, times)

    answer = strict(session.post("tell", {"results": [{"id": trial["id"], "value": -1.0}], "ask": {}}))

    assert (answer["best"]["id"], len(answer["trials"]), session.read()["fault"]) == (trial["id"], 1, None)
    assert metric(http, "optimizer_rebuilds_total") == rebuilds + times


@pytest.mark.parametrize("way_out", ["mended", "revised"])
def test_when_a_rebuild_fails_too_the_session_says_why_and_all_else_works(either_http, monkeypatch, way_out):
    session = Session.create(either_http, method="auto")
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


def test_a_long_import_is_one_rebuild_and_the_search_goes_on_from_its_best(either_http):
    session = Session.create(either_http, method="auto", x0=[40.0, 40.0], target=1e-6)
    rebuilds = metric(either_http, "optimizer_rebuilds_total")
    grid = [[a + 0.3, b + 0.4] for a in range(-20, 20) for b in range(-20, 20)]

    assert session.add(*({"x": x, "value": sphere(x)} for x in grid))["best"]["x"] == [0.3, 0.4]

    assert len(session.work("a")) < 60
    assert metric(either_http, "optimizer_rebuilds_total") == rebuilds + 1


@pytest.mark.slow
@pytest.mark.parametrize(("database", "on_another_replica"), [("sqlite", False), ("postgres", True)])
def test_no_lease_runs_out_while_a_long_step_holds_the_session(
    serving, new_database, monkeypatch, database, on_another_replica
):
    db = new_database(database)
    session = Session.create(serving(db), method="auto")
    importer = Session(serving(db), session.name) if on_another_replica else session
    importer.ask(count=0)
    entered, renewed, add = threading.Event(), threading.Event(), telling.add

    def slow_add(*arguments):
        entered.set()
        assert renewed.wait(100)
        time.sleep(1.2)
        return add(*arguments)

    monkeypatch.setattr(telling, "add", slow_add)
    held = {worker: session.ask(worker=worker)[0] for worker in "abcd"}
    with ThreadPoolExecutor(5) as threads:
        imported = threads.submit(importer.add, {"x": [9, 9], "value": 162})
        assert entered.wait(100)
        for worker in held:
            session.heartbeat(worker, lease=1)
        renewed.set()
        bodies = [{"results": [{"id": held[worker]["id"], "value": 1}], "ask": {"worker": worker}} for worker in held]
        answers = [strict(answer) for answer in threads.map(lambda body: session.post("tell", body), bodies)]

    assert imported.result()["imported"] == 1
    given = [trial["id"] for answer in answers for trial in answer["trials"]]
    assert len(given) == len(set(given) - {trial["id"] for trial in held.values()}) == 4


def test_after_a_limit_is_eased_the_search_leaps_to_the_new_minimum(http):
    box = {"x0": [50, 80], "lower": [20, 20], "upper": [100, 150]}
    session = Session.create(http, **box, method="auto", objective="x1 * x2", constraints=["sag <= 5"])

    def work(count):
        for _ in range(count):
            (trial,) = session.ask()
            session.tell(trial["id"], outputs={"sag": 4e7 / (trial["x"][0] * trial["x"][1] ** 3)})

    work(45)
    session.revise(constraints=["sag <= 16"])
    work(4)

    assert session.read()["best"]["x"] == pytest.approx([20, 50], rel=0.005)
