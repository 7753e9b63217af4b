"""What a program says in place of a number, or after one, when it has failed."""

import re
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence

from .blocks import Block, Finder, lowered
from .results import Note, Reading, Source, Unread, missing

_LINES_TO_A_VERDICT = 3
_LINES_TO_A_DOUBT = 20
_MOST_VERDICTS = 10_000
_GAVE_UP = re.compile(
    r"convergence fail|failed to converge|not converge|no convergence|convergence not achieved|diverged(?! *[=:])"
)
_ENDS_IN_FAILURE = re.compile(r"failed(?<! 0 failed)[!. ]*\n")


class Verdicts:
    """A solver that gives up prints its last iterate like any other, and then says so."""

    def __init__(self) -> None:
        self._said: deque[tuple[int, str]] = deque(maxlen=_MOST_VERDICTS)

    def feed(self, block: Block) -> None:
        if "verge" in block.lower:
            self._said += block.lines_at(match.start() for match in _GAVE_UP.finditer(block.lower))

    def judge(self, reading: Reading | Unread) -> Reading | Unread:
        if not isinstance(reading, Reading):
            return reading
        later = bisect_left(self._said, (reading.source.line, ""))
        if later == len(self._said) or self._said[later][0] > reading.source.line + _LINES_TO_A_DOUBT:
            return reading
        sources = reading.source, Source(reading.source.file, *self._said[later])
        if self._said[later][0] <= reading.source.line + _LINES_TO_A_VERDICT:
            return missing("the program says that it did not converge", *sources)
        return reading.noting(Note("may be no result, since the program then says that it did not converge", sources))


class FailureFinder:
    """Stands over a finder, which would pass over a line such as ngspice's `meas ac gain when ... failed!`.

    Such a line is the output's if it has all the `words`, which are patterns. `which` is the `blocks` or the `rows`
    that the finder picks by.
    """

    def __init__(
        self, finder: Finder, words: Sequence[str], which: str | int | None, *, is_named: bool = False
    ) -> None:
        self._is_named = is_named  # Then a failure with another name is surely another output's.
        self._finder, self._which = finder, "all" if which in ("max", "min") else which
        self._words = [re.compile(rf"(?<!\w){word}(?!\w)") for word in words]
        self._own: list[Source] = []  # The first and the last.
        self._other: Source | None = None

    def feed(self, block: Block) -> None:
        self._finder.feed(block)
        if "failed" not in block.lower:
            return
        for line, text in block.lines_at(match.start() for match in _ENDS_IN_FAILURE.finditer(block.lower)):
            if self._words and all(word.search(lowered(text)) for word in self._words):
                self._own[1:] = [Source(block.file, line, text)]
            elif self._other is None and not self._is_named:
                self._other = Source(block.file, line, text)

    def result(self) -> Reading | Unread | None:
        result = self._finder.result()
        if not self._own:
            if self._other and self._which == "all" and isinstance(result, Reading):
                return result.noting(
                    Note("may lack an entry, since the program says that something failed", (self._other,))
                )
            return result
        failure = self._own[-1] if self._which in (None, "last") else self._own[0]
        if isinstance(result, Unread) and (result.kind != "missing" or result.hints):
            return result
        if isinstance(result, Reading) and self._which != "all":
            is_earlier = failure.line < result.source.line
            if self._which is None and is_earlier:
                return result.noting(Note("failed in an earlier place, and only the last is read", (failure,)))
            if is_earlier == (self._which in (None, "last")):
                return result
        return missing("the program says that it failed", failure)
