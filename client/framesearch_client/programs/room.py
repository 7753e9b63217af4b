"""Notices that a trial's disk is full, and which files that may have cut short. Few programs check their writes."""

import contextlib
import errno
import os
import shutil
import tempfile
import time
from pathlib import Path

_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_LITTLE_ROOM_BYTES = 2**26
_SECTOR_BYTES, _BLOCK_BYTES = 512, 4096


class Room:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._spoilt: set[Path | None] = set()
        self.full_since: float | None = None

    def look(self) -> None:
        """Is called while the program runs, because it may remove what filled the disk before it ends."""
        with contextlib.suppress(OSError):
            if shutil.disk_usage(self._folder).free < _LITTLE_ROOM_BYTES:
                self.has_run_out()

    def note(self, error: OSError, path: Path | None = None) -> None:
        """Of a write by the worker that failed."""
        self._spoilt.add(path)
        if error.errno in _NO_ROOM:
            self.full_since = self.full_since or time.time()

    def has_run_out(self) -> bool:
        """Now or earlier. Only a write can tell, since the free space shows neither a quota nor root's reserve."""
        try:
            if not self.full_since:
                with tempfile.TemporaryFile(dir=self._folder) as probe:
                    probe.write(os.urandom(2 * _BLOCK_BYTES))
        except OSError as error:
            self.note(error)
        return self.full_since is not None

    def may_have_cut(self, path: Path) -> bool:
        """A full disk ends a file with a whole block, and most likely within a line."""
        if path in self._spoilt:
            return True
        try:
            with path.open("rb") as file:
                status = os.fstat(file.fileno())
                file.seek(max(status.st_size - 2, 0))
                end = file.read().rstrip(b"\0")  # UTF-16 has a zero after each such character.
        except OSError:
            return False
        is_open_ended = not end.endswith((b"\n", b"\r", b"}", b"]", b">"))
        if end and is_open_ended and status.st_size % _BLOCK_BYTES == 0:
            return True  # The disk may have been full only between two looks.
        if self.full_since and status.st_mtime > self.full_since:
            return True  # There is room again, but a part may be missing from the middle.
        return (is_open_ended or status.st_size % _SECTOR_BYTES == 0) and self.has_run_out()
