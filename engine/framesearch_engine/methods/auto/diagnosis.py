"""What the results show of the best point, beyond its value: whether it is a minimum, and whether results scatter."""

import math
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from ...arrays import Matrix, Vector
from ...problem import Outcome, Past, Problem
from ...state import saved

Lack = Literal["flat", "hemmed in", "failing"]

NEAREST, FURTHEST = 3e-3, 0.3  # In scales. Ties that are nearer may be rounding, and those further another minimum.
LEAST_FEASIBLE = 3
GRAZE = 1e-9  # Of the first violation. A point that misses by less would be feasible but for rounding.
LOST = 1e-3  # Of the value's size. A grazing point that is lower by so much shows that the best is no minimum.
REPLICATES = 2  # Points a hair from the best, which show whether results scatter.
LOUD = 1e-3  # Scatter matters from this share of the value's changes on.


@dataclass(frozen=True)
class Diagnosis:
    """What a method can say of its answer."""

    doubt: Lack | None = None  # Why the best point might be no minimum, as it stood when a search last ended.
    lack: Lack | None = None  # The same, by all results so far.
    noise: float = 0.0  # About how much results differ at one point, if that matters.


@saved("auto symptoms")
@dataclass(eq=False)
class Symptoms:
    # Of the results around the incumbent since the last success.
    ties: int = 0
    others: int = 0
    feasible: int = 0
    first_violation: float = 0.0
    grazing: float = math.inf  # The lowest value among the points that only just missed.
    replicates: list[float] = field(default_factory=list)  # By how much each differed from the best.

    @classmethod
    def of(cls, past: Past, offsets: Matrix, milestone: int) -> Self:
        """What `record` would have made of these results. `milestone` is the place of the last success."""
        assert past.best is not None
        is_feasible, distances = past.violations == 0, np.abs(offsets).max(axis=1, initial=0)
        around = past.values[milestone:][(is_feasible & (distances > NEAREST) & (distances < FURTHEST))[milestone:]]
        ties = int((around == past.values[past.best]).sum())
        is_missed = ~is_feasible & (past.violations < math.inf)
        first = float(past.violations[is_missed.argmax()]) if is_missed.any() else 0.0
        grazing = past.values[is_missed & (past.violations < GRAZE * first)].min(initial=math.inf)
        return cls(ties, len(around) - ties, int(is_feasible.sum()), first, float(grazing))

    def record(self, offsets: Vector, outcome: Outcome, best: Outcome) -> None:
        """`offsets` are from the incumbent, in scales."""
        self.feasible += outcome.violation == 0
        if 0 < outcome.violation < math.inf:
            self.first_violation = self.first_violation or outcome.violation
            if outcome.violation < GRAZE * self.first_violation:
                self.grazing = min(self.grazing, outcome.value)
        if NEAREST < np.abs(offsets).max(initial=0) < FURTHEST and outcome.violation == 0:
            self.ties, self.others = (
                self.ties + (outcome.value == best.value),
                self.others + (outcome.value != best.value),
            )

    def lack(self, problem: Problem, best: Outcome, results: int) -> Lack | None:
        if best.violation > 0:
            return None
        if self.grazing < best.value - LOST * abs(best.value) - problem.accuracy:
            return "hemmed in"
        if self.feasible < LEAST_FEASIBLE and results > 2 * LEAST_FEASIBLE:
            return "hemmed in" if self.first_violation else "failing"
        return "flat" if self.ties > self.others else None

    def scatter(self, change: float) -> float:
        """About how much results differ at one point; 0 unless that matters beside this change of the value."""
        is_loud = len(self.replicates) >= REPLICATES and min(self.replicates) > LOUD * change
        return float(np.mean(self.replicates)) if is_loud else 0.0
