"""The `framesearch` command."""

import io
import signal
import sys

__all__ = ["main"]


def main() -> None:
    # A shell script's background jobs inherit SIGINT as ignored, and `kill -INT` should still end a run cleanly.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Users' names may not fit the terminal's encoding.
    try:
        from .commands import run_command_line  # Here, so that Ctrl-C during the imports shows no traceback.

        run_command_line()
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
