"""Finds the program that a command's first word names."""

import os
import shutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from ..errors import BlackBoxError

WINDOWS_ENDINGS = (".com", ".exe", ".bat", ".cmd")  # PATHEXT has others, which only a shell can start.


def find_program(
    program: str,
    env: Mapping[str, str],
    locate: Callable[[str], Path],
    original: Callable[[str], Path | None],
    *,
    looks_here_first: bool,
    prefers_copy: bool,
) -> str:
    """Its full path, or that of its copy from the trial's folder. `original` gives the source of such a copy."""
    is_bare = _is_bare(program)
    here = next((name for name in _spellings(program) if _can_run(original(name) or locate(name))), None)
    if here and (looks_here_first or not is_bare):
        program, is_bare = f"./{here}" if is_bare else here, False
    path = locate(program)
    if is_bare:
        if found := _on_path(program, env):
            return str(Path(found).absolute())
        advice = "Install it, add its folder to the PATH, or give its full path."
        if locate(here or program).is_file():
            advice = f'Write "./{program}" for the file beside the spec.'
        if " " in program:
            advice = "Give each argument as an entry of its own."
        raise BlackBoxError(f"command: there is no program {program!r} on the PATH. {advice}")
    if original(program) and prefers_copy:
        return program.replace("/", os.sep)
    if not path.is_file():
        raise BlackBoxError(f"command: there is no program {program!r} (looked for {path}).")
    if sys.platform == "win32" and not here:
        raise BlackBoxError(f"command: {_no_windows_program(path)}")
    if not os.access(path, os.X_OK):
        raise BlackBoxError(f"command: {path} is not executable. Use chmod +x, or put its interpreter before it.")
    return str(path)


def windows_file(program: str, cwd: Path, env: Mapping[str, str]) -> Path:
    """Left to itself, Windows would look from the worker's folder and on the worker's PATH, and only for an .exe."""
    names = [_on_path(program, env)] if _is_bare(program) else _spellings(program)
    if found := next((cwd / name for name in names if name and (cwd / name).is_file()), None):
        return found
    why = _no_windows_program(cwd / program) if (cwd / program).is_file() else "there is no such program."
    raise BlackBoxError(f"cannot start {program}: {why}")


def _no_windows_program(path: Path) -> str:
    return f"{path} is no .exe, .bat or .cmd file. Put its interpreter before it."


def _is_bare(program: str) -> bool:
    return "/" not in program and os.sep not in program


def _spellings(program: str) -> list[str]:
    """On Windows `./sim` means sim.exe or sim.bat, so one spec can serve both systems."""
    if sys.platform != "win32" or program.lower().endswith(WINDOWS_ENDINGS):
        return [program]
    endings = [*os.environ.get("PATHEXT", "").lower().split(";"), *WINDOWS_ENDINGS]
    return [program + ending for ending in dict.fromkeys(endings) if ending in WINDOWS_ENDINGS]


def _can_run(path: Path) -> bool:
    return os.path.isfile(path) and os.access(path, os.X_OK)  # noqa: PTH113 (never raises)


def _on_path(program: str, env: Mapping[str, str]) -> str | None:
    if sys.platform != "win32":
        return shutil.which(program, path=env.get("PATH"))
    # There, shutil.which would first look in the worker's own folder.
    folders = os.get_exec_path({name.upper(): value for name, value in (os.environ | dict(env)).items()})
    files = (Path(folder.strip('"'), name) for folder in folders if folder for name in _spellings(program))
    return next(map(str, filter(_can_run, files)), None)
