"""One pass over one file or stream, for all the rules that read it."""

import re
from collections import deque
from collections.abc import Collection, Mapping

from ..text import LineDecoder, tidy, uncoloured
from ..wording import brief
from .blocks import Block, Finder
from .columns import ColumnFinder
from .keys import KeyFinder
from .labels import AfterFinder, Echoes, PairFinder
from .patterns import PatternFinder
from .results import Reading, Unread, ambiguous, missing, same_value
from .rule import Rule

BLOCK_SIZE = 2**18
TEXT_KEPT_FOR_HINTS = 500_000
LOG = "stdout.log"
_CUT = re.compile(r"^\[\d+ bytes left out\]$", re.MULTILINE)  # A long log keeps only its two ends.


class Scan:
    def __init__(self, file: str, rules: Mapping[str, Rule], lists: Collection[str], echoes: Echoes) -> None:
        self._file, self._rules, self._lists = file, rules, lists
        texts = [text for name, rule in rules.items() for text in (name, rule.after, rule.column, rule.pattern)]
        self._decoder = LineDecoder([text for text in texts if isinstance(text, str)])
        self._finders = {
            name: _finders(name, rule, name in lists, frozenset(rules) - {name}, echoes) for name, rule in rules.items()
        }
        self._waiting = bytearray()
        self._next_line = 1
        self._cut_at = 0
        self._last_blocks: deque[tuple[int, str]] = deque()
        self._size_kept = 0

    def feed(self, data: bytes) -> None:
        """Blocks are cut at fixed places, so the result cannot depend on how the data arrived."""
        self._waiting += data
        while len(self._waiting) >= BLOCK_SIZE:
            self.feed_text(self._decoder.feed(bytes(self._waiting[:BLOCK_SIZE])))
            del self._waiting[:BLOCK_SIZE]

    def feed_text(self, text: str, first_line: int | None = None) -> None:
        if not text:
            return
        block = Block(self._file, first_line or self._next_line, uncoloured(text).replace("\0", ""))
        self._next_line = block.line_number(len(block.text))
        if self._file == LOG and (cut := _CUT.search(block.text)):
            self._cut_at = block.line_number(cut.start())
        for finders in self._finders.values():
            for finder in finders:
                finder.feed(block)
        self._last_blocks.append((block.first_line, block.text))
        self._size_kept += len(block.text)
        while self._size_kept - len(self._last_blocks[0][1]) > TEXT_KEPT_FOR_HINTS:
            self._size_kept -= len(self._last_blocks.popleft()[1])

    def finish(self) -> dict[str, Reading | Unread]:
        if self._waiting:
            self.feed_text(self._decoder.feed(bytes(self._waiting)))
            self._waiting.clear()
        self.feed_text(self._decoder.feed(b""))
        return {name: self._result(name) for name in self._rules}

    def close(self) -> None:
        for finders in self._finders.values():
            for finder in finders:
                if isinstance(finder, PatternFinder):
                    finder.close()

    @property
    def tail(self) -> Block:
        """The end of the text, once it is finished."""
        return Block(self._file, self._last_blocks[0][0], "".join(text for _, text in self._last_blocks))

    def _result(self, name: str) -> Reading | Unread:
        results = [result for finder in self._finders[name] if (result := finder.result())]
        readings = [result for result in results if isinstance(result, Reading)]
        if name in self._lists and (as_lists := [found for found in readings if isinstance(found.value, list)]):
            results = list(readings := as_lists)
        faults = [result for result in results if isinstance(result, Unread)]
        if unclear := [fault for fault in faults if fault.kind != "missing"]:
            return unclear[0]
        if not readings:
            return faults[0] if faults else missing(_absence(name, self._rules[name], self._file))
        if later := [fault for fault in faults if fault.hints and fault.hints[0].source.line > readings[0].source.line]:
            return later[0]
        if not all(same_value(reading, readings[0]) for reading in readings):
            return ambiguous("it stands in two places, with different numbers", *(found.source for found in readings))
        rows_above = 0 if isinstance(readings[0].value, list) else readings[0].rows - 1
        if self._cut_at and readings[0].source.line - rows_above <= self._cut_at + 2:  # The next line is a part of one.
            return Unread("limit", f"it may rest on the part of {LOG} that was left out; run the program again")
        return readings[0]


def _finders(name: str, rule: Rule, is_list: bool, other_names: frozenset[str], echoes: Echoes) -> list[Finder]:
    rows = rule.rows or ("all" if is_list else "last")
    after = rule.after and tidy(rule.after)
    if rule.key:
        return [KeyFinder(rule.key)]
    if rule.pattern:
        return [PatternFinder(rule.pattern, after, rows, rule.suffix)]
    if rule.column or rule.rows:
        return [ColumnFinder(rule.column or name, after, rows, rule.suffix, other_names)]
    if after:
        return [AfterFinder(after, rule.suffix)]
    return [
        PairFinder(name, rule.suffix, is_list, other_names, echoes),
        KeyFinder(name),
        ColumnFinder(name, None, rows, rule.suffix, other_names),
    ]


def _absence(name: str, rule: Rule, file: str) -> str:
    if rule.key:
        return f"{file} has no JSON with the key {brief(rule.key)}"
    if rule.pattern:
        return f"nothing in {file} matches its pattern" + (f" after {brief(rule.after)}" if rule.after else "")
    if rule.after:
        return f"{file} does not have the text {brief(rule.after)}"
    if isinstance(rule.column, int):
        return f"{file} has no table of numbers"
    if rule.column or rule.rows:
        return f"{file} has no table with a column {brief(rule.column or name)}"
    return f"{file} has no `{name} = number`, and no key or column of that name"
