"""What the runs that were not made would give. This guides the search, and never enters an answer.

A quantity is the design's own level plus each case's difference from it, and the truth is a stand-in plus their
difference. The search models the levels. Here only the differences are modelled, which change slowly, so that one fixed
Gaussian process serves for all. Quantities are also tried as logarithms, which makes a ratio a difference.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Indices, Mask, Matrix, Vector
from ..cholesky import Cholesky
from ..data.subsets import distances
from ..methods.auto.design import extents_of
from ..problem.space import Space
from ..spec import Spec
from ..state import saved
from .design import Design

LENGTHS = 3.0, 1.0, 0.3, 10.0  # Over which a difference may change, in extents and for the root of each dimension.
CONSTANT = 0.5  # The variance of its constant part, beside the 1 of the part that changes.
NUGGET = 1e-7
_ORIGINS = np.array([0.0, 0.0, -1.0, 1.0])  # The first is for no logarithm. A limit is often a ratio less 1.
_UNKNOWN = 1e30  # The standard deviation of a quantity that none of a design's runs has given.


def covariance(space: Space, left: Matrix, right: Matrix, length: float = LENGTHS[0]) -> Matrix:
    """Matérn's of order 5/2, and a constant."""
    scaled = distances(space, left, right, extents_of(space)) * np.sqrt(5 / max(space.dimension, 1)) / length
    return CONSTANT + (1 + scaled + scaled**2 / 3) * np.exp(-scaled)


def points_of(space: Space, designs: Sequence[Design]) -> Matrix:
    return space.encode_all([design.x for design in designs])


def with_all_cases(
    spec: Spec, space: Space, designs: Sequence[Design], fidelity: int, length: float
) -> tuple[np.ndarray, Matrix, float]:
    """Each design's table with its gaps filled in, the last one's standard deviations, and the likelihood's cost."""
    tables = np.array([design.table(spec, fidelity) for design in designs])
    deviations, points = np.zeros(tables.shape[1:]), points_of(space, designs)
    between = covariance(space, points, points, length)
    cost = 0.0
    groups: dict[bytes, list[int]] = {}
    for column, quantity in enumerate(spec.design_goal.quantities):
        groups.setdefault(quantity.applies.tobytes(), []).append(column)
    for columns in groups.values():
        cases = np.flatnonzero(spec.design_goal.quantities[columns[0]].applies)
        part = np.ix_(np.arange(len(designs)), cases, np.array(columns))
        if np.isnan(tables[part]).any():
            tables[part], deviations[np.ix_(cases, np.array(columns))], own = _filled(between, tables[part])
            cost += own
    return tables, deviations, cost


def _filled(between: Matrix, known: np.ndarray) -> tuple[np.ndarray, Matrix, float]:
    """The axes are the design, the case and the quantity. Cases that were run in the same designs share their work."""
    is_run, scale = ~np.isnan(known[..., 0]), _Scale.of(known.reshape(-1, known.shape[2]))
    values, size = scale.all_ways(known), len(known)
    patterns, owners = np.unique(is_run.T, axis=0, return_inverse=True)
    groups = [(np.flatnonzero(rows), np.flatnonzero(owners == k)) for k, rows in enumerate(patterns)]
    factors = [Cholesky.of(between[np.ix_(rows, rows)] + NUGGET * np.eye(len(rows))) for rows, _ in groups]
    inverses = [each.inverse() for each in factors]
    precision, pull = np.diag(1.0 * ~is_run.any(axis=1)), np.zeros((size, values.shape[2]))
    for (rows, cases), inverse in zip(groups, inverses, strict=True):
        precision[np.ix_(rows, rows)] += len(cases) * inverse
        pull[rows] += inverse @ values[np.ix_(rows, cases)].sum(axis=1)
    factor = Cholesky.of(precision)
    levels = factor.solve(pull)
    levels[~is_run.any(axis=1)] = np.nan_to_num(np.nanmean(values, axis=(0, 1)))
    means, variances, energies = np.empty_like(values), np.empty(known.shape[1]), np.zeros(values.shape[2])
    for (rows, cases), inverse in zip(groups, inverses, strict=True):
        differences, gains = values[np.ix_(rows, cases)] - levels[rows, None], between[:, rows] @ inverse
        means[:, cases] = levels[:, None] + np.tensordot(gains, differences, 1)
        energies += (differences * np.tensordot(inverse, differences, 1)).sum(axis=(0, 1))
        of_levels = np.eye(size)[-1]
        of_levels[rows] -= gains[-1]
        variances[cases] = between[-1, -1] - gains[-1] @ between[rows, -1] + of_levels @ factor.solve(of_levels)
    freedom = max(is_run.sum() - is_run.any(axis=1).sum(), 1)
    # With each case run only once nothing tells a ratio from a difference, and a ratio is the better guess.
    scale = scale.likeliest(known[is_run], energies, None if is_run.sum(axis=0).max() > 1 else 1)
    means, spreads = scale.inverse(scale.picked(means)), np.outer(np.maximum(variances, 0), scale.picked(energies))
    spreads = np.sqrt(spreads / freedom) * scale.slopes(means[-1]) if is_run[-1].any() else 0 * spreads + _UNKNOWN
    volume = sum(len(cases) * np.log(each.diagonal).sum() for (_, cases), each in zip(groups, factors, strict=True))
    costs = freedom * scale.picked(scale.costs(known[is_run], energies)) + volume + np.log(factor.diagonal).sum()
    cost = float(costs[np.nanmax(np.fmax.reduce(known, axis=1) - np.fmin.reduce(known, axis=1), axis=0) > 0].sum())
    return np.where(is_run[..., None], known, means), np.where(is_run[-1, :, None], 0, spreads), cost


@saved("scale")
@dataclass(frozen=True, eq=False)
class _Scale:
    """For each column, the ways to take it: as it is, and as logarithms from the origins that it stays clear of."""

    signs: Matrix  # A row for each way. It is 0 where a column is taken as it is.
    ways: Indices  # The one that is picked for each column.

    @classmethod
    def of(cls, rows: Matrix, may_be_log: Mask | bool = True) -> Self:
        gaps = rows - _ORIGINS[:, None, None]
        signs = (1.0 * ~(gaps <= 0).any(axis=1) - 1.0 * ~(gaps >= 0).any(axis=1)) * may_be_log
        return cls(signs * (np.arange(len(_ORIGINS)) > 0)[:, None], np.zeros(rows.shape[1], dtype=np.intp))

    def all_ways(self, values: np.ndarray) -> np.ndarray:
        """Side by side."""
        ways = zip(self.signs, _ORIGINS, strict=True)
        return np.concatenate(
            [np.where(signs, np.log(np.abs(values - origin) + 1e-300), values) for signs, origin in ways], axis=-1
        )

    def costs(self, rows: Matrix, energies: Vector) -> Vector:
        """The negative log-likelihood for one of these rows, whose logarithms have a Jacobian."""
        return np.log(np.abs(energies) + 1e-300) / 2 + np.where(self.signs.ravel(), self.all_ways(rows).mean(axis=0), 0)

    def likeliest(self, rows: Matrix, energies: Vector, default: int | None = None) -> Self:
        costs = self.costs(rows, energies).reshape(self.signs.shape)
        return replace(self, ways=np.nan_to_num(costs).argmin(axis=0) if default is None else self.ways + default)

    def picked(self, all_ways: np.ndarray) -> np.ndarray:
        return all_ways[..., self.ways * len(self.ways) + np.arange(len(self.ways))]

    def inverse(self, values: np.ndarray) -> np.ndarray:
        signs = self.picked(self.signs.ravel())
        return np.where(signs, _ORIGINS[self.ways] + signs * np.exp(np.minimum(values, 600)), values)

    def slopes(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.picked(self.signs.ravel()), np.abs(values - _ORIGINS[self.ways]), 1)


@saved("correction")
@dataclass(frozen=True, eq=False)
class Correction:
    """From a stand-in's numbers to the truth's. It stays the same from one run of the truth to the next."""

    points: Matrix
    inverse: Matrix
    weights: Matrix
    scale: _Scale
    sizes: Vector  # The standard deviation of each column's difference.
    last_miss: Vector  # By which the last design's difference was off from what the others foretold.

    @classmethod
    def of(cls, space: Space, points: Matrix, cheap: Matrix, true: Matrix, may_be_log: Mask) -> Self:
        """From the designs that were run at both, with a row for each."""
        inverse = Cholesky.of(covariance(space, points, points) + NUGGET * np.eye(len(points))).inverse()
        scale = _Scale.of(np.vstack([cheap, true]), may_be_log)
        differences = np.nan_to_num(scale.all_ways(true) - scale.all_ways(cheap))
        weights = inverse @ differences
        energies = np.abs((differences * weights).sum(axis=0))
        scale = scale.likeliest(true, energies, None if len(points) > 2 else 0)
        weights, sizes = scale.picked(weights), np.sqrt(scale.picked(energies) / len(points))
        return cls(points, inverse, weights, scale, sizes, np.abs(weights[-1]) / inverse[-1, -1])

    def __call__(self, space: Space, point: Vector, cheap: Vector, miss: float) -> tuple[Vector, Vector]:
        """The truth's numbers, and their standard deviations, to which this share of the last `miss` is added."""
        cross, scale = covariance(space, point[None], self.points)[0], self.scale
        variance = 1 + CONSTANT - cross @ self.inverse @ cross - NUGGET
        true = scale.inverse(scale.picked(scale.all_ways(cheap)) + cross @ self.weights)
        # Beyond a logarithm's origin, nothing is known of the difference.
        is_clear = scale.picked(scale.signs.ravel()) * (cheap - _ORIGINS[scale.ways]) >= 0
        true = np.where(is_clear, true, cheap)
        return true, (np.sqrt(max(variance, 0)) * self.sizes + miss * self.last_miss) * scale.slopes(true)
