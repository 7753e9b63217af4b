"""The values of a run in the order in which they came, which the dataset loses when it pools and thins its rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Indices, Mask, Matrix
from ..problem import Outcome
from ..state import saved
from .front import unbeaten

_MEMORY = 40  # Times n + 1 evaluations. Of older results only the best are kept.
_LARGEST = 1e300  # Leaves room to subtract two values, and to multiply the difference.


@saved("trail")
@dataclass(frozen=True, eq=False)
class Trail:
    """A row for each feasible result, with a column for each objective. Lower is better."""

    size: int  # The number of variables, plus one.
    searched: int  # How many evaluations the search has made of the problem as it is now.
    values: Matrix
    ages: Indices  # How many evaluations have come since.
    was_asked: Mask  # The others were added, so they say nothing of how the search is going.

    @classmethod
    def of(cls, size: int, searched: int, values: Matrix, is_feasible: Mask, was_asked: Mask) -> Self:
        """The arrays have an entry for every result, the failed ones too."""
        ages = was_asked.sum() - np.cumsum(was_asked)
        rows = values[is_feasible].clip(-_LARGEST, _LARGEST), ages[is_feasible], was_asked[is_feasible]
        return cls(size, searched, *rows)._thinned()

    @classmethod
    def empty(cls, variables: int, objectives: int) -> Self:
        return cls(variables + 1, 0, np.zeros((0, objectives)), np.zeros(0, dtype=np.intp), np.zeros(0, dtype=bool))

    @property
    def memory(self) -> int:
        """How many of the latest evaluations it knows in full."""
        return min(_MEMORY * self.size, self.searched)

    @property
    def is_recent(self) -> Mask:
        return self.was_asked & (self.ages < self.memory)

    def front(self, ago: int = 0) -> Matrix:
        """The best results as they were so many evaluations ago; or the first, if there were none."""
        values = self.values[: max(1, int((self.ages >= min(ago, self.memory)).sum()))]
        return values[_are_best(values)]

    def with_result(self, outcome: Outcome, was_asked: bool) -> Self:
        rows = self.values, self.ages + was_asked, self.was_asked
        if outcome.violation == 0:
            row = np.clip([outcome.value] if outcome.values is None else outcome.values, -_LARGEST, _LARGEST)
            rows = np.vstack([rows[0], row]), np.append(rows[1], 0), np.append(rows[2], was_asked)
        trail = type(self)(self.size, self.searched + was_asked, *rows)
        return trail._thinned() if outcome.violation == 0 and len(trail.ages) % (_MEMORY * self.size) == 0 else trail

    def _thinned(self) -> Self:
        """The recent rows stay, and of the others those that `front` may yet need."""
        is_kept, ages = self.is_recent, np.minimum(self.ages, self.memory)
        for age in np.unique(ages[~is_kept]):
            rows = np.flatnonzero(ages == age)
            is_kept[rows[_are_best(self.values[rows])]] = True
        is_kept[:1] = True
        return type(self)(self.size, self.searched, self.values[is_kept], self.ages[is_kept], self.was_asked[is_kept])


def _are_best(values: Matrix) -> Indices:
    """One row stands for all that tie with it."""
    if values.shape[1] == 1:
        return values.argmin(axis=0)
    distinct, rows = np.unique(values, axis=0, return_index=True)
    return rows[unbeaten(distinct)]
