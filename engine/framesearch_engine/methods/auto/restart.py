"""One restart under way. With many workers, several run side by side."""

import math
from dataclasses import dataclass, field
from typing import Literal

from ...arrays import Vector, length
from ...local.search import LocalSearch
from ...problem import Problem
from ...state import saved
from .openings import InfillPoints, Perturbations, ScalingProbes
from .progress import Watch

Kind = Literal["first", "probes", "wide", "resized", "narrow", "recheck", "neighbours", "infill"]


@saved("auto restart")
@dataclass(eq=False)
class Restart:
    kind: Kind
    phase: Perturbations | LocalSearch
    watch: Watch
    must_finish: bool = False  # Before the run can be said to have converged.
    phase_numbers: list[int] = field(default_factory=list)  # Of all its phases so far; requests carry them.

    def useful_workers(self, problem: Problem) -> float:
        """Past this many open trials, a worker does more good in another restart."""
        if isinstance(self.phase, ScalingProbes):
            return math.inf  # No other restart can be sized before it has found the scales.
        if self.watch.leads or isinstance(self.phase, InfillPoints):
            return 2 * problem.space.dimension + 20
        # The trust search is a chain of steps, while the cloud search needs many samples for each.
        return 2 if problem.has_vectors else problem.space.dimension + 2

    def overlooks(self, point: Vector, is_from_the_user: bool) -> bool:
        """Whether a new incumbent is out of its sight."""
        if isinstance(self.phase, Perturbations):
            return is_from_the_user
        return not self.phase.region.holds(point) or length(self.phase.region.local(point)) > 10
