import json
import os
import pty
import re
import signal
import sys
from pathlib import Path

import pytest

from tests.client.support import SPHERE, is_running, lines_of, wait_for

COMMAND = (sys.executable, "-m", "framesearch_app")
# From its sixth call on it hangs, for as long as the file `hang` exists.
HANGS = f"if test -e hang && test $(wc -l < calls) -ge 6; then echo $$ >> hung; exec sleep 600; fi\n{SPHERE}"


def calls():
    return lines_of(Path("calls"))


def hung(count=1):
    wait_for(lambda: len(lines_of(Path("hung"))) >= count)
    Path("hang").unlink()
    return lines_of(Path("hung"))


def test_a_run_shows_progress_and_ends_with_the_best_point_and_why_it_stopped(framesearch, write_spec):
    run = framesearch("run", write_spec(name=None, x0=[1.0, 1.5], max_evals=1))

    assert (run.status, run.err) == (0, "")
    assert re.match(r"Session wing in framesearch.db\nDashboard: http://127.0.0.1:\d+/#/wing\n", run.out)
    assert "Stop reason: budget" in run.out
    assert "Best value: 0.25\n  x1 = 1.0\n  x2 = 1.5\nThe best trial's files are in wing.trials/1\n" in run.out
    assert "\nBest trial: 1\n" in run.out
    assert "\x1b" not in run.out


def test_json_is_the_final_session_and_nothing_else(framesearch, write_spec, server, name):
    run = framesearch("run", write_spec(), "--json", "--server", server.url, "--workers", 3)

    session = json.loads(run.out)
    assert (session["name"], session["status"], session["evaluations"]) == (name, "finished", 10)
    assert list(session["best"]["params"]) == ["x1", "x2"]
    assert not Path("framesearch.db").exists()


def test_run_again_it_takes_the_files_budget_only_if_that_is_higher(framesearch, write_spec):
    evaluations = [
        json.loads(framesearch("run", write_spec(max_evals=budget), "--json").out)["evaluations"]
        for budget in (6, 6, 9, 4)
    ]

    assert evaluations == [6, 6, 9, 9]
    assert len(calls()) == len(set(calls())) == 9


def test_run_undoes_a_stop_and_follows_a_changed_target_but_a_worker_does_neither(
    framesearch, write_spec, server, name
):
    at = "--server", server.url
    assert "Stop reason: target" in framesearch("run", write_spec(target=100), *at).out
    assert "Stop reason: target" in framesearch("worker", write_spec(target=-1), *at).out
    assert "The time is up" in framesearch("run", "wing.toml", "--max-time", 0, *at).out

    framesearch("stop", name, *at)

    assert "Stop reason: stopped" in framesearch("worker", "wing.toml", *at).out
    assert len(calls()) == 1
    assert "Stop reason: budget" in framesearch("run", "wing.toml", *at).out


def test_a_changed_problem_is_refused_with_two_ways_out(framesearch, write_spec, server, name):
    framesearch("run", write_spec(max_evals=1), "--server", server.url)

    refused = framesearch("run", write_spec(max_evals=1, x0=[3.0, 5.0]), "--server", server.url)

    assert refused.status == 1
    assert re.search(f"(?s)wing.toml.*x2.*--session NEW_NAME.*framesearch delete {name}", refused.err)
    assert "Choose another name" not in refused.err
    assert framesearch("run", "wing.toml", "--server", server.url, "--session", f"{name}-2").status == 0


@pytest.mark.parametrize(("budget", "most_calls"), [(500, 10), (3, 3)])
def test_a_simulator_that_always_fails_stops_the_run_with_its_own_words(framesearch, write_spec, budget, most_calls):
    run = framesearch("run", write_spec("echo no licence >&2; exit 1", max_evals=budget), "--outage", 0)

    assert (run.status, len(calls())) == (1, most_calls)
    assert "exit status 1: no licence" in run.err
    assert ".trials" in run.err


def test_a_worker_takes_the_name_that_it_is_given(framesearch, write_spec, server, client, name):
    framesearch("worker", write_spec(), "--server", server.url, "--name", "node-7")

    assert {row.worker for row in client.session(name).trials()} == {"node-7"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_after_ctrl_c_or_kill_9_the_same_command_repeats_no_finished_evaluation(framesearch, write_spec, spawn, number):
    Path("hang").touch()
    process = spawn(*COMMAND, "run", write_spec(HANGS, max_evals=20))
    (simulator,) = hung()

    progress = next(line for line in process.stdout if line.startswith("["))
    process.send_signal(number)
    output = process.communicate()[0]
    wait_for(lambda: not is_running(simulator))
    session = json.loads(framesearch("run", "wing.toml", "--json").out)

    assert (session["evaluations"], session["failed"], session["pending"]) == (20, 0, 0)
    assert calls()[6] == calls()[5]  # The interrupted point comes first,
    assert (len(calls()), len(set(calls()))) == (21, 20)  # and it is the only one evaluated twice.
    assert [folder.name for folder in Path().glob("*.trials/[0-9]*")] == [str(session["best"]["id"])]
    assert re.search(r"\[0:\d\d:\d\d\] evaluations \d/20  best [\d.]+  failures 0  time left 0:", progress)
    if number == signal.SIGINT:
        assert process.returncode == 130
        assert output.endswith("Interrupted. The same command carries on from here.\n")


def test_a_killed_workers_trials_do_not_wait_for_their_leases(framesearch, write_spec, spawn, server, client, name):
    Path("hang").touch()
    arguments = "worker", write_spec(HANGS, x0=[3.0] * 6, max_evals=20), "--server", server.url, "--lease", 3600
    process = spawn(*COMMAND, *arguments, "--workers", 3)
    hung(3)

    process.kill()
    process.wait()
    framesearch(*arguments, "--workers", 1)

    state = client.session(name).state()
    assert (state.evaluations, state.failed, state.pending) == (20, 0, 0)


def test_sigterm_to_the_whole_job_blames_no_point_and_hands_the_trial_back(write_spec, spawn, server, client, name):
    Path("hang").touch()
    process = spawn(*COMMAND, "worker", write_spec(HANGS), "--server", server.url, "--lease", 3600)
    (simulator,) = hung()

    os.kill(int(simulator), signal.SIGTERM)
    process.terminate()

    assert "Traceback" not in process.communicate()[0]
    assert (process.returncode, client.session(name).state().failed) == (143, 0)
    assert [" ".join(map(str, trial.x)) for trial in client.session(name).ask(worker="next")] == calls()[5:]


def test_a_terminal_gets_a_live_display(write_spec, spawn, server, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    Path("hang").touch()
    screen, terminal = pty.openpty()
    process = spawn(*COMMAND, "run", write_spec(HANGS), "--server", server.url, stdout=terminal, stderr=terminal)
    os.close(terminal)

    shown = b""
    while not re.search(
        rb"evaluations 5/10 +best [\d.]+ +failures 0 +time left 0:", re.sub(rb"\x1b\[.*?m", b"", shown)
    ):
        shown += os.read(screen, 65536)
    process.kill()
    os.close(screen)

    assert b"\x1b[2K" in shown  # Lines are redrawn in place.


def test_a_closed_output_does_not_end_a_run(write_spec, spawn, server, client, name):
    process = spawn(*COMMAND, "run", write_spec(), "--server", server.url)

    process.stdout.close()
    process.wait()

    assert client.session(name).state().evaluations == 10


@pytest.mark.parametrize("command", ["run", "worker"])
def test_outage_is_how_long_a_simulator_that_stopped_working_is_waited_for(remote, write_spec, command):
    simulator = f"if test $(wc -l < calls) -gt 2; then echo no licence >&2; exit 1; fi\n{SPHERE}"

    run = remote(command, write_spec(simulator, max_evals=50), "--outage", 0.25)

    assert (run.status, "0.25 s" in run.err) == (1, True)
