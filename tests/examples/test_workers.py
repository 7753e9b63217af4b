import re
import subprocess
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


@pytest.fixture(scope="module", params=TOOLS)
def worker(request, tmp_path_factory):
    """The command that starts each example."""
    source = WORKERS / request.param
    require(*TOOLS[source.name])
    if source.name not in COMPILERS:
        return ["sh" if source.suffix == ".sh" else "node", source]
    program = tmp_path_factory.mktemp("build") / "worker"
    subprocess.run([*COMPILERS[source.name], "-o", program, source], check=True)
    return [program]


def test_a_worker_finishes_a_run_through_a_restart_of_the_server(worker, start_server, spawn, monkeypatch):
    server = start_server(token="secret")
    monkeypatch.setenv("FRAMESEARCH_TOKEN", "secret")
    with Client(server.url) as client:
        session = client.create(name="any", x0=[0.1, -1e-7, 300.0], max_evals=25, method="paper")
        (held,) = session.ask(worker="test")  # The run cannot end before this one is told, after the restart.
        process = spawn(*worker, f"{server.url}/v1/sessions/any", "w1")
        wait_for(lambda: session.state().evaluations >= 2 or process.poll() is not None)

        server.kill()
        assert "trying again" in process.stdout.readline()
        server.start()
        session.heartbeat("test", release=[held.id])
        output = process.communicate()[0]
        rows = session.trials()

    assert process.returncode == 0, output
    assert [row.worker for row in rows] == ["w1"] * 25
    for row in rows:
        assert row.value == pytest.approx(sum((value - at) ** 2 for at, value in enumerate(row.x, 1)), rel=1e-14)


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
