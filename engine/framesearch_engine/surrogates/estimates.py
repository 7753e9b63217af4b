"""Under noise, the mean at each low row as the surrogate has it. It follows from the results and their order alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Matrix, Vector
from ..data.dataset import Dataset
from ..data.subsets import LowRegion
from ..problem import Problem
from .surrogate import MODEL_ERRORS, Surrogate

SURE = 1.5  # Standard errors by which a noisy constraint's mean should be inside.
_LOW_ROWS = 5  # Times n + 1.
_CAUTION = 0.5  # Standard errors that count against a row's mean, so that a well known row wins a near tie.
_LUCK, _WIDER = 0.7, 1.1  # Without these, the truth lies about one error above the estimate on average.
_RELIEF = 3.0  # Standard errors.


@dataclass(frozen=True)
class Estimate:
    row: int
    value: float
    error: float | None  # None while there is only one result.
    violation: float


@dataclass(frozen=True, eq=False)
class Estimates:
    region: LowRegion
    surrogate: Surrogate | None  # None if none fits the results.
    data: Dataset  # The region's rows that did not fail, with estimates for their means.
    errors: Matrix

    @classmethod
    def of(cls, problem: Problem, data: Dataset) -> "Estimates":
        """One row at least must not have failed."""
        if data not in _KNOWN:
            with np.errstate(all="ignore"):
                region = LowRegion.of(problem.space, data, _LOW_ROWS * (problem.space.dimension + 1))
                try:
                    _KNOWN[data] = cls._under(problem, region, Surrogate.fit(problem, region, {}))
                except MODEL_ERRORS:
                    _KNOWN[data] = cls._under(problem, region, None)
        return _KNOWN[data]

    @classmethod
    def _under(cls, problem: Problem, region: LowRegion, surrogate: Surrogate | None) -> Self:
        data = region.data.only(np.flatnonzero(region.data.works))
        is_exact = (data.squares == 0).all(axis=0) & data.knows_noise | (data.counts.sum() == 1)
        is_exact[[data.objectives + place for place in problem.known]] = True
        means = data.means.copy()
        errors = np.sqrt(data.squares.sum(axis=0) / data.counts.sum() / data.counts[:, None]) * ~is_exact
        gaps = surrogate.keys[data.objectives :][: surrogate.equalities] if surrogate else []
        for key, posterior in zip(surrogate.keys, surrogate.at(data.points), strict=True) if surrogate else ():
            if key >= 0 and not is_exact[key] and key not in gaps:
                means[:, key] = posterior.process.warp.inverse(posterior.means)
                errors[:, key] = posterior.deviations / posterior.process.warp.slopes(means[:, key])
                if not np.isfinite(errors[:, key]).all():
                    raise FloatingPointError("no surrogate fits")
        data = replace(data, means=means)
        return cls(region, surrogate, data.with_front() if data.objectives > 1 else data, errors)

    @property
    def has_relief(self) -> bool:
        """Whether the mean differs from row to row by more than chance would make it seem to."""
        values, errors = self.data.means[:, 0], self.errors[:, 0]
        return bool((values - _RELIEF * errors).max() > (values + _RELIEF * errors).min())

    @cached_property
    @np.errstate(all="ignore")
    def best(self) -> Estimate:
        """Of one objective."""
        data, values, errors = self.data, self.data.means[:, 0], self.errors[:, 0]
        limits: Matrix = np.nan_to_num(data.limits)
        sizes: Vector = np.sqrt(np.square(limits).mean(axis=0)) + 1e-300
        # Surely inside; or else probably; or else perhaps, as with an equality; or else the least outside.
        for margin in (SURE, 0, -SURE):
            violations = (np.maximum(limits + margin * np.nan_to_num(self.errors[:, 1:]), 0) / sizes).sum(axis=1)
            if not violations.all():
                break
        row = int(np.lexsort((values + _CAUTION * errors, violations))[0])
        error = float(errors[row] and self._error(row))
        # The lowest of many estimates is a little too low, and its error a little too small.
        value = float(values[row]) + _LUCK * error * (1 - 1 / len(data))
        return Estimate(row, value, _WIDER * error if data.counts.sum() > 1 else None, float(data.violations[row]))

    def _error(self, row: int) -> float:
        """The surrogate's own error, and more if the results that count here scatter more than it takes them to."""
        data, error = self.data, float(self.errors[row, 0])
        if self.surrogate:
            process = self.surrogate.processes[0]
            nuggets, slope = process.nuggets, process.warp.slopes(data.means[row, :1])[0]
            shares = (np.arange(len(data)) == row) - nuggets[row] * process.whitening[:, row] @ process.whitening
            misses = np.square(process.weights * nuggets) + data.squares[:, 0] * np.square(slope / data.counts)
            extra = max(0.0, float(np.square(shares) @ (np.minimum(misses, 25 * nuggets) - nuggets)))
            error = float(np.hypot(error, np.sqrt(extra) / slope))
        return error * (1 + 3 / data.counts.sum())  # Student's t: with few results, the noise itself is in doubt.


_KNOWN: WeakKeyDictionary[Dataset, Estimates] = WeakKeyDictionary()  # A dataset never changes, and a fit takes long.


def believed(problem: Problem, data: Dataset) -> Dataset:
    """The rows from which the answer is taken: under noise the low ones, with estimates for their means."""
    return Estimates.of(problem, data).data if problem.is_noisy and data.works.any() else data
