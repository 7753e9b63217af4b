"""The outputs that nobody asked for, but that a text plainly names. A later goal may want them."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from .blocks import Block, lowered
from .labels import Echoes
from .results import Reading
from .rule import Rule
from .scan import Scan

# These keep the search to a few milliseconds, and a trial's record small.
MOST_OTHERS = 40
_TEXT_SEARCHED = 32_000
_LONGEST_LIST = 1000
_NAME = r"[^\W\d]\w{0,39}(?:\([\w,]{1,30}\))?"
# A name of one word: it starts its line, or follows the number of another pair.
_PAIR = re.compile(rf"(?:^[ \t]*+|\d[,; \t]++)({_NAME})[ \t]*+[=:][ \t]*+[-+]?\.?\d", re.MULTILINE)
_KEY = re.compile(rf'"({_NAME})"\s*+:\s*+\[?\s*+-?\d')
_HEADER = re.compile(r"^([^\n=:{]{1,2000}+)\n(?:[- \t=]*+\n){0,2}[ \t\"]*+[-+]?\.?\d", re.MULTILINE)


def other_outputs(texts: Iterable[Block], asked: Collection[str], echoes: Echoes) -> dict[str, Reading]:
    """Only what reads alike whether a formula takes it for a number or a list, and alike in all the texts."""
    taken = {lowered(name) for name in asked}
    found: dict[str, Reading] = {}
    disputed = set()
    for text in texts:
        for name, reading in _named_in(text, taken, echoes):
            if repr(found.setdefault(name, reading).value) != repr(reading.value):
                disputed.add(name)
    return dict([(name, reading) for name, reading in found.items() if name not in disputed][:MOST_OTHERS])


def _named_in(text: Block, taken: set[str], echoes: Echoes) -> Iterator[tuple[str, Reading]]:
    if len(text.text) > _TEXT_SEARCHED:
        text = text.since(text.line_end(len(text.text) - _TEXT_SEARCHED) + 1)
    keys = _KEY.findall(text.text)
    # In a part of a text, a table's last page could pass for all of it.
    headers = _HEADER.findall(text.text)[-1:] if text.first_line == 1 else []
    headings = [word for header in headers for word in re.split(r'[\s,;|"#]+', header) if re.fullmatch(_NAME, word)]
    names = [name for name in dict.fromkeys(_PAIR.findall(text.text) + keys + headings) if lowered(name) not in taken]
    rules = dict.fromkeys(names[-MOST_OTHERS:], Rule())
    scan = Scan(text.file, rules, rules, echoes)
    scan.feed_text(text.text, text.first_line)
    for name, reading in scan.finish().items():
        if not isinstance(reading, Reading):
            continue
        if not isinstance(reading.value, list) or (name in keys and len(reading.value) <= _LONGEST_LIST):
            yield name, reading
        elif len(reading.value) == 1:
            yield name, replace(reading, value=reading.value[0])
