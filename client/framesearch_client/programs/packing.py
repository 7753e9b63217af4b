"""What a worker on another machine needs of a `Command`: its table, and the files that it names."""

import dataclasses
import glob
import hashlib
import math
import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from framesearch_formats.errors import FormatError
from framesearch_formats.sharing import MOST_SHARED_FILES, check_paths

from ..errors import BlackBoxError
from .copies import OUR_OWN, Copies
from .finding import WINDOWS_ENDINGS
from .settings import Settings
from .setups import NO_INPUT
from .templates import Template

FIELDS = [field.name for field in dataclasses.fields(Settings) if field.name not in ("spec_dir", "trials_dir")]
_STARTS_OF_PROGRAMS = (b"#!", b"\x7fELF")


def pack(settings: Settings, session_name: str, texts: Sequence[str]) -> dict[str, Any]:
    """The `table`, the `files`, the empty `folders` and the `texts`. Raises BlackBoxError for a file elsewhere."""
    top, trials = Path(settings.spec_dir), settings.trials_folder(session_name)
    table = {
        name: _portable(value, top)
        for name in FIELDS
        if (value := getattr(settings, name)) != getattr(Settings, name) and value != math.inf
    }
    found: dict[str, Path] = {}
    for field, source in _sources(settings, trials, texts):
        for path in _walk(field, Path(os.path.normpath(source)), Path(os.path.normpath(top)), trials):
            found[Path(os.path.relpath(path, top)).as_posix()] = path
            if len(found) > MOST_SHARED_FILES:
                raise BlackBoxError(
                    f"{field}: over {MOST_SHARED_FILES:,} files cannot be shared. Keep the others on the workers' "
                    "machines, and name their folder by its full path in `command`."
                )
    found.pop(".", None)
    try:
        check_paths(found)
    except FormatError as error:
        raise BlackBoxError(f"A file cannot be shared: {error}.") from None
    return {
        "table": table,
        "files": [_described(name, path) for name, path in sorted(found.items()) if not path.is_dir()],
        "folders": sorted(name for name, path in found.items() if path.is_dir()),
        "texts": list(texts),
    }


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _portable(value: Any, top: Path) -> Any:
    if isinstance(value, Mapping):
        return {name: _portable(each, top) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_portable(each, top) for each in value]
    if isinstance(value, str | os.PathLike):
        text = os.fspath(value)
        is_ours = text.startswith(f"{top}{os.sep}")
        return f"{{spec_dir}}/{Path(text).relative_to(top).as_posix()}" if is_ours else text
    return value


def _sources(settings: Settings, trials: Path, texts: Sequence[str]) -> Iterator[tuple[str, Path]]:
    """Each with the field that names it. A full path in a command is taken to be there on every machine."""
    settings = dataclasses.replace(settings, upload=())  # Or all of the folder's files would count as named.
    top, copies, templates = Path(settings.spec_dir), Copies.find(settings, trials), settings.template_sources
    yield from (("templates", source) for source in templates.values())
    for source in (*copies.copied.values(), *copies.linked.values()):
        if not (copies.may_vanish and source.name.startswith(".")):  # Nobody named it, and it may hold secrets.
            yield "copy", source
    if settings.stdin and settings.locate(settings.stdin).is_file():
        yield "stdin", settings.locate(settings.stdin)
    names = []
    for program, *arguments in (_portable(step, top) for steps in settings.steps.values() for step in steps):
        is_placed = copies.source_of(program) or Path(program) in map(Path, templates)
        if ("/" in program or os.sep in program) and not (is_placed or _is_absolute(program)):
            spellings = [program.removeprefix("{spec_dir}/") + ending for ending in ("", *WINDOWS_ENDINGS)]
            if not any(_matches(name, top, texts) for name in spellings):
                raise BlackBoxError(f"command: there is no program {program!r} in {top}.")
            names += spellings
        if not settings.runs_in_trial_folder:
            names += (name for word in arguments for name in (word, word.partition("=")[2]))
    decks = [Template.read(source, target, ()).text for target, source in templates.items()]
    for text in _portable([*settings.arguments, *map(str, (settings.env or {}).values())], top) + decks:
        names += re.findall(r"\{spec_dir\}/([^\s\"';:,]+)", text) + re.findall(r"\{spec_dir\}/(.+)", text)
    yield from (("command", path) for name in names for path in _matches(name, top, texts))


def _matches(name: str, top: Path, texts: Sequence[str]) -> list[Path]:
    """What a word may name from the spec's folder. A placeholder in it stands for a number or one of the texts."""
    if _is_absolute(name) or not Path(name).parts:
        return []
    pieces = re.split(r"\{[^{}]*\}", name)
    filled = f"(?:[-+.0-9]+|{'|'.join(map(re.escape, texts))})".join(map(re.escape, pieces))
    found = glob.glob("*".join(map(glob.escape, pieces)), root_dir=top)  # noqa: PTH207
    found += [text for text in texts if text and pieces == ["", ""] and not _is_absolute(text)]  # It may have slashes.
    paths = (top / each for each in found if re.fullmatch(filled, each.replace(os.sep, "/")))
    return list(filter(os.path.exists, paths))


def _is_absolute(word: str) -> bool:
    """On this system, or on the workers'."""
    return re.match(r"[/\\~]|[A-Za-z]:", word) is not None


def _walk(field: str, path: Path, top: Path, trials: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """That file, or the files and the empty folders in that folder."""
    real = Path(os.path.realpath(path))
    if not (path.is_relative_to(top) and real.is_relative_to(top.resolve())):
        how = f"is a link to {real}, which is" if path.is_relative_to(top) else "is"
        raise BlackBoxError(
            f"{field}: {path} {how} outside the spec's folder, so it is not shared. Copy it into {top}."
        )
    if real in above:
        raise BlackBoxError(f"{field}: {path} is a link to a folder that holds it. Remove the link.")
    if path == trials or OUR_OWN.fullmatch(path.name):
        return
    if path.is_dir():
        entries = [entry for entry in path.iterdir() if not NO_INPUT.fullmatch(entry.name)]
        for entry in entries:
            yield from _walk(field, entry, top, trials, (*above, real))
        if not entries:
            yield path
    elif path.is_file():
        yield path


def _described(name: str, path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        # Windows has no such permission, and its user may share a script with workers on Linux.
        executable = (
            file.read(4).startswith(_STARTS_OF_PROGRAMS) if sys.platform == "win32" else os.access(path, os.X_OK)
        )
    return {"path": name, "size": path.stat().st_size, "sha256": sha256_of(path), "executable": executable}
