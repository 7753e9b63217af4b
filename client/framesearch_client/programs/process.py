"""Runs one program to its end or its time-out, with bounded memory and bounded logs."""

import contextlib
import errno
import math
import os
import re
import selectors
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from framesearch_formats.text import decode, tidy

from ..errors import BlackBoxError
from .reaper import end_family, ended_with_this_process

# Those by which a job is ended. Windows has no SIGHUP.
ENDING_SIGNALS = {getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)}
_POLL_SECONDS = 0.05
_LINGER_SECONDS = 1.0


class Log:
    """A file that keeps the first and the last megabyte of a stream."""

    KEPT_BYTES = 2**20

    def __init__(self, path: Path, listener: Callable[[bytes], None] = lambda data: None) -> None:
        self._file = path.open("wb")
        self._listener = listener
        self._size = 0
        self._end = bytearray()

    def write(self, data: bytes) -> None:
        self._listener(data)
        self._file.write(data[: max(self.KEPT_BYTES - self._size, 0)])
        self._file.flush()  # For whoever follows a long simulation with `tail -f`.
        self._size += len(data)
        self._end += data
        del self._end[: -self.KEPT_BYTES]

    def close(self) -> None:
        unwritten = self._size - self.KEPT_BYTES
        with self._file:
            if unwritten > self.KEPT_BYTES:
                self._file.write(f"\n[{unwritten - self.KEPT_BYTES} bytes left out]\n".encode())
            if unwritten > 0:
                self._file.write(self._end[-unwritten:])


@dataclass(frozen=True)
class Launch:
    arguments: Sequence[str]
    cwd: Path
    env: Mapping[str, str]  # On top of the worker's own.
    stdin: Path | None


def run_program(
    launch: Launch,
    lock: int,
    stdout: Log,
    stderr: Log,
    timeout: float | None,
    cancel: threading.Event,
) -> int | None:
    """The exit status, negative for a signal, or None if the program was ended for its time-out or by `cancel`.

    The program inherits the descriptor `lock`.
    """
    deadline = time.monotonic() + (timeout or math.inf)
    with (
        _open_input(launch.stdin) as stdin,
        _start(launch, stdin, lock) as process,
        ended_with_this_process(process.pid),
        selectors.PollSelector() as pipes,
    ):
        assert process.stdout is not None and process.stderr is not None
        pipes.register(process.stdout, selectors.EVENT_READ, stdout)
        pipes.register(process.stderr, selectors.EVENT_READ, stderr)
        try:
            while process.poll() is None and time.monotonic() < deadline and not cancel.is_set():
                if pipes.get_map():
                    _pump(pipes)
                else:
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(_POLL_SECONDS)
        finally:
            status = process.poll()
            if status is None:
                end_family(process.pid, reap=process.poll)
        # Something that the program left running may hold the pipes open for ever.
        linger_until = time.monotonic() + _LINGER_SECONDS
        while pipes.get_map():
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


def describe_status(status: int) -> str:
    if status >= 0:
        return f"exit status {status}"
    return f"killed by signal {-status} ({signal.strsignal(-status)})"


def _pump(pipes: selectors.BaseSelector) -> None:
    for key, _ in pipes.select(_POLL_SECONDS):
        if data := os.read(key.fd, 2**20):
            key.data.write(data)
        else:
            pipes.unregister(key.fileobj)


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
    try:
        return subprocess.Popen(
            arguments,
            cwd=cwd,
            env=environment | {"PWD": str(cwd), **launch.env},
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
        if error.errno == errno.ENOEXEC and line and b"\0" not in line and b"#!" not in line:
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
    return f"{error.strerror}."
