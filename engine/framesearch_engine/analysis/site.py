"""The trials as seen from one of them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Self

import numpy as np

from ..arrays import Indices, Mask, Matrix, Vector
from ..problem.variable import Value
from ..spec import Spec
from ..spec.results import Result
from .axes import Axis
from .evidence import Evidence
from .local import Local
from .model import LEAST_SPARE, Design
from .neighbours import spread_around
from .pieces import Pieces

MOST_VARIABLES = 200  # That are modelled.
_MOST_POINTS = 500
_MOST_NUMBERS = 4_000_000  # In all the results that one model is fitted to.
_SHARES = (1, 0.7, 0.45, 0.25)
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
        return self.spec.signs[0]

    @cached_property
    def sides(self) -> list[dict[int, float]]:
        """For each constraint, its places among the excesses, and how much each falls if its end rises by 1."""
        places = count()
        limits = [{next(places): side.sign / (each.size or 1) for side in each.sides} for each in self.spec.goal.limits]
        return limits or [{place: 1.0} for place in range(self.spec.constraint_count)]

    @cached_property
    def equalities(self) -> list[int]:
        """The place of each one's lower end."""
        return [min(sides) for sides, limit in zip(self.sides, self.spec.goal.limits, strict=False) if limit.is_thin]


@dataclass(frozen=True, eq=False)
class Site:
    table: Table
    place: int
    axes: list[Axis]

    @classmethod
    def at(cls, table: Table, place: int) -> Self:
        return cls(table, place, list(map(Axis.of, table.spec.all_variables, table.evidence.points[place])))

    @property
    def x(self) -> list[Value]:
        return self.table.evidence.points[self.place]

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
        """The model along the continuous variables that sees furthest. None if the trials are too few."""
        return max(self._continuous_models, key=lambda local: local.sight, default=None)

    @cached_property
    def sharp(self) -> Local | None:
        """The one whose slopes are surest."""
        return min(self._continuous_models, key=lambda local: local.blur, default=None)

    @cached_property
    def stepwise(self) -> Local | None:
        """As `smooth`, along those on a grid as well."""
        models = self._continuous_models if self.ordered == self.continuous else self._models(self.ordered)
        return max(models, key=lambda local: local.sight, default=None)

    @cached_property
    def _continuous_models(self) -> list[Local]:
        return self._models(self.continuous)

    def differing_only_in(self, moving: list[int]) -> Indices:
        return np.flatnonzero(~np.delete(self.offsets != 0, moving, axis=1).any(axis=1))

    def _models(self, moving: list[int]) -> list[Local]:
        """Of ever fewer of the nearest results, since far ones may be too wild for any model."""
        if not 0 < len(moving) <= MOST_VARIABLES:
            return []
        spec, evidence, size = self.table.spec, self.table.evidence, len(moving)
        places = self.differing_only_in(moving)
        places = places[(self.table.costs[places] < np.inf) & (places != self.place)]
        numbers = sum(map(np.size, (self.result.outputs or {}).values()))
        numbers += 1 if self.result.residuals is None else len(self.result.residuals)
        most = min(_MOST_POINTS if spec.noisy else 100 + 12 * size, _MOST_POINTS, 3 * size + _MOST_NUMBERS // numbers)
        chosen = places[spread_around(self.offsets[np.ix_(places, moving)], most, spec.noisy)].tolist()
        told = zip([self.place, *chosen], [self.result, *evidence.results_at(chosen)], strict=True)
        pieces = Pieces.of(spec, [(evidence.points[place], result) for place, result in told])
        points = self.offsets[np.ix_([self.place, *chosen], moving)][pieces.kept]
        changes = pieces.rows - pieces.rows[0]
        tells = changes.any(axis=1) | (np.linalg.norm(points, axis=1) > _ROUNDING)
        tells[0] = True
        points, rows = points[tells], pieces.rows[tells]
        counts = sorted({max(round(share * len(points)), 2 * size + 6) for share in _SHARES}, reverse=True)
        designs = [Design(points[:count]) for count in counts[: 1 if spec.noisy else None]]
        return [
            Local.fit(moving, design, pieces.layout, rows[: len(design.points)], spec.noisy)
            for design in designs
            if design.spare >= LEAST_SPARE
        ]
