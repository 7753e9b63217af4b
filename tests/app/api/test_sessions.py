import pytest

from tests.app.driving import Session, problem, strict


@pytest.fixture
def http(either_http):
    return either_http


def test_a_new_session_reports_its_spec_with_the_seed_that_was_drawn(http):
    created = http.post("/v1/sessions", json={"name": "fresh", "x0": [1, 2], "max_evals": 5})

    session = strict(created)
    assert (created.status_code, created.headers["location"]) == (201, "/v1/sessions/fresh")
    assert (session["status"], session["stop_reason"], session["evaluations"], session["best"]) == (
        "running",
        None,
        0,
        None,
    )
    assert isinstance(session["spec"]["seed"], int)
    assert strict(http.get("/v1/sessions/fresh")) == session
    assert http.post("/v1/sessions", json=session["spec"]).status_code == 200


def test_a_session_with_no_name_is_given_one(http):
    names = [strict(http.post("/v1/sessions", json={"x0": [1]}))["name"] for _ in range(2)]

    assert names[0] != names[1]
    assert Session(http, names[0]).read()["spec"]["name"] == names[0]


def test_creating_the_same_problem_again_finds_the_session_unchanged(http):
    session = Session.create(http, max_evals=10)
    session.evaluate(2)

    again = http.post("/v1/sessions", json={"name": session.name, "x0": [1, 2], "method": "paper", "max_evals": 99})

    assert again.status_code == 200
    assert (again.json()["evaluations"], again.json()["spec"]["max_evals"]) == (2, 10)


def test_another_problem_under_the_same_name_is_refused_with_the_difference(http):
    session = Session.create(http)
    before = session.read()

    refused = http.post("/v1/sessions", json={"name": session.name, "variables": [{"name": "span", "start": 1}]})

    assert "['x1', 'x2'], not ['span']" in problem(refused, 409)["detail"]
    assert session.read() == before


def test_a_name_used_again_has_no_history_and_refuses_the_old_ids(http):
    old = Session.create(http)
    old_id, (old_trial,) = old.read()["id"], old.ask()
    assert http.delete(old.path).status_code == 204
    problem(http.get(old.path), 404)
    problem(http.delete(old.path), 404)

    new = Session.create(http, name=old.name)
    assert new.trials() == []
    (new_trial,) = new.ask()

    refused = problem(new.post("tell", {"results": [{"id": old_trial["id"], "value": 1.0}]}), 404)
    assert refused["unknown_ids"] == [old_trial["id"]]
    assert new.read()["id"] > old_id
    assert [(trial["id"], trial["status"]) for trial in new.trials()] == [(new_trial["id"], "pending")]


def test_a_raised_budget_carries_on_where_it_ended(http):
    unbroken = Session.create(http, max_evals=40, tolerance=0).evaluate(40)
    session = Session.create(http, max_evals=20, tolerance=0)
    first = session.evaluate(20)
    assert (session.read()["stop_reason"], session.ask()) == ("budget", [])

    assert session.update(max_evals=40)["status"] == "running"

    assert first + session.evaluate(20) == unbroken


def test_a_stopped_session_gives_no_trials_but_still_takes_results(http):
    session = Session.create(http)
    (trial,) = session.ask(worker="a")

    assert session.update(stopped=True)["stop_reason"] == "stopped"

    assert strict(session.post("ask", {"worker": "a", "wait": 100})) == {
        "status": "finished",
        "revision": 0,
        "trials": [],
    }
    assert session.tell(trial["id"], value=5.0)["best"]["value"] == 5.0
    assert session.update(stopped=False)["status"] == "running"


def test_null_removes_a_budget_and_other_fields_stay(http):
    spec = Session.create(http, max_evals=5, target=0.5).update(max_evals=None)["spec"]

    assert (spec["max_evals"], spec["target"]) == (None, 0.5)


def test_sessions_are_listed_in_pages(serving, db):
    http = serving(db)
    for name in "abc":
        Session.create(http, name=name)

    first = strict(http.get("/v1/sessions", params={"limit": 2}))
    last = strict(http.get("/v1/sessions", params={"limit": 1, "after": first["next"]}))

    assert [session["name"] for session in first["sessions"] + last["sessions"]] == ["a", "b", "c"]
    assert last["next"] is None


def test_trials_are_listed_in_pages_and_by_status(http):
    session = Session.create(http)
    session.evaluate(2)
    failing, waiting = session.ask(count=2, worker="node-3")
    session.tell(failing["id"], failed="no licence")

    first = strict(http.get(f"{session.path}/trials", params={"limit": 2}))
    last = strict(http.get(f"{session.path}/trials", params={"limit": 2, "after": first["next"]}))

    assert [trial["status"] for trial in first["trials"] + last["trials"]] == ["done", "done", "failed", "pending"]
    assert last["next"] is None
    assert [(trial["failed"], trial["worker"]) for trial in session.trials(status="failed")] == [
        ("no licence", "node-3")
    ]
    assert [(trial["id"], trial["told_at"]) for trial in session.trials(status="pending")] == [(waiting["id"], None)]
    assert {count: session.read()[count] for count in ("evaluations", "failed", "pending")} == {
        "evaluations": 3,
        "failed": 1,
        "pending": 1,
    }


def test_a_query_parameter_left_empty_is_absent(http):
    http.post("/v1/sessions", json={"name": "empty-query", "x0": [1]})
    http.post("/v1/sessions/empty-query/ask")

    assert len(strict(http.get("/v1/sessions/empty-query/trials?status=&after=&limit="))["trials"]) == 1
    assert http.get("/v1/sessions?after=&limit=").status_code == 200
