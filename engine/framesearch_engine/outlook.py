"""How much more the next results are likely to gain. The analysis and the stopping rule both ask here."""

from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, Field

from .arrays import Indices, Matrix
from .data.front import growth, unbeaten

# Counts of results are in units of n + 1.
_USUAL_RUNS = 10
_LEAST_RUNS = 3
_WINDOW = 6


class Outlook(BaseModel, frozen=True):
    """Gains are in the objective's units, or with several objectives shares of the hypervolume."""

    runs: int = Field(description="How many more results it looks ahead.")
    expected: float = Field(description="By how much they are expected to improve the best value.")
    bound: float = Field(description="They improve it by more only one time in ten.")


class NoOutlook(Exception):
    """Its text is a sentence that says why."""


@dataclass(frozen=True, eq=False)
class Trail:
    """The feasible results in the order in which they came. Lower values are better."""

    values: Matrix
    ages: Indices  # How many evaluations have come since each.
    searched: int
    dimension: int
    stop_reason: str | None


def outlook_of(trail: Trail, runs: int | None = None) -> Outlook:
    size = trail.dimension + 1
    if len(trail.values) < 2 or trail.searched < _LEAST_RUNS * size:
        raise NoOutlook("It is too early to say how much more evaluations would gain.")
    before = trail.values[: max(1, (trail.ages >= _WINDOW * size).sum())]
    if before.shape[1] > 1:
        then, now = (each[unbeaten(each)] for each in (before, trail.values))
        gain = growth(then, now, np.full(before.shape[1], np.inf), np.full(before.shape[1], 1e-100))
    else:
        gain = float(before.min() - trail.values.min())
    return Outlook(runs=runs or _USUAL_RUNS * size, expected=gain / 3, bound=gain)
