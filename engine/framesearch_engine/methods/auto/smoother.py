"""A model of values with kinks or noise: a quadratic trend, local bumps around it, and scatter.

It is a Gaussian process. Bumps and scatter grow with the distance from the centre, so far points only guide the trend.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtrs

from ...arrays import Matrix, Vector

LINEAR = 100.0
ROUND = 0.0
BUMPS = 0.05
BUMP_WIDTH = 1.5
SCATTER = 0.003
GROWTH = 0.9
MARGIN = 1.0
CEILING = 100.0
NOISE = 0.0

# Squaring makes a cone a quadratic, and a logarithm tames an exponential. Positive numbers are offsets of the first.
_WARPS = np.array([0.1, 0.3, 1, 3, 1e3, -3, -1])


@dataclass(frozen=True, eq=False)
class Smoother:
    points: Matrix
    roughness: float
    factor: Matrix
    weights: Matrix  # A row for each point; a column for the warped value and for each constraint.
    sizes: Vector  # Of each output's variation, relative to the kernel's.
    noise: float
    surprise: float

    @classmethod
    def fit(cls, points: Matrix, heights: Vector, constraints: Matrix, settings: list[tuple[float, float]]) -> Self:
        """The likeliest model over the warps and the pairs of roughness and noise. Heights are 0 or more, about 1."""
        trend, bumps = _kernels(points, points)
        bumps[np.diag_indices(len(points))] *= 1 + SCATTER / BUMPS
        heights = np.minimum(heights, CEILING * (1 + np.square(points).sum(axis=1)))[:, None]
        squared, offsets = _WARPS > 0, np.abs(_WARPS)
        warped = np.where(squared, heights * (heights + 2 * offsets) / (2 * offsets + 1), np.log1p(heights / offsets))
        slopes = np.where(squared, 2 * (heights + offsets) / (2 * offsets + 1), 1 / (heights + offsets))
        stretches = np.log(slopes).sum(axis=0)
        fits = []
        for roughness, noise in settings:
            kernel = trend + roughness * bumps
            kernel[np.diag_indices(len(points))] += noise + 1e-12 * np.diag(kernel)
            factor = dpotrf(kernel, overwrite_a=True)[0]
            energies = np.square(dtrtrs(factor, warped, trans=1)[0]).sum(axis=0)
            surprises = len(points) / 2 * np.log(energies + 1e-300) - stretches + np.log(np.diag(factor)).sum()
            fits.append((surprises.min(), surprises.argmin(), roughness, noise, factor))
        surprise, warp, roughness, noise, factor = min(fits, key=lambda fit: fit[0])
        outputs = np.column_stack([warped[:, warp], constraints])
        weights = dpotrs(factor, outputs)[0]
        sizes = np.sqrt(np.abs((weights * outputs).mean(axis=0)))
        return cls(points, roughness, factor, weights, sizes, noise, surprise)

    def at(self, local: Vector) -> tuple[Vector, Matrix]:
        points, offsets = self.points, local - self.points
        t, distances = points @ local, np.linalg.norm(offsets, axis=1) / BUMP_WIDTH
        squares, own = np.square(points).sum(axis=1), local @ local
        decay = self.roughness * BUMPS * ((1 + squares) * (1 + own)) ** GROWTH * np.exp(-distances)
        bumps = decay * (1 + distances)
        gradients = (LINEAR + 2 * t)[:, None] * points - (decay / BUMP_WIDTH**2)[:, None] * offsets
        gradients += np.outer(2 * GROWTH * bumps / (1 + own) + 2 * ROUND * squares, local)
        return (LINEAR * (1 + t) + t * t + ROUND * squares * own + bumps) @ self.weights, self.weights.T @ gradients

    def curvature(self, multipliers: Vector) -> Matrix:
        """The trend's alone."""
        weights = self.weights @ multipliers
        roundness = ROUND * weights @ np.square(self.points).sum(axis=1)
        return 2 * ((self.points.T * weights) @ self.points + roundness * np.eye(self.points.shape[1]))

    def margins(self, local: Vector) -> Vector:
        return MARGIN * self.predict(local[None], local[None][:0])[1][0] * self.sizes[1:]

    def predict(self, candidates: Matrix, awaited: Matrix) -> tuple[Vector, Vector]:
        """The warped value and its uncertainty, in the kernel's units, once the awaited points too are known."""
        both = np.vstack([awaited, candidates])
        cross = self._kernel(both, self.points)
        explained = dtrtrs(self.factor, cross.T, trans=1)[0]
        covariance, count = self._kernel(both, both) - explained.T @ explained, len(awaited)
        variances = np.diag(covariance)[count:]
        if count:
            jitter = self.roughness * SCATTER + self.noise + 1e-9 * np.diag(covariance)[:count]
            factor = dpotrf(covariance[:count, :count] + np.diag(jitter))[0]
            variances = variances - np.square(dtrtrs(factor, covariance[:count, count:], trans=1)[0]).sum(axis=0)
        return cross[count:] @ self.weights[:, 0] / (self.sizes[0] + 1e-300), np.sqrt(np.maximum(variances, 0))

    def _kernel(self, left: Matrix, right: Matrix) -> Matrix:
        trend, bumps = _kernels(left, right)
        return trend + self.roughness * bumps


def _kernels(left: Matrix, right: Matrix) -> tuple[Matrix, Matrix]:
    products, a, b = left @ right.T, np.square(left).sum(axis=1)[:, None], np.square(right).sum(axis=1)
    distances = np.sqrt(np.maximum(a + b - 2 * products, 0)) / BUMP_WIDTH
    bumps = np.exp(-distances) * (1 + distances) * (BUMPS * (1 + a) ** GROWTH) * (1 + b) ** GROWTH  # Matérn 3/2.
    return LINEAR + products * (LINEAR + products) + ROUND * a * b, bumps
