"""Real processes: starting, being killed, and sharing a database."""

import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from framesearch_app import server as starting
from framesearch_app.errors import StartupError
from framesearch_app.settings import load_settings
from framesearch_app.store.store import open_database
from tests.app.driving import Session, connect, eventually, metric, problem, strict


@pytest.mark.slow
def test_after_kill_9_every_result_is_there_and_the_run_goes_on_as_if_unbroken(start_server, serving, db):
    server = start_server(db)
    http = connect(server)
    spec = {"tolerance": 0, "max_evals": 24}
    unbroken = {method: Session.create(http, method=method, **spec).evaluate(24) for method in ("paper", "auto")}
    sessions = {method: Session.create(http, method=method, **spec | {"max_evals": 15}) for method in unbroken}
    before = {method: session.evaluate(14) for method, session in sessions.items()}
    held = {method: session.ask(worker="a") for method, session in sessions.items()}

    server.kill()
    http = serving(db)

    for method in sessions:
        session = Session(http, sessions[method].name)
        assert [trial["x"] for trial in session.trials(status="done")] == before[method]
        assert session.ask(worker="a") == held[method]
        session.update(max_evals=24)
        session.work("a")
        assert [trial["x"] for trial in session.trials(status="done")] == unbroken[method]


@pytest.mark.slow
def test_linear_algebra_keeps_to_one_thread_and_simulators_are_not_told_to(tmp_path):
    program = """
import os, sys, threadpoolctl
from framesearch_app.server import local_server
from framesearch_app.settings import load_settings
from framesearch_client import Client

with local_server(load_settings(db=sys.argv[1])) as server, Client(server.url) as client:
    client.create(x0=[1.0], max_evals=5).run(sum)
    pools = [pool for pool in threadpoolctl.threadpool_info() if pool["internal_api"] == "openblas"]
    print(max((pool["num_threads"] for pool in pools), default=1), os.environ["OPENBLAS_NUM_THREADS"])
"""
    env = os.environ | {"OPENBLAS_NUM_THREADS": "2"}

    printed = subprocess.check_output([sys.executable, "-c", program, tmp_path / "one.db"], env=env, cwd=tmp_path)

    assert printed.split() == [b"1", b"2"]


@pytest.mark.slow
def test_servers_that_start_together_on_an_empty_database_serve_one_session_to_32_clients(start_server, db):
    servers = [start_server(db, wait=False) for _ in range(2)]
    for server in servers:
        server.wait_until_up()
    clients = [connect(server) for server in servers]
    spec = {"name": "shared", "x0": [1.0] * 6, "method": "paper", "max_evals": 64}

    def work(number):
        created = clients[number % 2].post("/v1/sessions", json=spec)
        return created.status_code, Session(clients[number % 2], "shared").work(f"worker-{number}")

    with ThreadPoolExecutor(32) as threads:
        statuses, told = zip(*threads.map(work, range(32)), strict=True)

    trials = Session(clients[0], "shared").trials()
    assert sorted(statuses) == [200] * 31 + [201]
    assert sum(map(len, told)) == len({tuple(trial["x"]) for trial in trials}) == 64
    assert {trial["id"]: trial["value"] for trial in trials} == {
        id: value for some in told for id, value in some.items()
    }


@pytest.mark.slow
def test_sigterm_answers_waiting_asks_and_leaves_one_file_and_a_log_without_the_token(start_server):
    server = start_server(token="s3cret", env={"FRAMESEARCH_LOG_LEVEL": "DEBUG"})
    http = connect(server)
    session = Session.create(http, name="wing", max_evals=1)
    session.ask()
    problem(http.get("/v1/sessions?token=s3cret", headers={"Authorization": "Bearer s3cret-almost"}), 401)

    with ThreadPoolExecutor(1) as threads:
        waiting = threads.submit(session.post, "ask", {"wait": 200})
        eventually(lambda: metric(http, "waiting_asks") == 1)
        server.stop()

    assert strict(waiting.result()) == {"status": "running", "revision": 0, "trials": []}
    assert server.process.returncode == 0
    assert not Path(f"{server.db}-wal").exists()
    assert "session wing created" in server.output
    assert "refused with 401" in server.output
    assert "s3cret" not in server.output
    assert "Traceback" not in server.output


@pytest.fixture
def beyond_loopback(monkeypatch):
    """Calls `serve` for every address, but on a loopback socket, and returns the settings that it would run with."""
    listen, served = starting._listen, []
    monkeypatch.setattr(starting, "_listen", lambda host, port: listen("127.0.0.1", 0))
    monkeypatch.setattr(starting._Server, "run", lambda self, sockets: served.append(self._service.settings))
    monkeypatch.setattr(starting, "_prepare_process", lambda log_level: None)

    def serve(**flags):
        starting.serve(load_settings(host="0.0.0.0", **flags))
        return served[-1]

    return serve


def test_beyond_loopback_a_token_is_made_kept_and_printed(beyond_loopback, tmp_path, capsys):
    token = beyond_loopback(db=tmp_path / "a.db").token

    assert len(token) >= 32
    assert token in capsys.readouterr().out
    assert (tmp_path / "a.db-token").read_text().strip() == token
    assert os.name != "posix" or stat.S_IMODE((tmp_path / "a.db-token").stat().st_mode) == 0o600
    assert beyond_loopback(db=tmp_path / "a.db").token == token


def test_beyond_loopback_postgresql_needs_a_token_to_be_set(beyond_loopback, new_database):
    with pytest.raises(StartupError, match="Set FRAMESEARCH_TOKEN"):
        beyond_loopback(db=new_database("postgres"))


def test_a_port_in_use_gets_a_message(http, tmp_path, monkeypatch):
    monkeypatch.setattr(starting, "_prepare_process", lambda log_level: None)

    with pytest.raises(StartupError, match=f"Port {http.base_url.port} is in use"):
        starting.serve(load_settings(port=http.base_url.port, db=tmp_path / "a.db"))


def test_an_idle_server_writes_nothing(serving, new_database):
    db = new_database("sqlite")
    http = serving(db)
    Session.create(http).evaluate(1)

    assert http.get("/healthz").status_code == 200

    with closing(open_database(db)) as database, database.reading() as connection:
        before = connection.exec_driver_sql("PRAGMA data_version").scalar()
        assert http.get("/healthz").status_code == 200
        assert connection.exec_driver_sql("PRAGMA data_version").scalar() == before
