"""The evaluated points that a local search learns from."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Indices, Matrix, Vector
from ..problem import Outcome
from ..state import saved
from .region import Region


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

    def near(self, region: Region, count: int, reach: float) -> tuple[Matrix, list[Outcome]]:
        """The most useful points within reach, best first, in local coordinates, and their outcomes."""
        places, points = self._ranked(region, count)
        within = np.square(points).sum(axis=1) < reach**2
        return points[within], [self.outcomes[place] for place in places[within].tolist()]

    def trimmed(self, region: Region, capacity: int) -> "Samples":
        """The same, or about `capacity` of them once there are half as many again."""
        return self.only(self._ranked(region, capacity)[0]) if len(self) > 1.5 * capacity else self

    def _ranked(self, region: Region, count: int) -> tuple[Indices, Matrix]:
        """Near before far. Age counts too, or an old tight cluster would never leave."""
        points, arrivals = np.array(self.points).reshape(-1, len(region.centre)), np.array(self.arrivals)
        local, ages = region.local(points), arrivals.max(initial=0) - arrivals
        order = np.argsort((np.square(local).sum(axis=1) + 0.5) * (1 + (2.5 * ages / count) ** 2), kind="stable")
        places = order[region.holds(points)[order]][:count]
        return places, local[places]


def capacity(outcome: Outcome, most: int) -> int:
    """How many samples like this to keep: fewer than `most` if they have very many residuals."""
    numbers = sum(len(each) for each in (outcome.residuals, *(outcome.pieces or ())) if each is not None)
    return min(most, 20 + 200_000 // (1 + numbers))


def spread(outcomes: list[Outcome], of_violation: bool) -> float:
    """How much results typically lie above the lowest of them."""
    numbers = sorted(outcome.violation if of_violation else outcome.value for outcome in outcomes)
    finite = [number for number in numbers if number < np.inf]
    if len(finite) < 2:
        return np.inf
    # On a plateau with a rim, the median is the lowest too.
    return finite[len(finite) // 2] - finite[0] or (finite[-1] - finite[0]) / len(finite)
