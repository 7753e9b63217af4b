"""Reading a point, and what a black box returned there. Only the spec is needed for it, and no run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from framesearch_formats.wording import brief

from .arrays import Vector
from .checking import plain
from .errors import InputError, suggest
from .norms import objective
from .problem import FAILED, Outcome
from .spec import Spec
from .variable import Value


@dataclass(frozen=True, eq=False)
class Result:
    """A checked result in the user's terms. It failed if `value` is None."""

    value: float | None = None
    residuals: Vector | None = None
    constraints: Vector | None = None

    @property
    def feasible(self) -> bool:
        return self.value is not None and self.violation == 0

    @property
    def violation(self) -> float:
        return violation_of(None if self.constraints is None else self.constraints.tolist())

    def outcome(self, maximize: bool) -> Outcome:
        """The same in a method's terms, where lower is better."""
        if self.value is None:
            return FAILED
        if maximize:  # Models of residuals serve only to make their norm small.
            return Outcome(-self.value, self.violation, None, self.constraints)
        return Outcome(self.value, self.violation, self.residuals, self.constraints)


def violation_of(constraints: Sequence[float] | None) -> float:
    return math.fsum([min(excess, 1e300) for excess in constraints if excess > 0]) if constraints else 0.0


def read_point(spec: Spec, x: object) -> list[Value]:
    """A list or a mapping of values in their standard form."""
    variables, values, name = spec.all_variables, x if type(x) is list else plain(x), "x"
    if isinstance(values, dict):
        values, name = in_order(values, spec.variable_names, "params"), "params"
    if not isinstance(values, list) or len(values) != len(variables):
        raise InputError(name, f"should list {len(variables)} values, one for each variable, not {brief(values)}")
    return [variable.read(value, name) for variable, value in zip(variables, values, strict=True)]


def completed_point(spec: Spec, x: object, best: list[Value] | None) -> list[Value]:
    """As `read_point`, but a mapping may leave out variables. They are as in `best`, or else at their start."""
    if isinstance(x, Mapping):
        others = best or [variable.first_value for variable in spec.all_variables]
        x = {**dict(zip(spec.variable_names, others, strict=True)), **x}
    return read_point(spec, x)


def read_result(spec: Spec, residual_count: int | None, value: object, constraints: object, added: bool) -> Result:
    if type(value) is float and constraints is None and not (spec.norm or spec.constraints):
        return Result(value if math.isfinite(value) else None)  # Without numpy, for the sake of long imports.
    # An earlier result may have kept only its objective, as a bare number.
    norm = None if added and np.isscalar(value) else spec.norm
    field = "value" if norm is None else "residuals"
    numbers = _read_numbers(value, field)
    if norm is None and len(numbers) != 1:
        raise InputError(field, f"should be one number, not {len(numbers)}; to tell residuals, set norm in the spec")
    if not np.isfinite(numbers).all():
        return Result()
    if len(numbers) == 0:
        raise InputError(field, "is empty; give at least one number, or null for a failed trial")
    if norm and residual_count not in (None, len(numbers)):
        raise InputError(field, f"has {len(numbers)} numbers, but earlier results had {residual_count}; give as many")
    limits = _read_constraints(spec.constraint_names, constraints)
    with np.errstate(over="ignore"):
        total = objective(norm, numbers) if norm else float(numbers[0])
    if not (math.isfinite(total) and np.isfinite(limits).all()):
        return Result()
    return Result(total, numbers if norm else None, limits if len(limits) else None)


def in_order(named: Mapping[object, object], names: list[str], field: str) -> list[object]:
    """The values of a mapping that should have exactly these names."""
    if unknown := named.keys() - set(names):
        name = min(map(str, unknown))
        raise InputError(field, f"{brief(name)} is unknown; {suggest(name, names)}")
    if missing := [name for name in names if name not in named]:
        raise InputError(field, f"{missing[0]!r} is missing; add it")
    return [named[name] for name in names]


def _read_constraints(names: list[str], constraints: object) -> Vector:
    if isinstance(constraints, Mapping):
        constraints = in_order(constraints, names, "constraints")
    numbers = np.empty(0) if constraints is None else _read_numbers(constraints, "constraints")
    if len(numbers) != len(names):
        raise InputError("constraints", f"has {len(numbers)} values, but the spec declares {len(names)}; give as many")
    return numbers


def _read_numbers(numbers: object, field: str) -> Vector:
    if isinstance(numbers, np.ndarray) and numbers.dtype.kind in "fiu":
        return numbers.astype(np.float64).ravel()
    if isinstance(numbers, list) and set(map(type, numbers)) == {float}:
        return np.array(numbers)
    if getattr(numbers, "ndim", 0):  # Another library's array.
        numbers = np.asarray(numbers).ravel()
    numbers = plain(numbers)
    return np.array([_read_number(number, field) for number in (numbers if isinstance(numbers, list) else [numbers])])


def _read_number(number: object, field: str) -> float:
    if number is None:
        return math.nan
    try:
        if not isinstance(number, bool) and hasattr(number, "__float__"):
            return float(number)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        pass
    raise InputError(field, f"{brief(number)} is not a number; give a number, or null for a failed trial")
