"""The point where an acquisition function is highest: candidates of several kinds, a few generations, and a climb."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Matrix, Vector
from ..problem import Problem
from .descent import moved_onto_equalities, steps_of
from .improvement import Acquisition

_DRAWS = 50  # Candidates of each kind.
_PARENTS, _GENERATIONS = 8, 2
_CLIMBERS, _CLIMB = 3, 12


@dataclass(frozen=True, eq=False)
class Maximizer:
    problem: Problem
    acquisition: Acquisition
    box: tuple[Vector, Vector]
    random: np.random.Generator

    def best(self, good: Matrix, climbs: bool = True) -> tuple[Vector, float] | None:
        """A new point and its worth. Most candidates are made from the `good` points."""
        points = self._allowed(self._first_candidates(good))
        scores = self.acquisition(points)
        for _ in range(_GENERATIONS):
            parents = points[np.argsort(-scores)[:_PARENTS]]
            children = self._allowed(np.vstack([self._near(parents), self._changed(parents)]))
            points, scores = np.vstack([points, children]), np.append(scores, self.acquisition(children))
        points = points[np.argsort(-scores)[: 3 * _PARENTS]]
        if climbs and not self.problem.space.discrete.all():
            points = np.vstack([self._allowed(self._climbed(points[:: _PARENTS // 2][:_CLIMBERS])), points])
        points = self.problem.space.snap(points)
        scores = self.acquisition(points)
        place = next((each for each in np.argsort(-scores) if self.problem.is_new(points[each])), None)
        return None if place is None else (points[place].copy(), float(scores[place]))

    def anywhere(self, count: int = _DRAWS) -> Matrix:
        """Often on a bound, where answers tend to lie. Half of them have their sizes spread over the decades."""
        space, (lower, upper) = self.problem.space, self.box
        beyond = np.where(space.unordered, 0.5 / (upper - lower + 1), 0.15)
        shares = self.random.uniform(-beyond, 1 + beyond, (count, space.dimension))
        low, high = (np.where(space.is_size, each + space.log_offsets, 1) for each in (lower, upper))
        is_logarithmic = space.is_size & (np.arange(count)[:, None] % 2 == 0)
        return np.where(
            is_logarithmic, low * (high / low) ** shares - space.log_offsets, lower + (upper - lower) * shares
        )

    def _climbed(self, starts: Matrix) -> Matrix:
        """All at once, by L-BFGS on differences, along the coordinates that have no grid."""
        from scipy.optimize import minimize  # Slow to import, and many runs never need it.

        free, (lower, upper) = ~self.problem.space.discrete, self.box
        units, size = 0.05 * steps_of(self.problem.space, self.box, starts)[:, free], int(free.sum())
        acquisition, nudges = self.acquisition.smooth_around(starts, size + 1), 1e-4 * np.eye(size + 1, size, -1)

        def loss(flat: Vector) -> tuple[float, Vector]:
            points = np.tile(starts, (size + 1, 1, 1))
            points[..., free] += (flat.reshape(units.shape) + nudges[:, None]) * units
            scores = acquisition(points.reshape(-1, len(free))).reshape(size + 1, -1)
            return -scores[0].sum(), ((scores[0] - scores[1:]) / 1e-4).T.ravel()

        bounds = np.column_stack([((end - starts)[:, free] / units).ravel() for end in self.box])
        options = {"maxfun": _CLIMB, "maxls": 8, "ftol": 1e-4}
        moves = minimize(loss, np.zeros(units.size), jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        points, hair = starts.copy(), 1e-9 * (upper - lower)
        points[:, free] += np.nan_to_num(moves).reshape(units.shape) * units
        return np.where(points < lower + hair, lower, np.where(points > upper - hair, upper, points))

    def _first_candidates(self, good: Matrix) -> Matrix:
        random, space = self.random, self.problem.space
        ones, others = self._some(good, 2 * _DRAWS), self._some(good, 6 * _DRAWS).reshape(2 * _DRAWS, 3, -1)
        distances = np.square((others - ones[:, None]) / (self.box[1] - self.box[0] + 1e-100)).sum(axis=2)
        others = others[np.arange(len(ones)), np.where(distances > 0, distances, np.inf).argmin(axis=1)]
        between = np.where(space.unordered, ones, ones + random.uniform(-0.5, 1, (len(ones), 1)) * (others - ones))
        crossed = np.where(random.random(ones.shape) < 0.5, ones, others)[: _DRAWS // 2]
        return np.vstack([good, self.anywhere(), between, crossed, self._near(good), self._changed(good)])

    def _some(self, points: Matrix, count: int = _DRAWS) -> Matrix:
        return points[self.random.integers(len(points), size=count)]

    def _near(self, points: Matrix) -> Matrix:
        space, centres = self.problem.space, self._some(points)
        radii = np.exp(self.random.uniform(-6, -1, (_DRAWS, 1))) * steps_of(space, self.box, centres)
        moves = radii * self.random.standard_normal(radii.shape) * ~space.unordered
        return centres + moves * (self.random.random(radii.shape) < self.random.uniform(0.3, 1.5, (_DRAWS, 1)))

    def _changed(self, points: Matrix) -> Matrix:
        """In one variable or two."""
        size = self.problem.space.dimension
        one = np.arange(size) == self.random.integers(size, size=(_DRAWS, 1))
        return np.where(one | (self.random.random(one.shape) < 0.5 / size), self.anywhere(), self._some(points))

    def _allowed(self, points: Matrix) -> Matrix:
        """Inside the box, on the grids, and on the surrogate's equalities."""
        space, points = self.problem.space, points.clip(*self.box)
        for coordinate, grid in space.grids.items():
            points[:, coordinate] = grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, points[:, coordinate])]
        points, surrogate = np.unique(points, axis=0), self.acquisition.surrogate
        return moved_onto_equalities(space, surrogate, points, self.box) if surrogate.equalities else points
