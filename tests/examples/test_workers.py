import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest

from framesearch_client import Client
from tests.client.proxy import NOT_FOUND
from tests.client.support import require, wait_for

WORKERS = Path(__file__).parents[2] / "examples/workers"
TOOLS = {"worker.sh": ["curl"], "worker.mjs": ["node"], "worker.c": ["cc"], "worker.f90": ["gfortran", "curl"]}
COMPILERS = {
    "worker.c": ["cc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"],
    "worker.f90": ["gfortran", "-std=f2008", "-Wall", "-Werror", "-fcheck=all"],
}


@pytest.fixture(scope="module")
def command_of(tmp_path_factory):
    """Gives the command that starts an example."""

    @cache
    def command_of(name):
        source = WORKERS / name
        require(*TOOLS[name])
        if name not in COMPILERS:
            return ["sh" if source.suffix == ".sh" else "node", source]
        program = tmp_path_factory.mktemp("build") / "worker"
        subprocess.run([*COMPILERS[name], "-o", program, source], check=True)
        return [program]

    return command_of


@pytest.fixture(params=TOOLS)
def worker(request, command_of):
    return command_of(request.param)


def test_each_worker_finishes_a_run_through_a_restart_of_the_server(command_of, start_server, spawn, monkeypatch):
    """They share one restart. The other tests report an example whose tools are missing."""
    require("curl")
    commands = {name: command_of(name) for name, tools in TOOLS.items() if all(map(shutil.which, tools))}
    server, runs = start_server(token="secret"), []
    monkeypatch.setenv("FRAMESEARCH_TOKEN", "secret")
    with Client(server.url) as client:
        for name, command in commands.items():
            session = client.create(name=name, x0=[0.1, -1e-7, 300.0], max_evals=25, method="paper")
            (held,) = session.ask(worker="test")  # The run cannot end before this one is told, after the restart.
            runs.append((session, held, spawn(*command, f"{server.url}/v1/sessions/{name}", "w1")))
        wait_for(lambda: all(each.state().evaluations >= 2 or process.poll() is not None for each, _, process in runs))

        server.kill()
        for session, _, process in runs:
            assert "trying again" in process.stdout.readline(), session.name
        server.start()

        for session, held, process in runs:
            session.heartbeat("test", release=[held.id])
            output, rows = process.communicate()[0], session.trials()
            assert (process.returncode, [row.worker for row in rows]) == (0, ["w1"] * 25), (session.name, output)
            for row in rows:
                expected = sum((value - at) ** 2 for at, value in enumerate(row.x, 1))
                assert row.value == pytest.approx(expected, rel=1e-14), session.name


def test_a_worker_stops_with_the_servers_words_when_it_is_refused(worker, server, spawn):
    process = spawn(*worker, f"{server.url}/v1/sessions/never-made", "w1")

    assert "no session named 'never-made'" in process.communicate()[0]
    assert process.returncode == 1


def test_a_worker_outlasts_what_a_proxy_says_in_the_servers_place(worker, proxy, client, name, spawn):
    session, bad = client.create(name=name, x0=[4.0], max_evals=2), [NOT_FOUND, (200, {}, b"<html>\n")]
    front = proxy(lambda path, body: bad.pop() if bad and path.endswith("/tell") else None)

    process = spawn(*worker, f"{front.url}/v1/sessions/{name}", "w1")

    assert process.wait() == 0, process.stdout.read()
    assert [row.status for row in session.trials()] == ["done", "done"]
    assert [path.rpartition("/")[2] for _, path, _ in front.requests[:4]] == ["ask", "tell", "tell", "tell"]


def test_a_worker_prints_a_refused_result_with_its_point(worker, server, client, name, spawn):
    client.create(name=name, x0=[2.5], constraints=1)

    process = spawn(*worker, f"{server.url}/v1/sessions/{name}", "w1")

    assert re.search(r"not stored: the result.*(2\.25.*2\.5|2\.5.*2\.25)", process.communicate()[0])
    assert process.returncode == 1
