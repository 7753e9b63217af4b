"""Which runs to make. The search goes on from few runs a design, and now and then its best design is checked in full.

| a design's runs are for | they are                                  | and then                                     |
| ----------------------- | ----------------------------------------- | -------------------------------------------- |
| the search              | the cases that decide, at a cheap fidelity | the search is told the design's estimate     |
| a check                 | all cases at the last fidelity            | it is an answer, or the estimates are mended |
| a comparison            | the stand-in's, where the truth was run    | the stand-in is corrected by it              |

After checks that gain little of what was expected, more cases are run for a mean, and the search works at the last
fidelity for ever longer. So estimates that mislead cost a small share, and only the truth ends a run.
"""

import math

import numpy as np

from ..outlook import USUAL_RUNS, Outlook
from ..problem.variable import Value
from ..spec.results import Result
from . import choosing
from .budget import Budgeting
from .design import Design, Measurement, Place, judged
from .selecting import Rank

# A check is due once the search has spent the first of these and gains little, or has spent the second.
SOONEST, LATEST = 0.5, 4.0  # Times what a check costs.
LATEST_FOR_A_MEAN = 0.6  # Its estimates drift, and each design that is run in full mends them all.
SPACING = 0.1  # Times all that has been spent, if that is more.
CALM = 0.05  # Of the gain that a check would show. If the last n + 1 designs gained less, the search gains little.
FAIR = 0.25  # Of the expected gain. A check that shows less is a setback.
FIRST_SAMPLE = 0.25  # Of the cases, where all count.
LEAST_AGREEMENT, LEAST_COMPARED = 0.4, 8  # A stand-in that ranks so many designs no better than this is given up.
DEAREST = 0.5  # A stand-in that costs more than this saves nothing.
PATIENCE = 10  # Times n + 1 designs, in which a search at a stand-in must find one that is worth a check.
TYPICAL = 0.75  # The quantile of the search's values that the first check's gain is counted from.
_LONG_LIST = 8  # Of wanted runs. It is not chosen again after each result.


class Scheduler(Budgeting):
    def next_run(self) -> tuple[int, Place] | None:
        """The key of a design, and the run of it that is to go out next. It stays wanted until it is opened."""
        while (key := self._with_a_run()) is None:
            if not self.may_propose or not (trials := self.search.ask()):
                return None
            keys = [] if self.spec.noisy else self.at(trials[0].x)
            self._begin_search(self.plan.designs[keys[0] if keys else self.new(trials[0].x)], trials[0].id)
            self.carry_on()
        return key, self.plan.designs[key].wanted[-1]

    def begin_users(self, x: list[Value]) -> tuple[int, Place]:
        """Its first run. A point that has no run left to make is run again."""
        keys = [] if self.spec.noisy else self.at(x)
        design = self.plan.designs[key := keys[0] if keys else self.new(x)]
        design.is_users = True
        self.begin_check(design)
        failed = [place for place in design.failures if place[0] == self.truth]
        design.wanted = [*design.wanted, *failed] or [(self.truth, 0)]
        return key, design.wanted[-1]

    def resume(self, has_converged: bool) -> None:
        """Take up the designs of a run that was made again from its trials."""
        plan = self.plan
        self.compare_stand_ins()
        plan.pace.fidelity = self.truth if has_converged else self.best_stand_in()
        for design in plan.designs.values():
            is_ended = design.has_ended(self.spec, self.truth)
            if design.is_users and not is_ended:
                self.begin_check(design)
            elif (
                design.open
                or not (is_ended or self.picks_runs)
                or (design is self._newest and not self._is_usable(design))
            ):
                design.purpose = "search"
        if self.picks_cases or plan.pace.fidelity != self.truth:
            self.thin()
        self.rebuild_search(has_converged)
        for design in plan.designs.values():
            if design.purpose == "search":
                self._choose_cases(design)
        self.carry_on()

    def outlook(self, runs: int | None, runs_a_design: float) -> Outlook | str:
        """Or why there is none. What a check of the search's best would gain counts too."""
        runs, best, checked = runs or USUAL_RUNS * self.plan.search.trail.size, self.search.best, self.answers.best
        if self.plan.pace.fidelity != self.truth and not self._trusts_the_stand_in:
            return "There is no outlook yet, since the search is at a stand-in that has not foretold the truth."
        if not (best and checked and checked.feasible):
            return "There is no outlook yet, since no design that meets the constraints has been run in full."
        if (outlook := self.search.outlook(math.ceil(runs / runs_a_design))) is None:
            return "It is too early to say what more evaluations would gain."
        lead = 0 if self.spec.objectives or not best.feasible else self.spec.signs[0] * (checked.value - best.value)
        return Outlook(runs=runs, expected=outlook.expected + max(lead, 0), bound=outlook.bound + max(lead, 0))

    @property
    def _trusts_the_stand_in(self) -> bool:
        """It takes a run of the truth for each variable to learn how the stand-in's error changes."""
        correction = self.plan.pace.correction
        return correction is not None and len(correction.points) > self.search._space.dimension

    def begin_check(self, design: Design) -> None:
        cases = list(range(self.spec.conditions.case_count))
        if not design.is_users and (estimate := self._estimate(design)):
            cases, design.estimate = choosing.by_risk(self.spec, design, estimate), estimate.table
        design.purpose = "check"
        self._want(design, self.truth, cases)

    def note_result(self, design: Design, place: Place, run: Measurement) -> None:
        if verdict := self.record(design, place, run):
            self.answers.take(None, design.x, verdict)
        if run.quantities is None:
            design.wanted = []
        if design.purpose is None:
            self.plan.is_stale |= self.picks_cases or self.plan.pace.fidelity != self.truth
            if verdict and not self.plan.is_stale:
                self.search.take(None, design.x, verdict)
        elif design.purpose == "check" and design.estimate is not None and run.quantities is not None:
            design.estimate[place[1]] = run.quantities
            design.wanted = [] if self._has_lost(design) else design.wanted
        elif design.purpose == "search" and run.quantities is not None and len(design.wanted) <= _LONG_LIST:
            self._choose_cases(design)

    def carry_on(self) -> None:
        """End what has all its runs, and begin what is due."""
        plan = self.plan
        for design in [each for each in plan.designs.values() if each.purpose and not (each.wanted or each.open)]:
            {"search": self._end_search, "check": self._end_check, "compare": self._end_comparison}[
                design.purpose or "search"
            ](design)
        if plan.is_stale:
            self.rebuild_search()
        if self.picks_runs and not any(design.purpose == "check" for design in plan.designs.values()):
            self._check_if_due()
        self.forget_long_lists()
        self.thin()

    def best_stand_in(self) -> int:
        """The cheapest fidelity that has not proved useless, which may be the truth itself."""
        costs = self.plan.work.costs(self.spec)
        for fidelity in np.argsort(costs, kind="stable").tolist() if self.picks_runs else ():
            if costs[fidelity] <= DEAREST:
                agreement, count = self.plan.pace.agreements.get(fidelity, (None, 0))
                if count < LEAST_COMPARED or agreement is None or agreement >= LEAST_AGREEMENT:
                    return int(fidelity)
        return self.truth

    def first_sample(self) -> int:
        return math.ceil(FIRST_SAMPLE * self.spec.conditions.case_count)

    @property
    def _newest(self) -> Design | None:
        return next(reversed(self.plan.designs.values()), None)

    def _begin_search(self, design: Design, search_id: int) -> None:
        if design.purpose == "check":  # The user's own point, which is under way.
            design.search_id = search_id
            return
        design.purpose, design.search_id = "search", search_id
        self._choose_cases(design)

    def _leave_search(self, design: Design) -> None:
        if design.search_id is not None:
            is_known = self._is_usable(design) or design.is_complete(self.spec, self.truth)
            result = self.estimator().result_of(design) if is_known else Result()
            count = self.search._run.residual_count
            is_odd = result.residuals is not None and count not in (None, len(result.residuals))
            self.search.take(design.search_id, design.x, Result() if is_odd else result)
        design.purpose = design.search_id = None

    def _end_search(self, design: Design) -> None:
        pace = self.plan.pace
        if not self._is_usable(design):
            self._choose_cases(design)  # The fidelity may have changed meanwhile.
            if design.wanted:
                return
        self._leave_search(design)
        pace.searched += 1
        (violation, value), size = self._rank_of_best(self.search.best), self.search._space.dimension + 1
        pace.bests = [*pace.bests, 1e300 if violation else value][-min(pace.searched, size + 1) :]
        if self.picks_cases and pace.searched % size == 0 and design.at(pace.fidelity):
            pace.length = self.estimator().likeliest_length(design)
        if pace.pause and (stand_in := self.best_stand_in()) != self.truth:
            design.purpose = "compare"
            self._want(design, stand_in, list(design.at(self.truth)))
            if not design.wanted:
                self._end_comparison(design)
        else:
            pace.pause = 0

    def _end_comparison(self, design: Design) -> None:
        design.purpose, pace = None, self.plan.pace
        if pace.pause == 1 or pace.searched % LEAST_COMPARED == 0:
            self.compare_stand_ins()
        if pace.pause == 1 and not self.search.done:
            self._work_at(self.best_stand_in())
        pace.pause = max(pace.pause - 1, 0)

    def _end_check(self, design: Design) -> None:
        pace, was_guessed, design.estimate = self.plan.pace, design.estimate is not None, None
        if design.search_id is not None or not was_guessed:
            is_awaited = design.search_id is not None
            self._leave_search(design)
            self.plan.is_stale |= self.picks_cases or pace.fidelity != self.truth
            if not (is_awaited or self.plan.is_stale):
                self.search.take(None, design.x, self.estimator().result_of(design))
            return
        design.purpose, pace.checked_at, pace.searched = None, self.plan.work.spent(self.spec), 0
        found = self.rank(design.verdict(self.spec)) if design.is_complete(self.spec, self.truth) else (math.inf,) * 2
        if found == pace.expected and pace.fidelity == self.truth:
            return
        self.plan.is_stale, is_setback = True, not _is_fair(pace.to_beat, pace.expected, found)
        pace.least_violation, pace.has_missed = min(pace.least_violation, found[0]), 0 < found[0] < math.inf
        pace.setbacks = pace.setbacks + 1 if is_setback else 0
        if is_setback and self.spec.design_goal.is_averaged:
            pace.sample = math.ceil(1.5 * pace.sample)
        if pace.setbacks > 1 and pace.fidelity != self.truth:
            self._pause()

    def _pause(self) -> None:
        self.plan.pace.pause = 2 ** min(self.plan.pace.pauses, 20)
        self.plan.pace.pauses += 1
        self._work_at(self.truth)

    def _work_at(self, fidelity: int) -> None:
        pace = self.plan.pace
        self.plan.is_stale |= fidelity != pace.fidelity
        pace.fidelity, pace.checked_at, pace.searched = fidelity, self.plan.work.spent(self.spec), 0
        for design in self.plan.designs.values():
            if design.purpose == "search" and design.wanted:
                self._choose_cases(design)

    def _check_if_due(self) -> None:
        plan, pace = self.plan, self.plan.pace
        if not self.picks_cases and pace.fidelity == self.truth:
            return
        is_ending = not self.may_propose
        if is_ending and any(
            design.purpose == "search" and (design.open or self.has_a_run) for design in plan.designs.values()
        ):
            return
        design, size = self._candidate(), self.search._space.dimension + 1
        if design and (is_ending or self._is_time(size)):
            missing = self.spec.conditions.case_count - len(design.at(self.truth))
            if plan.work.can_afford(self.spec, self._runs(self.truth, missing)):
                pace.expected, best = self.rank(self.estimator().result_of(design)), self.answers.best
                pace.to_beat = self._rank_of_best(best) if best and best.feasible else (pace.least_violation, math.inf)
                self.begin_check(design)
                return
        is_in_vain = not design and pace.searched > PATIENCE * size
        may_end_at_the_truth = is_ending and (self.search.done or self.can_afford_a_check)
        if pace.fidelity != self.truth and plan.designs and (is_in_vain or may_end_at_the_truth):
            self._pause()
            self.rebuild_search()
            self._check_if_due()

    def _is_time(self, size: int) -> bool:
        pace, best, checked = self.plan.pace, self.search.best, self.answers.best
        spent = self.plan.work.spent(self.spec)
        work = (spent - pace.checked_at) / max(self.spec.conditions.case_count, SPACING * spent)
        if best is None or not (best.feasible or pace.fidelity != self.truth) or work < SOONEST:
            return False
        latest = LATEST_FOR_A_MEAN if self.spec.design_goal.is_averaged else LATEST
        # The last check but one leaves room to mend what it finds.
        if work >= latest or self.spec.objectives or (work >= 1 and not self._has_room(checks=2.5)):
            return True
        if not best.feasible or pace.searched <= size:
            return False
        now, before = self._rank_of_best(best)[1], float(np.quantile(self.plan.search.trail.values, TYPICAL))
        before = min(before, self._rank_of_best(checked)[1]) if checked and checked.feasible else before
        return pace.bests[0] - now <= CALM * (before - now)

    def _has_lost(self, design: Design) -> bool:
        """Whether the runs of its check so far show that it will not be the answer."""
        assert design.estimate is not None
        if self.spec.design_goal.has_residuals or not self.picks_cases or self.answers.best is None:
            return False
        rank, pace = self.rank(judged(self.spec, design.x, design.estimate, None)), self.plan.pace
        return rank[0] > pace.expected[0] or (rank > pace.to_beat and not self.spec.objectives)


def _is_fair(before: Rank, expected: Rank, found: Rank) -> bool:
    if before[0] > 0:
        return found[0] == 0 or found[0] < before[0] / 2
    return found[0] == 0 and before[1] - found[1] > FAIR * (before[1] - expected[1])
