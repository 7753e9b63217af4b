"""The Slurm jobs that one run of a program submits: how they ended, how long they stood still, and cancelling them.

The exit status of `sbatch --wait` is the job script's, which may be 0 although Slurm ended the job, and a job outlives
its `sbatch`. So Slurm itself is asked. It records the host and the session that submitted each job, and each program is
a session of its own, so its jobs are found without any change to how it submits them.

The watcher process imports this module too, so it imports nothing from the rest of the package.
"""

import contextlib
import functools
import json
import logging
import math
import os
import re
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

IGNORED_COMMENT = "framesearch-ignore"
_RECORD = ".slurm-jobs"  # In a trial's folder, for as long as its jobs may be live.
_FIELDS = "JobID ArrayJobID State AllocNodes AllocSID SubmitTime StartTime EndTime TimeUsed PreemptTime WorkDir Comment"
_RAN_TO_THE_END = {"COMPLETED", "FAILED"}
# What happened to a job in each other final state, and whether the point itself may be the cause.
_CUT_SHORT = {
    "TIMEOUT": ("met its time limit", True),
    "DEADLINE": ("met its deadline", True),
    "OUT_OF_MEMORY": ("ran out of memory", True),
    "CANCELLED": ("was cancelled", True),
    "PREEMPTED": ("was preempted", False),
    "NODE_FAIL": ("lost its node", False),
    "BOOT_FAIL": ("lost its node", False),
}
_KILL_NOTICE = re.compile(rb"\*\*\* (?:JOB|STEP(?=.* DUE TO )) (\d+)\S* ON \S+ CANCELLED AT .{1,80}\*\*\*")
_POLL_SECONDS = 30.0  # About as often as `sbatch --wait` asks. Slurm forgets a job 300 s after its end, by default.
_SBATCH_LAG_SECONDS = 40.0  # It notices that its job has ended within 32 s.
_LEEWAY_SECONDS = 2.0
_CLOCK_SKEW_SECONDS = 60.0
_ANSWER_SECONDS = 30.0
_OUTLIVING_SECONDS = 5.0  # A script that waits for a job's file may return just before the job does.
_CLEAN_UP_SECONDS = 300.0
_CANCELLING_SECONDS = 60.0

_log = logging.getLogger("framesearch_client")


@dataclass(frozen=True)
class Fault:
    reason: str
    may_be_the_points: bool = True


@dataclass(frozen=True)
class _Job:
    state: str
    array: str  # Its own number, if it is no task of an array. scancel ignores a task's own.
    started: float | None = None
    ended: float | None = None
    seconds_run: float = 0.0

    @property
    def is_live(self) -> bool:
        """One that is COMPLETING counts, because its processes may still write, and its final state is hidden."""
        return self.state not in _RAN_TO_THE_END and self.state not in _CUT_SHORT


def is_submitter(text: str) -> bool:
    """Whether the text names a command that makes a job. Inside a job, `srun` only makes a step."""
    names = "sbatch|salloc" if "SLURM_JOB_ID" in os.environ else "sbatch|salloc|srun"
    return bool(re.search(rf"(?<![\w.-])(?:{names})(?![\w./-])", text))


class SlurmJobs:
    """Slurm is never asked unless jobs are `expected`, or a command that submits them is seen to run."""

    def __init__(self, folder: Path, env: Mapping[str, str] | None = None, *, expected: bool = False) -> None:
        self._folder, self._expected = folder, expected and sys.platform != "win32"
        self._env = _connection(os.environ | dict(env or {}))
        self._session: int | None = None
        self._since, self._until = time.time(), math.inf
        self._jobs: dict[str, _Job] = {}
        self._ignored: set[str] = set()
        self._excused: dict[str, float] = {}
        self._has_submitter = self._had_submitter = False
        self._asked_at = -math.inf
        self._complaint: str | None = None  # Of the last command, if it failed.

    @classmethod
    def left_in(cls, folder: Path) -> Self | None:
        """Those of a run whose worker died, or could not cancel them."""
        if sys.platform == "win32":
            return None
        path, jobs = folder / _RECORD, cls(folder, expected=True)
        with contextlib.suppress(OSError, ValueError, TypeError):
            if (status := path.stat()).st_uid == os.getuid():  # The file decides which programs are run.
                jobs._session, jobs._since, jobs._env, jobs._had_submitter = json.loads(path.read_bytes())
                jobs._until = status.st_mtime + _POLL_SECONDS + _CLOCK_SKEW_SECONDS  # Session numbers are used again.
                return jobs
        return None

    def notice(self, session: int, submitter_env: Mapping[str, str] | None) -> None:
        """Is told of the program as it starts, and every few seconds whether a process of it is submitting a job."""
        is_new = self._session is None
        self._session, self._until, self._has_submitter = session, math.inf, submitter_env is not None
        if submitter_env is not None:
            is_new |= not self._had_submitter
            self._expected = self._had_submitter = True
            self._env |= _connection(submitter_env)  # A script may have loaded Slurm as a module of its own.
        if is_new and self._expected:
            self._record()

    def excused_seconds(self, *, at_once: bool) -> float:
        """Time since the last call that is not the simulation's: a job was suspended or requeued, or `sbatch` slept."""
        if not self._expected or not (at_once or time.monotonic() > self._asked_at + _POLL_SECONDS):
            return 0.0
        now, more = math.floor(time.time()), 0.0
        self._refresh()
        lag = _SBATCH_LAG_SECONDS if self._has_submitter and not self._live() else 0
        for number, job in self._jobs.items():
            if job.started is not None:
                excused = min(now, (job.ended or now) + lag) - job.started - job.seconds_run
                more = max(more, excused - self._excused.get(number, 0))
                self._excused[number] = max(excused, self._excused.get(number, 0))
        # Slurm counts whole seconds, and rounding must not end a run that is standing still.
        is_waiting = any(
            job.state == "SUSPENDED" or (lag and job.ended and now < job.ended + lag) for job in self._jobs.values()
        )
        return max(more, _LEEWAY_SECONDS) if at_once and is_waiting and not self._complaint else more

    def fault(self, printed: bytes, cancel: threading.Event) -> Fault | None:
        """Why the output of a program that has ended by itself is no result. It waits until Slurm can say."""
        began = time.monotonic()
        while self._expected:
            self._refresh()
            waited = time.monotonic() - began
            if waited >= self._patience() or cancel.wait(min(0.1 + waited / 2, 10)):
                break
        self._expected = bool(self._live())  # Otherwise there is nothing left to ask, or to cancel.
        for number, job in self._jobs.items():
            if job.state in _CUT_SHORT:
                what, may_be_the_points = _CUT_SHORT[job.state]
                return Fault(f"Slurm job {number} {what}", may_be_the_points)
        for number, job in self._live().items():
            if self._complaint or job.state == "COMPLETING":
                return Fault(f"Slurm did not say how job {number} ended ({self._complaint or job.state})", False)
            return Fault(
                f"the program ended before its Slurm job {number} did. Use sbatch --wait, or, if the result does not "
                f"depend on that job, --comment={IGNORED_COMMENT}"
            )
        # This shows jobs that were submitted in another way, as through ssh, and steps of the worker's own job.
        for notice in _KILL_NOTICE.finditer(printed):
            if notice[1].decode() not in {*self._jobs, *self._ignored}:
                return Fault(f"Slurm ended job {notice[1].decode()} early")
        if self._had_submitter and not (self._jobs or self._ignored):
            _warn_unchecked(self._complaint or "squeue does not list it")
        return None

    def output_in_place_of(self, printed: bytes) -> Path | None:
        """The output file of the one job, if the program printed no more than that it was submitted."""
        if len(self._jobs) != 1 or re.sub(rb"Submitted batch job \d+.*", b"", printed).strip():
            return None
        (number,) = self._jobs
        if not (found := re.search(r"(?m)^\s*StdOut=(.+)", self._call("scontrol", "show", "job", number) or "")):
            return None
        path = Path(re.sub(r"%(\d*)[jA]", lambda field: number.zfill(int(field[1] or 0)), found[1]))
        # A file that all trials share may hold another one's result.
        is_own = self._is_inside(path) or re.search(rf"(?<!\d)0*{number}(?!\d)", path.name)
        return path if is_own and path.is_file() else None

    def cancel(self) -> bool:
        """Ends the jobs that are live, and waits until they have ended. False if some may not have."""
        began = time.monotonic()
        while self._expected:
            self._refresh()
            live, waited = self._live(), time.monotonic() - began
            if not (live or (self._complaint and self._had_submitter)):
                break
            if waited >= (_CANCELLING_SECONDS if live else _OUTLIVING_SECONDS):
                advice = f"Try: scancel {' '.join({job.array for job in live.values()})}" if live else self._complaint
                _log.warning("Cannot end the Slurm jobs of %s, so that folder is kept. %s", self._folder, advice)
                return False
            if running := {job.array for job in live.values() if job.state != "COMPLETING"}:
                self._call("scancel", *running)
            time.sleep(min(0.05 + waited / 2, 5))
        with contextlib.suppress(OSError):
            (self._folder / _RECORD).unlink()
        return True

    def _live(self) -> dict[str, _Job]:
        return {number: job for number, job in self._jobs.items() if job.is_live}

    def _patience(self) -> float:
        if not (states := {job.state for job in self._live().values()}):
            return _OUTLIVING_SECONDS if self._complaint and self._had_submitter else 0
        return _CLEAN_UP_SECONDS if self._complaint or states == {"COMPLETING"} else _OUTLIVING_SECONDS

    def _record(self) -> None:
        with contextlib.suppress(OSError):
            if self._until == math.inf:  # Its age tells for how long the session was known to live.
                record = [self._session, self._since, self._env, self._had_submitter or bool(self._jobs)]
                draft = self._folder / f"{_RECORD}.draft"
                draft.write_text(json.dumps(record))
                draft.replace(self._folder / _RECORD)

    def _refresh(self) -> None:
        fields = ",".join(f"{field}:\t" for field in _FIELDS.split())
        user = os.getuid()  # type: ignore[attr-defined, unused-ignore]
        listing = self._call("squeue", "--noheader", "--all", "--states=all", f"--user={user}", "-O", fields)
        self._asked_at = time.monotonic()
        if listing is not None:
            self._take(listing)
        self._record()

    def _take(self, listing: str) -> None:
        rows = (line.split("\t") for line in listing.split("\n"))
        unlisted = set(self._live())
        for row in (row for row in rows if len(row) >= len(_FIELDS.split())):
            number, array, state, host, session, submitted, started, ended, run, preempted, folder, comment, *_ = row
            if not (number in self._jobs or self._is_ours(host, session, _instant(submitted) or 0, Path(folder))):
                continue
            unlisted.discard(number)
            if IGNORED_COMMENT in comment:
                self._ignored.add(number)
                continue
            if state in _RAN_TO_THE_END and _instant(preempted):  # It left within the grace time of a preemption.
                state = "PREEMPTED"
            first_start = self._jobs[number].started if number in self._jobs else None
            start = first_start or (None if state == "PENDING" else _instant(started))
            job = _Job(state, array if array.isdecimal() else number, start, None, _seconds(run))
            self._jobs[number] = job if job.is_live else replace(job, ended=_instant(ended))
        for number in unlisted:
            self._ask_accounting(number)

    def _ask_accounting(self, number: str) -> None:
        """For a job that Slurm has forgotten since it was seen live, as while the worker was suspended."""
        states = (self._call("sacct", "--noheader", "-X", "-P", "--format=State", f"--jobs={number}") or "").split()
        self._complaint = None
        ended = [job for state in states if not (job := _Job(state, number)).is_live]
        if ended:
            self._jobs[number] = next((job for job in ended if job.state in _CUT_SHORT), ended[0])
        else:
            del self._jobs[number]
            _warn_unchecked("Slurm has forgotten it, and sacct does not know it")

    def _is_ours(self, host: str, session: str, submitted: float, folder: Path) -> bool:
        if not self._since - _CLOCK_SKEW_SECONDS <= submitted <= self._until:
            return False
        if session == str(self._session) and _is_this_host(host):
            return True
        # Such as a job that another job submitted. An earlier run may have had a folder of the same name.
        return submitted >= math.floor(self._since) and self._is_inside(folder)

    def _is_inside(self, path: Path) -> bool:
        return path.is_relative_to(self._folder) or path.is_relative_to(self._folder.resolve())

    def _call(self, *arguments: str) -> str | None:
        # The user's own defaults for these commands would hide jobs, or have scancel ask a question.
        env = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
        try:
            done = subprocess.run(
                arguments,
                env=env | self._env | {"SLURM_TIME_FORMAT": "%s"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_ANSWER_SECONDS,
                start_new_session=True,  # A second Ctrl-C must not stop a scancel.
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            self._complaint = f"{arguments[0]}: {getattr(error, 'strerror', 'no answer')}"
            return None
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        self._complaint = (said or f"{arguments[0]} failed") if done.returncode else None
        return None if done.returncode else os.fsdecode(done.stdout)


def _connection(env: Mapping[str, str]) -> dict[str, str]:
    """The variables that lead to Slurm's commands and to its controller."""
    return {name: env[name] for name in ("PATH", "SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS") if name in env}


def _is_this_host(name: str) -> bool:
    """Slurm may know a host by the name of another of its addresses."""
    if name.partition(".")[0] == socket.gethostname().partition(".")[0]:
        return True
    import psutil

    own = {address.address for addresses in psutil.net_if_addrs().values() for address in addresses}
    with contextlib.suppress(OSError, UnicodeError):
        return any(address[0] in own for *_, address in socket.getaddrinfo(name, None))
    return False


def _instant(text: str) -> float | None:
    return float(text) if text.isdecimal() else None


def _seconds(duration: str) -> float:
    """From [days-][hours:]minutes:seconds."""
    parts = reversed(re.findall(r"\d+", duration))
    return sum(int(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


@functools.cache
def _warn_unchecked(why: str) -> None:
    _log.warning("Cannot see how a Slurm job ended (%s). If it was cut short, its result may be an interim one.", why)
