"""The wanted column of a header, and its cell in a row."""

import re
from dataclasses import dataclass
from functools import cached_property

from ..table.header import Header
from ..table.lines import SPACES, cell_ends, cells_of, has_vectors, shape_of, without_trailing_gaps
from ..wording import brief, counted
from .blocks import may_stand_for
from .results import Unread, ambiguous, missing

_SENTENCE_WORDS = frozenset({"=", "the", "for", "of", "with", "and", "was", "are"})


@dataclass(frozen=True)
class Column:
    """A header that has the wanted word as a whole cell, at each of `places`."""

    header: Header
    places: list[int]
    is_exact: bool

    def is_first_row(self, line: str) -> bool:
        if not self.header.heads(line):
            return False
        shape = shape_of(cells_of(line, self.header.separator))
        is_wordy = self.header.separator == SPACES and "t" in shape and 2 * shape.count("t") >= len(shape)
        return not is_wordy or shape[self.places[0] : self.places[0] + 1] == "n"

    def cell_in(self, row: str, cells: list[str]) -> str | Unread:
        place, headings = self.places[0], self.header.cells
        if len(self.places) > 1:
            return ambiguous(f"{len(self.places)} columns are headed {brief(headings[place])}; give a position")
        if self.header.separator != SPACES:
            named, filled = (len(without_trailing_gaps(line)) for line in (headings, cells))
            if len(cells) == len(headings) or filled <= named <= len(cells):
                return cells[place]
        elif len(cells) == len(headings):
            # One line of a taller header may have as many words as there are columns by chance.
            under = self._cell_under(row) if self._is_in_fixed_columns(row) else None
            if under in cells and under != cells[place]:
                fix = f"column = {place + 1} or column = {cells.index(under) + 1}"
                return ambiguous(f"{brief(headings[place])} stands over another cell than its own; write {fix}")
            return cells[place]
        elif cell := self._cell_under(row):
            return cell
        if len(cells) < len(headings):
            return missing(f"a row has {counted(len(cells), 'cell')} under {len(headings)} headings")
        return ambiguous(f"a row has {len(cells)} cells under {counted(len(headings), 'heading')}; give a position")

    @cached_property
    def _spans(self) -> list[range]:
        """Where each heading stands in its line."""
        spans, start = [], 0
        for heading in self.header.cells:
            start = max(self.header.line.find(heading, start), start)
            spans.append(range(start, start := start + len(heading)))
        return spans

    def _is_in_fixed_columns(self, row: str) -> bool:
        lined_up = len({span.stop for span in self._spans}.intersection(cell_ends(row)))
        return lined_up > max(2, len(self._spans) / 2) and "  " in self.header.line.strip()

    def _cell_under(self, row: str) -> str | None:
        """In fixed columns, the one cell that lines up with the word, and stands under no other."""
        if "\t" in row + self.header.line or has_vectors(row):
            return None
        headings = self._spans
        wanted = headings[self.places[0]]
        under = [cell for cell in re.finditer(r"\S+", row) if _overlap(cell, wanted)]
        lined_up = len(under) == 1 and min(abs(under[0].end() - wanted.stop), abs(under[0].start() - wanted.start)) <= 1
        return under[0][0] if lined_up and sum(_overlap(under[0], heading) for heading in headings) == 1 else None


def columns_of(headers: list[Header], word: str, other_names: frozenset[str]) -> list[Column]:
    """Those ways to read a line as a header in which it has the word, and is no sentence."""
    columns = []
    for header in headers:
        names = [cell if cell == word else name for cell, name in zip(header.cells, header.names, strict=True)]
        exact = [place for place, name in enumerate(names) if name == word]
        places = exact or [place for place, name in enumerate(names) if may_stand_for(name, word, other_names)]
        is_sentence = header.separator == SPACES and (
            "n" in shape_of(header.cells)
            or (len(names) > 1 and names[-1].endswith(":") and names[0][-1:] != ":")
            or not _SENTENCE_WORDS.isdisjoint(header.cells)
            or "----" in header.line
        )
        if places and not is_sentence:
            columns.append(Column(header, places, bool(exact)))
    return columns


def _overlap(cell: re.Match[str], heading: range) -> bool:
    return cell.start() < heading.stop and heading.start < cell.end()
