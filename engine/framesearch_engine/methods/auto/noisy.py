"""Infill points under noise, a batch at a time: replicates of the believed minimum, and points that test it."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...acquisition.rivals import Rivals
from ...arrays import Matrix, Vector
from ...data.subsets import MOST_LOW_ROWS
from ...local.region import Region
from ...local.samples import Samples, capacity
from ...local.search import outputs_of
from ...local.trust_search import TrustSearch
from ...problem import Outcome, Problem
from ...problem.space import Space
from ...state import saved
from ...surrogates.estimates import Estimates
from .design import extents_of, initial_design
from .infill import Infill
from .schedule import FIRST_INFILL, is_roomy, is_searchable, suits_first_infill

MOST_SAMPLES = 200
_ELSEWHERE = 0.1  # The share of the later points that look for other minima.
_OPENING = 0.5  # In scaled units. Smaller moves would show only noise.
_MOST_OPENING_PAIRS = MOST_LOW_ROWS // 4
_BATCH_SHARE, _LARGEST_BATCH = 12, 400  # A batch adds a twelfth to the results, since fewer hardly change the model.
_CENTRE_SHARE = 0.2  # Of a batch. Replicates of the believed minimum measure its value and the noise.
_PER_REPLICATE, _MOST_REPLICATES = 120, 40  # Each point goes out once more for so many results, to keep the rows few.
_MOST_AWAITED = 100  # Open trials that a batch allows for.
_LEAST_TO_CONVERGE, _CALM_BATCHES = 30, 3  # Times n + 1 results; and batches in a row that see no rival.
# Times the root of `tolerance`. That is 3% of the noise by default, which takes thousands of results.
_TOLERANCE_IN_NOISES = 10


@saved("auto noisy infill")
@dataclass(eq=False)
class NoisyInfill:
    """In a box, the first points are those of expected improvement, and later some still look for other minima."""

    samples: Samples = field(default_factory=Samples)  # The latest results of a composite objective, with their pieces.
    infill: Infill = field(default_factory=Infill)
    calm_batches: int = 0
    converged: bool = False

    @classmethod
    def begin(cls, problem: Problem, random: np.random.Generator) -> tuple[Self, list[Vector]]:
        space, start = problem.space, problem.space.start
        if suits_first_infill(space):
            return cls(), [start, *initial_design(space, start, 1, random)]
        return cls(), [start, start, *_mirrored_pairs(space, start, _OPENING, random)]

    def next_points(
        self, problem: Problem, key: int, awaited: Matrix, random: np.random.Generator, has_model: bool
    ) -> list[Vector]:
        space, data = problem.space, problem.data()
        is_first = data.results + len(awaited) < FIRST_INFILL * (space.dimension + 1) and not problem.is_composite
        if has_model and is_first and suits_first_infill(space):
            return self._infill_point(problem, awaited, random, is_first) or [space.start]
        enough = min(space.dimension + 2, _MOST_OPENING_PAIRS, max(1, space.size // 2))
        if has_model and (data.works.sum() >= enough or data.counts.sum() >= _LEAST_TO_CONVERGE):
            estimates = Estimates.of(problem, data)
            if estimates.surrogate:
                rivals = Rivals(space, estimates.region, estimates.surrogate, random)
                batch = self._batch(problem, estimates, rivals, awaited[-_MOST_AWAITED:])
                if is_searchable(space) and not is_roomy(space) and random.random() < _ELSEWHERE * len(batch):
                    batch += self._infill_point(problem, awaited, random, is_first=False)
                return batch
        # Results are awaited, or nearly all failed: then further out while none is finite, and else nearer.
        decades = min(data.failures.sum() / (4 * space.dimension + 4), 3) * random.uniform(-1, not data.works.any())
        centre = data.points[data.works][-1] if data.works.any() else space.start
        return [*_mirrored_pairs(space, centre, _OPENING * 10**decades, random), centre]

    def observe(self, problem: Problem, key: int | None, point: Vector, outcome: Outcome) -> None:
        if problem.is_composite and outputs_of(outcome, problem) is not None:
            self.samples.add(point, outcome)
            self.samples = self.samples.only(np.arange(len(self.samples))[-capacity(outcome, MOST_SAMPLES) :])
        if key is None:
            self.calm_batches = 0

    def _infill_point(
        self, problem: Problem, awaited: Matrix, random: np.random.Generator, is_first: bool
    ) -> list[Vector]:
        point = self.infill.next_point(problem, extents_of(problem.space), awaited, random, is_first)
        return [] if point is None else [point]

    def _batch(self, problem: Problem, estimates: Estimates, rivals: Rivals, awaited: Matrix) -> list[Vector]:
        results, dimension = problem.data().results, problem.space.dimension
        centre = rivals.minimum(best := estimates.data.points[estimates.best.row])
        if len(self.samples) > dimension + 1:
            centre = rivals.unless_higher(self._minimum_of_the_pieces(problem, estimates, best), centre)
        size = min(max(min(dimension, 40) // 2 + 2, results // _BATCH_SHARE), _LARGEST_BATCH)
        replicates = min(1 + results // _PER_REPLICATE, _MOST_REPLICATES)
        at_centre = max(round(_CENTRE_SHARE * size), 1 if estimates.data.knows_noise else 2)
        count = max(math.ceil((size - at_centre) / replicates), 1)
        points, threat = rivals.design(centre, np.vstack([centre, awaited]), count, replicates)
        self.calm_batches = self.calm_batches + 1 if _is_calm(problem, estimates, threat) else 0
        self.converged = results >= _LEAST_TO_CONVERGE * (dimension + 1) and self.calm_batches >= _CALM_BATCHES
        return [centre] * at_centre + points * replicates

    def _minimum_of_the_pieces(self, problem: Problem, estimates: Estimates, best: Vector) -> Vector:
        """Residuals and other pieces tell more than their noisy total. Only the total judges the answer, though."""
        free, frame = ~problem.space.unordered, estimates.region.frame
        shape = np.sqrt(free.sum()) * frame.offsets(np.eye(len(free))).T[np.ix_(free, free)]
        search = TrustSearch.begin(problem, Region.of(best, free, shape), self.samples, self.samples.outcomes[-1])
        return search.minimum_under_noise(problem) if free.any() else best


def _is_calm(problem: Problem, estimates: Estimates, threat: float) -> bool:
    """Whether no rival may well beat the best by more than the tolerance."""
    best, low, data = estimates.best, estimates.region.data, problem.data()
    enough = _TOLERANCE_IN_NOISES * math.sqrt(problem.accuracy) * low.noise()
    # Where the noise dies away, the test is that of a run without any.
    decrease = min(float(np.nanmax(data.means[:, 0])) - best.value, 1e6 * estimates.region.depth)
    has_evidence = low.knows_noise and (estimates.has_relief or len(data) >= problem.space.size)
    return threat <= max(enough, problem.accuracy**2 * decrease) and has_evidence and not best.violation


def _mirrored_pairs(space: Space, centre: Vector, radius: float, random: np.random.Generator) -> list[Vector]:
    """They move every variable by half the radius or more."""
    moves = random.uniform(-1, 1, (min(space.dimension + 1, _MOST_OPENING_PAIRS), space.dimension))
    moves = radius * (np.sign(moves) + moves) / 2
    points = centre + np.vstack([moves, -moves])
    for coordinate in np.flatnonzero(space.discrete).tolist():
        if space.unordered[coordinate]:
            points[:, coordinate] = random.permutation(len(points)) + random.integers(2**30)
            points[:, coordinate] %= space.counts[coordinate]
        elif (spacing := space.spacing(centre, coordinate)) > radius:
            points[:, coordinate] += (points[:, coordinate] - centre[coordinate]) * (spacing / radius - 1)
    return list(space.snap(points))
