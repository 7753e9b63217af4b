"""The point at which a model promises most: candidates of several kinds, a few generations, and then a climb."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ....arrays import Matrix, Vector
from ....problem import Problem
from .equalities import moved_onto
from .holes import Holes
from .model import Model

DRAWS = 50  # Candidates of each kind.
PARENTS, GENERATIONS = 8, 2
CLIMBERS, CLIMB = 3, 20
MOST_GAIN = 3.0  # In spans. A wild promise would outweigh any chance that the point is infeasible.
HOPE = 0.5  # In doubts. A candidate's hole is the one around its objectives, if they turn out this much better.


@dataclass(frozen=True, eq=False)
class Choice:
    point: Vector
    promise: float  # The logarithm of the gain, with each objective in its span.
    values: Vector | None  # As expected, if it is likely to be feasible.


@dataclass(frozen=True, eq=False)
class Chooser:
    problem: Problem
    model: Model
    holes: Holes | None  # None while nothing is feasible.
    lower: Vector
    upper: Vector
    extents: Vector
    random: np.random.Generator

    def best(self, leaders: Matrix) -> Choice | None:
        """`leaders` are the points of the front that lie in the model's sight."""
        points = self._on_grids(self._first_candidates(leaders))
        scores = self._judged(points)[0]
        for _ in range(GENERATIONS):
            parents = points[np.argsort(-scores)[:PARENTS]]
            children = self._on_grids(np.vstack([self._near(parents), self._changed(parents)]))
            points, scores = np.vstack([points, children]), np.append(scores, self._judged(children)[0])
        points = points[np.argsort(-scores)[: 3 * PARENTS]]
        climbed = self._on_equalities(self._climbed(points[:: PARENTS // 2][:CLIMBERS]))
        points = self.problem.space.snap(np.vstack([climbed, points]))
        scores, means, doubts = self._judged(points)
        for place in np.argsort(-scores).tolist():
            if self.problem.is_new(points[place]):
                is_likely = self.model.chance(means, doubts)[:, place].sum() > -1
                values = self.model.unwarped(means)[: self.model.count, place].copy() if is_likely else None
                return Choice(points[place].copy(), float(scores[place]), values)
        return None

    def _aims(self, means: Matrix, doubts: Matrix) -> Matrix | None:
        hopes = self.model.unwarped(means - HOPE * doubts)[: self.model.count]
        return self.holes.around(hopes) if self.holes else None

    def _terms(self, means: Matrix, doubts: Matrix, aims: Matrix | None) -> Matrix:
        """A row for each output. Their sum is the logarithm of the expected gain."""
        gains = np.zeros((self.model.count, means.shape[1]))
        if self.holes and aims is not None:
            gains = self.model.gains(means, doubts, aims) - np.log(self.holes.span)[:, None]
            gains = -np.logaddexp(-gains, -np.log(MOST_GAIN))
        return np.nan_to_num(np.vstack([gains, self.model.chance(means, doubts)]), nan=-1e9, neginf=-1e9)

    def _judged(self, points: Matrix) -> tuple[Vector, Matrix, Matrix]:
        means, doubts, _ = self.model.predict(points)
        return self._terms(means, doubts, self._aims(means, doubts)).sum(axis=0), means, doubts

    def _climbed(self, starts: Matrix) -> Matrix:
        """Each towards its own hole, along the coordinates that have no grid."""
        aims, fixed = self._aims(*self.model.predict(starts)[:2]), self.problem.space.discrete
        aims = None if aims is None else np.tile(aims, 3)
        unit = 0.05 * (self.upper - self.lower) + 1e-100
        if fixed.all():
            return starts

        def loss(flat: Vector) -> tuple[float, Vector]:
            means, doubts, gradient = self.model.predict(flat.reshape(starts.shape) * unit)
            step = 1e-4 * doubts
            moved = np.hstack([means, means + step, means]), np.hstack([doubts, doubts, doubts + step])
            terms, by_mean, by_doubt = np.split(self._terms(*moved, aims), 3, axis=1)
            slopes = gradient((by_mean - terms) / step, (by_doubt - terms) / step)
            return -terms.sum(), -np.nan_to_num(slopes * unit).ravel()

        bounds = np.column_stack([(np.where(fixed, starts, end) / unit).ravel() for end in (self.lower, self.upper)])
        options = {"maxfun": CLIMB, "maxls": 8, "ftol": 1e-4}
        found = minimize(loss, (starts / unit).ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        points = found.x.reshape(starts.shape) * unit
        points = np.where(points < self.lower + 1e-9 * unit, self.lower, points)
        return np.where(fixed, starts, np.where(points > self.upper - 1e-9 * unit, self.upper, points))

    def _first_candidates(self, leaders: Matrix) -> Matrix:
        random, unordered = self.random, self.problem.space.unordered
        ones, others = self._some(leaders, 2 * DRAWS), self._some(leaders, 6 * DRAWS).reshape(2 * DRAWS, 3, -1)
        distances = np.square((others - ones[:, None]) / self.extents).sum(axis=2)
        others = others[np.arange(len(ones)), np.where(distances > 0, distances, np.inf).argmin(axis=1)]
        between = np.where(unordered, ones, ones + random.uniform(-0.5, 1, (len(ones), 1)) * (others - ones))
        crossed = np.where(random.random(ones.shape) < 0.5, ones, others)[: DRAWS // 2]
        return np.vstack([self._anywhere(), between, crossed, self._near(leaders), self._changed(leaders)])

    def _some(self, points: Matrix, count: int = DRAWS) -> Matrix:
        return points[self.random.integers(len(points), size=count)]

    def _anywhere(self) -> Matrix:
        """Often on a bound, where trade-offs tend to lie."""
        reach = (self.upper - self.lower) * np.where(self.problem.space.unordered, 0, 0.25)
        return self.random.uniform(self.lower - reach, self.upper + reach, (DRAWS, len(reach)))

    def _near(self, points: Matrix) -> Matrix:
        radii = np.exp(self.random.uniform(-6, -1, (DRAWS, 1))) * (self.upper - self.lower)
        moves = radii * self.random.standard_normal(radii.shape) * ~self.problem.space.unordered
        return self._some(points) + moves * (self.random.random(radii.shape) < self.random.uniform(0.3, 1.5))

    def _changed(self, points: Matrix) -> Matrix:
        """In one variable or two."""
        size = len(self.lower)
        which = (np.arange(size) == self.random.integers(size, size=(DRAWS, 1))) | (
            self.random.random((DRAWS, size)) < 0.5 / size
        )
        return np.where(which, self._anywhere(), self._some(points))

    def _on_grids(self, points: Matrix) -> Matrix:
        points = points.clip(self.lower, self.upper)
        for coordinate, grid in self.problem.space.grids.items():
            points[:, coordinate] = grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, points[:, coordinate])]
        return self._on_equalities(np.unique(points, axis=0))

    def _on_equalities(self, points: Matrix) -> Matrix:
        freedom = self.extents * ~self.problem.space.discrete
        return moved_onto(self.model, points, (self.lower, self.upper), freedom) if self.problem.equalities else points
