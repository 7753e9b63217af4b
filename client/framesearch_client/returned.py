"""What a worker makes of whatever a Python function returned."""

import contextlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from framesearch_formats.wording import counted

from .errors import EvaluationError
from .problem import FEW_TRIES, MANY_TRIES, Evaluation, Outputs, Problem, is_output_name


def evaluation_of(problem: Problem, returned: Any) -> Evaluation:
    if returned is None:
        return Evaluation.failure("the function returned None", crashed=False)
    if problem.outputs is not None:
        return _of_outputs(problem.needed, returned)
    if not isinstance(returned, Mapping):
        return _of_numbers(problem, returned)
    if "failed" in returned:
        outcome = Evaluation.failure(str(returned["failed"]), crashed=False)
    elif "value" in returned or "residuals" in returned:
        objective = returned.get("residuals", returned.get("value"))
        outcome = _of_numbers(problem, (objective, returned.get("constraints", ())))
    else:
        raise EvaluationError(
            "the function returned a mapping with neither 'value' nor 'residuals'. "
            "If these are named outputs, set `objective` in the spec"
        )
    return outcome.with_outputs(_outputs(returned["outputs"]) if isinstance(returned.get("outputs"), Mapping) else {})


def _of_outputs(needed: Sequence[str], returned: Any) -> Evaluation:
    if not isinstance(returned, Mapping):
        if not any(map(math.isfinite, numbers := floats(returned))) and numbers:
            return Evaluation.failure(f"the function returned {numbers[0]}", crashed=False)
        raise EvaluationError(
            f"the spec has an objective, so the function must return a mapping of its outputs "
            f"({', '.join(needed[:10])}), not {returned!r:.80}"
        )
    named = returned["outputs"] if isinstance(returned.get("outputs"), Mapping) else returned
    outputs = _outputs(named, needed)
    if isinstance(returned.get("failed"), str):
        return Evaluation.failure(returned["failed"], crashed=False).with_outputs(outputs)
    outcome = Evaluation.of_outputs(outputs, needed)
    if not (lacking := [name for name in needed if name not in outputs]):
        return outcome
    alike = get_close_matches(lacking[0], [name for name in outputs if name not in needed], 1, 0.8)
    fault = f"the output {lacking[0]!r} is missing" + (f"; the function returned {alike[0]!r}" if alike else "")
    return replace(outcome, fault=fault, tries=FEW_TRIES if alike else MANY_TRIES)


def _outputs(named: Mapping[Any, Any], needed: Sequence[str] = ()) -> Outputs:
    """An entry that is not needed and could not be stored, such as a text, must not cost the result."""
    outputs: Outputs = {}
    for name, value in named.items():
        if name in needed:
            outputs[name] = _output(name, value)
        elif is_output_name(name):
            with contextlib.suppress(EvaluationError):
                outputs[name] = _output(name, value)
    return outputs


def _output(name: str, value: Any) -> float | list[float]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool):
        return float(value)
    try:
        if not isinstance(value, Iterable) or isinstance(value, str | bytes | Mapping | set):
            return floats(value)[0]
        rows = [floats(entry) for entry in value]
    except EvaluationError:
        raise EvaluationError(f"the output {name!r} must be a number or a list of them, not {value!r:.80}") from None
    if len(rows) > 1 and any(len(row) > 1 for row in rows):
        raise EvaluationError(f"the output {name!r} is a table; give each of its columns as an output of its own")
    return [number for row in rows for number in row]


def _of_numbers(problem: Problem, returned: Any) -> Evaluation:
    """From `(value, constraints)`, or all the numbers in a row."""
    if isinstance(returned, tuple | list) and len(returned) == 2 and problem.constraints:
        constraints = floats(_in_order(returned[1], problem.constraints))
        if returned[0] is not None and len(constraints) != len(problem.constraints):
            raise EvaluationError(
                f"the function returned {counted(len(constraints), 'constraint')}, "
                f"but the spec declares {len(problem.constraints)}"
            )
        returned = returned[0], constraints
    return Evaluation.of_row(problem, floats(returned), "the function returned")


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


def _in_order(constraints: Any, names: Sequence[str]) -> Any:
    if not isinstance(constraints, Mapping):
        return constraints
    if set(constraints) != set(names):
        raise EvaluationError(f"the function returned the constraints {list(constraints)}, not {list(names)}")
    return [constraints[name] for name in names]
