"""Ends a program with all that it started, also when its worker was killed and cannot do so.

A worker runs this file as a small process of its own, and writes to it `+PID` and `-PID` as programs start and end.
The pipe closes when the worker dies, however it dies, and whatever is still listed is then ended.
"""

import contextlib
import importlib.util
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

_GRACE_SECONDS = 2.0  # To give a licence back or remove a lock file.
# The watcher starts without `site`, which may be slow or start things of its own, so it is told where psutil is.
_START = "import runpy, sys; sys.path.append(sys.argv[1]); runpy.run_path(sys.argv[2], run_name='__main__')"
_reapers: dict[int, subprocess.Popen[bytes]] = {}  # By the worker's process id, so that a forked child starts its own.
_starting = threading.Lock()


def end_family(leader: int, reap: Callable[[], object] = lambda: None) -> None:
    """Ends a session leader and its descendants: by SIGTERM, then by SIGKILL."""
    family = _living_family({leader})
    _send(signal.SIGTERM, leader, family)
    deadline = time.monotonic() + _GRACE_SECONDS
    while time.monotonic() < deadline:
        time.sleep(0.02)
        reap()
        family = _living_family(family | {leader})
        if not family:
            break
    _send(signal.SIGKILL, leader, family)


@contextlib.contextmanager
def ended_with_this_process(leader: int) -> Iterator[None]:
    reaper = running_reaper()
    _notify(reaper, f"+{leader}\n")
    try:
        yield
    finally:
        _notify(reaper, f"-{leader}\n")


def _send(number: signal.Signals, leader: int, family: set[int]) -> None:
    for target in -leader, *family:
        with contextlib.suppress(OSError):
            os.kill(target, number)


def _living_family(roots: set[int]) -> set[int]:
    """The process group is not enough: `mpirun` and `timeout`, among others, put their children in new ones."""
    import psutil  # Here, as few runs ever end a program.

    relatives = {}
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if process.status() != psutil.STATUS_ZOMBIE:
                relatives[pid] = {process.ppid(), os.getsid(pid)}
    family = set(roots)
    while found := {pid for pid, links in relatives.items() if links & family} - family:
        family |= found
    return family & relatives.keys()


def running_reaper() -> subprocess.Popen[bytes]:
    """This process's watcher. Nothing of ours signals it, so if it ends, the whole job has probably been signalled."""
    with _starting:
        reaper = _reapers.get(os.getpid())
        if reaper is None or reaper.poll() is not None:
            psutil = importlib.util.find_spec("psutil")
            assert psutil and psutil.origin
            reaper = _reapers[os.getpid()] = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _START, Path(psutil.origin).parents[1], __file__],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd="/",
                start_new_session=True,
            )
        return reaper


def _notify(reaper: subprocess.Popen[bytes], line: str) -> None:
    assert reaper.stdin is not None
    with contextlib.suppress(OSError):  # Losing the reaper is no reason to lose an evaluation.
        reaper.stdin.write(line.encode())


def _watch() -> None:
    running: set[int] = set()
    for line in sys.stdin:
        (running.add if line[0] == "+" else running.discard)(int(line[1:]))
    for leader in running:
        threading.Thread(target=end_family, args=[leader]).start()


if __name__ == "__main__":
    _watch()
