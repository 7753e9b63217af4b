"""Where the section under a rule's `after` ends, so that the next section's numbers do not pass for its own."""

import re
from enum import IntEnum

from ..table.lines import is_rule
from .results import Note, Source, Unread, missing

_MOST_LINES = 2000
_LONGEST_TITLE = 8  # In words.
_CENTRED = 12  # A title with a deeper indent than this is taken to be centred.
_SAYS_EMPTY = re.compile(r"\W*(?:no [a-z]{3}|none\b|nothing\b|there (?:is|are|was|were) no |not (?:av|co|re))", re.I)
_NO_TITLE = re.compile(r"[^=]=[^=]|:\s*[-+.]?\d|\w\.$|^\W*(?:warning|note|info)\b", re.IGNORECASE)
_COLUMNS = re.compile(r"\w\w\S*(?:\s\s|\t)\s*\S|[;|]|\S,\S")


class Heading(IntEnum):
    """How sure it is that a line starts the next section, and not a part of this one."""

    PERHAPS = 1  # It is set like a title.
    LIKELY = 2  # It is set like this section's own title.
    SURELY = 3


class Section:
    def __init__(self, title: Source, text: str) -> None:
        self.title = title
        self._lines = [(title.line, text.rstrip())]

    @property
    def is_full(self) -> bool:
        return len(self._lines) > _MOST_LINES

    def add(self, line: int, text: str) -> None:
        if not self.is_full:
            self._lines.append((line, text.rstrip()))

    def heading_above(self, line: int, within: int = _MOST_LINES) -> tuple[Heading, Source] | None:
        """The surest sign that another section has begun above this line, `within` the last lines that it was given."""
        found = []
        is_empty = False
        for place in range(max(len(self._lines) - within, 1), len(self._lines)):
            number, text = self._lines[place]
            if number < line and not is_rule(text):
                if sureness := self._as_heading(place, is_empty):
                    found.append((sureness, Source(self.title.file, number, text)))
                is_empty = is_empty or bool(_SAYS_EMPTY.match(text))
        return max(found, key=lambda each: each[0], default=None)

    def lacks(self, wanted: str, heading: Source) -> Unread:
        reason = f"there is {wanted} between `after` and the next heading; if that one is meant, give it as `after`"
        return missing(reason, self.title, heading)

    def note_on(self, heading: Source) -> Note:
        return Note("is read from under a further heading; if that is meant, give it as `after`", (self.title, heading))

    def _as_heading(self, place: int, is_empty: bool) -> Heading | None:
        title, text = self._text(0), self._text(place)
        above = self._text(place - 1 - bool(self._underline(place - 2)))
        is_apart = not above.strip() or text.startswith("\f")
        own, words = (re.findall(r"[^\W\d]{2,}", each) for each in (title, text))
        if is_apart and len(set(own) & set(words)) > 2 and not self._text(place + 1):
            return Heading.SURELY
        if _NO_TITLE.search(text) or _COLUMNS.search(text.strip()) or not re.search(r"[^\W\d]", text):
            return None
        if len(own) > 1 and words[-1:] == own[-1:] and abs(len(words) - len(own)) < 2:
            return Heading.SURELY
        if not is_apart or len(words) > _LONGEST_TITLE:
            return None
        is_alike = _style(text) == _style(title) and self._underline(place) == self._underline(0)
        is_marked = self._underline(0) or not title.lstrip()[:1].isalnum() or words[:1] == own[:1]
        if is_empty or (is_alike and is_marked):
            return Heading.SURELY
        if self._underline(0) and self._underline(place) == self._underline(0):
            return Heading.SURELY
        return Heading.LIKELY if is_alike else Heading.PERHAPS

    def _text(self, place: int) -> str:
        return self._lines[place][1] if 0 <= place < len(self._lines) else "0"

    def _underline(self, place: int) -> str:
        below = self._text(place + 1).strip()
        return below[:1] if is_rule(below) else ""


def _style(title: str) -> tuple[int, str, bool, bool]:
    """Its indent, the marks before its first word, and whether it is in capitals or has a number."""
    text = title.lstrip()
    marks = re.sub(r"\w.*", "", text).strip()
    return min(len(title) - len(text), _CENTRED), marks, text.isupper(), bool(re.search(r"\d", text))
