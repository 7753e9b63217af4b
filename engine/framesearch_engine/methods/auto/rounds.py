"""Steps II to V of Algorithm 1: where each round perturbs, where its local search starts, and when to stop."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Vector
from ...problem import Outcome, Problem
from ...space import Space
from ...state import saved
from ..perturbation import perturbed_pair
from .cloud_search import CloudSearch
from .lane import Kind, Lane
from .openings import Perturbations, Survey
from .progress import Progress, Watch
from .region import Region
from .samples import Samples
from .search import AWAITED, LocalSearch, Proposal, outputs_of
from .trust_search import TrustSearch

PATIENCE = 6  # Results in vain before the end, for each dimension and each digit of the tolerance.
MOST_NEIGHBOURS = 8  # That get a local search of their own.
LONGEST_HOP = 10.0


@saved("auto rounds")
@dataclass(eq=False)
class Rounds:
    """A wide round seeks another basin, a narrow one checks the incumbent's, and one polls discrete neighbours."""

    scales: Vector  # A large but sensible change of each coordinate.
    count: int = 0  # Of wide and narrow rounds since the last success.
    other_minima: int = 0
    hop: float = 0.5  # The radius of wide rounds, in scales.
    learned: Region | None = None  # Where the search that found the incumbent ended.
    rough: bool = False  # The outputs are not smooth at the incumbent.
    polled: bool = False
    neighbours: list[tuple[Vector, Outcome]] = field(default_factory=list)  # Still to search from, best first.
    is_unchecked: bool = False  # The incumbent comes from before a rebuild, and may no longer be a minimum.

    def note_success(self, kind: Kind) -> None:
        # A trust search that left something for a narrow round to find had outputs that it could not model.
        self.rough |= kind == "narrow"
        self.count, self.polled, self.neighbours, self.is_unchecked = 0, False, [], False

    def have_converged(self, problem: Problem, progress: Progress, running: list[Lane]) -> bool:
        """Rounds must have been in vain for a while, and for longer where they found other minima."""
        count = self.count - len(running)
        is_busy = any(lane.watch.leads or lane.must_finish for lane in running)
        if count < 2 or self.neighbours or self.is_unchecked or is_busy:
            return False
        # No minimum of these norms is lower than 0.
        at_zero = problem.norm in ("l1", "linf", "squares") and progress.outcome.value <= 100 * progress.precision(
            problem
        )
        digits = -math.log10(min(problem.accuracy, 0.1))
        patience = PATIENCE * min(1 + self.other_minima, 3) * digits * (problem.space.dimension + 1)
        return at_zero or (count >= digits + 2 and progress.results - progress.milestone_at >= patience)

    def survey(self, problem: Problem, centre: Vector, outcome: Outcome, samples: Samples) -> Lane:
        radii = _on_grids(problem.space, centre, first_radius(problem) * self.scales)
        return Lane("survey", Survey.begin(problem.space, centre, outcome, radii, samples), Watch(leads=True))

    def begin_next(
        self, problem: Problem, progress: Progress, random: np.random.Generator, running: list[Lane]
    ) -> Lane:
        space, centre = problem.space, progress.incumbent
        # While a search is still lowering the incumbent, it is too early to check it.
        is_early = any(lane.watch.leads for lane in running)
        can_check = progress.outcome.value < math.inf and not is_early
        if can_check and space.discrete.any() and (self.neighbours or not self.polled):
            points = [] if self.polled else _neighbours(space, centre, random)
            # A search needs its start's whole outcome, so a neighbour that was tried before is tried a hair away.
            hair = np.where(space.discrete, 0, np.where(centre < space.upper, 1e-3, -1e-3) * self.scales)
            points = [point if problem.is_new(point) else space.snap(point + hair) for point in points]
            self.polled = True
            return _round("neighbours", centre, 0.1 * self.scales, points, must_finish=True)
        self.count += not is_early
        kind: Kind = "narrow" if can_check and self.count % 6 == 2 else "wide"
        if can_check and self.is_unchecked:
            kind, self.count, self.is_unchecked = "recheck", max(self.count, 2), False
        if progress.outcome.value == math.inf:
            radii = self.random_radii(random, 0.1, 1.5 ** min(self.count, 15))
        elif kind != "wide":
            radii = self.random_radii(random, 1e-3, 3e-2)
        else:
            radii = self.random_radii(random, self.hop / 1.5, self.hop * 1.5)
        pairs = [perturbed_pair(space, centre, radii, random) for _ in range(pairs_in_a_round(space))]
        points = [point for pair in pairs for point in pair]
        # With many workers some narrow round is always under way, so the end waits only for the first.
        must_finish = kind == "recheck" or (kind == "narrow" and self.count == 2)
        return _round(kind, centre, radii, points, must_finish)

    def random_radii(self, random: np.random.Generator, least: float, most: float) -> Vector:
        return self.scales * math.exp(random.uniform(math.log(least), math.log(most)))

    def local_search(
        self, problem: Problem, progress: Progress, opening: Perturbations, lane: Lane
    ) -> LocalSearch | None:
        """The search from the opening's lowest point, even if that is uphill. None if there is no such point."""
        space, samples, watch = problem.space, opening.samples, lane.watch
        is_narrow = lane.kind in ("narrow", "recheck")
        trusting = problem.has_vectors and not (self.rough and is_narrow)
        starts = sorted(zip(samples.points, samples.outcomes, strict=True), key=lambda start: start[1].rank)
        radii, free = opening.radii * (0.3 if trusting else 0.7), ~space.unordered
        if isinstance(opening, Survey):
            radii, self.scales = opening.radii * (opening.size or 1), opening.radii / first_radius(problem)
        elif lane.kind == "neighbours" and not watch.leads:
            # The continuous variables may yet make a neighbour feasible, so only the value orders them.
            starts = sorted(starts + self.neighbours, key=lambda start: start[1].value)
            starts = [start for start in starts if (start[0] != opening.centre)[space.discrete].any()]
            free, self.neighbours = ~space.discrete, starts[1:MOST_NEIGHBOURS] * (not space.discrete.all())
        elif is_narrow:
            starts.insert(0, (progress.incumbent, progress.outcome))
        else:
            watch.home = home_of(opening.radii, self.scales)
        # An added result may lack the residuals that the trust search starts from.
        complete = [start for start in starts if outputs_of(start[1], problem, trusting) is not None]
        if not complete:
            return None
        point, outcome = complete[0]
        region = Region.of(point, free, np.diag(_on_grids(space, point, radii)[free]))
        if is_narrow and (learned := self.learned):
            region = replace(learned.scaled(radii[learned.free].max() / learned.lengths[0]), centre=point)
        if not any((point == each).all() for each in samples.points):
            samples.add(point, outcome)
        return (TrustSearch if trusting else CloudSearch).begin(problem, region, samples, outcome)

    def after_search(self, problem: Problem, progress: Progress, search: LocalSearch, lane: Lane) -> LocalSearch | None:
        """Learn from a search that has ended. A trust search that met rough outputs hands over to a cloud search."""
        watch = lane.watch
        if lane.kind == "wide" and not watch.leads:
            # Coming back means that the hop was too short, and a worse minimum that it may have been too long.
            is_worse = search.outcome.rank > (
                progress.outcome.violation,
                progress.outcome.value + 10 * progress.variation,
            )
            is_elsewhere = is_worse and not watch.has_returned(progress, search)
            self.other_minima += is_elsewhere
            self.hop = min(max(self.hop * (0.8 if is_elsewhere else 1.7), 0.01), LONGEST_HOP)
        if not watch.leads or search.region.dimension == 0:
            return None
        self.learned = search.region
        if not isinstance(search, TrustSearch) or search.rough_at is None:
            return None
        self.rough = True
        region = replace(search.region.scaled(search.rough_at / search.region.size), centre=progress.incumbent)
        # The points among which the trust search lost its way would drown the others.
        apart = np.linalg.norm(region.local(np.array(search.samples.points)), axis=1) > 0.2
        samples = search.samples.only(np.flatnonzero(apart))
        samples.add(progress.incumbent, progress.outcome)
        return CloudSearch.begin(problem, region, samples, progress.outcome)


def _round(kind: Kind, centre: Vector, radii: Vector, points: list[Vector], must_finish: bool) -> Lane:
    opening = Perturbations(centre, radii, [Proposal(point, AWAITED) for point in points])
    return Lane(kind, opening, Watch(leads=False), must_finish)


def pairs_in_a_round(space: Space) -> int:
    return max(2, space.dimension // 2)


def home_of(radii: Vector, scales: Vector) -> Vector:
    """The box around the incumbent by which a wide round is seen to have come back."""
    return np.minimum(radii, 0.5 * scales)


def first_radius(problem: Problem) -> float:
    return 0.1 if problem.has_vectors else 0.45


def _on_grids(space: Space, point: Vector, radii: Vector) -> Vector:
    """Radii that reach at least the next grid point."""
    radii = radii.copy()
    for coordinate in np.flatnonzero(space.discrete).tolist():
        radii[coordinate] = max(radii[coordinate], 1.2 * space.spacing(point, coordinate))
    return radii


def _neighbours(space: Space, point: Vector, random: np.random.Generator) -> list[Vector]:
    """The points one grid step or one choice away; a random part of them if there are very many."""
    moves = [
        (coordinate, steps)
        for coordinate in np.flatnonzero(space.discrete).tolist()
        for steps in (range(1, int(space.counts[coordinate])) if space.unordered[coordinate] else (1, -1))
    ]
    return [space.shifted(point, *moves[place]) for place in random.permutation(len(moves))[: 2 * len(point) + 100]]
