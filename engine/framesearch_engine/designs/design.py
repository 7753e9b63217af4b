"""The runs of one design, and the verdict that follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, cast

import numpy as np

from ..arrays import Matrix, Vector
from ..problem.combining import RESIDUALS
from ..problem.formulas import Undefined
from ..problem.goal import Outputs, without_long_lists
from ..problem.variable import Value
from ..spec import Spec
from ..spec.results import Result, judge_outputs
from ..state import saved

Place = tuple[int, int]  # Of a fidelity and a case.
# Why a design has runs made: to tell the search of it, to have it in every case at the last fidelity, or to compare a
# stand-in with the truth there.
Purpose = Literal["search", "check", "compare"]


@saved("measurement")
@dataclass(frozen=True, eq=False)
class Measurement:
    """What one run gave."""

    number: int  # Its place among all results.
    trial_id: int | None
    quantities: Vector | None = None  # None if it failed.
    residuals: Vector | None = None
    outputs: Outputs | None = None

    @classmethod
    def of(
        cls, spec: Spec, x: Sequence[Value], place: Place, result: Result, number: int, trial_id: int | None
    ) -> Self:
        if result.value is None and not result.is_part:
            return cls(number, trial_id)
        condition, outputs = spec.conditions.at(*place), _as_outputs(spec, result)
        try:
            with np.errstate(all="ignore"):
                inputs = [*x, *condition.values.values()]
                measured = spec.design_goal.measured(spec.of_runs.goal_in(condition), inputs, place[1], outputs)
        except Undefined:
            return cls(number, trial_id)
        shown = result.outputs if spec.takes_outputs or not spec.cases else outputs | (result.outputs or {})
        return cls(number, trial_id, *measured, shown)


@saved("design")
@dataclass(eq=False)
class Design:
    x: list[Value]
    runs: dict[int, dict[int, Measurement]] = field(default_factory=dict)  # By fidelity, and then by case.
    wanted: list[Place] = field(default_factory=list)  # Still to be given out, from the last to the first.
    open: int = 0  # How many of its runs are.
    failures: list[Place] = field(default_factory=list)
    purpose: Purpose | None = None
    search_id: int | None = None  # The search's trial that waits for it.
    is_users: bool = False
    has_long_lists: bool = False
    estimate: Matrix | None = None  # While it is checked: its quantities, as far as they are known or else expected.

    @property
    def was_asked(self) -> bool:
        """Whether any of its results is of a trial, and was not added."""
        return any(run.trial_id for runs in self.runs.values() for run in runs.values())

    def at(self, fidelity: int) -> dict[int, Measurement]:
        return self.runs.get(fidelity, {})

    def take(self, place: Place, run: Measurement) -> bool:
        """The first result in a place stands, unless it is a failure."""
        if place in self.failures:
            self.failures.remove(place)
        elif place[1] in self.at(place[0]):
            return False
        self.runs.setdefault(place[0], {})[place[1]] = run
        self.failures += [place] * (run.quantities is None)
        self.has_long_lists |= run.outputs is not None and len(without_long_lists(run.outputs)) < len(run.outputs)
        return True

    def forget_long_lists(self) -> None:
        for runs in self.runs.values():
            runs |= {case: replace(run, outputs=without_long_lists(run.outputs or {})) for case, run in runs.items()}
        self.has_long_lists = False

    def has_failed_at(self, fidelity: int) -> bool:
        return any(place[0] == fidelity for place in self.failures)

    def is_complete(self, spec: Spec, fidelity: int) -> bool:
        return len(self.at(fidelity)) == spec.conditions.case_count and not self.has_failed_at(fidelity)

    def has_ended(self, spec: Spec, fidelity: int) -> bool:
        """Whether no further run there could change its verdict."""
        return self.has_failed_at(fidelity) or self.is_complete(spec, fidelity)

    def last_run(self, fidelity: int) -> Measurement:
        return max(self.at(fidelity).values(), key=lambda run: run.number)

    def table(self, spec: Spec, fidelity: int) -> Matrix:
        """A row for each case and a column for each quantity. NaN is what no run has given."""
        table = np.full((spec.conditions.case_count, len(spec.design_goal.quantities)), np.nan)
        for case, run in self.at(fidelity).items():
            table[case] = np.nan if run.quantities is None else run.quantities
        return table

    def residuals(self, fidelity: int) -> Vector | None:
        lists = [run.residuals for _, run in sorted(self.at(fidelity).items()) if run.residuals is not None]
        return np.concatenate(lists) if lists else None

    def verdict(self, spec: Spec) -> Result:
        """From its runs alone, of which it must have all at the last fidelity."""
        truth = spec.conditions.truth
        return judged(spec, self.x, self.table(spec, truth), self.residuals(truth))


def joined(spec: Spec, table: Matrix, residuals: Vector | None = None) -> Outputs:
    """The outputs that `spec.of_designs` takes."""
    lists: dict[str, Any] = {
        each.name: column for each, column in zip(spec.design_goal.quantities, table.T.copy(), strict=True)
    }
    return lists if residuals is None else {**lists, RESIDUALS: cast(Any, residuals)}


def judged(spec: Spec, x: Sequence[Value], table: Matrix, residuals: Vector | None) -> Result:
    return judge_outputs(spec.of_designs, x, joined(spec, table, residuals))


def _as_outputs(spec: Spec, result: Result) -> Outputs:
    if spec.takes_outputs:
        return result.outputs or {}
    limits = [] if result.constraints is None else result.constraints.tolist()
    told: Outputs = {f"constraint_{number}": limit for number, limit in enumerate(limits, 1)}
    return told | (
        {"value": result.value or 0.0} if result.residuals is None else {"residuals": result.residuals.tolist()}
    )
