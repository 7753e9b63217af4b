import math
import os
import signal
import sqlite3
import sys
import threading
import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from framesearch_client import BlackBoxError, Client, ClientError, Command, RequestError, UnreachableError
from framesearch_engine import minimize
from tests.client.proxy import NOT_FOUND
from tests.client.support import SPHERE, Network, lines_of, script, sphere, wait_for
from tests.client.work.driving import recording, results_on_disk, work
from tests.conftest import Server


@pytest.fixture(scope="module")
def restarted_server(tmp_path_factory):
    """For the tests that stop it and start it again."""
    server = Server(tmp_path_factory.mktemp("server"), token="secret")
    try:
        server.start()
        yield server
    finally:
        server.kill()


@pytest.mark.parametrize("method", ["paper", "auto"])
def test_one_worker_over_http_evaluates_what_the_engine_would(create, method):
    over_http, in_process = [], []

    result = create(method=method, max_evals=30, tolerance=0).run(recording(sphere, over_http))
    expected = minimize(recording(sphere, in_process), [3.0, -2.0], seed=1, method=method, max_evals=30, tolerance=0)

    assert over_http == in_process
    assert (result.best.x, result.best.value, result.stop_reason) == (expected.x, expected.value, "budget")
    assert results_on_disk() == []


def test_one_worker_calls_the_function_in_the_callers_thread(create):
    threads = set()

    create(max_evals=3).run(lambda x: threads.add(threading.current_thread()) or 1.0)

    assert threads == {threading.current_thread()}


def test_workers_run_at_once_each_under_its_own_name(create):
    session = create(x0=[3.0, -2.0, 0.0], max_evals=40)
    together, arrivals = threading.Barrier(4, timeout=120), iter(range(1000))

    def f(x):
        if x != [3.0, -2.0, 0.0] and next(arrivals) < 4:
            together.wait()
        return sphere(x)

    result = session.run(f, workers=4, name="node")

    assert (result.evaluations, result.failed, result.pending) == (40, 0, 0)
    assert {row.worker for row in session.trials()} == {"node", "node.2", "node.3", "node.4"}


def test_two_live_runs_on_one_machine_never_share_a_name_or_a_trial(create):
    session, calls = create(max_evals=12), []

    def outer(x):
        if len(calls) == 3:
            session.run(recording(sphere, calls), max_time=0.2)
        return sphere(x)

    result = session.run(recording(outer, calls))

    assert len(calls) == len({tuple(x) for x in calls}) == result.evaluations == 12


def test_a_function_that_raises_gives_a_failed_trial_and_the_run_goes_on(create):
    session, faults = create(), iter([None, ValueError("mesh too coarse"), None, SystemExit(3)])

    def f(x):
        if fault := next(faults, None):
            raise fault
        return sphere(x)

    assert session.run(f).evaluations == 20
    assert [row.failed for row in session.trials("failed")] == ["ValueError: mesh too coarse", "SystemExit: 3"]


def test_a_function_that_is_always_nan_ends_as_failed(create):
    result = create(max_evals=30).run(lambda x: math.nan)

    assert (result.best, result.stop_reason, result.pending) == (None, "failed", 0)


def test_no_evaluation_starts_after_max_time_and_the_one_under_way_is_kept(create, monkeypatch):
    session, later = create(), SimpleNamespace(**vars(time) | {"monotonic": lambda: time.monotonic() + 7200})

    def takes_two_hours(x):
        # Only the worker's clock jumps: other tests' servers share this process, and their timers would stall.
        monkeypatch.setattr("framesearch_client.work.worker.time", later)
        return sphere(x)

    result = session.run(takes_two_hours, max_time=3600)

    assert (result.status, result.evaluations, result.pending) == ("running", 1, 0)


@pytest.mark.slow
def test_the_lease_is_renewed_while_the_black_box_runs(server, create):
    heartbeats = []
    network = Network(lambda request: request.url.path.endswith("heartbeat") and heartbeats.append(request))
    session, taken = create(max_evals=1), []

    def slow(x):
        wait_for(lambda: len(heartbeats) > 6)  # One and a half leases.
        taken.extend(session.ask(worker="thief"))
        return 1.0

    with Client(server.url, transport=network) as client:
        client.session(session.name).run(slow, lease=1)

    assert taken == []


@pytest.mark.slow
def test_a_run_goes_on_through_a_restart_of_the_server(restarted_server):
    server, calls = restarted_server, []
    restart = threading.Thread(target=server.start)

    def f(x):
        if len(calls) == 5:
            server.kill()
            restart.start()
        return sphere(x)

    with Client(server.url, token="secret") as client:
        result = client.create(x0=[3.0, -2.0], max_evals=12).run(recording(f, calls))
    restart.join()

    assert (result.evaluations, result.failed, len(calls)) == (12, 0, 12)


def test_a_result_waits_on_disk_until_a_later_worker_can_tell_it(server, create, caplog):
    session, calls = create(max_evals=6), []
    network = Network(lambda request: "request" if len(calls) >= 3 else None)

    with Client(server.url, transport=network, retry_for=0) as cut_off, pytest.raises(UnreachableError):
        cut_off.session(session.name).run(recording(sphere, calls), name="before")
    assert (session.state().evaluations, len(results_on_disk())) == (2, 1)
    assert "Kept 1 result" in caplog.text

    session.run(recording(sphere, calls), name="after")

    assert [(row.x, row.value) for row in session.trials()] == [(x, sphere(x)) for x in calls]
    assert results_on_disk() == []


@pytest.mark.slow
def test_a_result_for_a_trial_that_a_restored_database_lacks_is_added(restarted_server, tmp_path):
    server, backup = restarted_server, tmp_path / "backup.db"

    def restore_meanwhile(x):
        server.stop()
        backup.replace(server.db)
        server.start()
        session.update(stopped=True)
        return 4.0

    with Client(server.url, token="secret") as client:
        session = client.create(x0=[3.0], max_evals=5)
        with closing(sqlite3.connect(server.db)) as live, closing(sqlite3.connect(backup)) as copy:
            live.backup(copy)
        result = session.run(restore_meanwhile)

    assert (result.best.x, result.best.value) == ([3.0], 4.0)


@pytest.mark.slow
def test_a_run_needs_nothing_that_only_posix_has(server, create, spawn, monkeypatch, tmp_path):
    session = create(max_evals=6)
    monkeypatch.delenv("FRAMESEARCH_STATE_DIR")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    program = f"""
import os, signal, sys
del os.getuid, os.symlink, os.killpg, os.getsid, signal.SIGHUP, signal.SIGKILL
sys.modules["fcntl"] = sys.modules["resource"] = None
import framesearch_client
session = framesearch_client.Client({server.url!r}).session({session.name!r})
session.run(sum)
session.update(max_evals=12)
session.run(sum, workers=2)"""

    process = spawn(sys.executable, "-c", program)

    output = process.communicate()[0]
    assert (process.returncode, session.state().evaluations) == (0, 12), output
    assert len({row.worker.removesuffix(".2") for row in session.trials()}) == 1


@pytest.mark.slow
def test_a_proxys_bad_minute_ends_no_simulation(proxy, create, tmp_path):
    session, answered = create(max_evals=2), []
    script(tmp_path / "sim", f"echo call >> calls; until test -e go; do sleep 0.05; done; {SPHERE}")

    def not_found_for_a_while(path, body):
        if path.endswith("/heartbeat") and len(answered) == 3:
            (tmp_path / "go").touch()
        if (tmp_path / "calls").exists() and answered.count("tell") < 2:
            answered.append(path.rpartition("/")[2])
            return NOT_FOUND
        return None

    with Client(proxy(not_found_for_a_while).url) as client:
        result = client.session(session.name).run(Command(["./sim"]), lease=1)

    assert (result.evaluations, result.failed, len(lines_of(tmp_path / "calls"))) == (2, 0, 2)


@pytest.mark.slow
def test_a_worker_outwaits_a_busy_server_and_keeps_its_lease_meanwhile(proxy, create):
    session, calls, heartbeats = create(max_evals=1), [], []

    def tells_time_out(path, body):
        if path.endswith("/heartbeat") and calls:
            heartbeats.append(body)
        return (504, {}, b"") if path.endswith("/tell") and len(heartbeats) < 3 else None

    with Client(proxy(tells_time_out).url, retry_for=0) as client:
        result = client.session(session.name).run(recording(sphere, calls), lease=1)

    assert (result.evaluations, len(calls)) == (1, 1)


def test_a_full_disk_on_the_worker_does_not_lose_results(create, caplog):
    Path(os.environ["FRAMESEARCH_STATE_DIR"], "results").write_text("a file where the folder should be")

    assert create(max_evals=3).run(sphere).evaluations == 3
    assert caplog.text.count("Cannot keep results") == 1


def test_a_slow_workers_result_never_lands_in_a_new_session_of_the_same_name(create):
    session = create()

    def outlives_its_session(x):
        session.delete()
        create().ask()
        return 1.0

    with pytest.raises(RequestError, match="was deleted while this worker ran"):
        session.run(outlives_its_session)

    assert [row.status for row in create().trials()] == ["pending"]
    assert create().run(sphere, max_time=0).evaluations == 0


def test_a_worker_does_not_evaluate_another_problem_that_took_its_sessions_name(server, create):
    session = create()

    def replace_before_the_ask(request):
        if request.url.path.endswith("/ask"):
            session.delete()
            create(x0=[1.0])

    with (
        Client(server.url, transport=Network(replace_before_the_ask)) as client,
        pytest.raises(BlackBoxError, match="replaced by another problem"),
    ):
        client.session(session.name).run(sphere)

    assert session.state().evaluations == 0


@pytest.mark.parametrize("workers", [1, 2])
def test_an_interrupted_run_hands_its_trial_back(create, workers):
    session = create(max_evals=1)

    def interrupted(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        session.run(interrupted, workers=workers, lease=3600)

    assert [trial.x for trial in session.ask(worker="next")] == [[3.0, -2.0]]


def test_sigterm_hands_the_trial_of_a_python_function_back(server, create, spawn):
    session = create(max_evals=1)
    program = f"""
import time, framesearch_client
def f(x):
    print("evaluating", flush=True)
    time.sleep(600)
framesearch_client.Client({server.url!r}).session({session.name!r}).run(f, lease=3600)"""
    process = spawn(sys.executable, "-c", program)
    assert process.stdout.readline() == "evaluating\n"

    process.terminate()

    assert (process.communicate()[0], process.returncode) == ("", 128 + signal.SIGTERM)
    assert [trial.x for trial in session.ask(worker="next")] == [[3.0, -2.0]]


def test_only_the_folders_of_failed_trials_and_of_the_best_are_kept(create, tmp_path):
    session = create(max_evals=30)
    script(tmp_path / "sim", f"case $1 in 3.0) case $2 in -2.0) echo oops >&2; exit 1;; esac;; esac\n{SPHERE}")

    result = work(session, Command(["./sim"]), slots=3, outage=0)

    (failed,) = session.trials("failed")
    root = tmp_path / f"{session.name}.trials"
    assert {folder.name for folder in root.glob("[0-9]*")} == {str(failed.id), str(result.best.id)}
    assert (root / str(failed.id) / "stderr.log").read_text() == "oops\n"
    assert float((root / str(result.best.id) / "stdout.log").read_text()) == result.best.value


def test_all_folders_can_be_kept(create, tmp_path):
    script(tmp_path / "sim", SPHERE)

    create(max_evals=5).run(Command(["./sim"], keep_all=True, trials_dir="runs"))

    assert len(list(tmp_path.glob("runs/[0-9]*/stdout.log"))) == 5


def test_a_missing_program_spends_nothing(create):
    session = create()

    with pytest.raises(BlackBoxError, match=r"no program '\./nowhere'"):
        session.run(Command(["./nowhere"]))

    assert session.trials() == []


def test_a_jobs_rank_will_do_as_its_name(create):
    session = create(max_evals=1)

    session.run(sphere, name=0)

    assert session.trials()[0].worker == "0"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"workers": 0}, "workers must be"),
        ({"f": "./sim"}, "Command"),
        ({"lease": "30"}, "lease must be a number of seconds"),
        ({"max_time": "60"}, "max_time must be a number of seconds"),
        ({"max_time": math.nan}, "max_time must be a number of seconds"),
    ],
)
def test_a_wrong_argument_is_refused(create, arguments, message):
    with pytest.raises(ClientError, match=message):
        create().run(**{"f": sphere} | arguments)
