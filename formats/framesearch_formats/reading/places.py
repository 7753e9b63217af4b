"""An output that stands in several places, as for load cases or a solver's steps: those that `blocks` picks."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from ..wording import counted
from .blocks import Block, Finder
from .results import Note, Picker, Reading, Unread, ambiguous, missing, same_value
from .values import differ_in_scale

Result = Reading | Unread | None
_MOST_COMPARED = 100  # More places than this are taken to differ.


class Places:
    """Takes them in order. Each is read only if it is needed, and only once its text has passed."""

    def __init__(self, blocks: str | int | None, rows: str = "all") -> None:
        """`rows` picks from the numbers of all the places."""
        self.count = 0
        self._blocks, self._rows = 1 if blocks == "first" else blocks, rows
        self._latest: Callable[[], Result] = lambda: None
        self._first: Result = None  # Of those that are read.
        self._fault: Unread | None = None
        self._picker: Picker | None = None
        self._notes: tuple[Note, ...] = ()
        self._numbers = 0
        self._differ = False

    @property
    def needs_every_place(self) -> bool:
        return self._blocks not in (None, "last")

    @property
    def needs_only_the_last(self) -> bool:
        """Whether the places to come may be merely counted, but for the last of them."""
        if self._blocks is None:
            return self._differ or self.count > _MOST_COMPARED
        return self._blocks == "last" or (isinstance(self._blocks, int) and self.count >= self._blocks)

    def add(self, read: Callable[[], Result], skipped: int = 0) -> None:
        if self.count and (self.count == self._blocks or not self.needs_only_the_last):
            self._take(self._latest)
        self._latest = read
        self.count += 1 + skipped

    def _take(self, read: Callable[[], Result]) -> None:
        if (isinstance(self._blocks, int) and self.count != self._blocks) or (result := read()) is None:
            return
        if isinstance(result, Unread):
            self._fault = self._fault or result
            return
        first = self._first = self._first or result
        assert isinstance(first, Reading)
        self._differ = self._differ or not same_value(first, result)
        if self._blocks == "all" and not self._fault:
            if first.unit and result.unit and differ_in_scale(first.unit, result.unit):
                self._fault = ambiguous("its places have different units; print one", first.source, result.source)
            self._picker = self._picker or Picker(self._rows, result.source.file)
            numbers = result.value if isinstance(result.value, Sequence) else [result.value]
            self._picker.add_all(numbers, lambda _: (result.source.line, result.source.text))
            self._numbers += result.rows
            self._notes = self._notes or result.notes

    def result(self) -> Result:
        if not self.count:
            return None
        if self._blocks in (None, "last"):
            return self._of_the_last()
        self._take(self._latest)
        if isinstance(self._blocks, int) and self.count < self._blocks:
            return missing(f"it stands in {counted(self.count, 'place')}, so there is no block {self._blocks}")
        if self._fault or not isinstance(self._first, Reading):
            return self._fault
        if self._picker is None:
            return replace(self._first, places=self.count)
        picked = self._picker.result(self._numbers)
        if not isinstance(picked, Reading):
            return picked
        return replace(picked, unit=self._first.unit, places=self.count, notes=self._notes)

    def _of_the_last(self) -> Result:
        last = self._latest()
        if not isinstance(last, Reading):
            return last
        last = replace(last, places=self.count)
        is_alike = not self._differ and self.count <= _MOST_COMPARED and same_value(self._first or last, last)
        if self._blocks or (is_alike and not self._fault):
            return last
        reason = f"stands in {self.count} places, and only the last is read"
        if self._fault:
            sources = tuple(hint.source for hint in self._fault.hints[:1])
            return last.noting(Note(f"{reason}. An earlier one has no number", sources, (_THE_LAST,)))
        sources = (self._first.source,) if isinstance(self._first, Reading) else ()
        return last.noting(Note(f"{reason}, though they differ", (*sources, last.source), (_ALL, _THE_LAST)))


_ALL = ({"blocks": "all"}, "reads them all, as for load cases")
_THE_LAST = ({"blocks": "last"}, "says that the last is meant, as for a solver's steps")


class AnchoredFinder:
    """Cuts a text at each place that has a rule's `after`, and gives each part to a finder of its own.

    A part starts with the anchor's line. `finder_from` is told where in that line the anchor ends.
    """

    def __init__(self, after: str, finder_from: Callable[[int], Finder], places: Places) -> None:
        # Programs pad with spaces as numbers need, so any run of them is as good. "step 1" is not in "step 10".
        whole_number = r"(?!\d)" if after[-1].isdecimal() else ""
        self._anchor = re.compile(r"[ \t]++".join(map(re.escape, after.split())) + whole_number)
        self._finder_from, self._places = finder_from, places
        self._finder: Finder | None = None

    def feed(self, block: Block) -> None:
        text, line, start = block.text, block.first_line, 0
        matches = list(self._anchor.finditer(text))
        previous_end = index = 0
        while index < len(matches):
            skipped = len(matches) - 1 - index if self._places.needs_only_the_last else 0
            # The finder at work gets no more than its own part, even if the parts after it are skipped.
            if self._finder:
                end = text.rfind("\n", previous_end, matches[index].start()) + 1 or matches[index].start()
                if end > start:
                    self._finder.feed(Block(block.file, line, text[start:end].removesuffix("\n") + "\n"))
            index += skipped
            match, previous_end = matches[index], matches[index - 1].end() if index else 0
            begin = text.rfind("\n", previous_end, match.start()) + 1 or previous_end
            line, start, previous_end = line + text.count("\n", start, begin), begin, match.end()
            self._finder = self._finder_from(match.end() - begin)
            self._places.add(self._finder.result, skipped)
            index += 1
        if self._finder:
            self._finder.feed(Block(block.file, line, text[start:]) if start else block)

    def result(self) -> Result:
        return self._places.result()
