"""A user changes their mind: exclude, enqueue and revise."""

import io

import numpy as np
import pytest

from framesearch_client import RequestError


def test_an_excluded_result_stays_but_is_not_the_best_until_it_is_included(create):
    session = create()
    session.add([1.0, 1.0], 2.0)
    false_zero = session.add([0.0, 0.0], 0.0).best.id

    assert session.exclude(np.int64(false_zero)).excluded
    assert (session.state().best.value, session.state().excluded) == (2.0, 1)
    assert [row.excluded for row in session.trials()] == [False, True]
    assert not session.include(false_zero).excluded
    assert session.state().best.value == 0.0


def test_enqueued_points_go_out_first_and_once(create):
    session = create()
    session.add([1.0, 7.0], 2.0)

    tallies = [
        session.enqueue(np.array([5.0, 5.0])),
        session.enqueue({"x1": 4.0}),
        session.enqueue([5.0, 5.0]),
        session.enqueue_csv(io.BytesIO(b"x2\n8\n7\n")),
    ]

    assert [(each.taken, each.skipped, each.state.queued) for each in tallies] == [
        *((1, 0, 1), (1, 0, 2), (0, 1, 2), (1, 1, 3))
    ]
    assert [trial.x for trial in session.ask(3)] == [[5.0, 5.0], [4.0, 7.0], [1.0, 8.0]]


def test_a_revision_replaces_the_fields_given_and_keeps_the_rest(create):
    session = create(lower=[-5.0, -5.0], upper=[5.0, 5.0], target=-1.0)
    before = session.add([4.0, 0.0], 1.0).spec

    state = session.revise(upper=[3.5, 9.0], lower=None)

    assert state.spec == {field: value for field, value in before.items() if field != "lower"} | {"upper": [3.5, 9.0]}
    assert (state.revision, state.unfit, state.best) == (1, 1, None)
    assert "x1" in session.trials()[0].unfit


def test_one_form_of_the_variables_replaces_the_other(create):
    session = create(upper=[5.0, 5.0])

    named = session.revise(variables=[{"name": "x1", "start": 3.0, "step": 0.5}, {"name": "x2", "start": -2.0}]).spec
    numbered = session.revise(x0=[1.0, 2.0, 3.0]).spec

    assert named.keys() & {"variables", "x0", "upper"} == {"variables"}
    assert numbered.keys() & {"variables", "x0", "upper"} == {"x0"}


def test_only_another_method_drops_the_options(create):
    session = create(options={"frame_size": 0.5})

    assert session.revise(method="paper").spec["options"] == {"frame_size": 0.5}
    assert session.revise(method="auto").spec["options"] == {}


def test_a_revision_that_would_spoil_the_results_is_refused(create):
    session = create()
    session.add([1.0, 1.0], 2.0)

    with pytest.raises(RequestError, match="x2 is gone") as refusal:
        session.revise(x0=[1.0])

    assert (refusal.value.code, session.state().revision) == ("cannot_revise", 0)


def test_joining_with_an_earlier_spec_says_that_the_latest_holds(create, caplog):
    create().revise(upper=[9.0, 9.0])

    assert create().state().spec["upper"] == [9.0, 9.0]
    assert "has been revised" in caplog.text


def test_a_result_told_with_another_x_stays_at_its_own_point(create):
    session = create()
    (trial,) = session.ask()

    elsewhere = session.tell(trial.id, 0.5, x=[8.0, 8.0])
    here = session.tell(trial.id, 13.0, x=trial.x)

    assert (elsewhere.added, here.added) == ([trial.id], [])
    assert [(row.x, row.value) for row in session.trials()] == [([3.0, -2.0], 13.0), ([8.0, 8.0], 0.5)]
