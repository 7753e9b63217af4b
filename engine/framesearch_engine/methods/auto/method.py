"""Algorithm 1 for `auto`: which phase follows which, and when to stop.

    survey -> local search -> perturbations -> local search -> perturbations -> ...

The local search is the trust search if there are residuals or constraints, and else the cloud search. The cloud
search also takes over where the trust search finds its outputs rough.
"""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from ...arrays import Vector, length
from ...checking import Checked
from ...problem import FAILED, Outcome, Problem
from ...space import width
from ...state import saved
from ...variable import Variable
from ..perturbation import perturbed_pair
from .cloud_search import CloudSearch
from .openings import Perturbations, Survey
from .region import Region
from .retries import Retries
from .samples import Samples
from .search import Context, Phase, Proposal
from .trust_search import TrustSearch

FIRST_TRUST = 0.1
FIRST_CLOUD = 0.3
WIDE = 0.7
PATIENCE = 8.0
STALL = 20.0
TRUST_VALUES = 0.0
WIDTH = 0.5


class AutoOptions(Checked):
    """There are none."""


@saved("auto open proposal")
@dataclass(frozen=True, eq=False)
class _Open:
    proposal: Proposal
    phase: int  # The number of the phase that made it, or -1.
    attempt: int = 0


@saved("auto")
@dataclass(eq=False)
class AutoMethod:
    Options: ClassVar[type[Checked]] = AutoOptions

    random: np.random.Generator
    phase: Phase
    incumbent: Vector
    scales: Vector  # A large but sensible change of each coordinate.
    outcome: Outcome = FAILED  # Of the incumbent.
    phase_number: int = 0
    open: dict[int, _Open] = field(default_factory=dict)
    next_key: int = 0
    urgent: list[_Open] = field(default_factory=list)
    retries: Retries = field(default_factory=Retries)
    converged: bool = False

    results: int = 0
    first_value: float = math.inf
    variation: float = 0.0
    milestone: Outcome = FAILED  # The incumbent's outcome when it last improved by enough to count.
    milestone_at: int = 0
    unsuccessful: int = 0
    rounds: int = 0
    learned: Region | None = None
    rough: bool = False
    tried: list[list[float]] = field(default_factory=list)
    first_spread: float = math.inf
    local: Outcome = FAILED
    local_at: int = 0
    leads: bool = True

    @staticmethod
    def unit(variable: Variable) -> float:
        """The start's own size, kept in proportion to the bounds."""
        span = width(variable)
        size = 1.0 if variable.log else abs(float(variable.first_value))
        if span == math.inf:
            return size or 1.0
        return min(WIDTH * span, 10 * size) if size else WIDTH * span

    @classmethod
    def begin(cls, problem: Problem, random: np.random.Generator) -> Self:
        start, scales = problem.space.start, np.ones(problem.space.dimension)
        return cls(random, _survey(problem, start, FAILED, scales, Samples()), start, scales)

    def propose(self, problem: Problem) -> tuple[int, Vector]:
        entry = self._next(problem)
        self.open[self.next_key] = entry
        self.next_key += 1
        return self.next_key - 1, entry.proposal.point

    def _next(self, problem: Problem) -> _Open:
        while self.urgent:
            if problem.is_new((entry := self.urgent.pop(0)).proposal.point):
                return entry
        for _ in range(20):
            if not self._is_spent(problem) and (proposal := self.phase.propose(self._context(problem))):
                return _Open(proposal, self.phase_number)
            self._end_phase(problem)
        return _Open(Proposal(perturbed_pair(problem.space, self.incumbent, self.scales, self.random)[0]), -1)

    def observe(self, problem: Problem, key: int | None, point: Vector, outcome: Outcome) -> None:
        entry = _Open(Proposal(point), -1) if key is None else self.open.pop(key)
        self.results += key is not None
        if entry.attempt == 1:
            self.retries.note(outcome.value == math.inf)
        if outcome.value == math.inf and self._retry(problem, entry):
            return
        is_own, is_best = entry.phase == self.phase_number, outcome.rank < self.outcome.rank
        is_news = self._improves(problem, outcome, self.outcome)
        if is_best:
            self.incumbent, self.outcome = point, outcome
            self.first_value = outcome.value if self.first_value == math.inf else self.first_value
        if self._improves(problem, outcome, self.milestone):
            self.milestone, self.milestone_at = Outcome(outcome.value, outcome.violation), self.results
            self.unsuccessful, self.leads, self.converged = 0, True, False
        if is_own and self._improves(problem, outcome, self.local, 1e-2):
            self.local, self.local_at = Outcome(outcome.value, outcome.violation), self.results
        self.phase.observe(self._context(problem), Proposal(point, entry.proposal.note if is_own else None), outcome)
        if is_news and not is_own and self._is_elsewhere(point, key is None):
            start = [
                each
                for each in getattr(self.phase, "queue", [])
                if self.next_key == 0 and (each.point == problem.space.start).all()
            ]
            self.urgent += [_Open(each, -1) for each in start if not self.urgent]
            self._enter(_survey(problem, point, outcome, self.scales, self.phase.samples))  # type: ignore[attr-defined]
        # Theorem 1 needs perturbations again and again, however long a local search goes on.
        if key is not None and self.results % (40 * (problem.space.dimension + 1)) == 0:
            pair = perturbed_pair(problem.space, self.incumbent, self._random_radii(1e-4, 1), self.random)
            self.urgent += [_Open(Proposal(each), -1) for each in pair]

    def _is_elsewhere(self, point: Vector, added: bool) -> bool:
        if isinstance(self.phase, TrustSearch | CloudSearch):
            return not self.phase.region.holds(point) or length(self.phase.region.local(point)) > 10
        return added

    def _retry(self, problem: Problem, entry: _Open) -> bool:
        if entry.phase != self.phase_number or not self.retries.is_worthwhile(self.random, entry.attempt):
            return False
        point = entry.proposal.point
        anchor = self.phase.region.centre if isinstance(self.phase, TrustSearch | CloudSearch) else self.incumbent
        offset = (anchor - point) if (anchor != point).any() else 1e-3 * self.scales
        twin = problem.space.snap(point + 1e-3 * offset)
        if (twin == point).all():
            return False
        self.urgent.append(_Open(replace(entry.proposal, point=twin), entry.phase, entry.attempt + 1))
        return True

    def _context(self, problem: Problem) -> Context:
        own = [entry.proposal for entry in self.open.values() if entry.phase == self.phase_number]
        return Context(problem, self.random, own, self._precision(problem))

    def _precision(self, problem: Problem) -> float:
        if self.outcome.violation > 0:
            return 0.0
        scale = min(abs(self.first_value - self.outcome.value) + self.variation, 1e3 * self.variation)
        return max(problem.accuracy**2 * scale, 2e-15 * abs(self.outcome.value))

    def _improves(self, problem: Problem, outcome: Outcome, old: Outcome, strictness: float = 1.0) -> bool:
        if old.violation > 0:
            return outcome.violation < old.violation * (1 - problem.accuracy)
        return outcome.violation == 0 and outcome.value < old.value - 100 * strictness * self._precision(problem)

    def _is_spent(self, problem: Problem) -> bool:
        search = self.phase
        if not isinstance(search, TrustSearch | CloudSearch) or search.region.dimension == 0:
            return False
        if self.results - self.local_at > STALL * (search.region.dimension + 1):
            return True
        if search.spread == math.inf or search.outcome.violation > 0:
            return False
        if self.first_spread == math.inf:
            self.first_spread = search.spread
        if self.leads:
            if search.region.lengths[-1] > 1e-3 or not self.variation:
                self.variation = search.spread
            return search.spread <= self._precision(problem)
        behind = search.outcome.value - self.outcome.value
        return search.spread <= max(1e-3 * self.first_spread, behind / 100, self._precision(problem))

    def _end_phase(self, problem: Problem) -> None:
        phase = self.phase
        if isinstance(phase, Survey):
            self.scales = phase.radii / _first_radius(problem)
        if isinstance(phase, Perturbations):
            self._begin_search(problem, phase)
            return
        assert isinstance(phase, TrustSearch | CloudSearch)
        if self.leads and phase.region.dimension:
            self.learned = phase.region
        if isinstance(phase, TrustSearch) and self.leads and phase.rough_at and phase.region.dimension:
            self.rough = True
            region = replace(phase.region.scaled(phase.rough_at / phase.region.lengths[0]), centre=self.incumbent)
            apart = np.linalg.norm(region.local(np.array(phase.samples.points)), axis=1) > 0.2
            samples = phase.samples.only(np.flatnonzero(apart))
            samples.add(self.incumbent, self.outcome)
            self._enter(CloudSearch.begin(problem.constraint_count, region, samples, self.outcome))
            return
        self.unsuccessful += not self.leads
        if self.leads:
            self.rounds = 0
        digits, space = -math.log10(min(problem.accuracy, 0.1)), problem.space
        at_zero = problem.norm in ("l1", "linf", "squares") and self.outcome.value <= 100 * self._precision(problem)
        patient = self.results - self.milestone_at >= PATIENCE * digits * (space.dimension + 1)
        self.converged |= (self.unsuccessful >= 1 and at_zero) or (self.unsuccessful >= 2 and patient)
        self._perturb(problem)

    def _neighbours(self, problem: Problem) -> list[Vector]:
        space = problem.space
        points = [
            space.shifted(self.incumbent, coordinate, steps)
            for coordinate in np.flatnonzero(space.discrete).tolist()
            for steps in (range(1, int(space.counts[coordinate])) if space.unordered[coordinate] else (1, -1))
        ]
        return [point for point in points if (point != self.incumbent).any()]

    def _perturb(self, problem: Problem) -> None:
        space = problem.space
        self.rounds += 1
        self.leads = False
        if self.outcome.value == math.inf:
            centre, radii = space.start, self._random_radii(0.1, min(2.0**self.rounds, 1e3))
        else:
            narrow = self.rounds % 3 == 2
            widest = WIDE * min(1.3 ** max(self.unsuccessful - 2, 0), 10)
            centre, radii = (
                self.incumbent,
                self._random_radii(1e-3, 3e-2) if narrow else self._random_radii(0.3, widest),
            )
        pairs = [perturbed_pair(space, centre, radii, self.random) for _ in range(max(2, space.dimension // 2))]
        points = [point for pair in pairs for point in pair]
        self._enter(Perturbations(centre, radii, [Proposal(point, 0) for point in points]))

    def _random_radii(self, least: float, most: float) -> Vector:
        return self.scales * math.exp(self.random.uniform(math.log(least), math.log(most)))

    def _begin_search(self, problem: Problem, opening: Perturbations) -> None:
        space, samples = problem.space, opening.samples
        is_first = isinstance(opening, Survey)
        if is_first or self.leads:
            point, outcome = self.incumbent, self.outcome
        else:
            point, outcome = min(
                zip(samples.points, samples.outcomes, strict=True),
                key=lambda pair: pair[1].rank,
                default=(self.incumbent, FAILED),
            )
        if outcome.value == math.inf:
            self.unsuccessful += self.outcome.value < math.inf
            self._perturb(problem)
            return
        trusting = (problem.norm or problem.constraint_count or TRUST_VALUES) and not (
            self.rough and self.rounds % 3 == 2
        )
        radii = opening.radii if is_first else _on_grids(problem, point, opening.radii * (0.3 if trusting else 0.7))
        free = ~space.unordered
        region = Region.of(point, free, np.diag(radii[free]))
        if not is_first and self.rounds % 3 == 2 and (learned := self.learned):
            region = replace(
                learned.scaled(opening.radii[learned.free].max() / learned.lengths[0]), centre=self.incumbent
            )
            point, outcome = self.incumbent, self.outcome
            samples.add(point, outcome)
        search = TrustSearch.begin(problem, region, samples, outcome) if trusting else None
        self._enter(
            search or CloudSearch.begin(problem.constraint_count, region, samples, replace(outcome, residuals=None))
        )

    def _enter(self, phase: Phase) -> None:
        self.phase, self.phase_number = phase, self.phase_number + 1
        self.local, self.local_at, self.first_spread = FAILED, self.results, math.inf


def _first_radius(problem: Problem) -> float:
    return FIRST_TRUST if problem.norm or problem.constraint_count else FIRST_CLOUD


def _on_grids(problem: Problem, point: Vector, radii: Vector) -> Vector:
    """Radii that reach at least the next grid point."""
    radii = radii.copy()
    for coordinate in np.flatnonzero(problem.space.discrete).tolist():
        radii[coordinate] = max(radii[coordinate], 1.2 * problem.space.spacing(point, coordinate))
    return radii


def _survey(problem: Problem, centre: Vector, outcome: Outcome, scales: Vector, samples: Samples) -> Survey:
    return Survey.begin(
        problem.space, centre, outcome, _on_grids(problem, centre, _first_radius(problem) * scales), samples
    )
