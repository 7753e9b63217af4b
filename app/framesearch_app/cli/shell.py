"""Commands that are printed for copying: for a POSIX shell, or on Windows for cmd.exe."""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable

_PLAIN_FOR_CMD = re.compile(r"[\w.:+\-/\\]+")


def join(words: Iterable[object]) -> str:
    return " ".join(map(quote, words))


def quote(word: object) -> str:
    text = str(word)
    if sys.platform != "win32":
        return shlex.quote(text)
    if _PLAIN_FOR_CMD.fullmatch(text):
        return text
    quoted = '"' + subprocess.list2cmdline([f" {text}"])[2:]  # Only a space makes it add quotes.
    return _escaped(quoted) if re.search('["%]', text) else quoted  # Quotes do not shield these two from cmd.exe.


def setting(name: str, value: str) -> str:
    """What goes before a command, to give it a variable."""
    return f"set {_escaped(f'{name}={value}')}&&" if sys.platform == "win32" else f"{name}={quote(value)}"


def _escaped(text: str) -> str:
    return re.sub(r'["%^&|<>()]', r"^\g<0>", text)
