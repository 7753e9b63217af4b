"""The whole ask/tell loop, for a function in this process."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from framesearch_formats.keywords import keywords_for
from framesearch_formats.numbers import split_row

from .errors import InputError
from .optimizer import Best, Optimizer
from .stopping import StopReason


@dataclass(frozen=True)
class Minimum:
    """How `minimize` ended. `x`, `params` and `value` are None if no result was finite."""

    x: list[Any] | None
    params: dict[str, Any] | None
    value: float | None
    feasible: bool
    evaluations: int
    stop_reason: StopReason
    outputs: dict[str, Any] | None = None
    failure: str | None = None  # As `Optimizer.failure`.
    error: float | None = None  # With `noisy`, the standard error of `value`.
    notes: list[str] = field(default_factory=list)
    values: list[float] | None = None  # With `objectives`, of the balanced point that `x` then is.
    front: list[Best] = field(default_factory=list)
    cases: dict[str, dict[str, Any]] | None = None  # With `cases`, the outputs in each.
    spent: float | None = None  # As `Optimizer.spent`.
    derived: dict[str, Any] = field(default_factory=dict)


def minimize(f: Callable[..., Any], x0: Any = None, **spec: Any) -> Minimum:
    """Optimize `f`, which takes the list `x` and returns the mapping of outputs that `objective` is a formula of.

    With no `objective` it returns a value, or residuals when `norm` is set; and with `constraints`, the pair
    `(value, constraints)`, or one list that ends with the constraints. The values of a case and a fidelity are
    passed as keywords, and so are `case` and `fidelity` if `f` has parameters of those names.
    """
    optimizer = Optimizer(x0=x0, **spec)
    count = 0 if optimizer.spec.takes_outputs else optimizer.spec.constraint_count
    keywords = keywords_for(f, optimizer.spec.conditions.kinds)
    while (stop_reason := optimizer.stop_reason) is None:
        for trial in optimizer.ask():
            given = trial.params | {"case": trial.case, "fidelity": trial.fidelity}
            optimizer.tell(trial.id, *_split(f(trial.x, **{name: given[name] for name in keywords}), count))
    evaluations, failure = optimizer.evaluations, optimizer.failure
    if (best := optimizer.best) is None:
        return Minimum(None, None, None, False, evaluations, stop_reason, None, failure, notes=optimizer.notes)
    found = best.x, best.params, best.value, best.feasible
    return Minimum(
        *found,
        evaluations,
        stop_reason,
        best.outputs,
        failure,
        best.error,
        optimizer.notes,
        best.values,
        optimizer.front,
        best.cases,
        optimizer.spent,
        best.derived,
    )


def _split(returned: Any, constraint_count: int) -> tuple[Any, Any]:
    if constraint_count == 0 or isinstance(returned, Mapping) or not hasattr(returned, "__len__"):
        return returned, None
    if len(returned) == 2 and any(part is None or hasattr(part, "__len__") for part in returned):
        return returned[0], returned[1]
    if (parts := split_row(returned, constraint_count, has_residuals=True)) is None:
        needed = f"the value and {constraint_count} constraints"
        raise InputError("constraints", f"f returned {len(returned)} numbers; it should return {needed}")
    return parts
