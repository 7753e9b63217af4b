import math
import struct

import pytest

from framesearch_engine import Optimizer
from tests.app.driving import Session, problem, sphere, strict

MIXED = [
    {"name": "ribs", "type": "int", "start": 12, "lower": 4, "upper": 20},
    {"name": "skin", "choices": ["carbon fibre", "steel"]},
    {"name": "braced", "choices": [True, False]},
    {"name": "span", "start": 30.0},
]


@pytest.fixture
def http(either_http):
    return either_http


@pytest.mark.parametrize("method", ["paper", "auto"])
def test_the_server_gives_the_points_that_the_engine_does(http, method):
    optimizer, expected = Optimizer(x0=[1.0, 2.0], seed=1, method=method, tolerance=0), []
    for _ in range(25):
        (trial,) = optimizer.ask(1)
        optimizer.tell(trial.id, sphere(trial.x))
        expected.append(trial.x)
    session = Session.create(http, method=method, tolerance=0)

    assert session.evaluate(25) == expected
    assert session.read()["best"]["params"] == optimizer.best.params


def test_fifty_asks_with_no_tell_never_repeat_a_point(http):
    session = Session.create(http)

    points = [tuple(trial["x"]) for _ in range(50) for trial in session.ask()]

    assert points[0] == (1.0, 2.0)
    assert len(set(points)) == len(points) == session.read()["pending"]


def test_the_first_value_told_stands(http):
    session = Session.create(http)
    (trial,) = session.ask()

    answers = [session.tell(trial["id"], value=value) for value in (1.5, 1.5, 2.0)]

    assert [answer["already_told"] for answer in answers] == [[], [trial["id"]], [trial["id"]]]
    assert (answers[-1]["evaluations"], answers[-1]["best"]["id"]) == (1, trial["id"])
    assert [trial["value"] for trial in session.trials()] == [1.5]


def test_an_id_twice_in_one_tell_counts_once(http):
    session = Session.create(http)
    (trial,) = session.ask()

    answer = strict(session.post("tell", {"results": [{"id": trial["id"], "value": value} for value in (3, 2)]}))

    assert (answer["evaluations"], answer["best"]["value"], answer["already_told"]) == (1, 3.0, [trial["id"]])


@pytest.mark.parametrize("text", ["null", "NaN", "Infinity", "-Infinity", "1e999", "1" + "0" * 400])
def test_a_value_that_is_not_finite_is_a_failed_trial(http, text):
    session = Session.create(http)
    (trial,) = session.ask()

    answer = strict(session.post("tell", content=f'{{"results": [{{"id": {trial["id"]}, "value": {text}}}]}}'))

    assert (answer["evaluations"], answer["best"]) == (1, None)
    assert [(trial["status"], trial["value"]) for trial in session.trials()] == [("failed", None)]


def test_a_run_that_finds_nothing_finite_ends_as_failed(http):
    session = Session.create(http, max_evals=30)

    session.evaluate(30, lambda x: math.nan)

    assert (session.read()["stop_reason"], session.read()["best"], session.read()["failed"]) == ("failed", None, 30)


@pytest.mark.parametrize("value", [-0.0, 5e-324, 0.1 + 0.2, 1.7976931348623157e308, 2.2250738585072011e-308])
def test_floats_come_back_to_the_last_bit(http, value):
    session = Session.create(http, constraints=1)
    (trial,) = session.ask()

    session.tell(trial["id"], value=value, constraints=[value])

    (stored,) = session.trials()
    for number in (stored["value"], stored["constraints"][0], session.read()["best"]["value"]):
        assert struct.pack("d", number) == struct.pack("d", value)


def test_residuals_make_the_objective_and_one_that_is_null_fails_the_trial(http):
    session = Session.create(http, norm="l1")
    session.tell(session.ask()[0]["id"], residuals=[3, -4.5])
    session.tell(session.ask()[0]["id"], residuals=[1.0, None])

    assert [(trial["value"], trial["residuals"]) for trial in session.trials()] == [(7.5, [3.0, -4.5]), (None, None)]


def test_a_feasible_point_beats_a_lower_one_that_is_not(http):
    session = Session.create(http, constraints=["stress"])
    infeasible = session.tell(session.ask()[0]["id"], value=1.0, constraints=[0.5])["best"]
    feasible = session.tell(session.ask()[0]["id"], value=9.0, constraints={"stress": 0.0})["best"]

    assert [(best["value"], best["feasible"]) for best in (infeasible, feasible)] == [(1.0, False), (9.0, True)]


def test_integers_and_choices_keep_their_types(http):
    session = Session.create(http, variables=MIXED)
    (trial,) = session.ask()
    best = session.tell(trial["id"], value=1)["best"]

    for shown in (trial, best, session.trials()[0], session.read()["best"]):
        assert repr(shown["x"]) == "[12, 'carbon fibre', True, 30.0]"
        assert repr(shown["params"]) == "{'ribs': 12, 'skin': 'carbon fibre', 'braced': True, 'span': 30.0}"


def test_a_tell_with_an_unknown_id_stores_none_of_its_results(http):
    session, other = Session.create(http), Session.create(http)
    ids = [session.ask()[0]["id"], other.ask()[0]["id"], -1, 2**70]

    refused = problem(session.post("tell", {"results": [{"id": id, "value": 1} for id in ids]}), 404)

    assert (refused["field"], refused["unknown_ids"]) == ("results[1].id", ids[1:])
    assert str(ids[1]) in refused["detail"]
    assert session.read()["evaluations"] == other.read()["evaluations"] == 0


def test_a_tell_refused_halfway_leaves_the_run_as_it_was(http):
    session, twin = (Session.create(http, norm="l1") for _ in range(2))
    for each in (session, twin):
        each.tell(each.ask()[0]["id"], failed="so that the number of residuals is still open")
    trials, twins = session.ask(count=2), twin.ask(count=2)
    mismatched = [{"id": trials[0]["id"], "residuals": [0, 0]}, {"id": trials[1]["id"], "residuals": [0]}]

    refused = problem(session.post("tell", {"results": mismatched}), 422)

    assert refused["field"] == "results[1].residuals"
    assert (session.read()["best"], session.read()["pending"]) == (None, 2)
    for each, asked in ((session, trials), (twin, twins)):
        strict(each.post("tell", {"results": [{"id": trial["id"], "residuals": [1, 2, 3]} for trial in asked]}))
    assert [trial["x"] for trial in session.ask(count=9)] == [trial["x"] for trial in twin.ask(count=9)]


def test_a_tell_with_an_ask_is_safe_to_retry(http):
    session = Session.create(http)
    (trial,) = session.ask(worker="a")
    body = {"results": [{"id": trial["id"], "value": 5.0}], "ask": {"worker": "a", "count": 2}}

    first, again = strict(session.post("tell", body)), strict(session.post("tell", body))

    assert len(first["trials"]) == 2
    assert (again["trials"], again["already_told"]) == (first["trials"], [trial["id"]])


@pytest.mark.parametrize(
    ("reason", "stored"),
    [("a\0b", "a\ufffdb"), ("half \ud83d", "half ?"), ("'; DROP TABLE trials; --",) * 2, (True, "no reason was given")],
)
def test_an_odd_reason_never_costs_the_result(http, reason, stored):
    session = Session.create(http)

    session.tell(session.ask()[0]["id"], failed=reason)

    assert session.trials()[0]["failed"] == stored


def test_a_long_reason_keeps_its_start_and_its_end(http):
    session = Session.create(http)

    session.tell(session.ask()[0]["id"], failed="Traceback" + "." * 100_000 + "no licence")

    stored = session.trials()[0]["failed"]
    assert (stored[:9], stored[-10:], len(stored)) == ("Traceback", "no licence", 2000)
