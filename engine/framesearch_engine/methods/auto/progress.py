"""The incumbent, what counts as improving on it, and when a local search has done its work."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Vector
from ...problem import FAILED, Outcome, Problem
from ...state import saved
from .search import LocalSearch

SUCCESS = 100  # A gain of this many precisions is worth searching on for.
STALL = 30  # Results with no gain that end a local search, for each dimension.
BEHIND = 50  # A search this many times its own spread above the incumbent will not overtake it.
RETURNED = 0.04  # A search that is this near the incumbent, relative to where it began, has come back.


@saved("auto progress")
@dataclass(eq=False)
class Progress:
    incumbent: Vector
    outcome: Outcome = FAILED
    results: int = 0
    first_value: float = math.inf
    variation: float = 0.0  # The spread of values near the incumbent, when last seen from a moderate distance.
    milestone: Outcome = FAILED  # The last result that was a success.
    milestone_at: int = 0

    @property
    def decrease(self) -> float:
        """From an infeasible start it may be an increase."""
        return abs(self.first_value - self.outcome.value)

    def precision(self, problem: Problem) -> float:
        """A change of value too small to pay for. It is relative, so neither scaling nor shifting f matters."""
        if self.outcome.violation > 0:
            return 0.0
        # The whole decrease alone would be far too coarse after a very bad start.
        scale = min(self.decrease + self.variation, 1e3 * self.variation)
        return max(problem.accuracy**2 * scale, 2e-15 * abs(self.outcome.value))

    def beats(self, problem: Problem, outcome: Outcome, old: Outcome, precisions: float = SUCCESS) -> bool:
        if old.violation > 0:
            return outcome.violation < old.violation * (1 - problem.accuracy)
        return outcome.violation == 0 and outcome.value < old.value - precisions * self.precision(problem)

    def record(self, problem: Problem, point: Vector, outcome: Outcome) -> bool:
        """Take a result, and tell whether it is a success: with the gains before it, worth searching on for."""
        if outcome.rank < self.outcome.rank:
            self.incumbent, self.outcome = point, outcome
            if self.first_value == math.inf:
                self.first_value = outcome.value
        if success := self.beats(problem, outcome, self.milestone):
            self.milestone, self.milestone_at = outcome.without_vectors(), self.results
        return success


@saved("auto watch")
@dataclass(eq=False)
class Watch:
    """Follows one local search. One that leads goes on to full precision; any other only while it might overtake."""

    leads: bool
    in_vain: int = 0  # Its results since the last gain.
    home: Vector | None = None  # The half-widths of a box around the incumbent that the search began outside of.
    lowest: Outcome = FAILED
    first_spread: float = math.inf

    def record(self, problem: Problem, progress: Progress, outcome: Outcome) -> None:
        self.in_vain += 1
        if progress.beats(problem, outcome, self.lowest, precisions=1):
            self.lowest, self.in_vain = outcome.without_vectors(), 0

    def is_spent(self, problem: Problem, progress: Progress, search: LocalSearch, under_way: int) -> bool:
        if search.region.dimension == 0:
            return True
        if self.in_vain > STALL * (search.region.dimension + 1 + under_way / 4):
            return True
        if search.spread == math.inf or search.outcome.violation > 0:
            return False
        if self.leads:
            if search.region.lengths[-1] > 1e-3 or not progress.variation:
                progress.variation = search.spread
            return search.spread <= progress.precision(problem)
        if self.first_spread == math.inf:
            self.first_spread = search.spread
        # A search from a discrete neighbour starts small, so its spread says little until it has begun to close in.
        can_judge = self.home is not None or search.spread < self.first_spread / 3
        is_hopeless = can_judge and search.outcome.value - progress.outcome.value > BEHIND * search.spread
        settled = max(min(1e-3 * self.first_spread, progress.variation), progress.precision(problem))
        return is_hopeless or search.spread <= settled or self.has_returned(progress, search)

    def has_returned(self, progress: Progress, search: LocalSearch) -> bool:
        offsets = np.abs(search.region.centre - progress.incumbent)
        return self.home is not None and bool((offsets < RETURNED * self.home).all())
