"""The `framesearch` command."""

import io
import os
import signal
import sys

__all__ = ["main"]


def main() -> None:
    # A shell script's background jobs inherit SIGINT as ignored, and `kill -INT` should still end a run cleanly.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # On Windows a pipe or a file would get the old code page, such as cp1252, which lacks most characters.
    encoding = "utf-8" if sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING") else None
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            # Users' names may not fit the terminal's encoding.
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        from .commands import run_command_line  # Here, so that Ctrl-C during the imports shows no traceback.

        run_command_line()
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
