"""Keeps text from being run as a command by cmd.exe, which is what runs a .bat or .cmd file on Windows.

No quoting is safe, because cmd.exe reads an argument again on each line that uses it. So such text is refused.
"""

import os
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path, PureWindowsPath

from ..errors import BlackBoxError

_CODE = re.compile(r'["%!^&|<>\x00-\x08\x0a-\x1f]')
_PLAIN = re.compile(r"[\w.:+\-/\\]+")


def is_batch_file(program: str | Path) -> bool:
    return str(program).lower().endswith((".bat", ".cmd"))


def check_texts(program: str, texts: Iterable[object]) -> None:
    """Raises BlackBoxError if cmd.exe would be given one of these, and could take a part of it for its own."""
    name = PureWindowsPath(program).name
    if sys.platform == "win32" and (is_batch_file(name) or name.lower() in ("cmd", "cmd.exe")):
        for text in map(str, texts):
            if found := _CODE.search(text):
                raise BlackBoxError(
                    f"command: {name} cannot be given {text!r}, because cmd.exe would read its {found[0]!r} as part "
                    "of a command. Pass it in a template, or to an .exe, or use a name without that character."
                )


def cmd_line(script: Path, arguments: Sequence[str], cwd: Path) -> str:
    """The whole command line, with no AutoRun commands and no expansion of `!`, whatever the registry says."""
    check_texts(str(script), [*arguments, *[script] * ("%" in str(script))])
    if cwd.drive.startswith("\\\\"):  # It would run the script in the Windows folder instead.
        raise BlackBoxError(f"cannot start {script}: cmd.exe cannot work in {cwd}. Give that share a drive letter.")
    shell = Path(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "cmd.exe")
    words = [f'"{script}"', *(word if _PLAIN.fullmatch(word) else f'"{word}"' for word in arguments)]
    return f'"{shell}" /d /v:off /s /c "{" ".join(words)}"'
