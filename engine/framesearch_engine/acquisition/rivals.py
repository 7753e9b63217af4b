"""Where noisy results are worth most: where they best tell the believed minimum from the points that may beat it.

That is seldom at the minimum. A slope is measured best from well up the sides, as far as the surrogate can be trusted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..arrays import Mask, Matrix, Vector
from ..data.subsets import LowRegion
from ..problem.space import Space
from ..surrogates.estimates import SURE
from ..surrogates.process import Posterior
from ..surrogates.surrogate import FAILURES, Surrogate
from .descent import minimum

_CANDIDATES = 240
_RIVALS = 60
_REACH = 3.0  # Of a step, in spreads of the low rows.
_WIDEST = 1.6  # Of a candidate, in radii of the frame.


@dataclass(frozen=True, eq=False)
class Rivals:
    space: Space
    region: LowRegion
    surrogate: Surrogate
    random: np.random.Generator

    def minimum(self, start: Vector) -> Vector:
        """Of the surrogate, within reach of `start` and on the grids."""
        space = self.space
        point = self._descended(start, ~space.unordered)
        if not space.discrete.any():
            return point
        point = space.snap(point)
        moves = [(each, step) for each in np.flatnonzero(space.discrete).tolist() for step in (-1, 1)]
        points = np.array([point, start, *(space.shifted(point, *move) for move in moves)])
        value, *limits = self.surrogate.at(points)
        excess = sum((np.maximum(each.means - each.process.warp(0.0), 0) for each in limits), np.zeros(len(points)))
        return self._descended(points[np.lexsort((value.means, excess))[0]], ~space.discrete)

    def unless_higher(self, point: Vector, other: Vector) -> Vector:
        """The first, unless the surrogate is fairly sure that the other is better."""
        value, *_ = posteriors = self.surrogate.at(np.array([point, other]))
        contrast, chances = np.array([1, -1]), self._chance(posteriors)
        deviation = np.sqrt(max(contrast @ value.covariances(value) @ contrast, 0))
        return point if contrast @ value.means <= 2 * SURE * deviation and chances[0] > chances[1] / 2 else other

    def _descended(self, start: Vector, free: Mask) -> Vector:
        space, spreads = self.space, self.region.frame.spreads
        box = np.maximum(space.lower, start - _REACH * spreads), np.minimum(space.upper, start + _REACH * spreads)
        return minimum(self.surrogate, start, free, box, spreads, 1.2 * SURE)

    def design(self, centre: Vector, awaited: Matrix, count: int, repeats: int) -> tuple[list[Vector], float]:
        """Points to evaluate so many times each; and by how much a rival may well beat the centre."""
        if not self.space.dimension:
            return [centre] * count, 0.0
        process, candidates = self.surrogate.processes[0], self._around(centre, _CANDIDATES, 0.3)
        rivals, weights, threat = self._rivals(centre, candidates)
        candidates = np.vstack([awaited, candidates, rivals[: _RIVALS // 2]])
        posteriors, at_rivals = self.surrogate.at(candidates), process.at(np.vstack([centre, rivals]))
        links = at_rivals.covariances(at_candidates := posteriors[0])
        links = np.sqrt(weights)[:, None] * (links[1:] - links[0])
        heights = np.maximum(process.warp.inverse(at_candidates.means) - self.region.floor, 0) / self.region.depth
        among, nuggets = (
            at_candidates.covariances(at_candidates),
            process.kernel.nuggets(at_candidates.features, heights, repeats),
        )
        variances, chances = at_candidates.variances + nuggets, self._chance(posteriors, slack=1.0)
        chosen, updates = [], np.zeros((len(awaited) + count, len(candidates)))
        for turn in range(len(updates)):
            worth = (chances * np.square(links).sum(axis=0) / variances)[len(awaited) :]
            place = turn if turn < len(awaited) else len(awaited) + int(np.argmax(worth))
            chosen.append(candidates[place])
            root = np.sqrt(variances[place])
            updates[turn] = (among[place] - updates[:turn, place] @ updates[:turn]) / root
            links -= np.outer(links[:, place] / root, updates[turn])
            variances = np.maximum(variances - np.square(updates[turn]), nuggets + 1e-12)
        return chosen[len(awaited) :], threat * process.warp.unit * process.warp.distance

    def _rivals(self, centre: Vector, candidates: Matrix) -> tuple[Matrix, Vector, float]:
        """Points that may be lower, each with the rate at which its expected gain grows with its variance."""
        at_centre = self.surrogate.processes[0].at(centre[None])

        def judged(points: Matrix) -> Matrix:
            posteriors = self.surrogate.at(points)
            variances = posteriors[0].variances + at_centre.variances - 2 * at_centre.covariances(posteriors[0])[0]
            deviations, gaps = np.sqrt(np.maximum(variances, 1e-14)), posteriors[0].means - at_centre.means
            chances = self._chance(posteriors)
            rates = chances * np.exp(-0.5 * np.minimum(np.square(gaps / deviations), 200)) / deviations
            return np.array([rates * deviations**2, rates, (2.5 * deviations - gaps) * (chances > 0.5)])

        tried = self.region.data.points[-_RIVALS:]
        points = np.vstack([candidates, self._around(centre, _CANDIDATES // 2, 0.03), tried])
        scores = judged(points)
        # Rivals lie along the flat directions, which few random points find. Mixtures of the best ones do.
        for _ in range(2):
            parents = points[np.argsort(-scores[0], kind="stable")[: _RIVALS // 2]] - centre
            pairs = parents[self.random.integers(len(parents), size=(2, 2 * _RIVALS))]
            mixed = self._snapped(centre, (pairs * self.random.normal(0.3, 0.6, (2, 2 * _RIVALS, 1))).sum(axis=0))
            points, scores = np.vstack([points, mixed]), np.hstack([scores, judged(mixed)])
        best = np.argsort(-scores[0], kind="stable")[:_RIVALS]
        return points[best], scores[1, best], float(scores[2].max())

    def _chance(self, posteriors: list[Posterior], slack: float = 0.0) -> Vector:
        """Of being feasible, or outside by no more than `slack` of a constraint's typical size."""
        chances = np.ones(len(posteriors[0].cross))
        for key, limit in zip(self.surrogate.keys[1:], posteriors[1:], strict=True):
            room = limit.process.warp(0.0) + slack * (key != FAILURES) - limit.means
            chances *= ndtr(room / limit.deviations)
        return chances + 1e-9

    def _around(self, centre: Vector, count: int, nearest: float) -> Matrix:
        """Half of them move every variable, and half only a few."""
        space, frame, random = self.space, self.region.frame, self.random
        radii = np.exp(random.uniform(np.log(nearest), np.log(_WIDEST), (count, 1)))
        moves = frame.offsets(random.standard_normal((count, space.dimension)))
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
        reach = 2 * _REACH * np.where(self.space.discrete, np.inf, self.region.frame.spreads)
        return self.space.snap(centre + np.where(self.space.unordered, 0, np.clip(moves, -reach, reach)))
