"""Which runs a design needs for the search, and which design is next to be checked."""

import math

import numpy as np

from ..arrays import Vector
from ..optimizer import Best
from ..spec.results import Result
from . import choosing
from .design import Design
from .estimates import Estimate
from .following import Designs

Rank = tuple[float, float]

EXTRA = 4  # Cases that a design which may win is run in, beside one for the objective and for each limit.


class Selecting(Designs):
    @property
    def has_a_candidate(self) -> bool:
        """Whether the search's best has not been run in full."""
        return self._candidate() is not None

    def _is_usable(self, design: Design) -> bool:
        """Whether it has the runs that the search needs of it."""
        fidelity = self.plan.pace.fidelity
        if design.has_ended(self.spec, fidelity):
            return True
        return self.picks_cases and bool(design.at(fidelity)) and not self._unseen_cases()

    def _runs(self, fidelity: int, count: float) -> Vector:
        return count * (np.arange(self.truth + 1) == fidelity)

    def _want(self, design: Design, fidelity: int, cases: list[int]) -> None:
        taken = self._taken(design, fidelity)
        design.wanted = [(fidelity, case) for case in reversed(cases) if case not in taken]

    def _taken(self, design: Design, fidelity: int) -> set[int]:
        under_way = self.plan.open_runs.values() if design.open else ()
        own = (run.place for run in under_way if self.plan.designs.get(run.design or 0) is design)
        return {*design.at(fidelity), *(case for at, case in own if at == fidelity)}

    def _estimate(self, design: Design) -> Estimate | None:
        """None until every case has been run in some design."""
        return self.estimator().of(design) if self.picks_runs and not self._unseen_cases() else None

    def _unseen_cases(self) -> list[int]:
        fidelity, unseen = self.plan.pace.fidelity, set(range(self.spec.conditions.case_count))
        for design in self.plan.designs.values():
            unseen -= design.at(fidelity).keys() - {case for at, case in design.failures if at == fidelity}
            if not unseen:
                break
        return sorted(unseen)

    def _choose_cases(self, design: Design) -> None:
        fidelity, count = self.plan.pace.fidelity, self.spec.conditions.case_count
        if design.has_ended(self.spec, fidelity):
            design.wanted = []
        elif not self.picks_cases or (estimate := self._estimate(design)) is None:
            self._want(design, fidelity, self._unseen_cases() if self.picks_cases else list(range(count)))
        elif design.at(fidelity) and not self.plan.work.can_afford(
            self.spec, self._runs(self.truth, count - len(design.at(self.truth)))
        ):
            design.wanted = []
        else:
            self._want(design, fidelity, self._cases_for(design, estimate))

    def _cases_for(self, design: Design, estimate: Estimate) -> list[int]:
        fidelity, goal = self.plan.pace.fidelity, self.spec.design_goal
        is_taken = np.isin(range(len(estimate.table)), [*self._taken(design, fidelity)])
        # A case that has just failed may well fail here too, and no estimate would show it.
        cases = [
            case for other in list(self.plan.designs.values())[-3:] for at, case in other.failures if at == fidelity
        ]
        missing = (self.plan.pace.sample if goal.is_averaged else 1) - is_taken.sum()
        best, expected = self.search.best, self.estimator().result_of(design, estimate)
        has_lost = bool(
            best and best.feasible and not self.spec.objectives and self.rank(expected) > self._rank_of_best(best)
        )
        has_lost |= expected.violation > 0
        deciding = choosing.deciding_cases(self.spec, design, estimate, is_taken, 0 if has_lost else choosing.OPTIMISM)
        cases += deciding[: max(len(goal.worst_cases) + (not has_lost) * EXTRA - is_taken.sum(), 0)]
        cases += choosing.least_known(estimate, is_taken, max(missing - len(cases), 0))
        return list(dict.fromkeys(cases))

    def _candidate(self) -> Design | None:
        """The search's best design, if that has not been checked. Of a front, the furthest from those that have."""
        leaders = self.search.front or list(filter(None, [self.search.best]))
        if self.spec.objectives and len(leaders) > 1 and (checked := self.answers.front):
            ours, theirs = (np.array([each.values for each in front]) for front in (leaders, checked))
            gaps = np.abs((ours[:, None] - theirs) / (np.ptp(ours, axis=0) + 1e-300)).max(axis=2).min(axis=1)
            leaders = [leaders[place] for place in np.argsort(-gaps, kind="stable")]
        designs = (self.plan.designs[key] for leader in leaders for key in self.at(leader.x))
        unchecked = (each for each in designs if not each.has_ended(self.spec, self.truth))
        return next((each for each in unchecked if each.purpose is None), None)

    def rank(self, result: Result) -> Rank:
        return (math.inf, math.inf) if result.value is None else (result.violation, self.spec.signs[0] * result.value)

    def _rank_of_best(self, best: Best | None) -> Rank:
        """Its violation matters only as being 0 or not."""
        return (
            (math.inf, math.inf) if best is None else (0 if best.feasible else 1e300, self.spec.signs[0] * best.value)
        )
