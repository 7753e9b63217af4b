"""The `Optimizer` of a spec with cases or fidelities, in which a trial is one run of a design."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from ..optimizer import Best, Optimizer, Trial, check_count, checked_id
from ..outlook import Outlook
from ..problem.conditions import Condition
from ..problem.variable import Value
from ..spec import Spec
from ..spec.results import NOTHING, Result, completed_point, read_told
from ..stopping import StopReason
from .design import Measurement, Place
from .following import history_of
from .plan import OpenRun, Pace, Plan, Work
from .report import as_answer, failing_cases, run_numbers, summary_of
from .scheduler import Scheduler


@dataclass(frozen=True)
class PastRun:
    """A trial of a run that is made again."""

    id: int | None  # None for an added result.
    x: list[Value]
    condition: Condition | None  # None if the spec no longer has it.
    number: int | None = None  # Its place among the results. None while it is open.
    result: Result | None = None  # None if it does not count.
    seconds: float | None = None
    is_users: bool = False


@dataclass(frozen=True)
class PastRuns:
    runs: Iterable[PastRun]  # The results in the order in which they came, and then the open trials.
    queue: Sequence[list[Value]] = field(default_factory=list)
    converged: bool = False
    stopped: bool = False
    revised_at: int = 0  # How many evaluations there were when the problem or its answer was last changed by hand.


class DesignOptimizer(Optimizer):
    """`Optimizer(...)` gives one of these by itself."""

    def _begin(self, spec: Spec) -> None:
        search, answers = (Optimizer._of(spec.of_designs)._run for _ in range(2))
        self._take_up(spec, Plan(search, answers, Work.none(spec), Pace(spec.conditions.truth, 1)))
        self._plan.pace = Pace(self.scheduler.best_stand_in(), self.scheduler.first_sample())

    def _take_up(self, spec: Spec, state: Any) -> None:
        if not isinstance(state, Plan):
            raise TypeError(type(state))
        self._spec, self._plan, self.scheduler = spec, state, Scheduler(spec, state)

    @property
    def _state(self) -> Any:
        return self._plan

    @classmethod
    def from_runs(cls, spec: Spec, past: PastRuns) -> Self:
        """For the server: a run that goes on from these trials. `verdicts` then has those of all complete designs."""
        optimizer = cls.__new__(cls)
        optimizer._begin(spec)
        plan, scheduler, keys = optimizer._plan, optimizer.scheduler, dict[tuple[Value, ...], list[int]]()
        answers: list[tuple[list[Value], Result]] = []
        for run in past.runs:
            place = spec.conditions.places(run.condition.case, run.condition.fidelity) if run.condition else None
            fidelity, key = place[0] if place else spec.conditions.truth, None
            plan.asked = max(plan.asked, run.id or 0)
            if place and (run.result or run.number is None):
                key = scheduler.for_a_run(run.x, place, known := keys.setdefault(tuple(run.x), []))
                known[:] = [*(each for each in known[-20:] if each != key), key] if key not in known else known
                plan.designs[key].is_users |= run.is_users
            if run.number is None:
                optimizer._give_out(key, run.x, place or (fidelity, 0), run.id)
                continue
            plan.numbered = run.number
            plan.work.results[fidelity] += run.id is not None
            plan.work.note_time(fidelity, run.seconds if place else None)
            if past.revised_at and plan.work.results.sum() <= past.revised_at:
                plan.revised_at = plan.tried
            if key and place and run.result:
                measured = Measurement.of(spec, run.x, place, run.result, run.number, run.id)
                if verdict := scheduler.record(plan.designs[key], place, measured):
                    answers.append((run.x, verdict))
                    plan.pace.checked_at = plan.work.spent(spec)
        history = history_of([None] * len(answers), [x for x, _ in answers], [verdict for _, verdict in answers])
        scheduler.answers = Optimizer.from_history(spec.of_designs, history)
        plan.answers, plan.queue, plan.stopped = scheduler.answers._run, list(past.queue), past.stopped
        scheduler.resume(past.converged)
        return optimizer

    @property
    def verdicts(self) -> dict[int, Result]:
        """For the server: of the design that the last result completed, if any, by that result's number."""
        return self.scheduler.verdicts

    @property
    def evaluations(self) -> int:
        return int(self._plan.work.results.sum())

    @property
    def spent(self) -> float:
        return self._plan.work.spent(self.spec)

    @property
    def work(self) -> dict[str, Any]:
        """What the runs cost and saved, and how well each stand-in agrees with the truth."""
        return summary_of(self.scheduler)

    @property
    def pending(self) -> list[Trial]:
        return [self._trial_of(trial_id, run) for trial_id, run in self._plan.open_runs.items()]

    @property
    def queued(self) -> int:
        return len(self._plan.queue)

    @property
    def best(self) -> Best | None:
        return as_answer(self.scheduler, best) if (best := self.scheduler.answers.best) else None

    @property
    def front(self) -> list[Best]:
        return [as_answer(self.scheduler, each) for each in self.scheduler.answers.front]

    @property
    def front_growth(self) -> dict[str, float] | None:
        if (growth := self._current.search.front_growth) is None:
            return None
        over = min(round(growth["over"] * self._runs_a_design), self.evaluations)
        return growth | {"size": len(self.scheduler.answers.front), "over": over}

    @property
    def failure(self) -> str | None:
        return self._current.search.failure or self._plan.last_failure

    @property
    def notes(self) -> list[str]:
        notes, runs = self._current.search.notes, self.spec.conditions.case_count
        if self.stop_reason == "budget" and self.scheduler.answers.best is None:
            whole = f"all {runs} cases" if self.spec.cases else "the last fidelity"
            notes.append(f"The budget ended before any design was run in {whole}, so there is no answer. Raise it.")
        return notes + [
            f"Every run in the case {name!r} has failed, so no design can be judged. Mend that case, or drop it."
            for name in failing_cases(self.scheduler)[:3]
        ]

    @property
    def stop_reason(self) -> StopReason | None:
        plan, scheduler = self._plan, self._current
        if plan.stopped:
            return "stopped"
        is_for_the_user = self._has_room_for_the_queue or any(d.is_users and d.purpose for d in plan.designs.values())
        if scheduler.answers.stop_reason == "target" and not is_for_the_user:
            return "target"
        if plan.open_runs or scheduler.has_a_run or scheduler.may_propose or self._has_room_for_the_queue:
            return None
        if (
            scheduler.search.done
            and not any(design.wanted for design in plan.designs.values())
            and not scheduler.has_a_candidate
        ):
            return scheduler.search.stop_reason
        return (
            "budget"
            if scheduler.search.best
            or scheduler.answers.best
            or not any(each.failures for each in plan.designs.values())
            else "failed"
        )

    def outlook(self, runs: int | None = None) -> Outlook | None:
        check_count("runs", 1 if runs is None else runs, 1)
        outlook = self.outlook_or_reason(runs and int(runs))
        return outlook if isinstance(outlook, Outlook) else None

    def outlook_or_reason(self, runs: int | None) -> Outlook | str:
        return self._current.outlook(runs, self._runs_a_design)

    def numbers_of(self, best: Best) -> list[int]:
        """For the server: those of an answer's results."""
        return run_numbers(self.scheduler, best)

    def ask(self, count: int = 1) -> list[Trial]:
        check_count("count", count, 0)
        trials: list[Trial] = []
        while len(trials) < count and (run := self._next_run()):
            trials.append(self._give_out(run[0], self._plan.designs[run[0]].x, run[1]))
        return trials

    def enqueue(self, x: Any) -> None:
        """The point is run in every case, at the last fidelity."""
        plan = self._plan
        x = completed_point(self.spec, x, best.x if (best := self.scheduler.answers.best) else None)
        designs = (plan.designs[key] for key in self.scheduler.at(x))
        if x not in plan.queue and not any(each.is_users and each.open for each in designs):
            plan.queue.append(x)

    def tell(self, id: int, value: Any = NOTHING, constraints: Any = None, *, outputs: Any = None) -> bool:
        if (run := self._open_run(id)) is None:
            return False
        told, condition = (value, constraints, outputs), self.spec.conditions.at(*run.place)
        return self.take(id, run.x, read_told(self.spec, run.x, None, told, False, condition))

    def add(
        self,
        x: Any,
        value: Any = NOTHING,
        constraints: Any = None,
        *,
        outputs: Any = None,
        case: str | None = None,
        fidelity: str | None = None,
    ) -> None:
        x, condition = self.read_point(x), self.spec.conditions.named(case, fidelity)
        self.take(None, x, read_told(self.spec, x, None, (value, constraints, outputs), True, condition), condition)

    def take(
        self,
        id: int | None,
        x: list[Any],
        result: Result,
        condition: Condition | None = None,
        number: int | None = None,
        seconds: float | None = None,
    ) -> bool:
        """An added result needs its `condition`. `number` is its place among all results, and `seconds` its time."""
        plan, scheduler = self._plan, self.scheduler
        if id is None:
            place = self.spec.conditions.places(condition and condition.case, condition and condition.fidelity)
            run = OpenRun(scheduler.for_a_run(x, place, scheduler.at(x)), x, place)
        elif (opened := self._open_run(id)) is None:
            return False
        else:
            run, scheduler = opened, self._current
            del plan.open_runs[id]
            plan.work.open[run.place[0]] -= 1
            plan.work.results[run.place[0]] += 1
            plan.work.note_time(run.place[0], seconds)
        plan.numbered, scheduler.verdicts = number or plan.numbered + 1, {}
        plan.last_failure = result.failed or plan.last_failure
        if run.design is not None:
            design = plan.designs[run.design]
            design.open -= id is not None
            design.wanted = design.wanted if id else [place for place in design.wanted if place != run.place]
            scheduler.note_result(
                design, run.place, Measurement.of(self.spec, run.x, run.place, result, plan.numbered, id)
            )
        if id is not None or not plan.is_stale:  # Many added results need only one rebuild.
            scheduler.carry_on()
        return True

    def _change(self, spec: Spec, reopens: bool, stopped: bool | None) -> None:
        self._take_up(spec, self._plan)
        if reopens:
            self._plan.search.reopen()
        self._plan.stopped = self._plan.stopped if stopped is None else stopped
        self.scheduler.carry_on()

    def read_result(self, value: Any, constraints: Any = None, *, added: bool = False) -> Result:
        return read_told(self.spec, [], None, (value, constraints, None), added)

    def reopen(self, x: Any, case: str | None = None, fidelity: str | None = None) -> Trial:
        x, place, run = self.read_point(x), self.spec.conditions.places(case, fidelity), self._next_run()
        is_same = run and (self._plan.designs[run[0]].x, run[1]) == (x, place)
        return self._give_out(
            run[0] if run and is_same else self.scheduler.for_a_run(x, place, self.scheduler.at(x)), x, place
        )

    @property
    def _current(self) -> Scheduler:
        if self._plan.is_stale:
            self.scheduler.carry_on()
        return self.scheduler

    @property
    def _runs_a_design(self) -> float:
        return max(self.evaluations / max(self._plan.tried, 1), 1.0)

    @property
    def _has_room_for_the_queue(self) -> bool:
        return bool(self._plan.queue) and self.scheduler.can_afford_a_check

    def _next_run(self) -> tuple[int, Place] | None:
        plan, scheduler = self._plan, self._current
        if self.stop_reason is not None:
            return None
        is_checking = any(design.is_users and design.wanted for design in plan.designs.values())
        if self._has_room_for_the_queue and not is_checking:
            return scheduler.begin_users(plan.queue.pop(0))
        return scheduler.next_run()

    def _give_out(self, key: int | None, x: list[Value], place: Place, trial_id: int | None = None) -> Trial:
        plan = self._plan
        trial_id = trial_id or plan.asked + 1
        plan.asked, plan.open_runs[trial_id] = max(plan.asked, trial_id), OpenRun(key, x, place)
        plan.work.open[place[0]] += 1
        if key is not None:
            design = plan.designs[key]
            design.open += 1
            design.wanted = (
                design.wanted[:-1]
                if design.wanted[-1:] == [place]
                else [each for each in design.wanted if each != place]
            )
        return self._trial_of(trial_id, plan.open_runs[trial_id])

    def _open_run(self, id: object) -> OpenRun | None:
        return self._plan.open_runs.get(checked_id(id, self._plan.asked))

    def _trial_of(self, trial_id: int, run: OpenRun) -> Trial:
        condition = self.spec.conditions.at(*run.place)
        params, derived = self.spec.params_at(run.x) | condition.values, self.spec.derived_at(run.x, condition)
        return Trial(trial_id, list(run.x), params, derived, condition.case, condition.fidelity)
