"""Coordinates in which 1 is a variable's whole range, or its size if it has no range to speak of."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Vector
from ..problem.variable import Value, Variable, shortened

_TOO_WIDE = 1e4  # Times a variable's size. Such bounds say nothing of its scale.
_FINE = 1e-4  # In units. A grid this fine is as good as none.


@dataclass(frozen=True, eq=False)
class Axis:
    """One variable as seen from a centre. A choice's offset is 0 for the centre's choice, and else tells which."""

    variable: Variable
    centre: Value
    is_log: bool = False
    unit: float = 1.0

    @classmethod
    def of(cls, variable: Variable, centre: Value) -> Self:
        if variable.choices is not None:
            return cls(variable, centre)
        start, low, high = float(variable.first_value), variable.low, variable.high
        if variable.log or (variable.values and low > 0 and high > 30 * low):
            span = math.log(high) - math.log(low) if low > 0 else math.inf
            unit = math.log1p(variable.scale / start) if variable.scale else span if span < math.inf else 1.0
            return cls(variable, centre, True, unit or 1.0)
        size = max(abs(start) or 1.0, abs(float(centre)))
        span = high - low if variable.periodic or 0 < high - low <= _TOO_WIDE * size else size
        return cls(variable, centre, False, variable.scale or span)

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def is_choice(self) -> bool:
        return self.variable.choices is not None

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The offsets of its lowest and highest values."""
        variable = self.variable
        if variable.periodic:
            return -variable.period / 2 / self.unit, variable.period / 2 / self.unit
        low, high = (variable.nearest(end) if math.isfinite(end) else end for end in (variable.low, variable.high))
        return self.offset(low) if low > 0 or not self.is_log else -math.inf, self.offset(high)

    @property
    def is_ordered(self) -> bool:
        """Whether it is a number that can move."""
        return not self.is_choice and self.ends[0] < self.ends[1]

    @property
    def can_move(self) -> bool:
        return self.is_ordered or len(self.variable.choices or ()) > 1

    @cached_property
    def is_continuous(self) -> bool:
        return self.is_ordered and max(abs(self.offset(self.stepped(way))) for way in (-1, 1)) <= _FINE

    @property
    def slope(self) -> float:
        """Of the value, by the offset, at the centre."""
        return self.unit * (float(self.centre) if self.is_log else 1.0)

    def offsets(self, numbers: Vector) -> Vector:
        """Of its values, or of its choices' places in their list."""
        if self.variable.choices is not None:
            return numbers - self.variable.choices.index(self.centre)
        centre, period = float(self.centre), self.variable.period
        changes = np.log(numbers) - math.log(centre) if self.is_log else numbers - centre
        return (changes - period * np.round(changes / period) if period else changes) / self.unit

    def offset(self, value: float) -> float:
        return float(self.offsets(np.array(float(value))))

    def number(self, offset: float) -> float:
        """With no regard for grids, bounds or periods."""
        centre = float(self.centre)
        return centre * math.exp(offset * self.unit) if self.is_log else centre + offset * self.unit

    def value(self, offset: float) -> int | float:
        """A value that it can take near there, with no more digits than the offset needs."""
        number = self.number(offset)
        change = abs(number - float(self.centre))
        digits = 3 + max(0, math.ceil(math.log10(abs(number) / change))) if number and change else 17
        return self.variable.nearest(shortened(number, min(digits, 17)))

    def stepped(self, steps: int) -> int | float:
        """The value so many steps along its grid. With no grid, the centre."""
        grid, centre = self.variable.grid, float(self.centre)
        return centre if grid is None else self.variable.nearest(grid.at(grid.index(centre) + steps))
