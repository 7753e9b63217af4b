"""One variable of a problem: what the user may say of it, and which values it can take."""

import math
import re
from bisect import bisect_left
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from framesearch_formats.wording import brief, spell

from ..checking import Checked, Positive, plain
from ..errors import InputError, suggest

Value = bool | int | float | str

LARGEST = 1e100  # Of a start, a step or a scale. It leaves room to square a distance.
LARGEST_INTEGER = 2**53
DIGITS = 14  # With a sign, a point and an exponent, they fill the 20 characters that some programs read of a field.
_FINEST = 1e-8  # Of its size. A variable that moves by less than this needs every digit.
_RESERVED = re.compile(
    r"id|status|value|feasible|failed|worker|asked_at|told_at|residuals|constraints|(residual|constraint)_\d+"
)
_EXACT = Context(prec=700)  # Enough digits for any sum of two floats.


def is_reserved_column(name: str) -> bool:
    """Whether the trials' CSV has a column of this name for its own use."""
    return _RESERVED.fullmatch(name.strip().lower()) is not None


def shortened(number: float, digits: int = DIGITS) -> float:
    """To so many significant digits, or one fewer if the exponent has three."""
    return float(f"{number:.{digits - (not 1e-99 <= abs(number) < 1e100)}g}")


def check_label(name: str) -> str:
    if not 0 < len(name) <= 100 or not name.isprintable() or name != name.strip():
        raise InputError("", f"should be 1 to 100 printable characters with no space at either end, not {brief(name)}")
    return name


def check_name(name: str) -> str:
    if is_reserved_column(check_label(name)):
        raise InputError("", f"{name!r} is a column of the trials' CSV; choose another name, such as 'my_{name}'")
    return name


def check_value(value: object) -> object:
    if isinstance(value, str) and len(value) <= 1000 and value.isprintable():
        return value
    if isinstance(value, int | float) and abs(value) <= LARGEST:
        return value
    raise InputError("", f"should be a number of size at most 1e100, or one line of text, not {brief(value)}")


def _check_number(number: object) -> object:
    if isinstance(number, int | float) and not isinstance(number, bool) and abs(number) <= LARGEST:
        return number
    raise InputError("", f"should be a number of size at most 1e100, not {brief(number)}; text goes in choices")


def _check_bound(bound: float | None) -> float | None:
    if bound is not None and math.isnan(bound):
        raise InputError("", "is NaN; give a number, or null for no bound")
    return None if bound is None or math.isinf(bound) else bound


Bound = Annotated[float | None, AfterValidator(_check_bound)]
_Value = Annotated[Value, BeforeValidator(check_value)]
_Number = Annotated[int | float, BeforeValidator(_check_number)]


@dataclass(frozen=True)
class Grid:
    """The values `origin + k * step` for `k` from `first` to `last`, in decimals so that 3 * 0.1 is 0.3."""

    origin: Decimal
    step: Decimal
    first: float
    last: float

    def index(self, number: float) -> int:
        return round(min(max((number - float(self.origin)) / float(self.step), self.first), self.last))

    def at(self, index: int) -> float:
        return float(_EXACT.fma(index, self.step, self.origin))

    def holds(self, number: float) -> bool:
        return abs(self.at(self.index(number)) - number) <= 1e-9 * float(self.step) + 4 * math.ulp(number)


@dataclass(frozen=True)
class Ladder:
    """A grid of listed numbers, which rise."""

    numbers: list[int | float]
    first: int
    last: int

    def index(self, number: float) -> int:
        above = min(bisect_left(self.numbers, number), self.last)
        return above - (above > 0 and number - self.numbers[above - 1] < self.numbers[above] - number)

    def at(self, index: int) -> int | float:
        return self.numbers[min(max(index, 0), self.last)]

    def holds(self, number: float) -> bool:
        return math.isclose(self.at(self.index(number)), number, rel_tol=1e-12)


class Variable(Checked):
    """A variable of the problem."""

    name: Annotated[str, AfterValidator(check_name)]
    start: _Value | None = Field(None, description="The first value tried. With both bounds, their middle by default.")
    lower: Bound = None
    upper: Bound = None
    type: Literal["float", "int", "choice"] = "float"
    log: bool = Field(False, description="Search the logarithm of a positive variable.")
    step: Positive | None = Field(None, description="Only values this far apart are tried.")
    scale: Positive | None = Field(None, description="The size of a large but sensible change.")
    choices: Annotated[list[_Value], Field(min_length=1, max_length=1000)] | None = None
    values: Annotated[list[_Number], Field(min_length=1, max_length=10_000)] | None = Field(
        None, description="The only numbers that are tried, in order."
    )
    periodic: bool = Field(False, description="The upper bound is the lower again, as for an angle.")

    @model_validator(mode="before")
    @classmethod
    def _choices_imply_the_type(cls, fields: object) -> object:
        return {"type": "choice", **fields} if isinstance(fields, dict) and fields.get("choices") else fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.type == "choice":
            self._check_choice()
        else:
            self._check_values()
            self._check_number()
            self._check_period()
        if self.start is not None:
            self.read(self.start, "start")
        return self

    def _check_choice(self) -> None:
        if self.choices is None:
            raise InputError("choices", 'is missing; list them, as in choices = ["steel", "glass"]')
        self._refuse(("lower", "upper", "log", "step", "scale", "values", "periodic"), "for a choice")
        if min(len(set(self.choices)), len(set(map(str, self.choices)))) < len(self.choices):
            raise InputError("choices", "has one choice twice; list each once")

    def _refuse(self, fields: tuple[str, ...], where: str) -> None:
        for field in fields:
            if getattr(self, field) is not None and getattr(self, field) is not False:
                raise InputError(field, f"means nothing {where}; remove it")

    def _check_values(self) -> None:
        if self.values is None:
            return
        self._refuse(("lower", "upper", "step", "periodic"), "beside values")
        for before, after in pairwise(self.values):
            if float(before) == float(after):
                raise InputError("values", f"has {after} twice; list each once")
            if (before < after) != (self.values[0] < self.values[1]):
                raise InputError("values", f"are out of order at {after}; sort them, or use choices if they have none")
        if self.log and self.low <= 0:
            raise InputError("values", f"should be above 0 on a log scale, not {self.low}")
        if self.type == "int" and (broken := [value for value in self.values if value % 1]):
            raise InputError("values", f"should be whole numbers for an int, not {broken[0]}")

    def _check_period(self) -> None:
        if not self.periodic:
            return
        self._refuse(("log",), "for a periodic variable")
        if not -LARGEST <= self.low < self.high <= LARGEST:
            raise InputError("periodic", "needs a lower and an upper bound, one period apart, such as 0 and 360")
        if isinstance(self.grid, Grid):
            steps = self.period / float(self.grid.step)
            if abs(steps - round(steps)) > 1e-9 * steps:
                fix = "make the upper bound the value that is the lower again, such as 360 and not 359"
                raise InputError("periodic", f"the period {self.period} is not a whole number of steps; {fix}")

    def _check_number(self) -> None:
        if self.choices is not None:
            raise InputError("choices", f'is not for a variable of type "{self.type}"; set type = "choice"')
        if isinstance(self.start, str | bool):
            raise InputError("start", f"should be a number, not {brief(self.start)}")
        if self.low > self.high:
            raise InputError("lower", f"{self.lower} is above the upper bound {self.upper}; swap them")
        if self.low > LARGEST or self.high < -LARGEST:
            raise InputError("lower", "the bounds leave no value of size at most 1e100; use a larger unit")
        if self.start is None and math.inf in (-self.low, self.high):
            raise InputError("start", "is missing; give a start, or both a lower and an upper bound")
        for field in ("step", "scale"):
            if not 1 / LARGEST <= (getattr(self, field) or 1) <= LARGEST:
                raise InputError(field, "should be between 1e-100 and 1e100; use another unit")
        for field in ("lower", "upper", "start") if self.log else ():
            if (number := getattr(self, field)) is not None and number <= 0:
                raise InputError(field, f"should be above 0 on a log scale, not {number}")
        if self.type == "int" and self.step is not None and not self.step.is_integer():
            raise InputError("step", f"should be a whole number for an int, not {self.step}")
        if self.grid and self.grid.first > self.grid.last:
            raise InputError("lower", f"there is no whole number from {self.lower} to {self.upper}; widen the bounds")

    @property
    def low(self) -> float:
        if self.values:
            return min(self.values[0], self.values[-1])
        return -math.inf if self.lower is None else self.lower

    @property
    def high(self) -> float:
        if self.values:
            return max(self.values[0], self.values[-1])
        return math.inf if self.upper is None else self.upper

    @property
    def period(self) -> float:
        """0 if it is not periodic."""
        return self.high - self.low if self.periodic else 0.0

    @cached_property
    def grid(self) -> Grid | Ladder | None:
        """The grid counts from the lower bound; from 0 if only that fits the start; with no such bound, from it."""
        if self.values:
            return Ladder(sorted(self.values), 0, len(self.values) - 1)
        if self.type != "int" and self.step is None:
            return None
        start = None if self.start is None else float(self.start)
        origins = [self.low, 0.0] if abs(self.low) < LARGEST_INTEGER * (self.step or 1) else [start or 0.0]
        grids = [self._grid_through(math.ceil(origin) if self.type == "int" else origin) for origin in origins]
        return next((grid for grid in grids if start is None or grid.holds(start)), grids[0])

    def _grid_through(self, origin: float) -> Grid:
        anchor, step = Decimal(repr(origin)), Decimal(repr(self.step or 1))
        reach = min(LARGEST_INTEGER * (1 if self.type == "int" else float(step)), LARGEST)
        low = max(self.low, math.ulp(0) if self.log else -reach)

        def steps_to(bound: float, rounding: str) -> int:
            distance = _EXACT.subtract(Decimal(repr(bound)), anchor)
            return int(_EXACT.divide(distance, step).to_integral_value(rounding))

        first, last = steps_to(low, ROUND_CEILING), steps_to(min(self.high, reach), ROUND_FLOOR)
        if 0 < self.period < math.inf:
            last = first + max(round(self.period / float(step)), 1) - 1
        return Grid(anchor, step, first, last)

    @cached_property
    def float_range(self) -> tuple[float, float]:
        """The range in which it can take every float; an empty one if it is discrete."""
        if self.type != "float" or self.grid is not None:
            return math.inf, -math.inf
        high = math.nextafter(self.high, -math.inf) if self.periodic else self.high
        return max(self.low, math.ulp(0) if self.log else -LARGEST), min(high, LARGEST)

    def wrapped(self, number: float) -> float:
        """The same place, in the period that holds the variable's values. Any other variable's number stays."""
        if not self.periodic:
            return number
        low = self.low
        if isinstance(self.grid, Grid):
            low = self.grid.at(int(self.grid.first)) - float(self.grid.step) / 2
        high = self.high + (low - self.low)
        if low <= number < high:
            return number
        number = low + (number - low) % self.period
        return number if number < high else low

    def nearest(self, number: float) -> int | float:
        """The value nearest to `number` that a numeric variable can take."""
        number = self.wrapped(number)
        if self.grid is None:
            return min(max(number, self.low), self.high)
        number = self.grid.at(self.grid.index(number))
        return int(number) if self.type == "int" else number

    def read(self, value: object, field: str) -> Value:
        """A value from the user in its one standard form, or an error if the variable cannot take it."""
        if type(value) is float and self.float_range[0] <= value <= self.float_range[1]:
            return value
        value = plain(value)
        if self.choices is not None:
            if isinstance(value, Value) and value in self.choices:
                return self.choices[self.choices.index(value)]
            raise InputError(
                field, f"{brief(value)} is not a choice of {self.name}; {_right_choice(value, self.choices)}"
            )
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= LARGEST:
            raise InputError(field, f"{self.name} should be a number of size at most 1e100, not {brief(value)}")
        if isinstance(self.grid, Ladder) and not self.grid.holds(value):
            fix = f"the nearest is {self.nearest(value)}"
            raise InputError(field, f"{value} is not among the values of {self.name}; {fix}")
        if not (self.values or self.low <= value <= self.high) or (self.log and value <= 0):
            fix = (
                "move it or widen them" if field == "start" else "leave it out, or first revise the spec to widen them"
            )
            bounds = f"{max(self.low, 0) if self.log else self.low} to {self.high}"
            raise InputError(field, f"{value} is outside the bounds of {self.name}, {bounds}; {fix}")
        if self.grid and not self.grid.holds(self.wrapped(value)):
            raise InputError(field, f"{self.name} cannot be {value}; the nearest it can be is {self.nearest(value)}")
        return self.nearest(float(value))

    @cached_property
    def first_value(self) -> Value:
        if self.start is not None:
            return self.read(self.start, "start")
        if self.choices is not None:
            return self.choices[0]
        if isinstance(self.grid, Ladder):
            return self.nearest(self.grid.at(self.grid.last // 2))
        low, high = max(self.low, -LARGEST), min(self.high, LARGEST)
        middle = math.sqrt(low) * math.sqrt(high) if self.log else low / 2 + high / 2
        return self.nearest(middle if self.needs_every_digit else shortened(middle))

    @cached_property
    def needs_every_digit(self) -> bool:
        """Whether its bounds or its scale are so fine beside its size that short numbers could not search it."""
        size = abs(self.low if self.start is None else float(self.start))
        return min(self.high - self.low, self.scale or math.inf) < _FINEST * size


def _right_choice(value: object, choices: list[Value]) -> str:
    """The fix for a value that is not among them. It may be spelt as one of them, and be of another kind."""
    text = value if isinstance(value, str) else brief(value)
    for choice in choices:
        if isinstance(choice, str) != isinstance(value, str) and _same_spelling(text, spell(choice)):
            if isinstance(choice, str):
                return f"that choice is text, so write it in quotes, as {choice!r}"
            return f"it is text and the choice {spell(choice)} is not, so write it without quotes"
    return suggest(text, map(str, choices))


def _same_spelling(first: str, second: str) -> bool:
    try:
        return float(first) == float(second)
    except ValueError:
        return first.lower() == second.lower()
