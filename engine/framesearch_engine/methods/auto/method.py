"""Algorithm 1 for `auto`: which phase follows which.

    survey -> local search -> perturbations -> local search -> perturbations -> ...

The local search is the trust search if there are residuals or constraints, and else the cloud search.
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
from .openings import Perturbations
from .progress import Progress, Watch
from .retries import Retries
from .rounds import MOST_NEIGHBOURS, Rounds
from .samples import Samples
from .search import START, Context, LocalSearch, Proposal

_NO_PHASE = -1


class AutoOptions(Checked):
    """There are none."""


@saved("auto request")
@dataclass(frozen=True, eq=False)
class _Request:
    proposal: Proposal
    phase_number: int = _NO_PHASE  # Of the phase that made it.
    attempt: int = 0
    given_at: int = 0  # How many results there were by then.


@saved("auto")
@dataclass(eq=False)
class AutoMethod:
    Options: ClassVar[type[Checked]] = AutoOptions

    random: np.random.Generator
    progress: Progress
    rounds: Rounds
    phase: Perturbations | LocalSearch
    watch: Watch
    urgent: list[_Request]  # These go out before the phase is asked.
    phase_number: int = 0
    open: dict[int, _Request] = field(default_factory=dict)
    next_key: int = 0
    retries: Retries = field(default_factory=Retries)
    converged: bool = False

    @staticmethod
    def unit(variable: Variable) -> float:
        """The start's own size, kept in proportion to the bounds."""
        span, size = width(variable), 1.0 if variable.log else abs(float(variable.first_value))
        if span == math.inf:
            return size or 1.0
        return min(span / 2, 10 * size or math.inf)

    @classmethod
    def begin(cls, problem: Problem, random: np.random.Generator) -> Self:
        start, rounds = problem.space.start, Rounds(np.ones(problem.space.dimension))
        survey = rounds.survey(problem, start, FAILED, Samples())
        return cls(random, Progress(start), rounds, survey, Watch(True, 0), [_Request(Proposal(start, START), 0)])

    def propose(self, problem: Problem) -> tuple[int, Vector]:
        self.next_key += 1
        request = self.open[self.next_key] = replace(self._next_request(problem), given_at=self.progress.results)
        return self.next_key, request.proposal.point

    def observe(self, problem: Problem, key: int | None, point: Vector, outcome: Outcome) -> None:
        request, progress = _Request(Proposal(point)) if key is None else self.open.pop(key), self.progress
        progress.results += key is not None
        # Theorem 1 needs perturbations again and again, however long one local search goes on.
        if key is not None and progress.results % (40 * (problem.space.dimension + 1)) == 0:
            self.urgent += [_Request(Proposal(each)) for each in self._perturbed_pair(problem)]
        if request.attempt == 1:
            self.retries.note(outcome.value == math.inf)
        is_own = request.phase_number == self.phase_number
        if outcome.value == math.inf and is_own and self._retry(problem, request):
            return
        if success := progress.record(problem, point, outcome):
            self.rounds.note_success()
            self.watch.leads, self.converged = True, False
        if is_own:
            self.watch.record(problem, progress, outcome)
        self.phase.observe(self._context(problem), Proposal(point, request.proposal.note if is_own else None), outcome)
        if success and not is_own and self._is_elsewhere(point, key is None or request.proposal.note == START):
            self._enter(self.rounds.survey(problem, point, outcome, self.phase.samples), leads=True)

    def _next_request(self, problem: Problem) -> _Request:
        while self.urgent:
            if problem.is_new((request := self.urgent.pop(0)).proposal.point):
                return request
        for _ in range(2 * MOST_NEIGHBOURS + 4):
            phase, context = self.phase, self._context(problem)
            goes_on = isinstance(phase, Perturbations) or not self.watch.is_spent(
                problem, self.progress, phase, len(self.open)
            )
            if goes_on and (proposal := phase.propose(context)):
                return _Request(proposal, self.phase_number)
            self._next_phase(problem)
        return _Request(Proposal(problem.new_point_near(self.progress.incumbent)))  # All nearby grid points are known.

    def _next_phase(self, problem: Problem) -> None:
        phase, progress, watch = self.phase, self.progress, self.watch
        if isinstance(phase, Perturbations):
            if search := self.rounds.local_search(problem, progress, phase, watch):
                self.phase, self.phase_number, watch.gained_at = search, self.phase_number + 1, progress.results
                return
        elif search := self.rounds.after_search(problem, progress, phase, watch):
            self._enter(search, leads=True)
            return
        self.converged |= self.rounds.have_converged(problem, progress)
        self._enter(self.rounds.perturbations(problem, progress, self.random), leads=False)

    def _enter(self, phase: Perturbations | LocalSearch, leads: bool) -> None:
        self.phase, self.phase_number, self.watch = phase, self.phase_number + 1, Watch(leads, self.progress.results)

    def _is_elsewhere(self, point: Vector, is_from_the_user: bool) -> bool:
        """Whether a new incumbent is out of the phase's sight."""
        if isinstance(self.phase, Perturbations):
            return is_from_the_user
        return not self.phase.region.holds(point) or length(self.phase.region.local(point)) > 10

    def _retry(self, problem: Problem, request: _Request) -> bool:
        if not self.retries.is_worthwhile(self.random, request.attempt):
            return False
        point = request.proposal.point
        centre = self.phase.centre if isinstance(self.phase, Perturbations) else self.phase.region.centre
        nudge = 1e-3 * (centre - point if (centre != point).any() else 1e-3 * self.rounds.scales)
        twins = [problem.space.snap(point + nudge), problem.space.snap(point - nudge)]
        if (twin := next(filter(problem.is_new, twins), None)) is not None:
            self.urgent.append(_Request(replace(request.proposal, point=twin), self.phase_number, request.attempt + 1))
        return twin is not None

    def _perturbed_pair(self, problem: Problem) -> list[Vector]:
        radii = self.rounds.random_radii(self.random, 1e-4, 1)
        return perturbed_pair(problem.space, self.progress.incumbent, radii, self.random)

    def _context(self, problem: Problem) -> Context:
        # Nothing waits for a trial that is long overdue, since it may be lost.
        oldest = self.progress.results - 2 * len(self.open) - 2
        recent = [request for request in self.open.values() if request.given_at >= oldest]
        own = [request.proposal for request in recent if request.phase_number == self.phase_number]
        return Context(problem, self.random, own, self.progress.precision(problem))
