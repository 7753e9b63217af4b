"""A program's processes: looking at them, and ending them all. For Windows, see windows.py.

psutil is imported where it is used, since a worker that runs a Python function has no need of it.
"""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

from .slurm import is_submitter

_GRACE_SECONDS = 2.0  # To give a licence back or remove a lock file.


@dataclass(frozen=True)
class Glimpse:
    is_stopped: bool  # One process was stopped by a signal, and the others only wait.
    submitter_env: dict[str, str] | None  # The environment of a process such as `sbatch`, if there is one.


def glimpse(leader: int) -> Glimpse:
    """Only of the leader's session, which is quick enough to be asked for often."""
    if sys.platform == "win32":  # It has neither stopping signals nor Slurm.
        return Glimpse(False, None)
    import psutil

    states, env = set(), None
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            if os.getsid(pid) == leader:
                process = psutil.Process(pid)
                states.add(process.status())
                if is_submitter(process.name()):
                    env = process.environ()
    return Glimpse(psutil.STATUS_STOPPED in states and psutil.STATUS_RUNNING not in states, env)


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
    _send(signal.SIGKILL, leader, family)  # type: ignore[attr-defined, unused-ignore]


def _send(number: signal.Signals, leader: int, family: set[int]) -> None:
    for target in -leader, *family:
        with contextlib.suppress(OSError):
            os.kill(target, number)
            # A stopped process acts on a signal only once it runs.
            os.kill(target, signal.SIGCONT)  # type: ignore[attr-defined, unused-ignore]


def _living_family(roots: set[int]) -> set[int]:
    """The process group is not enough: `mpirun` and `timeout`, among others, put their children in new ones."""
    import psutil

    relatives = {}
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if process.status() != psutil.STATUS_ZOMBIE:
                relatives[pid] = {process.ppid(), os.getsid(pid)}  # type: ignore[attr-defined, unused-ignore]
    family = set(roots)
    while found := {pid for pid, links in relatives.items() if links & family} - family:
        family |= found
    return family & relatives.keys()
