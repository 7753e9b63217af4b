"""The rows that a surrogate is fitted to. Its cost grows with their cube, and it is best where they weigh most."""

from dataclasses import dataclass
from typing import Self

import moocore
import numpy as np

from ..arrays import Indices, Mask, Matrix, Vector
from ..problem.space import Space
from .dataset import HUGE, Dataset

MOST_LOW_ROWS = 240
_MOST_TURNED = 30  # With more coordinates, the rows are too few to tell how those go together.
_LOW_NOISES = 8  # A row within so many noises of the lowest ones counts as low.
_PLAIN_NOISES = 25  # Up to so many noises above them, values are modelled as they are.
_MANY = 15  # Times n + 1 rows. With so many, neighbours differ mostly by noise.
_HORIZON = 12  # In radii of the frame. Rows further out say nothing about its inside.


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates in which some weighted points have no mean and unit spread."""

    centre: Vector
    spreads: Vector
    whitening: Matrix | None  # Takes out their correlation.

    @classmethod
    def around(cls, points: Matrix, weights: Vector, turns: bool) -> Self:
        weights, heaviest, size = weights / weights.sum(), points[weights.argmax()], points.shape[1]
        centre = heaviest + weights @ (points - heaviest)
        offsets = points - centre
        # A variable that sits at a bound, or on one grid value, has no spread among the heavy points.
        spreads = np.sqrt((weights + 1e-4 * weights.max()) @ np.square(np.clip(offsets, -HUGE, HUGE)))
        spreads = np.where(spreads > 0, np.maximum(spreads, 1e-12 * np.abs(centre)), 1.0)
        if not (turns and 1 < size <= _MOST_TURNED):
            return cls(centre, spreads, None)
        plain = offsets / spreads
        shrinkage = min(1.0, 0.5 * size * np.square(weights).sum())  # Few points correlate by chance.
        values, axes = np.linalg.eigh((1 - shrinkage) * (plain.T * weights) @ plain + shrinkage * np.eye(size))
        return cls(centre, spreads, (axes / np.sqrt(np.maximum(values, 1e-6))) @ axes.T)

    def local(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """Coordinates along the variables, and those in which the weighted points are round."""
        plain = (points - self.centre) / self.spreads
        return plain, plain if self.whitening is None else plain @ self.whitening

    def offsets(self, turned: Matrix) -> Matrix:
        """The moves that are these in the round coordinates."""
        return (turned if self.whitening is None else np.linalg.solve(self.whitening, turned.T).T) * self.spreads


@dataclass(frozen=True, eq=False)
class Subset:
    data: Dataset
    weights: Vector | None = None  # Of a low region's rows. Else all count alike.


@dataclass(frozen=True, eq=False, kw_only=True)
class LowRegion(Subset):
    """The part of the space in which the results are low."""

    frame: Frame  # Choices have no spread in it.
    floor: float  # A low value, though not the luckiest.
    depth: float  # Above the floor by more than this, values matter only roughly.
    scatter: float  # What stands in for the noise while there are too few replicates to measure it; else 0.

    @classmethod
    def of(cls, space: Space, data: Dataset, count: int) -> Self:
        """About `count` of the rows are low. One at least must not have failed."""
        rows = np.flatnonzero(data.works)
        good = data.only(rows)
        values, noise, merits = good.means[:, 0], good.noise(), _merits(good)
        has_many = len(good) >= _MANY * (space.dimension + 1)
        scatter = _scatter_of_neighbours(space, good) if has_many and not good.knows_noise else 0.0
        noise = max(noise, scatter)
        order, count = np.argsort(merits, kind="stable"), min(count, 2 * len(good) // 3)
        lucky = order[min(2, len(good) // 8)]
        heights = np.maximum(merits - merits[lucky], 0)
        typical = max(_LOW_NOISES * noise * (data.objectives == 1), heights[order[count]] or heights.max() or 1.0)
        lowness = np.zeros(len(data))
        lowness[rows] = 1 / (1 + np.square(np.minimum(heights / typical, 1e30)))
        ages = np.argsort(np.argsort(-data.latest))
        worth = np.where(data.works, data.counts * np.sqrt(lowness), 0.3) / (1 + ages / MOST_LOW_ROWS)
        # The search must see what became of its last points, however high.
        worth[ages < MOST_LOW_ROWS // 6] = worth[rows[order[: MOST_LOW_ROWS // 24]]] = np.inf
        kept, points = np.argsort(-worth, kind="stable")[:MOST_LOW_ROWS], data.points * ~space.unordered
        frame = Frame.around(points[kept], np.square(lowness[kept]), turns=True)
        is_near = np.square(frame.local(points[kept])[1]).sum(axis=1) <= _HORIZON**2 * space.dimension
        kept = np.union1d(kept[is_near], rows[order[:1]])
        depth = max(_PLAIN_NOISES * noise, 2 * float(np.ptp(values[order[: count + 1]]))) or np.ptp(values) or 1.0
        weights = np.square(lowness[kept])
        return cls(data.only(kept), weights, frame=frame, floor=values[lucky], depth=float(depth), scatter=scatter)


def _scatter_of_neighbours(space: Space, data: Dataset) -> float:
    """In place of replicates, which results from before `noisy` was set do not have."""
    gaps = distances(space, data.points, data.points, np.ones(space.dimension)) + np.diag(np.full(len(data), np.inf))
    return float(np.median(np.abs(data.means[:, 0] - data.means[gaps.argmin(axis=1), 0])))


def _merits(data: Dataset) -> Vector:
    """The values, with a penalty under which no infeasible row is better than the best feasible one.

    Of several objectives, the value is how many fronts lie before the row's own.
    """
    values, limits = data.means[:, 0].clip(-HUGE, HUGE), np.nan_to_num(data.limits).clip(-HUGE, HUGE)
    noises = np.nan_to_num([data.noise(data.objectives + column) for column in range(limits.shape[1])])
    sizes = np.median(np.abs(limits), axis=0) + noises
    excess = (np.maximum(limits - 2 * noises, 0) / np.where(sizes > 0, sizes, 1)).sum(axis=1)
    if data.objectives > 1:
        ranks, inside = np.zeros(len(data)), excess == 0
        ranks[inside] = moocore.pareto_rank(data.values[inside]) if inside.any() else 0
        return np.where(inside, ranks, ranks.max() + 1 + excess)
    if excess.all():
        return excess * (np.ptp(values) or 1.0)
    best, outside = values[excess == 0].min(), excess > 0
    if not outside.any():
        return values
    price = np.median(np.abs(values[outside] - best) / excess[outside])
    return np.where(outside, best + np.abs(values - best) + price * excess, values)


def distances(space: Space, left: Matrix, right: Matrix, extents: Vector) -> Matrix:
    """From each on the left to each on the right, in these units."""
    a, b = ((each - right[:1].sum(axis=0)) / extents * ~space.unordered for each in (left, right))
    squares = np.abs(np.square(a).sum(axis=1)[:, None] + np.square(b).sum(axis=1) - 2 * a @ b.T)
    for coordinate in np.flatnonzero(space.unordered).tolist():
        squares += left[:, [coordinate]] != right[:, coordinate]
    return np.sqrt(squares)


def nearest(space: Space, data: Dataset, centre: int, extents: Vector, count: int) -> Indices:
    """The centre comes first."""
    point = data.points[centre]
    gaps = distances(space, space.beside(data.points, point), point[None], extents)[:, 0]
    gaps[centre] = -1
    return np.argsort(gaps, kind="stable")[:count]


def spread_out(space: Space, data: Dataset, extents: Vector, near: float, count: int) -> Indices:
    """From the best on, those with no better one of them nearer than this; if too many, the loneliest."""
    order = data.order
    between = distances(space, data.points[order], data.points[order], extents)
    is_kept: Mask = np.ones(len(order), dtype=bool)
    for place, is_near in enumerate(between < near):
        if is_kept[place]:
            is_kept[place + 1 :] &= ~is_near[place + 1 :]
    between = between[np.ix_(is_kept, is_kept)]
    to_a_better = np.where(np.tri(len(between), k=-1, dtype=bool), between, np.inf).min(axis=1, initial=np.inf)
    return order[is_kept][np.sort(np.argsort(-to_a_better, kind="stable")[:count])]
