import errno
import os
from pathlib import Path

import pytest

from tests.client.work.driving import call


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


def test_exclude_strikes_out_a_setup_that_show_lists(remote, create, name):
    session = create(max_evals=None)
    for setup, value in ("a1", 3.0), ("b2", 0.0), ("b2", 1.0):
        call(session, "POST", "/trials", {"results": [{"x": [value, 0.0], "value": value, "setup": setup}]})
    assert f"`framesearch exclude {name} --setup DIGEST`" in remote("show", name).out

    excluded, shown = remote("exclude", name, "--setup", "b2").out, remote("show", name).out

    assert excluded.startswith("Excluded the 2 results of setup b2.\nBest value: 3.0\n")
    assert "Setups:\n  a1: 1 result, imported\n  b2: 2 results, imported, excluded" in shown
    assert "Best value: 0.0" in remote("exclude", name, "--setup", "b2", "--undo").out
    assert "Its setups are a1, b2." in remote("exclude", name, "--setup", "c3").err
    assert "is no setup" in remote("exclude", name, "--setup", "../x").err
    assert [remote("exclude", name, *words).status for words in ([], [1, "--setup", "b2"])] == [2, 2]


@pytest.mark.parametrize("in_the_file", [None, 10])
def test_max_evals_sets_the_budget_of_a_new_session_and_of_one_that_exists(remote, write_spec, in_the_file):
    spec = write_spec(max_evals=in_the_file)

    first, second = (remote("run", spec, "--max-evals", budget).out for budget in (2, 3))

    assert ("finished after 2 of 2" in first, "finished after 3 of 3" in second) == (True, True)


def test_check_refuses_a_list_that_run_would_refuse(framesearch, write_spec, monkeypatch):
    monkeypatch.setenv("FRAMESEARCH_MAX_RESIDUALS", "2")

    checked = framesearch("check", write_spec("echo '{\"v\": [1, 2, 3]}'", objective="max(v)"))

    assert checked.status == 1
    assert "The trial would fail: v: 3 is over this server's limit of 2" in checked.err


def test_an_export_that_cannot_be_written_leaves_the_earlier_file_as_it_was(remote, create, name, monkeypatch):
    create().add([1.0, 2.0], 3.0)
    Path("earlier.csv").write_text("kept")
    Path("link.csv").symlink_to("earlier.csv")

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", full)
        failed = remote("export", name, "--output", "link.csv")

    assert (failed.err, Path("earlier.csv").read_text()) == ("Error: link.csv: No space left on device.", "kept")
    assert remote("export", name, "--output", "link.csv").status == 0
    assert Path("earlier.csv").read_text().startswith("id,status")
    assert sorted(path.name for path in Path().iterdir()) == ["earlier.csv", "link.csv"]


def test_a_revised_placeholder_says_what_no_longer_counts_and_how_to_go_on(remote, write_spec):
    spec = Path(write_spec('echo "y = $1"', objective="y", max_evals=2))
    text = spec.read_text().replace('["./sim"]', '["./sim", "{mesh}", "{x1}", "{x2}"]')
    spec.write_text('derived = { mesh = "20" }\n' + text)
    remote("run", spec)
    spec.write_text('derived = { mesh = "8" }\n' + text)

    revised, carried_on = remote("run", spec, "--revise").out, remote("run", spec, "--max-evals", 3).out

    assert "2 x it was run with mesh = 20, and the spec now gives 8" in revised
    assert "none of their results counts any more" in revised
    assert "To carry on, raise the budget" in revised
    assert "Best value: 8.0" in carried_on


def test_a_finished_run_says_that_its_deck_has_changed_since(remote, write_spec):
    spec = Path(write_spec(max_evals=1))
    spec.write_text(spec.read_text().replace('["./sim"]', '["sh", "-c", "cat load # {x1} {x2}"]\ncopy = ["load"]'))
    Path("load").write_text("5\n")
    assert "changed" not in remote("run", spec).err

    Path("load").write_text("9\n")

    assert "The best result was made before these changed: load." in remote("run", spec).err
