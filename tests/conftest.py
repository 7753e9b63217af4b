"""Real server processes, for the tests of every part."""

import os
import re
import subprocess
import sys
import time

import httpx
import pytest

_SERVE = """
import sys
from framesearch_app.errors import StartupError
from framesearch_app.server import serve
from framesearch_app.settings import load_settings
try:
    serve(load_settings())
except StartupError as error:
    sys.exit(str(error))
"""


class Server:
    """A server process on loopback. Started again, it keeps its port and its database."""

    def __init__(self, folder, db=None, token=None, env=None):
        self.db = db or folder / "framesearch.db"
        self.token = token
        self.port = 0
        self.process = None
        self._env = env or {}
        self._log = folder / "server.log"

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def output(self):
        """All that the process has printed and logged since it last started."""
        return self._log.read_text()

    def launch(self):
        env = {name: value for name, value in os.environ.items() if not name.startswith("FRAMESEARCH_")}
        env |= {"FRAMESEARCH_DB": str(self.db), "FRAMESEARCH_PORT": str(self.port), "OPENBLAS_NUM_THREADS": "1"}
        env |= {"FRAMESEARCH_TOKEN": self.token or "", **self._env}
        with self._log.open("w") as log:
            self.process = subprocess.Popen([sys.executable, "-c", _SERVE], env=env, stdout=log, stderr=log)

    def wait_until_up(self):
        deadline = time.monotonic() + 120
        while not (address := re.search(r"http://127\.0\.0\.1:(\d+)\s", self.output)):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"The server did not start:\n{self.output}")
            time.sleep(0.02)
        self.port = int(address[1])
        httpx.get(f"{self.url}/healthz", timeout=120, trust_env=False, verify=False).raise_for_status()

    def start(self):
        self.launch()
        self.wait_until_up()

    def kill(self):
        """As kill -9 does."""
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def restart(self):
        self.kill()
        self.start()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One server for all the tests that leave it running. Each test gives its sessions names of their own."""
    shared = Server(tmp_path_factory.mktemp("server"))
    try:
        shared.start()
        yield shared
    finally:
        shared.kill()


@pytest.fixture
def start_server(tmp_path_factory):
    """Starts servers of the test's own. With `wait=False`, call `wait_until_up` before using one."""
    started = []

    def start(db=None, token=None, env=None, wait=True):
        own = Server(tmp_path_factory.mktemp("server"), db, token, env)
        own.launch()
        started.append(own)
        if wait:
            own.wait_until_up()
        return own

    yield start
    for own in started:
        own.kill()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that starts a server, a database or a command of its own is slow without saying so."""
    for item in items:
        on_postgres = hasattr(item, "callspec") and item.callspec.params.get("kind") == "postgres"
        is_an_example = item.path.parent.name == "examples"
        if on_postgres or is_an_example or {"start_server", "spawn"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.slow)
