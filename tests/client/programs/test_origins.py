"""A worker says what made each result: the placeholders, the input files, and what a format did to the values."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from framesearch_client import BlackBoxError, Client, Command
from tests.client.work.format_2_program import make as released

K = {"name": "k", "start": 2.0, "lower": 1.0, "upper": 9.0}


def deck(folder, load=10, line_end="\n", encoding="utf-8"):
    """Writes a template, and a folder to copy."""
    Path(folder, "parts", "__pycache__").mkdir(parents=True)
    Path(folder, "parts", "__pycache__", "own.pyc").write_text(str(folder))
    Path(folder, "parts", "steel.dat").write_text("E 210\nnu 0.3\n", newline=line_end, encoding=encoding)
    Path(folder, "deck.tmpl").write_text(f"k {{k}}\nload {load}\n", newline=line_end)


def echoing(folder):
    """A program whose stress is the load in its deck."""
    program = ["awk", '/load/ { print "stress =", $2 + 0 }', "deck"]
    return Command(program, templates=["deck.tmpl"], copy=["parts"], spec_dir=folder)


def run_more(session, command, count=1, **options):
    session.update(max_evals=session.state().evaluations + count)
    return session.run(command, **options)


def notes_on(format, **variable):
    Path("deck.tmpl").write_text(f"{{k:{format}}}\n")
    return Command(["true"], templates=["deck.tmpl"]).check({"variables": [K | variable], "objective": "y"})


def test_the_setup_is_the_same_in_any_folder_and_with_any_line_ends(create):
    session = create(variables=[K], objective="stress")
    deck("mine"), deck("windows", line_end="\r\n"), deck("wide", line_end="\r\n", encoding="utf-16")

    for folder in "mine", "windows", "wide":
        state = run_more(session, echoing(folder))

    (setup,) = state.setups
    assert (setup["results"], sorted(setup["files"]), state.notes) == (3, ["deck", "parts/steel.dat"], [])
    assert {row.setup for row in session.trials()} == {setup["digest"]}


def test_a_colleagues_other_deck_is_named_on_their_screen_and_can_be_struck_out(create, caplog):
    session = create(variables=[K], objective="stress")
    deck("mine"), deck("theirs", load=5)
    run_more(session, echoing("mine"))

    state = run_more(session, echoing("theirs"), 3)

    assert state.best.value == 5
    assert caplog.text.count("Note: The results come from different input files: deck. ") == 1
    assert session.exclude_setup(state.best.setup).best.value == 10
    assert session.include_setup(state.best.setup).best.value == 5


@pytest.mark.parametrize("files", [{}, {"templates": ["deck.tmpl"]}])
def test_results_of_one_load_case_are_told_from_those_of_a_rule_that_reads_all(create, files):
    session = create(variables=[K], objective="stress")
    deck(".")

    def reading(**rule):
        program = ["sh", "-c", "echo stress = 9; echo stress = 4"]
        return run_more(session, Command(program, read={"stress": rule}, **files))

    (note,) = reading().notes
    assert "gave stress several times, and only the last was read" in note
    assert reading(blocks="last").notes == [note]

    state = reading(blocks="all", rows="max")

    assert "different input files: the spec's rule for stress." in state.notes[-1]
    assert (state.best.value, [row.value for row in session.trials()]) == (4, [4, 4, 9])
    assert session.exclude_setup(state.best.setup).best.value == 9


def test_a_copy_that_is_edited_in_mid_run_is_noted(create):
    session = create(variables=[K], objective="stress", max_evals=3)
    deck(".")

    state = session.run(echoing("."), on_result=lambda *_: Path("parts/steel.dat").write_text("E 70\n"))

    assert [setup["results"] for setup in state.setups] == [1, 2]
    assert "different input files: parts/steel.dat." in state.notes[0]


def test_files_that_changed_after_the_last_result_are_named(create):
    deck(".")
    Path("parts", "out.dat").write_text("An old result.")
    command = replace(echoing("."), read={"unused": {"file": "parts/out.dat"}})
    state = run_more(create(variables=[K], objective="stress"), command)
    assert command.changed_since(state) == []

    Path("parts/steel.dat").write_text("E 70\n")

    assert command.changed_since(state) == ["parts/steel.dat"]


def test_a_copy_that_is_deleted_in_mid_run_is_named_and_costs_no_trial(create):
    session = create(variables=[K], objective="stress", max_evals=3)
    deck(".")

    with pytest.raises(BlackBoxError, match=r"copy: .*parts does not exist any more"):
        session.run(echoing("."), on_result=lambda *_: shutil.rmtree("parts"))

    assert (session.state().evaluations, session.state().failed) == (1, 0)


def test_a_setup_of_many_files_names_some_and_covers_all(create):
    session = create(variables=[K], objective="stress")
    deck(".")
    for number in range(250):
        Path("parts", f"{number:03}.dat").write_text("0")
    run_more(session, echoing("."))
    Path("parts", "249.dat").write_text("1")

    (note,) = run_more(session, echoing(".")).notes

    assert "different input files: one of the files from parts/198.dat on." in note


def test_a_revision_spares_the_results_of_a_constant_that_the_program_was_not_given(create):
    session = create(variables=[K], objective="stress * price", derived={"mesh": "20", "price": "2"}, max_evals=2)
    told = []
    session.run(Command(["sh", "-c", "echo stress = {mesh}"]), on_result=lambda _, result: told.append(result))

    repriced = session.revise(derived={"mesh": "20", "price": "3"})
    refined = session.revise(derived={"mesh": "8", "price": "3"})

    assert told == [{"outputs": {"stress": 20.0}}] * 2
    assert (repriced.best.value, repriced.notes, refined.best, refined.unfit, refined.notes) == (60, [], None, 2, [])


def test_a_python_function_is_given_no_placeholder_so_its_results_stay(create):
    session = create(variables=[K], objective="stress", derived={"area": "k^2"}, max_evals=2)
    session.run(lambda x: {"stress": x[0]})

    revised = session.revise(derived={"area": "k^3"})

    assert (revised.unfit, revised.notes) == (0, [])


def test_format_2_carries_on_and_says_what_it_cannot_know(start_server, tmp_path):
    shutil.copytree(released.HERE / "results", Path(os.environ["FRAMESEARCH_STATE_DIR"], "results"))
    server = start_server(shutil.copy(released.HERE / "sessions.sqlite3", tmp_path))
    with Client(server.url) as client:
        night, (note,) = client.session("night"), client.session("revised").state().notes
        assert run_more(night, Command(released.PROGRAM), 2).evaluations == 3

        revised = night.revise(derived={"mesh": "8"})

        assert [(row.derived, row.value / row.x[0]) for row in night.trials()][:3] == [({"mesh": 20}, 20)] * 3
    assert (revised.best, note.startswith("Version 0.2 revised mesh")) == (None, True)


@pytest.mark.parametrize(
    ("format", "variable", "expected"),
    [
        ("8.2f", {}, ["rounds k, so", "step = 0.01"]),
        ("8.3f", {"lower": 1e-6, "start": 1e-5, "upper": 1e-4}, ["rounds k to 0"]),
        ("8.2f", {"step": 0.005}, ["rounds k, so"]),
        (".3g", {"lower": None, "upper": None}, ["rounds k, so"]),
        ("8.6f", {"upper": 1e3}, ["too narrow"]),
        ("2d", {"type": "int", "upper": 100}, ["too narrow"]),
    ],
)
def test_a_format_that_changes_the_values_gets_a_note(format, variable, expected):
    (note,) = notes_on(format, **variable)

    assert note.startswith(f"{{k:{format}}} in deck.tmpl ")
    assert [words for words in expected if words not in note] == []


@pytest.mark.parametrize(
    ("format", "variable"),
    [
        ("12.5e", {}),
        ("8.2f", {"step": 0.05}),
        ("8.2f", {"lower": 2.0, "upper": 2.0}),
        ("1.8f", {}),
        ("4.1f", {"values": [0.5, 2.0, 12.5]}),
    ],
)
def test_a_format_that_keeps_the_values_gets_none(format, variable):
    assert notes_on(format, **variable) == []


def test_an_overflow_fails_its_trial_unrun_and_the_session_has_the_notes(create):
    session = create(variables=[K | {"start": 123456.0, "upper": 1e6}], objective="y", max_evals=2)
    Path("deck.tmpl").write_text("{k:8.3f}1.0\n")
    session.enqueue([123456.0]), session.enqueue([5.0])

    state = session.run(Command(["sh", "-c", "echo y = 1"], templates=["deck.tmpl"]), retry_start=False)

    wide, narrow = session.trials()
    assert wide.failed.startswith("{k:8.3f} in deck.tmpl writes 123456.000, which is 10 characters in a field of 8")
    assert (narrow.value, "too narrow" in state.notes[0]) == (1, True)


def test_a_derived_value_that_is_rounded_is_noted_once_it_is(create):
    session = create(variables=[K], objective="y", derived={"third": "k / 3"}, max_evals=1)

    (note,) = session.run(Command(["sh", "-c", "echo y = {third:.2f}"])).notes

    assert note.startswith("{third:.2f} rounds third")
