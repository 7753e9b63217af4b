"""The trials' own folders: a new one for each evaluation, removed afterwards unless it failed or is the best."""

import contextlib
import itertools
import shutil
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class TrialFolders:
    root: Path
    keep_all: bool

    def create(self, trial_id: int) -> Path:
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

    def discard(self, folder: Path) -> None:
        if not self.keep_all:
            shutil.rmtree(folder, ignore_errors=True)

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

    def best(self, session_key: str) -> Path | None:
        marks = self._marks(session_key)
        return marks[-1][1] if marks and marks[-1][1].is_dir() else None

    def _marks(self, session_key: str) -> list[tuple[Path, Path]]:
        marks = sorted(self.root.glob(f".best/{session_key} * [0-9]*"))
        return [(mark, self.root / mark.name.split()[-1]) for mark in marks]
