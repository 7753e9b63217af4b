"""Where noisy results are worth most: where they best tell the believed minimum from the points that may beat it.

That is seldom at the minimum. A slope is measured best from well up the sides, as far as the surface can be trusted.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Matrix, Vector
from ...noise.picture import SURE, Picture
from ...noise.surface import Surface
from ...problem.space import Space

_CANDIDATES = 240
_RIVALS = 60
_REACH = 3.0  # Of a step, in spreads of the low sites.
_WIDEST = 1.6  # Of a candidate, in radii of the frame.


@dataclass(frozen=True, eq=False)
class Planner:
    space: Space
    picture: Picture
    limits: list[Surface]  # With that of the failures, if there were any.
    random: np.random.Generator

    def minimum(self, start: Vector) -> Vector:
        """Of the surface, within reach of `start` and on the grids."""
        space = self.space
        point = self._descended(start, ~space.unordered)
        if not space.discrete.any():
            return point
        point = space.snap(point)
        moves = [(each, step) for each in np.flatnonzero(space.discrete).tolist() for step in (-1, 1)]
        points = np.array([point, start, *(space.shifted(point, *move) for move in moves)])
        violations = sum((np.maximum(limit.means(points), 0) for limit in self.limits), np.zeros(len(points)))
        return self._descended(points[np.lexsort((self.picture.value.means(points), violations))[0]], ~space.discrete)

    def _descended(self, start: Vector, free: np.ndarray) -> Vector:
        from scipy import optimize  # Slow to import, and most runs never need it.

        if not free.any():
            return start
        spreads, size = self.picture.land.frame.spreads[free], int(free.sum())
        margins = np.array([SURE * 1.2 * np.sqrt(limit.at(start[None]).variances[0]) for limit in self.limits])
        known: dict[bytes, tuple[Vector, Matrix]] = {}

        def outputs(step: Vector) -> tuple[Vector, Matrix]:
            if step.tobytes() not in known:
                points = np.tile(start, (size + 1, 1))
                points[:, free] += spreads * (step + 1e-4 * np.eye(size + 1, size, -1))
                means = np.array([surface.means(points) for surface in (self.picture.value, *self.limits)])
                known[step.tobytes()] = means[:, 0], (means[:, 1:] - means[:, :1]) / 1e-4
            return known[step.tobytes()]

        lower = np.maximum((self.space.lower - start)[free] / spreads, -_REACH)
        upper = np.minimum((self.space.upper - start)[free] / spreads, _REACH)
        inside = {"type": "ineq", "fun": lambda s: -outputs(s)[0][1:] - margins, "jac": lambda s: -outputs(s)[1][1:]}
        step = optimize.minimize(
            lambda step: (outputs(step)[0][0], outputs(step)[1][0].copy()),
            np.zeros(size),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(lower, upper),
            constraints=[inside] if self.limits else [],
            options={"maxiter": 25, "ftol": 1e-5},
        ).x
        point = start.copy()
        point[free] += spreads * np.nan_to_num(step)
        return np.clip(point, self.space.lower, self.space.upper)

    def design(self, centre: Vector, awaited: Matrix, count: int, repeats: int) -> tuple[list[Vector], float]:
        """Points to evaluate so many times each; and by how much a rival may well beat the centre."""
        if not self.space.dimension:
            return [centre] * count, 0.0
        surface, candidates = self.picture.value, self._around(centre, _CANDIDATES, 0.3)
        rivals, weights, threat = self._rivals(centre, candidates)
        candidates = np.vstack([awaited, candidates, rivals[: _RIVALS // 2]])
        at_candidates, at_rivals = surface.at(candidates), surface.at(np.vstack([centre, rivals]))
        links = at_rivals.covariances(at_candidates)
        links = np.sqrt(weights)[:, None] * (links[1:] - links[0])
        among, scatter = at_candidates.covariances(at_candidates), at_candidates.scatter(repeats)
        variances, chances = at_candidates.variances + scatter, self._chance(candidates, slack=1.0)
        chosen, updates = [], np.zeros((len(awaited) + count, len(candidates)))
        for turn in range(len(updates)):
            worth = (chances * np.square(links).sum(axis=0) / variances)[len(awaited) :]
            place = turn if turn < len(awaited) else len(awaited) + int(np.argmax(worth))
            chosen.append(candidates[place])
            root = np.sqrt(variances[place])
            updates[turn] = (among[place] - updates[:turn, place] @ updates[:turn]) / root
            links -= np.outer(links[:, place] / root, updates[turn])
            variances = np.maximum(variances - np.square(updates[turn]), scatter + 1e-12)
        return chosen[len(awaited) :], threat * surface.unit

    def _rivals(self, centre: Vector, candidates: Matrix) -> tuple[Matrix, Vector, float]:
        """Points that may be lower, each with the rate at which its expected gain grows with the doubt about it."""
        surface, sites = self.picture.value, self.picture.land.sites.points
        at_centre = surface.at(centre[None])

        def judged(points: Matrix) -> Matrix:
            forecast = surface.at(points)
            doubts = forecast.variances + at_centre.variances - 2 * at_centre.covariances(forecast)[0]
            doubts, gaps = np.sqrt(np.maximum(doubts, 1e-14)), forecast.means - at_centre.means
            chances = self._chance(points)
            rates = chances * np.exp(-0.5 * np.minimum(np.square(gaps / doubts), 200)) / doubts
            return np.array([rates * doubts**2, rates, (2.5 * doubts - gaps) * (chances > 0.5)])

        points = np.vstack([candidates, self._around(centre, _CANDIDATES // 2, 0.03), sites[-_RIVALS:]])
        scores = judged(points)
        # Rivals lie along the flat directions, which few random points find. Mixtures of the best ones do.
        for _ in range(2):
            parents = points[np.argsort(-scores[0], kind="stable")[: _RIVALS // 2]] - centre
            pairs = parents[self.random.integers(len(parents), size=(2, 2 * _RIVALS))]
            mixed = self._snapped(centre, (pairs * self.random.normal(0.3, 0.6, (2, 2 * _RIVALS, 1))).sum(axis=0))
            points, scores = np.vstack([points, mixed]), np.hstack([scores, judged(mixed)])
        best = np.argsort(-scores[0], kind="stable")[:_RIVALS]
        return points[best], scores[1, best], float(scores[2].max())

    def _chance(self, points: Matrix, slack: float = 0.0) -> Vector:
        """Of being feasible, or outside by no more than `slack` of a constraint's typical size."""
        from scipy import special

        chances = np.ones(len(points))
        for limit in self.limits:
            forecast, is_wall = limit.at(points), limit not in self.picture.limits
            chances *= special.ndtr((slack * (not is_wall) - forecast.means) / np.sqrt(forecast.variances))
        return chances + 1e-9

    def _around(self, centre: Vector, count: int, nearest: float) -> Matrix:
        """Half of them move every variable, and half only a few."""
        space, frame, random = self.space, self.picture.land.frame, self.random
        radii = np.exp(random.uniform(np.log(nearest), np.log(_WIDEST), (count, 1)))
        moves = frame.offsets(random.standard_normal((count, int((~space.unordered).sum()))))
        few = random.random((count // 2, space.dimension)) < 1 / space.dimension
        few[np.arange(len(few)), random.integers(space.dimension, size=len(few))] = True
        spreads = frame.spreads.copy()
        for coordinate in np.flatnonzero(space.discrete).tolist():
            spreads[coordinate] = max(spreads[coordinate], space.spacing(centre, coordinate))
        moves[: len(few)] = few * 2 * spreads * random.standard_normal(few.shape)
        points = self._snapped(centre, radii * moves)
        for coordinate in np.flatnonzero(space.unordered).tolist():
            changed = random.random(count) < 0.5 / space.unordered.sum()
            points[changed, coordinate] = random.integers(int(space.counts[coordinate]), size=int(changed.sum()))
        return points

    def _snapped(self, centre: Vector, moves: Matrix) -> Matrix:
        reach = 2 * _REACH * np.where(self.space.discrete, np.inf, self.picture.land.frame.spreads)
        return self.space.snap(centre + np.where(self.space.unordered, 0, np.clip(moves, -reach, reach)))
