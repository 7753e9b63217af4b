"""A bounded digest of all results, spread over the places that have been seen."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Mask, Matrix, Vector
from ...problem import Outcome
from ...problem.space import Space
from ...state import saved

CAPACITY = 150  # The landscape's cost grows with its square.
NEAR = 0.06  # In extents. Of results nearer than this, the lowest stands for all.
MOST_NUMBERS = 100  # A result with more keeps them only while it is among the latest.
LATEST = 20


@saved("auto archive")
@dataclass(eq=False)
class Archive:
    extents: Vector  # The unit of each coordinate: half of its range, or its scale if it has none.
    points: Matrix
    outcomes: list[Outcome] = field(default_factory=list)
    is_searched: list[bool] = field(default_factory=list)  # A local search has been there.

    def __len__(self) -> int:
        return len(self.outcomes)

    @property
    def order(self) -> list[int]:
        """The places, from the lowest result on."""
        return sorted(range(len(self)), key=lambda place: self.outcomes[place].rank)

    def add(self, space: Space, point: Vector, outcome: Outcome, is_searched: bool) -> None:
        point = space.beside(point, space.start)
        distances = self.distances(point[None])[0]
        self.points = np.vstack([self.points, point])
        self.outcomes.append(outcome)
        self.is_searched.append(is_searched)
        if distances.min(initial=math.inf) < NEAR:
            self._merge(int(distances.argmin()), len(self) - 1)
        elif len(self) > CAPACITY:
            between = self.distances(self.points) + np.diag(np.full(len(self), math.inf))
            self._merge(*divmod(int(between.argmin()), len(self)))
        if len(self) > LATEST:
            self.outcomes[-LATEST - 1] = shortened(self.outcomes[-LATEST - 1])

    def distances(self, points: Matrix) -> Matrix:
        """From each of these to each of its own."""
        middle = self.points[:1].sum(axis=0)
        theirs, own = (points - middle) / self.extents, (self.points - middle) / self.extents
        return np.sqrt(np.abs(np.square(theirs).sum(axis=1)[:, None] + np.square(own).sum(axis=1) - 2 * theirs @ own.T))

    def _merge(self, *pair: int) -> None:
        lower, higher = sorted(pair, key=lambda place: self.outcomes[place].rank)
        self.is_searched[lower] |= self.is_searched[higher]
        self.points = np.delete(self.points, higher, axis=0)
        del self.outcomes[higher], self.is_searched[higher]


def shortened(outcome: Outcome) -> Outcome:
    vectors = [outcome.residuals, outcome.constraints, *(outcome.pieces or ())]
    if sum(len(each) for each in vectors if each is not None) <= MOST_NUMBERS:
        return outcome
    is_short = outcome.constraints is not None and len(outcome.constraints) <= MOST_NUMBERS
    return replace(outcome.without_vectors(), constraints=outcome.constraints if is_short else None)


def box_of(space: Space) -> tuple[Vector, Vector]:
    """The bounds, or one period around the start."""
    half = space.periods / 2
    return np.where(half > 0, space.start - half, space.lower), np.where(half > 0, space.start + half, space.upper)


def is_boxed(space: Space) -> Mask:
    return space.widths < 1e15


def extents_of(space: Space, scales: Vector) -> Vector:
    return np.where(space.unordered, 1, np.where(is_boxed(space), space.widths / 2, scales))
