"""A model of the whole archive: a Gaussian process that says how promising a point is, and where the hills are.

Its kernel is a product over the variables of (1 - coupling) + coupling * Matérn 3/2, plus a bowl and scatter. With
little coupling it is a sum of one function for each variable, so what one point shows of a variable holds everywhere.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import erfcx, expit, log_ndtr

from ...arrays import Mask, Matrix, Vector
from ...cholesky import Cholesky
from .archive import Archive

# Settings are logarithms: of each variable's length, in extents, then of the coupling's odds, the bowl and the scatter.
LENGTH, OTHERS = -1.0, (0.0, -3.0, -6.0)
# Prior deviations: of the mean length, of each length from that mean, and of the other settings.
DOUBT, UNEVEN, DOUBT_OTHERS = 1.5, 0.5, 2.5
STEPS = 2  # That the settings take towards the likeliest, at each fit.
OTHER_CHOICE = 0.7  # How far away it is, in extents.
MOST_LIMITS = 12  # Constraints that are modelled: those broken most often.
# Offsets of the warps to choose from. Logarithms from below tame high walls, and those from above deep wells.
_FROM_BELOW = np.array([0.03, 0.2, 1, 30])
_FROM_ABOVE = np.array([0.02, 0.2])


def first_settings(dimension: int) -> Vector:
    return np.array([LENGTH] * dimension + [*OTHERS])


@dataclass(frozen=True, eq=False)
class Landscape:
    kernel: "Kernel"
    points: Matrix
    factor: Cholesky
    whitened: Matrix  # A row for each point; a column for the warped value and for each constraint.
    means: Vector
    sizes: Vector
    lowest: float | None  # The warped value to beat; None while nothing is feasible.

    @classmethod
    def fit(cls, archive: Archive, unordered: Mask, settings: Vector) -> Self:
        """The settings are those of the last fit."""
        points, middle = archive.points, archive.points.mean(axis=0)
        warps, stretches = _warps(np.array([outcome.value for outcome in archive.outcomes]))
        for step in range(STEPS + 1):
            kernel = Kernel(settings, archive.extents, middle, unordered)
            factor, gradient = kernel.factorized(points)
            energies = np.square(factor.whiten(warps - warps.mean(axis=0))).sum(axis=0)
            heights = warps[:, np.argmin(np.log(energies + 1e-300) / 2 - stretches)]
            if step < STEPS:
                slope = gradient(heights - heights.mean()) * heights.any() + _pull_of_the_prior(settings)
                settings = settings + 0.4 / (1 + step) * np.nan_to_num(slope / np.hypot(slope, 2))
        outputs = np.column_stack([heights, _limits(archive)])
        means = outputs.mean(axis=0)
        whitened = factor.whiten(outputs - means)
        sizes = np.sqrt(np.square(whitened).mean(axis=0)) + 1e-9
        feasible = [outcome.violation == 0 for outcome in archive.outcomes]
        return cls(kernel, points, factor, whitened, means, sizes, heights[feasible].min() if any(feasible) else None)

    def predict(self, candidates: Matrix) -> tuple[Matrix, Matrix]:
        cross, own = self.kernel.between(candidates, self.points), self.kernel.own(candidates)
        explained = self.factor.whiten(cross.T)
        doubts = np.sqrt(np.maximum(own - np.square(explained).sum(axis=0), 1e-12))
        return self.means + explained.T @ self.whitened, doubts[:, None] * self.sizes

    def promise(self, candidates: Matrix) -> Vector:
        """The logarithm of the expected improvement, times the chance of meeting the constraints."""
        means, doubts = self.predict(candidates)
        promise = log_ndtr(-means[:, 1:] / doubts[:, 1:]).sum(axis=1) + np.log(doubts[:, 0])
        if self.lowest is None:
            return promise
        z = np.clip((self.lowest - means[:, 0]) / doubts[:, 0], -1e3, 20)
        return promise - z * z / 2 + np.log((2 * np.pi) ** -0.5 + z * erfcx(-z / 2**0.5) / 2)


@dataclass(frozen=True, eq=False)
class Kernel:
    """It works in single precision, which is twice as quick and fine enough above the least scatter."""

    settings: Vector
    extents: Vector
    middle: Vector
    unordered: Mask

    @property
    def lengths(self) -> Vector:
        return np.exp(self.settings[:-3])

    def between(self, left: Matrix, right: Matrix) -> Matrix:
        gaps, coupling = self.gaps(left, right), np.float32(expit(self.settings[-3]))
        product = (1 - coupling + coupling * (1 + gaps) * np.exp(-gaps)).prod(axis=0)
        return 1 + product + self._bowl(left) @ self._bowl(right).T

    def own(self, points: Matrix) -> Vector:
        return 2 + np.square(self._bowl(points)).sum(axis=1)

    def factorized(self, points: Matrix) -> tuple[Cholesky, Callable[[Vector], Vector]]:
        """With it, the gradient of some heights' likelihood by the settings."""
        coupling, scatter = expit(self.settings[-3]), np.exp(self.settings[-1]) + 1e-5
        gaps = self.gaps(points, points)
        decays = np.float32(coupling) * np.exp(-gaps)
        factors = np.float32(1 - coupling) + (1 + gaps) * decays
        product, bowl = factors.prod(axis=0), self._bowl(points) @ self._bowl(points).T
        factor = Cholesky.of(1 + product.astype(float) + bowl + scatter * np.eye(len(points)))

        def gradient(heights: Vector) -> Vector:
            inverse = factor.inverse()
            weights = inverse @ heights
            pull = (np.outer(weights, weights) * len(points) / (weights @ heights + 1e-300) - inverse) / 2
            shares = (pull * product).astype(np.float32) / factors
            lengths = (shares * gaps * gaps * decays).sum(axis=(1, 2))
            odds = (1 - coupling) * (shares * (factors - 1)).sum()
            return np.array([*lengths, odds, (pull * bowl).sum(), scatter * np.trace(pull)])

        return factor, gradient

    def gaps(self, left: Matrix, right: Matrix) -> np.ndarray:
        """By coordinate, in its lengths: from each on the left to each on the right."""
        a, b = (((each - self.middle) / self.extents).T.astype(np.float32, order="C") for each in (left, right))
        gaps = np.abs(a[:, :, None] - b[:, None, :])
        gaps[self.unordered] = OTHER_CHOICE * (gaps[self.unordered] > 0)
        return np.minimum(gaps / self.lengths.astype(np.float32)[:, None, None], 40, out=gaps)

    def _bowl(self, points: Matrix) -> Matrix:
        offsets = np.clip(((points - self.middle) / self.extents)[:, ~self.unordered], -30, 30)
        terms = np.column_stack([offsets, offsets**2 / 2, np.square(offsets).sum(axis=1) / 2])
        return np.exp(self.settings[-2] / 2) * terms


def _pull_of_the_prior(settings: Vector) -> Vector:
    lengths = settings[:-3]
    towards = (lengths.mean() - lengths) / UNEVEN**2 + (LENGTH - lengths.mean()) / DOUBT**2 / len(lengths)
    return np.append(towards, (np.array(OTHERS) - settings[-3:]) / DOUBT_OTHERS**2)


def _warps(values: Vector) -> tuple[Matrix, Vector]:
    """A column for each warp, and the mean logarithm of its slope. A failure counts as a poor value."""
    works = values < np.inf
    known = values[works] if works.any() else np.zeros(1)
    heights = np.minimum(np.where(works, values, np.quantile(known, 0.75, method="lower")) - known.min(), 1e300)
    if not heights.any():
        return np.zeros((len(values), 1)), np.zeros(1)
    heights = np.minimum(heights / np.median(heights[heights > 0]), 1e6)[:, None]
    up, down = heights + _FROM_BELOW, heights.max() * (1 + _FROM_ABOVE) - heights
    warps, stretches = np.hstack([np.log(up), -np.log(down)]), -np.log(np.hstack([up, down])).mean(axis=0)
    deviations = warps.std(axis=0) + 1e-300
    return warps / deviations, stretches - np.log(deviations)


def _limits(archive: Archive) -> Matrix:
    """A column for each constraint that was ever broken, and one for failures. Each is below 0 where it is met."""
    failed = np.array([outcome.value == np.inf for outcome in archive.outcomes])
    rows = [outcome.constraints for outcome in archive.outcomes if outcome.value < np.inf]
    if any(row is None for row in rows):
        rows = [np.array([outcome.violation]) for outcome in archive.outcomes if outcome.value < np.inf]
    columns = np.clip(np.array(rows, ndmin=2), -1e100, 1e100)
    breaches = (columns > 0).sum(axis=0)
    columns = columns[:, np.argsort(-breaches, kind="stable")[: min(np.count_nonzero(breaches), MOST_LIMITS)]]
    limits = np.zeros((len(failed), columns.shape[1]))
    if columns.size:
        # A flag, or a violation cut off at 0, is given an inside.
        columns = np.where((columns >= 0).all(axis=0) & (columns == 0), -columns.mean(axis=0), columns)
        limits[~failed] = np.arcsinh(columns / (np.median(np.abs(columns), axis=0) + 1e-300)).clip(-10, 10)
    return np.column_stack([limits, 2.0 * failed - 1]) if failed.any() else limits
