"""The ellipsoid in which a local search works, and its own coordinates, in which that is the unit ball."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..problem.space import Space
from ..state import saved

LONGEST = 3.0  # Only steps lengthen an axis past this. Along a variable with no effect, turning would never stop.


@saved("auto region")
@dataclass(frozen=True, eq=False)
class Region:
    centre: Vector
    free: Mask  # The other coordinates stay at the centre's.
    axes: Matrix  # Orthonormal columns, over the free coordinates.
    lengths: Vector  # Longest first.

    @classmethod
    def of(cls, centre: Vector, free: Mask, shape: Matrix) -> Self:
        """The image of the unit ball under `shape`."""
        if not free.any():
            return cls(centre, free, np.zeros((0, 0)), np.zeros(0))
        axes, lengths, _ = np.linalg.svd(shape, full_matrices=False)
        return cls(centre, free, axes, lengths)._resolvable()

    @property
    def dimension(self) -> int:
        return len(self.lengths)

    @property
    def size(self) -> float:
        """The geometric mean of the axes."""
        return float(np.exp(np.log(self.lengths).sum() / max(self.dimension, 1)))

    @property
    def shape(self) -> Matrix:
        return self.axes * self.lengths

    @property
    def is_at_resolution(self) -> bool:
        """Whether some axis spans only a few floats."""
        return bool((self.lengths < 1e-14 * self._magnitudes() + 1e-30).any())

    def local(self, points: Matrix) -> Matrix:
        return (points - self.centre)[..., self.free] @ self.axes / self.lengths

    def locals_of(self, points: list[Vector]) -> Matrix:
        """The local coordinates of those points that it holds."""
        rows = np.array(points).reshape(-1, len(self.centre))
        return self.local(rows[self.holds(rows)])

    def point(self, local: Matrix) -> Matrix:
        points = np.tile(self.centre, (*local.shape[:-1], 1))
        points[..., self.free] += (local * self.lengths) @ self.axes.T
        return points

    def snapped(self, space: Space, local: Vector) -> Vector:
        """A point that can be evaluated. One that a step leaves a hair from a bound is put on it."""
        point, hair = self.point(local), np.zeros(len(self.centre))
        hair[self.free] = 1e-6 * np.linalg.norm(self.shape, axis=1)
        point = np.where(point < space.lower + hair, space.lower, point)
        return space.snap(np.where(point > space.upper - hair, space.upper, point))

    def holds(self, points: Matrix) -> Mask:
        """Whether points share the centre's frozen coordinates."""
        return (points == self.centre)[..., ~self.free].all(axis=-1)

    def scaled(self, factor: float) -> Self:
        return replace(self, lengths=np.clip(self.lengths * factor, 1e-100, 1e100))

    def reshaped(self, stretch: Matrix, growth: float) -> tuple[Self, Matrix]:
        """The image under a local stretch, and the rotation from the stretched local coordinates to the new ones."""
        axes, lengths, rotation = np.linalg.svd(self.shape @ stretch)
        lengths = np.minimum(lengths, max(LONGEST, self.lengths[0] * growth))
        return replace(self, axes=axes, lengths=lengths)._resolvable(), rotation

    def frozen_where_narrow(self, space: Space, best: Vector) -> Self:
        """Fix, at the best point's value, each discrete coordinate whose next grid value is out of reach."""
        region = self
        for coordinate in np.flatnonzero(space.discrete & self.free).tolist():
            shape, row = region.shape, int(region.free[:coordinate].sum())
            normal = shape[row]
            if normal @ normal < (0.5 * space.spacing(best, coordinate)) ** 2:
                along = shape @ normal / (normal @ normal)
                centre, free = region.centre.copy(), region.free.copy()
                centre[free] += along * (best[coordinate] - centre[coordinate])
                centre[coordinate], free[coordinate] = best[coordinate], False
                section = np.delete(shape - np.outer(along, normal), row, axis=0)
                region = self.of(np.clip(centre, space.lower, space.upper), free, section)
        return region

    def _magnitudes(self) -> Vector:
        return np.maximum(np.abs(self.centre[self.free]) @ np.abs(self.axes), self.lengths[0])

    def _resolvable(self) -> Self:
        return replace(self, lengths=np.clip(self.lengths, 1e-15 * self._magnitudes() + 1e-100, 1e100))
