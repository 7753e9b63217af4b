"""The map between the user's variables and the plain scaled coordinates that methods see."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Mask, Matrix, Vector
from .variable import DIGITS, LARGEST, Grid, Value, Variable, shortened

NO_BOUND = 1e20  # People write a bound this large when they mean none, so it says nothing about scale.
_HORIZON = 1e30  # A best point this many scales away has run off to infinity.
_MOST_LISTED = 2000
_WIDE = 1.2  # Between bounds whose ratio is less than this, a logarithm is nearly a line.
_SMALLEST_SIZE = 0.01  # Of the distance between the bounds.
_UNEVEN = 30.0  # Listed values whose gaps differ by more than this factor are searched by their rank.


class Space:
    """One coordinate for each free variable: its value, logarithm or choice's index, divided by a unit.

    A periodic variable's has no bounds, so methods meet no seam: its values just come round again.
    """

    def __init__(
        self, variables: Sequence[Variable], unit_of: Callable[[Variable], float], rounds: bool = True
    ) -> None:
        self._rounds = rounds
        self._first = [variable.first_value for variable in variables]
        self._free = [(place, variable) for place, variable in enumerate(variables) if _count(variable) > 1]
        free = [variable for _, variable in self._free]
        spreads = list(map(_spread, free))
        self._ranked = {k: np.sort(free[k].values or []) for k, spread in enumerate(spreads) if spread is None}
        self._unit = np.array([_unit(spread or _by_rank(free[k]), unit_of) for k, spread in enumerate(spreads)])
        self._log = np.array([spread is not None and spread.log for spread in spreads], dtype=bool)
        self._lowest, self._highest = np.array([*map(_extremes, free)], dtype=float).reshape(-1, 2).T
        self._open_below, self._open_above = np.array([*map(_open_ends, free)], dtype=bool).reshape(-1, 2).T
        self._start = self._numbers(self._first)
        self.counts = [_count(variable) for variable in free]

        self.names = [variable.name for variable in free]
        self.dimension = len(free)
        self.discrete = np.array([math.isfinite(count) for count in self.counts], dtype=bool)
        self.unordered = np.array([variable.choices is not None for variable in free], dtype=bool)
        self.periods = np.array([variable.period for variable in free]) / self._unit  # 0 where there is none.
        self._periodic = np.flatnonzero(self.periods)
        self.lower, self.upper, self.start = map(self._scaled, (self._lowest, self._highest, self._start))
        self.widths = np.where(self._open_below | self._open_above, np.inf, self.upper - self.lower)
        self.widths[self._periodic] = self.periods[self._periodic]
        self.size = math.prod(map(int, self.counts)) if self.discrete.all() else math.inf
        self.has_scale = np.array([_has_scale(variable) for variable in free], dtype=bool)

    @cached_property
    def is_size(self) -> Mask:
        """Which coordinates are in proportion to a value that is never negative, and may follow a power law."""
        is_plain = ~(self._log | self.unordered | np.isin(range(self.dimension), [*self._ranked]))
        return is_plain & (self.lower >= 0) & (self.upper > _WIDE * self.lower) & (self.periods == 0)

    @cached_property
    def log_offsets(self) -> Vector:
        """What to add to a size before its logarithm is taken, so that a lower bound of 0 has one."""
        return np.where(self.lower > 0, 0, _SMALLEST_SIZE * np.where(self.is_boxed, self.widths, 1))

    @cached_property
    def is_boxed(self) -> Mask:
        return self.widths < 1e15

    @cached_property
    def box(self) -> tuple[Vector, Vector]:
        """The bounds, or one period around the start."""
        half = self.periods / 2
        return np.where(half > 0, self.start - half, self.lower), np.where(half > 0, self.start + half, self.upper)

    @cached_property
    def grids(self) -> dict[int, Vector]:
        """All that each discrete coordinate can be, in order, where that is few enough to list."""
        listed = (k for k, count in enumerate(self.counts) if count <= _MOST_LISTED and not self.periods[k])
        return {k: np.sort(np.concatenate([*self.combinations(np.arange(self.dimension) == k)])) for k in listed}

    def starting_at(self, x: list[Value]) -> Self:
        """The same coordinates, with another start."""
        space = copy.copy(self)
        space._start = self._numbers(x)
        space.start = self._scaled(space._start)
        return space

    def encode(self, x: Sequence[Value]) -> Vector:
        return self.beside(self._scaled(self._numbers(x)), self.start)

    def beside(self, points: Matrix, anchor: Vector) -> Matrix:
        """The same point or points, with each periodic coordinate within half a period of the anchor's."""
        if len(periodic := self._periodic):
            points, periods = points.copy(), self.periods[periodic]
            points[..., periodic] -= periods * np.round((points - anchor)[..., periodic] / periods)
        return points

    def encode_all(self, points: Sequence[Sequence[Value]]) -> Matrix:
        is_plain = self.dimension == len(self._first) and not self.unordered.any()
        numbers = np.array(points if is_plain else list(map(self._numbers, points)), dtype=np.float64)
        return self.beside(self._scaled(numbers.reshape(len(points), self.dimension)), self.start)

    def decode(self, point: Vector, digits: int = DIGITS) -> list[Value]:
        """The nearest values that the variables can take. Only a start or a bound keeps more than so many digits."""
        x, numbers = self._first.copy(), self._unscaled(point).tolist()
        for (place, variable), number, start in zip(self._free, numbers, self._start.tolist(), strict=True):
            if variable.choices is not None:
                x[place] = variable.choices[round(number)]
            elif variable.grid is not None:
                x[place] = variable.nearest(number)
            elif not self._rounds or variable.needs_every_digit or number in (start, variable.lower, variable.upper):
                x[place] = variable.wrapped(number)
            else:
                x[place] = variable.nearest(shortened(variable.wrapped(number), digits))
        return x

    def relaxed(self, point: Vector) -> list[Value]:
        """The values as they would be with no grids and no rounding."""
        x = self._first.copy()
        for (place, variable), number in zip(self._free, self._unscaled(point).tolist(), strict=True):
            x[place] = variable.wrapped(number) if variable.choices is None else variable.choices[round(number)]
        return x

    def combinations(self, discrete: Mask) -> Iterator[Vector]:
        """All that these coordinates can be together."""
        coordinates, numbers = np.flatnonzero(discrete).tolist(), self._start.copy()
        for rest in range(math.prod(int(self.counts[coordinate]) for coordinate in coordinates)):
            for coordinate in coordinates:
                rest, steps = divmod(rest, int(self.counts[coordinate]))
                grid = self._free[coordinate][1].grid
                numbers[coordinate] = steps if grid is None else grid.at(int(grid.first) + steps)
            yield self._scaled(numbers)[discrete]

    def snap(self, point: Vector) -> Vector:
        """The nearest point that is inside the bounds and on the grids; or the nearest to each row."""
        if point.ndim == 2 and self.discrete.any():
            return np.array([self.snap(row) for row in point])
        point = np.minimum(np.maximum(np.where(np.isnan(point), self.start, point), self.lower), self.upper)
        return self._with_grids_of(self.decode(point), point) if self.discrete.any() else point

    def shifted(self, point: Vector, coordinate: int, steps: int) -> Vector:
        """The point some grid steps along a discrete coordinate. Choices and periods wrap; others stop at a bound."""
        place, variable = self._free[coordinate]
        x = self.decode(point)
        if variable.choices is not None:
            x[place] = variable.choices[(variable.choices.index(x[place]) + steps) % len(variable.choices)]
        elif variable.grid is not None:
            x[place] = variable.nearest(variable.grid.at(variable.grid.index(float(x[place])) + steps))
        return self._with_grids_of(x, point)

    def _with_grids_of(self, x: list[Value], point: Vector) -> Vector:
        return np.where(self.discrete, self.beside(self._scaled(self._numbers(x)), point), point)

    def spacing(self, point: Vector, coordinate: int) -> float:
        """The distance to the next grid point along a discrete coordinate."""
        return max(abs(self.shifted(point, coordinate, steps)[coordinate] - point[coordinate]) for steps in (1, -1))

    def numbered(self, number: int) -> Vector:
        """One of the `size` points of a finite space."""
        point = np.where(self.periods > 0, self.start, self.lower)
        for coordinate, count in enumerate(self.counts):
            number, steps = divmod(number, int(count))
            point = self.shifted(point, coordinate, steps)
        return point

    def has_escaped(self, point: Vector) -> bool:
        """Whether a variable has run off where the user set no bound: very far, or to the last value it can hold."""
        numbers = self._unscaled(point)
        far = _HORIZON * np.maximum(np.abs(self._start), np.where(self._log, 1, self._unit))
        above = self._open_above & (numbers > self._start) & (numbers >= np.minimum(far, self._highest))
        below = self._open_below & (numbers < self._start) & (numbers <= np.maximum(-far, self._lowest))
        return bool((above | below).any())

    def _numbers(self, x: Sequence[Value]) -> Vector:
        numbers = [variable.choices.index(x[place]) if variable.choices else x[place] for place, variable in self._free]
        return np.array(numbers, dtype=np.float64)

    def _scaled(self, numbers: Vector) -> Vector:
        numbers = np.log(numbers, out=numbers.copy(), where=self._log)
        for coordinate, values in self._ranked.items():
            numbers[..., coordinate] = np.interp(numbers[..., coordinate], values, np.arange(len(values)))
        return numbers / self._unit

    def _unscaled(self, point: Vector) -> Vector:
        numbers = point * self._unit
        np.exp(numbers, out=numbers, where=self._log)
        for coordinate, values in self._ranked.items():
            numbers[coordinate] = np.interp(numbers[coordinate], np.arange(len(values)), values)
        # Scaling rounds, but the start and the bounds must come back to the last bit.
        numbers = np.where(point <= self.lower, self._lowest, np.where(point >= self.upper, self._highest, numbers))
        numbers = np.where(point == self.start, self._start, numbers)
        return np.minimum(np.maximum(numbers, self._lowest), self._highest) + 0.0  # The sum turns -0.0 into 0.0.


def width(variable: Variable) -> float:
    """The distance between the bounds, or between their logarithms; infinite if they do not tell a scale."""
    if variable.log:
        return math.log(variable.high) - math.log(variable.low) if variable.low > 0 else math.inf
    endless = max(-variable.low, variable.high) >= NO_BOUND * max(1.0, abs(float(variable.first_value)))
    return math.inf if endless else variable.high - variable.low


def _spread(variable: Variable) -> Variable | None:
    """Listed values as a range, on the scale that spaces them more evenly. None if neither makes neighbours near.

    Outputs are smooth in a value and not in its rank, so the rank is the last resort.
    """
    if variable.values is None:
        return variable
    values = np.sort(np.array(variable.values, dtype=float))
    scales = {True: np.log(values)} if values[0] > 0 else {}
    gaps = {log: np.diff(places) for log, places in (scales if variable.log else {False: values} | scales).items()}
    evenness = {log: float(gap.min() / (gap.max() + 1e-300)) for log, gap in gaps.items()}
    log = max(evenness, key=evenness.__getitem__)
    if evenness[log] < 1 / _UNEVEN and not variable.log and variable.scale is None:
        return None
    return _range(variable, values[0], values[-1], float(variable.first_value), log)


def _by_rank(variable: Variable) -> Variable:
    last = len(variable.values or ()) - 1
    return _range(variable, 0, last, last / 2, log=False)


def _range(variable: Variable, lower: float, upper: float, start: float, log: bool) -> Variable:
    fields = {"lower": lower, "upper": upper, "start": start, "log": log, "scale": variable.scale}
    return Variable.check({"name": variable.name, **fields})


def _has_scale(variable: Variable) -> bool:
    return variable.scale is not None or variable.log or variable.periodic


def _unit(variable: Variable, unit_of: Callable[[Variable], float]) -> float:
    if variable.choices is not None:
        return 1.0
    if variable.scale is None and variable.periodic:  # The size of an angle says nothing of its scale.
        return variable.period / 4
    if variable.scale is None:
        return max(unit_of(variable), 1 / LARGEST)
    return math.log1p(variable.scale / float(variable.first_value)) or 1.0 if variable.log else variable.scale


def _count(variable: Variable) -> float:
    if variable.choices is not None:
        return len(variable.choices)
    if variable.grid is not None:
        return variable.grid.last - variable.grid.first + 1
    low, high = (variable.low, variable.high) if variable.periodic else _extremes(variable)
    # Bounds that differ only by rounding leave too few floats to search.
    return 1 if high - low <= 1e-12 * max(abs(low), abs(high)) else math.inf


def _extremes(variable: Variable) -> tuple[float, float]:
    if variable.choices is not None:
        return 0, len(variable.choices) - 1
    if variable.periodic:
        return -LARGEST, LARGEST
    least = min(1 / LARGEST, float(variable.first_value)) if variable.log else -LARGEST
    return variable.nearest(least), variable.nearest(LARGEST)


def _open_ends(variable: Variable) -> tuple[bool, bool]:
    """At which ends the extreme value is our own limit, and not the user's."""
    if variable.choices or variable.values or variable.periodic:
        return False, False
    (low, high), step = _extremes(variable), float(variable.grid.step) if isinstance(variable.grid, Grid) else 0.0
    ends_at_first_step = variable.log and variable.grid is not None
    return variable.low < low - step and not ends_at_first_step, variable.high > high + step
