"""A Gaussian process of one output: a trend, Matérn 5/2 and scatter, on the likeliest logarithmic scale."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import log_ndtr

from ....arrays import Indices, Matrix, Vector
from ....cholesky import Cholesky

# Settings are logarithms: of each variable's length, then of the variances of slopes, of bends and of the scatter.
LENGTH, OTHERS, NOISE = 0.7, (-1.0, -3.0, -10.0), -4.0
# Prior deviations: of the mean length, of each length from that mean, and of the other settings.
DOUBT, UNEVEN, DOUBT_OTHERS = 1.0, 0.8, np.array([2.5, 2.5, 4.0])
LEVEL = 4.0  # The variance of the mean.
SHIFTS = np.array([0.1, 0.5, 3, 1e3])  # Of the logarithms, in units of the median's height above the lowest.


def first_settings(dimension: int, is_noisy: bool) -> Vector:
    """The last entry is the view of the features."""
    return np.array([LENGTH] * dimension + [*OTHERS[:2], NOISE if is_noisy else OTHERS[2], 0])


@dataclass(frozen=True, eq=False)
class Column:
    """What is known of an output at some sites."""

    numbers: Vector  # NaN where it failed.
    counts: Vector
    warps: Matrix  # Rows of a sign and a shift. A warp is sign * log(sign * number + shift).
    has_floor: bool = False  # It is cut off at 0, so a 0 says only that the smooth output behind it is no higher.

    @classmethod
    def of(cls, numbers: Vector, counts: Vector, has_floor: bool, zeros: Vector, is_straight: bool) -> Self:
        """`zeros` are shifts that may make it a size. Under noise it must stay straight, since its mean is wanted."""
        known = numbers[~np.isnan(numbers)]
        has_floor = has_floor and (known > 0).sum() > 2
        low, high = known.min(), known.max()
        height = float(np.median(known[known > low]) - low) if high > low else abs(low) or 1.0
        height = max(height, 1e-9 * abs(low), 1e-100)
        if is_straight:
            return cls(numbers, counts, np.array([[1, 1e4 * max(height, high - low) - low]]))
        natural = [(sign, zero) for sign in (1, -1) for zero in zeros if min(sign * low, sign * high) + zero > 0]
        return cls(numbers, counts, np.array([*((1, each) for each in SHIFTS * height - low), *natural]), has_floor)


@dataclass(frozen=True, eq=False)
class Process:
    settings: Vector
    warp: Vector
    mean: float
    size: float  # Of the warped output's variation, relative to the kernel's.
    whitening: Matrix  # The inverse of the kernel's factor, with a column for each site.
    whitened: Vector
    surprise: float
    slope: Vector  # Of the likelihood, by the settings.

    @classmethod
    def fit(
        cls, features: np.ndarray, owners: Indices, column: Column, settings: Vector, prior: Vector, steps: int
    ) -> Self:
        """`features` has each view. The settings are those of the last fit, and take some steps from there."""
        views = [np.append(settings[:-1], view) for view in range(len(features))]
        process = min((cls._at(features, owners, column, each) for each in views), key=lambda each: each.surprise)
        for step in range(steps):
            slope = np.nan_to_num(process.slope + _pull(process.settings, prior))
            settings = process.settings + 0.5 / (1 + step / 3) * slope / np.hypot(slope, 2)
            process = cls._at(features, owners, column, settings)
        return process

    @classmethod
    def _at(cls, features: np.ndarray, owners: Indices, column: Column, settings: Vector) -> Self:
        is_cut = (column.numbers == 0) & column.has_floor
        exact = np.flatnonzero(~np.isnan(column.numbers) & ~is_cut)
        order, count = np.append(exact, np.flatnonzero(is_cut)), len(exact)
        points = features[int(settings[-1])][order]
        scaled, (linear, bent, scatter) = points * np.exp(-settings[owners]), np.exp(settings[-4:-1])
        bumps, decays = matern(scaled, scaled)
        trends = linear * points @ points.T, bent * points**2 @ points.T**2
        kernel, scatters = LEVEL + bumps + trends[0] + trends[1], scatter / column.counts[order]
        kernel.flat[:: len(order) + 1] += scatters + 1e-11 * kernel.diagonal().max()
        cholesky = Cholesky.of(kernel.T, is_lower=True)
        factor, inverse = cholesky.triangle, cholesky.whitening()

        signs, shifts = column.warps.T
        logarithms = np.log(signs * column.numbers[exact, None] + shifts)
        means = (signs * logarithms).mean(axis=0)
        whitened = inverse[:count, :count] @ (signs * logarithms - means)
        # Few results that agree do not show that an output is flat.
        sizes = np.sqrt(np.square(whitened).mean(axis=0)) + 1e-13 * (1 + np.abs(means))
        surprises = np.log(sizes) + logarithms.mean(axis=0) + np.log(factor.diagonal()[:count]).mean()
        best = int(surprises.argmin())
        own = np.append(whitened[:, best] / sizes[best], np.zeros(len(order) - count))
        for place in range(count, len(order)):  # Each 0 is replaced by what is expected of it.
            room = ((np.log(shifts[best]) - means[best]) / sizes[best] - factor[place] @ own) / factor[place, place]
            own[place] = max(-np.exp(-min(room * room, 1e6) / 2 - log_ndtr(max(room, -1e3))) / (2 * np.pi) ** 0.5, -30)

        weights = inverse.T @ own
        pull = (np.outer(weights, weights) - inverse.T @ inverse) / 2
        along = pull * decays
        lengths = 2 * (along.sum(axis=1) @ scaled**2 - ((along @ scaled) * scaled).sum(axis=0))
        others = [*((pull * each).sum() for each in trends), pull.diagonal() @ scatters, 0]
        whitening = np.zeros((len(column.numbers),) * 2)
        whitening[: len(order), order] = inverse
        slope = np.append(np.bincount(owners, lengths, len(settings) - 4), others)
        padded = np.append(own, np.zeros(len(whitening) - len(own)))
        return cls(settings, column.warps[best], means[best], sizes[best], whitening, padded, surprises[best], slope)


def matern(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kernel between the rows of the two, and its slope by their distance, over minus that distance."""
    squares = np.square(left).sum(axis=-1)[..., None] + np.square(right).sum(axis=-1)[..., None, :]
    distances = np.sqrt(5 * np.abs(squares - 2 * left @ right.swapaxes(-1, -2)))
    decays = np.exp(-distances)
    first = (1 + distances) * decays
    return first + distances * distances / 3 * decays, 5 / 3 * first


def _pull(settings: Vector, prior: Vector) -> Vector:
    lengths = settings[:-4]
    towards = (lengths.mean() - lengths) / UNEVEN**2 + (prior[0] - lengths.mean()) / DOUBT**2 / len(lengths)
    return np.concatenate([towards, (prior - settings)[-4:-1] / DOUBT_OTHERS**2, [0]])
