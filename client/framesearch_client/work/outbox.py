"""The results that the server does not have yet, on the worker's disk."""

import contextlib
import json
import os
import secrets
import time
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..connection import log
from ..files import patiently
from ..problem import LONGEST_GRACE_SECONDS

_HELD, _READY = ".held", ".json"
_LONG_AGO_SECONDS = 60  # Leaves room for a file server's clock to differ from ours.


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

    def put(self, letter: Letter, *, held: bool) -> Path | None:
        """None if the disk refuses it: it is then told from memory alone. One that is `held` may yet be withdrawn."""
        path = self.folder / f"{self._session_key}.{letter.trial_id}.{secrets.token_hex(4)}{_HELD if held else _READY}"
        draft = path.with_suffix(".draft")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with draft.open("w", encoding="ascii") as file:
                file.write(json.dumps({"format": 1, **asdict(letter)}))
                file.flush()
                os.fsync(file.fileno())
            patiently(draft.replace, path)
            return path
        except OSError as error:
            self.remove(draft)
            if not self._warned:
                self._warned = True
                log.warning("Cannot keep results in %s (%s) until the server has them.", self.folder, error.strerror)
            return None
        except BaseException:  # A signal came meanwhile, so nobody else knows of the letter, or could withdraw it.
            self.remove(draft)
            self.remove(path if held else None)
            raise

    def release(self, path: Path) -> Path:
        """Lets any worker deliver a held letter."""
        with contextlib.suppress(OSError):
            patiently(path.replace, path.with_suffix(_READY))
        return path if path.exists() else path.with_suffix(_READY)

    def release_orphans(self) -> None:
        """A letter that is held for longer than any grace was left by a worker that was killed meanwhile."""
        deadline = time.monotonic() + 2 * LONGEST_GRACE_SECONDS
        for path in list(self.folder.glob(f"{self._session_key}.*{_HELD}")):
            with contextlib.suppress(OSError):  # Its own worker has released or withdrawn it.
                while time.time() - path.stat().st_mtime < _LONG_AGO_SECONDS and time.monotonic() < deadline:
                    time.sleep(0.05)
                self.release(path)

    def remove(self, path: Path | None) -> None:
        if path:
            with contextlib.suppress(OSError):
                patiently(path.unlink)

    def session_keys(self) -> set[str]:
        """Those of all the sessions that have letters here."""
        return {path.name.partition(".")[0] for path in self.folder.glob(f"*{_READY}")}

    def waiting(self, session_keys: Collection[str]) -> Iterator[tuple[Path, Letter]]:
        for path in sorted(self.folder.glob(f"*{_READY}")):
            if path.name.partition(".")[0] not in session_keys:
                continue
            try:
                fields = json.loads(path.read_bytes())
                letter = Letter(fields["trial_id"], fields["x"], dict(fields["result"]), fields["folder"])
            except FileNotFoundError:
                continue  # Its own worker has just delivered it.
            except (OSError, ValueError, KeyError, TypeError):
                log.warning("Skipping %s, which cannot be read as a result.", path)
                continue
            yield path, letter
