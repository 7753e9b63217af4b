"""Replacing and removing files, so that neither a failure nor another process's look at them does harm."""

import contextlib
import errno
import os
import secrets
import shutil
import stat
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path

_PAUSES_SECONDS = (0.01, 0.03, 0.1, 0.3, 0.6) if sys.platform == "win32" else ()


def patiently(change: Callable[..., object], *paths: Path) -> None:
    """Windows neither renames nor removes a file that is open, as for a moment in a virus scanner or a worker."""
    for pause in _PAUSES_SECONDS:
        with contextlib.suppress(PermissionError):
            change(*paths)
            return
        time.sleep(pause)
    change(*paths)


def remove_folder(folder: Path) -> None:
    """As much of it as can be removed."""
    shutil.rmtree(folder, ignore_errors=True)
    for pause in _PAUSES_SECONDS:
        if not os.path.lexists(folder):
            return
        with contextlib.suppress(OSError):
            _make_writable(folder)
        time.sleep(pause)
        shutil.rmtree(folder, ignore_errors=True)


def _make_writable(path: Path) -> None:
    """Windows keeps a read-only file, such as the copy of a read-only input. What a link leads to is not ours."""
    if not getattr(path.lstat(), "st_reparse_tag", 0):
        path.chmod(stat.S_IWRITE)
        for entry in path.iterdir() if path.is_dir() else ():
            _make_writable(entry)


def replace_file(path: Path, chunks: Iterable[bytes]) -> None:
    """The new contents are written beside the file, and take its place only once they are whole and on the disk."""
    if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
        with path.open("wb") as stream:
            stream.writelines(chunks)
        return
    target = path.resolve()  # A link stays a link.
    draft = target.with_name(f".{secrets.token_hex(4)}.part")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):
                shutil.copymode(target, draft)
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        patiently(draft.replace, target)
    except OSError as error:
        error.filename, error.filename2 = str(path), None
        raise
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
