"""The transformation of an output. A logarithm makes a power law a plane, if it is taken from the right origin."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Matrix, Vector

_ORIGINS = 12  # That are tried at first on each side of the results.
_NEAREST = 0.1  # Of the gap between the extreme results. With an origin still nearer, the likelihood has no bound.
_STRAIGHT = 1e5  # In ranges of the results. From so far away a logarithm is a line.
_FINER = np.linspace(-1, 1, 9)


@dataclass(frozen=True)
class Warp:
    """(sign * log(1 + sign * (output - anchor) / distance) - mean) / unit, which rises with the output.

    With the sign 1 it tames high walls, and with -1 deep wells. The origin is `distance` beyond the anchor.
    """

    sign: float
    anchor: float
    distance: float
    mean: float = 0.0
    unit: float = 1.0

    def __call__(self, outputs: Vector | float) -> Vector:
        shares = np.maximum(self.sign * (outputs - self.anchor) / self.distance, 1e-15 - 1)
        return (self.sign * np.log1p(shares) - self.mean) / self.unit

    def inverse(self, warped: Vector) -> Vector:
        logarithms = np.minimum(self.sign * (warped * self.unit + self.mean), 300)
        return self.anchor + self.sign * self.distance * np.expm1(logarithms)

    def slopes(self, outputs: Vector) -> Vector:
        return 1 / (self.unit * (self.distance + self.sign * (outputs - self.anchor)))


@dataclass(frozen=True, eq=False)
class Output:
    """What is known of one output, with an entry for each point."""

    means: Vector
    counts: Vector
    squares: Vector  # Sums of squares about the means.
    heights: Vector  # Above the lowest, for noise that grows with the value. They may all be 0.
    is_straight: bool  # No warp may bend it, as when its mean under noise is wanted.
    origins: tuple[float, ...] = ()  # From which it may well be a size.

    @classmethod
    def exact(cls, means: Vector, is_straight: bool = False, origins: tuple[float, ...] = ()) -> Self:
        return cls(means, np.ones(len(means)), np.zeros(len(means)), np.zeros(len(means)), is_straight, origins)

    @cached_property
    def first_warps(self) -> "Warps":
        levels, rows = np.unique(self.means), []
        span = max(levels[-1] - levels[0], float(np.sqrt(self.squares / self.counts).max())) or abs(levels[0]) or 1.0
        span = max(span, 1e-100)
        if self.is_straight or len(levels) < 3:
            return Warps(self.means, np.array([[1, levels[0], _STRAIGHT * span, 0]]))
        for sign, (anchor, *_, third) in ((1, levels[:3]), (-1, levels[:-4:-1])):
            near, far = max(_NEAREST * abs(third - anchor), 1e-12 * span), 10 * span
            rows += [(sign, anchor, each, np.log(far / near) / _ORIGINS) for each in np.geomspace(near, far, _ORIGINS)]
            distances = sign * (anchor - np.array(self.origins))
            rows += [(sign, anchor, each, 0) for each in distances if 1e-15 * span < each < _STRAIGHT * span]
        return Warps(self.means, np.array([(1, levels[0], _STRAIGHT * span, 0), *rows]))


@dataclass(frozen=True, eq=False)
class Warps:
    """Some warps of the same means, to choose from."""

    means: Vector
    table: Matrix  # A row for each: its sign, anchor and distance, and the logarithm of the ratio to its neighbours'.

    @cached_property
    def _logarithms(self) -> Matrix:
        signs, anchors, distances, _ = self.table.T
        return np.log1p(signs * (self.means[:, None] - anchors) / distances)

    @cached_property
    def columns(self) -> Matrix:
        """The warped means, less their mean."""
        return self.table[:, 0] * (self._logarithms - self._logarithms.mean(axis=0))

    @cached_property
    def log_slopes(self) -> Vector:
        """For each warp, the sum over the means. The likelihood of the outputs themselves has this Jacobian."""
        return -self._logarithms.sum(axis=0) - len(self.means) * np.log(self.table[:, 2])

    def warp(self, place: int, unit: float) -> Warp:
        sign, anchor, distance, _ = self.table[place].tolist()
        return Warp(sign, anchor, distance, sign * float(self._logarithms[:, place].mean()), unit)

    def only(self, place: int) -> Self:
        return replace(self, table=self.table[[place]])

    def around(self, place: int) -> Self:
        """This warp, and others between it and its neighbours."""
        table, spacing = np.tile(self.table[place], (len(_FINER), 1)), self.table[place, 3]
        table[:, 2] *= np.exp(spacing * _FINER)
        table[:, 3] = spacing * (_FINER[1] - _FINER[0])
        return replace(self, table=table)
