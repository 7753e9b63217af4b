import pytest

from tests.app.driving import Session, problem, strict

BOWL = {"method": "auto", "x0": [3.0, 4.0], "lower": [-5, -5], "upper": [5, 5]}


def bowl(x):
    return 10 + (x[0] - 1) ** 2 + 3 * (x[1] - 2) ** 2


def ahead(session, **query):
    return strict(session.http.get(f"{session.path}/outlook", params=query))


def settled(http):
    session = Session.create(http, **BOWL, min_gain=0.1)
    session.work("me", bowl)
    assert session.read()["stop_reason"] == "settled"
    return session


def test_the_outlook_is_the_analysiss_and_looks_as_far_ahead_as_is_asked(either_http):
    session = Session.create(either_http, **BOWL)
    assert ahead(session)["outlook"] is None
    assert "too early" in ahead(session)["note"]
    session.evaluate(15, bowl)

    usual, further = ahead(session), ahead(session, runs=50)

    analysis = strict(either_http.get(f"{session.path}/analysis"))
    assert (usual["outlook"], usual["note"]) == (analysis["outlook"], analysis["findings"][1])
    assert (usual["outlook"]["runs"], further["outlook"]["runs"]) == (30, 50)
    assert further["outlook"]["bound"] > usual["outlook"]["bound"] > usual["outlook"]["expected"] > 0
    assert further["note"].startswith("The next 50 evaluations are expected to lower the objective by ")


@pytest.mark.parametrize("runs", ["0", "many"])
def test_runs_must_be_a_count(http, runs):
    assert "runs" in problem(http.get(f"{Session.create(http).path}/outlook?runs={runs}"), 422)["detail"]


def test_a_bad_min_gain_changes_nothing(http):
    session = Session.create(http, min_gain=0.5)

    refusal = problem(http.patch(session.path, json={"min_gain": "1%"}), 422)

    assert "should be the least improvement that is worth more runs" in refusal["detail"]
    assert session.read()["spec"]["min_gain"] == 0.5


def test_settling_follows_min_gain_as_it_changes(either_http):
    session = settled(either_http)
    bound = ahead(session)["outlook"]["bound"]

    assert session.update(min_gain=0.99 * bound)["status"] == "running"
    assert session.update(min_gain=1.01 * bound)["stop_reason"] == "settled"
    assert session.update(max_evals=1000)["stop_reason"] == "settled"
    assert "min_gain" not in session.update(min_gain=None)["spec"]
    assert len(session.ask()) == 1
    assert session.revise(min_gain=2 * bound)["stop_reason"] == "settled"


def test_settling_outlasts_a_rebuild_but_not_the_loss_of_the_best(http):
    session = settled(http)
    worst = max(session.trials(), key=lambda trial: trial["value"])
    session.update(min_gain=1.0)

    session.exclude(worst["id"])
    assert session.read()["stop_reason"] == "settled"

    session.exclude(session.read()["best"]["id"])
    assert (session.read()["status"], ahead(session)["outlook"]) == ("running", None)


def test_settling_needs_new_evidence_after_a_revision(http):
    session = settled(http)

    assert session.revise(upper=[9, 9])["status"] == "running"

    assert "The outlook needs 9 more" in ahead(session)["note"]
    assert len(session.work("me", bowl)) >= 9
    assert session.read()["stop_reason"] == "settled"
    assert ahead(session)["outlook"]["bound"] < 0.1
