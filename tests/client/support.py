"""What the tests of the client, the command line and the examples share."""

import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pytest

from framesearch_client import Client

# A quick simulator: the sum of (x - 1)^2 over its arguments.
SPHERE = """awk 'BEGIN { for (i = 1; i < ARGC; i++) sum += (ARGV[i] - 1)^2; printf "%.17g\\n", sum }' "$@" """


def sphere(x):
    return sum((value - 1) ** 2 for value in x)


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


def lines_of(path):
    return path.read_text().splitlines() if path.exists() else []


def is_running(pid):
    try:
        os.kill(int(pid), 0)
        return sys.platform != "linux" or ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return False


def require(*tools):
    for tool in tools:
        if not shutil.which(tool):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not installed")


class Network(httpx.HTTPTransport):
    """Real HTTP, where `fault(request)` may answer "request" or "answer" to have that one lost."""

    def __init__(self, fault):
        super().__init__(verify=False)
        self.fault = fault

    def handle_request(self, request):
        lost = self.fault(request)
        if lost == "request":
            raise httpx.ConnectError("dropped")
        response = super().handle_request(request)
        if lost == "answer":
            response.close()
            raise httpx.ReadError("dropped")
        return response


@pytest.fixture(autouse=True)
def own_folders(tmp_path, tmp_path_factory, monkeypatch):
    """Each test has a working folder and a worker's state folder of its own, and none of the user's settings."""
    for name in [name for name in os.environ if name.startswith("FRAMESEARCH_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("FRAMESEARCH_STATE_DIR", str(tmp_path_factory.mktemp("state")))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def name():
    return f"test-{secrets.token_hex(4)}"


@pytest.fixture
def client(server):
    with Client(server.url) as client:
        yield client


@pytest.fixture
def create(client, name):
    """Creates a small session on the shared server."""

    def create(**spec):
        start = {} if "variables" in spec else {"x0": [3.0, -2.0]}
        return client.create(**{"name": name, "seed": 1, "max_evals": 20, "method": "paper", **start, **spec})

    return create


@pytest.fixture
def spawn():
    """Starts processes whose output is gathered as text, and kills those that outlive the test."""
    processes = []

    def spawn(*arguments, **options):
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, **options}
        processes.append(subprocess.Popen([str(argument) for argument in arguments], text=True, **options))
        return processes[-1]

    yield spawn
    for process in processes:
        process.kill()
        process.wait()
