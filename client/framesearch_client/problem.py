"""What a worker needs to know of a problem, and what it makes of one evaluation."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from framesearch_formats.numbers import split_row
from framesearch_formats.text import printable
from framesearch_formats.wording import counted

from .errors import EvaluationError

Value = float | int | str
_LONGEST_REASON = 1500
LONGEST_GRACE_SECONDS = 2.0


@dataclass(frozen=True)
class Problem:
    name: str
    variables: tuple[str, ...]
    constraints: tuple[str, ...] = ()
    has_residuals: bool = False

    @classmethod
    def from_spec(cls, name: str, spec: Mapping[str, Any]) -> Self:
        """From a spec that the server, or the engine, has checked."""
        if spec.get("variables"):
            variables = tuple(variable["name"] for variable in spec["variables"])
        else:
            variables = numbered("x", len(spec.get("x0") or spec.get("lower") or spec["upper"]))
        constraints = spec.get("constraints") or ()
        if isinstance(constraints, int):
            constraints = numbered("constraint_", constraints)
        return cls(name, variables, tuple(constraints), has_residuals=spec.get("norm") is not None)


@dataclass(frozen=True)
class Evaluation:
    """One evaluation: `result` is an entry of a tell's `results`, without its id."""

    result: dict[str, Any]
    # False where the black box itself answered that the point has no value, which shows that it does run.
    crashed: bool = False
    folder: str | None = None
    cause: BaseException | None = None
    timed_out: bool = False
    began: float = 0.0  # On the worker's monotonic clock.
    seconds: float = 0.0
    # A signal that the worker gets within so many seconds may have ended this early. None if none can have.
    grace: float | None = None

    @classmethod
    def failure(cls, reason: str, *, crashed: bool = True) -> Self:
        return cls({"failed": printable(reason[:_LONGEST_REASON]) or "failed"}, crashed)

    @classmethod
    def of_numbers(cls, problem: Problem, objective: list[float], constraints: list[float]) -> Self:
        """`objective` holds the value alone, or the residuals."""
        parts = {"a residual" if problem.has_residuals else "the value": objective, "a constraint": constraints}
        for kind, numbers in parts.items():
            for number in numbers:
                if not math.isfinite(number):
                    return cls.failure(f"{kind} is {number}", crashed=False)
        result: dict[str, Any] = {"residuals": objective} if problem.has_residuals else {"value": objective[0]}
        return cls(result | {"constraints": constraints} if constraints else result)

    @classmethod
    def of_returned(cls, problem: Problem, returned: Any) -> Self:
        """From what a Python function returned: `(value, constraints)`, a mapping, or all its numbers in a row."""
        if returned is None:
            return cls.failure("the function returned None", crashed=False)
        if isinstance(returned, Mapping):
            if "failed" in returned:
                return cls.failure(str(returned["failed"]), crashed=False)
            if "value" not in returned and "residuals" not in returned:
                raise EvaluationError("the function returned a mapping with neither 'value' nor 'residuals'")
            returned = returned.get("residuals", returned.get("value")), returned.get("constraints", ())
        if isinstance(returned, tuple | list) and len(returned) == 2 and problem.constraints:
            constraints = floats(_in_order(returned[1], problem.constraints))
            if returned[0] is not None and len(constraints) != len(problem.constraints):
                raise EvaluationError(
                    f"the function returned {counted(len(constraints), 'constraint')}, "
                    f"but the spec declares {len(problem.constraints)}"
                )
            returned = returned[0], constraints
        return cls.of_row(problem, floats(returned), "the function returned")

    @classmethod
    def of_row(cls, problem: Problem, numbers: list[float], source: str) -> Self:
        """From the objective or the residuals, followed by the constraints."""
        if numbers and not math.isfinite(numbers[0]):  # A lone NaN needs no constraints after it.
            return cls.of_numbers(problem, numbers[:1], [])
        if (parts := split_row(numbers, len(problem.constraints), problem.has_residuals)) is None:
            raise EvaluationError(f"{source} {counted(len(numbers), 'number')}, but {_declared(problem, numbers)}")
        return cls.of_numbers(problem, *map(list, parts))

    @property
    def ended(self) -> float:
        return self.began + self.seconds

    @property
    def reason(self) -> str | None:
        return self.result.get("failed")


def floats(returned: Any) -> list[float]:
    """The numbers in a number, a sequence or an array, in order. None stands for NaN."""
    if returned is None:
        return [math.nan]
    if hasattr(returned, "tolist"):
        returned = returned.tolist()
    try:
        if isinstance(returned, str | bytes | Mapping | set | bool):
            raise TypeError
        if isinstance(returned, Iterable):
            return [number for entry in returned for number in floats(entry)]
        return [float(returned)]
    except OverflowError:
        return [math.inf]
    except (TypeError, ValueError):
        raise EvaluationError(f"a result must be made of numbers, not {returned!r:.80}") from None


def numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{number}" for number in range(1, count + 1))


def _in_order(constraints: Any, names: Sequence[str]) -> Any:
    if not isinstance(constraints, Mapping):
        return constraints
    if set(constraints) != set(names):
        raise EvaluationError(f"the function returned the constraints {list(constraints)}, not {list(names)}")
    return [constraints[name] for name in names]


def _declared(problem: Problem, numbers: list[float]) -> str:
    count = len(problem.constraints)
    then = f", then {counted(count, 'constraint')}" if count else ""
    if problem.has_residuals:
        return f"the spec declares at least {count + 1}: the residuals{then}"
    advice = ". Set `norm` if they are residuals, or `constraints`" if len(numbers) > 1 and not count else ""
    return f"the spec declares {count + 1}: the objective{then}{advice}"
