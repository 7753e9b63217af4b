"""What a worker keeps on its own machine: its names, and the results that the server does not have yet."""

import contextlib
import hashlib
import itertools
import json
import os
import re
import secrets
import socket
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..connection import log
from ..errors import ClientError


def state_folder() -> Path:
    """FRAMESEARCH_STATE_DIR, or else the first usual place that can be written to."""
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111 (never raises)
    places = [Path(home, "framesearch"), Path(tempfile.gettempdir(), f"framesearch-{os.getuid()}")]
    if chosen := os.environ.get("FRAMESEARCH_STATE_DIR"):
        places = [Path(chosen)]
    for place in places:
        with contextlib.suppress(OSError):
            place.mkdir(mode=0o700, parents=True, exist_ok=True)
            if os.access(place, os.W_OK) and (chosen or place.stat().st_uid == os.getuid()):
                return place.absolute()
    raise ClientError(f"Cannot keep results in {places[0]}. Set FRAMESEARCH_STATE_DIR to a folder that you can write.")


class Names:
    """Worker names that differ between live slots and come back after a restart: `base`, `base.2`, `base.3`, ...

    A name is held by a lock on a file, which the system frees however the process ends.
    """

    def __init__(self, folder: Path, session_key: str, base: str | None) -> None:
        self._folder = folder / "names"
        self._session_key = session_key
        self._base = base or _machine_name(folder)
        self._locks: dict[str, int] = {}

    def take(self, count: int) -> list[str]:
        candidates = (f"{self._base}.{number}" if number > 1 else self._base for number in itertools.count(1))
        try:
            return list(itertools.islice(filter(self._lock, candidates), count))
        except OSError as error:
            log.warning("Cannot lock a file in %s (%s), so this worker's names are new.", self._folder, error.strerror)
            return [f"{self._base}-{secrets.token_hex(4)}" for _ in range(count)]

    @contextlib.contextmanager
    def if_abandoned(self, name: str) -> Iterator[bool]:
        """Whether `name` is one of this machine's that no live slot has. If so, none can take it meanwhile."""
        try:
            abandoned = bool(re.fullmatch(rf"{re.escape(self._base)}(\.\d+)?", name)) and self._lock(name)
        except OSError:
            abandoned = False
        yield abandoned
        if abandoned:
            self._unlock(name)

    def close(self) -> None:
        for name in list(self._locks):
            self._unlock(name)

    def _lock(self, name: str) -> bool:
        import fcntl  # Here, so that the rest of the client can be imported on Windows.

        self._folder.mkdir(exist_ok=True)
        digest = hashlib.sha256(f"{self._session_key} {name}".encode(errors="replace")).hexdigest()[:24]
        descriptor = os.open(self._folder / digest, os.O_CREAT | os.O_RDWR, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if isinstance(error, BlockingIOError):
                return False
            raise
        self._locks[name] = descriptor
        return True

    def _unlock(self, name: str) -> None:
        import fcntl

        descriptor = self._locks.pop(name)
        fcntl.flock(descriptor, fcntl.LOCK_UN)  # Closing is not enough where a process pool has forked since.
        os.close(descriptor)


def _machine_name(folder: Path) -> str:
    """The host's name and a lasting random mark, because containers and cloned machines share host names."""
    host = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname())
    mark = secrets.token_hex(3)
    with contextlib.suppress(OSError):
        link = folder / f"mark-{host}"
        with contextlib.suppress(FileExistsError):
            link.symlink_to(mark)  # Unlike a file, a link comes into being with its content.
        mark = link.readlink().name
    return f"{host.partition('.')[0][:40]}-{mark}"


@dataclass(frozen=True)
class Letter:
    """A finished evaluation on its way to the server."""

    trial_id: int | None  # None for a result that nobody asked for.
    x: list[Any]
    result: dict[str, Any]
    folder: str | None


class Outbox:
    """Each result is written here before it is told, and removed once the server has it.

    Telling twice does no harm, so any worker of the session may deliver any of them, with no lock.
    """

    def __init__(self, folder: Path, session_key: str) -> None:
        self.folder = folder / "results"
        self._session_key = session_key
        self._warned = False

    def put(self, letter: Letter) -> Path | None:
        """None if the disk refuses it: the result is then told from memory alone."""
        path = self.folder / f"{self._session_key}.{letter.trial_id}.{secrets.token_hex(4)}.json"
        draft = path.with_suffix(".draft")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with draft.open("w", encoding="ascii") as file:
                file.write(json.dumps({"format": 1, **asdict(letter)}))
                file.flush()
                os.fsync(file.fileno())
            return draft.replace(path)
        except OSError as error:
            self.remove(draft)
            if not self._warned:
                self._warned = True
                log.warning("Cannot keep results in %s (%s) until the server has them.", self.folder, error.strerror)
            return None

    def remove(self, path: Path | None) -> None:
        if path:
            with contextlib.suppress(OSError):
                path.unlink()

    def waiting(self) -> Iterator[tuple[Path, Letter]]:
        for path in sorted(self.folder.glob(f"{self._session_key}.*.json")):
            try:
                fields = json.loads(path.read_bytes())
                letter = Letter(fields["trial_id"], fields["x"], dict(fields["result"]), fields["folder"])
            except FileNotFoundError:
                continue  # Its own worker has just delivered it.
            except (OSError, ValueError, KeyError, TypeError):
                log.warning("Skipping %s, which cannot be read as a result.", path)
                continue
            yield path, letter
