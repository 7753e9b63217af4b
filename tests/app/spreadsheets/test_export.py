import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from framesearch_app.service import reader
from framesearch_formats.cells import guarded, unguarded
from tests.app.driving import Session, problem, strict

AWKWARD = ["=1+1", "-x", "'quoted", " @padded ", 'a "b", c;=d', "béton", "007"]


def cells(content):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def results(session):
    fields = ("x", "status", "value", "residuals", "constraints", "failed")
    return [repr([trial[field] for field in fields]) for trial in session.trials() if trial["status"] != "pending"]


@pytest.fixture
def awkward(either_http):
    variables = [
        {"name": "=span", "start": -0.1},
        {"name": "ribs", "type": "int", "start": 3},
        {"name": "skin, outer", "choices": AWKWARD},
    ]
    session = Session.create(either_http, variables=variables, norm="l1", constraints=["+stress"])
    session.tell(session.ask(worker="@node")[0]["id"], failed='=HYPERLINK("a")\r\nsecond line')
    session.ask()
    session.add(
        *(
            {"x": [k / 3 - 1, k, choice], "residuals": [-0.0, 1.234, k * 1e-300], "constraints": [k - 2.0]}
            for k, choice in enumerate(AWKWARD)
        )
    )
    return session


def test_an_export_has_a_column_for_each_variable_and_plain_numbers(http):
    session = Session.create(http, x0=[-1.5, 2.0])
    (trial,) = session.ask(worker="a")
    session.tell(trial["id"], value=-0.25)

    header, row = cells(session.export())

    assert session.export().startswith(b"id,status,x1,x2,value,feasible,failed,worker,asked_at,told_at\r\n")
    assert row[:8] == [str(trial["id"]), "done", "-1.5", "2.0", "-0.25", "true", "", "a"]
    assert len(row) == len(header)


def test_no_text_in_an_export_is_a_formula(awkward):
    header, *rows = cells(awkward.export())

    texts = header + [row[header.index(column)] for row in rows for column in ("skin, outer", "failed", "worker")]
    assert {"'=span", "'+stress", "'@node", "'-x"} <= set(texts)
    assert not [text for text in texts if text.lstrip().startswith(("=", "+", "-", "@"))]


def test_an_export_imports_whole_and_only_once(awkward, monkeypatch):
    monkeypatch.setattr(reader, "_NUMBERS_IN_A_PART", 40)
    copy = Session.create(awkward.http, **awkward.read()["spec"] | {"name": f"{awkward.name}-copy"})

    answer = strict(copy.post_csv(awkward.export()))

    assert (answer["imported"], answer["skipped"]) == (8, 1)
    assert results(copy) == results(awkward)
    assert strict(awkward.post_csv(awkward.export()))["imported"] == 0


def test_a_row_that_the_problem_cannot_have_is_named_and_nothing_is_imported(http):
    session = Session.create(http, lower=[0, 0])

    refused = problem(session.post("trials", content="x1,x2,value\n1,1,2\n\n-1,1,2\n"), 422)

    assert refused["detail"].startswith("row 4, column x1: ")
    assert "outside the bounds of x1" in refused["detail"]
    assert session.trials() == []


def test_another_count_of_residual_columns_is_blamed_on_the_header(http):
    session = Session.create(http, norm="l1")
    session.add({"x": [0, 0], "residuals": [1, 2]})

    refused = problem(session.post_csv("x1,x2,residual_1\n1,1,2\n"), 422)

    assert refused["detail"].startswith("row 1: the session's results have 2 residuals, not 1.")


@settings(derandomize=True, deadline=None, database=None)
@given(st.text("'=+-@ \t\ra1"))
def test_guarding_text_can_always_be_undone(text):
    assert unguarded(guarded(text)) == text
