import dataclasses
import io
import math
from pathlib import Path

import httpx
import numpy as np
import pytest

from framesearch_client import Client, ClientError, Receipt, RequestError, SessionState, TrialRecord
from tests.client.support import sphere


def test_ask_and_tell_by_hand(create):
    session = create(variables=[{"name": "span", "start": 0.1 + 0.2}], constraints=["mass"])

    (trial,) = session.ask()
    receipt = session.tell(trial.id, 1 / 3, constraints=[-1.0])

    assert (trial.x, trial.params) == ([0.30000000000000004], {"span": 0.30000000000000004})
    assert (receipt.evaluations, receipt.best.value, receipt.best.feasible) == (1, 1 / 3, True)
    assert [(row.id, row.status, row.constraints) for row in session.trials()] == [(trial.id, "done", [-1.0])]


def test_the_first_value_told_stands(create):
    session = create()
    (trial,) = session.ask()

    receipts = [session.tell(trial.id, value) for value in (1.5, 1.5, 2.0)]

    assert [receipt.already_told for receipt in receipts] == [[], [trial.id], [trial.id]]
    assert [row.value for row in session.trials()] == [1.5]


@pytest.mark.parametrize("value", [None, math.nan, math.inf, -math.inf, np.float64("nan")])
def test_a_value_that_is_not_finite_is_a_failed_trial(create, value):
    session = create()

    session.tell(session.ask()[0].id, value)

    assert [row.status for row in session.trials()] == ["failed"]


def test_arrays_and_infinite_bounds_are_understood(create):
    session = create(x0=np.array([1.0, 2.0]), lower=(-math.inf, 0), norm="l1", max_evals=np.int64(5))

    receipt = session.tell(session.ask()[0].id, np.array([1.0, -2.0]))

    assert (receipt.best.value, session.state().spec["lower"]) == (3.0, [None, 0.0])


def test_an_added_result_can_be_the_best_and_costs_nothing(create):
    session = create()

    session.add([0.0, 0.0], 2.0)
    state = session.add({"x1": 1.0, "x2": 1.0}, 0.5)

    assert (state.best.x, state.best.value, state.evaluations) == ([1.0, 1.0], 0.5, 0)


def test_a_released_trial_goes_to_the_next_asker(create):
    session = create()
    (trial,) = session.ask(worker="first")

    session.heartbeat("first", release=[trial.id])

    assert session.ask(worker="second") == [trial]


def test_a_raised_budget_carries_on(create, client):
    session = create(max_evals=5)
    session.run(sphere)

    session.update(max_evals=8)
    result = client.session(session.name).run(sphere)

    assert (result.evaluations, result.stop_reason) == (8, "budget")
    assert len({tuple(row.x) for row in session.trials()}) == 8


def test_joining_with_a_higher_budget_says_that_the_old_one_stands(create, caplog):
    create(max_evals=5)

    assert create(max_evals=8).state().spec["max_evals"] == 5
    assert "exists with a budget of 5" in caplog.text


def test_a_long_history_is_read_page_by_page(create):
    session = create()
    session._routes.add([{"x": [float(number), 0.0], "value": 1.0} for number in range(1100)])

    assert [row.x[0] for row in session.trials("done")] == list(range(1100))


def test_another_problem_under_a_taken_name_is_refused(create):
    create()

    with pytest.raises(RequestError, match="x3") as refusal:
        create(x0=[3.0, -2.0, 1.0])

    assert refusal.value.status == 409


@pytest.mark.parametrize("unknown", ["never-made", "..", "a/ask", ""])
def test_an_unknown_session_is_a_404(client, unknown):
    with pytest.raises(RequestError, match="no session") as refusal:
        client.session(unknown)

    assert refusal.value.status == 404


def test_on_result_gets_each_trial_with_its_result(create):
    seen = []

    create(max_evals=2).run(
        lambda x: 13.0 if x == [3.0, -2.0] else {"failed": "no mesh"},
        on_result=lambda trial, result: seen.append((trial.x == [3.0, -2.0], result)),
    )

    assert seen == [(True, {"value": 13.0}), (False, {"failed": "no mesh"})]


def test_csv_goes_out_and_comes_in_by_path_or_by_stream(create, name):
    session, copy = create(max_evals=3), create(name=f"{name}-copy")
    best = session.run(sphere).best
    stream = io.BytesIO()

    session.export_csv("trials.csv")
    session.export_csv(stream)
    first, again = copy.import_csv(Path("trials.csv")), copy.import_csv(io.BytesIO(stream.getvalue()))

    assert stream.getvalue() == Path("trials.csv").read_bytes()
    assert [(first.taken, first.skipped), (again.taken, again.skipped)] == [(3, 0), (0, 3)]
    assert (first.state.best.value, again.state) == (best.value, copy.state())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda session: session.export_csv(io.StringIO()), "binary stream"),
        (lambda session: session.import_csv(b"x1,x2,value"), "io.BytesIO"),
        (lambda session: session.exclude("1/../2"), "whole number"),
        (lambda session: session.include(True), "whole number"),
        (lambda session: session.run(sphere, on_result=3), "on_result must be a function"),
    ],
)
def test_a_wrong_argument_is_named(create, call, message):
    with pytest.raises(ClientError, match=message):
        call(create())


def test_to_json_is_the_servers_whole_document(create, server, name):
    state = create().state()

    assert state.to_json() == httpx.get(f"{server.url}/v1/sessions/{name}", trust_env=False).json()
    assert dataclasses.replace(state, failed=7).to_json()["failed"] == 7


def test_records_can_be_made_with_the_fields_of_the_first_release():
    state = SessionState(1, "wing", "running", None, 0, 0, 0, 0, None, {}, "2026-01-01T00:00:00Z")
    row = TrialRecord(1, [0.0], {"x1": 0.0}, "done", 1.0, None, None, None, None, None, None)

    assert (state.revision, state.queued, state.excluded, state.unfit, state.fault) == (0, 0, 0, 0, None)
    assert (row.excluded, row.unfit, Receipt("running", 0, None, []).added) == (False, None, [])


def test_an_answer_of_the_first_release_gets_the_defaults():
    answer = httpx.Response(200, json={"id": 1, "name": "wing", "status": "running", "spec": {}})

    state = Client(transport=httpx.MockTransport(lambda _: answer)).session("wing").state()

    assert (state.revision, state.queued, state.best) == (0, 0, None)
