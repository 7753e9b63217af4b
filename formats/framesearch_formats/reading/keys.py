"""Numbers in JSON, which may be a whole file, or stand among the lines of a log."""

import json
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from ..numbers import parse_number
from ..wording import brief
from .blocks import Block
from .places import Places
from .results import LONGEST_LIST, Reading, Source, Unread, ambiguous, missing

LARGEST_OBJECT = 4_000_000
_STARTS_TRIED = 20
_INDEX = re.compile(r"-?[0-9]{1,9}")
# At the margin, or after a prompt. What is indented or follows a key is inside something else.
_START = re.compile(r'^(?:[^\s"][^"{\n]*)??(\{(?=\s*")|\[(?=\s*[{\[]))', re.MULTILINE)


class _Object(list[tuple[str, object]]):
    """A JSON object as its pairs, so that a key that stands twice is seen."""


_DECODER = json.JSONDecoder(object_pairs_hook=_Object, parse_int=float, strict=False)


class KeyFinder:
    """Keeps the text around the last mention of the path's first key, and parses only that. Each object is a place."""

    def __init__(self, path: str, places: Places) -> None:
        self._path, self._places = path, places
        self._first_mention = 0  # Its block's first line.
        key = next((part for part in path.split(".") if not _INDEX.fullmatch(part)), "")
        spellings = {re.escape(json.dumps(key, ensure_ascii=plain)[:-1]) for plain in (True, False)}
        self._mention = re.compile(rf'(?:{"|".join(spellings)})(?:\.[^"\n]{{0,200}})?"\s*:' if key else r"\]")
        self._recent: deque[Block] = deque()
        self._recent_size = 0
        self._before: tuple[Block, ...] = ()
        self._after: list[Block] = []
        self._size_after = 0

    def feed(self, block: Block) -> None:
        if self._mention.search(block.text):
            self._first_mention = self._first_mention or block.first_line
            self._before, self._after, self._size_after = tuple(self._recent), [block], 0
        elif self._after and self._size_after < LARGEST_OBJECT:
            self._after.append(block)
            self._size_after += len(block.text)
        self._recent.append(block := Block(block.file, block.first_line, block.text))  # Without its cached copies.
        self._recent_size += len(block.text)
        while self._recent_size - len(self._recent[0].text) > LARGEST_OBJECT:
            self._recent_size -= len(self._recent.popleft().text)

    def result(self) -> Reading | Unread | None:
        if not self._after:
            return None
        blocks = [*self._before, *self._after]
        whole = Block(blocks[0].file, blocks[0].first_line, "".join(block.text for block in blocks))
        position = deque(self._mention.finditer(whole.text), maxlen=1)[0].start()
        if (found := document_at(whole, position)) is None:
            reason = f"it is not inside valid JSON of at most {LARGEST_OBJECT:,} characters"
            return missing(reason, whole.source(position))
        if self._first_mention < whole.first_line and self._places.needs_every_place:
            return Unread("limit", f"`blocks` can count JSON objects only within {LARGEST_OBJECT:,} characters")
        line, end = whole.first_line, 0
        for match in _START.finditer(whole.text, 0, found[1]):
            if match.start(1) >= end:
                with suppress(ValueError, RecursionError):
                    document, length = _DECODER.raw_decode(_object_text(whole.text, match.start(1)))
                    line, start, end = (
                        line + whole.text.count("\n", end, match.start(1)),
                        match.start(1),
                        match.start(1) + length,
                    )
                    text = Block(whole.file, line, whole.text[start:end] + "\n")
                    line += text.text.count("\n") - 1
                    if next(_follow(document, self._path), text) is not text:
                        self._places.add(partial(self._read, document, text, 0, length, 0))
        self._places.add(partial(self._read, found[0], whole, found[1], found[2], position))
        return self._places.result()

    def _read(self, document: object, text: Block, start: int, end: int, mention: int) -> Reading | Unread:
        source = text.source(mention)
        values = list(_follow(document, self._path))
        if not values:
            return missing(f"the last JSON object that mentions it has no {brief(self._path)} from its top", source)
        if len(values) > 1:
            return ambiguous(f"the JSON object has {brief(self._path)} more than once", source)
        leaf = f'"{self._path.rpartition(".")[2]}"'
        if text.text.count(leaf, start, end) == 1:
            source = text.source(text.text.index(leaf, start))
        return _reading(values[0], source)


def _object_text(text: str, start: int) -> str:
    """Up to the next line that starts an object, so that a broken one costs no more than its own length."""
    following = _START.search(text, text.index("\n", start))
    return text[start : following.start() if following else None]


def document_at(block: Block, position: int) -> tuple[object, int, int] | None:
    """The JSON value that holds this position, with its start and end."""
    text = block.text
    starts = [match.start(1) for match in _START.finditer(text, 0, block.line_end(position))]
    on_its_line = text.find("{", block.line_start(position), position)
    for start in (len(text) - len(text.lstrip()), *reversed(starts[-_STARTS_TRIED:]), on_its_line):
        if 0 <= start <= position:
            with suppress(ValueError, RecursionError):
                document, end = _DECODER.raw_decode(text, start)
                if end > position:
                    return document, start, end
    return None


def paths_in(value: object, depth: int = 6) -> Iterator[str]:
    """The dotted paths of its keys. Of a list of objects, only the last is entered."""
    if depth and isinstance(value, list) and value:
        for key, inner in value if isinstance(value, _Object) else [("-1", value[-1])]:
            yield key
            yield from (f"{key}.{path}" for path in paths_in(inner, depth - 1))


def _follow(value: object, path: str) -> Iterator[object]:
    if isinstance(value, _Object):
        for key, inner in value:
            if key == path:
                yield inner
            elif path.startswith(f"{key}."):  # A key may have dots of its own.
                yield from _follow(inner, path[len(key) + 1 :])
    elif isinstance(value, list):
        index, _, rest = path.partition(".")
        if _INDEX.fullmatch(index) and -len(value) <= int(index) < len(value):
            yield from _follow(value[int(index)], rest) if rest else [value[int(index)]]


def _reading(value: object, source: Source) -> Reading | Unread:
    if isinstance(value, _Object):
        return missing(f"it is an object; go on to one of its keys, {brief([key for key, _ in value[:10]])}", source)
    numbers = []
    for entry in value if isinstance(value, list) else [value]:
        number = parse_number(entry.strip()) if isinstance(entry, str) else entry
        if not isinstance(number, float):
            return missing(f"it has {'null' if entry is None else brief(entry)} in place of a number", source)
        numbers.append(number)
    if len(numbers) > LONGEST_LIST:
        return Unread("limit", f"a list may have {LONGEST_LIST:,} numbers")
    if not numbers:
        return missing("it is an empty list", source)
    return Reading(numbers if isinstance(value, list) else numbers[0], source)
