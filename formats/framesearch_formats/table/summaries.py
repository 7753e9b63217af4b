"""Rows that sum up the others, such as a total or a mean. They are known by their label, or by their numbers."""

import math
import re
import statistics
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from functools import cache

from .lines import shape_of

Row = tuple[int, list[str]]  # Its number, as a spreadsheet shows it, and its cells.
Statistic = Callable[[list[float]], float]

_EXTREME = re.compile(r"(?:max|min)(?:imum|imo|\.)?|m[\xe1\xed][xn]imo|range|count|anzahl|best|worst", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(?:(?:grand|sub|overall|column)[ -]?)?(?:total[se]?|sums?|summe|somme|suma|somma|summa|totaal|gesamt(?:summe)?"
    r"|mean|average|avg|mittel(?:wert)?|durchschnitt|moyenne|m[e\xe9]dia|promedio|gemiddelde|m[e\xe9]dian[ea]?"
    r"|st(?:d|andard)?[. _]*(?:dev(?:iation)?|err(?:or)?)(?:\.[sp])?|std|sd|sem|stabw|standardabweichung"
    r"|[e\xe9]cart[ -]type|varian(?:ce|z)|\u03a3|\u2211|\xd8|\u0438\u0442\u043e\u0433\u043e"
    r"|\u0441\u0443\u043c\u043c\u0430|\u0441\u0440\u0435\u0434\u043d\u0435\u0435|\u5408[\u8a08\u8ba1]|\u5e73\u5747)"
    r"(?: values?| of .*| \(.*\))?",
    re.IGNORECASE,
)
_MOST_SUMMARIES = 12
_COARSEST_ROUNDING = 0.01


def is_summary_label(cell: str) -> bool:
    label = cell.strip(" :=.*")
    return bool(_STATISTIC.fullmatch(label) or _EXTREME.fullmatch(label))


def summaries_in(rows: Sequence[Row], read: Callable[[int], list[float | None]], words: Collection[int]) -> set[int]:
    """The numbers of such rows. `read` gives a column's numbers. In the columns of `words`, `mean` is no label."""
    if len(rows) < 2 or all(is_summary_label(cells[0]) for _, cells in rows[:2]):
        return set()
    first = rows[0][1]
    # Among names, Max may be a person. There that label counts only under the table.
    is_label = _STATISTIC.fullmatch if shape_of([first[0].strip()]) == "t" else is_summary_label
    found = {number for number, cells in rows if 0 not in words and is_label(cells[0].strip(" :"))}
    numbers_in = cache(read)

    def has_label(place: int) -> bool:
        labels = (at for at, cell in enumerate(rows[place][1]) if at not in words and is_summary_label(cell))
        return any(not "".join(first[at : at + 1]).strip() or not is_summary_label(first[at]) for at in labels)

    def equals(statistic: Statistic, place: int, end: int) -> list[list[float]]:
        """The columns above `end`, if each number of this row is that statistic of its own. Else none of them."""
        columns = []
        for at, cell in enumerate(rows[place][1]):
            if (told := numbers_in(at)[place]) is not None:
                pairs = zip(rows[:end], numbers_in(at), strict=False)
                above = [value for (number, _), value in pairs if value is not None and number not in found]
                if len(above) < 2 or abs(statistic(above) - told) > _rounding(cell, told):
                    return []
                columns.append(above)
        return [column for column in columns if len(set(column)) > 1 or (statistic is sum and column[0])]

    def is_first_summary(place: int) -> bool:
        sums = equals(sum, place, place)
        if _lacks_its_key(rows[place][1], rows[place - 1][1]) or rows[place][0] > rows[place - 1][0] + 1:
            return bool(sums or any(len(column) > 2 for column in equals(_mean, place, place)))
        # Where nothing sets the row apart, 1, 2, 3 and 0, 1, 2, 3 must not pass for sums.
        by_chance = len(sums) < 2 or all(math.isclose(2 * column[-2], column[-1]) for column in sums)
        return any(sum(map(bool, column)) > 2 for column in sums) or not by_chance

    def is_further_summary(place: int, end: int) -> bool:
        further = (sum, _mean, min, max, statistics.median, statistics.stdev, statistics.pstdev)
        lacks_key = _lacks_its_key(rows[place][1], rows[end - 1][1])
        return has_label(place) or lacks_key or any(equals(each, place, end) for each in further)

    for end in range(max(len(rows) - _MOST_SUMMARIES, 1), len(rows)):
        is_first = has_label(end) or is_first_summary(end)
        if is_first and all(is_further_summary(place, end) for place in range(end + 1, len(rows))):
            return found | {number for number, _ in rows[end:]}
    return found


def _lacks_its_key(cells: list[str], above: list[str]) -> bool:
    """Whether its first cell is empty, or only a word, where the row above has a name, a number or a date."""
    key, other = cells[0].strip(), above[0].strip()
    is_word = shape_of([key]) == "t" and not re.search(r"\d", key)
    return bool(other) and (not key or (is_word and bool(re.search(r"\d", other))))


def _rounding(cell: str, number: float) -> float:
    """How far a statistic may be from the number that was shown for it."""
    last_digit = 10.0 ** min(int(Decimal(repr(number)).as_tuple().exponent), 0)
    shown = last_digit / 2 if re.search(r"[.,]\d", cell) else 0.0
    return max(min(shown, _COARSEST_ROUNDING * abs(number)), 1e-9 * abs(number))


def _mean(numbers: list[float]) -> float:
    return sum(numbers) / len(numbers)
