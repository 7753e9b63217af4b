"""What a trial's folder gets from the spec's folder, besides its templates."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from ..errors import BlackBoxError
from .settings import PathLike, Settings, place_in_trial
from .setups import digest_of_file, input_files

# Of a program's neighbours, so much is copied for each trial. It takes some hundredths of a second.
_MOST_BYTES_COPIED = 10_000_000
_MOST_FILES_COPIED = 200
OUR_OWN = re.compile(r".*\.trials|framesearch\.db.*")


@dataclass(frozen=True)
class Copies:
    """Each is by the name that it gets in the trial's folder."""

    copied: dict[str, Path]
    linked: dict[str, Path] = field(default_factory=dict)
    may_vanish: bool = False  # Nobody asked for them by name.

    @classmethod
    def find(cls, settings: Settings, trials: Path) -> Self:
        if settings.takes_neighbours:
            return cls._of_neighbours(Path(settings.spec_dir), trials)
        copied: dict[str, Path] = {}
        if isinstance(settings.copy, Mapping):
            for target, entry in settings.copy.items():
                matches = _matches(settings, entry, trials)
                if matches == [settings.locate(entry)] and not (matches[0].is_file() and _is_folder_name(target)):
                    is_top = Path(target) == Path()
                    copied |= {each.name: each for each in matches[0].iterdir()} if is_top else {target: matches[0]}
                else:
                    copied |= {str(Path(target, match.name)): match for match in matches}
            return cls(copied)
        for entry in settings.copy:
            for match in _matches(settings, entry, trials):
                copied[str(Path(place_in_trial(entry)).with_name(match.name))] = match
                if settings.protocol == "dakota" and match != settings.locate(entry):
                    copied.setdefault(match.name, match)  # Where Dakota's copy_files puts `templatedir/*`.
        return cls(copied)

    @classmethod
    def _of_neighbours(cls, folder: Path, trials: Path) -> Self:
        """The program expects its files in its working folder, and writes there under fixed names."""
        entries = [
            entry
            for entry in folder.iterdir()
            if entry.exists() and not OUR_OWN.fullmatch(entry.name) and not trials.is_relative_to(entry)
        ]
        copies, size, files = cls({}, may_vanish=True), 0, 0
        for (own_size, own_files), entry in sorted((_extent(entry), entry) for entry in entries):
            if size + own_size <= _MOST_BYTES_COPIED and files + own_files <= _MOST_FILES_COPIED:
                copies.copied[entry.name], size, files = entry, size + own_size, files + own_files
            else:
                copies.linked[entry.name] = entry
        return copies

    def __iter__(self) -> Iterator[str]:
        return iter((*self.copied, *self.linked))

    def source_of(self, path: str) -> Path | None:
        """The original of a file in the trial's folder."""
        places = (self.copied | self.linked).items()
        return next(
            (source / Path(path).relative_to(to) for to, source in places if Path(path).is_relative_to(to)), None
        )

    def place(self, folder: Path) -> None:
        for target, source in self.copied.items():
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            try:
                self._copy(source, folder / target)
            except OSError:
                _check_readable(source)
                raise
        for target, source in self.linked.items():
            with contextlib.suppress(OSError):
                (folder / target).symlink_to(source, source.is_dir())
            if not os.path.lexists(folder / target):  # Windows lets few users make links.
                self._copy(source, folder / target)

    def digests(self, folder: Path | None) -> dict[str, str]:
        """Of the files as they were placed, since an original may be edited at any time. With no folder, of those.

        A program's neighbours are left out: among them are the spec, exports and whatever else its user keeps there.
        """
        tops = {target: folder / target if folder else source for target, source in self.copied.items()}
        return {
            str(target / file.relative_to(top)): digest_of_file(file)
            for target, top in tops.items()
            if not self.may_vanish
            for file in input_files(top)
        }

    def _copy(self, source: Path, target: Path) -> None:
        if source.is_dir():
            shutil.copytree(source, target, dirs_exist_ok=True, ignore_dangling_symlinks=self.may_vanish)
        elif source.exists() or not self.may_vanish:
            shutil.copy2(source, target)


def _check_readable(source: Path) -> None:
    """Otherwise the error would be taken for one of writing the trial's folder."""
    if not os.access(source, os.R_OK):
        fault = "cannot be read" if source.exists() else "does not exist any more"
        raise BlackBoxError(f"copy: {source} {fault}. Put it back as it was, and run again.")
    for entry in source.iterdir() if source.is_dir() else ():
        _check_readable(entry)


def _matches(settings: Settings, entry: PathLike, trials: Path) -> list[Path]:
    path = settings.locate(entry)
    matches = [path] if path.exists() else sorted(path.parent.glob(re.sub(r"\*+", "*", path.name)))
    matches = [match for match in matches if match == path or match != trials]
    if not matches:
        raise BlackBoxError(f"copy: {path} does not exist.")
    for match in matches:
        if trials.resolve().is_relative_to(match.resolve()):
            raise BlackBoxError(f"copy: {match} holds the trials' own folders. List the files to copy.")
    return matches


def _is_folder_name(target: str) -> bool:
    return target == "." or target.endswith(("/", os.sep))


def _extent(entry: Path) -> tuple[int, int]:
    """Bytes and files, counted only until they are too many. What cannot be copied is too much."""
    size, files, waiting = 0, 0, [entry]
    while waiting and files + len(waiting) <= _MOST_FILES_COPIED:
        path, files = waiting.pop(), files + 1
        if not os.access(path, os.R_OK) or not (path.is_dir() or path.is_file()):
            return _MOST_BYTES_COPIED + 1, files
        if path.is_dir():
            waiting += path.iterdir()
        else:
            size += path.stat().st_size
    return size, files + len(waiting)
