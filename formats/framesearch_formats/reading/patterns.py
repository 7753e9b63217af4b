"""Numbers that a user's regular expression picks out."""

import marshal
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from ..wording import brief
from .blocks import Anchor, Block
from .results import Picker, Reading, Unread, ambiguous
from .values import lone_number

SECONDS_FOR_A_BLOCK = 10.0
_LONGEST_SPAN = 4096  # Of a match over several lines.
_BEFORE_THE_GROUP = re.compile(r"(?:\\.|\[(?:\\.|[^\]\\])*\]|\(\?[aimsux]+\)|[^\\(\[|])*+(?=\((?!\?))")
_NO_NUMBER = r"[ \t]*((?i:[-+]?(?:nan|inf(?:inity)?)\b|fail\w*|diverged|n/a|none|null|undefined)|\*{3,})"
_REST_OF_A_NUMBER = re.compile(r"[eEdD][-+]?\d|\.\d")
_ATTACHED = re.compile(r"(?:[,:]\d|[^\W\d])\S*")


class _Matcher:
    """The process of matcher.py. It ends when its input closes, so it cannot outlive us."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", Path(__file__).with_name("matcher.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C must not look like a pattern's fault.
        )

    def spans(self, pattern: str, text: str, start: int) -> list[tuple[int, int, int]]:
        """The start and end of each match's first group, and the end of the match."""
        assert self._process.stdin and self._process.stdout
        request = marshal.dumps((pattern, text, start, SECONDS_FOR_A_BLOCK))
        self._process.stdin.write(len(request).to_bytes(8) + request)
        self._process.stdin.flush()
        if size := self._process.stdout.read(8):
            return marshal.loads(self._process.stdout.read(int.from_bytes(size)))
        if self._process.wait() == 1:
            raise TimeoutError
        raise ChildProcessError(f"its process ended with status {self._process.returncode}")

    def close(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()


class PatternFinder:
    def __init__(self, pattern: str, after: str | None, rows: str, suffix: str | None) -> None:
        self._pattern, self._rows, self._suffix = pattern, rows, suffix
        self._for_failures = _for_failures(pattern)
        self._anchor = Anchor(after) if after else None
        self._picker: Picker | None = None
        self._count = 0
        self._carried, self._start = "", 0
        self._matcher: _Matcher | None = None
        self._fault: Unread | None = None

    def feed(self, block: Block) -> None:
        if self._anchor and (end := self._anchor.last_end(block)) is not None:
            self._picker, self._count, self._start = Picker(self._rows, block.file), 0, end
        elif self._anchor and not self._picker:
            return
        else:
            block = Block(block.file, block.first_line - self._carried.count("\n"), self._carried + block.text)
        self._picker = self._picker or Picker(self._rows, block.file)
        spans = self._spans(block)
        self._count += len(spans)
        line, counted_to = block.first_line, 0
        for start, end, match_end in spans[-1:] if self._rows == "last" else spans:
            start = min(start, len(block.text) - 1)
            line, counted_to = line + block.text.count("\n", counted_to, start), start
            self._picker.add(self._number(block.text, start, end, match_end), line, block.line(start))
        resume = max(self._start, spans[-1][2] if spans else 0, len(block.text) - _LONGEST_SPAN)
        self._carried = block.text[block.line_start(resume) :]
        self._start = resume - block.line_start(resume)

    def _spans(self, block: Block) -> list[tuple[int, int, int]]:
        if self._fault:
            return []
        try:
            self._matcher = self._matcher or _Matcher()
            spans = self._matcher.spans(self._pattern, block.text, self._start)
            spans = [span for span in spans if span[0] >= 0]
            if self._for_failures:
                starts = {start for start, _, _ in spans}
                failures = self._matcher.spans(self._for_failures, block.text, self._start)
                spans = sorted(spans + [span for span in failures if span[0] not in starts])
        except TimeoutError:
            self._fault = Unread(
                "limit",
                f"its pattern was stopped after {SECONDS_FOR_A_BLOCK:g} s on {block.file}, from line "
                f"{block.first_line}; start it with plain text, and avoid a repeat inside a repeat, such as (\\d+)+",
            )
        except OSError as error:
            self._fault = Unread("limit", f"its pattern could not be run: {error}")
        return [] if self._fault else spans

    def _number(self, text: str, start: int, end: int, match_end: int) -> float | Unread:
        has_sign = text[start - 1 : start] == "-" and not text[start - 2 : start - 1].isalnum()
        if has_sign or _REST_OF_A_NUMBER.match(text, end):
            return ambiguous(f"the pattern takes {brief(text[start:end])}, a part of a number; use (\\S+) as its group")
        attached = _ATTACHED.match(text, end) if end == match_end else None
        return lone_number(text[start : attached.end() if attached else end].strip(), self._suffix)

    def result(self) -> Reading | Unread | None:
        self.close()
        return self._fault or (self._picker.result(self._count) if self._picker else None)

    def close(self) -> None:
        if self._matcher:
            self._matcher.close()
            self._matcher = None


def _for_failures(pattern: str) -> str | None:
    """A pattern for the same label with NaN after it, which a group such as ([\\d.]+) would pass over."""
    label = _BEFORE_THE_GROUP.match(pattern)
    if label and re.search(r"[^\W\d]", re.sub(r"\\.|\[.*?\]|\(.*?\)", "", label[0])):
        return label[0] + _NO_NUMBER
    return None
