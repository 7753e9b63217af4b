"""A model of a run's outputs: a Gaussian process for each objective, each constraint that matters, and failures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..data.dataset import HUGE, Dataset
from ..data.subsets import LowRegion, Subset
from ..problem import Problem
from .fitting import Fit, fitted
from .inputs import Inputs
from .kernel import Features
from .outputs import Output
from .process import GaussianProcess, Posterior

# Constraints that are modelled one by one: those broken most often. The others are modelled as one, their worst.
_MOST_LIMITS, _MOST_NOISY_LIMITS = 12, 5
FAILURES, _OTHER_LIMITS = -1, -2  # Keys, beside the columns of the dataset.

# What fitting or using a model may raise on wild results. A run goes on without the model then.
MODEL_ERRORS = (ArithmeticError, ValueError)


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The lists have the objectives, then the equalities' gaps, and then the limits, which are met at or below 0."""

    processes: list[GaussianProcess]
    keys: list[int]
    objectives: int
    equalities: int
    floors: Vector  # For each objective, 0 if it is cut off there, and else minus infinity.
    fits: dict[int, Fit]

    @classmethod
    def fit(cls, problem: Problem, subset: Subset, last: Mapping[int, Fit]) -> Self:
        """One row at least must not have failed."""
        data, space, fits, processes = subset.data, problem.space, {}, []
        weights = np.ones(len(data)) if subset.weights is None else subset.weights
        inputs: dict[bytes, Inputs] = {}
        features: dict[tuple[bytes, bytes], Features] = {}

        def features_at(rows: Mask) -> Callable[[Mask], Features]:
            def features_of(logs: Mask) -> Features:
                if (key := logs.tobytes()) not in inputs:
                    inputs[key] = Inputs.of(space, logs, data.points, weights, turns=subset.weights is not None)
                if (key, rows.tobytes()) not in features:
                    features[key, rows.tobytes()] = Features.at(inputs[key], data.points[rows])
                return features[key, rows.tobytes()]

            return features_of

        columns = _columns(problem, subset)
        for key, column in columns.items():
            is_noisy = problem.is_noisy or key == FAILURES  # A simulator may crash at random.
            process, fits[key] = fitted(features_at(column.rows), column.output, space.is_size, is_noisy, last.get(key))
            if column.is_censored.any():
                process = process.given(data.points[column.is_censored], ceiling=0.0)
            if key != FAILURES and not data.works.all() and not problem.is_noisy:
                process = process.given(data.points[~data.works])  # Nothing more can be learned there.
            processes.append(process)
        floors = np.array([0 if columns[key].is_censored.any() else -np.inf for key in range(data.objectives)])
        equalities = len(problem.equalities) if data.objectives > 1 else 0
        return cls(processes, list(columns), data.objectives, equalities, floors, fits)

    @property
    def limits(self) -> slice:
        return slice(self.objectives + self.equalities, None)

    def at(self, points: Matrix) -> list[Posterior]:
        inputs = {process.features.inputs for process in self.processes}
        features = {each: Features.at(each, points) for each in inputs}
        return [process.posterior(features[process.features.inputs]) for process in self.processes]

    def given(self, points: Matrix) -> Self:
        """As if open trials at these points had come out as expected, so that the next goes elsewhere."""
        return replace(self, processes=[each.given(points) for each in self.processes]) if len(points) else self

    def values(self, posteriors: list[Posterior], deviations: float = 0.0) -> Matrix:
        """A row for each objective, in its own units, so many standard deviations from the median."""
        rows = [
            each.process.warp.inverse(each.means + (deviations and deviations * each.deviations))
            for each in posteriors[: self.objectives]
        ]
        return np.maximum(rows, self.floors[:, None])


@dataclass(frozen=True, eq=False)
class _Column:
    output: Output
    rows: Mask  # Those in the output.
    is_censored: Mask  # An output that is cut off at 0 says there only that the smooth one behind it is no higher.

    @classmethod
    def of(
        cls, data: Dataset, means: Vector, squares: Vector, is_straight: bool, origins: tuple[float, ...] = ()
    ) -> Self:
        is_censored = (means == 0) & (np.nanmin(means) == 0) & ((means > 0).sum() > 2) & (not is_straight)
        rows = ~np.isnan(means) & ~is_censored
        output = Output(means[rows], data.counts[rows], squares[rows], np.zeros(rows.sum()), is_straight, origins)
        return cls(output, rows, is_censored)


def _columns(problem: Problem, subset: Subset) -> dict[int, _Column]:
    data, is_noisy = subset.data, problem.is_noisy and (isinstance(subset, LowRegion) or subset.data.counts.max() > 1)
    means, count = data.means.clip(-HUGE, HUGE), data.objectives
    columns = {key: _Column.of(data, means[:, key], data.squares[:, key], is_noisy, (0.0,)) for key in range(count)}
    if is_noisy and count == 1 and isinstance(subset, LowRegion):
        columns[0] = replace(columns[0], output=_tamed(columns[0].output, subset))
    ends = [count + place for place in problem.equalities if count > 1]
    for key in ends:
        columns[key] = _Column.of(data, (means[:, key + 1] - means[:, key]) / 2, data.squares[:, key], is_straight=True)
    keys = [key for key in _limits_that_matter(data) if key not in ends and key - 1 not in ends]
    most = _MOST_NOISY_LIMITS if is_noisy else _MOST_LIMITS
    for key in keys[:most]:
        limit = means[:, key]
        if np.nanmin(limit) == 0 and 0 < len(np.unique(limit[limit > 0])) < 3:  # A pass/fail flag.
            columns[key] = _Column.of(data, np.sign(limit) - 0.5, 0 * data.counts, is_straight=True)
        else:  # A limit is often a ratio less 1, or 1 less a ratio.
            columns[key] = _Column.of(data, limit, data.squares[:, key], is_noisy, (-1.0, 1.0))
    if others := keys[most:]:
        sizes = np.nanstd(means[:, others], axis=0) + 1e-300
        scaled, rows = means[:, others] / sizes, np.arange(len(data))
        worst = scaled.argmax(axis=1)
        squares = (data.squares[:, others] / sizes / sizes)[rows, worst]
        columns[_OTHER_LIMITS] = _Column.of(data, scaled[rows, worst], squares, is_noisy)
    if data.failures.any():
        counts = data.counts + data.failures
        shares = data.failures / counts
        # Results that always fail, or never, still leave the edge between them in doubt.
        squares = data.failures * (1 - shares) + 0.02 * (counts - 1)
        columns[FAILURES] = _Column(Output(shares - 0.5, counts, squares, 0 * counts, True), counts > 0, counts < 0)
    return columns


def _limits_that_matter(data: Dataset) -> list[int]:
    """The columns of those that are broken here, or might be within a step; the most often broken first."""
    limits = data.limits.clip(-HUGE, HUGE)
    highest, lowest = np.fmax.reduce(limits, axis=0), np.fmin.reduce(limits, axis=0)
    noise = np.sqrt(np.nan_to_num(data.squares[:, data.objectives :]).sum(axis=0) / data.counts.sum())
    breaches = (limits > 0).sum(axis=0) + 0.5 * (highest + 0.3 * (highest - lowest) + noise > 0)
    return (data.objectives + np.argsort(-breaches, kind="stable")[: np.count_nonzero(breaches)]).tolist()


def _tamed(output: Output, region: LowRegion) -> Output:
    """Noisy values as they are near the floor, where their mean is wanted, and as logarithms far from it."""
    heights = (output.means - region.floor) / region.depth
    slopes = 1 / np.maximum(np.abs(heights), 1)
    tamed = region.depth * (heights * slopes - np.sign(heights) * np.log(slopes))
    squares = output.squares * slopes**2
    unit = float(np.sqrt((np.square(tamed) + squares / output.counts).mean())) or 1.0
    sure = np.maximum(tamed - 2 * max(region.data.noise(), region.scatter) / np.sqrt(output.counts), 0)
    return replace(output, means=region.floor + tamed, squares=squares, heights=sure / unit)
