"""A model of some outputs around a centre, which knows how sure it is.

It is a plane, fitted by generalized least squares, with a Gaussian process for what the plane leaves: a Taylor series
with random coefficients, a kink at the centre, and noise. Their sizes are those of the greatest restricted likelihood.
So a far point counts for little if the outputs bend, and a near one for little if they are printed with few digits.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..arrays import Matrix, Vector

DRAWS = 24  # Of models that the trials allow as well. A figure is supported if they agree on it.
LEAST_SPARE = 4  # Points beyond those that the plane needs. With fewer, nothing measures its error.

# The hyperparameters are powers of ten: how soon the higher orders set in; the radii at which noise and a kink are
# as large as the curvature; the share of terms that mix variables; and then a weight for each coordinate.
_BEND, _NOISE, _KINK, _MIXED, _WEIGHTS = range(5)
_SCANS = {_NOISE: range(-8, 2), _BEND: range(-3, 3), _KINK: range(-9, 2, 2), _MIXED: range(-3, 1, 3)}
_MOST_WEIGHED = 16  # Coordinates that get a weight of their own.
_COLUMNS_TO_TUNE_BY = 24
_UNSEEN = 1e-10  # Of the points' widest spread. Along a direction with less, they have not moved.
_UNSHARED = 1e-4  # The share of the remainder that even a point at the same place does not reveal.


@dataclass(frozen=True, eq=False)
class Design:
    """The points, as offsets from the centre, which is the first."""

    points: Matrix

    @cached_property
    def seen(self) -> Matrix:
        """Its columns span the directions in which the points differ."""
        _, spreads, directions = np.linalg.svd(self.points, full_matrices=False)
        is_seen = spreads > _UNSEEN * spreads[0]
        return np.eye(self.points.shape[1]) if is_seen.sum() == self.points.shape[1] else directions[is_seen].T

    @property
    def sees_all(self) -> bool:
        return bool(self.seen.shape[1] == self.points.shape[1])

    @property
    def spare(self) -> int:
        return len(self.points) - 1 - self.seen.shape[1]

    @cached_property
    def plane(self) -> Matrix:
        return np.column_stack([np.ones(len(self.points)), self.points @ self.seen])

    @cached_property
    def own_likeness(self) -> Matrix:
        return self.likeness(self.points) + _UNSHARED * np.eye(len(self.points))

    def likeness(self, others: Matrix) -> Matrix:
        """Near 1 for points at about the same distance in about the same direction."""
        ours, theirs = (np.linalg.norm(points, axis=1) + 1e-300 for points in (self.points, others))
        cosines = (self.points / ours[:, None]) @ (others / theirs[:, None]).T
        return np.exp(3 * (cosines - 1) - np.square(np.log(ours)[:, None] - np.log(theirs)))

    def reaches(self, others: Matrix) -> np.ndarray:
        """Whether each lies in the directions that the points have seen."""
        outside = others - others @ self.seen @ self.seen.T
        return np.linalg.norm(outside, axis=1) <= 1e-6 * np.linalg.norm(others, axis=1)


@dataclass(frozen=True, eq=False)
class TaylorKernel:
    hyperparameters: Vector

    def between(self, ours: Matrix, theirs: Matrix, likeness: Matrix) -> Matrix:
        ours, theirs = self._weighed(ours), self._weighed(theirs)
        own_terms = self._own_terms(ours) @ self._own_terms(theirs).T
        return own_terms + self._mixed(ours @ theirs.T) + likeness * np.outer(self._rest(ours), self._rest(theirs))

    def variances(self, points: Matrix) -> Vector:
        points = self._weighed(points)
        own_terms = np.square(self._own_terms(points)).sum(axis=1)
        return own_terms + self._mixed(np.square(points).sum(axis=1)) + np.square(self._rest(points))

    def size(self, place: int) -> float:
        return float(10 ** self.hyperparameters[place])

    def _weighed(self, points: Matrix) -> Matrix:
        return points * 10 ** self.hyperparameters[_WEIGHTS:]

    def _own_terms(self, points: Matrix) -> Matrix:
        return np.hstack([points * points, self.size(_BEND) * points * points * points])

    def _mixed(self, products: Matrix) -> Matrix:
        return self.size(_MIXED) ** 2 * products * products * (1 + self.size(_BEND) ** 2 * products)

    def _rest(self, points: Matrix) -> Vector:
        radii = np.linalg.norm(points, axis=1)
        return np.hypot(self.size(_BEND) ** 2 * radii**4, self.size(_KINK) * radii)


@dataclass(frozen=True, eq=False)
class Model:
    design: Design
    kernel: TaylorKernel
    factor: Matrix  # Of the covariance. It whitens what follows.
    basis: Matrix  # With `triangle`, the QR factors of the plane's terms.
    triangle: Matrix
    plane: Matrix  # The value at the centre and the slopes, with a column for each output.
    misfit: Matrix

    @classmethod
    def fit(cls, design: Design, changes: Matrix) -> Self:
        """`changes` has the outputs less the centre's. They share their hyperparameters."""
        sample = changes[:, np.ptp(changes, axis=0) > 0]
        sample = sample[:, :: 1 + sample.shape[1] // _COLUMNS_TO_TUNE_BY]
        return cls._under(design, _likeliest(design, sample / np.abs(sample).max(axis=0)), changes)

    @classmethod
    def _under(cls, design: Design, hyperparameters: Vector, changes: Matrix) -> Self:
        kernel = TaylorKernel(hyperparameters)
        covariance = kernel.between(design.points, design.points, design.own_likeness)
        np.fill_diagonal(covariance, covariance.diagonal() * (1 + 1e-12) + kernel.size(_NOISE) ** 4)
        factor = cholesky(covariance, lower=True, check_finite=False)
        basis, triangle = np.linalg.qr(_solved(factor, design.plane))
        whitened = _solved(factor, changes)
        explained = basis.T @ whitened
        plane = solve_triangular(triangle, explained, check_finite=False)
        return cls(design, kernel, factor, basis, triangle, plane, whitened - basis @ explained)

    @property
    def negative_log_likelihood(self) -> float:
        """Of the restricted likelihood, for an average output."""
        energies = np.square(self.misfit).sum(axis=0) + 1e-300
        volume = np.log(self.factor.diagonal()).sum() + np.log(np.abs(self.triangle.diagonal())).sum()
        return float(self.design.spare / 2 * np.log(energies).mean() + volume)

    @property
    def slopes(self) -> Matrix:
        """A row for each coordinate."""
        return self.design.seen @ self.plane[1:]

    def slope_error(self, draw: int) -> Matrix:
        """What the slopes might be off by. The outputs' errors go together as their misfits do."""
        shocks = np.random.default_rng(draw).standard_normal((len(self.triangle), len(self.misfit)))
        return self.design.seen @ (solve_triangular(self.triangle, shocks, check_finite=False)[1:] @ self._scatter)

    @cached_property
    def shocks(self) -> Matrix:
        """For each draw, what the outputs might be off by where the standard deviation is 1."""
        return np.random.default_rng(0).standard_normal((DRAWS, len(self.misfit))) @ self._scatter

    def at(self, points: Matrix) -> tuple[Matrix, Vector]:
        """The outputs' changes from the centre, and the standard deviation at each point."""
        design = self.design
        shared = _solved(self.factor, self.kernel.between(design.points, points, design.likeness(points)))
        terms = np.column_stack([np.zeros(len(points)), points @ design.seen])
        of_plane = _solved(self.triangle.T, terms.T) - self.basis.T @ shared
        before = self.kernel.variances(points)
        left = np.maximum(before - np.square(shared).sum(axis=0), 1e-12 * before)
        return terms @ self.plane + shared.T @ self.misfit, np.sqrt(left + np.square(of_plane).sum(axis=0))

    @cached_property
    def _scatter(self) -> Matrix:
        return self.misfit / np.sqrt(self.design.spare - 2)  # As wide as Student's t.


def _solved(lower: Matrix, right: Matrix) -> Matrix:
    return solve_triangular(lower, right, lower=True, check_finite=False)


def _likeliest(design: Design, changes: Matrix) -> Vector:
    """A scan of each hyperparameter, and then a compass search, since flat stretches would stall a gradient."""
    size = design.points.shape[1]
    best = np.array([0.0, -8.0, -9.0, 0.0, *np.zeros(size)])
    if not changes.size:
        return best

    def cost(hyperparameters: Vector) -> float:
        if not (
            -8 <= hyperparameters[_NOISE] <= 2
            and -9 <= hyperparameters[_KINK] <= 2
            and -4 <= hyperparameters[_MIXED] <= 0
        ):
            return np.inf
        prior = np.square(hyperparameters[[_BEND, _MIXED]]).sum() + 2 * np.square(hyperparameters[_WEIGHTS:]).sum()
        try:
            return float(
                np.nan_to_num(
                    Model._under(design, hyperparameters, changes).negative_log_likelihood + prior, nan=np.inf
                )
            )
        except np.linalg.LinAlgError:
            return np.inf

    lowest = cost(best)

    def improves(place: int, to: float) -> bool:
        nonlocal best, lowest
        trial = best.copy()
        trial[place] = to
        if to == best[place] or not (value := cost(trial)) < lowest - 0.1:
            return False
        best, lowest = trial, value
        return True

    for step in (1.0, 0.5, 0.25):
        for place, scan in _SCANS.items() if step > 0.25 else ():
            for to in scan:
                improves(place, to)
        for place in range(_WEIGHTS + size * (size <= _MOST_WEIGHED)):
            for way in (step, -step):
                moves = 0
                while moves < 4 and improves(place, best[place] + way):
                    moves += 1
                if moves:
                    break
    return best
