"""Which kind of restart comes next, and the points that it opens with."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Vector
from ...local.region import Region
from ...local.samples import Samples
from ...local.search import AWAITED, DESIGN, Proposal
from ...problem import Outcome, Problem
from ...problem.space import Space
from ...state import saved
from ..perturbation import perturbed_pair
from .basins import Basins
from .design import initial_design
from .openings import InfillPoints, Perturbations, ScalingProbes
from .progress import Progress, Watch
from .restart import Kind, Restart

FIRST_CHECK, CHECK_EVERY = 2, 6  # Which of the restarts since the last success are narrow.
WIDE_EVERY = 4  # In a box, one restart in so many is wide and the others are infill points.
REMOTE = 2.0  # Above this `remoteness`, it is the other way round.
ROOMY = 0.07  # Bounds say nothing of scale if the start is under this share of their width.
RESIZED = (3, 5)  # Which of every six restarts try the start at other sizes, where the bounds are roomy or absent.
DECADES = -2.0, 0.5  # By which they resize it. Too large a start hides more, since it saturates.
FIRST_INFILL, LATER_INFILL = 7, 3  # Points before the first local search, and in each later restart, times n + 1.
MOST_FIRST = 15  # With more dimensions, a local search gains more from the first results than a surrogate does.
MOST_GLOBAL = 30  # With more dimensions, a surrogate of the whole box shows too little.
# Radii, in scales.
NARROW = 1e-3, 3e-2
NEIGHBOURHOOD = 0.1
HAIR = 1e-3
SHORTEST_HOP, LONGEST_HOP = 0.01, 10.0


@saved("auto schedule")
@dataclass(eq=False)
class Schedule:
    scales: Vector  # A large but sensible change of each coordinate.
    count: int = 0  # Of the restarts since the leading search ended, but for those of neighbours.
    other_minima: int = 0
    hop: float = 0.5  # The radius of wide restarts, in scales.
    learned: Region | None = None  # Where the search that found the incumbent ended.
    rough: bool = False  # The outputs are not smooth at the incumbent.
    polled: bool = False
    neighbours: list[tuple[Vector, Outcome]] = field(default_factory=list)  # Still to search from, best first.
    is_unchecked: bool = False  # The incumbent comes from before a rebuild, and may no longer be a minimum.
    basins: Basins = field(default_factory=Basins)
    elsewhere: int = 0  # Results that were not a leading search's.
    turns: int = 3  # Counts the restarts that begin while one is under way, from the first that is resized.
    polled_at: Vector | None = None  # The incumbent at the last poll of neighbours.

    def first(self, problem: Problem, random: np.random.Generator, done: Samples, least: int = 0) -> Restart | None:
        """In a box, the surrogate chooses the first points, unless a local search can make more of the outputs."""
        space, left = problem.space, max(FIRST_INFILL * (problem.space.dimension + 1) - len(done), least)
        if (
            not suits_first_infill(space)
            or left <= 0
            or (problem.is_composite and not problem.is_a_worst_case)
            or problem.equalities
        ):
            return None
        design = self._design(space, space.start, random)[max(len(done) - 1, 0) :]
        self.basins.samples = done
        return Restart(
            "first", InfillPoints(space.start, self.scales, design, left=left - len(design)), Watch(leads=True)
        )

    def _design(self, space: Space, centre: Vector, random: np.random.Generator) -> list[Proposal]:
        """A run has only one."""
        points = initial_design(space, centre, self.scales, random)
        return [] if self.basins.design_values else [Proposal(point, DESIGN) for point in points]

    def remoteness(self, progress: Progress) -> float:
        """About 0.7 if the start was like any point of the box, and large if the bounds are far wider than need be."""
        if len(values := [each for each in self.basins.design_values if each < math.inf]) < 2:
            return 0.0
        above = max(float(np.quantile(values, 0.3)) - progress.outcome.value, 0)
        return math.log1p(min(above / (progress.decrease + progress.variation + 1e-300), 1e100))

    def note_success(self, kind: Kind, is_new: bool) -> None:
        """`is_new` unless it is the leading search's."""
        # A trust search that left something for a narrow restart to find had outputs that it could not model.
        self.rough |= kind == "narrow"
        self.count, self.is_unchecked = 0, False
        if is_new and kind != "narrow":
            self.polled, self.neighbours = False, []

    def note_hop(self, met_a_minimum: bool) -> None:
        """Coming back means that the hop was too short, and a worse minimum that it may have been too long."""
        self.hop = min(max(self.hop * (0.8 if met_a_minimum else 1.7), SHORTEST_HOP), LONGEST_HOP)

    def probes(self, problem: Problem, centre: Vector, outcome: Outcome, samples: Samples) -> Restart:
        radii = on_grids(problem.space, centre, first_radius(problem) * self.scales)
        return Restart("probes", ScalingProbes.begin(problem.space, centre, outcome, radii, samples), Watch(leads=True))

    def next_kind(self, problem: Problem, progress: Progress, is_early: bool) -> Kind:
        """`is_early` while a search is still lowering the incumbent, so that it is too soon to check it."""
        discrete, has_value = problem.space.discrete, progress.outcome.value < math.inf
        has_moved = self.polled_at is None or (self.polled_at != progress.incumbent)[discrete].any()
        if has_value and discrete.any() and (has_moved or self.neighbours or not (is_early or self.polled)):
            return "neighbours"
        if has_value and not is_early and self.is_unchecked:
            return "recheck"
        if has_value and not is_early and (self.count + 1) % CHECK_EVERY == FIRST_CHECK:
            return "narrow"
        if (self.turns if is_early else self.count + 1) % CHECK_EVERY in RESIZED and is_roomy(problem.space):
            return "resized"
        if not is_searchable(problem.space):
            return "wide"
        is_the_exception = not is_early and (self.count + 1) % WIDE_EVERY == 0
        return "infill" if (self.remoteness(progress) < REMOTE) != is_the_exception else "wide"

    def begin_next(self, problem: Problem, progress: Progress, random: np.random.Generator, is_early: bool) -> Restart:
        space, centre, kind = problem.space, progress.incumbent, self.next_kind(problem, progress, is_early)
        if kind == "neighbours":
            if self.polled_at is None or (self.polled_at != centre)[space.discrete].any():
                self.neighbours = []
            points = [] if self.neighbours else self._around(problem, centre, random)
            self.polled, self.polled_at = True, centre
            return _restart(kind, centre, NEIGHBOURHOOD * self.scales, points, must_finish=True)
        self.count, self.turns = self.count + (not is_early), self.turns + is_early
        if kind == "infill":
            design, count = self._design(space, centre, random), LATER_INFILL * (len(centre) + 1)
            return Restart(kind, InfillPoints(centre, self.scales, design, left=count), Watch(leads=False))
        if kind == "resized":
            plain = ~(space.has_scale | space.discrete)
            factors = 10 ** (plain * random.uniform(*DECADES, (2 * pairs_in_a_restart(space), space.dimension)))
            return _restart(kind, centre, self.scales, list(space.snap(space.start * factors)), must_finish=False)
        if kind == "recheck":
            self.count, self.is_unchecked = max(self.count, FIRST_CHECK), False
        if progress.outcome.value == math.inf:
            radii = self.random_radii(random, 0.1, 1.5 ** min(self.count, 15))
        else:
            radii = self.random_radii(random, *((self.hop / 1.5, self.hop * 1.5) if kind == "wide" else NARROW))
        points = [
            each for _ in range(pairs_in_a_restart(space)) for each in perturbed_pair(space, centre, radii, random)
        ]
        # With many workers some narrow restart is always under way, so the end waits only for the first.
        return _restart(
            kind, centre, radii, points, kind == "recheck" or (kind == "narrow" and self.count == FIRST_CHECK)
        )

    def random_radii(self, random: np.random.Generator, least: float, most: float) -> Vector:
        return self.scales * math.exp(random.uniform(math.log(least), math.log(most)))

    def _around(self, problem: Problem, centre: Vector, random: np.random.Generator) -> list[Vector]:
        """The points one grid step or one choice away; a random part of them if there are very many."""
        space = problem.space
        moves = [
            (coordinate, steps)
            for coordinate in np.flatnonzero(space.discrete).tolist()
            for steps in (range(1, int(space.counts[coordinate])) if space.unordered[coordinate] else (1, -1))
        ]
        points = [space.shifted(centre, *moves[at]) for at in random.permutation(len(moves))[: 2 * len(centre) + 100]]
        # A search needs its start's whole outcome, so a neighbour that was tried before is tried a hair away.
        hair = np.where(space.discrete, 0, np.where(centre < space.upper, HAIR, -HAIR) * self.scales)
        return [point if problem.is_new(point) else space.snap(point + hair) for point in points]


def _restart(kind: Kind, centre: Vector, radii: Vector, points: list[Vector], must_finish: bool) -> Restart:
    opening = Perturbations(centre, radii, [Proposal(point, AWAITED) for point in points])
    return Restart(kind, opening, Watch(leads=False), must_finish)


def is_searchable(space: Space) -> bool:
    """Whether there is a box for infill points to search."""
    return bool(space.is_boxed.any()) and space.dimension <= MOST_GLOBAL


def suits_first_infill(space: Space) -> bool:
    return bool(space.is_boxed.all()) and 0 < space.dimension <= MOST_FIRST and not is_roomy(space)


def is_roomy(space: Space) -> bool:
    """Whether the bounds are so far from a typical variable's start that they only keep the search from running off."""
    plain = ~(space.has_scale | space.discrete) & (space.start != 0)
    sizes = np.abs(space.start) / np.where(space.is_boxed, space.upper - space.lower, np.inf)
    return bool(plain.any() and np.quantile(sizes[plain], 0.7) < ROOMY)


def first_scales(space: Space) -> Vector:
    """In roomy bounds, as with none, a start tells its variable's scale."""
    sizes, plain = np.minimum(np.abs(space.start), 1), ~(space.has_scale | space.discrete)
    if not is_roomy(space):
        return np.ones(space.dimension)
    return np.where(plain & space.is_boxed, np.where(sizes > 0, sizes, ROOMY), 1)


def pairs_in_a_restart(space: Space) -> int:
    return max(2, space.dimension // 2)


def home_of(radii: Vector, scales: Vector) -> Vector:
    """The box around the incumbent by which a wide restart is seen to have come back."""
    return np.minimum(radii, 0.5 * scales)


def first_radius(problem: Problem) -> float:
    return 0.1 if problem.has_vectors else 0.45


def on_grids(space: Space, point: Vector, radii: Vector) -> Vector:
    """Radii that reach at least the next grid point."""
    radii = radii.copy()
    for coordinate in np.flatnonzero(space.discrete).tolist():
        radii[coordinate] = max(radii[coordinate], 1.2 * space.spacing(point, coordinate))
    return radii
