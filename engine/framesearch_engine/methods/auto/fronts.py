"""Infill points for several objectives: each adds most to the hypervolume, by a surrogate of one part of the front."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...acquisition.descent import moved_onto_equalities
from ...acquisition.hypervolume import Boxes, HypervolumeImprovement
from ...acquisition.improvement import log_feasibility
from ...acquisition.maximizing import Maximizer
from ...arrays import Indices, Matrix, Vector
from ...data.dataset import HUGE, Dataset, farthest
from ...data.subsets import Subset, nearest
from ...problem import Outcome, Problem
from ...problem.space import Space
from ...state import saved
from ...surrogates.estimates import believed
from ...surrogates.fitting import Fit
from ...surrogates.surrogate import Surrogate
from .design import box_around, extents_of, latin_hypercube

_ROWS = 80  # In a surrogate, or three for each variable.
_GLOBAL = 0.12  # How often a surrogate is of rows from everywhere.
_MOST_AWAITED = 60  # Open trials that a choice allows for.
_MOST_REPAIRS, _REPAIR_REACH = 5, 0.5  # Steps onto the equalities from one point; and the longest, in extents.
_ROOMY = 2000.0  # In scales. Bounds that are further apart say nothing of where to look.


@saved("auto front infill")
@dataclass(eq=False)
class FrontInfill:
    fits: dict[int, Fit] = field(default_factory=dict)
    expected: dict[int, Vector] = field(default_factory=dict)  # The objectives of open proposals that look feasible.
    # For each design of the front, by its place among the results: what the last point near it was worth.
    worths: dict[int, float] = field(default_factory=dict)
    near_misses: list[tuple[Vector, int]] = field(default_factory=list)  # Of equalities, each with its repairs so far.
    repairs: dict[int, int] = field(default_factory=dict)  # The same count, for open proposals.

    converged = False  # The growth of the front decides that, whatever the method.

    @classmethod
    def begin(cls, problem: Problem, random: np.random.Generator) -> tuple[Self, list[Vector]]:
        return cls(), [problem.space.start, *_spread(problem.space, problem.space.dimension + 1, 0, random)]

    def next_points(
        self, problem: Problem, key: int, awaited: Matrix, random: np.random.Generator, has_model: bool
    ) -> list[Vector]:
        data, point = problem.data(), None
        if has_model and data.works.sum() > 2:
            point = self._repaired(problem, key) if self.near_misses else None
            point = self._chosen(problem, key, awaited[-_MOST_AWAITED:], random) if point is None else point
        return _spread(problem.space, 1, int(data.failures.sum()), random) if point is None else [point]

    def observe(self, problem: Problem, key: int | None, point: Vector, outcome: Outcome) -> None:
        self.expected.pop(key or 0, None)
        if (repairs := self.repairs.pop(key or 0, 0)) < _MOST_REPAIRS and _is_a_near_miss(problem, outcome):
            self.near_misses = [*self.near_misses[-_MOST_AWAITED:], (point, repairs)]

    def _repaired(self, problem: Problem, key: int) -> Vector | None:
        """The latest near miss of the equalities, moved onto them."""
        (point, repairs), space, data = self.near_misses.pop(), problem.space, problem.data()
        row = int(np.where(data.works, np.square(data.points - point).sum(axis=1), np.inf).argmin())
        surrogate = self._surrogate(problem, data.only(nearest(space, data, row, _extents(space), _rows(space))))
        lower, limits = np.array(problem.equalities), data.limits[[row]].clip(-HUGE, HUGE)
        box = box_around(space, data.points[[row]], _REPAIR_REACH * _extents(space))
        gaps = (limits[:, lower + 1] - limits[:, lower]) / 2
        (moved,) = space.snap(moved_onto_equalities(space, surrogate, data.points[[row]], box, gaps))
        if not problem.is_new(moved):
            return None
        self.repairs[key], self.expected[key] = repairs + 1, data.values[row].clip(-HUGE, HUGE)
        return moved

    def _chosen(self, problem: Problem, key: int, awaited: Matrix, random: np.random.Generator) -> Vector | None:
        space, data, extents = problem.space, problem.data(), _extents(problem.space)
        beliefs = believed(problem, data)
        boxes, leaders = self._boxes(problem, beliefs, random)
        leaders = np.flatnonzero(np.isin(data.latest, beliefs.latest[leaders]))
        self.worths = {place: self.worths.get(place, 0.0) for place in data.latest[leaders].tolist()}
        centre = int(leaders[(np.array([*self.worths.values()]) + 0.5 * random.gumbel(size=len(leaders))).argmax()])
        rows, is_local = nearest(space, data, centre, extents, _rows(space)), len(data) > _rows(space)
        if is_local and random.random() < _GLOBAL:
            some = [centre, *random.permutation(leaders[leaders != centre])[: len(rows) // 3].tolist()]
            rows, is_local = np.array(farthest(data.points / extents, some, len(rows))), False
        seen, inner = data.points[leaders], rows[: len(rows) // 2] if is_local else rows
        reach = np.maximum(2 * extents, np.ptp(np.vstack([seen, space.start]), axis=0))
        if is_local:
            radius = np.sqrt(np.square((data.points[rows] - data.points[centre]) / extents).mean())
            seen, reach = data.points[inner], np.where(space.discrete, 2, radius) * extents
        surrogate, near = self._surrogate(problem, data.only(rows)).given(awaited), np.intersect1d(inner, leaders)
        acquisition = HypervolumeImprovement(surrogate, boxes)
        choice = Maximizer(problem, acquisition, box_around(space, seen, reach), random).best(data.points[near])
        if choice is None:
            return None
        if is_local:
            self.worths |= dict.fromkeys(data.latest[near].tolist(), max(choice[1], -60))
        if log_feasibility(surrogate, posteriors := surrogate.at(choice[0][None]))[0] > -1:
            self.expected[key] = surrogate.values(posteriors)[:, 0]
        return choice[0]

    def _boxes(self, problem: Problem, data: Dataset, random: np.random.Generator) -> tuple[Boxes | None, Indices]:
        """With the designs of the front that lie within them. There are none while nothing is feasible."""
        leaders, values = data.leaders, data.values.clip(-HUGE, HUGE)
        if not data.is_on_front.any():
            return None, leaders
        front = np.vstack([values[leaders], *list(self.expected.values())[-_MOST_AWAITED:]])
        age = data.results / (problem.space.dimension + 1)
        boxes = Boxes.of(front, values[data.violations == 0], problem.worst, age, random)
        is_inside = (values[leaders] <= boxes.corner).all(axis=1)
        return boxes, leaders[is_inside] if is_inside.any() else leaders

    def _surrogate(self, problem: Problem, data: Dataset) -> Surrogate:
        surrogate = Surrogate.fit(problem, Subset(data), self.fits)
        self.fits |= surrogate.fits
        return surrogate


def _rows(space: Space) -> int:
    return max(_ROWS, 3 * space.dimension)


def _extents(space: Space) -> Vector:
    return np.where(space.widths < _ROOMY, extents_of(space), 1)


def _spread(space: Space, count: int, failures: int, random: np.random.Generator) -> list[Vector]:
    """While nearly all fail, the points are ever more often nearer to the start, or further."""
    decades = min(failures / (4 * space.dimension + 4), 3) * random.uniform(-1, 1)
    box = box_around(space, space.start[None], 2 * _extents(space) * 10**decades)
    return latin_hypercube(space, box, count, random)


def _is_a_near_miss(problem: Problem, outcome: Outcome) -> bool:
    """Whether it misses an equality, and would otherwise be on the front."""
    if not problem.equalities or outcome.values is None or outcome.constraints is None or problem.is_noisy:
        return False
    is_thin = np.isin(np.arange(problem.constraint_count), np.add.outer(problem.equalities, (0, 1)))
    miss, data = outcome.constraints[is_thin].max(initial=0), problem.data()
    is_beaten = (data.values[data.is_on_front] <= outcome.values).all(axis=1).any()
    return bool(miss > 0 and outcome.constraints[~is_thin].max(initial=0) <= miss and not is_beaten)
