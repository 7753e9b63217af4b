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

from ..arrays import Vector
from ..optimizer import Best
from ..outlook import USUAL_RUNS, Outlook
from ..problem.variable import Value
from ..spec.results import Result
from . import choosing
from .design import Design, Measurement, Place, judged
from .estimates import Estimate
from .following import Designs

Rank = tuple[float, float]

# A check is due once the search has spent the first of these and gains little, or has spent the second.
SOONEST, LATEST = 0.5, 4.0  # Times what a check costs.
SPACING = 0.1  # Times all that has been spent, if that is more.
CALM = 0.05  # Of the gain that a check would show. If the last n + 1 designs gained less, the search gains little.
FAIR = 0.25  # Of the expected gain. A check that shows less is a setback.
FIRST_SAMPLE = 0.15  # Of the cases, where all count.
LEAST_AGREEMENT, LEAST_COMPARED = 0.4, 8  # A stand-in that ranks so many designs no better than this is given up.
DEAREST = 0.5  # A stand-in that costs more than this saves nothing.
PATIENCE = 10  # Times n + 1 designs, in which a search at a stand-in must find one that is worth a check.
EXTRA = 2  # Cases that a design which may win is run in, beside one for the objective and for each limit.
TYPICAL = 0.75  # The quantile of the search's values that the first check's gain is counted from.
_LONG_LIST = 8  # Of wanted runs. It is not chosen again after each result.


class Scheduler(Designs):
    def next_run(self) -> tuple[int, Place] | None:
        """The key of a design, and the run of it that is to go out next. It stays wanted until it is opened."""
        while (key := self._with_a_run()) is None:
            if not self.may_propose or not (trials := self.search.ask()):
                return None
            keys = [] if self.spec.noisy else self.at(trials[0].x)
            self._begin_search(self.plan.designs[keys[0] if keys else self.new(trials[0].x)], trials[0].id)
            self.carry_on()
        return key, self.plan.designs[key].wanted[-1]

    @property
    def has_a_run(self) -> bool:
        return self._with_a_run() is not None

    @property
    def may_propose(self) -> bool:
        """Whether the search goes on, and the budget has room for a new design and for a check after it."""
        if not self.plan.designs:
            return not self.search.done and self.plan.work.can_afford(self.spec, self._runs(self.plan.pace.fidelity, 1))
        return not self.search.done and self._has_room(checks=1)

    @property
    def has_a_candidate(self) -> bool:
        """Whether the search's best has not been run in full."""
        return self._candidate() is not None

    @property
    def can_afford_a_check(self) -> bool:
        return self.plan.work.can_afford(self.spec, self._runs(self.truth, self.spec.conditions.case_count))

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
            is_ended = design.is_complete(self.spec, self.truth) or design.has_failed_at(self.truth)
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

    def _is_usable(self, design: Design) -> bool:
        """Whether it has the runs that the search needs of it."""
        fidelity = self.plan.pace.fidelity
        if design.has_failed_at(fidelity) or design.is_complete(self.spec, fidelity):
            return True
        return self.picks_cases and bool(design.at(fidelity)) and not self._unseen_cases()

    def _with_a_run(self) -> int | None:
        """Checks come first."""
        waiting = [(design.purpose != "check", key) for key, design in self.plan.designs.items() if design.wanted]
        return next((key for _, key in sorted(waiting) if self._can_afford_a_run(self.plan.designs[key])), None)

    def _can_afford_a_run(self, design: Design) -> bool:
        """One that only guides the search must leave room to check the best guess, or else its own design."""
        work, fidelity, cases = self.plan.work, design.wanted[-1][0], self.spec.conditions.case_count
        if work.can_afford(self.spec, self._runs(fidelity, 1) + self._runs(self.truth, cases)):
            return True
        if design.purpose != "check" and (fidelity != self.truth or (self.picks_cases and self._candidate())):
            return False
        missing = 1 if design.purpose == "check" else cases - design.open - len(design.at(fidelity))
        return work.can_afford(self.spec, self._runs(fidelity, max(missing, 1)))

    def _runs(self, fidelity: int, count: float) -> Vector:
        return count * (np.arange(self.truth + 1) == fidelity)

    def _has_room(self, checks: float) -> bool:
        """For the runs that are wanted, a new design, and so many checks."""
        fidelity, cases = self.plan.pace.fidelity, self.spec.conditions.case_count
        runs = self._runs(self.truth, checks * cases)
        for design in self.plan.designs.values():
            runs += self._runs(design.wanted[-1][0], len(design.wanted)) if design.wanted else 0
        if fidelity != self.truth or (self.picks_cases and self._candidate()):
            runs += self._runs(fidelity, min(self.plan.pace.sample, cases) if self.picks_cases else cases)
        return self.plan.work.can_afford(self.spec, runs)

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

    def _begin_search(self, design: Design, search_id: int) -> None:
        if design.purpose == "check":  # The user's own point, which is under way.
            design.search_id = search_id
            return
        design.purpose, design.search_id = "search", search_id
        self._choose_cases(design)

    def _choose_cases(self, design: Design) -> None:
        fidelity, count = self.plan.pace.fidelity, self.spec.conditions.case_count
        if design.has_failed_at(fidelity) or design.is_complete(self.spec, fidelity):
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
        if self.picks_cases and pace.searched % (self.search._space.dimension + 1) == 0 and design.at(pace.fidelity):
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
                pace.expected, pace.to_beat = (
                    self.rank(self.estimator().result_of(design)),
                    self._rank_of_best(self.answers.best),
                )
                self.begin_check(design)
                return
        if (
            pace.fidelity != self.truth
            and plan.designs
            and (is_ending or (not design and pace.searched > PATIENCE * size))
        ):
            self._pause()
            self.rebuild_search()
            self._check_if_due()

    def _is_time(self, size: int) -> bool:
        pace, best, checked = self.plan.pace, self.search.best, self.answers.best
        spent = self.plan.work.spent(self.spec)
        work = (spent - pace.checked_at) / max(self.spec.conditions.case_count, SPACING * spent)
        if best is None or not (best.feasible or pace.fidelity != self.truth) or work < SOONEST:
            return False
        # The last check but one leaves room to mend what it finds.
        if work >= LATEST or self.spec.objectives or (work >= 1 and not self._has_room(checks=2.5)):
            return True
        if not best.feasible or pace.searched < size or (outlook := self.search.outlook()) is None:
            return False
        now, before = self._rank_of_best(best)[1], float(np.quantile(self.plan.search.trail.values, TYPICAL))
        before = min(before, self._rank_of_best(checked)[1]) if checked and checked.feasible else before
        return outlook.expected <= CALM * (before - now)

    def _candidate(self) -> Design | None:
        """The search's best design, if that has not been checked. Of a front, the furthest from those that have."""
        leaders = self.search.front or list(filter(None, [self.search.best]))
        if self.spec.objectives and len(leaders) > 1 and (checked := self.answers.front):
            ours, theirs = (np.array([each.values for each in front]) for front in (leaders, checked))
            gaps = np.abs((ours[:, None] - theirs) / (np.ptp(ours, axis=0) + 1e-300)).max(axis=2).min(axis=1)
            leaders = [leaders[place] for place in np.argsort(-gaps, kind="stable")]
        designs = (self.plan.designs[key] for leader in leaders for key in self.at(leader.x))
        unchecked = (
            each for each in designs if not (each.is_complete(self.spec, self.truth) or each.has_failed_at(self.truth))
        )
        return next((each for each in unchecked if each.purpose is None), None)

    def _has_lost(self, design: Design) -> bool:
        """Whether the runs of its check so far show that it will not be the answer."""
        assert design.estimate is not None
        if self.spec.design_goal.has_residuals or not self.picks_cases or self.answers.best is None:
            return False
        rank, pace = self.rank(judged(self.spec, design.x, design.estimate, None)), self.plan.pace
        return rank[0] > pace.expected[0] or (rank > pace.to_beat and not self.spec.objectives)

    def rank(self, result: Result) -> Rank:
        return (math.inf, math.inf) if result.value is None else (result.violation, self.spec.signs[0] * result.value)

    def _rank_of_best(self, best: Best | None) -> Rank:
        """Its violation matters only as being 0 or not."""
        return (
            (math.inf, math.inf) if best is None else (0 if best.feasible else 1e300, self.spec.signs[0] * best.value)
        )


def _is_fair(before: Rank, expected: Rank, found: Rank) -> bool:
    if before[0] > 0:
        return found[0] < before[0]
    return found[0] == 0 and before[1] - found[1] > FAIR * (before[1] - expected[1])
