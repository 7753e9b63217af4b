"""A database of format version 1 opens, and its runs carry on, in every later release."""

import pytest

from tests.app.driving import Session, metric
from tests.app.store.format_1.make import SAMPLE, bowl, evaluate, wing

ENDINGS = SAMPLE.with_name("endings.sqlite3")  # The first release wrote this one too.


@pytest.fixture
def http(opened):
    return opened(SAMPLE)


def test_a_finished_session_carries_on_as_an_unbroken_one_would(http):
    session, unbroken = Session(http, "finished"), Session.create(http, tolerance=0)
    assert (session.read()["stop_reason"], session.trials()[0]["value"]) == ("budget", 7.0)

    session.update(max_evals=15)
    evaluate(session, bowl, 5)

    evaluate(unbroken, bowl, 15)
    # Another numerical build may differ in the last bits.
    assert [trial["x"] for trial in session.trials()] == [pytest.approx(trial["x"]) for trial in unbroken.trials()]
    assert session.trials()[10]["id"] == 32  # 31 was a deleted session's.


@pytest.mark.parametrize("name", ["paper", "auto"])
def test_a_session_in_mid_run_keeps_its_trials_and_finishes(http, name):
    session = Session(http, name)
    before, trials = session.read(), session.trials()
    assert [before[count] for count in ("evaluations", "pending", "failed", "added")] == [8, 1, 1, 1]
    assert (trials[0]["x"], trials[0]["residuals"], trials[0]["constraints"]) == ([30, 12, "steel"], [5, 3, 2], [-4])
    assert (trials[5]["x"], trials[6]["failed"]) == ([39, 4, "steel"], "no licence")

    (held,) = session.ask(worker="node-1")
    session.tell(held["id"], **wing(held["x"]))
    evaluate(session, wing, 31)

    assert held["id"] == trials[-1]["id"]
    assert (session.read()["stop_reason"], session.trials()[:9]) == ("budget", trials[:9])
    assert session.read()["best"]["value"] < trials[0]["value"]
    assert metric(http, "optimizer_rebuilds_total") == (name == "auto")


def test_sessions_keep_their_endings_and_their_odd_trials(opened):
    http = opened(ENDINGS)
    converged, stopped, abandoned, infeasible = (
        Session(http, name) for name in ("converged", "stopped", "abandoned", "infeasible")
    )

    assert (converged.ask(), converged.read()["stop_reason"]) == ([], "converged")
    assert (stopped.ask(), stopped.read()["stop_reason"]) == ([], "stopped")
    assert abandoned.tell(abandoned.trials()[0]["id"], value=5.0)["best"]["value"] == 5.0
    worse, better, short = infeasible.ask(count=3)
    assert infeasible.tell(worse["id"], residuals=[0, 0, 0], constraints=[3.5, 0])["best"]["value"] == 6
    assert infeasible.tell(better["id"], residuals=[9, 0, 0], constraints=[2.5, 0])["best"]["value"] == 9
    assert "had 3" in infeasible.post("tell", {"results": [{"id": short["id"], "residuals": [1]}]}).text
    assert infeasible.revise(norm="linf")["unfit"] == 1  # The added row has only its l1 norm.
    assert infeasible.revise(norm="l1")["unfit"] == 0
