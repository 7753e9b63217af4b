"""Several objectives, through the server."""

import csv
import io
import random

import pytest

from tests.app.driving import Session, problem, strict

GOAL = {"objectives": ["mass", {"of": "lift", "maximize": True}], "constraints": ["sag <= 0.8"]}
SPEC = {"method": "auto", "x0": [0.5, 0.9], "lower": [0, 0], "upper": [1, 1], **GOAL}


def wing(x):
    return {"mass": x[0] ** 2 + (x[1] - 0.3) ** 2, "lift": x[0], "sag": x[0]}


def work(session, count, f=wing):
    for _ in range(count):
        (trial,) = session.ask()
        session.tell(trial["id"], outputs=f(trial["x"]))


def front(session):
    return strict(session.http.get(f"{session.path}/front"))["trials"]


def unbeaten(trials):
    def beats(one, other):
        return one != other and one[0] <= other[0] and one[1] >= other[1]

    feasible = [each for each in trials if each["feasible"] and not each["excluded"]]
    kept = [each for each in feasible if not any(beats(other["values"], each["values"]) for other in feasible)]
    return sorted(kept, key=lambda each: each["values"])


def test_the_front_is_the_trials_that_no_other_beats_and_the_best_is_one_of_them(either_http):
    work(session := Session.create(either_http, **SPEC), 25)

    trials, shown, state = session.trials(), front(session), session.read()

    assert all(each["values"] == [each["outputs"]["mass"], each["outputs"]["lift"]] for each in trials)
    assert shown == unbeaten(trials) and 5 < len(shown) < 25
    assert state["front"]["size"] == len(shown)
    assert state["best"]["values"] in [each["values"] for each in shown[1:-1]]
    assert state["best"]["value"] == state["best"]["values"][0]
    assert [(each["name"], each["maximize"]) for each in state["objectives"]] == [("mass", False), ("lift", True)]


def test_an_export_and_a_listing_both_bring_the_front_back(http):
    work(session := Session.create(http, **SPEC), 12)
    by_csv, by_json = Session.create(http, **SPEC), Session.create(http, **SPEC)

    strict(by_csv.post_csv(session.export()))
    by_json.add(*session.trials())

    wanted, *copies = ([(each["x"], each["values"]) for each in front(one)] for one in (session, by_csv, by_json))
    assert len(wanted) > 1 and copies == [wanted, wanted]


def test_with_one_objective_the_front_is_the_best(http):
    session = Session.create(http)
    assert front(session) == []

    session.evaluate(5)

    assert [each["id"] for each in front(session)] == [session.read()["best"]["id"]]


def test_results_in_plain_text(http):
    session = Session.create(http, **SPEC)
    (trial,) = session.ask()

    strict(session.post("tell", content=f"{trial['id']} mass=2.5 lift=7 sag=0"))

    assert [each["values"] for each in front(session)] == [[2.5, 7]]


def test_a_false_result_leaves_the_front_when_it_is_excluded(http):
    work(session := Session.create(http, **SPEC), 15)
    before = front(session)
    session.add({"x": [0.1, 0.1], "outputs": {"mass": 0, "lift": 9, "sag": 0}})
    (false,) = front(session)
    assert session.read()["best"]["id"] == false["id"]

    session.exclude(false["id"])

    assert front(session) == before
    assert session.read()["best"]["id"] in [each["id"] for each in before]
    assert session.read()["front"]["size"] == len(before)


def test_the_front_goes_out_as_csv_and_comes_in_again(http):
    work(session := Session.create(http, **SPEC), 15)
    table = http.get(f"{session.path}/front", headers={"Accept": "text/csv"}).content

    strict((other := Session.create(http, **SPEC)).post_csv(table))

    rows = list(csv.DictReader(io.StringIO(table.decode("utf-8-sig"))))
    expected = [each["values"] for each in front(session)]
    assert [[float(row["mass"]), float(row["lift"])] for row in rows] == expected
    assert [each["values"] for each in front(other)] == expected
    work(other, 3)


@pytest.mark.slow
def test_a_revision_goes_from_the_front_to_one_design_and_back(http):
    work(session := Session.create(http, **SPEC), 25)

    session.revise(objectives=None, objective="mass", constraints=["lift >= 0.5"])

    lightest = min(each["outputs"]["mass"] for each in session.trials() if each["outputs"]["lift"] >= 0.5)
    state = session.read()
    assert (state["best"]["value"], state["best"]["values"], state["front"]) == (lightest, None, None)
    work(session, 15)
    assert session.read()["best"]["value"] == pytest.approx(0.25, rel=1e-3)

    session.revise(objective=None, **GOAL)

    work(session, 2)
    assert len(trials := session.trials()) == 42
    assert front(session) == unbeaten(trials)


@pytest.mark.slow
def test_a_restart_goes_on_exactly(serving, new_database):
    http = serving(db := new_database("sqlite"))
    unbroken, broken = (Session.create(http, **SPEC) for _ in range(2))
    work(unbroken, 16)
    work(broken, 10)

    work(broken := Session(serving(db), broken.name), 6)

    assert [each["x"] for each in broken.trials()] == [each["x"] for each in unbroken.trials()]


@pytest.mark.slow
def test_under_noise_the_front_has_estimates_with_their_errors(http):
    noise = random.Random(1)
    session = Session.create(http, **SPEC | {"constraints": []}, noisy=True)

    work(session, 60, lambda x: {name: noise.gauss(value, 0.05) for name, value in wing(x).items()})

    misses = [abs(each["values"][0] - wing(each["x"])["mass"]) for each in front(session)]
    assert sum(misses) / len(misses) < 0.025
    assert all(0 < error < 0.05 for each in front(session) for error in each["errors"])
    assert len(session.read()["best"]["errors"]) == 2


def test_paper_refuses_them(http):
    answer = http.post("/v1/sessions", json=SPEC | {"name": "refused", "method": "paper"})

    assert 'use method = "auto"' in problem(answer, 422)["detail"]
