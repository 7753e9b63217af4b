"""Starting, hearing and ending a program on Windows, which has no sessions or signals, and cannot poll a pipe.

Each program is in a Job Object, with all that it starts. Windows ends a job when its last handle closes, so the
programs of a killed worker need no watcher process.
"""

import _winapi
import contextlib
import ctypes
import msvcrt
import os
import subprocess
import sys
import time
from collections.abc import Collection, Mapping, Sequence
from ctypes import wintypes
from pathlib import Path
from typing import IO, Any

from .batch_files import cmd_line, is_batch_file
from .finding import windows_file

assert sys.platform == "win32"  # Elsewhere, mypy stops reading here.

_CREATE_SUSPENDED = 0x4
_DIE_ON_UNHANDLED_EXCEPTION, _KILL_ON_JOB_CLOSE = 0x400, 0x2000
_ACCOUNTING, _EXTENDED_LIMITS = 1, 9
_FAIL_CRITICAL_ERRORS = 0x1
_PIPE_BYTES = 2**20  # With the usual 4,096, a program that prints much would mostly wait for our next look.
_PAUSE_SECONDS = 0.01
_ENDING_SECONDS = 5.0

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateJobObjectW.restype = wintypes.HANDLE


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("sizes_and_affinity", ctypes.c_size_t * 4),
        ("classes", wintypes.DWORD * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class _Accounting(ctypes.Structure):
    """JOBOBJECT_BASIC_ACCOUNTING_INFORMATION."""

    _fields_ = (
        ("times", ctypes.c_int64 * 4),
        ("faults_and_total", wintypes.DWORD * 2),
        ("active", wintypes.DWORD),
        ("terminated", wintypes.DWORD),
    )


class Program(subprocess.Popen[bytes]):
    """Use it in a `with`. What it leaves running when it ends by itself is left alone, as on other systems."""

    def __init__(self, arguments: Sequence[str], cwd: Path, env: Mapping[str, str], stdin: IO[bytes]) -> None:
        import psutil

        file = windows_file(arguments[0], cwd, env)
        line = cmd_line(file, arguments[1:], cwd) if is_batch_file(file) else [str(file), *arguments[1:]]
        # The program inherits this. A missing DLL then ends it, and opens no dialog that nobody would answer.
        _kernel.SetErrorMode(_kernel.GetErrorMode() | _FAIL_CRITICAL_ERRORS)
        with contextlib.ExitStack() as undo, contextlib.ExitStack() as theirs:
            self._job = _call("CreateJobObjectW", None, None)
            undo.callback(_winapi.CloseHandle, self._job)
            self._limit(_KILL_ON_JOB_CLOSE | _DIE_ON_UNHANDLED_EXCEPTION)
            (stdout, their_stdout), (stderr, their_stderr) = _pipe(undo, theirs), _pipe(undo, theirs)
            super().__init__(
                line,
                cwd=cwd,
                env={name.upper(): value for name, value in env.items()},  # `Path` must replace `PATH`.
                stdin=stdin,
                stdout=their_stdout,
                stderr=their_stderr,
                # It must start nothing before it is in the job. A console of its own keeps our Ctrl-C from it.
                creationflags=_CREATE_SUSPENDED | subprocess.CREATE_NO_WINDOW,
            )
            undo.callback(self.kill)
            _call("AssignProcessToJobObject", wintypes.HANDLE(self._job), wintypes.HANDLE(vars(self)["_handle"]))
            psutil.Process(self.pid).resume()
            self.stdout, self.stderr, self._held = stdout, stderr, undo.pop_all()

    def end_family(self) -> None:
        """Waits until all have gone, because their files cannot be removed before."""
        job, counts, deadline = wintypes.HANDLE(self._job), _Accounting(active=1), time.monotonic() + _ENDING_SECONDS
        _call("TerminateJobObject", job, 1)
        while counts.active and time.monotonic() < deadline:
            time.sleep(_PAUSE_SECONDS)
            _call("QueryInformationJobObject", job, _ACCOUNTING, ctypes.byref(counts), ctypes.sizeof(counts), None)

    def __exit__(self, *_: object) -> None:
        with self._held:
            if self.poll() is not None:
                self._limit(0)

    def _limit(self, flags: int) -> None:
        job, limits = wintypes.HANDLE(self._job), _Limits(flags=flags)
        _call("SetInformationJobObject", job, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits))


def readable(pipes: Collection[int], seconds: float) -> list[int]:
    """Those that have data or have been closed, as soon as there is one."""
    deadline = time.monotonic() + seconds
    while not (ready := list(filter(_is_readable, pipes))) and time.monotonic() < deadline:
        time.sleep(_PAUSE_SECONDS)
    return ready


def _is_readable(pipe: int) -> bool:
    try:
        return bool(_winapi.PeekNamedPipe(msvcrt.get_osfhandle(pipe))[0])
    except BrokenPipeError:
        return True


def _pipe(ours: contextlib.ExitStack, theirs: contextlib.ExitStack) -> tuple[IO[bytes], IO[bytes]]:
    reading, writing = (msvcrt.open_osfhandle(end, os.O_NOINHERIT) for end in _winapi.CreatePipe(None, _PIPE_BYTES))
    return ours.enter_context(os.fdopen(reading, "rb", 0)), theirs.enter_context(os.fdopen(writing, "wb", 0))


def _call(function: str, *arguments: object) -> Any:
    if not (answer := getattr(_kernel, function)(*arguments)):
        raise ctypes.WinError(ctypes.get_last_error())
    return answer
