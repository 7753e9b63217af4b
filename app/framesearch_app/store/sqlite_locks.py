"""The locks by which the processes on one machine share an SQLite file."""

import os
import sqlite3
import sys
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from framesearch_app.store.database import unavailable

_LONGEST_STEP = 60.0  # Of another process. To go ahead sooner would overtake a long import again and again.
_PAUSE = 0.002  # Seconds between two tries at a lock.


def inode(path: str | Path) -> int | None:
    try:
        return os.stat(path).st_ino  # noqa: PTH116 - this runs on every request, and pathlib triples its cost.
    except OSError:
        return None


class WriterLock:
    """Lets one thread of one process write at a time, until its commit has returned.

    SQLite gives up its own lock before the checkpoint that may follow a commit. Before 3.51.3, a commit by another
    connection at that instant can corrupt the file (sqlite.org/wal.html, "The WAL-Reset Bug"). This lock covers both.
    It is a transaction on an empty database of its own, which works on every system and ends with its process.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._threads = threading.Lock()
        self._file: sqlite3.Connection | None = None
        self._inode: int | None = None

    @contextmanager
    def hold(self, patience: float) -> Iterator[None]:
        deadline = time.monotonic() + patience
        with ExitStack() as held:
            if not self._threads.acquire(timeout=patience):
                raise unavailable("it is busy")
            held.callback(self._threads.release)
            held.callback(self._lock_the_file(deadline).rollback)
            yield

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = self._inode = None

    def _lock_the_file(self, deadline: float) -> sqlite3.Connection:
        while True:
            try:
                # A lock on a file that has been deleted would keep no one out.
                if self._file is None or inode(self._path) != self._inode:
                    self.close()
                    self._file = sqlite3.connect(self._path, timeout=0, check_same_thread=False)
                    self._file.execute("PRAGMA journal_mode = MEMORY")  # So it needs no room on the disk.
                    self._inode = inode(self._path)
                self._file.execute("BEGIN IMMEDIATE")
                return self._file
            except sqlite3.Error as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise unavailable(str(error)) from error
            time.sleep(_PAUSE)


class Turns:
    """Lets the processes that share a database take turns at a session, by locking one byte of a file for each name.

    It only spares them wasted work: the version check at commit is what keeps the data right. So where the lock
    cannot be had, the step goes ahead without it.
    """

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)
        self._position = threading.Lock()

    @contextmanager
    def take(self, name: str) -> Iterator[None]:
        byte = zlib.crc32(name.encode()) >> 1
        deadline = time.monotonic() + _LONGEST_STEP
        locked = False
        while not locked and time.monotonic() < deadline:
            try:
                self._set(byte, locked=True)
                locked = True
            except (BlockingIOError, PermissionError):
                time.sleep(_PAUSE)
            except OSError:  # This file system has no locks.
                break
        try:
            yield
        finally:
            if locked:
                self._set(byte, locked=False)

    def close(self) -> None:
        self._file.close()

    def _set(self, byte: int, *, locked: bool) -> None:
        if sys.platform == "win32":
            import msvcrt

            with self._position:  # It locks at the file's position, which all threads share.
                self._file.seek(byte)
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
        else:
            import fcntl

            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB if locked else fcntl.LOCK_UN, 1, byte)
