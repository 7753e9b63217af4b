"""One pass over one file or stream, for all the rules that read it."""

import re
from collections import deque
from collections.abc import Collection, Mapping
from contextlib import closing
from functools import partial

from ..text import LineDecoder, is_binary, tidy, uncoloured
from ..wording import brief
from .blocks import Block, Finder, lowered
from .cells import Wanted
from .columns import ColumnFinder, SectionFinder
from .failures import FailureFinder
from .keys import KeyFinder
from .labels import AfterFinder, Echoes, PairFinder
from .patterns import Matcher, PatternFinder, label_words
from .places import AnchoredFinder, Places
from .results import Note, Reading, Unread, ambiguous, missing, same_value
from .rule import Rule

BLOCK_SIZE = 2**18
TEXT_KEPT_FOR_HINTS = 500_000
LOG = "stdout.log"
_CUT = re.compile(r"^\[\d+ bytes left out\]$", re.MULTILINE)  # A long log keeps only its two ends.


class Scan:
    def __init__(self, file: str, rules: Mapping[str, Rule], lists: Collection[str], echoes: Echoes) -> None:
        self._file, self._rules, self._lists = file, rules, lists
        texts = [
            text for name, rule in rules.items() for text in (name, rule.after, rule.column, rule.row, rule.pattern)
        ]
        self._decoder = LineDecoder([text for text in texts if isinstance(text, str)])
        self._matchers = {name: Matcher(rule.pattern) for name, rule in rules.items() if rule.pattern}
        self._finders = {
            name: _finders(name, rule, name in lists, frozenset(rules) - {name}, echoes, self._matchers.get(name))
            for name, rule in rules.items()
        }
        self._waiting = bytearray()
        self._next_line = 1
        self._cut_at = 0
        self._last_blocks: deque[tuple[int, str]] = deque()
        self._size_kept = 0
        self._has_zeros = False

    def feed(self, data: bytes) -> None:
        """Blocks are cut at fixed places, so the result cannot depend on how the data arrived."""
        self._waiting += data
        while len(self._waiting) >= BLOCK_SIZE:
            self.feed_text(self._decoder.feed(bytes(self._waiting[:BLOCK_SIZE])))
            del self._waiting[:BLOCK_SIZE]

    def feed_text(self, text: str, first_line: int | None = None) -> None:
        if not text:
            return
        self._has_zeros = self._has_zeros or "\0" in text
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
        with closing(self):
            return {name: self._result(name) for name in self._rules}

    def close(self) -> None:
        for matcher in self._matchers.values():
            matcher.close()

    @property
    def tail(self) -> Block:
        """The end of the text, once it is finished. Of a binary file, nothing."""
        text = "".join(text for _, text in self._last_blocks)
        return Block(self._file, self._last_blocks[0][0], "\n" if is_binary(text, self._has_zeros) else text)

    def _result(self, name: str) -> Reading | Unread:
        rule, forms = self._rules[name], [finder.result() for finder in self._finders[name]]
        results = [result for result in forms if result]
        if rule.rows and forms[-1]:
            results = [_column_beside(forms[-1], forms[:-1])]
        readings = [result for result in results if isinstance(result, Reading)]
        if name in self._lists and (as_lists := [found for found in readings if found.is_list]):
            results = list(readings := as_lists)
        faults = [result for result in results if isinstance(result, Unread)]
        if unclear := [fault for fault in faults if fault.kind != "missing"]:
            return unclear[0]
        if not readings:
            return faults[0] if faults else missing(_absence(name, rule, self._file))
        if later := [fault for fault in faults if fault.hints and fault.hints[0].source.line > readings[0].source.line]:
            return later[0]
        if not all(same_value(reading, readings[0]) for reading in readings):
            return ambiguous("it stands in two places, with different numbers", *(found.source for found in readings))
        rows_above = 0 if readings[0].is_list else readings[0].rows - 1
        first_line = 0 if rule.blocks not in (None, "last") else readings[0].source.line - rows_above
        if self._cut_at and first_line <= self._cut_at + 2:  # The next line is a part of one.
            return Unread("limit", f"it may rest on the part of {LOG} that was left out; run the program again")
        return max(readings, key=lambda reading: len(reading.notes))


def _column_beside(column: Reading | Unread, others: list[Reading | Unread | None]) -> Reading | Unread:
    """`rows` means the column. But a log may give some steps in a table and others as pairs, as LAMMPS does."""
    rivals = [other.source for other in others if isinstance(other, Reading) and not same_value(other, column)]
    if isinstance(column, Unread) or not rivals:
        return column
    reason = "is read from its column, without the numbers that it has elsewhere; for those, give `after` or `key`"
    return column.noting(Note(reason, (column.source, *rivals)))


def _finders(
    name: str, rule: Rule, is_list: bool, other_names: frozenset[str], echoes: Echoes, matcher: Matcher | None
) -> list[Finder]:
    """One for each form in which the output may stand."""
    rows = rule.rows or ("all" if is_list else None)
    after = rule.after and tidy(rule.after)
    wanted = Wanted(
        rule.column or name, rule.row and tidy(rule.row).strip(), rows, rule.suffix, other_names, rule.dates
    )
    # The largest of each table is a list if a formula wants one, and else it is the largest of them all.
    of_tables = partial(Places, rule.blocks, rule.rows if rule.rows in ("max", "min") and not is_list else "all")
    # Where each place has one number, `rows` picks among the places.
    blocks = rule.blocks or (rule.rows if rule.rows in (None, "first", "last") else "all")
    of_numbers = partial(Places, blocks, rule.rows or "all")
    if rule.key:
        return [KeyFinder(rule.key, of_numbers())]
    if matcher:

        def matches_from(start: int) -> Finder:
            return FailureFinder(
                PatternFinder(matcher, rows, rule.suffix, start), label_words(rule.pattern or ""), rows
            )

        return [AnchoredFinder(after, matches_from, of_tables()) if after else matches_from(0)]
    if after and (rule.column or rule.row):
        return [AnchoredFinder(after, lambda _: SectionFinder(wanted), of_tables())]
    if after:
        numbers = AnchoredFinder(after, partial(AfterFinder, after, rule.suffix), of_numbers())
        return [FailureFinder(numbers, re.findall(r"\w+", lowered(after)), blocks)]
    if rule.column or rule.row:
        return [ColumnFinder(wanted, of_tables)]
    pairs = PairFinder(name, rule.suffix, is_list, other_names, echoes, of_numbers)
    return [
        FailureFinder(pairs, [re.escape(lowered(name))], blocks, is_named=True),
        KeyFinder(name, of_numbers()),
        ColumnFinder(wanted, of_tables),
    ]


def _absence(name: str, rule: Rule, file: str) -> str:
    if rule.key:
        return f"{file} has no JSON with the key {brief(rule.key)}"
    if rule.pattern:
        return f"nothing in {file} matches its pattern" + (f" after {brief(rule.after)}" if rule.after else "")
    if rule.row and not rule.after:
        return f"{file} has no table with a row {brief(rule.row)} and a column {brief(rule.column or name)}"
    if rule.after:
        return f"{file} does not have the text {brief(rule.after)}"
    if isinstance(rule.column, int):
        return f"{file} has no table of numbers"
    if rule.column:
        return f"{file} has no table with a column {brief(rule.column or name)}"
    return f"{file} has no `{name} = number`, and no key or column of that name"
