"""Models of the objective and the limits around one result."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..problem.composition import Layout
from .model import DRAWS, Design, Model
from .pieces import excesses, objectives

_MOST_MODELS = 6  # For the limits' pieces. Those beyond share the last.
TRUSTED = 0.1  # The largest error of a modelled change, as a share of it.


@dataclass(frozen=True, eq=False)
class Prediction:
    """At some points. The errors are infinite where the trials say nothing."""

    costs: Vector
    cost_errors: Vector
    excesses: Matrix  # A column for each side of a limit.
    excess_errors: Matrix


@dataclass(frozen=True, eq=False)
class Local:
    """The models of all the pieces, along some of the variables."""

    moving: list[int]
    design: Design
    layout: Layout
    centre: Vector
    models: list[Model]  # Their outputs, in a row, are the pieces.
    flags: Mask  # The sides that are never below 0, and so say only whether they are met.

    @classmethod
    def fit(cls, moving: list[int], design: Design, layout: Layout, rows: Matrix, is_noisy: bool) -> Self:
        cuts = [each.start for each in layout.slices[layout.composition.leading :]][:_MOST_MODELS]
        models = [Model.fit(design, columns) for columns in np.split(rows - rows[0], cuts, axis=1)]
        centre = rows[0] + is_noisy * np.hstack([model.plane[0] for model in models])
        return cls(moving, design, layout, centre, models, excesses(layout, rows).min(axis=0) == 0)

    @property
    def blur(self) -> tuple[bool, float]:
        """Lower if its slopes are surer."""
        errors = [np.square([model.slope_error(draw) for draw in range(4)]).sum() for model in self.models]
        return not self.design.sees_all, float(np.log(np.add(errors, 1e-300)).sum())

    @property
    def sight(self) -> int:
        """At how many places along the axes it knows the objective."""
        distances = np.outer([-1, 1], 10 ** np.arange(-3, -0.4, 0.5)).ravel()
        seen = self.at(np.kron(distances[:, None], np.eye(len(self.moving))[:: 1 + len(self.moving) // 10]))
        return int((seen.cost_errors <= TRUSTED * np.abs(seen.costs - self.judged(self.centre[None])[0, 0])).sum())

    @cached_property
    def slopes(self) -> Matrix:
        """A row for each piece."""
        return np.hstack([model.slopes for model in self.models]).T

    def slope_error(self, draw: int) -> Matrix:
        return np.hstack([model.slope_error(draw + DRAWS * k) for k, model in enumerate(self.models)]).T

    def at(self, points: Matrix) -> Prediction:
        changes, deviations = zip(*(model.at(points) for model in self.models), strict=True)
        rows = self.centre + np.hstack(changes)
        means = self.judged(rows)
        variances = np.zeros_like(means)
        for draw in range(DRAWS):
            errors = [
                np.outer(deviation, model.shocks[draw])
                for model, deviation in zip(self.models, deviations, strict=True)
            ]
            variances += np.square(self.judged(rows + np.hstack(errors)) - means) / DRAWS
        is_known = self.design.reaches(points)[:, None] & np.isfinite(variances)
        spreads = np.where(is_known, np.sqrt(variances), np.inf)
        return Prediction(means[:, 0], spreads[:, 0], means[:, 1:], spreads[:, 1:])

    def judged(self, rows: Matrix) -> Matrix:
        """The objective, and then each side."""
        return np.column_stack([objectives(self.layout, rows), excesses(self.layout, rows)])
