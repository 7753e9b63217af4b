"""A worker's state folder, and the names that it holds there."""

import contextlib
import hashlib
import itertools
import os
import re
import secrets
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path

import filelock

from ..connection import log
from ..errors import ClientError


def state_folder() -> Path:
    """FRAMESEARCH_STATE_DIR, or else the first usual place that can be written to."""
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111 (never raises)
    user = os.getuid() if hasattr(os, "getuid") else None  # On Windows, each user has a temporary folder.
    places = [Path(home, "framesearch"), Path(tempfile.gettempdir(), f"framesearch-{user or 0}")]
    if chosen := os.environ.get("FRAMESEARCH_STATE_DIR"):
        places = [Path(chosen)]
    for place in places:
        with contextlib.suppress(OSError):
            place.mkdir(mode=0o700, parents=True, exist_ok=True)
            if os.access(place, os.W_OK) and (chosen or user in (None, place.stat().st_uid)):
                return place.absolute()
    raise ClientError(f"Cannot keep results in {places[0]}. Set FRAMESEARCH_STATE_DIR to a folder that you can write.")


class Names:
    """Worker names that differ between live slots and come back after a restart: `base`, `base.2`, `base.3`, ...

    A name is held by a lock on a file, which the system frees however the process ends.
    """

    def __init__(self, folder: Path, session_key: str, older_key: str, base: str | None) -> None:
        """`older_key` is the one under which a worker of version 0.1 would hold the same names."""
        self._folder = folder / "names"
        self._session_key = session_key
        self._older_key = older_key
        self._base = base or _machine_name(folder)
        self._locks: dict[str, contextlib.ExitStack] = {}

    def take(self, count: int) -> list[str]:
        candidates = (f"{self._base}.{number}" if number > 1 else self._base for number in itertools.count(1))
        try:
            return list(itertools.islice(filter(self._lock, candidates), count))
        except (OSError, NotImplementedError) as error:
            log.warning("Cannot lock a file in %s (%s), so this worker's names are new.", self._folder, error)
            return [f"{self._base}-{secrets.token_hex(4)}" for _ in range(count)]

    @contextlib.contextmanager
    def if_abandoned(self, name: str) -> Iterator[bool]:
        """Whether `name` is one of this machine's that no live slot has. If so, none can take it meanwhile."""
        try:
            abandoned = bool(re.fullmatch(rf"{re.escape(self._base)}(\.\d+)?", name)) and self._lock(name)
        except (OSError, NotImplementedError):
            abandoned = False
        yield abandoned
        if abandoned:
            self._unlock(name)

    def close(self) -> None:
        for name in list(self._locks):
            self._unlock(name)

    def _lock(self, name: str) -> bool:
        self._folder.mkdir(exist_ok=True)
        own, older = self._lock_file(self._session_key, name), self._lock_file(self._older_key, name)
        with contextlib.suppress(filelock.Timeout), contextlib.ExitStack() as locks:
            for path in [own, older] if older.exists() else [own]:
                locks.enter_context(filelock.FileLock(path, timeout=0, mode=0o600, thread_local=False))
            self._locks[name] = locks.pop_all()
            return True
        return False

    def _unlock(self, name: str) -> None:
        self._locks.pop(name).close()

    def _lock_file(self, key: str, name: str) -> Path:
        return self._folder / hashlib.sha256(f"{key} {name}".encode(errors="replace")).hexdigest()[:24]


def _machine_name(folder: Path) -> str:
    """The host's name and a lasting random mark, because containers and cloned machines share host names."""
    host = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname())
    mark, path = secrets.token_hex(3), folder / f"mark-{host}"
    with contextlib.suppress(OSError):
        if path.is_symlink():  # As version 0.1 kept it.
            mark = path.readlink().name
        else:
            if not (path.exists() and path.stat().st_size):  # One that was made on a full disk is empty.
                with path.open("a") as file:
                    file.write(mark)
            mark = path.read_text()[: len(mark)]  # If two workers wrote at once, the first counts.
    return f"{host.partition('.')[0][:40]}-{mark}"
