"""A model of values with kinks or noise: a Gaussian process of a quadratic trend, local bumps and scatter.

Bumps and scatter grow with the distance from the centre, so far points only guide the trend.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Matrix, Vector
from ..cholesky import Cholesky

# Prior variances, relative to that of each quadratic term.
LINEAR = 100.0
BUMPS = 0.11
NUGGET = 0.0045

BUMP_WIDTH = 1.6  # In units of the region's radius.

# Offsets of the warps to choose from. Squaring makes a cone a quadratic, and a logarithm tames an exponential.
_SQUARES = np.array([0.1, 0.3, 1, 3, 1e3])
_LOGARITHMS = np.array([1.0, 3.0])


@dataclass(frozen=True, eq=False)
class Smoother:
    points: Matrix
    axes: Matrix  # Each variable's direction. Curvature along one is n times as likely a size as across two.
    factor: Cholesky
    weights: Matrix  # A row for each point; a column for the warped height and for each constraint.
    sizes: Vector  # Of each output's variation, relative to the kernel's.
    misfit: float  # The first size, relative to a typical height. Well above 1, the heights are mostly scatter.

    @classmethod
    def fit(cls, points: Matrix, heights: Vector, constraints: Matrix, shape: Matrix) -> Self:
        """Heights are values above the lowest, typically 1. They are warped in whichever way is likeliest."""
        axes = shape / np.linalg.norm(shape, axis=1)[:, None] * len(shape) ** 0.5
        factor, column = _factorize(points, axes), heights[:, None]
        warped = _warped(column)
        stretches = np.hstack([np.log(2 * (column + _SQUARES)), -np.log(column + _LOGARITHMS)]).mean(axis=0)
        energies = np.square(factor.whiten(warped)).sum(axis=0)
        warp = np.argmin(np.log(energies + 1e-300) / 2 - stretches)
        outputs = np.column_stack([warped[:, warp], constraints])
        weights = factor.solve(outputs)
        sizes = np.sqrt(np.abs((weights * outputs).mean(axis=0)))
        return cls(points, axes, factor, weights, sizes, float(sizes[0] / _warped(np.ones(1))[warp]))

    def at(self, local: Vector) -> tuple[Vector, Matrix]:
        offsets, squares, own = local - self.points, np.square(self.points).sum(axis=1), local @ local
        products, distances = self.points @ local, np.linalg.norm(offsets, axis=1) / BUMP_WIDTH
        decay, bowl = BUMPS * (1 + squares) * np.exp(-distances), _roundness(len(local)) * squares
        kernel = LINEAR + products * (LINEAR + products) + bowl * own + (1 + own) * decay * (1 + distances)
        gradients = (LINEAR + 2 * products)[:, None] * self.points
        gradients += np.outer(2 * (bowl + decay * (1 + distances)), local)
        gradients -= ((1 + own) * decay / BUMP_WIDTH**2)[:, None] * offsets
        along, bends = self.axes @ local, np.square(self.points @ self.axes.T).T @ self.weights
        slopes = self.weights.T @ gradients + 2 * (bends.T * along) @ self.axes
        return kernel @ self.weights + along**2 @ bends, slopes

    def curvature(self, multipliers: Vector) -> Matrix:
        """The trend's alone."""
        quadratic = (self.points.T * (self.weights @ multipliers)) @ self.points
        bowl = _roundness(len(quadratic)) * np.trace(quadratic) * np.eye(len(quadratic))
        return 2 * (quadratic + bowl + (self.axes.T * ((self.axes @ quadratic) * self.axes).sum(axis=1)) @ self.axes)

    def margins(self, local: Vector) -> Vector:
        return self.predict(local[None], self.points[:0])[1][0] * self.sizes[1:]

    def predict(self, candidates: Matrix, awaited: Matrix) -> tuple[Vector, Vector]:
        """The warped heights, and their uncertainty once the awaited points too are known, in the kernel's units."""
        both, count = np.vstack([awaited, candidates]), len(awaited)
        cross = _kernel(both, self.points, self.axes)
        explained = self.factor.whiten(cross.T)
        covariance = _kernel(both, both, self.axes) - explained.T @ explained
        variances = np.diag(covariance)[count:]
        if count:
            factor = Cholesky.of(covariance[:count, :count] + np.diag(_nuggets(awaited)))
            variances = variances - np.square(factor.whiten(covariance[:count, count:])).sum(axis=0)
        return cross[count:] @ self.weights[:, 0] / (self.sizes[0] + 1e-300), np.sqrt(np.maximum(variances, 0))


def extrapolate(points: Matrix, numbers: Matrix, elsewhere: Matrix) -> Matrix:
    """What the same process, with no warp, expects of each column of `numbers` at other points."""
    return _kernel(elsewhere, points, points[:0]) @ _factorize(points, points[:0]).solve(numbers)


def _warped(column: Matrix) -> Matrix:
    return np.hstack([column * (column + 2 * _SQUARES), np.log1p(column / _LOGARITHMS)])


def _factorize(points: Matrix, axes: Matrix) -> Cholesky:
    kernel = _kernel(points, points, axes)
    kernel.flat[:: len(points) + 1] += _nuggets(points)
    return Cholesky.of(kernel.T)


def _roundness(dimension: int) -> float:
    """The prior variance of a round bowl. With many variables, the region's shape knows more than the points do."""
    return 5 / dimension + (dimension / 20) ** 3


def _nuggets(points: Matrix) -> Vector:
    return NUGGET * (1 + np.square(points).sum(axis=1)) ** 2


def _kernel(left: Matrix, right: Matrix, axes: Matrix) -> Matrix:
    products, a, b = left @ right.T, np.square(left).sum(axis=1)[:, None], np.square(right).sum(axis=1)
    distances = np.sqrt(np.abs(a + b - 2 * products) / BUMP_WIDTH**2)
    bumps = np.exp(-distances) * (1 + distances) * (BUMPS * (1 + a)) * (1 + b)  # Matérn 3/2.
    along = np.square(left @ axes.T) @ np.square(right @ axes.T).T
    return LINEAR + products * (LINEAR + products) + _roundness(left.shape[1]) * a * b + along + bumps
