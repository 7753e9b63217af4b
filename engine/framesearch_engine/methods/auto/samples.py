"""The evaluated points that a local search learns from."""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import Indices, Vector
from ...problem import Outcome
from ...state import saved
from .region import Region

AGEING = 1.0


@saved("auto samples")
@dataclass(eq=False)
class Samples:
    points: list[Vector] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)
    arrivals: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.points)

    def add(self, point: Vector, outcome: Outcome) -> None:
        self.points.append(point)
        self.outcomes.append(outcome)
        self.arrivals.append(self.arrivals[-1] + 1 if self.arrivals else 0)

    def only(self, places: Indices) -> "Samples":
        kept = sorted(places.tolist())
        return Samples(*([items[place] for place in kept] for items in (self.points, self.outcomes, self.arrivals)))

    def nearest(self, region: Region, count: int) -> Indices:
        """Places of the most useful points, best first. Age counts too, or an old tight cluster would never leave."""
        if not self.points:
            return np.empty(0, np.intp)
        points, ages = np.array(self.points), self.arrivals[-1] - np.array(self.arrivals)
        distances = (np.square(region.local(points)).sum(axis=1) + 0.5) * (1 + (AGEING * ages / count) ** 2)
        order = np.argsort(distances, kind="stable")
        return order[region.holds(points)[order]][:count]

    def trimmed(self, region: Region, capacity: int) -> "Samples":
        """The same, or about `capacity` of them once there are half as many again."""
        return self.only(self.nearest(region, capacity)) if len(self) > 1.5 * capacity else self


def spread(outcomes: list[Outcome], of_violation: bool) -> float:
    """How much results typically lie above the lowest of them."""
    numbers = sorted(outcome.violation if of_violation else outcome.value for outcome in outcomes)
    finite = [number for number in numbers if number < np.inf]
    if len(finite) < 2:
        return np.inf
    # On a plateau with a rim, the median is the lowest too.
    return finite[len(finite) // 2] - finite[0] or (finite[-1] - finite[0]) / len(finite)
