"""Expected improvement (Jones, Schonlau and Welch, 1998), times the chance of being feasible.

All are logarithms, which tell points apart even where the figures themselves would round to 0.
"""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from scipy.special import erfcx, log_ndtr

from ..arrays import Matrix, Vector
from ..surrogates.process import Posterior
from ..surrogates.surrogate import Surrogate

_FANTASIES = 16
_REPAIRABLE = 0.02  # Of its variation. An equality that is missed by less is as good as met.


class Acquisition(Protocol):
    @property
    def surrogate(self) -> Surrogate: ...

    def __call__(self, points: Matrix) -> Vector:
        """The logarithm of what each point is worth."""

    def smooth_around(self, points: Matrix, copies: int) -> "Acquisition":
        """One with no jumps, for so many copies of these points that have each moved a little."""


@dataclass(frozen=True, eq=False)
class ExpectedImprovement:
    """Open trials are allowed for by the mean over some fantasies of their results (Snoek and others, 2012).

    So a point is worth what it adds to its batch: where the others may break a limit, it keeps further inside.
    """

    surrogate: Surrogate  # Given the open trials.
    lowest: Vector  # In each fantasy, the value to beat.
    shocks: np.ndarray  # By output, open trial and fantasy: how far the result is from what was expected, whitened.

    @classmethod
    def of(cls, surrogate: Surrogate, lowest: float, awaited: Matrix, random: np.random.Generator) -> Self:
        """`lowest` is infinite while nothing is feasible."""
        if not len(awaited):
            return cls(surrogate, np.array([lowest]), np.zeros((len(surrogate.processes), 0, 1)))
        half = random.standard_normal((len(surrogate.processes), len(awaited), _FANTASIES // 2))
        given = cls(surrogate.given(awaited), np.empty(0), np.concatenate([half, -half], axis=2))
        posteriors = given.surrogate.at(awaited)
        values, *limits = (each.process.warp.inverse(means) for each, means in given._fantasies(posteriors))
        is_feasible = np.less_equal(limits, 0).all(axis=0)
        return replace(given, lowest=np.where(is_feasible, values, np.inf).min(axis=1, initial=lowest))

    def __call__(self, points: Matrix) -> Vector:
        (objective, means), *limits = self._fantasies(self.surrogate.at(points))
        worth = sum(_log_chance(limit, means) for limit, means in limits) + np.zeros_like(means)
        if (is_set := self.lowest < np.inf).all():
            worth += log_improvement(objective, means, self.lowest[:, None], self.surrogate.floors[0])
        else:  # Any feasible point is worth more than an improvement.
            worth = worth[~is_set]
        return np.nan_to_num(np.logaddexp.reduce(worth, axis=0) - np.log(len(worth)), nan=-1e100, neginf=-1e100)

    def smooth_around(self, points: Matrix, copies: int) -> Acquisition:
        return self

    def _fantasies(self, posteriors: list[Posterior]) -> list[tuple[Posterior, Matrix]]:
        """Each with its means, which have a row for each fantasy."""
        return [
            (each, each.means + shocks.T @ each.explained[:, each.explained.shape[1] - len(shocks) :].T)
            for each, shocks in zip(posteriors, self.shocks, strict=True)
        ]


def mean_shortfall(z: Vector) -> Vector:
    """How far a standard normal number is below z on average, given that it is."""
    z = np.maximum(z, -1e4)
    return z + np.sqrt(2 / np.pi) / erfcx(-np.minimum(z, 30) / np.sqrt(2))


def log_improvement(posterior: Posterior, means: Matrix, aims: Matrix, floor: float) -> Vector:
    """Of how far the output is expected to fall below each aim, in its own units."""
    warp = posterior.process.warp
    z = (warp(aims) - means) / posterior.deviations
    reached = warp.inverse(warp(aims) - posterior.deviations * np.maximum(mean_shortfall(z), 1e-4))
    return log_ndtr(np.maximum(z, -1e3)) + np.log(np.maximum(aims - np.maximum(reached, floor), 1e-300))


def log_feasibility(surrogate: Surrogate, posteriors: list[Posterior]) -> Vector:
    """Of the chance that all limits are met, that the equalities can be, and that the trial does not fail."""
    chances = np.zeros(len(posteriors[0].cross))
    for gap in posteriors[surrogate.objectives :][: surrogate.equalities]:
        chances -= np.square((gap.means - gap.process.warp(0.0)) / _REPAIRABLE)
    for limit in posteriors[surrogate.limits]:
        chances += _log_chance(limit, limit.means)
    return chances


def _log_chance(limit: Posterior, means: Matrix) -> Matrix:
    return log_ndtr(np.maximum((limit.process.warp(0.0) - means) / limit.deviations, -1e7))
