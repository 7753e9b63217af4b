"""Sends trials' files after their results, on a thread of its own, so that no result ever waits for a file."""

import contextlib
import os
import queue
import secrets
import shutil
import threading
from collections.abc import Sequence
from pathlib import Path

import filelock

from framesearch_formats.errors import FormatError
from framesearch_formats.reading import LOG
from framesearch_formats.sharing import MOST_FILES_OF_A_TRIAL, check_path
from framesearch_formats.text import printable
from framesearch_formats.wording import counted

from .. import transfers
from ..connection import log
from ..errors import ClientError, RequestError, UnreachableError
from ..files import patiently, remove_folder
from ..programs.simulator import ERROR_LOG
from .joined import JoinedSession

_POLL_SECONDS = 0.1
_QUIET_SECONDS = 2.0
_MAY_PASS = (401, 403)  # With another token.


class Uploader:
    """A trial's files wait as hard links in a folder of their own, where the session's next worker would find them."""

    def __init__(self, session: JoinedSession, trials: Path, patterns: Sequence[str]) -> None:
        self._session = session
        self._waiting = trials / ".uploads"
        self._patterns = patterns
        self._queue = queue.Queue[Path | None]()
        self._thread = threading.Thread(target=self._send_all, name="framesearch-uploads", daemon=True)
        self._kinds_shown: set[object] = set()
        self._has_sent_all = False

    def start(self) -> None:
        for parcel in sorted(self._waiting.glob(f"{self._session.key}.*")):
            self._queue.put(parcel)
        self._thread.start()

    def offer(self, trial_id: int, folder: Path, has_failed: bool) -> None:
        """Call it before the folder is removed."""
        draft = self._waiting / secrets.token_hex(4)
        try:
            names = self._logs(folder) if has_failed else self._listed(folder)
            for name in names:
                (link := draft / "files" / name).parent.mkdir(parents=True, exist_ok=True)
                try:
                    link.hardlink_to((folder / name).resolve())
                except OSError:
                    shutil.copyfile(folder / name, link)
            if names:
                parcel = self._waiting / f"{self._session.key}.{trial_id}.{draft.name}"
                patiently(draft.rename, parcel)
                self._queue.put(parcel)
        except OSError as error:
            remove_folder(draft)
            self._warn("disk", f"The files of trial {trial_id} are not sent: {error}")

    def finish(self, stop: threading.Event) -> None:
        """Waits until all are sent, unless the worker is told to stop."""
        self._queue.put(None)
        self._thread.join(_POLL_SECONDS if stop.is_set() else _QUIET_SECONDS)
        if self._thread.is_alive() and not stop.is_set():
            log.warning("The results are stored. Sending their files, which Ctrl-C leaves to the next worker here.")
        while self._thread.is_alive() and not stop.is_set():
            self._thread.join(_POLL_SECONDS)

    def report_unsent(self) -> None:
        if not self._has_sent_all and (parcels := list(self._waiting.glob(f"{self._session.key}.*"))):
            trials = counted(len(parcels), "trial")
            log.warning("The files of %s wait in %s for the session's next worker there.", trials, self._waiting)
        with contextlib.suppress(OSError):
            self._waiting.rmdir()

    def _logs(self, folder: Path) -> list[str]:
        return [name for name in (LOG, ERROR_LOG) if _is_own(folder, name) and (folder / name).stat().st_size]

    def _listed(self, folder: Path) -> list[str]:
        names: dict[str, None] = {}
        for pattern in self._patterns if folder.is_dir() else ():
            matches = sorted(folder.glob(pattern))
            files = [each for match in matches for each in (sorted(match.rglob("*")) if match.is_dir() else [match])]
            if not files:
                self._warn(pattern, f"upload: {folder} has no {pattern}. Have the program write it in that folder.")
            for name in (each.relative_to(folder).as_posix() for each in files if not each.is_dir()):
                try:
                    if not _is_own(folder, check_path(name)):
                        raise FormatError(f"{name} is no file in the trial's folder, or is a link that leaves it")
                    names[name] = None
                except FormatError as error:
                    self._warn("path", f"upload: a file is left out: {error}.")
        if len(names) > MOST_FILES_OF_A_TRIAL:
            self._warn(
                "count", f"upload: only {MOST_FILES_OF_A_TRIAL} files of a trial are sent. Put them in an archive."
            )
        return list(names)[:MOST_FILES_OF_A_TRIAL]

    def _send_all(self) -> None:
        while parcel := self._queue.get():
            try:
                with contextlib.ExitStack() as stack:
                    with contextlib.suppress(NotImplementedError):
                        stack.enter_context(filelock.FileLock(parcel / "lock", timeout=0))
                    self._send(int(parcel.name.split(".")[1]), parcel / "files")
            except filelock.Timeout:
                continue  # A worker beside this one is sending it.
            except UnreachableError:
                return
            except (ClientError, OSError) as error:
                if isinstance(error, RequestError) and error.status in _MAY_PASS:
                    return
                if getattr(error, "code", None) not in ("not_wanted", "unknown_session"):
                    self._warn(type(error), f"The files of trial {parcel.name.split('.')[1]} are not sent: {error}")
            remove_folder(parcel)
        self._has_sent_all = True

    def _send(self, trial_id: int, folder: Path) -> None:
        routes = self._session.routes
        held = routes.connection.call("GET", routes.path(f"/trials/{trial_id}/files"))
        room, there = held["room"], {each["path"] for each in held["files"]}
        sizes = {path: path.stat().st_size for path in folder.rglob("*") if held["wanted"] and path.is_file()}
        for path in sorted(sizes, key=sizes.__getitem__):
            if (name := path.relative_to(folder).as_posix()) in there:
                continue
            if sizes[path] > room:
                self._warn(
                    "room",
                    f"{name} of trial {trial_id} is not sent: it has {sizes[path]:,} bytes, and the session has room "
                    f"for {room:,}. Start the server with a higher FRAMESEARCH_MAX_FILE_BYTES.",
                )
                return
            transfers.send(routes, f"/trials/{trial_id}/files/{name}", path)
            room -= sizes[path]

    def _warn(self, kind: object, message: str) -> None:
        if kind not in self._kinds_shown:
            self._kinds_shown.add(kind)
            log.warning("%s", printable(message))


def _is_own(folder: Path, name: str) -> bool:
    return (folder / name).is_file() and Path(os.path.realpath(folder / name)).is_relative_to(folder.resolve())
