"""Algorithm 1 for `auto`: which phase follows which.

| when this ends          | this follows                                              | decided in   |
| ----------------------- | --------------------------------------------------------- | ------------ |
| an opening              | a local search from one of its points, if any is worth it | `starts.py`  |
| a leading trust search  | a cloud search, if the outputs proved rough               | here         |
| any other local search  | the next round, unless the run is over                    | `rounds.py`  |

A run opens with the survey. `endings.py` says when a search ends, and when the leading one waits for other rounds.
Each round has a lane, and workers that the lanes cannot use well begin the next round early.
"""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from ...arrays import Vector
from ...checking import Checked
from ...local.samples import Samples
from ...local.search import ECHO, START, Context, LocalSearch, Proposal
from ...local.trust_search import TrustSearch
from ...problem import FAILED, Outcome, Past, Problem
from ...problem.space import width
from ...problem.variable import Variable
from ...state import saved
from ..perturbation import perturbed_pair
from . import endings
from .evidence import ECHOES, Lack
from .lane import Lane
from .openings import Perturbations, Scouts
from .progress import Progress, Watch
from .resuming import resumed
from .retries import Retries
from .rounds import REMOTE, Rounds
from .starts import MOST_CHOICES, Starts

MOST_LANES = 8  # Each keeps samples of its own, so this bounds the state's size.
PERTURB_EVERY = 40  # Times n + 1 results. Theorem 1 needs perturbations again and again, whatever the searches do.
ECHO_AFTER = 8  # Times n + 1 results with no gain, after which a search may be facing noise.
ECHO_HAIR = 1e-8  # In scales.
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
    doubt: Lack | None = None  # Why the best point might be no minimum.

    @staticmethod
    def unit(variable: Variable) -> float:
        """The start's own size, kept in proportion to the bounds."""
        span, size = width(variable), 1.0 if variable.log else abs(float(variable.first_value))
        if span == math.inf:
            return size or 1.0
        return min(span / 2, 10 * size or math.inf)

    @classmethod
    def begin(cls, problem: Problem, random: np.random.Generator) -> Self:
        start, rounds = problem.space.start, Rounds.begin(problem.space)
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
        if key is not None and progress.results % (PERTURB_EVERY * (problem.space.dimension + 1)) == 0:
            self.urgent += [_Request(Proposal(each)) for each in self._perturbed_pair(problem)]
        if request.attempt == 1:
            self.retries.note(outcome.value == math.inf)
        lane = next((each for each in self.lanes if request.phase_number in each.phase_numbers), self.lanes[0])
        is_own = request.phase_number == lane.phase_numbers[-1]
        if outcome.value == math.inf and is_own and self._retry(problem, lane, request):
            return
        self._note(problem, lane, replace(request.proposal, point=point), outcome)
        if success := progress.record(problem, point, outcome):
            self._give_the_lead(lane)
        if is_own:
            lane.watch.record(problem, progress, outcome)
            self._listen_for_noise(problem, lane)
        elif not success and key is not None and request.phase_number not in lane.phase_numbers:
            return  # It lies near a known minimum, and would draw the lane back there.
        proposal = Proposal(point, request.proposal.note if is_own else None)
        lane.phase.observe(self._context(problem, lane), proposal, outcome)
        if success and not is_own and lane.overlooks(point, key is None or request.proposal.note == START):
            self.lanes[0] = self._numbered(self.rounds.survey(problem, point, outcome, lane.phase.samples))

    def lack(self, problem: Problem) -> Lack | None:
        """As `doubt`, but by all results so far. That is only brought up to date when a search ends."""
        return self.progress.evidence.lack(problem, self.progress.outcome, self.progress.results)

    @property
    def scatter(self) -> float:
        progress = self.progress  # Where the start is still the best point, there is no decrease to compare with.
        return progress.evidence.scatter(progress.decrease or progress.variation or abs(progress.outcome.value))

    def _note(self, problem: Problem, lane: Lane, proposal: Proposal, outcome: Outcome) -> None:
        progress, scouting, is_scout = self.progress, self.rounds.scouting, isinstance(lane.phase, Scouts)
        progress.evidence.record((proposal.point - progress.incumbent) / self.rounds.scales, outcome, progress.outcome)
        if proposal.note == ECHO and outcome.value < math.inf:
            progress.evidence.echoes = [*progress.evidence.echoes, abs(outcome.value - progress.outcome.value)][
                -ECHOES:
            ]
        self.rounds.elsewhere += is_scout or not lane.watch.leads
        if scouting is None:
            return
        scouting.archive.add(problem.space, proposal.point, outcome, not isinstance(lane.phase, Perturbations))
        if isinstance(lane.phase, Scouts) and scouting.is_blind:
            scouting.blind.append(outcome.value)
            if not scouting.is_blind and scouting.remoteness(progress) > REMOTE:
                lane.phase.left = 0

    def _listen_for_noise(self, problem: Problem, lane: Lane) -> None:
        """Once in a run, a few points go out a hair from the incumbent."""
        progress, space = self.progress, problem.space
        if (
            lane.watch.leads
            and lane.watch.in_vain == ECHO_AFTER * (space.dimension + 1)
            and not progress.evidence.echoes
        ):
            hairs = ECHO_HAIR * self.rounds.scales * self.random.uniform(-1, 1, (ECHOES, space.dimension))
            self.urgent += [_Request(Proposal(space.snap(progress.incumbent + hair), ECHO)) for hair in hairs]

    def _give_the_lead(self, leader: Lane) -> None:
        self.rounds.note_success(leader.kind, is_new=not leader.watch.leads)
        self.lanes.sort(key=lambda lane: lane is not leader)
        self.converged, self.doubt = False, None
        if isinstance(leader.phase, Scouts):  # A scout's success is worth a few more.
            leader.phase.left = max(leader.phase.left, len(leader.phase.centre) + 1)
        for lane in self.lanes:
            lane.watch.leads = lane is leader

    def _next_request(self, problem: Problem) -> _Request:
        while self.urgent:
            if problem.is_new((request := self.urgent.pop(0)).proposal.point):
                return request
        for _ in range(2 * MOST_CHOICES + 10):
            lane = self._lane_with_room(problem)
            phase, context = lane.phase, self._context(problem, lane)
            if not self._is_spent(problem, lane, len(context.open_proposals)) and (proposal := phase.propose(context)):
                return _Request(proposal, lane.phase_numbers[-1])
            self._next_phase(problem, lane)
        return _Request(Proposal(problem.new_point_near(self.progress.incumbent)))  # All nearby grid points are known.

    def _is_spent(self, problem: Problem, lane: Lane, under_way: int) -> bool:
        if isinstance(search := lane.phase, Perturbations):
            return False
        lane.watch.note_spread(self.progress, search)
        return endings.is_spent(problem, self.progress, lane, search, under_way)

    def _lane_with_room(self, problem: Problem) -> Lane:
        """The first that can use another worker; else a new one, or the least crowded."""
        busy = Counter(request.phase_number for request in self._awaited())
        loads = [busy[lane.phase_numbers[-1]] / lane.useful_workers(problem) for lane in self.lanes]
        for lane, load in zip(self.lanes, loads, strict=True):
            if load < 1 and not endings.waits(problem, self.progress, self.rounds, lane):
                return lane
        return self._new_lane(problem) if len(self.lanes) < MOST_LANES else self.lanes[int(np.argmin(loads))]

    def _new_lane(self, problem: Problem) -> Lane:
        is_early = any(lane.watch.leads for lane in self.lanes)
        self.lanes.append(self._numbered(self.rounds.begin_next(problem, self.progress, self.random, is_early)))
        return self.lanes[-1]

    def _next_phase(self, problem: Problem, lane: Lane) -> None:
        phase, progress, rounds = lane.phase, self.progress, self.rounds
        starts, search = Starts(problem, progress, rounds, lane), None
        if isinstance(phase, Perturbations):
            search, lane.watch.in_vain, lane.watch.results = starts.after(phase), 0, 0
        elif not lane.watch.leads:
            self._learn_from_a_rival(lane, phase)
        elif phase.region.dimension:
            rounds.learned = phase.region
            if isinstance(phase, TrustSearch) and phase.rough_at is not None:
                search, lane.watch, rounds.rough = starts.where_it_got_rough(phase, phase.rough_at), Watch(True), True
        if search:
            lane.phase = search
            self._numbered(lane)
            return
        self.lanes.remove(lane)
        self.doubt = endings.doubt(problem, progress, rounds)
        if endings.is_over(problem, progress, rounds, self.lanes):
            self.converged |= self.doubt != "flat" or endings.has_crossed_the_plateau(problem, progress)
        if not self.lanes:
            self._new_lane(problem)

    def _learn_from_a_rival(self, lane: Lane, search: LocalSearch) -> None:
        met_a_minimum = endings.is_at_another_minimum(self.progress, lane, search)
        self.rounds.other_minima += met_a_minimum and lane.kind in ("wide", "scouts")
        if lane.kind == "wide":
            self.rounds.note_hop(met_a_minimum)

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
        awaited, progress, scouting = self._awaited(), self.progress, self.rounds.scouting

        def scout() -> Vector | None:
            points = np.array([each.proposal.point for each in awaited]).reshape(-1, problem.space.dimension)
            return scouting.next_point(problem, progress.incumbent, self.random, points) if scouting else None

        own = [request.proposal for request in awaited if request.phase_number == lane.phase_numbers[-1]]
        return Context(problem, self.random, own, progress.precision(problem), progress.decrease, scout)
