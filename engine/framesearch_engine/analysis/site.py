"""The trials as seen from one of them, and the models of the objective and the limits around it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Indices, Mask, Matrix, Vector
from ..composition import Layout
from ..results import Result
from ..spec import Spec
from .axes import Axis
from .evidence import Evidence
from .model import DRAWS, LEAST_SPARE, Design, Model
from .neighbours import spread_around
from .pieces import Pieces, excesses, objectives

MOST_VARIABLES = 200  # That are modelled.
_MOST_POINTS = 500
_MOST_NUMBERS = 4_000_000  # In all the results that one model is fitted to.
_MOST_MODELS = 6  # For the limits' pieces. Those beyond share the last.
_ROUNDING = 1e-4  # In units. A result this near that ties with the centre's in every digit has too few digits.


@dataclass(frozen=True, eq=False)
class Table:
    """The results as arrays."""

    spec: Spec
    evidence: Evidence

    @cached_property
    def numbers(self) -> Matrix:
        """The points, with each choice as its place in the list."""
        points, variables = self.evidence.points, self.spec.all_variables
        places = {k: {each: n for n, each in enumerate(v.choices)} for k, v in enumerate(variables) if v.choices}
        numbers = np.empty((len(points), len(variables)))
        for first in range(0, len(points), 1000):  # In parts, between which other threads can run.
            rows = points[first : first + 1000]
            if places:
                rows = [[places[k][value] if k in places else value for k, value in enumerate(x)] for x in rows]
            numbers[first : first + 1000] = rows
        return numbers

    @cached_property
    def costs(self) -> Vector:
        """Lower is better, and a failure's is infinite."""
        values = np.array(self.evidence.values, dtype=float)
        return np.where(np.isnan(values), np.inf, self.sign * values)

    @cached_property
    def is_feasible(self) -> Mask:
        return (np.array(self.evidence.violations) == 0) & (self.costs < np.inf)

    @property
    def sign(self) -> float:
        return -1.0 if self.spec.maximize else 1.0


@dataclass(frozen=True, eq=False)
class Forecast:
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

    @cached_property
    def slopes(self) -> Matrix:
        """A row for each piece."""
        return np.hstack([model.slopes for model in self.models]).T

    def slope_error(self, draw: int) -> Matrix:
        return np.hstack([model.slope_error(draw + DRAWS * k) for k, model in enumerate(self.models)]).T

    def at(self, points: Matrix) -> Forecast:
        changes, doubts = zip(*(model.at(points) for model in self.models), strict=True)
        rows = self.centre + np.hstack(changes)
        means = self._judged(rows)
        variances = np.zeros_like(means)
        for draw in range(DRAWS):
            errors = [np.outer(doubt, model.shocks[draw]) for model, doubt in zip(self.models, doubts, strict=True)]
            variances += np.square(self._judged(rows + np.hstack(errors)) - means) / DRAWS
        is_known = self.design.reaches(points)[:, None] & np.isfinite(variances)
        spreads = np.where(is_known, np.sqrt(variances), np.inf)
        return Forecast(means[:, 0], spreads[:, 0], means[:, 1:], spreads[:, 1:])

    def _judged(self, rows: Matrix) -> Matrix:
        return np.column_stack([objectives(self.layout, rows), excesses(self.layout, rows)])


@dataclass(frozen=True, eq=False)
class Site:
    table: Table
    place: int
    axes: list[Axis]

    @classmethod
    def at(cls, table: Table, place: int) -> Self:
        return cls(table, place, list(map(Axis.of, table.spec.all_variables, table.evidence.points[place])))

    @cached_property
    def result(self) -> Result:
        return self.table.evidence.results_at([self.place])[0]

    @property
    def cost(self) -> float:
        estimate = self.table.evidence.estimate
        return float(self.table.costs[self.place]) if estimate is None else self.table.sign * estimate

    @cached_property
    def offsets(self) -> Matrix:
        return np.column_stack([axis.offsets(row) for axis, row in zip(self.axes, self.table.numbers.T, strict=True)])

    @cached_property
    def continuous(self) -> list[int]:
        return [k for k, axis in enumerate(self.axes) if axis.is_continuous]

    @cached_property
    def ordered(self) -> list[int]:
        return [k for k, axis in enumerate(self.axes) if axis.is_ordered]

    @cached_property
    def smooth(self) -> Local | None:
        """Along the continuous variables. None if the trials are too few."""
        return self._modelled(self.continuous)

    @cached_property
    def stepwise(self) -> Local | None:
        """Along those on a grid as well."""
        return self.smooth if self.ordered == self.continuous else self._modelled(self.ordered)

    def differing_only_in(self, moving: list[int]) -> Indices:
        return np.flatnonzero(~np.delete(self.offsets != 0, moving, axis=1).any(axis=1))

    def _modelled(self, moving: list[int]) -> Local | None:
        if not 0 < len(moving) <= MOST_VARIABLES:
            return None
        spec, evidence, size = self.table.spec, self.table.evidence, len(moving)
        places = self.differing_only_in(moving)
        places = places[(self.table.costs[places] < np.inf) & (places != self.place)]
        numbers = sum(map(np.size, (self.result.outputs or {}).values()))
        numbers += 1 if self.result.residuals is None else len(self.result.residuals)
        count = min(_MOST_POINTS if spec.noisy else 100 + 12 * size, _MOST_POINTS, 3 * size + _MOST_NUMBERS // numbers)
        chosen = places[spread_around(self.offsets[np.ix_(places, moving)], count, spec.noisy)].tolist()
        told = zip([self.place, *chosen], [self.result, *evidence.results_at(chosen)], strict=True)
        pieces = Pieces.of(spec, [(evidence.points[place], result) for place, result in told])
        points = self.offsets[np.ix_([self.place, *chosen], moving)][pieces.kept]
        changes = pieces.rows - pieces.rows[0]
        tells = changes.any(axis=1) | (np.linalg.norm(points, axis=1) > _ROUNDING)
        tells[0] = True
        design = Design(points[tells])
        if design.spare < LEAST_SPARE:
            return None
        layout = pieces.layout
        cuts = [each.start for each in layout.slices[layout.composition.leading :]][:_MOST_MODELS]
        models = [Model.fit(design, columns) for columns in np.split(changes[tells], cuts, axis=1)]
        centre = pieces.rows[0] + spec.noisy * np.hstack([model.plane[0] for model in models])
        return Local(moving, design, layout, centre, models)
