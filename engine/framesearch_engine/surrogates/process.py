"""A Gaussian process that is conditioned on results. Its means and deviations are of the warped output."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import log_ndtr

from ..arrays import Matrix, Vector
from ..cholesky import Cholesky
from .kernel import JITTER, Features, Kernel
from .outputs import Warp


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    kernel: Kernel
    warp: Warp
    features: Features  # Of the points that it knows.
    nuggets: Vector
    whitening: Matrix  # The inverse of the Cholesky factor of their covariance.
    whitened: Vector  # The warped results, times that.

    @cached_property
    def weights(self) -> Vector:
        return self.whitened @ self.whitening

    def at(self, points: Matrix) -> "Posterior":
        return self.posterior(Features.at(self.features.inputs, points))

    def posterior(self, features: Features) -> "Posterior":
        return Posterior(self, features, self.kernel.between(features, self.features))

    def given(self, points: Matrix, ceiling: float | None = None) -> Self:
        """As if results at these points had come out as expected: as expected below the ceiling, if there is one."""
        new = self.at(points)
        nuggets = 10 * JITTER * self.kernel.own(new.features)
        factor = Cholesky.of(new.covariances(new) + np.diag(nuggets), is_lower=True)
        inverse, shocks = factor.whitening(), np.zeros(len(points))
        if ceiling is not None:
            for row, room in enumerate(self.warp(ceiling) - new.means):
                z = np.clip((room - factor.triangle[row] @ shocks) / factor.triangle[row, row], -30, 30)
                shocks[row] = -np.exp(-z * z / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)  # A truncated normal's mean.
        corner = np.zeros((len(self.whitened), len(points)))
        whitening = np.block([[self.whitening, corner], [-inverse @ new.explained @ self.whitening, inverse]])
        arrays = zip(*((each.turned, each.basis, each.radii) for each in (self.features, new.features)), strict=True)
        features = Features(self.features.inputs, *map(np.concatenate, arrays))
        nuggets, whitened = np.append(self.nuggets, nuggets), np.append(self.whitened, shocks)
        return replace(self, features=features, nuggets=nuggets, whitening=whitening, whitened=whitened)


@dataclass(frozen=True, eq=False)
class Posterior:
    """The belief about the output's mean at some points."""

    process: GaussianProcess
    features: Features
    cross: Matrix  # Their prior covariance with the known points.

    @cached_property
    def means(self) -> Vector:
        return self.cross @ self.process.weights

    @cached_property
    def explained(self) -> Matrix:
        return self.cross @ self.process.whitening.T

    @cached_property
    def variances(self) -> Vector:
        prior = self.process.kernel.own(self.features)
        return np.maximum(prior - np.square(self.explained).sum(axis=1), JITTER * prior)

    @property
    def deviations(self) -> Vector:
        return np.sqrt(self.variances)

    def covariances(self, other: Self) -> Matrix:
        return self.process.kernel.between(self.features, other.features) - self.explained @ other.explained.T
