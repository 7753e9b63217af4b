"""Reading a point, and what a black box returned there. Only the spec is needed for it, and no run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import le
from typing import Any

import numpy as np

from framesearch_formats.vectors import flattened
from framesearch_formats.wording import brief

from ..arrays import Vector
from ..checking import plain
from ..errors import InputError, suggest
from ..problem import FAILED, Outcome
from ..problem.conditions import PLAIN, Condition
from ..problem.formulas import Scope, Undefined
from ..problem.goal import Outputs
from ..problem.norms import objective
from ..problem.variable import Value, check_label
from .spec import Spec

NOTHING: Any = object()


@dataclass(frozen=True, eq=False)
class Result:
    """A checked result in the user's terms. It failed if `value` is None, unless it `is_part`."""

    value: float | None = None
    residuals: Vector | None = None
    constraints: Vector | None = None  # Satisfied at or below 0. For those of formulas, users see `limits_at`.
    failed: str | None = None  # Why, if the formulas tell.
    lacks: list[str] = field(default_factory=list)  # The outputs that the formulas need and did not get.
    outputs: Outputs | None = None
    values: list[float] | None = None  # Of several objectives. `value` is the first.
    is_part: bool = False  # A sound run in one case. It has no value, since only its whole design has one.

    @property
    def feasible(self) -> bool:
        return self.value is not None and self.violation == 0

    @property
    def violation(self) -> float:
        return violation_of(None if self.constraints is None else self.constraints.tolist())

    def outcome(self, spec: Spec, x: Sequence[Value]) -> Outcome:
        """The same in a method's terms, where lower is better."""
        if self.value is None:
            return FAILED
        if self.values is not None:
            values = np.multiply(self.values, spec.signs)
            return Outcome(float(values[0]), self.violation, None, self.constraints, values=values)
        pieces = spec.decomposition.pieces(x, self.outputs) if spec.decomposition and self.outputs is not None else None
        if spec.maximize:  # Models of residuals serve only to make their norm small.
            return Outcome(-self.value, self.violation, None, self.constraints, pieces)
        return Outcome(self.value, self.violation, self.residuals, self.constraints, pieces)


def violation_of(constraints: Sequence[float] | None) -> float:
    return math.fsum([min(excess, 1e300) for excess in constraints if excess > 0]) if constraints else 0.0


def read_point(spec: Spec, x: object) -> list[Value]:
    """A list or a mapping of values in their standard form."""
    lowest, highest = spec.float_ranges
    is_floats = type(x) is list and len(x) == len(lowest) and set(map(type, x)) == {float}
    if isinstance(x, list) and is_floats and all(map(le, lowest, x)) and all(map(le, x, highest)):
        return x.copy()  # Nearly every row of a long import.
    variables, values, name = spec.all_variables, x if type(x) is list else plain(x), "x"
    if isinstance(values, dict):
        values, name = in_order(_by_entry(spec, values), spec.variable_names, "params"), "params"
    if not isinstance(values, list) or len(values) != len(variables):
        raise InputError(name, f"should list {len(variables)} values, one for each variable, not {brief(values)}")
    return [variable.read(value, name) for variable, value in zip(variables, values, strict=True)]


def completed_point(spec: Spec, x: object, best: list[Value] | None) -> list[Value]:
    """As `read_point`, but a mapping may leave out variables. They are as in `best`, or else at their start."""
    if isinstance(x, Mapping):
        others = best or [variable.first_value for variable in spec.all_variables]
        x = dict(zip(spec.variable_names, others, strict=True)) | _by_entry(spec, x)
    return read_point(spec, x)


def _by_entry(spec: Spec, params: Mapping[Any, Any]) -> dict[Any, Any]:
    lists = {name: plain(params[name]) for name in spec.sizes if name in params}
    for name, values in lists.items():
        if not isinstance(values, list) or len(values) != spec.sizes[name]:
            raise InputError("params", f"{name} should list {spec.sizes[name]} values, not {brief(values)}")
    return {name: value for name, value in params.items() if name not in lists} | flattened(lists)


def read_result(spec: Spec, residual_count: int | None, value: object, constraints: object, added: bool) -> Result:
    if type(value) is float and constraints is None and not (spec.norm or spec.constraints):
        return Result(value if math.isfinite(value) else None)  # Without numpy, for the sake of long imports.
    # An earlier result may have kept only its objective, as a bare number.
    norm = None if added and np.isscalar(value) and not spec.conditions else spec.norm
    field = "value" if norm is None else "residuals"
    numbers = _read_numbers(value, field)
    if norm is None and len(numbers) != 1:
        raise InputError(field, f"should be one number, not {len(numbers)}; to tell residuals, set norm in the spec")
    if not np.isfinite(numbers).all():
        return Result()
    if len(numbers) == 0:
        raise InputError(field, "is empty; give at least one number, or null for a failed trial")
    if norm:
        _check_count(numbers, residual_count)
    limits = _read_constraints(spec.constraint_names, constraints)
    with np.errstate(over="ignore"):
        total = objective(norm, numbers) if norm else float(numbers[0])
    if not (math.isfinite(total) and np.isfinite(limits).all()):
        return Result()
    return Result(total, numbers if norm else None, limits if len(limits) else None)


def read_told(
    spec: Spec,
    x: Sequence[Value],
    residual_count: int | None,
    told: tuple[object, object, object],
    added: bool,
    condition: Condition = PLAIN,
) -> Result:
    """A value, constraints and outputs, in whichever form the spec takes. `NOTHING` is a value that was not given."""
    value, constraints, outputs = told
    if isinstance(value, Mapping) and outputs is None:
        value, outputs = NOTHING, value
    if not spec.takes_outputs:
        if value is NOTHING:
            raise InputError("value", "is missing; give it, or set objective in the spec to have outputs judged")
        result = read_result(spec, residual_count, value, constraints, added)
        return result if outputs is None else replace(result, outputs=read_outputs(outputs))
    is_failure = value is None or (isinstance(value, float) and not math.isfinite(value))
    if constraints is not None or not (is_failure or (value is NOTHING and outputs is not None)):
        names = ", ".join(spec.output_names[:10]) or "an empty mapping will do"
        raise InputError(
            "outputs", f"the spec has an objective, so give only named outputs ({names}), or None if it failed"
        )
    return Result() if outputs is None else judge_outputs(spec, x, read_outputs(outputs), residual_count, condition)


def read_outputs(outputs: object) -> Outputs:
    """Names, each with a number or a list of numbers. None and infinities become NaN, which JSON can keep as null."""
    if not isinstance(outputs, Mapping):
        raise InputError("outputs", f"should map names to numbers or lists of numbers, not {brief(outputs)}")
    checked: Outputs = {}
    for name, value in outputs.items():
        try:
            check_label(name if isinstance(name, str) else "")
        except InputError:
            fix = "use 1 to 100 printable characters with no space at either end"
            raise InputError("outputs", f"{brief(name)} is not a name; {fix}") from None
        if type(value) is float and math.isfinite(value):
            checked[name] = value
            continue
        if getattr(value, "ndim", 0) > 1 and max(np.shape(value)) < np.size(value):
            raise InputError(f"outputs.{name}", "is a table; give each of its columns as an output of its own")
        numbers = _read_numbers(value, f"outputs.{name}")
        listed = np.where(np.isfinite(numbers), numbers, np.nan).tolist()
        is_list = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
        checked[name] = listed if is_list else listed[0]
    return checked


def judge_outputs(
    spec: Spec, x: Sequence[Value], outputs: Outputs, residual_count: int | None = None, condition: Condition = PLAIN
) -> Result:
    """What the formulas make of checked outputs. It raises only for another count of residuals than the one given."""
    if not spec.takes_outputs:
        return Result(failed="the spec has no objective to judge outputs by", outputs=outputs)
    case = spec.conditions.case_places[condition.case] if condition.case else 0
    needed = spec.design_goal.outputs_needed_in(case) if condition.case else spec.output_names
    if lacks := [name for name in needed if name not in outputs]:
        return Result(failed=_missing(spec, lacks, outputs), lacks=lacks, outputs=outputs)
    try:
        with np.errstate(all="ignore"):
            inputs = [*x, *condition.values.values()]
            if condition.case:
                spec.design_goal.measured(spec.goal_in(condition), inputs, case, outputs)
                return Result(outputs=outputs, is_part=True)
            scope = spec.goal.scope(inputs, outputs)
            values = _objectives(spec, scope)
            value, residuals = (values[0], None) if values else _objective(spec, scope)
            excesses = spec.goal.excesses(scope)
    except Undefined as error:
        return Result(failed=str(error), outputs=outputs)
    if residuals is not None:
        _check_count(residuals, residual_count)
    return Result(value, residuals, np.array(excesses) if excesses else None, outputs=outputs, values=values or None)


def limits_at(spec: Spec, x: Sequence[Value], outputs: Outputs, condition: Condition = PLAIN) -> list[dict[str, Any]]:
    """Each comparison in the user's own units. One with no value here has None for `value` and `margin`."""
    goal, limits = spec.goal_in(condition), []
    scope = goal.partial_scope([*x, *condition.values.values()], outputs)
    for limit in goal.limits:
        subject = limit.subject.text.strip("`")
        unit = spec.units.get(limit.name, spec.units.get(subject))
        limits.append({"name": limit.name, "rule": limit.rule, **limit.standing(scope), "unit": unit})
    return limits


def _objectives(spec: Spec, scope: Scope) -> list[float]:
    values = []
    for each, term in zip(spec.all_objectives, spec.goal.objective, strict=False):
        if np.size(value := term.without_gaps(term.at(scope))) > 1:
            fix = "reduce it with sum, mean, min, max or an index"
            raise Undefined(f"the objective {brief(each.title)} is a list of {np.size(value)} numbers; {fix}")
        values.append(float(np.ravel(value)[0]))
    return values


def _objective(spec: Spec, scope: Scope) -> tuple[float, Vector | None]:
    parts = [term.without_gaps(term.at(scope)) for term in spec.goal.objective]
    if spec.norm is None:
        if isinstance(parts[0], float):
            return parts[0], None
        if len(parts[0]) > 1:
            fix = "set norm, or reduce it with sum, mean, min, max or an index"
            raise Undefined(f"the objective is a list of {len(parts[0])} numbers; {fix}")
        return float(parts[0][0]), None
    residuals = np.hstack(parts)
    scope.spend(len(residuals))
    if not math.isfinite(value := objective(spec.norm, residuals)):
        raise Undefined("the norm of the residuals has no finite value")
    return value, residuals


def _missing(spec: Spec, lacks: list[str], outputs: Outputs) -> str:
    if len(lacks) > 1:
        return f"the outputs {', '.join(map(repr, lacks[:10]))}{', ...' * (len(lacks) > 10)} are missing"
    # Not by `suggest`, which is too slow for the many old trials that a revision may leave lacking.
    alike = [name for name in [*outputs, *spec.variable_names] if name.casefold() == lacks[0].casefold()]
    return f"the output {lacks[0]!r} is missing" + (f"; did you mean {alike[0]!r}?" if alike else "")


def _check_count(residuals: Vector, count: int | None) -> None:
    if count not in (None, len(residuals)):
        raise InputError("residuals", f"has {len(residuals)} numbers, but earlier results had {count}; give as many")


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
