"""The results of infill points, and which of them lies in a basin where no local search has been."""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import Vector
from ...data.subsets import distances
from ...local.samples import Samples, capacity
from ...local.search import outputs_of
from ...problem import Outcome, Problem
from ...state import saved

MOST_SAMPLES = 150
_APART = 0.5  # In extents, for the root of each dimension. A point this far from all lower ones is in a new basin.


@saved("auto basins")
@dataclass(eq=False)
class Basins:
    samples: Samples = field(default_factory=Samples)  # They are kept whole, since a search starts from all outputs.
    searched: list[int] = field(default_factory=list)  # The arrivals of those from which one has started.
    design_values: list[float] = field(default_factory=list)  # No model chose their points.

    def add(self, point: Vector, outcome: Outcome) -> None:
        self.samples.add(point, outcome)
        if len(self.samples) > capacity(outcome, MOST_SAMPLES):
            highest = next(place for place in reversed(self._order()) if place < len(self.samples) - 1)
            self.samples = self.samples.only(np.delete(np.arange(len(self.samples)), highest))

    def note_search(self, start: Vector) -> None:
        rows = zip(self.samples.arrivals, self.samples.points, strict=True)
        self.searched = [arrival for arrival, point in rows if arrival in self.searched or (point == start).all()]

    def new_start(self, problem: Problem, extents: Vector) -> tuple[Vector, Outcome] | None:
        """Of the lower half, the lowest that has no lower result near it with the same choices."""
        space, data, samples = problem.space, problem.data(), self.samples
        for place in self._order()[: len(samples) // 2 + 1]:
            point, outcome = samples.points[place], samples.outcomes[place]
            if samples.arrivals[place] in self.searched or outputs_of(outcome, problem) is None:
                continue
            is_lower = (data.violations == 0) & (data.means[:, 0] < outcome.value)
            is_lower |= data.violations < outcome.violation * (1 - 1e-9)  # The two are summed in different ways.
            lower = data.points[is_lower & (data.points == point)[:, space.unordered].all(axis=1)]
            if (distances(space, space.beside(lower, point), point[None], extents) >= _APART * len(point) ** 0.5).all():
                return point, outcome
        return None

    def _order(self) -> list[int]:
        return sorted(range(len(self.samples)), key=lambda place: self.samples.outcomes[place].rank)
