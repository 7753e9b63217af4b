"""The one store of a run's results, from which every surrogate is fitted."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Indices, Mask, Matrix, Vector
from ..problem import Outcome, Past, Problem
from ..problem.goal import Outputs, without_long_lists
from ..problem.variable import Value
from ..state import saved
from .front import unbeaten

HUGE = 1e140  # Leaves room to square a value, and to sum the squares.
MOST_ROWS = 600  # Beside those of a front. When there are more, a quarter of them go.
_MOST_NUMBERS, _LEAST_ROWS = 60_000, 100  # Fewer rows are kept if they are very wide.
_ENOUGH_REPLICATES = 5  # Fewer may all be alike by chance, as with results that are counts.

Source = tuple[int | None, list[Value], Outputs | None]  # A result's trial, its point in the user's terms, its outputs.


@saved("dataset")
@dataclass(frozen=True, eq=False)
class Dataset:
    """A row for each result. Under noise, the results at one point share a row."""

    objectives: int  # How many of the columns of `means` they are. The constraints follow. Lower is better in all.
    results: int  # All that have come, whether their rows were kept or not.
    points: Matrix
    means: Matrix  # NaN where nothing is known.
    squares: Matrix  # Sums of squares about the means.
    counts: Vector  # Of the results that did not fail.
    failures: Vector
    latest: Indices  # The place of the row's last result among all.
    is_on_front: Mask  # With several objectives and no noise.
    sources: list[Source]  # Of the last result that did not fail. Outputs stay only while it may be an answer.

    @classmethod
    def empty(cls, problem: Problem) -> Self:
        width = problem.objectives + problem.constraint_count
        return cls.of_rows(problem.objectives, np.zeros((0, problem.space.dimension)), np.zeros((0, width)), [])

    @classmethod
    def of(cls, problem: Problem, past: Past, values: Matrix, sources: list[Source]) -> Self:
        """Of many results at once. `values` has a column for each objective."""
        unknown = [np.nan] * problem.constraint_count
        limits = np.array([each or unknown for each in past.constraints], dtype=float).reshape(len(past), len(unknown))
        outputs = np.where((past.values < np.inf)[:, None], np.hstack([values, limits]), np.nan)
        points = problem.space.beside(past.points, problem.space.start)
        if problem.is_noisy:  # One by one, so that the estimates are those that the run had.
            data = cls.empty(problem)
            for point, row, source in zip(points, outputs, sources, strict=True):
                data = data._with_row(problem, point, row, source)
            return data
        data = cls.of_rows(problem.objectives, points, outputs, sources)
        return (data.with_front() if data.objectives > 1 else data)._thinned()

    @classmethod
    def of_rows(cls, objectives: int, points: Matrix, outputs: Matrix, sources: list[Source]) -> Self:
        size, failures = len(points), np.isnan(outputs[:, 0]).astype(float)
        rest = np.zeros_like(outputs), 1 - failures, failures, np.arange(size), np.zeros(size, dtype=bool), sources
        return cls(objectives, size, points, outputs, *rest)

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def works(self) -> Mask:
        return self.counts > 0

    @property
    def values(self) -> Matrix:
        return self.means[:, : self.objectives]

    @property
    def limits(self) -> Matrix:
        return self.means[:, self.objectives :]

    @cached_property
    def violations(self) -> Vector:
        return np.where(self.works, np.fmax(np.minimum(self.limits, 1e300), 0).sum(axis=1), np.inf)

    @cached_property
    def order(self) -> Indices:
        """The rows from the best on, by the first objective."""
        return np.lexsort((self.means[:, 0], self.violations))

    @property
    def leaders(self) -> Indices:
        """The front, if there is one, and else the best row that did not fail."""
        return np.flatnonzero(self.is_on_front) if self.is_on_front.any() else self.order[: int(self.works.any())]

    @property
    def knows_noise(self) -> bool:
        return bool(np.maximum(self.counts - 1, 0).sum() >= _ENOUGH_REPLICATES)

    def noise(self, column: int = 0) -> float:
        """The standard deviation of the replicates in the lower rows; 0 if there are none."""
        repeated = np.flatnonzero(self.counts > 1)
        if not len(lower := repeated[np.argsort(self.means[repeated, 0], kind="stable")]):
            return 0.0
        freedom = np.cumsum(self.counts[lower] - 1)
        last = min(int(np.searchsorted(freedom, max(4, 0.7 * freedom[-1]))), len(lower) - 1)
        return float(np.sqrt(self.squares[lower[: last + 1], column].sum() / freedom[last]))

    def only(self, rows: Indices) -> Self:
        arrays = {name: getattr(self, name)[rows] for name in _ARRAYS}
        return replace(self, **arrays, sources=[self.sources[row] for row in rows.tolist()])

    def with_front(self) -> Self:
        is_on_front = self.violations == 0
        is_on_front[is_on_front] = unbeaten(self.values[is_on_front])
        return replace(self, is_on_front=is_on_front)

    def with_result(self, problem: Problem, outcome: Outcome, source: Source, point: Vector | None = None) -> Self:
        """The result is in the last row. It stands at its source's point, unless another is given."""
        row = np.full(self.means.shape[1], np.nan)
        if outcome.value < np.inf:
            row[: self.objectives] = outcome.value if outcome.values is None else outcome.values
            row[self.objectives :] = np.nan if outcome.constraints is None else outcome.constraints
        return self._with_row(problem, problem.space.encode(source[1]) if point is None else point, row, source)

    def _with_row(self, problem: Problem, point: Vector, row: Vector, source: Source) -> Self:
        outputs = source[2] and without_long_lists(source[2]) if problem.is_noisy else None
        row = np.clip(row, -HUGE, HUGE) if problem.is_noisy else row
        new = self.of_rows(problem.objectives, point[None], row[None], [(source[0], source[1], outputs)])
        new.latest[0], old = self.results, self
        if problem.is_noisy:
            is_same = (self.points == point).all(axis=1)
            if is_same.any():
                old, new = self.only(np.flatnonzero(~is_same)), self.only(np.flatnonzero(is_same))._pooled(new)
        elif self.objectives > 1 and new.works[0]:
            old, new.is_on_front[0] = self._beside(row, new.violations[0])
            is_nearest = new.violations[0] < old.violations.min(initial=np.inf)
            new.sources[0] = source if new.is_on_front[0] or is_nearest else new.sources[0]
        arrays: dict[str, Any] = {name: np.concatenate([getattr(old, name), getattr(new, name)]) for name in _ARRAYS}
        return replace(self, results=self.results + 1, **arrays, sources=old.sources + new.sources)._thinned()

    def _pooled(self, new: Self) -> Self:
        """This one row, with one more result. The update is Welford's."""
        if not (self.works[0] and new.works[0]):
            return replace(self if self.works[0] else new, failures=self.failures + new.failures)
        step, counts = new.means - self.means, self.counts + 1
        means, squares = self.means + step / counts, self.squares + step * step * (1 - 1 / counts)
        return replace(new, means=means, squares=squares, counts=counts, failures=self.failures)

    def _beside(self, row: Vector, violation: float) -> tuple[Self, bool]:
        """These rows once a new one has come, and whether that is on the front."""
        leaders, values = self.leaders, row[: self.objectives]
        rivals, is_on_front, sources = self.values[leaders], self.is_on_front.copy(), self.sources.copy()
        if not is_on_front.any():
            beaten, joins = leaders[self.violations[leaders] > violation], violation == 0
        else:
            joins = violation == 0 and not ((rivals <= values).all(axis=1) & (rivals < values).any(axis=1)).any()
            beaten = leaders[joins & (values <= rivals).all(axis=1) & (values < rivals).any(axis=1)]
        for place in beaten.tolist():
            is_on_front[place], sources[place] = False, (sources[place][0], sources[place][1], None)
        return replace(self, is_on_front=is_on_front, sources=sources), bool(joins)

    def _thinned(self) -> Self:
        """The leaders stay. Of the others stay the latest, those near the lowest, and some from everywhere.

        To keep the low ones themselves would keep their luck, under noise.
        """
        capacity = min(max(_MOST_NUMBERS // (self.points.shape[1] + self.means.shape[1]), _LEAST_ROWS), MOST_ROWS)
        if len(self) - self.is_on_front.sum() <= capacity:
            return self
        is_kept, lowest = self.is_on_front.copy(), self.order[: capacity // 20]
        if self.objectives > 1 and not is_kept.any():
            lowest = self.with_front().leaders[-capacity // 4 :]
        is_kept[lowest] = True
        is_kept[np.flatnonzero(~is_kept)[-capacity // 3 :]] = True
        with np.errstate(all="ignore"):
            spreads = self.points[lowest].std(axis=0) + 0.01 * self.points.std(axis=0) + 1 / HUGE
            offsets = (self.points - np.median(self.points[lowest], axis=0)) / spreads
            distances = np.where(is_kept, np.inf, np.square(offsets).sum(axis=1) / (self.counts + 0.5))
            is_kept[np.argsort(distances, kind="stable")[: capacity // 5]] = True
            others = np.flatnonzero(~is_kept)
            others = others[:: 1 + len(others) // (2 * capacity)]
            is_kept[others[farthest(self.points[others], [0], capacity // 6)]] = True
        return self.only(np.flatnonzero(is_kept))


_ARRAYS = [field.name for field in fields(Dataset)[2:-1]]


def farthest(points: Matrix, chosen: list[int], count: int) -> list[int]:
    """These rows, and again and again the one that is farthest from those before, up to so many."""
    chosen = chosen[: len(points)]
    apart = np.min([np.square(points - points[row]).sum(axis=1) for row in chosen], axis=0, initial=np.inf)
    while 0 < len(chosen) < count and apart.max() > 0:
        chosen.append(int(apart.argmax()))
        apart = np.minimum(apart, np.square(points - points[chosen[-1]]).sum(axis=1))
    return chosen
