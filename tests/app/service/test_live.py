"""An optimizer loaded from its snapshot and journal is the one that was in memory."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from framesearch_app.service import live
from framesearch_app.service.ledger import Ledger
from framesearch_engine import Optimizer
from tests.app.driving import Session, metric


def eventful_run(session, between_calls):
    points = []
    for round in range(5):
        trials = session.ask(count=3)
        points += [trial["x"] for trial in trials]
        for trial in reversed(trials):
            between_calls()
            session.tell(trial["id"], residuals=None if round == 2 else [trial["x"][0] ** 2, trial["x"][1] - 1])
        if round == 3:
            session.add({"x": [0.1, 0.1], "residuals": [0.01, -0.9]}, {"x": [0.0, 0.5], "value": 0.5})
            session.update(max_evals=500)
        between_calls()
    return points


@pytest.mark.slow
@pytest.mark.parametrize(
    ("database", "method", "snapshots"),
    [
        ("sqlite", "paper", "always"),
        ("postgres", "paper", "never"),
        ("sqlite", "auto", "never"),
        ("postgres", "auto", "always"),
    ],
)
def test_a_run_is_the_same_when_its_optimizer_is_dropped_between_calls(
    serving, new_database, monkeypatch, database, method, snapshots
):
    monkeypatch.setattr(live.LiveOptimizer, "snapshot_is_due", snapshots == "always")
    http = serving(new_database(database), cached_sessions=1)
    unbroken = eventful_run(Session.create(http, method=method, norm="l1", tolerance=0), lambda: None)
    rival = Session.create(http)

    broken = eventful_run(Session.create(http, method=method, norm="l1", tolerance=0), lambda: rival.ask(count=0))

    assert broken == unbroken
    assert metric(http, "optimizer_loads_total") > 15
    assert metric(http, "cached_optimizers") == 1


def test_a_step_that_fails_before_its_commit_leaves_no_trace_in_memory(http, monkeypatch):
    unbroken = Session.create(http).evaluate(6)
    session = Session.create(http)
    first = session.evaluate(3)

    with monkeypatch.context() as broken:
        broken.setattr(Ledger, "write", lambda self, writer: 1 / 0)
        assert session.post("ask", headers={"Connection": "close"}).status_code == 500

    assert first + session.evaluate(3) == unbroken


def test_a_slow_step_holds_up_neither_other_sessions_nor_its_own_readers(either_http, monkeypatch):
    slow = Session.create(either_http)
    (trial,) = slow.ask(worker="a")
    entered, may_go_on, tell = threading.Event(), threading.Event(), Optimizer.take

    def slow_tell(self, *arguments, **keywords):
        if self.spec.name == slow.name:
            entered.set()
            assert may_go_on.wait(100)
        return tell(self, *arguments, **keywords)

    monkeypatch.setattr(Optimizer, "take", slow_tell)
    with ThreadPoolExecutor(1) as threads:
        told = threads.submit(slow.tell, trial["id"], value=1.0)
        assert entered.wait(100)

        assert len(Session.create(either_http).evaluate(3)) == 3
        assert (slow.read()["evaluations"], slow.heartbeat("a")["held"]) == (0, [trial["id"]])
        may_go_on.set()

    assert told.result()["evaluations"] == 1


def test_a_step_that_another_server_overtakes_is_done_again(serving, new_database, monkeypatch):
    # Servers in one process share their file locks, so only the version check keeps these two apart.
    db = new_database("sqlite")
    here, there = serving(db), serving(db)
    unbroken = Session.create(here)
    unbroken.evaluate(1)
    expected = [trial["x"] for trial in unbroken.ask(count=2)]
    session = Session.create(here)
    session.evaluate(1)
    ask, overtaking = Optimizer.ask, []

    def overtaken_ask(self, count):
        monkeypatch.setattr(Optimizer, "ask", ask)
        overtaking.extend(Session(there, session.name).ask())
        return ask(self, count)

    monkeypatch.setattr(Optimizer, "ask", overtaken_ask)
    overtaken = session.ask()

    assert [trial["x"] for trial in overtaking + overtaken] == expected
    assert session.read()["pending"] == len(session.trials(status="pending")) == 2
