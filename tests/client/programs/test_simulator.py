import os
import shutil
import signal
import sys
from pathlib import Path

import pytest

from framesearch_client import BlackBoxError, Command
from framesearch_client.problem import Problem
from framesearch_client.programs.folders import TrialFolders
from framesearch_client.programs.simulator import Simulator
from tests.client.support import is_running, lines_of, script, wait_for

WING = Problem("wing", ("span", "ribs"))
POINT = {"span": 0.1 + 0.2, "ribs": 7}


def simulator(line, *arguments, problem=WING, **settings):
    return Simulator(Command(["sh", "-c", line, "sim", *arguments], **settings), problem)


def test_the_program_runs_in_the_spec_folder_and_has_a_new_folder_each_time(tmp_path):
    (tmp_path / "case").mkdir()
    wing = simulator('pwd > "$1/cwd"; echo 1', "{trial_dir}", spec_dir="case")

    first, again = (Path(wing.evaluate(17, POINT).folder) for _ in range(2))

    assert (first, again) == (tmp_path / "case/wing.trials/17", tmp_path / "case/wing.trials/17-2")
    assert (first / "cwd").read_text() == f"{tmp_path / 'case'}\n"


def test_a_template_keeps_every_digit_and_all_its_other_braces(tmp_path):
    others = '{"a": {}, "b": {"c": 1}} ${span} {other} {span:1} { span } {{'
    (tmp_path / "deck.json.tmpl").write_text(others + " {span} {{ribs}} [{span:12.4e}] {trial_id}")

    outcome = simulator("echo $#", templates=["deck.json.tmpl"]).evaluate(5, POINT)

    assert Path(outcome.folder, "deck.json").read_text() == others + " 0.30000000000000004 {7} [  3.0000e-01] 5"
    assert outcome.result == {"value": 0.0}  # The values went into the file, so none was appended.


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "shift_jis"])
def test_a_template_keeps_its_encoding_and_its_line_ends(tmp_path, encoding):
    (tmp_path / "deck").write_bytes("! 20 °C\r\nribs = {ribs}\r\n".encode(encoding))

    outcome = simulator("echo 1", templates={"in/put.dat": "deck"}).evaluate(1, POINT)

    assert Path(outcome.folder, "in/put.dat").read_bytes() == "! 20 °C\r\nribs = 7\r\n".encode(encoding)


@pytest.mark.parametrize(("name", "encoding"), [("длина", "cp1251"), ("długość", "cp1250"), ("長さ", "cp932")])
def test_a_templates_code_page_is_known_by_the_names_that_it_spells(tmp_path, name, encoding):
    (tmp_path / "deck").write_bytes(f"{name} = {{{name}}}".encode(encoding))

    outcome = simulator("echo 1", templates=["deck"], problem=Problem("p", (name,))).evaluate(1, {name: 2.5})

    assert Path(outcome.folder, "deck").read_bytes() == f"{name} = 2.5".encode(encoding)


def test_with_copies_the_program_runs_in_the_trial_folder_and_the_originals_are_safe(tmp_path):
    (tmp_path / "mesh").mkdir()
    for path, content in {"mesh/nodes": "1", "a.dat": "2", "b.dat": "3", "beside": "4"}.items():
        (tmp_path / path).write_text(content + " ")
    script(tmp_path / "sim", 'cat mesh/nodes a.dat b.dat "$1/beside"; rm -r mesh *.dat')
    command = Command(["./sim", "{spec_dir}"], copy=["mesh", "*.dat"])

    outcome = Simulator(command, Problem("fit", ("span", "ribs"), has_residuals=True)).evaluate(1, POINT)

    assert outcome.result == {"residuals": [1.0, 2.0, 3.0, 4.0]}
    assert (tmp_path / "mesh/nodes").exists()


def test_the_folder_that_holds_the_trials_cannot_be_copied_into_one():
    with pytest.raises(BlackBoxError, match="holds the trials' own folders"):
        simulator("echo 1", copy=["."])


def test_the_value_comes_from_the_output_file_whatever_the_log_holds():
    outcome = simulator('seq 100; echo 1.5 > "$1"', "{trial_dir}/out.txt", output_file="out.txt").evaluate(1, POINT)

    assert outcome.result == {"value": 1.5}
    assert len(Path(outcome.folder, "stdout.log").read_text().splitlines()) == 100


def test_an_old_output_is_never_read_as_new(tmp_path):
    (tmp_path / "out.txt").write_text("1.5")

    outcome = simulator("true", copy=["out.txt"], output_file="out.txt").evaluate(1, POINT)

    assert outcome.reason == "the program wrote no out.txt in its trial folder"


@pytest.mark.parametrize(
    ("content", "problem", "result"),
    [
        ("Größe\r\n 1.25D+01\r\n".encode("utf-16"), WING, {"value": 12.5}),
        (b"3.0\n2.0\n1.0\n", WING, {"value": 1.0}),
        (b"3.0\n\n2.0\n", Problem("p", WING.variables, ("mass",)), {"value": 3.0, "constraints": [2.0]}),
        (b"3.0\n2.0\n1.0\n", Problem("p", WING.variables, has_residuals=True), {"residuals": [3.0, 2.0, 1.0]}),
        (b"3.0 4.0\n1.0 2.0\n", Problem("p", WING.variables, has_residuals=True), {"residuals": [1.0, 2.0]}),
    ],
)
def test_an_output_file_may_be_a_line_a_history_or_a_column(tmp_path, content, problem, result):
    (tmp_path / "prepared").write_bytes(content)

    wing = simulator("mv prepared out", copy=["prepared"], output_file="out", problem=problem)

    assert wing.evaluate(1, POINT).result == result


def test_a_wrong_count_of_outputs_gives_both_counts():
    outcome = simulator("echo 1 2", problem=Problem("p", WING.variables, ("mass", "stress"))).evaluate(1, POINT)

    assert outcome.reason.startswith("the program printed 2 numbers, but the spec declares 3")


def test_a_constraint_may_be_named_like_a_word_of_outputs():
    outcome = simulator("echo 1 2 3", problem=Problem("p", WING.variables, ("eb", "constraint"))).evaluate(1, POINT)

    assert outcome.result == {"value": 1.0, "constraints": [2.0, 3.0]}


def test_the_trials_folder_is_made_again_after_it_was_deleted(tmp_path):
    wing = simulator('echo 1.5 > "$1"', "{trial_dir}/out", output_file="out")
    wing.evaluate(1, POINT)

    shutil.rmtree(tmp_path / "wing.trials")

    assert wing.evaluate(2, POINT).result == {"value": 1.5}


def test_a_point_is_not_blamed_when_its_folder_is_deleted_under_it():
    line = 'test -e once || { touch once; rm -r wing.trials; }; echo 1.5 > "$1"'

    assert simulator(line, "{trial_dir}/out", output_file="out").evaluate(1, POINT).result == {"value": 1.5}


def test_a_place_where_no_folder_can_be_made_is_the_machines_fault(tmp_path):
    (tmp_path / "file").touch()

    with pytest.raises(BlackBoxError, match="set `trials_dir` to another folder"):
        simulator("echo 1", trials_dir="file").evaluate(1, POINT)


def test_a_long_log_keeps_its_start_and_its_end():
    outcome = simulator("echo first; yes log | head -n 2000000; echo 1.5").evaluate(1, POINT)

    log = Path(outcome.folder, "stdout.log").read_text()
    assert (log[:6], log[-4:], len(log) // 2**20) == ("first\n", "1.5\n", 2)
    assert "bytes left out" in log


def test_the_best_folder_survives_answers_that_come_out_of_order(tmp_path):
    folders = TrialFolders(tmp_path, keep_all=False)
    earlier, later = folders.create(1), folders.create(2)

    folders.keep_as_best(later, "key", evaluations=10)
    folders.keep_as_best(earlier, "key", evaluations=9)

    assert (earlier.exists(), folders.best("key", 2)) == (False, later)


def test_only_this_hosts_abandoned_folders_are_discarded(tmp_path):
    folders = TrialFolders(tmp_path, keep_all=False)
    running, finished, abandoned, elsewhere = map(folders.create, range(4))
    with folders.in_use(finished):
        shutil.copy(finished / ".in-use", abandoned)  # A copy has no lock, as when its worker has died.
    (elsewhere / ".in-use").write_text("another host")

    with folders.in_use(running):
        folders.discard_abandoned()

    assert set(tmp_path.iterdir()) == {running, finished, elsewhere}
    assert list(finished.iterdir()) == []


def test_a_folder_is_not_abandoned_while_its_program_outlives_the_worker(tmp_path, spawn):
    program = "echo $$ > pid; exec sleep 600"
    code = f"""
from framesearch_client import Command
from framesearch_client.problem import Problem
from framesearch_client.programs import process, simulator
import contextlib
process.ended_with_this_process = lambda *_: contextlib.nullcontext()  # As if the watcher had been killed too.
simulator.Simulator(Command(["sh", "-c", {program!r}]), Problem("wing", ("x",))).evaluate(1, {{"x": 0}})"""
    folders = TrialFolders(tmp_path / "wing.trials", keep_all=False)
    worker = spawn(sys.executable, "-c", code)
    (pid,) = wait_for(lambda: lines_of(tmp_path / "pid"))
    worker.kill()
    worker.wait()

    folders.discard_abandoned()
    kept = (folders.root / "1").exists()
    os.kill(int(pid), signal.SIGKILL)
    wait_for(lambda: not is_running(pid))
    folders.discard_abandoned()

    assert (kept, (folders.root / "1").exists()) == (True, False)


@pytest.mark.parametrize("slip", ["{spam}", "{spam:12.5e}"])
def test_a_misspelt_variable_in_a_template_is_refused(tmp_path, slip):
    (tmp_path / "deck").write_text(slip + " {ribs} {other}")

    with pytest.raises(BlackBoxError, match=r"has \{spam\}, which names no variable.*Write \{span\}"):
        simulator("echo 1", templates=["deck"])


def test_a_shell_line_with_placeholders_is_refused():
    with pytest.raises(BlackBoxError, match="Give each argument as an entry of its own"):
        Simulator(Command(["python3 sim.py {span} {ribs}"]), WING)
