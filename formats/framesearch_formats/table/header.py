"""The names above a table's rows: the ways in which a line can be read as a header, and the rows that fit each."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from ..wording import brief
from .lines import (
    SPACES,
    are_field_formats,
    cells_of,
    has_decimal_commas,
    is_unit,
    shape_of,
    without_trailing_gaps,
)

# What stands before the names: a comment's mark, or the keyword of Tecplot, PLUMED or a LAMMPS dump.
_LEAD = re.compile(r"\s*[#%!]*(?:\s*(?:(?i:variables\s*=|(?:columns|fields):)|FIELDS |ITEM: ATOMS ))?")
_UNIT_IN_BRACKETS = re.compile(r"(?<=\S)(?:\s+\(.*\)|\s*\[(?:[^\d\]][^\]]*|1/[^\]]+)?\](?:\(\w[\w ]*\))?)$")
_WORD = re.compile(r'"[^"]*"|\S+(?:\s(?:\([^()]*\)|\[[^\[\]]*\])(?!\S))?')
_WORDS = re.compile(r"\S+(?: \S+)*")
_WORD_IN_A_VECTOR = re.compile(r"(?:[^\s()]|(?<=\w)\([^()]*\))+")
_ORDINAL = re.compile(r"(?<!\S)\[?(\d+)(?:\]?[:=]|\]|(?!\S))")  # In a comment that numbers its columns.
_GRACE = re.compile(r"@\s*(?:TYPE|type|title|subtitle|[xy]axis|legend|view|world|with|target|g\d|s\d+)\b")
_LEGEND = re.compile(r'@\s*(?:s(\d{1,4})\s+legend|legend\s+string\s+(\d{1,4})|([xy])axis\s+label)\s+"(.*)"')


@dataclass(frozen=True)
class Header:
    line: str  # With spaces in place of a comment's mark, so that the headings stand where they did.
    separator: str
    cells: list[str]

    @cached_property
    def names(self) -> list[str]:
        return [without_unit(cell) for cell in self.cells]

    def fits(self, row: str) -> bool:
        """Whether the line has a cell for each heading. Between separators, the last cells may be left out."""
        cells = cells_of(row, self.separator)
        if self.separator == SPACES:
            return len(cells) == len(self.cells)
        if len(self.cells) == 1:
            return len(cells) == 1 and "t" not in shape_of(cells) and ", " not in row
        return len(without_trailing_gaps(cells)) <= len(without_trailing_gaps(self.cells)) and len(cells) > 1

    def heads(self, row: str) -> bool:
        """Whether the line could be the first row under it."""
        cells = cells_of(row, self.separator)
        shape = shape_of(cells)
        if are_field_formats(cells) or (self.separator == SPACES and "=" in row):
            return False
        if len(shape) == len(self.cells) and ("t" not in shape or "n" in shape):
            return True
        if self.separator != SPACES:
            return len(shape) > 1 and ("n" in shape or shape[0] == "d")
        return len(shape) > 1 and "n" in shape and 2 * (shape.count("n") + shape.count("d")) > len(shape)

    def doubt(self, rows: list[str], names: Collection[str]) -> str | None:
        """`y, mm` over `5,1` is one column with a decimal comma, or two columns."""
        _, comma, rest = self.line.strip().partition(",")
        if not comma or re.search("[,;|\t]", rest) or rest.strip() in names:
            return None
        if not (rest.startswith(" ") or (is_unit(rest) and len(rest) > 1)) or self.separator == SPACES:
            return None
        if not any("," in row for row in rows) or not all(has_decimal_commas(row) for row in rows):
            return None
        if len(self.cells) == 1:
            return f"{brief(self.cells[0])} is read as one column with decimal commas; if it is two, put `;` between"
        return f"{brief(self.line.strip())} is read as two columns; if its commas are decimal marks, write points"


def headers_in(line: str, names: Collection[str]) -> list[Header]:
    """Each way to cut the line into headings, the likeliest first. `names` are those that are looked for."""
    lead = _LEAD.match(line)
    assert lead
    if not any(line.lstrip().startswith(name) for name in names if name[:1] in "#%!"):
        line = " " * lead.end() + line[lead.end() :]
    text = line.strip()
    splits = [(separator, cells_of(line, separator)) for separator in ";|,\t" if separator in text]
    name, _, unit = text.partition(", ")
    if unit and is_unit(unit) and unit not in names and not re.search("[,;|\t]", name + unit):
        splits.insert(0, (";", [text]))
    for words in (_WORD, _WORDS, _WORD_IN_A_VECTOR):
        splits.append((SPACES, [cell.strip('"') for cell in words.findall(line)]))
    if '","' in text:  # Tecplot has commas between its names, and spaces between its numbers.
        splits.append((SPACES, cells_of(line, ",")))
    ordinals = _ORDINAL.findall(text) if lead[0].strip() else []
    if len(ordinals) > 1 and ordinals == [str(place) for place in range(1, len(ordinals) + 1)]:
        splits.insert(0, (SPACES, list(filter(None, map(str.strip, _ORDINAL.split(text)[::2])))))
    return [Header(line, *split) for place, split in enumerate(splits) if split[1] and split not in splits[:place]]


def without_unit(heading: str) -> str:
    """`I` for `I (mA)`, `I [mA]` and `I, mA`."""
    name, _, unit = heading.rpartition(", ")
    return name if name and unit and is_unit(unit) else _UNIT_IN_BRACKETS.sub("", heading)


class Legends:
    """Grace, whose files GROMACS writes, names each series in a line of its own."""

    def __init__(self) -> None:
        self._axes = {"x": "", "y": ""}
        self._series: dict[int, str] = {}

    def take(self, line: str) -> list[Header]:
        """The header so far, or none if the line is not one of Grace's."""
        if not _GRACE.match(line):
            return []
        if legend := _LEGEND.match(line):
            if legend[3]:
                self._axes[legend[3]] = legend[4]
            else:
                self._series[int(legend[1] or legend[2])] = legend[4]
        series = self._series or {0: self._axes["y"]}
        cells = [self._axes["x"], *(series.get(place, "") for place in range(max(series) + 1))]
        return [Header("\t".join(cells), SPACES, cells)]
