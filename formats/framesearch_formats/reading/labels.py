"""Numbers that follow a label: `NAME = number`, and the next number after a rule's `after`."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from ..numbers import FAILURE, NUMBER
from ..wording import brief
from .blocks import Block, lowered, may_stand_for
from .failures import Verdicts
from .places import Places
from .results import Reading, Source, Unread, ambiguous, missing, same_value
from .sections import Heading, Section
from .values import first_value, whole_value

_MOST_LABELS = 20
_LONGEST_ECHO = 10_000
_TEXT_KEPT_AFTER = 10_000
_LONGEST_WRAPPED_LIST = 100_000
_COMMAND = re.compile(r"\s*(?:\d+ : )?(?:\.(?:param|meas|model|option|ic|func|step|tran)\w*|let) ", re.IGNORECASE)
_NEXT_NUMBER = re.compile(rf"(?<![\w.#])(?<!\w[(\[-])(?!(?<=\*)\*|\*++[ \t]*[^\W\d])(?:{NUMBER})")
_ERROR = re.compile(r"(?:\s*[=:])?\s+(?:ERROR|Error)\b")
_BANNER = re.compile(r"^[ \t]*\*{20,}[ \t]*$", re.MULTILINE)


class Echoes:
    """Tells the lines of an input deck, which many programs print again, from results."""

    def __init__(self, inputs: Iterable[str]) -> None:
        self._lines = {_squeezed(line) for text in inputs for line in text.splitlines() if "=" in line or ":" in line}

    def __contains__(self, line: str) -> bool:
        unprompted = re.sub(r"^(?:[^=:>]*[:>]|\s*\d+\s)", "", line)
        is_command = bool(_COMMAND.match(line)) and not line.rstrip().endswith(":")  # QSPICE heads a result so.
        return is_command or not self._lines.isdisjoint(map(_squeezed, (line, unprompted)))


def _squeezed(line: str) -> str:
    return "".join(line.split()).lower()


@dataclass
class _Pair:
    file: str
    line: int
    whole_line: str
    text: str  # What follows its sign. It grows while it is a list that is still open.

    @property
    def source(self) -> Source:
        return Source(self.file, self.line, self.whole_line)


class PairFinder:
    """Each `NAME = number`. `max gain` and `min gain` are two labels of `gain`, and each has its own places."""

    def __init__(
        self,
        name: str,
        suffix: str | None,
        is_list: bool,
        other_names: frozenset[str],
        echoes: Echoes,
        places: Callable[[], Places],
    ) -> None:
        self._name, self._suffix, self._is_list = name, suffix, is_list
        self._other_names, self._echoes, self._new_places = other_names, echoes, places
        # Written for the text backwards, where the last pair comes first, and a match starts at a rare character.
        self._pair = re.compile(
            r"[=:](?<![=:][=:])[ \t.]*+'?"
            r"(\)[^()\n]{1,12}\( +|\][^\[\]\d\n]{1,12}\[ *|)"  # A unit.
            rf"((?i:{re.escape(name[::-1])}))(?![\w-]|[./*^+#][\w)])"
            r"((?: [^\W\d_]++(?!\w)){0,3})"  # The words before the name.
        )
        self._labels: dict[tuple[str, ...], tuple[_Pair, Places]] = {}  # With the last pair of each.
        self._verdicts = Verdicts()

    def feed(self, block: Block) -> None:
        for pair, _ in self._labels.values():
            if _is_open_list(pair.text):
                pair.text = f"{pair.text} {block.text[:_LONGEST_WRAPPED_LIST]}".replace("\n", " ")
        has_name = lowered(self._name) in block.lower
        if has_name or self._labels:
            self._verdicts.feed(block)
        if has_name:
            self._find_pairs(block)

    def _find_pairs(self, block: Block) -> None:
        counts = Counter(self._pair.findall(block.backwards))
        labels = [label for label in counts if may_stand_for(label[1][::-1], self._name, self._other_names)]
        waiting = set(labels[:_MOST_LABELS])
        found = []
        for match in self._pair.finditer(block.backwards):
            if not waiting:
                break
            label, position = match.groups(), len(block.text) - match.start()
            counts[label] -= 1
            if label in waiting and not self._is_echo(block, position):
                is_enough = label in self._labels and self._labels[label][1].needs_only_the_last
                found.append((position, label, counts[label] if is_enough else 0))
                waiting -= {label} if is_enough else set()
        line, counted_to = block.first_line, 0
        for position, label, skipped in reversed(found):
            line, counted_to = line + block.text.count("\n", counted_to, position), position
            text = block.text[position : block.line_end(position)]
            if _is_open_list(text):  # numpy wraps a long array.
                text = block.text[position : position + _LONGEST_WRAPPED_LIST].replace("\n", " ")
            pair = _Pair(block.file, line, block.line(position), text)
            places = self._labels.pop(label)[1] if label in self._labels else self._new_places()
            places.add(partial(self._read, pair), skipped)
            self._labels[label] = pair, places
        self._labels = dict(list(self._labels.items())[-_MOST_LABELS:])

    def _is_echo(self, block: Block, position: int) -> bool:
        line = block.line(position)
        return len(line) < _LONGEST_ECHO and line in self._echoes

    def _read(self, pair: _Pair) -> Reading | Unread:
        return self._verdicts.judge(whole_value(pair.text, self._suffix, pair.source, self._is_list))

    def result(self) -> Reading | Unread | None:
        exact = [each for label, each in self._labels.items() if label[1][::-1] == self._name]
        labels = exact or list(self._labels.values())
        *others, last = [places.result() for _, places in labels] or [None]
        # A label with no number, such as "Computing the gain:", counts only as the last word on the matter.
        rivals = [other for other in others if isinstance(other, Reading) or (other and other.kind != "missing")]
        if isinstance(last, Reading) and not all(same_value(rival, last) for rival in rivals):
            sources = (pair.source for pair, _ in labels)
            return ambiguous("several labels have this name, with different numbers", *sources)
        if isinstance(last, Reading) and not last.notes:
            return last.noting(*(note for rival in rivals if isinstance(rival, Reading) for note in rival.notes))
        return last


def _is_open_list(text: str) -> bool:
    return text.lstrip().startswith(("[", "array([")) and "]" not in text and len(text) < _LONGEST_WRAPPED_LIST


class AfterFinder:
    """The next number in a text, from `start` on. That is where a rule's `after` ends."""

    def __init__(self, after: str, suffix: str | None, start: int) -> None:
        self._after, self._suffix, self._start = after, suffix, start
        self._kept: Block | None = None

    def feed(self, block: Block) -> None:
        if self._kept is None:
            self._kept = block
        elif len(self._kept.text) < self._start + _TEXT_KEPT_AFTER:
            self._kept = Block(block.file, self._kept.first_line, self._kept.text + block.text)

    def result(self) -> Reading | Unread | None:
        assert self._kept
        end = min(self._start + 2 * _TEXT_KEPT_AFTER, len(self._kept.text) - 1)
        kept = Block(self._kept.file, self._kept.first_line, self._kept.text[: self._kept.line_end(end) + 1])
        text = _BANNER.sub(lambda banner: " " * len(banner[0]), kept.text)
        start = self._start
        touching = None if text[start - 1].isdecimal() else re.compile(NUMBER).match(text, start)
        match = touching or _NEXT_NUMBER.search(text, start)
        between = text[start : match.start()] if match else ""
        # In "gain = ?", and then "time = 3", the number is another label's.
        has_own_label = re.search(r"=[^=]*=", re.sub("={2,}", "", between))
        is_labelled = self._after.rstrip().endswith("=") and re.search(r"[^\W\d]", between)
        if (
            not match
            or len(between) > _TEXT_KEPT_AFTER
            or FAILURE.search(between)
            or _ERROR.match(between)
            or has_own_label
            or is_labelled
        ):
            return missing(f"no number follows {brief(self._after)}", kept.source(0))
        if re.search(r"(?<!\S)- +$", between):
            return ambiguous(
                "a dash stands apart from the number, and may be its sign; add it to `after` if not",
                kept.source(match.start()),
            )
        rest = text[match.start() : kept.line_end(match.start())]
        verdicts = Verdicts()
        verdicts.feed(kept)
        return _in_its_section(verdicts.judge(first_value(rest, self._suffix, kept.source(match.start()))), kept)


def _in_its_section(result: Reading | Unread, text: Block) -> Reading | Unread:
    if not isinstance(result, Reading) or result.source.line == text.first_line:
        return result
    title, *lines = text.text.split("\n", result.source.line - text.first_line + 2)[:-1]
    section = Section(text.source(0), title)
    for line, each in enumerate(lines, text.first_line + 1):
        section.add(line, each)
    sureness, heading = section.heading_above(result.source.line + 1) or (None, result.source)
    if sureness == Heading.SURELY:
        return section.lacks("no number", heading)
    return result.noting(section.note_on(heading)) if sureness == Heading.LIKELY else result
