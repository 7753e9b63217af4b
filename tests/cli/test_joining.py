import json
import shlex
from pathlib import Path

from framesearch_engine.methods.auto.method import AutoMethod
from tests.client.support import lines_of


def test_run_lists_all_that_differs_and_the_command_that_it_offers_revises(
    framesearch, remote, write_spec, client, name
):
    other = f"{name}-2"
    remote("run", write_spec(max_evals=3, upper=[9.0, 9.0]), "--session", other)

    refused = remote("run", write_spec(max_evals=5, lower=[-9.0, -2.5], method="auto"), "--session", other)

    assert refused.err.splitlines()[1:6] == [
        *("  lower of x1: none -> -9.0", "  upper of x1: 9.0 -> none"),
        *("  lower of x2: none -> -2.5", "  upper of x2: 9.0 -> none"),
        '  method: "paper" -> "auto"',
    ]
    assert (refused.status, client.session(other).state().spec["max_evals"]) == (1, 3)
    revised = framesearch(*shlex.split(refused.err.split("`")[1])[1:])
    state = client.session(other).state()
    assert revised.out.startswith(f"Revised {other}, keeping its 3 evaluations:")
    assert (state.revision, state.evaluations, state.spec.get("upper")) == (1, 5, None)
    assert len(lines_of(Path("calls"))) == 5


def test_a_revision_keeps_a_raised_budget_and_the_stopping_fields_that_the_file_lacks(remote, write_spec, client, name):
    remote("run", write_spec(max_evals=2, target=-1.0, tolerance=0.25))
    remote("extend", name, "--max-evals", 6)
    remote("stop", name)

    run = remote("run", write_spec(max_evals=2, seed=None, upper=[9.0, 9.0]), "--revise", "--json")

    session = json.loads(run.out)
    assert [session["spec"][field] for field in ("max_evals", "target", "tolerance", "seed")] == [6, -1.0, 0.25, 1]
    assert (session["evaluations"], session["revision"]) == (6, 1)
    assert "Revised" not in remote("run", "wing.toml", "--revise").out


def test_a_revision_says_which_results_stop_counting_and_one_back_that_they_count_again(
    remote, write_spec, create, name
):
    session = create()
    for x1, value in (9.5, 0.0), (7.5, 1.0), (8.5, 2.0), (0.5, 3.0):
        session.add([x1, 0.0], value)
    false_zero, *_, inside = session.trials()
    session.exclude(false_zero.id)

    narrowed = remote("run", write_spec(upper=[5.0, 5.0]), "--revise", "--max-time", 0).out
    shown = remote("show", name).out
    changed_back = remote("run", write_spec(), "--max-time", 0)
    widened = remote("run", "wing.toml", "--revise", "--max-time", 0).out

    assert "Results that no longer count: 2\n    2 x " in narrowed
    assert f"The best value is now 3, from trial {inside.id}." in narrowed
    assert "cannot be best: 2\n" in shown
    assert "outside the bounds of x1" in shown
    assert (changed_back.status, "  upper of x1: 5.0 -> none\n" in changed_back.err) == (1, True)
    assert "Results that count again: 2\n" in widened


def test_a_revision_says_where_old_trials_had_an_added_variable(remote, write_spec):
    remote("run", write_spec(max_evals=2))

    run = remote("run", write_spec(max_evals=3, x0=[3.0, -2.0, 1.0]), "--revise")

    assert "  variable x3: added\nThe trials so far count as made with x3 = 1.0.\n" in run.out
    assert [len(call.split()) for call in lines_of(Path("calls"))] == [2, 2, 3]


def test_a_change_that_cannot_be_revised_gets_the_way_out_and_no_offer(remote, write_spec):
    remote("run", write_spec(max_evals=1))

    plain, insisting = (remote("run", write_spec(x0=[3.0]), *flags) for flags in ((), ("--revise",)))

    assert (plain.status, plain.err) == (insisting.status, insisting.err)
    assert "variable x2: removed" in plain.err
    assert "bounds equal to fix it" in plain.err
    assert "--revise" not in plain.err


def test_a_worker_with_an_earlier_spec_goes_on_while_the_variables_are_the_same(remote, write_spec, create):
    session = create(max_evals=2)
    session.revise(upper=[9.0, 9.0])

    going_on = remote("worker", write_spec())
    session.revise(x0=[3.0, -2.0, 0.0], upper=None, max_evals=4)
    stopping = remote("worker", "wing.toml")

    assert (going_on.status, stopping.status) == (0, 1)
    assert "upper of x1: 9.0 -> none" in going_on.err
    assert "x3" in stopping.err
    assert "Give it the spec file that the session runs under" in stopping.err
    assert (session.state().evaluations, session.state().revision) == (2, 2)


def test_a_worker_with_a_newer_spec_does_not_revise(remote, write_spec, create):
    session = create()

    refused = remote("worker", write_spec(upper=[9.0, 9.0]))

    assert (refused.status, session.state().revision, session.trials()) == (1, 0, [])
    assert "first run `framesearch run wing.toml --revise --max-time 0 --server " in refused.err


def test_a_fault_in_the_method_is_shown_and_a_revision_to_another_goes_on(framesearch, write_spec, name, monkeypatch):
    framesearch("run", write_spec(method="auto", max_evals=2))
    monkeypatch.setattr(AutoMethod, "propose", lambda *_: 1 / 0)

    broken = framesearch("run", write_spec(method="auto", max_evals=4))

    assert (broken.status, "ZeroDivisionError" in broken.err) == (1, True)
    assert "\nFault: " in framesearch("show", name).out
    assert "with a fault" in framesearch("list").out
    assert "finished after 4 of 4" in framesearch("run", write_spec(max_evals=4), "--revise").out
