import pytest

from framesearch_app.records import WITHDRAWN
from tests.app.driving import Session, problem, sphere, strict

SPAN = {"name": "span", "start": 3.0, "lower": 1.0, "upper": 5.0}
RIBS = {"name": "ribs", "type": "int", "start": 4}


@pytest.fixture
def http(either_http):
    return either_http


@pytest.fixture(params=["paper", "auto"])
def create(http, request):
    return lambda **spec: Session.create(http, **{"method": request.param, "tolerance": 0.01} | spec)


@pytest.mark.slow
def test_excluding_a_false_zero_lets_a_converged_run_find_the_true_minimum(create):
    session = create(x0=[3.0])
    false = session.ask()[0]
    session.tell(false["id"], value=0.0)
    session.work("a", lambda x: 1 + sphere(x))
    before = session.read()
    assert (before["stop_reason"], before["best"]["id"]) == ("converged", false["id"])

    row = session.exclude(false["id"])

    assert row == session.exclude(false["id"]) == session.trials()[0]
    assert (row["excluded"], row["value"], row["status"]) == (True, 0.0, "done")
    after = session.read()
    assert (after["status"], after["excluded"], after["evaluations"]) == ("running", 1, before["evaluations"])
    session.work("a", lambda x: 1 + sphere(x))
    assert session.read()["best"]["value"] == pytest.approx(1, abs=1e-3)
    session.exclude(false["id"], False)
    assert session.read()["best"]["id"] == false["id"]


def test_excluding_another_result_leaves_a_converged_run_as_it_is(create):
    session = create(x0=[3.0])
    session.work("a")

    session.exclude(session.trials()[0]["id"])

    assert (session.ask(), session.read()["stop_reason"]) == ([], "converged")


def test_only_a_result_of_the_sessions_own_can_be_excluded(http):
    session, other = Session.create(http), Session.create(http)
    other.evaluate(1)

    def exclude(id):
        return http.patch(f"{session.path}/trials/{id}", json={"excluded": True})

    assert "no result yet" in problem(exclude(session.ask()[0]["id"]), 409)["detail"]
    for id in other.trials()[0]["id"], 2**70:
        assert problem(exclude(id), 404)["code"] == "unknown_trial"


def test_enqueued_points_go_out_first_and_a_retry_adds_none(create):
    session = create(variables=[SPAN, RIBS], max_evals=4)
    session.add({"x": [2.0, 7], "value": 1.0})
    points = [1.5, 1], {"span": "4.5"}

    assert [session.enqueue(*points)[count] for count in ("enqueued", "queued")] == [2, 2]

    (first,) = session.ask()
    session.tell(first["id"], value=0.5)  # Now another point is the best.
    assert session.enqueue(*points)["skipped"] == 2
    (second,) = session.ask()
    assert session.enqueue(*points)["skipped"] == 2
    assert ([first["x"], second["x"]], session.read()["queued"]) == ([[1.5, 1], [4.5, 7]], 0)


def test_a_converged_run_evaluates_an_enqueued_point_and_ends_again(create):
    session = create(x0=[3.0])
    session.work("a")

    assert session.enqueue([7.0])["status"] == "running"

    assert (list(session.work("a").values()), session.read()["stop_reason"]) == ([49.0], "converged")


def test_an_excluded_or_failed_point_can_be_evaluated_again(create):
    session = create()
    session.add({"x": [5, 5], "value": 0.0}, {"x": [6, 6], "failed": "no licence"})
    session.exclude(session.trials()[0]["id"])

    session.enqueue([5, 5], [6, 6])

    assert [trial["x"] for trial in session.ask(count=2)] == [[5, 5], [6, 6]]


def test_points_can_be_enqueued_from_a_spreadsheet(http):
    session = Session.create(http, variables=[SPAN, RIBS, {"name": "skin", "choices": ["steel", "glass"]}])

    strict(session.post("queue", content="Trying span\nSKIN;Span\nGlass;1,5\n;2\n"))

    assert [trial["x"] for trial in session.ask(count=2)] == [[1.5, 4, "glass"], [2.0, 4, "steel"]]


@pytest.mark.parametrize(
    ("content", "field", "fix"),
    [
        ('{"points": [{"x": [2, 1]}, {"params": {"span": 9}}]}', "points[1].params", "outside the bounds"),
        ('{"points": [{"params": {"spam": 2}}]}', "points[0].params", "did you mean 'span'"),
        ('{"points": [' + ",".join(["{}"] * 1001) + "]}", "points", "FRAMESEARCH_MAX_QUEUED"),
        ("span,rib\n2,3\n", "row 1", "did you mean 'ribs'"),
        ("span\n2\nwide\n", "row 3, column span", "not a number"),
        ("2,3\n4,5\n", "body", "has no header"),
    ],
    ids=lambda value: value[:20],
)
def test_one_bad_point_keeps_all_out(http, content, field, fix):
    session = Session.create(http, variables=[SPAN, RIBS])

    refused = problem(session.post("queue", content=content), 422)

    assert (refused["field"], fix in refused["detail"], session.read()["queued"]) == (field, True, 0)


def test_a_widened_bound_is_searched_with_every_trial_and_lease_kept(create):
    session = create(variables=[SPAN])
    session.evaluate(6)
    (held,), before = session.ask(worker="slow"), session.trials()

    revised = session.revise(variables=[SPAN | {"lower": -5.0}])

    assert session.revise(variables=[SPAN | {"lower": -5.0}])["revision"] == revised["revision"] == 1
    assert (session.trials(), session.heartbeat("slow")["held"]) == (before, [held["id"]])
    session.tell(held["id"], value=sphere(held["x"]))
    session.work("a")
    assert session.read()["best"]["value"] < 1e-3


def test_a_trial_outside_narrower_bounds_stays_but_cannot_be_the_best_until_they_widen(create):
    session = create(variables=[SPAN])
    session.add({"x": [1.0], "value": 1.0}, {"x": [4.0], "value": 16.0})

    narrow = session.revise(variables=[SPAN | {"lower": 2.0}])

    outside = session.trials()[0]
    assert (narrow["best"]["x"], narrow["unfit"], outside["value"], outside["feasible"]) == ([4.0], 1, 1.0, False)
    assert "outside the bounds of span" in outside["unfit"]
    assert min(session.evaluate(10)) >= [2.0]
    wide = session.revise(variables=[SPAN])
    assert (wide["best"]["x"], wide["unfit"]) == ([1.0], 0)


def test_an_open_trial_outside_narrower_bounds_is_recorded_if_it_comes_and_never_given_out_again(create):
    session = create(variables=[SPAN], max_evals=3)
    session.enqueue([1.1], [1.2], [1.3])
    (running,), (handed_back,) = session.ask(worker="a"), session.ask(worker="b")
    session.heartbeat("b", release=[handed_back["id"]])

    assert session.revise(variables=[SPAN | {"lower": 2.0}])["queued"] == 0

    assert session.tell(running["id"], value=1.0)["best"] is None
    assert min(session.evaluate(2)) >= [2.0]
    assert (session.read()["stop_reason"], "withdrawn" in session.trials()[1]["failed"]) == ("budget", True)
    assert session.tell(handed_back["id"], value=2.0)["evaluations"] == 4
    assert [trial["value"] for trial in session.trials()[:2]] == [1.0, 2.0]


def test_a_trial_that_was_never_run_is_not_imported_as_a_failure(create):
    session, wide = create(variables=[SPAN]), create(variables=[SPAN])
    session.enqueue([1.1])
    session.heartbeat("a", release=[session.ask(worker="a")[0]["id"]])
    session.revise(variables=[SPAN | {"lower": 2.0}])
    session.evaluate(1)

    answer = strict(wide.post_csv(session.export()))

    assert (answer["imported"], answer["skipped"], answer["failed"]) == (1, 1, 0)


def test_a_trial_that_is_open_again_after_a_restore_is_not_closed_by_its_withdrawn_row(create):
    session = create(variables=[SPAN])
    (trial,) = session.ask()
    export = f'id,status,span,value,failed,worker,asked_at,told_at\n{trial["id"]},failed,3.0,,"{WITHDRAWN}",,,\n'

    answer = strict(session.post_csv(export.encode()))

    assert (answer["pending"], answer["evaluations"], answer["failed"]) == (1, 0, 0)


def test_old_trials_had_an_added_variable_at_its_start_and_so_has_a_late_result(create):
    session = create(variables=[SPAN])
    session.evaluate(1)
    (late,) = session.ask()
    session.enqueue([1.25])

    assert session.revise(variables=[RIBS, SPAN])["best"]["params"] == {"ribs": 4, "span": 3.0}

    assert session.tell(late["id"], x=late["x"], value=0.5)["added"] == []
    session.add({"x": [2.5], "value": 7.0})
    assert [trial["x"] for trial in session.trials() + session.ask()] == [
        [4, 3.0],
        [4, *late["x"]],
        [4, 2.5],
        [4, 1.25],
    ]


def test_old_results_are_judged_again_under_another_norm_or_direction(create):
    session = create(norm="l1")
    session.add({"x": [0, 0], "residuals": [3, 0]}, {"x": [1, 1], "residuals": [2, 2]}, {"x": [2, 2], "value": 0.5})

    assert session.revise(norm="squares")["best"]["value"] == 8

    assert [(trial["value"], bool(trial["unfit"])) for trial in session.trials()] == [(9, 0), (8, 0), (0.5, 1)]
    assert session.revise(maximize=True)["best"]["value"] == 9


def test_a_stopped_session_stays_stopped_and_other_stopping_fields_are_no_revision(http):
    session = Session.create(http)
    session.evaluate(2)
    session.update(stopped=True)

    assert session.revise(max_evals=7, seed=None, name=None)["revision"] == 0

    revised = session.revise(method="auto")
    assert (revised["stop_reason"], revised["spec"]["max_evals"], revised["spec"]["seed"]) == ("stopped", 7, 1)


def test_a_change_that_would_spoil_the_results_is_refused_unless_there_are_none(http):
    session = Session.create(http, variables=[SPAN])
    session.revise(variables=[RIBS])
    session.evaluate(1)
    before = session.read()

    assert problem(session.put_spec(variables=[SPAN]), 409)["code"] == "cannot_revise"
    assert problem(session.put_spec(name="other"), 422)["field"] == "name"
    assert problem(session.put_spec(variables=[RIBS | {"lower": 9}]), 422)["field"] == "variables[0].start"
    assert session.read() == before


def test_an_older_spec_joins_unless_a_variable_was_added(http):
    session = Session.create(http, variables=[SPAN])
    old = session.read()["spec"]

    session.revise(variables=[SPAN | {"upper": 9.0}])
    assert strict(http.post("/v1/sessions", json=old))["spec"]["variables"][0]["upper"] == 9.0
    never = problem(http.post("/v1/sessions", json=old | {"seed": 2}), 409)
    assert never["differences"] == ["upper of span is 9.0, not 5.0", "seed is 1, not 2"]

    session.revise(variables=[SPAN, RIBS])
    assert problem(http.post("/v1/sessions", json=old), 409)["code"] == "another_problem"
