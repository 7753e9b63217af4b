"""What a spec makes of a trial. None of it needs an optimizer, so a result is stored whatever becomes of that."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from framesearch_app.records import Coordinate, Report, TrialRecord
from framesearch_app.settings import Settings
from framesearch_engine import InputError
from framesearch_engine.results import Result, read_point, read_result, violation_of
from framesearch_engine.spec import Spec
from framesearch_formats.numbers import split_row
from framesearch_formats.wording import counted

_NOT_FINITE = "the result was not a finite number"

Rank = tuple[float, float]


@dataclass
class Judge:
    spec: Spec
    residual_count: int | None

    def as_told(self, report: Report, settings: Settings) -> Report:
        """A worker's report in the shape that `record` takes."""
        spec, numbers = self.spec, report.value
        if not report.is_one_line:
            if spec.norm and isinstance(numbers, int | float) and abs(numbers) < math.inf:
                raise InputError("value", f"this session has norm {spec.norm!r}; tell a list, as `residuals`")
            return report
        if not all(map(math.isfinite, numbers)):
            return Report(None)
        count = len(spec.constraint_names)
        if (parts := split_row(numbers, count, spec.norm is not None)) is None:
            first = "the residuals" if spec.norm else "1 value"
            expected = f"{first} and then {count} for the constraints" if count else first
            raise InputError(
                "", f"the count of numbers after the id is {len(numbers)}, but this session takes {expected}"
            )
        settings.check("max_residuals", len(parts[0]), None)
        return Report(parts[0] if spec.norm else numbers[0], parts[1] or None)

    def place(self, point: list[Any] | dict[str, Any], keep_unfit: bool) -> TrialRecord:
        """A trial for an added result at this point."""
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
        # Refusing is for a caller who can mend the request. A worker cannot, and has hours of work in its hand.
        count = None if report.keep_unfit else self.residual_count
        result = read_result(self.spec, count, report.value, report.constraints, trial.stage == "added")
        trial.constraints = None if result.constraints is None else result.constraints.tolist()
        if result.residuals is not None:
            trial.residuals = result.residuals.tolist()
            self.residual_count = self.residual_count or len(trial.residuals)
        elif result.value is not None:
            trial.value_of = self.spec.norm
        self._conclude(trial, result, report.failed)

    def reconsider(self, trial: TrialRecord) -> None:
        """Judge a stored trial again, from its point and from what the simulator said there."""
        trial.unfit = self._fault_in(trial.x)
        if trial.unfit is None and (standard := read_point(self.spec, trial.x)) == trial.x:
            trial.x = standard  # A variable's type may have changed.
        if trial.residuals is not None:
            self._conclude(trial, read_result(self.spec, None, trial.residuals, trial.constraints, False))
        elif trial.value is not None:
            if trial.value_of != self.spec.norm:
                trial.unfit = trial.unfit or f"it has a value under the norm {trial.value_of}, but no residuals"
            trial.feasible = trial.unfit is None and violation_of(trial.constraints) == 0

    def rank(self, trial: TrialRecord) -> Rank | None:
        """Lower is better. None if it cannot be the best."""
        if trial.value is None or not trial.counts:
            return None
        return self.rank_of(trial.value, violation_of(trial.constraints))

    def rank_of(self, value: float, violation: float) -> Rank:
        return violation, -value if self.spec.maximize else value

    def _conclude(self, trial: TrialRecord, result: Result, reason: str | None = None) -> None:
        if trial.residuals is not None and len(trial.residuals) != (self.residual_count or len(trial.residuals)):
            result, reason = Result(), _wrong_count(len(trial.residuals), self.residual_count)
            trial.unfit = trial.unfit or reason
        trial.value = result.value
        if result.value is None:
            trial.status, trial.feasible, trial.failed = "failed", None, reason or _NOT_FINITE
        else:
            trial.status, trial.feasible, trial.failed = "done", result.feasible and trial.unfit is None, None

    def _fault_in(self, x: list[Coordinate]) -> str | None:
        try:
            read_point(self.spec, x)
        except InputError as error:
            return f"{error.message.rpartition('; ')[0] or error.message}; it counts under a spec that allows it"
        return None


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


def _is_value(value: object) -> bool:
    return isinstance(value, str) or (isinstance(value, int | float) and abs(value) < math.inf)
