"""The objectives and the constraints that matter around some sites, and the gain that they promise at a point."""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from ....arrays import Indices, Matrix, Vector
from ....cholesky import Cholesky
from ....problem.space import Space
from .features import Features
from .memory import Memory
from .process import LEVEL, Column, Process, first_settings, matern

MOST_LIMITS = 10  # Constraints that are modelled one by one: those broken most often. The others are one, their worst.
MENDABLE = 0.02  # Of its variation. An equality that is missed by less is as good as met.
Settings = dict[int, Vector]  # By output.
_FAILURES, _OTHER_LIMITS = -1, -2


class Model:
    """Arrays have a row for each output: objectives, equalities, the rest. Means and doubts are of warped ones."""

    def __init__(
        self,
        space: Space,
        extents: Vector,
        memory: Memory,
        sites: Indices,
        settings: Settings,
        is_noisy: bool,
        equalities: tuple[int, ...] = (),
    ) -> None:
        self.count, self.equality_count = memory.values.shape[1], len(equalities)
        self._features = Features(space, extents, memory.points[sites])
        features, owners = self._features.of(memory.points[sites]), self._features.owners
        columns, prior = _columns(memory, sites, is_noisy, equalities), first_settings(space.dimension, is_noisy)
        self.settings: Settings = {}
        processes = []
        for key, column in columns.items():
            steps = max(1, 100 // (len(sites) + 5)) if key in settings else 8
            processes.append(Process.fit(features, owners, column, settings.get(key, prior), prior, steps))
            self.settings[key] = processes[-1].settings
        self.keys = list(columns)
        table = np.array(list(self.settings.values()))
        self._views, self._scales = table[:, -1].astype(int), np.exp(-table[:, None, owners])
        self._linear, self._bent, self._scatter = np.exp(table[:, -4:-1].T)[..., None, None]
        self._signs, self._shifts = np.array([each.warp for each in processes]).T[..., None]
        self._means, self._sizes = np.array([(each.mean, each.size) for each in processes]).T[..., None]
        self._floors = np.array([[0 if each.has_floor else -np.inf] for each in columns.values()])
        self._sites = features[self._views]
        self._whitening = np.array([each.whitening for each in processes])
        self._whitened = np.array([each.whitened for each in processes])[..., None]

    def expect(self, points: Matrix) -> None:
        """Take the results at these points for known, and for what is expected of them."""
        new = self._features.of(points)[self._views]
        explained = self._kernel(new, self._sites)[0] @ self._whitening.swapaxes(1, 2)
        own = self._kernel(new, new)[0]
        left = own - explained @ explained.swapaxes(1, 2)
        left += (self._scatter + 1e-7 * own) * np.eye(len(points))
        inverse = np.linalg.inv([Cholesky.of(each, is_lower=True).triangle for each in left])
        corner = np.zeros((len(new), self._sites.shape[1], len(points)))
        self._whitening = np.block([[self._whitening, corner], [-inverse @ explained @ self._whitening, inverse]])
        self._whitened = np.concatenate([self._whitened, np.zeros((len(new), len(points), 1))], axis=1)
        self._sites = np.concatenate([self._sites, new], axis=1)

    def predict(self, points: Matrix) -> tuple[Matrix, Matrix, Callable[[Matrix, Matrix], Matrix]]:
        """Means, doubts, and what turns a function's slopes by those two into its gradient at each point."""
        own = self._features.of(points)[self._views]
        cross, decays = self._kernel(own, self._sites)
        explained = cross @ self._whitening.swapaxes(1, 2)
        prior = LEVEL + 1 + (self._linear * own**2 + self._bent * np.square(own**2)).sum(axis=2)
        doubts = np.sqrt(np.maximum(prior - np.square(explained).sum(axis=2), 1e-12 * prior))

        def gradient(by_mean: Matrix, by_doubt: Matrix) -> Matrix:
            by_variance = (by_doubt * self._sizes / doubts)[..., None]
            by_kernel = (by_mean * self._sizes)[..., None] * self._whitened.swapaxes(1, 2) - by_variance * explained
            by_kernel = by_kernel @ self._whitening
            pulls = by_kernel * decays
            slopes = (pulls @ self._sites - pulls.sum(axis=2, keepdims=True) * own) * self._scales**2
            slopes += self._linear * (by_kernel @ self._sites + by_variance * own)
            slopes += 2 * self._bent * own * (by_kernel @ self._sites**2 + by_variance * own**2)
            by_feature = (slopes * self._features.slopes(points)[self._views]).sum(axis=0)
            return by_feature @ (self._features.owners[:, None] == np.arange(points.shape[1]))

        return self._means + self._sizes * (explained @ self._whitened)[..., 0], self._sizes * doubts, gradient

    def unwarped(self, warped: Matrix) -> Matrix:
        numbers = self._signs * (np.exp(np.minimum(self._signs * warped, 400)) - self._shifts)
        return np.maximum(numbers, self._floors)

    def chance(self, means: Matrix, doubts: Matrix) -> Matrix:
        """For each constraint, the logarithm of the chance that it is met, or for an equality, can be."""
        signs, shifts = self._signs[self.count :], self._shifts[self.count :]
        zeros = signs * np.log(np.maximum(shifts, 1e-300))
        room, own = zeros - means[self.count :], slice(self.equality_count)
        chances = log_ndtr(np.clip(room / doubts[self.count :], -1e4, 30))
        chances[own] = -np.square(room[own] / (MENDABLE * self._sizes[self.count :][own]))
        return chances

    def gaps(self, points: Matrix) -> tuple[Matrix, np.ndarray]:
        """By point and equality: how much it is missed, and the gradient of that."""
        means, _, gradient = self.predict(points)
        rows, by_mean = self.count + np.arange(self.equality_count), np.exp(np.minimum(self._signs * means, 400))
        slopes = [gradient(by_mean * (np.arange(len(means)) == row)[:, None], 0 * means) for row in rows]
        return self.unwarped(means)[rows].T, np.nan_to_num(np.stack(slopes, axis=1))

    def gains(self, means: Matrix, doubts: Matrix, aims: Matrix) -> Matrix:
        """For each objective, the logarithm of how far it is expected to fall below the aim."""
        signs, shifts, floors = (each[: self.count] for each in (self._signs, self._shifts, self._floors))
        means, doubts = means[: self.count], doubts[: self.count]
        shifted = signs * aims + shifts
        inside = np.maximum(shifted, np.exp(np.minimum(signs * means, 400) - 20))
        z = np.clip((signs * np.log(inside) - means) / doubts, -1e3, 1e12)
        chances = log_ndtr(z)
        falls = doubts * np.maximum(z + np.exp(-z * z / 2 - chances) / (2 * np.pi) ** 0.5, 1e-4)
        gains = -signs * inside * np.expm1(-signs * np.minimum(falls, 21)) + (signs < 0) * (inside - shifted)
        return chances + np.log(np.maximum(np.minimum(gains, aims - floors), 1e-300))

    def _kernel(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bumps, decays = matern(left * self._scales, right * self._scales)
        trends = np.concatenate([self._linear * left, self._bent * left**2], axis=2)
        return LEVEL + bumps + trends @ np.concatenate([right, right**2], axis=2).swapaxes(1, 2), decays


def _columns(memory: Memory, sites: Indices, is_noisy: bool, equalities: tuple[int, ...]) -> dict[int, Column]:
    outputs, count, works = memory.outputs, memory.values.shape[1], memory.works
    has_floor = outputs[works].min(axis=0) == 0
    own, counts = outputs[sites], memory.counts[sites]
    # A constraint matters if it is broken here, or might be within a step.
    highest, lowest = np.nanmax(own[:, count:], axis=0), np.nanmin(own[:, count:], axis=0)
    breaches = (own[:, count:] > 0).sum(axis=0) + 0.5 * (highest + 0.3 * (highest - lowest) > 0)
    breaches[[place + end for place in equalities for end in (0, 1)]] = 0
    limits = count + np.argsort(-breaches, kind="stable")[: np.count_nonzero(breaches)]
    table: dict[int, tuple[Vector, bool]] = {}
    table |= {key: (own[:, key], has_floor[key]) for key in [*range(count), *limits[:MOST_LIMITS].tolist()]}
    if len(limits) > MOST_LIMITS:
        table[_OTHER_LIMITS] = own[:, limits[MOST_LIMITS:]].max(axis=1), False
    if not works[sites].all():
        table[_FAILURES] = np.where(works[sites], 0.0, 1.0), True
    columns = {}
    for key, (numbers, is_cut) in table.items():
        is_limit = key not in range(count)
        if is_limit and is_cut and len(np.unique(numbers[numbers > 0])) < 3:  # A flag.
            columns[key] = Column(np.sign(numbers) - 0.5, counts, np.array([[1, 1e3]]))
        else:  # A limit is a share of its bound, which a shift of 1 undoes.
            columns[key] = Column.of(numbers, counts, is_cut, np.arange(1.0 + is_limit), is_noisy)
    pairs = zip(equalities, memory.gaps(equalities)[sites].T, strict=True)
    gaps = {count + place: Column.of(gap, counts, False, np.zeros(0), is_straight=True) for place, gap in pairs}
    return {key: columns[key] for key in range(count)} | gaps | columns
