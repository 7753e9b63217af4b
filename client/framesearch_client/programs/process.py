"""Runs one program to its end or its time-out, with bounded memory and bounded logs."""

import contextlib
import errno
import math
import os
import selectors
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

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

    def last_lines(self) -> str:
        """The end of the stream, short enough for a failure's reason."""
        text, _ = decode(bytes(self._end[-4096:]).lstrip(bytes(range(0x80, 0xC0))))  # Not from within a character.
        lines = [line.rstrip() for line in tidy(text).split("\n") if line.strip()]
        return "\n".join(lines[-6:])[-800:].strip()


def run_program(
    arguments: Sequence[str],
    cwd: Path,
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
        _start(arguments, cwd, lock) as process,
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


def _start(arguments: Sequence[str], cwd: Path, lock: int, attempts: int = 20) -> subprocess.Popen[bytes]:
    environment = {name: value for name, value in os.environ.items() if name != "FRAMESEARCH_TOKEN"}
    try:
        return subprocess.Popen(
            arguments,
            cwd=cwd,
            env=environment | {"PWD": str(cwd)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            pass_fds=[lock],
            start_new_session=True,  # Its children can then be told from ours.
        )
    except OSError as error:
        if error.errno == errno.ETXTBSY and attempts:
            # A program just copied here stays open for writing in a child that another slot is just starting.
            time.sleep(_POLL_SECONDS)
            return _start(arguments, cwd, lock, attempts - 1)
        line = _first_line(cwd / arguments[0])
        if error.errno == errno.ENOEXEC and line and b"\0" not in line and b"#!" not in line:
            # As a shell does with such a script. Arguments stay whole.
            return _start(["/bin/sh", *arguments], cwd, lock)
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
