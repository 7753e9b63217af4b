"""Algorithm 1 for one exact objective: restarts, each of some opening points and a local search from one of them.

| when this ends          | this follows                                              | decided in   |
| ----------------------- | --------------------------------------------------------- | ------------ |
| an opening              | a local search from one of its points, if any is worth it | `starts.py`  |
| a leading trust search  | a cloud search, if the outputs proved rough               | here         |
| any other local search  | the next restart, unless the run is over                    | `schedule.py`|

A run opens with infill points in a box, and else with scaling probes. `endings.py` says when a search ends, and
when the leading one waits for other restarts. Workers that the running restarts cannot use begin another.
"""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...arrays import Matrix, Vector
from ...local.gradient_search import GradientSearch
from ...local.samples import Samples
from ...local.search import DESIGN, REPLICATE, START, Context, LocalSearch, Proposal
from ...local.trust_search import TrustSearch
from ...problem import FAILED, Outcome, Past, Problem
from ...state import saved
from . import endings
from .design import extents_of
from .diagnosis import REPLICATES, Diagnosis, Lack
from .infill import Infill
from .openings import InfillPoints, Perturbations
from .progress import Progress, Watch
from .restart import Restart
from .resuming import resumed
from .retries import Retries
from .schedule import REMOTE, Schedule, first_scales
from .starts import MOST_CHOICES, Starts

MOST_RESTARTS = 8  # Each keeps samples of its own, so this bounds the state's size.
REPLICATE_AFTER = 8  # Times n + 1 results with no gain, after which a search may be facing noise.
REPLICATE_HAIR = 1e-8  # In scales.
_NO_PHASE = -1


@saved("auto request")
@dataclass(frozen=True, eq=False)
class _Request:
    proposal: Proposal
    phase_number: int = _NO_PHASE  # Of the phase that made it.
    attempt: int = 0
    given_at: int = 0  # How many results there were by then.


@saved("auto searches")
@dataclass(eq=False)
class Searches:
    random: np.random.Generator
    progress: Progress
    schedule: Schedule
    restarts: list[Restart]  # At least one. If one leads, it is the first.
    urgent: list[_Request]  # These go out before a restart is asked.
    phase_number: int = 0
    open: dict[int, _Request] = field(default_factory=dict)
    infill: Infill = field(default_factory=Infill)
    retries: Retries = field(default_factory=Retries)
    converged: bool = False
    doubt: Lack | None = None  # Why the best point might be no minimum.

    @classmethod
    def begin(cls, problem: Problem, random: np.random.Generator) -> Self:
        start, schedule = problem.space.start, Schedule(first_scales(problem.space))
        first = schedule.first(problem, random, Samples()) or schedule.probes(problem, start, FAILED, Samples())
        first.phase_numbers.append(0)
        return cls(random.spawn(1)[0], Progress(start), schedule, [first], [_Request(Proposal(start, START), 0)])

    @classmethod
    def resume(cls, problem: Problem, random: np.random.Generator, past: Past) -> Self:
        progress, schedule, restarts = resumed(problem, past, random)
        # After an import the start has not been tried yet, and it is often a good design.
        searches = cls(
            random.spawn(1)[0], progress, schedule, restarts, [_Request(Proposal(problem.space.start, START))]
        )
        for restart in restarts:
            searches._numbered(restart)
        return searches

    def next_points(
        self, problem: Problem, key: int, awaited: Matrix, random: np.random.Generator, has_model: bool
    ) -> list[Vector]:
        request = self._next_request(problem) if has_model else self._any_request(problem)
        self.open[key] = replace(request, given_at=self.progress.results)
        return [request.proposal.point]

    def observe(self, problem: Problem, key: int | None, point: Vector, outcome: Outcome) -> None:
        request, progress = self.open.pop(key or 0, _Request(Proposal(point))), self.progress
        progress.results += key is not None
        if request.attempt == 1:
            self.retries.note(outcome.value == math.inf)
        restart = next((each for each in self.restarts if request.phase_number in each.phase_numbers), self.restarts[0])
        is_own = request.phase_number == restart.phase_numbers[-1]
        if outcome.value == math.inf and is_own and self._retry(problem, restart, request):
            return
        self._note(problem, restart, replace(request.proposal, point=point), outcome)
        if success := progress.record(problem, point, outcome):
            self._give_the_lead(restart)
        if is_own:
            restart.watch.record(problem, progress, outcome)
            self._listen_for_noise(problem, restart)
        elif not success and key is not None and request.phase_number not in restart.phase_numbers:
            return  # It lies near a known minimum, and would draw the restart back there.
        proposal = Proposal(point, request.proposal.note if is_own else None)
        restart.phase.observe(self._context(problem, restart), proposal, outcome)
        if restart.kind == "first" and isinstance(restart.phase, InfillPoints):
            if key is None:
                restart.phase.make_way(problem.space, progress.incumbent)
        elif success and not is_own and restart.overlooks(point, key is None or request.proposal.note == START):
            self.restarts[0] = self._numbered(self.schedule.probes(problem, point, outcome, restart.phase.samples))

    def diagnosis(self, problem: Problem) -> Diagnosis:
        progress, signs = self.progress, self.progress.symptoms
        # Where the start is still the best point, there is no decrease to compare with.
        noise = signs.scatter(progress.decrease or progress.variation or abs(progress.outcome.value))
        return Diagnosis(self.doubt, signs.lack(problem, progress.outcome, progress.results), noise)

    def _note(self, problem: Problem, restart: Restart, proposal: Proposal, outcome: Outcome) -> None:
        progress, basins = self.progress, self.schedule.basins
        progress.symptoms.record(
            (proposal.point - progress.incumbent) / self.schedule.scales, outcome, progress.outcome
        )
        if proposal.note == REPLICATE and outcome.value < math.inf:
            progress.symptoms.replicates += [abs(outcome.value - progress.outcome.value)]
            del progress.symptoms.replicates[:-REPLICATES]
        self.schedule.elsewhere += isinstance(restart.phase, InfillPoints) or not restart.watch.leads
        if isinstance(restart.phase, InfillPoints):
            basins.add(proposal.point, outcome)
            if proposal.note == DESIGN:
                basins.design_values.append(outcome.value)
                if restart.kind != "first" and not restart.phase.queue and self.schedule.remoteness(progress) > REMOTE:
                    restart.phase.left = 0

    def _listen_for_noise(self, problem: Problem, restart: Restart) -> None:
        """Once in a run, a few points go out a hair from the incumbent."""
        progress, space = self.progress, problem.space
        if (
            restart.watch.leads
            and restart.watch.in_vain == REPLICATE_AFTER * (space.dimension + 1)
            and not progress.symptoms.replicates
        ):
            hairs = REPLICATE_HAIR * self.schedule.scales * self.random.uniform(-1, 1, (REPLICATES, space.dimension))
            self.urgent += [_Request(Proposal(space.snap(progress.incumbent + hair), REPLICATE)) for hair in hairs]

    def _give_the_lead(self, leader: Restart) -> None:
        self.schedule.note_success(leader.kind, is_new=not leader.watch.leads)
        self.restarts.sort(key=lambda restart: restart is not leader)
        self.converged, self.doubt = False, None
        if isinstance(leader.phase, InfillPoints) and leader.kind != "first":
            # An infill point's success is worth a few more.
            leader.phase.left = max(leader.phase.left, len(leader.phase.centre) + 1)
        for restart in self.restarts:
            restart.watch.leads = restart is leader

    def _next_request(self, problem: Problem) -> _Request:
        while self.urgent:
            if problem.is_new((request := self.urgent.pop(0)).proposal.point):
                return request
        for _ in range(2 * MOST_CHOICES + 10):
            restart = self._restart_with_room(problem)
            phase, context = restart.phase, self._context(problem, restart)
            if not self._is_spent(problem, restart, len(context.open_proposals)) and (
                proposal := phase.propose(context)
            ):
                return _Request(proposal, restart.phase_numbers[-1])
            self._next_phase(problem, restart)
        return self._any_request(problem)  # All nearby grid points are known.

    def _any_request(self, problem: Problem) -> _Request:
        return _Request(Proposal(problem.new_point_near(self.progress.incumbent)))

    def _is_spent(self, problem: Problem, restart: Restart, under_way: int) -> bool:
        if isinstance(search := restart.phase, Perturbations):
            return False
        restart.watch.note_spread(self.progress, search)
        return endings.is_spent(problem, self.progress, restart, search, under_way)

    def _restart_with_room(self, problem: Problem) -> Restart:
        """The first that can use another worker; else a new one, or the least crowded."""
        busy = Counter(request.phase_number for request in self._awaited())
        loads = [busy[restart.phase_numbers[-1]] / restart.useful_workers(problem) for restart in self.restarts]
        for restart, load in zip(self.restarts, loads, strict=True):
            if load < 1 and not endings.waits(problem, self.progress, self.schedule, restart):
                return restart
        return (
            self._new_restart(problem) if len(self.restarts) < MOST_RESTARTS else self.restarts[int(np.argmin(loads))]
        )

    def _new_restart(self, problem: Problem) -> Restart:
        is_early = any(restart.watch.leads for restart in self.restarts)
        self.restarts.append(self._numbered(self.schedule.begin_next(problem, self.progress, self.random, is_early)))
        return self.restarts[-1]

    def _next_phase(self, problem: Problem, restart: Restart) -> None:
        phase, progress, schedule = restart.phase, self.progress, self.schedule
        starts, search = Starts(problem, progress, schedule, restart), None
        if isinstance(phase, Perturbations):
            search, restart.watch.in_vain, restart.watch.results = starts.after(phase), 0, 0
        elif not restart.watch.leads:
            self._learn_from_a_rival(restart, phase)
        elif isinstance(phase, GradientSearch):
            search = starts.after_gradients(phase)
        elif phase.region.dimension:
            schedule.learned = phase.region
            if isinstance(phase, TrustSearch) and phase.rough_at is not None:
                search, restart.watch, schedule.rough = (
                    starts.where_it_got_rough(phase, phase.rough_at),
                    Watch(True),
                    True,
                )
        if search:
            restart.phase, restart.kind = search, "probes" if restart.kind == "first" else restart.kind
            self._numbered(restart)
            return
        self.restarts.remove(restart)
        self.doubt = endings.doubt(problem, progress, schedule)
        if endings.is_over(problem, progress, schedule, self.restarts):
            self.converged |= self.doubt != "flat" or endings.has_crossed_the_plateau(problem, progress)
        if not self.restarts:
            self._new_restart(problem)

    def _learn_from_a_rival(self, restart: Restart, search: LocalSearch) -> None:
        met_a_minimum = endings.is_at_another_minimum(self.progress, restart, search)
        self.schedule.other_minima += met_a_minimum and restart.kind in ("wide", "infill")
        if restart.kind == "wide":
            self.schedule.note_hop(met_a_minimum)

    def _numbered(self, restart: Restart) -> Restart:
        """Give the restart's present phase a number of its own."""
        self.phase_number += 1
        restart.phase_numbers.append(self.phase_number)
        return restart

    def _retry(self, problem: Problem, restart: Restart, request: _Request) -> bool:
        if not self.retries.is_worthwhile(self.random, request.attempt):
            return False
        point = request.proposal.point
        centre = restart.phase.centre if isinstance(restart.phase, Perturbations) else restart.phase.region.centre
        nudge = 1e-3 * (centre - point if (centre != point).any() else 1e-3 * self.schedule.scales)
        twins = [problem.space.snap(point + nudge), problem.space.snap(point - nudge)]
        if (twin := next(filter(problem.is_new, twins), None)) is not None:
            self.urgent.append(
                replace(request, proposal=replace(request.proposal, point=twin), attempt=request.attempt + 1)
            )
        return twin is not None

    def _awaited(self) -> list[_Request]:
        """Nothing waits for a trial that is long overdue, since it may be lost."""
        oldest = self.progress.results - 2 * len(self.open) - 2
        return [request for request in self.open.values() if request.given_at >= oldest]

    def _context(self, problem: Problem, restart: Restart) -> Context:
        awaited, progress = self._awaited(), self.progress

        def infill_point() -> Vector | None:
            points = np.array([each.proposal.point for each in awaited]).reshape(-1, problem.space.dimension)
            extents = extents_of(problem.space, self.schedule.scales)
            return self.infill.next_point(problem, extents, points, self.random, restart.kind == "first")

        own = [request.proposal for request in awaited if request.phase_number == restart.phase_numbers[-1]]
        return Context(problem, self.random, own, progress.precision(problem), progress.decrease, infill_point)
