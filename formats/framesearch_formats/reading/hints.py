"""For an output that was not read: the likeliest lines, each with a rule that was tried and does read it."""

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from ..errors import FormatError
from ..numbers import NUMBER
from ..table.lines import has_vectors, is_rule
from .blocks import Block, lowered
from .keys import document_at, paths_in
from .labels import Echoes
from .results import Hint, Reading, Source, Unread
from .rule import Rule
from .scan import Scan

_MOST_LINES = 3
_LINES_TRIED = 8
_MENTIONS_LOOKED_AT = 200
_MOST_WORDS = 5000
_LONGEST_LABEL = 60
_LONGEST_LINE = 500
_LIKENESS = 0.75
_WORD = re.compile(r"[^\W\d][\w.#/-]*(?:\([\w,]+\))?")
_NUMBER = re.compile(rf"(?<![\w.(]){NUMBER}")


def hints_for(
    name: str, rule: Rule, fault: Unread, texts: Sequence[tuple[str | None, Block]], is_list: bool, echoes: Echoes
) -> tuple[Hint, ...]:
    """`texts` are the ends of files, the rule's own first, each with what a rule's `file` must be to read it."""
    hints: list[Hint] = []
    # Where the output's place was found, and it is empty, a rule that reads some other number would mislead.
    # But LTspice puts a formula there, as in `peak: MAX(v(out))=2.5`.
    has_failed = fault.kind == "missing" and bool(fault.hints) and not re.search(r"\S=[-+]?\.?\d", fault.reason)
    for file, text, position, word in islice(_likely_places(name, rule, texts, echoes), _LINES_TRIED):
        source = text.source(position)
        tried = (
            _try(name, replace(candidate, file=file, suffix=suffix), text, source, is_list)
            for candidate in _rules_for(text, position, word, rule)
            if candidate.key or not has_failed
            for suffix in ([rule.suffix] if "suffix =" not in fault.reason else ["spice", "unit"])
        )
        in_two_ways = "suffix =" in fault.reason or _follows_a_number(text, position)
        working = list(islice(filter(None, tried), 1 + in_two_ways))
        hints += [hint for hint in working or [Hint(source)] if hint not in hints]
        if len({hint.source for hint in hints if hint.rule}) == _MOST_LINES:
            break
    hints = [hint for hint in hints if hint.rule] or ([] if fault.hints else hints[:_MOST_LINES])
    explained = {hint.source for hint in hints}
    return (*(hint for hint in fault.hints if hint.source not in explained), *hints)


def _likely_places(
    name: str, rule: Rule, texts: Sequence[tuple[str | None, Block]], echoes: Echoes
) -> Iterator[tuple[str | None, Block, int, str]]:
    """The last line of each kind that has the wanted word, the least wordy first; or else with a word like it."""
    asked = [rule.key and rule.key.rpartition(".")[2], rule.column, rule.after, name]
    wanted = list(dict.fromkeys(lowered(word).strip(" =:") for word in asked if isinstance(word, str)))
    seen = set()
    for exactly in (True, False):
        for file, text in texts:
            for word in filter(None, wanted if exactly else _words_like(wanted, text)):
                mentions = list(re.finditer(rf"{re.escape(word)}(?<!\w{re.escape(word)})(?!\w)", text.lower))
                latest = reversed(mentions[-_MENTIONS_LOOKED_AT:])
                for match in sorted(
                    latest, key=lambda match: len(_WORD.findall(text.line(match.start())[:_LONGEST_LINE]))
                ):
                    line = text.line(match.start())[:_LONGEST_LINE]
                    kind = (text.file, _NUMBER.sub("", line).replace(" ", ""))
                    if kind not in seen and line not in echoes:
                        seen.add(kind)
                        yield file, text, match.start(), text.text[match.start() : match.end()]
        if seen:
            return


def _words_like(wanted: list[str], text: Block) -> list[str]:
    words = list(dict.fromkeys(reversed(_WORD.findall(text.lower))))[:_MOST_WORDS]
    parts = {part for word in wanted for part in re.split(r"[\W_]+", word) if len(part) > 2}
    close = [like for word in wanted for like in difflib.get_close_matches(word, words, _MOST_LINES, _LIKENESS)]
    return close + [word for word in words if not parts.isdisjoint(re.split(r"[\W_]+", word))][:_LINES_TRIED]


def _rules_for(text: Block, position: int, word: str, rule: Rule) -> Iterator[Rule]:
    """Rules that might read the number which belongs to the word at this position, the plainest first."""
    before = text.text[text.line_start(position) : position]
    rest = text.text[position + len(word) : text.line_end(position)]
    tables: list[dict[str, object]] = []
    if before.endswith('"') and (document := document_at(text, position)):
        paths = (path for path in paths_in(document[0]) if path.rpartition(".")[2] == word)
        tables.extend({"key": path} for path in islice(paths, _MOST_LINES))
    lead = re.split(r"[\d=:,>]|\s{2,}", before[-_LONGEST_LABEL:])[-1].lstrip()
    number = _NUMBER.search(rest)
    label = " ".join((lead + word + (rest[: number.start()] if number else rest))[: 2 * _LONGEST_LABEL].split())
    following = text.text[text.line_end(position) + 1 :].split("\n", _MOST_LINES + 1)[: _MOST_LINES + 1]
    below = next((line for line in following if not is_rule(line)), "")
    heads_a_block = number is None or (not re.search("[=:]", rest) and not following[0].strip())
    heads_a_block = heads_a_block or rest.rstrip().endswith(":")
    if not re.match(r"\s*[=:]", rest):
        after = rule.after if rule.column == word else None  # Without it, another section's table might be read.
        tables.append({"after": after, "column": word, "row": rule.row, "rows": rule.rows, "blocks": rule.blocks})
    if _follows_a_number(text, position):
        tables.append({"pattern": rf"(\S+) {re.escape(word)}\b", "rows": rule.rows})
    if heads_a_block and _NUMBER.match(below.lstrip()) and not has_vectors(below):
        column = len(before.split()) + 1 if number is None and len(below.split()) > 1 else len(below.split())
        column = 1 if rest.rstrip().endswith(":") else column
        column = rule.column if isinstance(rule.column, int) else column
        tables.append({"after": label, "column": column, "rows": rule.rows, "blocks": rule.blocks})
    if number:
        # A rule that reads only the last of several places would not do what `rows` asked.
        blocks = rule.blocks or ("all" if rule.rows in ("all", "max", "min") else rule.rows)
        tables.append({"after": label, "blocks": blocks, "rows": rule.rows if blocks == "all" else None})
        pattern = r"^\s*" + r"\s*".join(map(re.escape, label.split())) + r"\s*(\S+)"
        tables.append({"pattern": pattern, "rows": rule.rows or (blocks if isinstance(blocks, str) else None)})
    for table in tables:
        try:
            yield Rule.from_table(table, "")
        except FormatError:
            continue


def _follows_a_number(text: Block, position: int) -> bool:
    """As in `339 nodes 1745 elements`, where each number stands before its word."""
    before = text.text[max(position - 2, 0) : position]
    return bool(re.fullmatch(r"\d ", before)) and text.line(position).rstrip()[-1].isalpha()


def _try(name: str, rule: Rule, text: Block, source: Source, is_list: bool) -> Hint | None:
    scan = Scan(text.file, {name: rule}, [name] if is_list else [], Echoes(()))
    scan.feed_text(text.text, text.first_line)
    reading = scan.finish()[name]
    if not isinstance(reading, Reading):
        return None
    is_below = rule.column is not None and reading.source.line > source.line
    is_among = (rule.blocks or rule.rows) is not None and max(reading.places, reading.rows) > 1
    if rule.key or is_below or is_among or reading.source.line == source.line:
        return Hint(reading.source if rule.key else source, rule.as_toml(name), reading.value)
    return None
