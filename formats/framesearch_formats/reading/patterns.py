"""Numbers that a user's regular expression picks out."""

import marshal
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from ..wording import brief
from .blocks import Block, lowered
from .results import WHICH_ROWS, Note, Picker, Reading, Unread, ambiguous
from .values import lone_number

SECONDS_FOR_A_BLOCK = 10.0
_LONGEST_SPAN = 4096  # Of a match over several lines.
_BEFORE_THE_GROUP = re.compile(r"(?:\\.|\[(?:\\.|[^\]\\])*\]|\(\?[aimsux]+\)|[^\\(\[|])*+(?=\((?!\?))")
_NO_NUMBER = r"[ \t]*((?i:[-+]?(?:nan|inf(?:inity)?)\b|fail\w*|diverged|n/a|none|null|undefined)|\*{3,})"
_REST_OF_A_NUMBER = re.compile(r"[eEdD][-+]?\d|\.\d")
_ATTACHED = re.compile(r"(?:[,:]\d|[^\W\d])\S*")


class Matcher:
    """A pattern, in the process of matcher.py. That ends when its input closes, so it cannot outlive us."""

    def __init__(self, pattern: str) -> None:
        self._pattern, self._for_failures = pattern, _for_failures(pattern)
        self._process: subprocess.Popen[bytes] | None = None
        self.fault: Unread | None = None

    def spans(self, block: Block, start: int) -> list[tuple[int, int, int]]:
        """The start and end of each match's first group, and the end of the match."""
        if self.fault:
            return []
        try:
            spans = [span for span in self._ask(self._pattern, block.text, start) if span[0] >= 0]
            if self._for_failures:
                starts = {span[0] for span in spans}
                spans += [span for span in self._ask(self._for_failures, block.text, start) if span[0] not in starts]
        except TimeoutError:
            self.fault = Unread(
                "limit",
                f"its pattern was stopped after {SECONDS_FOR_A_BLOCK:g} s on {block.file}, from line "
                f"{block.first_line}; start it with plain text, and avoid a repeat inside a repeat, such as (\\d+)+",
            )
        except OSError as error:
            self.fault = Unread("limit", f"its pattern could not be run: {error}")
        return [] if self.fault else sorted(spans)

    def _ask(self, pattern: str, text: str, start: int) -> list[tuple[int, int, int]]:
        process = self._process = self._process or subprocess.Popen(
            [sys.executable, "-I", "-S", Path(__file__).with_name("matcher.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C must not look like a pattern's fault.
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),  # The same on Windows: a console of its own.
        )
        assert process.stdin and process.stdout
        request = marshal.dumps((pattern, text, start, SECONDS_FOR_A_BLOCK))
        process.stdin.write(len(request).to_bytes(8) + request)
        process.stdin.flush()
        if size := process.stdout.read(8):
            return marshal.loads(process.stdout.read(int.from_bytes(size)))
        if process.wait() == 1:
            raise TimeoutError
        raise ChildProcessError(f"its process ended with status {process.returncode}")

    def close(self) -> None:
        if self._process:
            with suppress(OSError), self._process:
                self._process.kill()
            self._process = None


class PatternFinder:
    """The matches from `start` on. Where `rows` is None, the last is read."""

    def __init__(self, matcher: Matcher, rows: str | None, suffix: str | None, start: int = 0) -> None:
        self._matcher, self._rows, self._suffix = matcher, rows, suffix
        self._picker: Picker | None = None
        self._count = 0
        self._carried, self._start = "", start
        self._groups: set[str] = set()  # Enough of them to tell whether they differ.

    def feed(self, block: Block) -> None:
        block = Block(block.file, block.first_line - self._carried.count("\n"), self._carried + block.text)
        self._picker = self._picker or Picker(self._rows or "last", block.file)
        spans = self._matcher.spans(block, self._start)
        self._count += len(spans)
        if len(self._groups) < 2:
            self._groups |= {block.text[start:end].strip() for start, end, _ in spans}
        line, counted_to = block.first_line, 0
        for start, end, match_end in spans[-1:] if self._picker.rows == "last" else spans:
            start = min(start, len(block.text) - 1)
            line, counted_to = line + block.text.count("\n", counted_to, start), start
            self._picker.add(self._number(block.text, start, end, match_end), line, block.line(start))
        resume = max(self._start, spans[-1][2] if spans else 0, len(block.text) - _LONGEST_SPAN)
        self._carried = block.text[block.line_start(resume) :]
        self._start = resume - block.line_start(resume)

    def _number(self, text: str, start: int, end: int, match_end: int) -> float | Unread:
        has_sign = text[start - 1 : start] == "-" and not text[start - 2 : start - 1].isalnum()
        if has_sign or _REST_OF_A_NUMBER.match(text, end):
            return ambiguous(f"the pattern takes {brief(text[start:end])}, a part of a number; use (\\S+) as its group")
        attached = _ATTACHED.match(text, end) if end == match_end else None
        return lone_number(text[start : attached.end() if attached else end].strip(), self._suffix)

    def result(self) -> Reading | Unread | None:
        result = self._matcher.fault or (self._picker.result(self._count) if self._picker else None)
        if isinstance(result, Reading) and self._rows is None and len(self._groups) > 1:
            reason = f"has {self._count} matches, and only the last is read, though they differ"
            return result.noting(Note(reason, (result.source,), WHICH_ROWS))
        return result


def label_words(pattern: str) -> list[str]:
    """Patterns for the plain words before its group. A number may follow each, as `gain\\d+` would have it."""
    label = _BEFORE_THE_GROUP.match(pattern)
    words = re.findall(r"[^\W\d]\w*", re.sub(r"\\.|\[.*?\]|\(.*?\)", " ", label[0])) if label else []
    return [
        re.escape(lowered(word)) + (r"[\d_]*" if re.search(rf"{word}(?:\\[dwS]|\[)", pattern) else "") for word in words
    ]


def _for_failures(pattern: str) -> str | None:
    """A pattern for the same label with NaN after it, which a group such as ([\\d.]+) would pass over."""
    label = _BEFORE_THE_GROUP.match(pattern)
    return label[0] + _NO_NUMBER if label and label_words(pattern) else None
