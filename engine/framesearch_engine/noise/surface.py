"""A Gaussian process for the mean of a noisy output. Its parts have the sizes under which the results are likeliest.

The parts are a plane, a round bowl, any quadratic, a curve along each variable, bumps, and four kinds of scatter.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Matrix, Vector
from ..cholesky import Cholesky
from .sites import MOST_TURNED, Frame, Lowland

# For each part: the logarithm of its expected variance, where the output's is 1, and how far that may be off.
_PRIORS = {
    "plane": (0.0, 2.0),
    "bowl": (0.0, 2.0),
    "squares": (-1.5, 2.5),
    "quadratic": (-1.5, 2.5),
    "curves": (-2.5, 2.5),
    "bumps": (-1.0, 2.0),
    "noise": (-3.0, 4.0),
    "noise that grows with the value": (-6.0, 2.5),
    "misfit of high values": (-6.0, 2.0),
    "misfit far out": (-9.0, 3.0),
}
_BUMPS, _NOISE, _WIDTHS = 5, 6, 10  # Places among the parameters. The logarithms of the bumps' widths come last.
_WIDTH, _COMMON_DOUBT, _OWN_DOUBT = 1.5, 0.7, 0.6  # In radii of the frame; and of its logarithm.
_KNOTS = np.linspace(-3, 3, 9)  # Of the curves, in spreads of their variable.
_LEVEL = 10.0  # The variance of the constant.
_JITTER = 1e-11  # Of the prior variance, so that exact results can be factorized.
_STEPS = 8
_LONGEST_STEP = 2.0


@dataclass(frozen=True, eq=False)
class _Features:
    turned: Matrix
    linear: list[Matrix]  # A matrix for each part that is a sum of fixed functions, but for the quadratic.
    radii: Vector  # Squared.

    @classmethod
    def at(cls, frame: Frame, points: Matrix) -> Self:
        plain, turned = frame.local(points)
        turned, root = turned / np.sqrt(max(turned.shape[1], 1)), np.sqrt(max(plain.shape[1], 1))
        radii = np.square(turned).sum(axis=1)
        curves = np.exp(-0.5 * np.square(plain[:, :, None] - _KNOTS)).reshape(len(points), plain.shape[1] * len(_KNOTS))
        return cls(turned, [turned, radii[:, None], np.square(plain) / root / 2, curves / root], radii)

    def trends(self, other: Self) -> list[Matrix]:
        plane, bowl, squares, curves = (a @ b.T for a, b in zip(self.linear, other.linear, strict=True))
        return [plane, bowl, squares, np.square(plane), curves]

    def weighted(self, sizes: Vector) -> Matrix:
        return np.hstack([each * np.sqrt(sizes[part]) for each, part in zip(self.linear, (0, 1, 2, 4), strict=True)])


@dataclass(frozen=True, eq=False)
class Forecast:
    """The belief about the mean at some points, in the surface's own units."""

    surface: "Surface"
    features: _Features
    means: Vector
    explained: Matrix

    @cached_property
    def variances(self) -> Vector:
        sizes, features = self.surface.sizes, self.features
        prior = np.square(features.weighted(sizes)).sum(axis=1) + sizes[3] * features.radii**2 + sizes[_BUMPS] + _LEVEL
        return np.maximum(prior - np.square(self.explained).sum(axis=0), _JITTER * prior)

    def covariances(self, other: Self) -> Matrix:
        return self.surface.kernel(self.features, other.features) - self.explained.T @ other.explained

    def scatter(self, repeats: int) -> Vector:
        """The variance about the surface of the mean of so many new results."""
        shapes = _scatter_shapes(np.maximum(self.means, 0), self.features.radii)
        return (self.surface.sizes[_NOISE:] / [repeats, repeats, 1, 1]) @ shapes


@dataclass(frozen=True, eq=False)
class Surface:
    """In its own units, the output is 0 at `origin` and 1 at `origin + unit`."""

    frame: Frame
    features: _Features
    origin: float
    unit: float
    sizes: Vector
    widths: Vector
    factor: Cholesky
    weights: Vector
    scatters: Vector  # Of each site's mean.

    @classmethod
    def of_value(cls, land: Lowland) -> Self:
        sites = land.sites
        heights = (sites.means[:, 0] - land.floor) / land.depth
        slopes = 1 / np.maximum(np.abs(heights), 1)
        tamed = land.depth * (heights * slopes - np.sign(heights) * np.log(slopes))
        doubtful = np.maximum(tamed - 2 * sites.noise() / np.sqrt(sites.counts), 0)
        scatters = sites.scatters[:, 0] * slopes**2
        return cls.fit(land.frame, sites.points, sites.counts, tamed, scatters, doubtful, land.floor)

    @classmethod
    def fit(
        cls,
        frame: Frame,
        points: Matrix,
        counts: Vector,
        means: Vector,
        scatters: Vector,
        heights: Vector | float = 0.0,
        origin: float = 0.0,
    ) -> Self:
        unit = float(np.sqrt((np.square(means) + scatters / counts).mean())) or 1.0
        features = _Features.at(frame, points)
        likelihood = _Likelihood(features, counts, means / unit, scatters / unit / unit, heights / unit + 0 * means)
        trial = likelihood.maximum()
        return cls(
            frame, features, origin, unit, trial.sizes, trial.widths, trial.factor, trial.weights, trial.scatters
        )

    def kernel(self, left: _Features, right: _Features) -> Matrix:
        kernel = self.sizes[_BUMPS] * _bumps(left.turned / self.widths, right.turned / self.widths)[0]
        kernel += left.weighted(self.sizes) @ right.weighted(self.sizes).T
        return kernel + (self.sizes[3] * np.square(left.turned @ right.turned.T) + _LEVEL)

    def means(self, points: Matrix) -> Vector:
        return self.kernel(_Features.at(self.frame, points), self.features) @ self.weights

    def at(self, points: Matrix) -> Forecast:
        features = _Features.at(self.frame, points)
        cross = self.kernel(features, self.features)
        return Forecast(self, features, cross @ self.weights, self.factor.whiten(cross.T))

    def shares(self, site: int) -> Vector:
        """How much each site's mean counts in the surface at one of them."""
        own = np.arange(len(self.weights)) == site
        return own - self.scatters[site] * self.factor.solve(own.astype(float))


@dataclass(frozen=True, eq=False)
class _Trial:
    """One setting of the parameters."""

    logarithms: Vector
    cost: float
    sizes: Vector
    widths: Vector
    bumps: Matrix
    slopes: Matrix  # Of the bumps, by half the squared distance, negated.
    scatters: Vector
    factor: Cholesky
    weights: Vector


class _Likelihood:
    def __init__(self, features: _Features, counts: Vector, means: Vector, scatters: Vector, heights: Vector) -> None:
        self.features, self.means, self.within, self.freedom = features, means, scatters, counts - 1
        self.trends = np.array(features.trends(features))
        self.shapes = _scatter_shapes(heights, features.radii)
        self.of_means = self.shapes / [counts, counts, np.ones(len(counts)), np.ones(len(counts))]
        dimension = features.turned.shape[1]
        count = dimension if dimension <= MOST_TURNED else 1
        expected, doubts = np.array(list(_PRIORS.values())).T
        self.expected = np.append(expected, np.full(count, np.log(_WIDTH)))
        covariance = np.diag(np.append(doubts, np.full(count, _OWN_DOUBT)) ** 2)
        covariance[_WIDTHS:, _WIDTHS:] += _COMMON_DOUBT**2
        self.precision = np.linalg.inv(covariance)

    def maximum(self) -> _Trial:
        start = self.expected.copy()
        if self.freedom.any():
            start[_NOISE] = np.log(max(self.within.sum() / self.freedom.sum(), 1e-12))
        best = self._try(start)
        for _ in range(_STEPS):
            step = np.clip(self._step(best), -_LONGEST_STEP, _LONGEST_STEP)
            trials = (self._try(best.logarithms + share * step) for share in (1, 0.3))
            better = next((trial for trial in trials if trial.cost < best.cost), best)
            gain, best = best.cost - better.cost, better
            if gain < 0.2:
                break
        return best

    def _try(self, logarithms: Vector) -> _Trial:
        sizes, widths = np.exp(logarithms[:_WIDTHS]), np.exp(logarithms[_WIDTHS:])
        scaled = self.features.turned / widths
        bumps, slopes = _bumps(scaled, scaled)
        kernel = np.tensordot(sizes[:_BUMPS], self.trends, 1) + sizes[_BUMPS] * bumps + _LEVEL
        scatters = sizes[_NOISE:] @ self.of_means + _JITTER * kernel.diagonal()
        kernel.flat[:: len(kernel) + 1] += scatters
        factor = Cholesky.of(kernel.T, is_lower=True)
        weights, noises = factor.solve(self.means), self._noises(sizes)
        off = logarithms - self.expected
        cost = self.means @ weights + self.freedom @ np.log(noises) + (self.within / noises).sum()
        cost = (cost + off @ self.precision @ off) / 2 + np.log(factor.diagonal).sum() if factor.is_exact else np.inf
        return _Trial(logarithms, cost, sizes, widths, bumps, slopes, scatters, factor, weights)

    def _noises(self, sizes: Vector) -> Vector:
        return sizes[_NOISE : _NOISE + 2] @ self.shapes[:2] + _JITTER

    def _step(self, at: _Trial) -> Vector:
        """Newton's, with the average of the observed and the expected information, which needs no matrix product."""
        inverse = at.factor.inverse()
        weights, scaled = at.weights, self.features.turned / at.widths
        fixed = [*self.trends.reshape(_BUMPS, -1) @ inverse.ravel(), np.vdot(at.bumps, inverse)]
        traces = at.sizes * np.append(fixed, self.of_means @ inverse.diagonal())
        pushes = np.vstack([self.trends @ weights, at.bumps @ weights, self.of_means * weights]) * at.sizes[:, None]

        both, pulled = at.slopes * inverse, weights[:, None] * scaled
        by_width = 2 * (both.sum(axis=1) @ np.square(scaled) - (scaled * (both @ scaled)).sum(axis=0))
        moved = np.square(scaled) * (at.slopes @ weights)[:, None] - 2 * scaled * (at.slopes @ pulled)
        moved += at.slopes @ (pulled * scaled)
        if len(at.widths) == 1:
            by_width, moved = by_width.sum(keepdims=True), moved.sum(axis=1, keepdims=True)
        traces = np.append(traces, at.sizes[_BUMPS] * by_width)
        pushes = np.vstack([pushes, at.sizes[_BUMPS] * moved.T])

        gradient = (traces - pushes @ weights) / 2 + self.precision @ (at.logarithms - self.expected)
        information = pushes @ inverse @ pushes.T / 2 + self.precision
        noises, own = self._noises(at.sizes), slice(_NOISE, _NOISE + 2)
        shares = at.sizes[own, None] * self.shapes[:2] / noises
        gradient[own] += shares @ (self.freedom - self.within / noises) / 2
        information[own, own] += (shares * (self.freedom + self.within / noises)) @ shares.T / 4
        return -np.nan_to_num(np.linalg.solve(information, gradient))


def _scatter_shapes(heights: Vector, radii: Vector) -> Matrix:
    return np.array([np.ones(len(radii)), heights**2, heights**2, radii**3])


def _bumps(left: Matrix, right: Matrix) -> tuple[Matrix, Matrix]:
    """Matérn's kernel of order 5/2, and its slopes."""
    squares = left @ (-10 * right.T)
    squares += 5 * np.square(left).sum(axis=1)[:, None]
    squares += 5 * np.square(right).sum(axis=1)
    distances = np.sqrt(np.abs(squares, out=squares))
    decay = np.exp(-distances)
    near = (1 + distances) * decay
    return near + squares * decay / 3, 5 / 3 * near
