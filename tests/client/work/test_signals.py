import os
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest

from framesearch_client import Command, EvaluationError
from tests.client.support import is_running, lines_of, script, sphere, wait_for
from tests.client.work.driving import recording, results_on_disk, work

# Told to stop, it prints what it has. It finishes once there is a file `finish`.
SOLVER = """trap 'echo -99; exit 0' TERM INT HUP
echo $$ >> pids
until test -e finish; do sleep 0.02; done
echo 13"""
PROGRAM = "Command(['./sim'])"
FUNCTION = "lambda x: float(subprocess.run('./sim', capture_output=True).stdout)"


@pytest.fixture
def job(server, create, spawn):
    """Starts a worker, and gives its session, its process, and its solver's process id."""
    script(Path("sim"), SOLVER)

    def start(f=PROGRAM, workers=1, long=True):
        session = create(max_evals=1)
        # A grace as long as an hour's evaluation gets, and longer, so that a busy machine cannot outlast it.
        program = f"""
import signal, subprocess
from framesearch_client import Client, Command
from framesearch_client.programs import simulator
from framesearch_client.work import black_boxes, worker
worker._WAIT_SECONDS = 0.1
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
black_boxes.LONGEST_GRACE_SECONDS = simulator.LONGEST_GRACE_SECONDS = 200
black_boxes._GRACE_SHARE = {1e6 if long else 0}
Client({server.url!r}).session({session.name!r}).run({f}, workers={workers}, lease=3600)"""
        process = spawn(sys.executable, "-c", program)
        return session, process, int(wait_for(lambda: lines_of(Path("pids")))[0])

    return start


def assert_handed_back(session, process):
    process.communicate()
    assert (session.state().evaluations, results_on_disk()) == (0, [])
    assert [trial.x for trial in session.ask(worker="next")] == [[3.0, -2.0]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "f", "workers"),
    [
        (signal.SIGTERM, PROGRAM, 1),
        (signal.SIGINT, PROGRAM, 2),
        (signal.SIGHUP, PROGRAM, 1),
        (signal.SIGTERM, FUNCTION, 1),
        (signal.SIGINT, FUNCTION, 2),
    ],
)
def test_what_a_solver_prints_when_its_job_is_ended_is_never_stored(job, number, f, workers):
    session, process, solver = job(f, workers)

    os.kill(solver, number)
    wait_for(results_on_disk)
    process.send_signal(number)

    assert_handed_back(session, process)


@pytest.mark.slow
def test_nor_is_it_when_the_worker_is_signalled_first(job):
    session, process, _ = job(long=False)

    process.terminate()

    assert_handed_back(session, process)


@pytest.mark.slow
def test_a_quick_solver_gets_a_grace_too_if_the_rest_of_the_job_was_signalled(job):
    session, process, solver = job(long=False)
    (watcher,) = (child for child in psutil.Process(process.pid).children() if child.pid != solver)

    watcher.terminate()
    wait_for(lambda: not is_running(watcher.pid))
    os.kill(solver, signal.SIGTERM)
    wait_for(results_on_disk)
    process.terminate()

    assert_handed_back(session, process)


@pytest.mark.slow
def test_a_finished_result_survives_kill_9_during_its_grace(job, monkeypatch):
    monkeypatch.setattr("framesearch_client.work.outbox.LONGEST_GRACE_SECONDS", 0.05)
    (session, process, _), calls = job(), []
    Path("finish").touch()
    wait_for(lambda: [path for path in results_on_disk() if path.suffix != ".draft"])

    process.kill()
    process.wait()
    result = session.run(recording(sphere, calls))

    assert (result.best.value, calls, results_on_disk()) == (13.0, [], [])


def test_what_a_solver_prints_at_its_time_out_is_not_a_result():
    with pytest.raises(EvaluationError, match=r"timed out after 0\.2 s"):
        Command([script(Path.cwd() / "sim", SOLVER)], timeout=0.2)([1.0])


def test_the_grace_is_a_small_share_of_the_evaluation_and_a_plain_function_has_none(create, monkeypatch):
    outcomes = []
    monkeypatch.setattr("framesearch_client.work.health.Health.note_stored", lambda _, sent, __: outcomes.append(sent))
    session = create(max_evals=1)

    work(session, Command(["sh", "-c", "echo 1"]))
    session.update(max_evals=2)
    work(session, sphere)

    program, function = outcomes
    assert (program.grace, function.grace) == (pytest.approx(program.seconds / 15), None)


@pytest.mark.slow
def test_a_worker_that_waits_for_a_licence_obeys_sigterm(server, create, spawn):
    session = create()
    session.tell(session.ask()[0].id, 13.0)
    program = f"""
from framesearch_client import Client, Command
from framesearch_client.work import health, worker
health._SHORTEST_PAUSE_SECONDS = worker._WAIT_SECONDS = 0.1
Client({server.url!r}).session({session.name!r}).run(Command(["false"]), workers=2)"""
    process = spawn(sys.executable, "-c", program)
    assert "Waiting up to 600 s" in process.stdout.readline()

    process.terminate()

    assert (process.wait(), session.state().failed) == (128 + signal.SIGTERM, 0)


@pytest.mark.slow
@pytest.mark.parametrize("stopped", ["worker", "solver"])
def test_the_time_for_which_a_run_is_suspended_does_not_count(job, stopped):
    session, process, solver = job("Command(['./sim'], timeout=1)", long=False)
    suspended = psutil.Process(process.pid if stopped == "worker" else solver)

    suspended.suspend()
    time.sleep(1.1)
    suspended.resume()
    time.sleep(0.1)
    Path("finish").touch()
    process.wait()

    assert (session.state().best.value, lines_of(Path("pids"))) == (13.0, [str(solver)])
