"""The first local search among many variables: gradients by differences, and quasi-Newton steps along a line.

There the cloud search needs many times n samples to find its way, while n give a whole gradient. It ends at a kink,
or once its gains are small, and the cloud search goes on from there.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..arrays import Matrix, Vector, length
from ..problem import Outcome, Problem
from ..state import saved
from .region import Region
from .samples import Samples
from .search import AWAITED, Context, Proposal

DIFFERENCE = 3e-3  # Of the last step's length. Less would be lost in values that are printed with few digits.
LINE_POINTS = 6
LEAST_GAIN = 0.1  # Of its decrease so far. After a line that gains less, the cloud search does better.


@saved("auto gradient search")
@dataclass(eq=False)
class GradientSearch:
    region: Region  # Its axes stay those of the variables. Its centre is where the gradient is taken.
    samples: Samples
    outcome: Outcome
    first_value: float
    slopes: Vector  # Along the region's first radii; NaN where none is known yet.
    radii: Vector
    inverse: Matrix | None = None  # Of the Hessian, by the update of Broyden, Fletcher, Goldfarb and Shanno.
    last: tuple[Vector, Vector] | None = None  # The step that led here, and the slopes before it.
    asked: int = 0  # Differences and then points of the line, at this centre.
    direction: Vector | None = None
    line: list[tuple[float, float]] = field(default_factory=list)  # Multiples of the direction, with their values.
    spread: float = np.inf  # It stays so, since only the search itself can tell when it should end.

    @classmethod
    def begin(cls, problem: Problem, region: Region, samples: Samples, outcome: Outcome) -> Self:
        radii = np.linalg.norm(region.shape, axis=1)
        return cls(region, samples, outcome, outcome.value, np.full(len(radii), np.nan), radii)

    def propose(self, context: Context) -> Proposal | None:
        space, size = context.problem.space, len(self.radii)
        is_awaiting = any(each.note is not None for each in context.open_proposals)
        if self.asked >= size + LINE_POINTS and not is_awaiting and not self._moved(context):
            return None
        if self.asked < size:
            offset = np.eye(size)[self.asked] * self.radii * DIFFERENCE * self._reach
            point = self.region.centre + np.where(self.region.centre + offset <= space.upper, offset, -offset)
            note, self.asked = self.asked, self.asked + 1
        elif self.asked >= size + LINE_POINTS or (is_awaiting and self.direction is None):
            return Proposal(space.snap(self.region.point(context.random.standard_normal(size) / np.sqrt(size))))
        else:
            self.direction = self._direction(context) if self.direction is None else self.direction
            multiple = self._next_multiple() * np.exp(is_awaiting * context.random.normal())
            point, note, self.asked = (
                self.region.centre + multiple * self.direction * self.radii,
                AWAITED,
                self.asked + 1,
            )
        return Proposal(space.snap(point), note) if np.isfinite(point).all() else None

    def observe(self, context: Context, proposal: Proposal, outcome: Outcome) -> None:
        offset, rise = (proposal.point - self.region.centre) / self.radii, outcome.value - self.outcome.value
        if isinstance(proposal.note, int) and proposal.note >= 0:
            self.slopes[proposal.note] = rise / offset[proposal.note]
            return
        self.samples.add(proposal.point, outcome)
        if proposal.note == AWAITED and self.direction is not None:
            self.line = sorted([*self.line, (float(offset @ self.direction / (self.direction @ self.direction)), rise)])

    @property
    def _reach(self) -> float:
        """The region's size, relative to its first."""
        return float(self.region.lengths[0] / self.radii.max())

    def _direction(self, context: Context) -> Vector:
        space, centre = context.problem.space, self.region.centre
        slopes = self.slopes = np.where(np.isfinite(self.slopes), self.slopes, 0)
        if self.last and (curvature := self.last[0] @ (change := slopes - self.last[1])) > 0:
            step, identity = self.last[0], np.eye(len(slopes))
            inverse = identity * curvature / (change @ change) if self.inverse is None else self.inverse
            turn = identity - np.outer(step, change) / curvature
            self.inverse = turn @ inverse @ turn.T + np.outer(step, step) / curvature
        is_free = np.where(slopes > 0, centre > space.lower, centre < space.upper)
        if self.inverse is None:
            return -slopes * is_free * self._reach / length(slopes * is_free)
        return -(self.inverse @ (slopes * is_free)) * is_free

    def _next_multiple(self) -> float:
        """Further or nearer until the lowest lies between two others, and then at the vertex of their parabola."""
        multiples, rises = np.array([(0, 0), *self.line]).T
        lowest = int(np.flatnonzero(rises == rises.min())[-1 if rises.min() < 0 else 0])
        if lowest == len(self.line):
            return max(3 * multiples[-1], 1.0 * (not self.line))
        if lowest == 0:
            return multiples[1] / 4
        (left, right), (above_left, above_right) = (
            np.abs(each[[lowest - 1, lowest + 1]] - each[lowest]) for each in (multiples, np.minimum(rises, 1e100))
        )
        move = (right**2 * above_left - left**2 * above_right) / (2 * (right * above_left + left * above_right))
        return multiples[lowest] + (move if abs(move) > 0.05 * min(left, right) else 0.3 * (right - left + 1e-3))

    def _moved(self, context: Context) -> bool:
        """To the lowest point so far. It says whether that was worth another gradient."""
        values = np.array([outcome.value for outcome in self.samples.outcomes])
        ties = np.flatnonzero(values == values.min())  # As on a maximum of many terms. Their middle is safest.
        point, outcome = self.samples.points[ties[len(ties) // 2]], self.samples.outcomes[ties[0]]
        step, gain = (point - self.region.centre) / self.radii, self.outcome.value - outcome.value
        if gain > 0:
            self.region = replace(self.region.scaled(length(step) / self._reach), centre=point)
        self.last, self.outcome, self.slopes = (step, self.slopes), outcome, np.full(len(step), np.nan)
        self.asked, self.direction, self.line = 0, None, []
        return gain > LEAST_GAIN * (self.first_value - outcome.value)
