"""Run as a program: matches a user's regular expression. Only a process of its own can be stopped in mid-match."""

import faulthandler
import marshal
import re
import sys


def serve() -> None:
    while size := sys.stdin.buffer.read(8):
        pattern, text, start, seconds = marshal.loads(sys.stdin.buffer.read(int.from_bytes(size)))
        faulthandler.dump_traceback_later(seconds, exit=True)  # Its timer needs no turn from the interpreter.
        spans = [(*match.span(1), match.end()) for match in re.compile(pattern, re.MULTILINE).finditer(text, start)]
        faulthandler.cancel_dump_traceback_later()
        answer = marshal.dumps(spans)
        sys.stdout.buffer.write(len(answer).to_bytes(8) + answer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    serve()
