"""Keeps a second machine from opening an SQLite file, which would corrupt it: its log needs shared memory.

Locks are not reliable on a shared file system, and nor are two clocks. So each process keeps rewriting a mark beside
the file, and one that finds another machine's mark watches whether it still changes.
"""

import glob
import hashlib
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from framesearch_app.errors import StartupError

_BEAT_SECONDS = 0.5
_WATCH_SECONDS = 5.0
_LEFT_BEHIND_SECONDS = 3600  # The age at which a mark of this machine's own is taken to be a killed process's.


class Presence:
    """This process's mark. Making it raises StartupError if another machine is using the database."""

    def __init__(self, database: Path) -> None:
        self.rival: str | None = None  # Another machine that took the database while this process was suspended.
        self._database = database
        self._prefix = f"{database.name}-open-{_machine()}-"
        self._mark = database.with_name(self._prefix + secrets.token_hex(4))
        self._closing = threading.Event()
        self._write()
        self._thread = threading.Thread(target=self._keep_writing, name="framesearch-presence", daemon=True)
        self._thread.start()
        if host := self._other_machine():
            self.close()
            raise StartupError(in_use_elsewhere(database, host))

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        with suppress(OSError):
            self._mark.unlink()

    def _write(self) -> None:
        self._mark.write_text(f"{socket.gethostname()}\n{secrets.token_hex(4)}\n", errors="replace")

    def _keep_writing(self) -> None:
        while not self._closing.wait(_BEAT_SECONDS):
            with suppress(OSError):
                if self.rival or not self._mark.exists():  # Whoever took it for dead has removed it.
                    self.rival = next(map(_host_in, self._foreign_marks().values()), None)
                if not self.rival:
                    self._write()

    def _other_machine(self) -> str | None:
        first, deadline = self._foreign_marks(), time.monotonic() + _WATCH_SECONDS
        while (marks := self._foreign_marks()) and time.monotonic() < deadline:
            if changed := [text for path, text in marks.items() if text and text != first.get(path)]:
                return _host_in(changed[0])
            time.sleep(_BEAT_SECONDS / 5)
        for path in self._marks():
            with suppress(OSError):
                if path in marks or time.time() - path.stat().st_mtime > _LEFT_BEHIND_SECONDS:
                    path.unlink()
        return None

    def _marks(self) -> list[Path]:
        return list(self._database.parent.glob(f"{glob.escape(self._database.name)}-open-{'?' * 8}-{'?' * 8}"))

    def _foreign_marks(self) -> dict[Path, str]:
        marks = {}
        for path in self._marks():
            if not path.name.startswith(self._prefix):
                with suppress(OSError):
                    marks[path] = path.read_text(errors="replace")
        return marks


def in_use_elsewhere(database: Path, host: str) -> str:
    return (
        f"The database {database} is in use on another machine, {host}, and two machines would corrupt an SQLite "
        f"file. Run `framesearch serve --host 0.0.0.0` on one machine, and give the others --server http://HOST:8000."
    )


def _machine() -> str:
    """Cloned machines share a name, but on Linux never the id of their boot."""
    boot = b""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_bytes()
    return hashlib.sha256(socket.gethostname().encode(errors="replace") + boot).hexdigest()[:8]


def _host_in(mark: str) -> str:
    return ascii(mark.partition("\n")[0][:100])
