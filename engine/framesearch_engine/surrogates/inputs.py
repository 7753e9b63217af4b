"""The transformation of the variables: sizes perhaps as logarithms, angles on a circle, and each choice a column."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Indices, Mask, Matrix, Vector
from ..data.subsets import Frame
from ..problem.space import Space

_OTHER_CHOICE = 1.5  # How far a column of a choice is from 0, in spreads.


@dataclass(frozen=True, eq=False)
class Inputs:
    space: Space
    logs: Mask  # The coordinates that are taken as logarithms.
    frame: Frame
    choices: Matrix  # Each column has a coordinate, and a choice that was tried there.

    @classmethod
    def of(cls, space: Space, logs: Mask, points: Matrix, weights: Vector, turns: bool) -> Self:
        """Scaled so that these points, so weighted, have unit spread; and if it `turns`, no correlation either."""
        tried = [(each, choice) for each in np.flatnonzero(space.unordered) for choice in np.unique(points[:, each])]
        frame = Frame.around(_ordered(space, logs, points), weights, turns)
        return cls(space, logs, frame, np.array(tried).reshape(-1, 2).T)

    @property
    def owners(self) -> Indices:
        """The coordinate behind each of the turned columns."""
        ordered, periodic = np.flatnonzero(~self.space.unordered), np.flatnonzero(self.space.periods)
        return np.concatenate([ordered, periodic, self.choices[0]]).astype(np.intp)

    def __call__(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """Columns along the ordered variables; and the turned columns, which have the choices too."""
        plain, turned = self.frame.local(_ordered(self.space, self.logs, points))
        if not self.choices.size:
            return plain, turned
        return plain, np.hstack([turned, _OTHER_CHOICE * (points[:, self.choices[0].astype(int)] == self.choices[1])])


def _ordered(space: Space, logs: Mask, points: Matrix) -> Matrix:
    if logs.any():
        points = np.log(np.maximum(points + space.log_offsets, 1e-300), out=points.copy(), where=logs)
    if not (space.periods.any() or space.unordered.any()):
        return points
    periodic, points = space.periods > 0, points.copy()
    angles = 2 * np.pi * points[:, periodic] / space.periods[periodic]
    points[:, periodic] = np.cos(angles)
    return np.hstack([points[:, ~space.unordered], np.sin(angles)])
