"""Runs one program to its end or its time-out, with bounded memory and bounded logs."""

import contextlib
import errno
import math
import os
import re
import select
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from framesearch_formats.text import decode, tidy

from ..errors import BlackBoxError
from .family import end_family, glimpse
from .reaper import ended_with_this_process
from .room import Room
from .slurm import Fault, SlurmJobs

if sys.platform == "win32":
    from . import windows

_POLL_SECONDS = 0.05
_LINGER_SECONDS = 1.0
_LONGEST_TICK_SECONDS = 0.25  # A longer gap between two polls means that the worker itself was suspended.
_SHORTEST_LOOK_SECONDS, _LONGEST_LOOK_SECONDS = 0.2, 2.0  # Between two looks.


class Log:
    """A file that keeps the first and the last megabyte of a stream. The listener gets it all, even on a full disk."""

    KEPT_BYTES = 2**20

    def __init__(self, path: Path, listener: Callable[[bytes], None] = lambda data: None) -> None:
        self.path = path
        self.end = bytearray()
        self.error: OSError | None = None  # That of the first write that failed, after which none is tried.
        self._file = path.open("wb")
        self._listener = listener
        self._size = 0

    def write(self, data: bytes) -> None:
        self._listener(data)
        self._keep(data[: max(self.KEPT_BYTES - self._size, 0)])
        self._size += len(data)
        self.end += data
        del self.end[: -self.KEPT_BYTES]

    def close(self) -> None:
        unwritten = self._size - self.KEPT_BYTES
        if unwritten > self.KEPT_BYTES:
            self._keep(f"\n[{unwritten - self.KEPT_BYTES} bytes left out]\n".encode())
        if unwritten > 0:
            self._keep(bytes(self.end[-unwritten:]))
        try:
            self._file.close()
        except OSError as error:  # A file server reports a full disk only now.
            self.error = self.error or error

    def _keep(self, data: bytes) -> None:
        try:
            if not self.error:
                self._file.write(data)
                self._file.flush()  # For whoever follows a long simulation with `tail -f`.
        except OSError as error:
            self.error = error


@dataclass(frozen=True)
class Launch:
    arguments: Sequence[str]
    cwd: Path
    env: Mapping[str, str]  # On top of the worker's own.
    stdin: Path | None


@dataclass(frozen=True)
class Ending:
    status: int | None  # Negative for a signal. None if the program was ended for its time-out, or by `cancel`.
    fault: Fault | None = None  # Of a Slurm job, if that leaves the output no result whatever the status is.
    job_output: Path | None = None  # A Slurm job's file, which was taken as standard output.
    seconds_left: float | None = None  # Of its time-out, for a step that follows.


class _Stopwatch:
    """Counts the time in which a program could run, and now and then looks at its processes, jobs and disk."""

    def __init__(self, leader: int, timeout: float | None, jobs: SlurmJobs, room: Room) -> None:
        self._leader, self._left, self._jobs, self._room = leader, timeout or math.inf, jobs, room
        self._began = self._ticked_at = time.monotonic()
        self._next_look = self._began + _SHORTEST_LOOK_SECONDS
        self._is_stopped = False

    @property
    def seconds_left(self) -> float:
        return max(self._left, _POLL_SECONDS)

    def has_time_left(self) -> bool:
        now = time.monotonic()
        if not self._is_stopped:
            self._left -= min(now - self._ticked_at, _LONGEST_TICK_SECONDS)
        self._ticked_at = now
        if self._left <= 0 or now >= self._next_look:
            self._next_look = now + min(max((now - self._began) / 10, _SHORTEST_LOOK_SECONDS), _LONGEST_LOOK_SECONDS)
            seen = glimpse(self._leader)
            self._is_stopped = seen.is_stopped
            self._room.look()
            self._jobs.notice(self._leader, seen.submitter_env)
            self._left += self._jobs.excused_seconds(at_once=self._left <= 0)
        return self._left > 0


def run_program(
    launch: Launch,
    lock: int,
    stdout: Log,
    stderr: Log,
    timeout: float | None,
    cancel: threading.Event,
    jobs: SlurmJobs,
    room: Room,
) -> Ending:
    """Returns once the program and its Slurm jobs have ended. On POSIX it inherits the descriptor `lock`."""
    with (
        _open_input(launch.stdin) as stdin,
        _start(launch, stdin, lock) as process,
        ended_with_this_process(process.pid, stdout.path.parent),
    ):
        jobs.notice(process.pid, None)
        try:
            stopwatch = _Stopwatch(process.pid, timeout, jobs, room)
            status = _follow(process, stdout, stderr, stopwatch, cancel, jobs)
            if status is None:
                return Ending(None)
            fault = jobs.fault(bytes(stdout.end + stderr.end), cancel)
            if job_output := jobs.output_in_place_of(bytes(stdout.end)):
                with job_output.open("rb") as file:
                    while data := file.read(2**20):
                        stdout.write(data)
            return Ending(status, fault, job_output, stopwatch.seconds_left)
        finally:
            jobs.cancel()


def _follow(
    process: subprocess.Popen[bytes],
    stdout: Log,
    stderr: Log,
    stopwatch: _Stopwatch,
    cancel: threading.Event,
    jobs: SlurmJobs,
) -> int | None:
    assert process.stdout is not None and process.stderr is not None
    pipes = {process.stdout.fileno(): stdout, process.stderr.fileno(): stderr}
    try:
        while process.poll() is None and not cancel.is_set() and stopwatch.has_time_left():
            if pipes:
                _pump(pipes)
            else:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
    finally:
        status = process.poll()
        if status is None:
            jobs.notice(process.pid, glimpse(process.pid).submitter_env)
            _end_family(process)
    # Something that the program left running may hold the pipes open for ever.
    linger_until = time.monotonic() + _LINGER_SECONDS
    while pipes:
        last_round = time.monotonic() > linger_until
        _pump(pipes)
        if last_round:
            break
    return status


def last_lines(log: Path) -> str:
    """The end of a log, short enough for a failure's reason."""
    try:
        with log.open("rb") as file:
            file.seek(max(log.stat().st_size - 4096, 0))
            end = file.read()
    except OSError:
        return ""
    text, _ = decode(end.lstrip(bytes(range(0x80, 0xC0))))  # Not from within a character.
    lines = [line.rstrip() for line in tidy(text).split("\n") if line.strip()]
    return "\n".join(lines[-6:])[-600:].strip()


def _end_family(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        assert isinstance(process, windows.Program)
        process.end_family()
    else:
        end_family(process.pid, reap=process.poll)


def _pump(pipes: dict[int, Log]) -> None:
    for pipe in _readable(pipes):
        if data := os.read(pipe, 2**20):
            pipes[pipe].write(data)
        else:
            del pipes[pipe]


def _readable(pipes: Collection[int]) -> list[int]:
    if sys.platform == "win32":
        return windows.readable(pipes, _POLL_SECONDS)
    poll = select.poll()
    for pipe in pipes:
        poll.register(pipe, select.POLLIN)
    return [pipe for pipe, _ in poll.poll(1000 * _POLL_SECONDS)]


def check_interpreter(launch: Launch, status: int, complaint: str) -> None:
    """Raises BlackBoxError if a script failed for its #! line. With `env` or a flag there, the system does start it."""
    line = _first_line(launch.cwd / launch.arguments[0])
    is_from_env = status in (126, 127) and re.match(r"\S*env: ", complaint) and re.match(rb"#! *\S*/env\s", line)
    if is_from_env or re.fullmatch(rb"#!.*[/ ](?:ba|da|k|z)?sh\b.*\r\n", line):
        why = _why_not(OSError(errno.ENOENT, ""), line) if line.endswith(b"\r\n") else f"{complaint.splitlines()[0]}."
        raise BlackBoxError(f"cannot start {launch.arguments[0]}: {why}")


def _open_input(path: Path | None) -> IO[bytes]:
    try:
        return (path or Path(os.devnull)).open("rb")
    except OSError as error:
        raise BlackBoxError(f"stdin: cannot read {path}: {error.strerror}.") from None


def _start(launch: Launch, stdin: IO[bytes], lock: int, attempts: int = 20) -> subprocess.Popen[bytes]:
    arguments, cwd = launch.arguments, launch.cwd
    environment = {name: value for name, value in os.environ.items() if name != "FRAMESEARCH_TOKEN"}
    environment |= {"PWD": str(cwd), **launch.env}
    try:
        if sys.platform == "win32":
            return windows.Program(arguments, cwd, environment, stdin)
        return subprocess.Popen(
            arguments,
            cwd=cwd,
            env=environment,
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            pass_fds=[lock],
            start_new_session=True,  # Its children can then be told from ours.
        )
    except OSError as error:
        if error.errno == errno.ETXTBSY and attempts:
            # A program just copied here stays open for writing in a child that another slot is just starting.
            time.sleep(_POLL_SECONDS)
            return _start(launch, stdin, lock, attempts - 1)
        line = _first_line(cwd / arguments[0])
        if error.errno == errno.ENOEXEC and os.name == "posix" and line and b"\0" not in line and b"#!" not in line:
            # As a shell does with such a script. Arguments stay whole.
            return _start(replace(launch, arguments=["/bin/sh", *arguments]), stdin, lock)
        raise BlackBoxError(f"cannot start {arguments[0]}: {_why_not(error, line)}") from error
    except UnicodeEncodeError as error:
        raise BlackBoxError(f"this locale cannot pass {error.object!r} to a program. Set PYTHONUTF8=1.") from None


def _first_line(program: Path) -> bytes:
    with contextlib.suppress(OSError), program.open("rb") as file:
        return file.readline(200)
    return b""


def _why_not(error: OSError, line: bytes) -> str:
    if line.startswith(b"#!") and line.endswith(b"\r\n"):
        return "it has Windows line ends, which spoil its #! line. Save it with Unix line ends."
    if line.startswith(b"\xef\xbb\xbf#!"):
        return "a byte-order mark hides its #! line. Save it as UTF-8 without one."
    if line.startswith(b"#!") and error.errno == errno.ENOENT:
        return f"the interpreter on its first line, {line[2:].decode(errors='replace').strip()}, does not exist."
    return f"{str(error.strerror).replace('%1', 'it')}."  # Windows leaves that in place of the name.
