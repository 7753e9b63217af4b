import pytest

from tests.app.driving import Session, problem, strict


def bowl(x):
    return 10 + 9 * (x[0] - 1) ** 2 + (x[1] - 2) ** 2


def analysis(session):
    return strict(session.http.get(f"{session.path}/analysis"))


def test_a_session_is_explained_from_its_trials(either_http):
    session = Session.create(either_http, method="auto", x0=[0.0, 0.0], lower=[-5, -5], upper=[5, 5], max_evals=50)
    assert analysis(session)["best_id"] is None
    session.work("me", bowl)

    found = analysis(session)

    assert found["best_id"] == session.read()["best"]["id"]
    assert found["progress"]["descending"] is False
    room = found["variables"][1]["room"]
    assert [room["lower"]["to"], room["upper"]["to"]] == pytest.approx([2 - 0.1**0.5, 2 + 0.1**0.5], abs=0.01)


def test_an_unknown_session_has_no_analysis(http):
    assert problem(http.get("/v1/sessions/nobody/analysis"), 404)["code"] == "unknown_session"


def test_a_fault_in_the_analysis_is_a_note_and_spares_the_report(http, monkeypatch):
    monkeypatch.setattr("framesearch_app.service.analyst.analysis_of", lambda spec, evidence: 1 / 0)
    session = Session.create(http, x0=[0.0, 0.0], max_evals=5)
    session.work("me", bowl)

    assert "There is no analysis" in analysis(session)["findings"][0]
    assert "There is no analysis" in http.get(f"{session.path}/report").text
