"""Scouts: points anywhere in the bounds, where the landscape promises most. And which of them is in a new basin."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...arrays import Matrix, Vector
from ...local.search import outputs_of
from ...problem import Problem
from ...problem.space import Space
from ...state import saved
from .archive import NEAR, Archive, box_of, extents_of, is_boxed
from .landscape import Landscape, first_settings
from .progress import Progress

MOST_DIMENSIONS = 30  # With more, the archive is too small to show a landscape.
DRAWS = 80  # Candidates of each kind.
GRID_DRAWS = 12  # Snapping is slow, so this many values of each grid serve all candidates.
APART = 0.5  # In extents, for the root of each dimension. A point this far from all lower ones is in a new basin.
SHARE = 0.5  # Of the archive, from its lowest on, in which a basin is looked for.


@saved("auto scouting")
@dataclass(eq=False)
class Scouting:
    archive: Archive
    settings: Vector  # Of the last landscape.
    blind: list[float] = field(default_factory=list)  # The values of the first scouts, which are drawn at random.

    @classmethod
    def begin(cls, space: Space) -> Self | None:
        """None where there is no box to scout."""
        if not is_boxed(space).any() or space.dimension > MOST_DIMENSIONS:
            return None
        archive = Archive(extents_of(space, np.ones(space.dimension)), np.zeros((0, space.dimension)))
        return cls(archive, first_settings(space.dimension))

    @property
    def is_blind(self) -> bool:
        return len(self.blind) <= len(self.archive.extents)

    def remoteness(self, progress: Progress) -> float:
        """About 0.7 if the start was like any point of the box, and large if the bounds are far wider than need be."""
        values = [each for each in self.blind if each < math.inf]
        if len(values) < 2:
            return 0.0
        above = max(float(np.quantile(values, 0.3)) - progress.outcome.value, 0)
        return math.log1p(min(above / (progress.decrease + progress.variation + 1e-300), 1e100))

    def landscape(self, space: Space) -> Landscape:
        landscape = Landscape.fit(self.archive, space.unordered, self.settings)
        self.settings = landscape.kernel.settings
        return landscape

    def next_point(self, problem: Problem, best: Vector, random: np.random.Generator, awaited: Matrix) -> Vector | None:
        space, archive = problem.space, self.archive
        best, awaited = space.beside(best, space.start), space.beside(awaited, space.start)
        if self.is_blind:
            points = _Candidates(space, archive, best, random).anywhere(4)
            scores = archive.distances(points).min(axis=1, initial=np.inf)
        else:
            points, scores = _Candidates(space, archive, best, random).judged(self.landscape(space), awaited)
        return next((points[at].copy() for at in np.argsort(-scores)[:10] if problem.is_new(points[at])), None)

    def new_basin(self, problem: Problem) -> int | None:
        """The lowest point where no search has been, and that has no lower one near it with the same choices."""
        space, archive = problem.space, self.archive
        order, distances = np.array(archive.order), archive.distances(archive.points)
        for rank, place in enumerate(order[: int(SHARE * len(order)) + 1].tolist()):
            if archive.is_searched[place] or outputs_of(archive.outcomes[place], problem) is None:
                continue
            lower = order[:rank]
            lower = lower[(archive.points[lower] == archive.points[place])[:, space.unordered].all(axis=1)]
            if (distances[place, lower] >= APART * space.dimension**0.5).all():
                return place
        return None


class _Candidates:
    """A variable that has no bounds stays within a scale of the best point."""

    def __init__(self, space: Space, archive: Archive, best: Vector, random: np.random.Generator) -> None:
        self._space, self._archive, self._best, self._random = space, archive, best, random
        (lower, upper), reach = box_of(space), np.where(is_boxed(space), np.inf, archive.extents)
        self._lower, self._upper = np.maximum(lower, best - reach), np.minimum(upper, best + reach)

    def anywhere(self, count: int) -> Matrix:
        space, random = self._space, self._random
        points = random.uniform(self._lower, self._upper, (count, space.dimension))
        if not space.discrete.any():
            return points
        half_step = (self._upper - self._lower) / (2 * np.array(space.counts, dtype=float) - 2)
        grid = space.snap(
            random.uniform(self._lower - half_step, self._upper + half_step, (GRID_DRAWS, space.dimension))
        )
        drawn = np.take_along_axis(grid, random.integers(GRID_DRAWS, size=points.shape), 0)
        return np.where(space.discrete, drawn, points)

    def judged(self, landscape: Landscape, awaited: Matrix) -> tuple[Matrix, Vector]:
        """Some anywhere, some that differ from the best point in few variables, some near good ones; then closer."""
        archive, order = self._archive, self._archive.order
        fresh = self.anywhere(4 * DRAWS).reshape(4, DRAWS, -1)

        def promise(points: Matrix) -> Vector:
            likeness = np.exp(-np.square(landscape.kernel.gaps(points, awaited)).sum(axis=0))
            scores = landscape.promise(points) + np.log(np.clip(1 - likeness, 1e-9, 1)).sum(axis=1)
            return np.where(archive.distances(points).min(axis=1) > NEAR, np.nan_to_num(scores, nan=-np.inf), -np.inf)

        good = archive.points[[place for place in order if not archive.is_searched[place]][:5] + order[:1]]
        points = np.vstack([fresh[0], np.where(self._some(0.5), fresh[1], self._best), self._around(good, fresh[2])])
        scores = promise(points)
        more = self._around(points[np.argsort(-scores)[:4]], fresh[3])
        return np.vstack([points, more]), np.append(scores, promise(more))

    def _some(self, further: float) -> np.ndarray:
        """For each candidate, one variable and about so many further ones."""
        size, random = self._space.dimension, self._random
        one = np.arange(size) == random.integers(size, size=(DRAWS, 1))
        return one | (random.random((DRAWS, size)) < further / size)

    def _around(self, centres: Matrix, fresh: Matrix) -> Matrix:
        space, random = self._space, self._random
        centres = centres[random.integers(len(centres), size=DRAWS)]
        radii = np.exp(random.uniform(math.log(NEAR / 2), -1, (DRAWS, 1))) * self._archive.extents
        moved = np.clip(centres + radii * random.standard_normal(centres.shape), self._lower, self._upper)
        moved = np.where(space.discrete, np.where(self._some(0), fresh, centres), moved)
        return np.where(self._some(space.dimension / 2), moved, centres)
