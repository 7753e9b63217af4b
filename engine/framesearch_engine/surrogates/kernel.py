"""The covariance of an output: a sum of parts, each with a variance of its own, which the results decide.

The trends are a plane, a round bowl, a parabola along each variable, a curve and a ripple along each, and any
quadratic. Through them, what one point shows may hold everywhere. Matérn's kernel covers what they leave.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Indices, Matrix, Vector
from .inputs import Inputs

# The places of the parts among the hyperparameters. Those are logarithms: of the variances, then of the length scales.
PLANE, BOWL, PARABOLAS, CURVES, RIPPLES, QUADRATIC, MATERN, NOISE, GROWING_NOISE, HIGH_MISFIT, FAR_MISFIT, LENGTHS = (
    range(12)
)
LEVEL = 10.0  # The variance of the constant.
JITTER = 1e-12  # Of the prior variance, so that exact results can be factorized.

# Curves and ripples are sums of Gaussians at these knots, in spreads of their variable.
_KNOTS = np.concatenate([np.linspace(-3, 3, 9), np.linspace(-2, 2, 21)])
_WIDTHS = np.repeat([1.0, 0.2], [9, 21])


@dataclass(frozen=True, eq=False)
class Features:
    """Some points, as the kernel's parts see them."""

    inputs: Inputs
    turned: Matrix
    basis: Matrix  # The functions of which the trends before the quadratic are sums.
    radii: Vector  # Squared.

    @classmethod
    def at(cls, inputs: Inputs, points: Matrix) -> Self:
        plain, turned = inputs(points)
        turned, root = turned / np.sqrt(max(turned.shape[1], 1)), np.sqrt(max(plain.shape[1], 1))
        radii = np.square(turned).sum(axis=1)
        gaps = (plain[:, None, :] - _KNOTS[:, None]) / _WIDTHS[:, None]
        waves = np.exp(-0.5 * np.minimum(gaps * gaps, 100)).reshape(len(points), len(_KNOTS) * plain.shape[1])
        return cls(inputs, turned, np.hstack([turned, radii[:, None], plain * plain / (2 * root), waves / root]), radii)

    @cached_property
    def parts(self) -> Indices:
        """The trend to which each function of the basis belongs."""
        ordered, curves = len(self.inputs.frame.centre), int((_WIDTHS[0] == _WIDTHS).sum())
        sizes = [self.turned.shape[1], 1, ordered, curves * ordered, (len(_KNOTS) - curves) * ordered]
        return np.repeat(np.arange(QUADRATIC), sizes)

    @cached_property
    def trends(self) -> np.ndarray:
        """The covariance among these points of each part before Matérn's, at unit variance."""
        products = [(basis := self.basis[:, self.parts == part]) @ basis.T for part in range(QUADRATIC)]
        return np.array([*products, np.square(products[PLANE])])


@dataclass(frozen=True, eq=False)
class Kernel:
    variances: Vector  # Of the parts.
    of_basis: Vector  # The variance of each function's coefficient.
    lengths: Vector  # For each turned column.

    @classmethod
    def of(cls, features: Features, hyperparameters: Vector) -> Self:
        variances, lengths = np.split(np.exp(hyperparameters), [LENGTHS])
        return cls(variances, variances[features.parts], lengths[features.inputs.owners % len(lengths)])

    def between(self, left: Features, right: Features) -> Matrix:
        covariance = self.variances[MATERN] * matern(left.turned / self.lengths, right.turned / self.lengths)[0]
        covariance += (left.basis * self.of_basis) @ right.basis.T
        return covariance + (self.variances[QUADRATIC] * np.square(left.turned @ right.turned.T) + LEVEL)

    def own(self, features: Features) -> Vector:
        trends = np.square(features.basis) @ self.of_basis + self.variances[QUADRATIC] * features.radii**2
        return trends + (self.variances[MATERN] + LEVEL)

    def nuggets(self, features: Features, heights: Vector, counts: Vector | float) -> Vector:
        """The variance about the process of the mean of so many results, at each point."""
        return self.variances[NOISE:] @ nugget_shapes(features, heights, counts)


def nugget_shapes(features: Features, heights: Vector, counts: Vector | float) -> Matrix:
    """A row for each part from the noise on. Replicates lessen the noise, but not the misfit."""
    return np.array([np.ones(len(heights)) / counts, heights**2 / counts, heights**2, features.radii**3])


def matern(left: Matrix, right: Matrix) -> tuple[Matrix, Matrix]:
    """Matérn's kernel of order 5/2, and its slopes by half the squared distance, negated."""
    squares = left @ (-10 * right.T)
    squares += 5 * np.square(left).sum(axis=1)[:, None]
    squares += 5 * np.square(right).sum(axis=1)
    distances = np.sqrt(np.abs(squares, out=squares))
    decay = np.exp(-distances)
    near = (1 + distances) * decay
    return near + squares * decay / 3, 5 / 3 * near
