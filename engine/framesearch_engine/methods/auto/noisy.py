"""`auto` for results that scatter: open around the start, then fit a surface and plan a batch, again and again."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from ...arrays import Vector
from ...checking import Checked
from ...noise.picture import Picture
from ...noise.sites import MOST_SITES
from ...noise.surface import Surface
from ...noise.tally import Tally
from ...problem import Outcome, Problem
from ...problem.goal import Outputs
from ...problem.space import Space
from ...problem.variable import Value, Variable
from ...state import saved
from ..perturbation import perturbed_pair
from .method import AutoMethod
from .noisy_plan import Planner

_OPENING = 0.5  # In scaled units. Smaller moves would show only noise.
_MOST_OPENING_PAIRS = MOST_SITES // 4
_BATCH_SHARE, _LARGEST_BATCH = 12, 400  # A batch adds a twelfth to the results, since fewer hardly change the surface.
_CENTRE_SHARE = 0.2  # Of a batch. Repeats at the believed minimum measure its value and the noise.
_PER_REPEAT, _MOST_REPEATS = 120, 40  # Each point goes out once more for so many results, to keep the sites few.
_MOST_AWAITED = 100  # Open trials that a plan allows for.
_PERTURB_EVERY = 40  # Times n + 1 results.
_LEAST_TO_CONVERGE, _CALM_PLANS = 30, 3  # Times n + 1 results; and plans in a row that see no rival.
_TOLERANCE_IN_NOISES = (
    10  # Times the root of `tolerance`: 3% of the noise by default, which takes thousands of results.
)
_TARGET_ERRORS = 2.0


@saved("auto under noise")
@dataclass(eq=False)
class NoisyMethod:
    """It learns through `note`, which has the values that were really evaluated. `observe` only closes a proposal."""

    Options: ClassVar[type[Checked]] = AutoMethod.Options

    random: np.random.Generator
    tally: Tally
    planned: list[Vector]
    open: dict[int, Vector] = field(default_factory=dict)
    next_key: int = 0
    believed: float = -math.inf  # The best value at the last plan; infinity if no point seemed feasible.
    perturbed_at: int = 0
    calm_plans: int = 0
    converged: bool = False

    @staticmethod
    def unit(variable: Variable) -> float:
        return AutoMethod.unit(variable)

    @classmethod
    def begin(cls, problem: Problem, random: np.random.Generator) -> Self:
        method, start = cls(random, Tally(1 + problem.constraint_count), []), problem.space.start
        method.planned = [start, start, *method._opening(problem.space, start, _OPENING)]
        return method

    def propose(self, problem: Problem) -> tuple[int, Vector]:
        if not self.planned:
            self.planned = self._plan(problem)
        self.next_key += 1
        self.open[self.next_key] = self.planned.pop(0)
        return self.next_key, self.open[self.next_key]

    def observe(self, problem: Problem, key: int | None, point: Vector, outcome: Outcome) -> None:
        self.open.pop(key or 0, None)

    def note(
        self,
        problem: Problem,
        trial_id: int | None,
        x: list[Value],
        outcome: Outcome,
        outputs: Outputs | None,
        is_users: bool,
    ) -> bool:
        """Take a result, and say whether it calls the search's answer into question."""
        self.tally.note(problem.space.encode(x), trial_id, x, outcome, outputs)
        if is_news := is_users and outcome.violation == 0 and outcome.value < self.believed:
            self.planned, self.believed, self.calm_plans = [], -math.inf, 0
        return is_news

    def has_reached(self, problem: Problem, target: float) -> bool:
        """Whether the best point's mean is surely that low. Most calls need no new surface to say no."""
        if self.believed > target or not self.tally.finite:
            return False
        picture = self.tally.picture(problem)
        best, is_measured = picture.best, picture.land.sites.knows_noise
        return is_measured and best.violation == 0 and best.value + _TARGET_ERRORS * (best.error or 0) <= target

    def _opening(self, space: Space, centre: Vector, radius: float) -> list[Vector]:
        """Mirrored pairs that move every variable by half the radius or more."""
        shape = min(space.dimension + 1, _MOST_OPENING_PAIRS), space.dimension
        moves = self.random.uniform(-1, 1, shape)
        moves = radius * (np.sign(moves) + moves) / 2
        points = centre + np.vstack([moves, -moves])
        for coordinate in np.flatnonzero(space.discrete).tolist():
            if space.unordered[coordinate]:
                points[:, coordinate] = self.random.permutation(len(points)) + self.random.integers(2**30)
                points[:, coordinate] %= space.counts[coordinate]
            elif (spacing := space.spacing(centre, coordinate)) > radius:
                points[:, coordinate] += (points[:, coordinate] - centre[coordinate]) * (spacing / radius - 1)
        return list(space.snap(points))

    def _plan(self, problem: Problem) -> list[Vector]:
        space, tally = problem.space, self.tally
        finite = tally.finite
        if len(finite) < min(space.dimension + 2, _MOST_OPENING_PAIRS, max(1, space.size // 2)) and (
            sum(pool.count for pool in finite) < _LEAST_TO_CONVERGE
        ):
            # Results are awaited, or nearly all failed: then further out while none is finite, and else nearer.
            failures = sum(pool.failures for pool in tally.pools.values())
            decades = min(failures / (4 * space.dimension + 4), 3) * self.random.uniform(-1, 0 if finite else 1)
            centre = finite[-1].point if finite else space.start
            return [*self._opening(space, centre, _OPENING * 10**decades), centre]
        picture = tally.picture(problem)
        planner = Planner(space, picture, picture.limits + self._walls(picture), self.random)
        centre = planner.minimum(picture.land.sites.points[picture.best.site])
        size = min(max(min(space.dimension, 40) // 2 + 2, tally.results // _BATCH_SHARE), _LARGEST_BATCH)
        repeats = min(1 + tally.results // _PER_REPEAT, _MOST_REPEATS)
        at_centre = max(round(_CENTRE_SHARE * size), 1 if picture.land.sites.knows_noise else 2)
        awaited = np.array([centre, *list(self.open.values())[-_MOST_AWAITED:]])
        points, threat = planner.design(centre, awaited, max(math.ceil((size - at_centre) / repeats), 1), repeats)
        self._take_stock(problem, picture, threat)
        return [centre] * at_centre + points * repeats + self._perturbations(space, centre)

    def _walls(self, picture: Picture) -> list[Surface]:
        """If any result failed, a surface that is positive where most do."""
        pools = list(self.tally.pools.values())[-MOST_SITES:]
        if not any(pool.failures for pool in pools):
            return []
        failures, counts = np.array([(pool.failures, pool.failures + pool.count) for pool in pools], dtype=float).T
        points, shares = np.array([pool.point for pool in pools]), failures / counts
        if not (near := picture.land.frame.sees(points)).any():
            return []
        # Results that always fail, or never, still leave the edge between them in doubt.
        scatters = failures * (1 - shares) + 0.02 * (counts - 1)
        return [Surface.fit(picture.land.frame, points[near], counts[near], shares[near] - 0.5, scatters[near])]

    def _perturbations(self, space: Space, centre: Vector) -> list[Vector]:
        """The pair that Theorem 1 needs. It is also a look beyond the basin."""
        if self.tally.results < self.perturbed_at + _PERTURB_EVERY * (space.dimension + 1):
            return []
        self.perturbed_at = self.tally.results
        return perturbed_pair(space, centre, 10 ** self.random.uniform(-1, 0.3), self.random)

    def _take_stock(self, problem: Problem, picture: Picture, threat: float) -> None:
        best, sites, space = picture.best, picture.land.sites, problem.space
        self.believed = math.inf if best.violation else best.value
        # Where the noise dies away, the test is that of a run without any.
        highest = max(float(pool.means[0]) for pool in self.tally.finite)
        enough = _TOLERANCE_IN_NOISES * math.sqrt(problem.accuracy) * sites.noise()
        enough = max(enough, problem.accuracy**2 * min(highest - best.value, 1e6 * picture.land.depth))
        has_evidence = sites.knows_noise and (picture.has_relief or len(self.tally.pools) >= space.size)
        self.calm_plans = self.calm_plans + 1 if threat <= enough and has_evidence and not best.violation else 0
        is_late = self.tally.results >= _LEAST_TO_CONVERGE * (space.dimension + 1)
        self.converged = is_late and self.calm_plans >= _CALM_PLANS
