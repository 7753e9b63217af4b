"""Points as a model of the outputs sees them: choices apart, angles on a circle, and sizes by their logarithms too."""

import numpy as np

from ....arrays import Matrix, Vector
from ....problem.space import Space

_WIDE = 1.5  # Between bounds whose ratio is less than this, a logarithm is nearly a line.


class Features:
    """There are two views. The second suits the power laws of engineering, and each output takes the likelier."""

    def __init__(self, space: Space, extents: Vector, points: Matrix) -> None:
        self._space, self._extents = space, extents
        self._ordered, self._periodic = np.flatnonzero(~space.unordered), np.flatnonzero(space.periods)
        seen = [(k, choice) for k in np.flatnonzero(space.unordered) for choice in np.unique(points[:, k])]
        self._unordered, self._choices = np.array(seen).reshape(-1, 2).T
        self.owners = np.concatenate([self._ordered, self._periodic, self._unordered]).astype(int)
        self._is_size = space.is_size & (space.upper > _WIDE * space.lower) & (space.upper < 4 * extents + space.lower)
        self._least = np.where(space.lower > 0, 0, 0.05 * extents)
        self.views = 1 + self._is_size.any()
        raw = self._raw(points)
        self._middle = raw.mean(axis=1, keepdims=True)
        self._radius = np.sqrt(3 * np.square(raw - self._middle).mean(axis=(1, 2), keepdims=True)) + 1e-12

    def of(self, points: Matrix) -> np.ndarray:
        """By view, point and feature. The points that it was made from span about -1 to 1."""
        return (self._raw(points) - self._middle) / self._radius

    def slopes(self, points: Matrix) -> np.ndarray:
        """Of each feature along its own coordinate."""
        step = 1e-7 * self._extents * ~self._space.unordered
        return (self.of(points + step) - self.of(points)) / (1e-7 * self._extents[self.owners])

    def _raw(self, points: Matrix) -> np.ndarray:
        space, sizes, periodic = self._space, self._is_size, self._periodic
        views = np.array([points / self._extents] * self.views)
        if self.views > 1:
            low, high, own = ((each + self._least)[..., sizes] for each in (space.lower, space.upper, points))
            views[1][:, sizes] = 2 * np.log(own) / np.log(high / low)
        angles = 2 * np.pi * points[:, periodic] / space.periods[periodic]
        views[..., periodic] = np.cos(angles)
        others = np.hstack([np.sin(angles), points[:, self._unordered.astype(int)] == self._choices])
        return np.concatenate([views[..., self._ordered], np.array([others] * self.views)], axis=2)
