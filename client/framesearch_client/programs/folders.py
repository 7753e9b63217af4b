"""The trials' own folders: a new one for each evaluation, removed afterwards unless it failed or is the best."""

import contextlib
import itertools
import socket
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..files import remove_folder
from .slurm import SlurmJobs

_IN_USE = ".in-use"


@dataclass(frozen=True)
class TrialFolders:
    root: Path
    keep_all: bool

    def create(self, trial_id: int | str) -> Path:
        """An empty folder that nobody else has: `17`, or `17-2` if that trial was begun before."""
        attempts = itertools.count(2)
        folder = self.root / str(trial_id)
        while True:
            try:
                folder.mkdir(parents=True)
            except FileExistsError:
                if not self.root.is_dir():
                    raise
                folder = self.root / f"{trial_id}-{next(attempts)}"
            else:
                return folder

    @contextlib.contextmanager
    def in_use(self, folder: Path) -> Iterator[int]:
        """Marks the folder with a locked file that names this host. Its descriptor is for the program to inherit.

        The system frees the lock once the worker and the program are both gone, however they end.
        """
        with (folder / _IN_USE).open("wb", buffering=0) as mark:
            with contextlib.suppress(OSError):  # Where there are no locks it names no host, and so is left alone.
                _lock(mark.fileno(), waits=True)
                mark.write(_host())
            yield mark.fileno()
            with contextlib.suppress(OSError):
                mark.truncate(0)  # Another worker may have it open already.
        with contextlib.suppress(OSError):
            (folder / _IN_USE).unlink()

    def discard_abandoned(self) -> None:
        """Those whose worker was killed in mid-evaluation. Only this host's, as a lock may not be seen from another."""
        for path in self.root.glob(f"[0-9]*/{_IN_USE}"):
            with contextlib.suppress(OSError):
                with path.open("r+b", buffering=0) as mark:
                    _lock(mark.fileno(), waits=False)
                    if mark.read() != _host():
                        continue
                    mark.truncate(0)  # No second worker must remove it: by then the name may be in use again.
                self.discard(path.parent)

    def discard(self, folder: Path) -> None:
        """Slurm jobs that its run has left are cancelled first, and it is kept if they cannot be."""
        jobs = SlurmJobs.left_in(folder)
        if (jobs is None or jobs.cancel()) and not self.keep_all:
            remove_folder(folder)

    def keep_as_best(self, folder: Path, session_key: str, evaluations: int) -> None:
        """Notes that `folder` was the best after so many evaluations, and discards those that were so earlier.

        Workers learn of their results in any order. Each leaves a mark and spares the latest one, which needs no lock.
        """
        with contextlib.suppress(OSError):  # Tidying up is never worth a run.
            marks = self.root / ".best"
            marks.mkdir(exist_ok=True)
            (marks / f"{session_key} {evaluations:012} {folder.name}").touch()
            *earlier, (_, best) = self._marks(session_key)
            for mark, marked in earlier:
                if marked != best:
                    self.discard(marked)
                mark.unlink(missing_ok=True)

    def best(self, session_key: str, trial_id: int) -> Path | None:
        """None if the best trial ran elsewhere, or was imported."""
        folders = (folder for _, folder in self._marks(session_key) if folder.name.partition("-")[0] == str(trial_id))
        return next(filter(Path.is_dir, folders), None)

    def _marks(self, session_key: str) -> list[tuple[Path, Path]]:
        marks = sorted(self.root.glob(f".best/{session_key} * [0-9]*"))
        return [(mark, self.root / mark.name.split()[-1]) for mark in marks]


def _lock(file: int, *, waits: bool) -> None:
    """filelock would not do: it empties the file, and has no descriptor for a program to inherit."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file, msvcrt.LK_LOCK if waits else msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX if waits else fcntl.LOCK_EX | fcntl.LOCK_NB)


def _host() -> bytes:
    """Windows and its WSL share a name, but do not see each other's locks."""
    return socket.gethostname().encode(errors="replace") + b" (Windows)" * (sys.platform == "win32")
