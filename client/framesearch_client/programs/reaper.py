"""Ends a program with all that it started, also when its worker was killed and cannot do so.

A worker runs this module as a small process of its own, and writes a line to it as each program starts and ends.
The pipe closes when the worker dies, however it dies, and whatever is still listed is then ended, with its Slurm jobs.
"""

import contextlib
import importlib.util
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from .family import end_family, glimpse
from .slurm import SlurmJobs

# The watcher starts without `site`, which may be slow or start things of its own, so it is told where psutil is.
# It takes this folder as a package of its own, and so loads nothing else of the client.
_START = "import sys; sys.path += sys.argv[1:]; from programs.reaper import watch; watch()"
_reapers: dict[int, subprocess.Popen[bytes]] = {}  # By the worker's process id, so that a forked child starts its own.
_starting = threading.Lock()


@contextlib.contextmanager
def ended_with_this_process(leader: int, folder: Path) -> Iterator[None]:
    reaper = running_reaper()
    _notify(reaper, leader, str(folder))
    try:
        yield
    finally:
        _notify(reaper, leader, None)


def running_reaper() -> subprocess.Popen[bytes] | None:
    """This process's watcher. Nothing of ours signals it, so if it ends, the whole job has probably been signalled."""
    if sys.platform == "win32":
        return None  # Each program's Job Object does this work.
    with _starting:
        reaper = _reapers.get(os.getpid())
        if reaper is None or reaper.poll() is not None:
            psutil = importlib.util.find_spec("psutil")
            assert psutil and psutil.origin
            reaper = _reapers[os.getpid()] = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _START, Path(__file__).parents[1], Path(psutil.origin).parents[1]],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd="/",
                start_new_session=True,
            )
        return reaper


def _notify(reaper: subprocess.Popen[bytes] | None, leader: int, folder: str | None) -> None:
    if reaper and reaper.stdin:
        with contextlib.suppress(OSError):  # Losing the reaper is no reason to lose an evaluation.
            reaper.stdin.write(f"{json.dumps([leader, folder])}\n".encode())


def watch() -> None:
    running: dict[int, tuple[Path, SlurmJobs]] = {}
    for leader, folder in map(json.loads, sys.stdin):
        if folder:
            running[leader] = Path(folder), SlurmJobs(Path(folder))
        else:
            running.pop(leader, None)
    for leader, (folder, unrecorded) in running.items():
        threading.Thread(target=_end_run, args=[leader, SlurmJobs.left_in(folder) or unrecorded]).start()


def _end_run(leader: int, jobs: SlurmJobs) -> None:
    jobs.notice(leader, glimpse(leader).submitter_env)
    end_family(leader)
    jobs.cancel()
