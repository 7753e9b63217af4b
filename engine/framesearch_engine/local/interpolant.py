"""A model of smooth outputs that passes through the centre and the points near it.

It is a Taylor series with random coefficients, conditioned on the points. With few points it is linear, with more
it gains curvature, and a far point counts for little because the unknown higher terms are large there. Given
levels of noise to choose from, it smooths the points instead, the centre too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from ..arrays import Matrix, Vector
from ..cholesky import Cholesky

REMAINDER = 0.1  # The share of the higher terms that is taken as scatter rather than modelled.


@dataclass(frozen=True, eq=False)
class Interpolant:
    points: Matrix
    at_centre: Vector
    weights: Matrix  # A row for each point, and a column for each output.
    bend: float  # The variance of each order of the series, relative to the order before.
    factor: Cholesky
    scales: Vector
    units: Vector
    constraint_sizes: Vector
    level: float  # The variance of the constant term, which is 0 if the centre's outputs are exact.

    @classmethod
    def fit(
        cls,
        points: Matrix,
        changes: Matrix,
        at_centre: Vector,
        constraints: int,
        bends: Sequence[float],
        noises: Sequence[float] = (0.0,),
    ) -> Self:
        """The model whose bend and noise make the changes from the centre likeliest."""
        products, leading = points @ points.T, changes.shape[1] - constraints
        squares, distances = products * products, np.diag(products)
        # Residuals share one unit, and each constraint has its own.
        units = np.abs(changes[: points.shape[1] + 1]).max(axis=0) + 1e-300
        units[:leading] = units[:leading].max()
        fits, level = [], 10.0 * any(noises)
        for bend, noise in product(bends, noises):
            kernel = level + products + bend * squares + bend**2 * squares * products
            kernel += np.diag(noise + REMAINDER * bend**2 * distances**3 * (1 + bend * distances) + 1e-13 * distances)
            scales = np.sqrt(np.diag(kernel))
            factor = Cholesky.of(kernel / scales / scales[:, None])
            energies = np.square(factor.whiten(changes / units / scales[:, None])).sum(axis=0)
            cost = len(points) / 2 * np.log(energies.sum() + 1e-300) + np.log(factor.diagonal * scales).sum()
            fits.append((cost, bend, factor, scales, energies))
        _, bend, factor, scales, energies = min(fits, key=lambda fit: fit[0])
        weights = factor.solve(changes / scales[:, None]) / scales[:, None]
        sizes = (units * np.sqrt(energies / len(points)))[leading:]
        return cls(points, at_centre, weights, bend, factor, scales, units, sizes, level)

    def at(self, local: Vector) -> tuple[Vector, Matrix]:
        t = self.points @ local
        slopes = 1 + 2 * self.bend * t + 3 * self.bend**2 * t * t
        return self.at_centre + self._kernel(t) @ self.weights, self.weights.T @ (self.points * slopes[:, None])

    def curvature(self, multipliers: Vector) -> Matrix:
        return 2 * self.bend * (self.points.T * (self.weights @ multipliers)) @ self.points

    def bending(self) -> Matrix:
        """The sum of the outputs' squared Hessians, up to a factor: it is large along the directions that bend."""
        weights = self.weights / self.units
        return self.points.T @ ((weights @ weights.T) * (self.points @ self.points.T)) @ self.points

    def margins(self, local: Vector) -> Vector:
        explained = self.factor.whiten(self._kernel(self.points @ local) / self.scales)
        variance = self._kernel(np.array([local @ local]))[0] - explained @ explained
        return (np.sqrt(max(variance, 0)) + 1e-8) * self.constraint_sizes

    def _kernel(self, t: Vector) -> Vector:
        return self.level + t + self.bend * t * t + self.bend**2 * t**3
