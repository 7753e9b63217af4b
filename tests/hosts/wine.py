"""A Windows Python under Wine, which runs this checkout's source.

It is built once, in FRAMESEARCH_WINE_CACHE or else in ~/.cache/framesearch-wine. Delete that folder to build it anew.
"""

import contextlib
import hashlib
import itertools
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import filelock
import pytest

from tests.client.support import require

ROOT = Path(__file__).parents[2]
_SOURCES = [ROOT / name for name in ("formats", "engine", "app", "client")]
_PYTHON = "3.11"
# pydantic asks for this function, which Wine 8 has only under its older name.
_MISSING_LIBRARY = "LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n"


def windows_path(path):
    """Wine shows the whole file system as the drive Z."""
    return "Z:" + str(Path(path).absolute()).replace("/", "\\")


class Wine:
    """`home` has the Windows Python. `prefix` has Wine's own files, and all processes of one prefix share a server."""

    def __init__(self, home, prefix):
        self.python = windows_path(home / "python.exe")
        self.home, self.prefix = home, prefix
        self._env = {
            "WINEPREFIX": str(prefix),
            "WINEDEBUG": "-all",
            # numpy needs Python's own C library. A crash must end its process, and not open a debugger.
            "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe=d;mscoree,mshtml=",
            "WINEPATH": windows_path(home),
            "PYTHONPATH": ";".join(map(windows_path, _SOURCES)),
            "PYTHONPYCACHEPREFIX": windows_path(home.parent / "bytecode"),
            "PYTHONDONTWRITEBYTECODE": "",
            "OPENBLAS_NUM_THREADS": "1",
            "LC_ALL": "C.UTF-8",
        }
        self._started = []

    def start(self, *arguments, env=None, **options):
        """Starts python.exe. Its process id is that of Linux, where SIGINT is Ctrl-C and SIGKILL ends it outright.

        Both outputs come through one pipe, as text. Python does not start under Wine 8 if they go to a file.
        """
        own = os.environ | self._env
        if state := own.get("FRAMESEARCH_STATE_DIR"):
            own["FRAMESEARCH_STATE_DIR"] = windows_path(state)
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        options = pipes | {"encoding": "utf-8", "errors": "replace"} | options
        command = ["wine", self.python, *map(str, arguments)]
        self._started.append(process := subprocess.Popen(command, env=own | (env or {}), **options))
        return process

    def run(self, *arguments, timeout=120, **options):
        """As `start`, and waits for the end. The answer has `returncode` and `stdout`."""
        process = self.start(*arguments, **options)
        output, errors = process.communicate(timeout=timeout)
        return subprocess.CompletedProcess(process.args, process.returncode, output, errors)

    def start_framesearch(self, *arguments, **options):
        return self.start("-m", "framesearch_app", *arguments, **options)

    def framesearch(self, *arguments, **options):
        return self.run("-m", "framesearch_app", *arguments, **options)

    def kill_started(self):
        while self._started:
            with self._started.pop() as process:
                process.kill()

    @contextlib.contextmanager
    def running(self):
        """Wine's own services are started first, or they would hold the first program's pipes open."""
        self.prefix.mkdir(exist_ok=True)
        try:
            self._call("wineserver", "--persistent")
            self._call("wine", "wineboot", "--init")
            yield self
        finally:
            self._call("wineserver", "--kill")
            self._call("wineserver", "--wait")

    def _call(self, *arguments):
        silent = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
        subprocess.run(arguments, env=os.environ | self._env, timeout=240, **silent)


def windows_python(cache):
    """Its folder. Other dependencies in pyproject.toml make another."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needs = [*project["dependencies"], "colorama"]  # pip leaves out what a package needs only on Windows.
    home = cache / f"python-{_PYTHON}-{hashlib.sha256(' '.join(needs).encode()).hexdigest()[:8]}"
    library = home / "bcryptprimitives.dll"  # It is made last, and so shows that all is there.
    with filelock.FileLock(cache / "building.lock"):
        if not library.exists():
            require("micromamba", "ld")
            shutil.rmtree(home, ignore_errors=True)
            conda = ["--platform", "win-64", "--override-channels", "--channel", "conda-forge", f"python={_PYTHON}"]
            subprocess.run(["micromamba", "create", "--yes", "--quiet", "--prefix", home, *conda], check=True)
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", "--no-warn-conflicts"]
            wheels = ["--platform", "win_amd64", "--python-version", _PYTHON, "--only-binary", ":all:"]
            subprocess.run([*pip, "--target", home / "Lib" / "site-packages", *wheels, *needs], check=True)
            (definition := library.with_suffix(".def")).write_text(_MISSING_LIBRARY)
            subprocess.run(["ld", "-m", "i386pep", "--dll", "-e", "0", "-o", library, definition], check=True)
        # The server asks for its own version.
        (record := home / "Lib" / "site-packages" / "framesearch.dist-info").mkdir(exist_ok=True)
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: framesearch\nVersion: {project['version']}\n")
    return home


@pytest.fixture(scope="session")
def running_wine():
    require("wine", "wineserver")
    cache = Path(os.environ.get("FRAMESEARCH_WINE_CACHE") or Path.home() / ".cache" / "framesearch-wine").absolute()
    cache.mkdir(parents=True, exist_ok=True)
    home = windows_python(cache)
    # Its end kills every process of the prefix, so each run of the tests holds one of its own.
    for number in itertools.count(1):
        with contextlib.suppress(filelock.Timeout), filelock.FileLock(cache / f"prefix-{number}.lock", timeout=0):
            with Wine(home, cache / f"prefix-{number}").running() as wine:
                yield wine
            return


@pytest.fixture
def wine(running_wine):
    yield running_wine
    running_wine.kill_started()
