"""Infill points for one exact objective: where expected improvement times the chance of being feasible is highest."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...acquisition.descent import Box, minimum, steps_of
from ...acquisition.improvement import Acquisition, ExpectedImprovement
from ...acquisition.maximizing import Maximizer
from ...arrays import Matrix, Vector
from ...data.dataset import Dataset
from ...data.subsets import LowRegion, Subset, distances, spread_out
from ...problem import Problem
from ...problem.space import Space
from ...state import saved
from ...surrogates.fitting import Fit
from ...surrogates.surrogate import MODEL_ERRORS, Surrogate
from .design import box_around, latin_hypercube

MOST_ROWS = 120  # In a surrogate of the whole box.
NEAR = 0.06  # In extents. Nearer to a result than this, a local search does better than such a surrogate.
ANYWHERE = 0.25  # The share of the first points that may lie anywhere. The others keep near the best.
LOW_ROWS = 2  # Times n + 1 of the lowest results, whose spread says what is near.
REACH = 0.7, 6.0  # In those spreads. Each point draws its own, so that a batch has bold steps and safe ones.
# Shares of the gap from the best value to a typical one.
SPENT = 1e-3  # With less than this to gain near the best, most points look elsewhere.
AMBITION = 0.1  # A point that looks elsewhere must promise to gain up to this.
_GOOD = 5  # Results from which most candidates are made.
_MOST_AWAITED = 60


@saved("auto infill")
@dataclass(eq=False)
class Infill:
    fits: dict[int, Fit] = field(default_factory=dict)

    def next_point(
        self, problem: Problem, extents: Vector, awaited: Matrix, random: np.random.Generator, is_first: bool
    ) -> Vector | None:
        """`is_first` before any local search. Later points keep away from what is known, to find other minima."""
        space, data = problem.space, problem.data()
        anchor = data.points[data.order[:1]] if len(data) else space.start[None]
        box = box_around(space, anchor, np.where(space.is_boxed, np.inf, extents))
        if data.works.sum() > 2:
            awaited = space.beside(awaited[-_MOST_AWAITED:], space.start)
            try:
                return (self._near_the_best if is_first else self._elsewhere)(problem, box, extents, awaited, random)
            except MODEL_ERRORS:
                self.fits = {}
        return next(filter(problem.is_new, latin_hypercube(space, box, 10, random)), None)

    def _near_the_best(
        self, problem: Problem, whole: Box, extents: Vector, awaited: Matrix, random: np.random.Generator
    ) -> Vector | None:
        space, data = problem.space, problem.data()
        acquisition, box = self._acquisition(problem, data, 0.0, awaited, random), whole
        good = data.points[data.order[:_GOOD]]
        if random.random() > ANYWHERE:
            spreads = LowRegion.of(space, data, LOW_ROWS * (space.dimension + 1)).frame.spreads
            reach = np.exp(random.uniform(*np.log(REACH))) * spreads
            box = box_around(space, good[:1], np.where(space.discrete, np.inf, reach))
        if len(acquisition.surrogate.processes) > 1:
            units = 0.2 * steps_of(space, box, good[:1])[0]
            lowest = minimum(acquisition.surrogate, good[0], ~space.discrete, box, units, margin=1)
            good = np.vstack([good, lowest])
        choice = Maximizer(problem, acquisition, box, random).best(good)
        is_spent = choice and (acquisition.lowest < np.inf).all() and choice[1] < math.log(SPENT * _gap(data) + 1e-300)
        if is_spent and random.random() < 1 - ANYWHERE:
            return self._elsewhere(problem, whole, extents, awaited, random)
        return choice and choice[0]

    def _elsewhere(
        self, problem: Problem, box: Box, extents: Vector, awaited: Matrix, random: np.random.Generator
    ) -> Vector | None:
        space, data = problem.space, problem.data()
        data = data.only(spread_out(space, data, extents, NEAR, MOST_ROWS))
        acquisition = self._acquisition(problem, data, AMBITION * random.random() * _gap(data), awaited, random)
        apart = _Apart(acquisition, space, data.points, extents)
        choice = Maximizer(problem, apart, box, random).best(data.points[:_GOOD], climbs=False)
        return choice and choice[0]

    def _acquisition(
        self, problem: Problem, data: Dataset, gain: float, awaited: Matrix, random: np.random.Generator
    ) -> ExpectedImprovement:
        """Of an improvement on the best by more than `gain`."""
        if problem.is_noisy:  # Each mean counts as one result, which lets the outputs be warped.
            data = replace(data, counts=data.works.astype(float), squares=0 * data.squares)
        surrogate = Surrogate.fit(problem, Subset(data), self.fits)
        self.fits |= surrogate.fits
        lowest = data.means[data.violations == 0, 0].min(initial=np.inf)
        return ExpectedImprovement.of(surrogate, lowest - gain, awaited, random)


def _gap(data: Dataset) -> float:
    """How far a typical result is above the best."""
    values = data.means[data.works, 0]
    return float(np.median(np.abs(values - data.means[data.order[0], 0])))


@dataclass(frozen=True, eq=False)
class _Apart:
    """An acquisition function that is worth nothing near these points."""

    inner: Acquisition
    space: Space
    points: Matrix
    extents: Vector

    @property
    def surrogate(self) -> Surrogate:
        return self.inner.surrogate

    def __call__(self, points: Matrix) -> Vector:
        is_apart = distances(self.space, points, self.points, self.extents).min(axis=1) > NEAR
        return np.where(is_apart, self.inner(points), -np.inf)

    def smooth_around(self, points: Matrix, copies: int) -> Acquisition:
        return self.inner
