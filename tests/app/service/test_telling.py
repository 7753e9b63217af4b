"""No result lands at another point, and none is thrown away for not fitting."""

import pytest

from tests.app.driving import Session, problem, strict


@pytest.fixture
def http(either_http):
    return either_http


def keep(session, id, **result):
    return strict(session.post("tell", {"results": [{"id": id, **result}], "keep_unfit": True}))


def tell_lengths(session, *lengths):
    return [keep(session, session.ask()[0]["id"], residuals=[1.0] * length) for length in lengths]


@pytest.mark.parametrize("ids_ahead", [0, 10**6])
def test_a_result_for_another_point_than_its_ids_is_added_once_at_its_own(http, ids_ahead):
    session = Session.create(http)
    (trial,) = session.ask()
    id = trial["id"] + ids_ahead

    answers = [session.tell(id, x=[7.0, 7.0], value=0.5) for _ in range(2)]

    assert [(answer["added"], answer["evaluations"], answer["best"]["x"]) for answer in answers] == [
        ([id], 0, [7, 7])
    ] * 2
    assert [(row["x"], row["value"]) for row in session.trials()] == [([1, 2], None), ([7, 7], 0.5)]
    assert session.tell(trial["id"], x=trial["x"], value=5.0)["added"] == []


def test_a_deleted_namesakes_result_is_refused_even_with_its_point(http):
    old = Session.create(http)
    (trial,) = old.ask()
    http.delete(old.path)
    new = Session.create(http, name=old.name)

    for _ in range(2):
        problem(new.post("tell", {"results": [{"id": trial["id"], "x": trial["x"], "value": 1.0}]}), 404)
        new.ask()


def test_a_stray_result_outside_the_bounds_is_kept_and_counts_once_they_allow_it(http):
    session = Session.create(http, upper=[5, 5])

    answer = session.tell(session.ask()[0]["id"], x=[7.0, 0.0], value=0.5)

    assert (answer["best"], "outside the bounds" in answer["unfit"][0]["reason"]) == (None, True)
    assert session.revise(upper=[9, 9])["best"]["id"] == answer["unfit"][0]["id"]


def test_a_value_is_kept_when_another_worker_has_failed_that_trial(http):
    session = Session.create(http)
    (trial,) = session.ask()
    session.tell(trial["id"], failed="this node is broken")

    for _ in range(2):
        assert keep(session, trial["id"], value=5.0)["already_told"] == [trial["id"]]

    assert [(row["x"], row["value"]) for row in session.trials()] == [([1, 2], None), ([1, 2], 5.0)]


def test_a_start_that_ended_early_does_not_fix_the_count_of_residuals(http):
    session = Session.create(http, method="auto", norm="l1")

    answers = tell_lengths(session, 3, 8, 8)

    assert [answer["best"]["value"] for answer in answers] == [3, 3, 8]
    assert "exclude the results that have 3" in answers[1]["unfit"][0]["reason"]
    assert [(row["status"], len(row["residuals"])) for row in session.trials()] == [("failed", 3), *[("done", 8)] * 2]
    assert (session.read()["failed"], session.read()["unfit"]) == (1, 1)


def test_runs_that_end_early_never_outvote_a_whole_one_but_excluding_it_does(http):
    session = Session.create(http, method="auto", norm="l1")

    assert tell_lengths(session, 8, 3, 3, 3)[-1]["best"]["value"] == 8

    session.exclude(session.trials()[0]["id"])
    assert [row["value"] for row in session.trials()[1:]] == [3, 3, 3]


@pytest.mark.parametrize("as_csv", [True, False])
def test_what_does_not_count_survives_an_export_and_still_does_not(http, as_csv):
    variables = [{"name": "excluded", "start": 1.0}, {"name": "x", "start": 2.0}]
    session = Session.create(http, method="auto", norm="l1", variables=variables)
    tell_lengths(session, 3, 4, 4, 9, 4)
    session.add({"x": [50.0, 0.0], "residuals": [0, 0, 0, 0]})
    session.exclude(session.trials()[1]["id"])
    spec = session.revise(variables=[variables[0] | {"upper": 9}, variables[1]])["spec"]
    copy = Session.create(http, **spec | {"name": f"{session.name}-copy"})

    for imported in 6, 0:
        answer = strict(copy.post_csv(session.export())) if as_csv else copy.add(*session.trials())
        assert answer["imported"] == imported

    for field in "x", "status", "value", "residuals", "excluded", "unfit":
        assert [row[field] for row in copy.trials()] == [row[field] for row in session.trials()]
    assert copy.read()["best"]["x"] == session.read()["best"]["x"]
