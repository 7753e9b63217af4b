import pytest

from tests.app.driving import Session, problem


@pytest.fixture
def http(either_http):
    return either_http


def test_earlier_results_can_be_the_best_and_cost_no_budget(http):
    session = Session.create(http, max_evals=3)

    answer = session.add(
        {"x": [3, 3], "value": 18}, {"params": {"x2": 0.5, "x1": 0}, "value": 0.25}, {"x": [9, 9], "failed": "melted"}
    )

    rows = session.trials()
    assert (answer["imported"], answer["skipped"], answer["evaluations"], answer["added"]) == (3, 0, 0, 3)
    assert (answer["best"]["id"], answer["best"]["x"]) == (rows[1]["id"], [0.0, 0.5])
    assert [(row["value"], row["failed"], row["asked_at"]) for row in rows] == [
        (18.0, None, None),
        (0.25, None, None),
        (None, "melted", None),
    ]
    assert len(session.work("a")) == 3


@pytest.mark.parametrize("count", [3, 600])
def test_a_row_that_the_session_has_is_skipped(http, count):
    session = Session.create(http)
    session.evaluate(1)
    rows = [{"x": [1, 2], "value": 5}, *({"x": [k, 0], "value": k} for k in range(count))]

    first, again = session.add(*rows, rows[-1]), session.add(*rows)

    assert [(answer["imported"], answer["skipped"]) for answer in (first, again)] == [(count, 2), (0, count + 1)]
    assert [row["value"] for row in session.trials()] == [5, *range(count)]


def test_another_value_at_a_known_point_is_another_result(http):
    session = Session.create(http)

    assert session.add({"x": [0, 0], "value": 1.0}, {"x": [0, 0], "value": 1.1})["imported"] == 2


def test_a_listing_of_trials_can_be_added_as_it_is(http):
    source, copy = (Session.create(http, norm="l1", constraints=1) for _ in range(2))
    source.tell(source.ask()[0]["id"], residuals=[1, -2], constraints=[-1])
    source.tell(source.ask(count=2)[0]["id"], failed="why")

    answer = copy.add(*source.trials())

    assert (answer["imported"], answer["skipped"]) == (2, 1)
    for field in ("x", "status", "value", "residuals", "constraints", "failed"):
        assert [row[field] for row in copy.trials()] == [row[field] for row in source.trials()[:2]]


def test_a_value_alone_is_enough_for_a_fit(http):
    session = Session.create(http, norm="squares")

    assert session.add({"x": [0, 0], "value": 3.0})["best"]["value"] == 3.0
    assert session.tell(session.ask()[0]["id"], residuals=[1, 1])["best"]["value"] == 2.0


def test_one_bad_row_keeps_all_out(http):
    session = Session.create(http, lower=[0, 0])
    rows = [{"x": [0, 0], "value": 0}, {"x": [-1, 0], "value": 1}]

    refused = problem(session.post("trials", {"results": rows}), 422)

    assert (refused["field"], "outside the bounds" in refused["detail"]) == ("results[1].x", True)
    assert (session.trials(), session.read()["best"]) == ([], None)
