"""Numbers that follow a label: `NAME = number`, and the next number after a rule's `after`."""

import re
from collections.abc import Iterable

from ..numbers import FAILURE, NUMBER
from ..wording import brief
from .blocks import Anchor, Block, lowered, may_stand_for
from .results import Reading, Source, Unread, ambiguous, missing, same_value
from .values import first_value, whole_value

_MOST_LABELS = 20
_LINES_TO_A_VERDICT = 3
_TEXT_KEPT_AFTER = 10_000
_LONGEST_WRAPPED_LIST = 100_000
_COMMAND = re.compile(r"\s*(?:\d+ : )?(?:\.(?:param|meas|model|option|ic|func|step|tran)\w*|let) ", re.IGNORECASE)
_GAVE_UP = re.compile(r"convergence fail|failed to converge|not converge|no convergence|diverged(?! *[=:])")
_ENDS_IN_FAILURE = re.compile(r"failed(?<! 0 failed)[!. ]*\n")
_NEXT_NUMBER = re.compile(rf"(?<![\w.#])(?<!\w[(\[-])(?!(?<=\*)\*|\*++[ \t]*[^\W\d])(?:{NUMBER})")
_ERROR = re.compile(r"(?:\s*[=:])?\s+(?:ERROR|Error)\b")
_BANNER = re.compile(r"^[ \t]*\*{20,}[ \t]*$", re.MULTILINE)


class Echoes:
    """Tells the lines of an input deck, which many programs print again, from results."""

    def __init__(self, inputs: Iterable[str]) -> None:
        self._lines = {_squeezed(line) for text in inputs for line in text.splitlines() if "=" in line or ":" in line}

    def __contains__(self, line: str) -> bool:
        unprompted = re.sub(r"^(?:[^=:>]*[:>]|\s*\d+\s)", "", line)
        return bool(_COMMAND.match(line)) or not self._lines.isdisjoint(map(_squeezed, (line, unprompted)))


def _squeezed(line: str) -> str:
    return "".join(line.split()).lower()


class Verdicts:
    """A solver that gives up prints its last iterate like any other, and then says so."""

    def __init__(self) -> None:
        self._last: Source | None = None

    def feed(self, block: Block) -> None:
        if "verge" in block.lower and (matches := list(_GAVE_UP.finditer(block.lower))):
            self._last = block.source(matches[-1].start())

    def judge(self, reading: Reading | Unread) -> Reading | Unread:
        if (
            self._last
            and isinstance(reading, Reading)
            and 0 <= self._last.line - reading.source.line <= _LINES_TO_A_VERDICT
        ):
            return missing("the program says that it did not converge", reading.source, self._last)
        return reading


class PairFinder:
    """The last `NAME = number`. `max gain` and `min gain` are two labels of `gain`, and each has its own last."""

    def __init__(
        self, name: str, suffix: str | None, is_list: bool, other_names: frozenset[str], echoes: Echoes
    ) -> None:
        self._name, self._suffix, self._is_list = name, suffix, is_list
        self._other_names, self._echoes = other_names, echoes
        self._word = re.compile(rf"(?<!\w){re.escape(lowered(name))}(?!\w)")
        # Written for the text backwards, where the last pair comes first, and a match starts at a rare character.
        self._pair = re.compile(
            r"[=:](?<![=:][=:])[ \t.]*+'?"
            r"(\)[^()\n]{1,12}\( +|\][^\[\]\d\n]{1,12}\[ *|)"  # A unit.
            rf"((?i:{re.escape(name[::-1])}))(?![\w-]|[./*^+#][\w)])"
            r"((?: [^\W\d_]++(?!\w)){0,3})"  # The words before the name.
        )
        self._last: dict[tuple[str, ...], tuple[Source, str]] = {}
        self._failure: Source | None = None
        self._verdicts = Verdicts()

    def feed(self, block: Block) -> None:
        for label, (source, text) in self._last.items():
            if _is_open_list(text):
                self._last[label] = source, f"{text} {block.text[:_LONGEST_WRAPPED_LIST]}".replace("\n", " ")
        if lowered(self._name) in block.lower:
            self._find_pairs(block)
            for failure in _ENDS_IN_FAILURE.finditer(block.lower):
                if self._word.search(block.lower, block.line_start(failure.start()), failure.start()):
                    self._failure = block.source(failure.start())
        if self._last:
            self._verdicts.feed(block)

    def _find_pairs(self, block: Block) -> None:
        labels = dict.fromkeys(self._pair.findall(block.backwards))
        wanted = [label for label in labels if may_stand_for(label[1][::-1], self._name, self._other_names)]
        waiting = set(wanted[:_MOST_LABELS])
        for match in self._pair.finditer(block.backwards):
            if not waiting:
                break
            position = len(block.text) - match.start()
            if match.groups() in waiting and block.line(position) not in self._echoes:
                waiting.remove(match.groups())
                text = block.text[position : block.line_end(position)]
                if _is_open_list(text):  # numpy wraps a long array.
                    text = block.text[position : position + _LONGEST_WRAPPED_LIST].replace("\n", " ")
                self._last[match.groups()] = block.source(position), text
        self._last = dict(sorted(self._last.items(), key=lambda item: item[1][0].line)[-_MOST_LABELS:])

    def result(self) -> Reading | Unread | None:
        exact = [pair for label, pair in self._last.items() if label[1][::-1] == self._name]
        pairs = exact or list(self._last.values())
        if self._failure and all(source.line <= self._failure.line for source, _ in pairs):
            return missing("the program says that it failed", self._failure)
        if not pairs:
            return None
        readings = [whole_value(text, self._suffix, source, self._is_list) for source, text in pairs]
        # A label with no number, such as "Computing the gain:", counts only as the last word on the matter.
        rivals = [reading for reading in readings[:-1] if isinstance(reading, Reading) or reading.kind != "missing"]
        last = readings[-1]
        if isinstance(last, Reading) and not all(same_value(rival, last) for rival in rivals):
            return ambiguous("several labels have this name, with different numbers", *(pair[0] for pair in pairs))
        return self._verdicts.judge(last)


def _is_open_list(text: str) -> bool:
    return text.lstrip().startswith(("[", "array([")) and "]" not in text and len(text) < _LONGEST_WRAPPED_LIST


class AfterFinder:
    """The next number after the last place that has a text."""

    def __init__(self, after: str, suffix: str | None) -> None:
        self._anchor, self._suffix = Anchor(after), suffix
        self._kept: Block | None = None
        self._start = 0
        self._verdicts = Verdicts()

    def feed(self, block: Block) -> None:
        if (end := self._anchor.last_end(block)) is not None:
            self._start = end - block.line_start(end)
            self._kept = block.since(block.line_start(end))
        elif self._kept and len(self._kept.text) < self._start + _TEXT_KEPT_AFTER:
            self._kept = Block(block.file, self._kept.first_line, self._kept.text + block.text)
        if self._kept:
            self._verdicts.feed(block)

    def result(self) -> Reading | Unread | None:
        if (kept := self._kept) is None:
            return None
        text = _BANNER.sub(lambda banner: " " * len(banner[0]), kept.text)
        start = self._start
        touching = None if text[start - 1].isdecimal() else re.compile(NUMBER).match(text, start)
        match = touching or _NEXT_NUMBER.search(text, start)
        between = text[start : match.start()] if match else ""
        # In "gain = ?", and then "time = 3", the number is another label's.
        has_own_label = re.search(r"=[^=]*=", re.sub("={2,}", "", between))
        is_labelled = self._anchor.text.rstrip().endswith("=") and re.search(r"[^\W\d]", between)
        if (
            not match
            or len(between) > _TEXT_KEPT_AFTER
            or FAILURE.search(between)
            or _ERROR.match(between)
            or has_own_label
            or is_labelled
        ):
            return missing(f"no number follows the last {brief(self._anchor.text)}", kept.source(0))
        if re.search(r"(?<!\S)- +$", between):
            return ambiguous(
                "a dash stands apart from the number, and may be its sign; add it to `after` if not",
                kept.source(match.start()),
            )
        rest = text[match.start() : kept.line_end(match.start())]
        return self._verdicts.judge(first_value(rest, self._suffix, kept.source(match.start())))
