"""A run's designs, with the two optimizers that follow them: the search, and the one that knows the answer."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..history import History
from ..optimizer import Optimizer
from ..problem.variable import Value
from ..spec import Spec
from ..spec.results import Result
from .design import Design, Measurement, Place
from .estimates import Estimator
from .plan import Plan

MOST_DESIGNS = 300  # That are kept, beside those that are under way or may be an answer.


class Designs:
    def __init__(self, spec: Spec, plan: Plan) -> None:
        self.spec, self.plan, self.truth = spec, plan, spec.conditions.truth
        self.search, self.answers = (Optimizer._of(spec.of_designs, run) for run in (plan.search, plan.answers))
        self.verdicts: dict[int, Result] = {}  # Of the designs that were last completed, by their last run's number.

    @property
    def picks_runs(self) -> bool:
        """`paper` and noisy runs take every result as it is, so they get no estimates."""
        return self.spec.method == "auto" and not self.spec.noisy

    @property
    def picks_cases(self) -> bool:
        spec = self.spec
        return (
            self.picks_runs
            and spec.conditions.case_count > 1
            and not (spec.all_cases or spec.design_goal.has_residuals)
        )

    def estimator(self, fidelity: int | None = None) -> Estimator:
        """At the fidelity that the search works at, by default."""
        pace, designs = self.plan.pace, list(self.plan.designs.values())
        fidelity = pace.fidelity if fidelity is None else fidelity
        return Estimator(
            self.spec,
            self.search._space,
            designs,
            fidelity,
            pace.length,
            pace.correction if fidelity == pace.fidelity else None,
            pace.has_missed,
        )

    def at(self, x: list[Value]) -> list[int]:
        """Their keys. Only under noise may there be several."""
        return [key for key, design in self.plan.designs.items() if design.x == x]

    def new(self, x: list[Value]) -> int:
        plan = self.plan
        plan.tried += 1
        plan.designs[plan.tried] = Design(list(x))
        return plan.tried

    def for_a_run(self, x: list[Value], place: Place, keys: Sequence[int]) -> int:
        """The design among those at this point that a run from elsewhere belongs to. A replicate starts another."""
        for key in keys:
            design = self.plan.designs[key]
            if not self.spec.noisy or (
                (place[1] not in design.at(place[0]) or place in design.failures) and not design.open
            ):
                return key
        return self.new(x)

    def record(self, design: Design, place: Place, run: Measurement) -> Result | None:
        """Gives the design's verdict, if this run completes it."""
        if not (design.take(place, run) and place[0] == self.truth and design.is_complete(self.spec, self.truth)):
            return None
        verdict = design.verdict(self.spec)
        if verdict.residuals is not None:
            self.plan.residual_count = self.plan.residual_count or len(verdict.residuals)
            if len(verdict.residuals) != self.plan.residual_count:
                counts = len(verdict.residuals), self.plan.residual_count
                verdict = Result(failed="a design has {} residuals, but the first had {}".format(*counts))
                design.failures.append(place)
        self.plan.last_failure = verdict.failed or self.plan.last_failure
        self.verdicts[run.number] = verdict
        return verdict

    def rebuild_search(self, has_converged: bool = False) -> None:
        """From new estimates of all the designs."""
        plan, pace = self.plan, self.plan.pace
        self.compare_stand_ins()
        pace.correction = None if pace.fidelity == self.truth else self.estimator().fitted_correction()
        awaited = {
            key: design for key, design in plan.designs.items() if design.purpose == "search" or design.search_id
        }
        if self.picks_cases or pace.fidelity != self.truth:
            results = self.estimator().results()
        else:
            ended = (each for each in plan.designs.values() if each.has_ended(self.spec, self.truth))
            results = [(design, self.estimator().result_of(design)) for design in ended]
        keys = {design: key for key, design in plan.designs.items()}
        ids = [keys[each] if each.was_asked else None for each, _ in results]
        history = history_of(ids, [design.x for design, _ in results], [result for _, result in results])
        history = replace(
            history,
            open_trials={key: design.x for key, design in awaited.items()},
            converged=has_converged,
            revised_at=sum(0 < (key or 0) <= plan.revised_at for key in ids),
        )
        self.search = Optimizer.from_history(self.spec.of_designs, history)
        plan.search, plan.is_stale = self.search._run, False
        for key, design in awaited.items():
            design.search_id = key

    def compare_stand_ins(self) -> None:
        self.plan.pace.agreements = {each: self.estimator(each).agreement() for each in range(self.truth)}

    def forget_long_lists(self) -> None:
        """Of the outputs of a design that is no answer and is not about to be one."""
        leaders = None
        for design in (each for each in self.plan.designs.values() if each.has_long_lists and not each.purpose):
            leaders = leaders or [*self.plan.answers.candidates(False), *self.plan.search.candidates(False)]
            if design.x not in leaders:
                design.forget_long_lists()

    def thin(self) -> None:
        designs = self.plan.designs
        if len(designs) < MOST_DESIGNS + len(self.plan.answers.data) + 50:
            return
        points: Iterable[list[Value]] = (
            x for run in (self.plan.answers, self.plan.search) for x in run.candidates(self.spec.noisy)
        )
        wanted = set(map(tuple, points))
        latest = {tuple(each.x): key for key, each in designs.items() if each.is_complete(self.spec, self.truth)}
        for key in list(designs)[:-MOST_DESIGNS]:
            design = designs[key]
            is_needed = tuple(design.x) in wanted and latest.get(tuple(design.x), key) == key
            if not (is_needed or design.purpose or design.open):
                self.plan.dropped += designs.pop(key).was_asked


def history_of(ids: Sequence[int | None], points: Sequence[list[Value]], results: Sequence[Result]) -> History:
    """A result with another count of residuals than the first counts as failed."""
    counts = [len(each.residuals) for each in results if each.residuals is not None]
    results = [each if each.residuals is None or len(each.residuals) == counts[0] else Result() for each in results]
    return History(
        ids=ids,
        points=points,
        values=[each.value for each in results],
        constraints=[None if each.constraints is None else each.constraints.tolist() for each in results],
        residuals_of=lambda place: None if (own := results[place].residuals) is None else own.tolist(),
        evaluations=sum(each is not None for each in ids),
        residual_count=counts[0] if counts else None,
        outputs_of=lambda place: results[place].outputs,
        objectives=[each.values for each in results],
    )
