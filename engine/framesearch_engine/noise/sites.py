"""Noisy results pooled by their point, and the part of the space in which they are low."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ..arrays import Indices, Mask, Matrix, Vector
from ..problem.space import Space

MOST_SITES = 240  # Distinct points in a model, whose cost grows with their cube.
MOST_TURNED = 30  # With more coordinates, the sites are too few to tell how those go together.
_LOW_NOISES = 8  # A site within so many noises of the lowest ones counts as low.
_PLAIN_NOISES = 25  # Up to so many noises above them, values are modelled as they are.
_HORIZON = 12  # In radii of the frame. Sites further out say nothing about its inside.
HUGE = 1e140  # Leaves room to square a value, and to sum the squares.
_ENOUGH_REPEATS = 5  # Fewer may all be alike by chance, as with results that are counts.


@dataclass(frozen=True, eq=False)
class Sites:
    """The distinct points. Each has a column for the value, and one for each further output."""

    points: Matrix
    counts: Vector
    means: Matrix
    scatters: Matrix  # Sums of squares about the means.
    latest: Indices  # The place of each one's last result.

    @classmethod
    def of(cls, points: Matrix, outputs: Matrix) -> tuple[Self, Indices]:
        """With the site of each result."""
        numbers: dict[bytes, int] = {}
        site = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in points + 0.0])
        counts, latest = np.bincount(site).astype(float), np.zeros(len(numbers), dtype=np.intp)
        np.maximum.at(latest, site, np.arange(len(site)))
        # Sums of differences leave equal results exactly as they are.
        outputs = np.clip(outputs, -HUGE, HUGE)
        shifts, scatters = np.zeros((2, len(counts), outputs.shape[1]))
        np.add.at(shifts, site, outputs - outputs[latest][site])
        means = outputs[latest] + shifts / counts[:, None]
        np.add.at(scatters, site, np.square(outputs - means[site]))
        return cls(points[latest], counts, means, scatters, latest), site

    def __len__(self) -> int:
        return len(self.counts)

    def only(self, places: Indices | Mask) -> Self:
        return type(self)(*(getattr(self, field.name)[places] for field in fields(self)))

    def noise(self, column: int = 0) -> float:
        """The standard deviation of repeats at the lower sites; 0 if there are none."""
        repeated = np.flatnonzero(self.counts > 1)
        lower = repeated[np.argsort(self.means[repeated, 0], kind="stable")]
        freedom = np.cumsum(self.counts[lower] - 1)
        if not len(lower):
            return 0.0
        last = min(int(np.searchsorted(freedom, max(4, 0.7 * freedom[-1]))), len(lower) - 1)
        return float(np.sqrt(self.scatters[lower[: last + 1], column].sum() / freedom[last]))

    @property
    def knows_noise(self) -> bool:
        return bool((self.counts - 1).sum() >= _ENOUGH_REPEATS)

    @property
    def is_exact(self) -> Mask:
        """The columns that came out the same in every repeat."""
        return (self.scatters == 0).all(axis=0) & self.knows_noise


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates in which the low sites have no mean and unit spread. Each choice that was tried is a column."""

    space: Space
    centre: Vector
    spreads: Vector
    whitening: Matrix | None  # Takes out the correlation of the ordered coordinates.
    choices: list[tuple[int, Vector]]

    @classmethod
    def around(cls, space: Space, points: Matrix, weights: Vector) -> Self:
        weights, ordered = weights / weights.sum(), ~space.unordered
        heaviest = points[weights.argmax()]
        centre = np.where(ordered, heaviest + weights @ (points - heaviest), heaviest)
        offsets = points - centre
        # A variable that sits at a bound, or on one grid value, has no spread among the low sites.
        spreads = np.sqrt((weights + 1e-4 * weights.max()) @ np.square(np.clip(offsets, -HUGE, HUGE)))
        spreads = np.where(spreads > 0, np.maximum(spreads, 1e-12 * np.abs(centre)), 1.0)
        whitening, size = None, int(ordered.sum())
        if 1 < size <= MOST_TURNED:
            plain = (offsets / spreads)[:, ordered]
            doubt = min(1.0, 0.5 * size * np.square(weights).sum())  # Few sites correlate by chance.
            values, axes = np.linalg.eigh((1 - doubt) * (plain.T * weights) @ plain + doubt * np.eye(size))
            whitening = (axes / np.sqrt(np.maximum(values, 1e-6))) @ axes.T
        choices = [(int(each), np.unique(points[:, each])) for each in np.flatnonzero(space.unordered)]
        return cls(space, centre, spreads, whitening, choices)

    def local(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """Coordinates along the variables, and those in which the low sites are round."""
        plain = ((points - self.centre) / self.spreads)[:, ~self.space.unordered]
        turned = plain if self.whitening is None else plain @ self.whitening
        if not self.choices:
            return plain, turned
        flags = [1.5 * (points[:, [coordinate]] == seen) for coordinate, seen in self.choices]
        return plain, np.hstack([turned, *flags])

    def sees(self, points: Matrix) -> Mask:
        turned = self.local(points)[1]
        return np.square(turned).sum(axis=1) <= _HORIZON**2 * turned.shape[1]

    def offsets(self, turned: Matrix) -> Matrix:
        """The moves that are these in the round coordinates. Choices stay."""
        moves, ordered = np.zeros((len(turned), len(self.centre))), ~self.space.unordered
        plain = turned if self.whitening is None else np.linalg.solve(self.whitening, turned.T).T
        moves[:, ordered] = plain * self.spreads[ordered]
        return moves


@dataclass(frozen=True, eq=False)
class Lowland:
    """The sites that a model is fitted to."""

    sites: Sites
    frame: Frame
    floor: float  # A low value, though not the luckiest.
    depth: float  # Above the floor by more than this, values matter only roughly.

    @classmethod
    def of(cls, space: Space, sites: Sites) -> Self:
        values, noise = sites.means[:, 0], sites.noise()
        merits = _merits(sites)
        order, enough = np.argsort(merits, kind="stable"), min(5 * (space.dimension + 1), 2 * len(sites) // 3)
        lucky = order[min(2, len(sites) // 8)]
        heights = np.maximum(merits - merits[lucky], 0)
        typical = heights[order[enough]] or heights.max() or 1.0
        lowness = 1 / (1 + np.square(np.minimum(heights / max(_LOW_NOISES * noise, typical), 1e30)))
        ages = np.argsort(np.argsort(-sites.latest))
        worth = sites.counts * np.sqrt(lowness) / (1 + ages / MOST_SITES)
        # The search must see what became of its last points, however high.
        worth[ages < MOST_SITES // 6] = worth[order[: MOST_SITES // 24]] = np.inf
        kept = np.sort(np.argsort(-worth, kind="stable")[:MOST_SITES])
        frame = Frame.around(space, sites.points[kept], np.square(lowness[kept]))
        near = kept[frame.sees(sites.points[kept])]
        low = values[order[: enough + 1]]
        depth = max(_PLAIN_NOISES * noise, 2 * float(np.ptp(low))) or float(np.ptp(values)) or 1.0
        return cls(sites.only(np.union1d(near, order[:1])), frame, float(values[lucky]), depth)


def _merits(sites: Sites) -> Vector:
    """The values, with a penalty under which no infeasible site is better than the best feasible one."""
    values, limits = sites.means[:, 0], sites.means[:, 1:]
    if not (limits > 0).any():
        return values
    noises = np.array([sites.noise(column + 1) for column in range(limits.shape[1])])
    sizes = np.median(np.abs(limits), axis=0) + noises
    excess = (np.maximum(limits - 2 * noises, 0) / np.where(sizes > 0, sizes, 1)).sum(axis=1)
    if excess.all():
        return excess * (np.ptp(values) or 1.0)
    best, outside = values[excess == 0].min(), excess > 0
    if not outside.any():
        return values
    price = np.median(np.abs(values[outside] - best) / excess[outside])
    return np.where(outside, best + np.abs(values - best) + price * excess, values)
