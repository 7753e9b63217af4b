"""Algorithm 1 for `auto`: which phase follows which.

    survey -> local search -> perturbations -> local search -> perturbations -> ...

The local search is the trust search if there are residuals or constraints, and else the cloud search. Each
round has a lane, and workers that the lanes cannot use well begin the next round early.
"""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from ...arrays import Vector
from ...checking import Checked
from ...problem import FAILED, Outcome, Past, Problem
from ...space import width
from ...state import saved
from ...variable import Variable
from ..perturbation import perturbed_pair
from .lane import Lane
from .openings import Perturbations
from .progress import Progress, Watch
from .resuming import resumed
from .retries import Retries
from .rounds import MOST_NEIGHBOURS, Rounds
from .samples import Samples
from .search import START, Context, Proposal

MOST_LANES = 8  # Each keeps samples of its own, so this bounds the state's size.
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
    lanes: list[Lane]  # At least one. If one leads, it is the first.
    urgent: list[_Request]  # These go out before a lane is asked.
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
        survey.phase_numbers.append(0)
        return cls(random, Progress(start), rounds, [survey], [_Request(Proposal(start, START), 0)])

    @classmethod
    def resume(cls, problem: Problem, random: np.random.Generator, past: Past) -> Self:
        progress, rounds, lanes = resumed(problem, past)
        # After an import the start has not been tried yet, and it is often a good design.
        method = cls(random, progress, rounds, lanes, [_Request(Proposal(problem.space.start, START))])
        for lane in lanes:
            method._numbered(lane)
        return method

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
        lane = next((each for each in self.lanes if request.phase_number in each.phase_numbers), self.lanes[0])
        is_own = request.phase_number == lane.phase_numbers[-1]
        if outcome.value == math.inf and is_own and self._retry(problem, lane, request):
            return
        if success := progress.record(problem, point, outcome):
            self._give_the_lead(lane)
        if is_own:
            lane.watch.record(problem, progress, outcome)
        elif not success and key is not None and request.phase_number not in lane.phase_numbers:
            return  # It lies near a known minimum, and would draw the lane back there.
        proposal = Proposal(point, request.proposal.note if is_own else None)
        lane.phase.observe(self._context(problem, lane), proposal, outcome)
        if success and not is_own and lane.overlooks(point, key is None or request.proposal.note == START):
            self.lanes[0] = self._numbered(self.rounds.survey(problem, point, outcome, lane.phase.samples))

    def _give_the_lead(self, leader: Lane) -> None:
        self.rounds.note_success(leader.kind)
        self.lanes.sort(key=lambda lane: lane is not leader)
        self.converged = False
        for lane in self.lanes:
            lane.watch.leads = lane is leader

    def _next_request(self, problem: Problem) -> _Request:
        while self.urgent:
            if problem.is_new((request := self.urgent.pop(0)).proposal.point):
                return request
        for _ in range(2 * MOST_NEIGHBOURS + 4):
            lane = self._lane_with_room(problem)
            phase, context = lane.phase, self._context(problem, lane)
            goes_on = isinstance(phase, Perturbations) or not lane.watch.is_spent(
                problem, self.progress, phase, len(context.open_proposals)
            )
            if goes_on and (proposal := phase.propose(context)):
                return _Request(proposal, lane.phase_numbers[-1])
            self._next_phase(problem, lane)
        return _Request(Proposal(problem.new_point_near(self.progress.incumbent)))  # All nearby grid points are known.

    def _lane_with_room(self, problem: Problem) -> Lane:
        """The first that can use another worker; else a new one, or the least crowded."""
        busy = Counter(request.phase_number for request in self._awaited())
        loads = [busy[lane.phase_numbers[-1]] / lane.useful_workers(problem) for lane in self.lanes]
        for lane, load in zip(self.lanes, loads, strict=True):
            if load < 1:
                return lane
        return self._new_lane(problem) if len(self.lanes) < MOST_LANES else self.lanes[int(np.argmin(loads))]

    def _new_lane(self, problem: Problem) -> Lane:
        self.lanes.append(self._numbered(self.rounds.begin_next(problem, self.progress, self.random, self.lanes)))
        return self.lanes[-1]

    def _next_phase(self, problem: Problem, lane: Lane) -> None:
        phase, progress = lane.phase, self.progress
        if isinstance(phase, Perturbations):
            search, lane.watch.in_vain = self.rounds.local_search(problem, progress, phase, lane), 0
        elif search := self.rounds.after_search(problem, progress, phase, lane):
            lane.watch = Watch(leads=True)
        if search:
            lane.phase = search
            self._numbered(lane)
            return
        self.lanes.remove(lane)
        self.converged |= self.rounds.have_converged(problem, progress, self.lanes)
        if not self.lanes:
            self._new_lane(problem)

    def _numbered(self, lane: Lane) -> Lane:
        """Give the lane's present phase a number of its own."""
        self.phase_number += 1
        lane.phase_numbers.append(self.phase_number)
        return lane

    def _retry(self, problem: Problem, lane: Lane, request: _Request) -> bool:
        if not self.retries.is_worthwhile(self.random, request.attempt):
            return False
        point = request.proposal.point
        centre = lane.phase.centre if isinstance(lane.phase, Perturbations) else lane.phase.region.centre
        nudge = 1e-3 * (centre - point if (centre != point).any() else 1e-3 * self.rounds.scales)
        twins = [problem.space.snap(point + nudge), problem.space.snap(point - nudge)]
        if (twin := next(filter(problem.is_new, twins), None)) is not None:
            self.urgent.append(
                replace(request, proposal=replace(request.proposal, point=twin), attempt=request.attempt + 1)
            )
        return twin is not None

    def _perturbed_pair(self, problem: Problem) -> list[Vector]:
        radii = self.rounds.random_radii(self.random, 1e-4, 1)
        return perturbed_pair(problem.space, self.progress.incumbent, radii, self.random)

    def _awaited(self) -> list[_Request]:
        """Nothing waits for a trial that is long overdue, since it may be lost."""
        oldest = self.progress.results - 2 * len(self.open) - 2
        return [request for request in self.open.values() if request.given_at >= oldest]

    def _context(self, problem: Problem, lane: Lane) -> Context:
        own = [request.proposal for request in self._awaited() if request.phase_number == lane.phase_numbers[-1]]
        return Context(problem, self.random, own, self.progress.precision(problem), self.progress.decrease)
