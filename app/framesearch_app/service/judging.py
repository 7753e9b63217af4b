"""What a spec makes of a trial. None of it needs an optimizer, so a result is stored whatever becomes of that."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from framesearch_app.records import ABSENT, Coordinate, Outputs, Progress, Report, TrialRecord
from framesearch_app.service.origins import (
    Placeholders,
    carried_point,
    condition_of,
    derived_at,
    leave_dropped_kinds,
    present_condition,
    suits_formulas,
)
from framesearch_app.settings import Settings
from framesearch_engine.service_api import (
    Condition,
    InputError,
    Result,
    Spec,
    judge_outputs,
    read_outputs,
    read_point,
    read_result,
    violation_of,
)
from framesearch_formats.numbers import split_row
from framesearch_formats.wording import counted

_NOT_FINITE = "the result was not a finite number"

Rank = tuple[float, float]


class Judge:
    """To judge a trial, and not only to read its numbers, it needs the `progress` of the trial's session."""

    def __init__(self, spec: Spec, residual_count: int | None, progress: Progress | None = None) -> None:
        self.spec, self.residual_count, self._progress = spec, residual_count, progress or Progress()
        self._placeholders = Placeholders(spec, self._progress)

    def under(self, spec: Spec) -> "Judge":
        return Judge(spec, self.residual_count, self._progress)

    def as_told(self, report: Report, settings: Settings) -> Report:
        """A worker's report in the shape that `record` takes."""
        spec, numbers = self.spec, report.value
        if spec.takes_outputs:
            if report.has_numbers and not report.keep_unfit:
                raise self._wants_outputs()
            return report
        if not report.is_one_line:
            if spec.norm and isinstance(numbers, int | float) and abs(numbers) < math.inf:
                raise InputError("value", f"this session has norm {spec.norm!r}; tell a list, as `residuals`")
            return report
        if not report.has_numbers:
            return replace(report, value=None, is_one_line=False)
        count = len(spec.constraint_names)
        if (parts := split_row(numbers, count, spec.norm is not None)) is None:
            first = "the residuals" if spec.norm else "1 value"
            expected = f"{first} and then {count} for the constraints" if count else first
            raise InputError(
                "", f"the count of numbers after the id is {len(numbers)}, but this session takes {expected}"
            )
        settings.check("max_residuals", len(parts[0]), None)
        return Report(parts[0] if spec.norm else numbers[0], parts[1] or None, outputs=report.outputs)

    def place(self, point: list[Any] | dict[str, Any], report: Report, keep_unfit: bool) -> TrialRecord:
        """A trial for an added result at this point. A mapping may have the values of its case and fidelity too."""
        names, conditions, values = self.spec.variable_names, self.spec.conditions, {}
        if not (conditions or report.case or report.fidelity):
            return self._place(point, keep_unfit)
        if isinstance(point, dict):
            values = {name: value for name, value in point.items() if name not in names and _is_value(value)}
            point = {name: value for name, value in point.items() if name not in values}
        trial = self._place(point, keep_unfit)
        trial.condition = asdict(conditions.as_named(report.case, report.fidelity, values))
        self._judge_inputs(trial)
        if not keep_unfit and isinstance(reason := present_condition(self.spec, trial), str):
            raise InputError("case" if "case" in reason else "fidelity", f"{reason}; {conditions.advice}")
        return trial

    def _place(self, point: list[Any] | dict[str, Any], keep_unfit: bool) -> TrialRecord:
        try:
            return TrialRecord(read_point(self.spec, point), "added")
        except InputError:
            names = self.spec.variable_names
            if isinstance(point, dict) and point.keys() == set(names):
                point = [point[name] for name in names]
            if not (keep_unfit and isinstance(point, list) and len(point) == len(names) and all(map(_is_value, point))):
                raise
            return TrialRecord(point, "added", unfit=self._fault_in(point))

    def record(self, trial: TrialRecord, report: Report) -> None:
        """Put a report's numbers on a trial whose point is judged already."""
        if report.origin:
            self._placeholders.record(trial, report.origin)
        if trial.derived:
            self._judge_inputs(trial)
        if report.outputs is not None:
            trial.outputs = _with_none_for_nan(read_outputs(report.outputs))
        # Refusing is for a caller who can mend the request. A worker cannot, and has hours of work in its hand.
        count = None if report.keep_unfit else self.residual_count
        if self.spec.takes_outputs:
            result = self._record_outputs(trial, report, count)
        else:
            result = self._record_numbers(trial, report, count)
        if result.residuals is not None and not self.spec.conditions:  # Each case may have a count of its own.
            self.residual_count = self.residual_count or len(result.residuals)
        self._conclude(trial, result)

    def reconsider(self, trial: TrialRecord) -> None:
        """Judge a stored trial again, from its point and from what the simulator said there."""
        had_failed_for = trial.unfit is None and trial.failed
        self._judge_inputs(trial)
        trial.design = None
        if self.spec.takes_outputs:
            if trial.outputs is not None and not trial.told_as_failed:
                result = self.by_formulas(trial)
                # An output that nobody asked for at the time says nothing against the point.
                if result.lacks and result.failed != had_failed_for:
                    trial.unfit = trial.unfit or f"{result.failed}, and the revised spec needs that"
                    result = replace(result, failed=None)
                self._conclude(trial, result)
        elif trial.residuals is not None:
            self._conclude(trial, read_result(self.spec, None, trial.residuals, trial.constraints, False))
        elif trial.value is not None:
            if trial.value_of != self.spec.norm:
                trial.unfit = trial.unfit or f"it has a value under the norm {trial.value_of}, but no residuals"
            trial.feasible = trial.unfit is None and violation_of(trial.constraints) == 0

    def by_formulas(self, trial: TrialRecord, residual_count: int | None = None) -> Result:
        outputs: Any = trial.outputs
        if not suits_formulas(self.spec, trial.x):
            return Result(failed="its point has a word that the variable can no longer be")
        if trial.outdated and (names := [name for name in trial.outdated if name in self._placeholders.in_formulas]):
            return Result(lacks=names)  # The formulas would join its outputs to a value that did not make them.
        if (condition := condition_of(self.spec, trial)) is None:
            return Result(lacks=["case"])
        return judge_outputs(self.spec, trial.x, outputs, residual_count, condition)

    def residuals_of(self, trial: TrialRecord) -> list[float] | None:
        """Those that follow from outputs are not stored."""
        if not (self.spec.takes_outputs and trial.residual_count):
            return trial.residuals
        residuals = self.by_formulas(trial).residuals
        return None if residuals is None else residuals.tolist()

    def result_of(self, trial: TrialRecord) -> Result:
        """As the optimizer takes it."""
        if self.spec.conditions and trial.counts and trial.status == "done":
            told = _as_array(trial.residuals), _as_array(trial.constraints)
            return Result(trial.value, *told, outputs=_with_nan_for_none(trial.outputs), is_part=True)
        if not trial.counts or trial.value is None:
            return Result()
        residuals = self.residuals_of(trial) if self.spec.norm else None
        outputs: Any = trial.outputs if self.spec.decomposition else None
        return Result(
            trial.value, _as_array(residuals), _as_array(trial.constraints), outputs=outputs, values=trial.values
        )

    def rank(self, trial: TrialRecord) -> Rank | None:
        """Lower is better. None if it cannot be the best, as a single run of a design cannot."""
        if trial.value is None or not trial.counts or self.spec.conditions:
            return None
        return self.rank_of(trial.value, violation_of(trial.constraints))

    def rank_of(self, value: float, violation: float) -> Rank:
        return violation, self.spec.signs[0] * value

    def _judge_inputs(self, trial: TrialRecord) -> None:
        try:
            standard, trial.unfit = read_point(self.spec, trial.x), None
            trial.x = standard if standard == trial.x else trial.x  # A variable's type may have changed.
        except InputError:
            trial.unfit = self._fault_in(trial.x)
        if isinstance(condition := present_condition(self.spec, trial), str):
            trial.unfit = condition
            return
        if self.spec.conditions:
            self._note_condition(trial, condition)
        trial.outdated = self._placeholders.outdated(trial)
        trial.unfit = self._placeholders.why_outdated(trial) or trial.unfit

    def _note_condition(self, trial: TrialRecord, condition: Condition) -> None:
        """Under its present names. It keeps values that the spec no longer has, since they may come back."""
        earlier = Condition(**trial.condition or {})
        if (
            condition.fidelity
            and not earlier.fidelity
            and not condition.values.keys() & {*earlier.values, *(trial.derived or ())}
        ):
            self._progress.assumptions = (self._progress.assumptions or {}) | {condition.fidelity: "truth"}
            condition = replace(condition, fidelity=None, values={})  # It stays an assumption.
        trial.condition = asdict(replace(condition, values=condition.values | earlier.values))

    def _record_numbers(self, trial: TrialRecord, report: Report, count: int | None) -> Result:
        if report.value is ABSENT:
            raise InputError("value", "is missing; give it, or set objective in the spec to have outputs judged")
        result = read_result(self.spec, count, report.value, report.constraints, trial.stage == "added")
        if result.value is None:
            return Result(failed=report.failed)
        if result.residuals is None:
            trial.value_of = self.spec.norm
        else:
            trial.residuals = result.residuals.tolist()
        trial.constraints = None if result.constraints is None else result.constraints.tolist()
        return result

    def _record_outputs(self, trial: TrialRecord, report: Report, count: int | None) -> Result:
        if report.has_numbers and report.keep_unfit and not trial.outputs:  # From before the spec had an objective.
            named = report.constraints if isinstance(report.constraints, dict) else {"constraints": report.constraints}
            numbers = {"residuals" if isinstance(report.value, list) else "value": report.value, **named}
            trial.outputs = _with_none_for_nan(read_outputs({name: n for name, n in numbers.items() if n is not None}))
            if (result := self.by_formulas(trial)).lacks:
                trial.unfit = trial.unfit or f"it has no named outputs, which the spec now needs: {result.failed}"
                return replace(result, failed=None)
        if trial.outputs is None:
            if report.has_numbers:
                raise self._wants_outputs()
            return Result(failed=report.failed)
        result = self.by_formulas(trial, count)
        # A listed trial has the formulas' own verdict, which a revision may overturn. The simulator's stands.
        says_failed = report.value is not ABSENT and not report.has_numbers
        if says_failed and (result.value is not None or result.is_part or report.failed not in (None, result.failed)):
            trial.told_as_failed = True
            return Result(failed=report.failed)
        if result.lacks and report.was_unfit:
            trial.unfit = trial.unfit or f"{result.failed}, and the revised spec needs that"
            return replace(result, failed=None)
        return result

    def _conclude(self, trial: TrialRecord, result: Result) -> None:
        count = trial.residual_count = None if result.residuals is None else len(result.residuals)
        if count and count != (self.residual_count or count):
            result = Result(failed=_wrong_count(count, self.residual_count))
            trial.unfit = trial.unfit or result.failed
        if self.spec.takes_outputs:
            trial.constraints = None if result.constraints is None else result.constraints.tolist()
        trial.value, trial.status, trial.feasible, trial.failed = result.value, "done", None, None
        trial.values = result.values
        if result.value is not None:
            trial.feasible = result.feasible and trial.unfit is None
        elif result.failed or not (result.lacks or result.is_part):
            trial.status, trial.failed = "failed", result.failed or _NOT_FINITE

    def _fault_in(self, x: list[Coordinate]) -> str | None:
        try:
            read_point(self.spec, x)
        except InputError as error:
            return f"{error.cause}; it counts under a spec that allows it"
        return None

    def _wants_outputs(self) -> InputError:
        example = " ".join(f"{name}=1.5" for name in self.spec.output_names[:3])
        return InputError("outputs", f"this session's spec has an objective, so tell only named outputs: {example}")


def carry_over(trial: TrialRecord, specs: Sequence[Spec]) -> bool:
    """Bring a trial from the first spec to the second. Returns whether that gave it outputs.

    Where the spec gains an objective, what was told becomes outputs, since the formulas' verdict takes its place.
    """
    old, new = specs
    if old.derived and (old.derived, old.data) != (new.derived, new.data):
        trial.derived = (derived_at(old, trial) | (trial.derived or {})) or None
    if trial.condition:
        leave_dropped_kinds(trial, old, new)
    trial.x = carried_point(trial.x, specs, trial.derived)
    if old.takes_outputs or not new.takes_outputs:
        return False
    if trial.value is None and trial.residuals is None:
        trial.told_as_failed = trial.outputs is not None
        return trial.told_as_failed
    told: Outputs = {"value": trial.value} if trial.residuals is None else {"residuals": [*trial.residuals]}
    told |= zip(old.constraint_names, trial.constraints or (), strict=False)
    trial.outputs, trial.residuals = told | (trial.outputs or {}), None
    return True


def agreed_count(counts: Iterable[int]) -> int | None:
    """How many residuals a session has: as many as its first result, or the most that two results agree on.

    It never shrinks by itself. A run that ends early gives too few, and their small norm would draw the search on.
    """
    seen = Counter(counts)
    return max((count for place, count in enumerate(seen) if place == 0 or seen[count] > 1), default=None)


def _wrong_count(count: int, expected: int | None) -> str:
    return (
        f"it has {counted(count, 'residual')}, but the session's results have {expected}. Its numbers are kept, and "
        f"count if you exclude the results that have {expected}"
    )


def _with_none_for_nan(outputs: dict[str, Any]) -> Outputs:
    def finite(number: float) -> float | None:
        return None if math.isnan(number) else number

    return {name: list(map(finite, each)) if isinstance(each, list) else finite(each) for name, each in outputs.items()}


def _with_nan_for_none(outputs: Outputs | None) -> Any:
    return outputs and read_outputs(outputs)


def _as_array(numbers: list[float] | None) -> Any:
    return None if numbers is None else np.array(numbers)


def _is_value(value: object) -> bool:
    return isinstance(value, str) or (isinstance(value, int | float) and abs(value) < math.inf)
