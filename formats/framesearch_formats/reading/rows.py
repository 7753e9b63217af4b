"""One line of a table: whether it is a header or a row, and which of its cells is wanted."""

import csv
import re
from dataclasses import dataclass
from typing import Self

from ..numbers import FAILURE, NUMBER, split_touching
from ..wording import brief, counted
from .blocks import may_stand_for
from .results import Unread, ambiguous, missing

SPACES = " "
_SEPARATORS = ";|,\t"
_NUMERIC = re.compile(rf"(?:{NUMBER})(?:[^\W\d_]{{1,4}}|%)?|[-+]?\d[\d.,' ]*+(?:[eEdD][-+]?\d[\d.]*)*")
_UNIT = re.compile(r"\s+\(.*\)$|\s*\[[^\d\]][^\]]*\]$")
_WORD = re.compile(r'"[^"]*"|\S+(?:\s(?:\([^()]*\)|\[[^\[\]]*\])(?!\S))?')
_WORDS = re.compile(r"\S+(?: \S+)*")
_DECIMAL_COMMAS = re.compile(r"\s*(?:[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?(?:\s+|$))+")
_SENTENCE_WORDS = frozenset({"=", "the", "for", "of", "with", "and", "was", "are"})
_COMMENT_MARK = re.compile(r"^\s*[#%!]+")
_TOTAL = re.compile(r'[\s"|]*(?:(?:grand |sub)?totals?|sum|mean|average)\b:?"?\s*(?:[,;|\t]|\s[-+.\d])', re.IGNORECASE)
_RULE = re.compile(r"[-=_+|*#~:,;\"\s\u2500-\u257f]*")


def is_rule(line: str) -> bool:
    """Blank, a rule of dashes, or a spreadsheet's empty row."""
    return bool(_RULE.fullmatch(line))


def is_total(line: str) -> bool:
    return bool(_TOTAL.match(line))


def cells_of(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        words = re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.split()
        return [cell for word in words for cell in split_touching(word.strip('",'))]
    line = line.strip().strip("|") if separator == "|" else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or line.split(separator)]


def shape_of(cells: list[str]) -> str:
    """A letter for each cell: `n` for a number, `-` for a gap or a word such as "failed", and `t` for other text."""
    return "".join(
        "n"
        if _NUMERIC.fullmatch(cell)
        else "-"
        if cell.strip("-?").lower() in ("", "error") or FAILURE.fullmatch(cell)
        else "t"
        for cell in cells
    )


def separator_of(row: str, line_above: str) -> str:
    """For a table that is read by position."""
    for separator in ";|":
        if separator in row:
            return separator
    if "," in row and ("," in line_above or not _DECIMAL_COMMAS.fullmatch(row)) and "\t" not in row:
        return ","
    return "\t" if re.search(r"[^\t]\t\t+[^\t]", row) and "\t" in line_above else SPACES


@dataclass(frozen=True)
class Header:
    """A line that has the wanted word as a whole cell, at each of `places`."""

    line: str
    separator: str
    cells: list[str]
    places: list[int]
    is_exact: bool

    @classmethod
    def of(cls, line: str, word: str, other_names: frozenset[str]) -> Self | None:
        line = line if word.startswith(("#", "%", "!")) else _COMMENT_MARK.sub(lambda mark: " " * len(mark[0]), line)
        if "----" in line:  # A title between dashes.
            return None
        splits = [(separator, cells_of(line, separator)) for separator in _SEPARATORS if separator in line.strip()]
        for words in (_WORD, _WORDS):
            splits.append((SPACES, [cell.strip('"') for cell in words.findall(line)]))
        for separator, cells in splits:
            names = [cell if cell == word else _UNIT.sub("", cell) for cell in cells]
            exact = [place for place, name in enumerate(names) if name == word]
            places = exact or [place for place, name in enumerate(names) if may_stand_for(name, word, other_names)]
            if places and not (
                separator == SPACES and ("n" in shape_of(cells) or not _SENTENCE_WORDS.isdisjoint(cells))
            ):
                return cls(line, separator, cells, places, bool(exact))
        return None

    def cell_in(self, row: str, cells: list[str]) -> str | Unread:
        place = self.places[0]
        if len(self.places) > 1:
            return ambiguous(f"{len(self.places)} columns are headed {brief(self.cells[place])}; give a position")
        named, filled = (len(_without_trailing_gaps(line)) for line in (self.cells, cells))
        if len(cells) == len(self.cells) or (self.separator != SPACES and filled <= named <= len(cells)):
            return cells[place]
        if self.separator == SPACES and "\t" not in row + self.line and (cell := self._cell_under(row)):
            return cell
        if len(cells) < len(self.cells):
            return missing(f"a row has {counted(len(cells), 'cell')} under {len(self.cells)} headings")
        return ambiguous(f"a row has {len(cells)} cells under {counted(len(self.cells), 'heading')}; give a position")

    def _cell_under(self, row: str) -> str | None:
        """In fixed columns, the one cell that lines up with the word, and stands under no other."""
        start = 0
        headings = []
        for heading in self.cells:
            start = self.line.index(heading, start)
            headings.append(range(start, start := start + len(heading)))
        wanted = headings[self.places[0]]
        under = [cell for cell in re.finditer(r"\S+", row) if _overlap(cell, wanted)]
        lined_up = len(under) == 1 and min(abs(under[0].end() - wanted.stop), abs(under[0].start() - wanted.start)) <= 1
        return under[0][0] if lined_up and sum(_overlap(under[0], heading) for heading in headings) == 1 else None


def _overlap(cell: re.Match[str], heading: range) -> bool:
    return cell.start() < heading.stop and heading.start < cell.end()


def _without_trailing_gaps(cells: list[str]) -> list[str]:
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]
