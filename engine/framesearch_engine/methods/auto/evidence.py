"""What the results show of the best point, beyond its value: whether it is a minimum, and whether results scatter."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...arrays import Vector
from ...problem import Outcome, Problem
from ...state import saved

Lack = Literal["flat", "hemmed in"]

NEAREST, FURTHEST = 3e-3, 0.3  # In scales. Ties that are nearer may be rounding, and those further another minimum.
LEAST_FEASIBLE = 3
GRAZE = 1e-9  # Of the first violation. A point that misses by less would be feasible but for rounding.
LOST = 1e-3  # Of the value's size. A grazing point that is lower by so much shows that the best is no minimum.
ECHOES = 2  # Points a hair from the best, which show whether results scatter.
LOUD = 1e-3  # Scatter matters from this share of the decrease on.


@saved("auto evidence")
@dataclass(eq=False)
class Evidence:
    # Of the results around the incumbent since the last success.
    ties: int = 0
    others: int = 0
    feasible: int = 0
    first_violation: float = 0.0
    grazing: float = math.inf  # The lowest value among the points that only just missed.
    echoes: list[float] = field(default_factory=list)  # By how much each differed from the best.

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

    def lack(self, problem: Problem, best: Outcome) -> Lack | None:
        if best.violation > 0:
            return None
        if self.feasible < LEAST_FEASIBLE or self.grazing < best.value - LOST * abs(best.value) - problem.accuracy:
            return "hemmed in"
        return "flat" if self.ties > self.others else None

    def scatter(self, decrease: float) -> float:
        """About how much results differ at one point; 0 unless that matters."""
        is_loud = len(self.echoes) >= ECHOES and min(self.echoes) > LOUD * decrease
        return float(np.mean(self.echoes)) if is_loud else 0.0
