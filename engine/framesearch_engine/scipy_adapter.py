"""The engine as a `method` for `scipy.optimize.minimize`."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .arrays import Matrix, Vector
from .errors import InputError
from .optimizer import Optimizer
from .problem.limits import EQUALITY_TOLERANCE

_Limit = Callable[[Vector], Matrix]  # Two rows: by how much each end is passed, and by how much it may be.

_ENDINGS = {
    "converged": (0, "Perturbations of the best point no longer find a lower one."),
    "target": (0, "The target value was reached."),
    "exhausted": (0, "Every point was tried."),
    "budget": (1, "The maximum number of function evaluations was reached."),
    "unbounded": (2, "The function seems to have no minimum."),
    "failed": (3, "No feasible point with a finite value was found."),
    "stalled": (4, "Nothing lower was found, but the function is flat there or has no other feasible point."),
    "stopped": (99, "`callback` raised `StopIteration`."),
}


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxfev: int | None = None,
    seed: int | None = None,
    **others: Any,
) -> Any:
    """Pass this as `method`. The options are `maxfev` and `seed`; `callback` is called at each new best point."""
    from scipy import optimize  # Slow to import, and the caller already has it.

    if unknown := sorted(others.keys() - {"jac", "hess", "hessp"}):
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", optimize.OptimizeWarning, stacklevel=3)
    lower, upper = _sides(bounds, len(x0))
    start = np.clip(np.asarray(x0, dtype=float), lower, upper)
    is_several = isinstance(constraints, Iterable) and not isinstance(constraints, dict)
    limits = [_limit(each) for each in (constraints if is_several else [constraints]) if each]

    def violations(x: Vector) -> Matrix:
        return np.hstack([np.empty((2, 0)), *(limit(x.copy()) for limit in limits)])

    count = violations(start).shape[1]
    optimizer = Optimizer(
        x0=start, lower=lower, upper=upper, constraints=count, tolerance=tol, max_evals=maxfev, seed=seed
    )
    progress = optimize.OptimizeResult(x=start, fun=math.inf, maxcv=math.inf if count else 0.0, nit=0)
    while (reason := optimizer.stop_reason) is None:
        (trial,) = optimizer.ask()
        x = np.array(trial.x)
        excess, allowed = violations(x)
        optimizer.tell(trial.id, fun(x.copy(), *args), excess - allowed)
        if (best := optimizer.best) is not None and best.id == trial.id:
            progress.update(x=x, fun=best.value, maxcv=float(excess.max(initial=0)), nit=progress.nit + 1)
            try:
                if callback is not None:
                    _call(callback, optimize.OptimizeResult(progress, x=x.copy()))
            except StopIteration:
                optimizer.update(stopped=True)
    status, message = _ENDINGS[reason]
    is_feasible = optimizer.best is not None and optimizer.best.feasible
    progress.update(success=status == 0 and is_feasible, status=status, message=message)
    return optimize.OptimizeResult(progress, nfev=optimizer.evaluations)


def _call(callback: Callable[..., Any], progress: Any) -> None:
    try:
        wants_result = list(inspect.signature(callback).parameters) == ["intermediate_result"]
    except ValueError:  # Some built-in functions have no signature.
        wants_result = False
    if wants_result:
        callback(intermediate_result=progress)
    else:
        callback(progress.x)


def _sides(bounds: Any, count: int) -> tuple[Vector, Vector]:
    if bounds is None:
        bounds = [(None, None)]
    pairs = np.column_stack([bounds.lb, bounds.ub]) if hasattr(bounds, "lb") else list(bounds)
    if len(pairs) not in (1, count):
        raise InputError("bounds", f"has {len(pairs)} pairs but x0 has {count} entries; give one pair a variable")
    lower = [-math.inf if low is None else low for low, _ in pairs]
    upper = [math.inf if high is None else high for _, high in pairs]
    return np.resize(np.array(lower, dtype=float), count), np.resize(np.array(upper, dtype=float), count)


def _limit(constraint: Any) -> _Limit:
    if isinstance(constraint, dict):
        low, high = np.array([0.0]), np.array([math.inf if constraint["type"].lower() == "ineq" else 0.0])
    else:
        low, high = np.broadcast_arrays(np.atleast_1d(constraint.lb), np.atleast_1d(constraint.ub))
    band = np.where((low == high) & np.isfinite(low), EQUALITY_TOLERANCE * np.maximum(np.abs(low), 1), 0)

    def excess(x: Vector) -> Matrix:
        if isinstance(constraint, dict):
            values = constraint["fun"](x, *constraint.get("args", ()))
        else:
            values = constraint.A @ x if hasattr(constraint, "A") else constraint.fun(x)
        values, below, above, allowed = np.broadcast_arrays(np.ravel(values), low, high, band)
        has_low, has_high = np.isfinite(below), np.isfinite(above)
        excesses = np.concatenate([below[has_low] - values[has_low], values[has_high] - above[has_high]])
        return np.array([excesses, np.concatenate([allowed[has_low], allowed[has_high]])])

    return excess
