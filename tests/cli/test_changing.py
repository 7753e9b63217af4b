from pathlib import Path

import pytest


def test_exclude_gives_the_new_best_and_undo_brings_the_old_one_back(remote, create, name):
    session = create(target=0.5)
    good, false = session.add([1.0, 2.0], 3.0).best.id, session.add([0.0, 0.0], 0.0).best.id

    assert remote("exclude", name, false).out.splitlines() == [
        f"Excluded trial {false}, whose value is 0.0.",
        *("Best value: 3.0", "  x1 = 1.0", "  x2 = 2.0", f"Best trial: {good}"),
        "The session carries on. If nothing is running it now, run it again or start workers.",
    ]
    assert "Excluded results: 1" in remote("show", name).out
    undone = remote("exclude", name, false, "--undo").out
    assert undone.startswith(f"Included trial {false}, whose value is 0.0.\nBest value: 0.0\n")
    assert "Stop reason: target" in undone


def test_an_id_that_cannot_be_excluded_does_not_hold_up_the_others(remote, create, name):
    session = create()
    first, still_open = session.ask(2)
    session.tell(first.id, 1.0)

    finished = remote("exclude", name, 10**30, still_open.id, first.id)

    assert (finished.status, session.state().excluded) == (1, 1)
    assert "no evaluation has given a value that counts" in finished.out
    assert f"has no trial {10**30}" in finished.err
    assert f"Trial {still_open.id} is still open" in finished.err


def test_enqueue_reads_each_value_as_its_variables_type(remote, create, name):
    session = create(
        variables=[
            {"name": "span", "start": 30.0},
            {"name": "ribs", "type": "int", "start": 4},
            {"name": "grade", "choices": ["a=1", "7"]},
            {"name": "swept", "choices": [False, True]},
        ]
    )
    best = session.add([29.0, 4, "a=1", False], 1.0).best

    first, again = (remote("enqueue", name, "ribs=6", "grade=7", "swept=true").out for _ in range(2))

    assert f"Queued 1 point in {name}." in first
    assert f"left out are as in the best trial, {best.id}." in first
    assert "Skipped 1 point" in again
    assert "Queued points: 1" in remote("show", name).out
    assert session.ask()[0].x == [29.0, 6, "7", True]


@pytest.mark.parametrize(
    ("point", "message"), [("x3=1", "x3"), ("x1=wide", "'wide'"), ("x1=99", "outside the bounds of x1")]
)
def test_a_point_that_is_refused_is_explained_without_the_requests_insides(remote, create, name, point, message):
    session = create(upper=[5.0, 5.0])

    refused = remote("enqueue", name, point)

    assert (refused.status, session.state().queued) == (1, 0)
    assert message in refused.err
    assert "points[" not in refused.err


def test_a_file_of_points_waits_for_the_budget_that_enqueue_names(remote, write_spec, client, name):
    remote("run", write_spec(max_evals=1))
    Path("a=b.csv").write_text("x1\n7\n8\n")

    waiting = remote("enqueue", name, "a=b.csv").out
    remote("extend", name, "--max-evals", 2)
    partly = remote("enqueue", name, "x1=9").out
    remote("extend", name, "--max-evals", 4)
    remote("run", "wing.toml")

    assert f"so the queue waits. Raise it with `framesearch extend {name} --max-evals 3 " in waiting
    assert f"room for 1 of the 3 in the queue. `framesearch extend {name} --max-evals 4 " in partly
    assert [row.x for row in client.session(name).trials()[1:]] == [[7.0, -2.0], [8.0, -2.0], [9.0, -2.0]]
