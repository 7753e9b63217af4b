"""The incumbent, what counts as improving on it, and how each local search is doing."""

import math
from dataclasses import dataclass, field

from ...arrays import Vector
from ...local.search import LocalSearch
from ...problem import FAILED, Outcome, Problem
from ...state import saved
from .diagnosis import Symptoms

SUCCESS = 100  # A gain of this many precisions is worth searching on for.
MODERATE = 1e-3  # In scaled units. The spread in a smaller region says little of how the values vary.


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
    symptoms: Symptoms = field(default_factory=Symptoms)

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
        if problem.norm == "squares":  # In very wide bounds, the whole misfit may be small beside that scale.
            scale = min(scale, max(self.outcome.value / problem.accuracy, problem.accuracy * scale))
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
            self.symptoms.ties = self.symptoms.others = 0
        return success


@saved("auto watch")
@dataclass(eq=False)
class Watch:
    """Follows one local search."""

    leads: bool
    in_vain: int = 0  # Its results since the last gain.
    home: Vector | None = None  # The half-widths of a box around the incumbent that the search began outside of.
    lowest: Outcome = FAILED
    first_spread: float = math.inf
    results: int = 0

    def record(self, problem: Problem, progress: Progress, outcome: Outcome) -> None:
        self.in_vain, self.results = self.in_vain + 1, self.results + 1
        if progress.beats(problem, outcome, self.lowest, precisions=1):
            self.lowest, self.in_vain = outcome.without_vectors(), 0

    def note_spread(self, progress: Progress, search: LocalSearch) -> None:
        if search.spread == math.inf or search.outcome.violation > 0 or search.region.dimension == 0:
            return
        if self.leads and (search.region.lengths[-1] > MODERATE or not progress.variation):
            progress.variation = search.spread
        elif not self.leads and self.first_spread == math.inf:
            self.first_spread = search.spread
