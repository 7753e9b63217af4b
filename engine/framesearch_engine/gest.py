"""The engine as a gest-api generator, for libEnsemble, Xopt and optimas. It needs the extra `gest`."""

import math
import warnings
from itertools import islice
from typing import Any

import numpy as np

from framesearch_formats.wording import brief, counted

from .checking import plain
from .errors import InputError
from .optimizer import Optimizer
from .problem.vector import MOST_VARIABLES

try:
    from gest_api import vocs as kinds
    from gest_api.generator import Generator
except ImportError as error:
    raise ImportError("framesearch_engine.gest needs gest-api; install framesearch with its extra `gest`") from error

__all__ = ["FrameSearch"]


class FrameSearch(Generator):  # type: ignore[misc]
    """Keywords are fields of the spec, such as `seed`; by default it never stops."""

    returns_id = True

    def __init__(self, vocs: Any, **spec: Any) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._dtypes = {name: _dtype(name, each) for name, each in vocs.variables.items()}
        # The engine gets one variable for each entry of an array, and its own names, since it refuses some of a VOCS.
        entries = [
            _variable(name, vocs.variables[name], dtype)
            for name, dtype in self._dtypes.items()
            for _ in range(math.prod(dtype.shape))
        ]
        variables = [{"name": f"x{index}", **each} for index, each in enumerate(entries, 1)]
        maximized = [isinstance(vocs.objectives[name], kinds.MaximizeObjective) for name in vocs.objective_names]
        count = len(self._constraints(dict.fromkeys(vocs.constraint_names, 0.0)))
        goal: dict[str, Any] = {"maximize": maximized[0], "constraints": count}
        if maximized[1:]:
            objectives = [{"of": f"f{place}", "maximize": each} for place, each in enumerate(maximized)]
            goal = {"objectives": objectives, "constraints": [f"c{place} <= 0" for place in range(count)]}
        self._optimizer = Optimizer(**({"tolerance": 0} | spec), variables=variables, **goal)
        self._unclaimed: list[dict[str, Any]] = []

    def _validate_vocs(self, vocs: Any) -> None:
        objectives = list(vocs.objectives.values())
        if not objectives or any(isinstance(each, kinds.ExploreObjective) for each in objectives):
            raise InputError("objectives", "should be one or more, each to MINIMIZE or to MAXIMIZE")
        if vocs.has_contextual_variables:
            raise InputError("variables", "cannot be contextual; make them constants or observables")
        for field in ("objectives", "constraints"):
            if arrays := [name for name, each in getattr(vocs, field).items() if _dtype(name, each).shape]:
                raise InputError(field, f"{arrays[0]!r} is an array; make each of its entries an output of its own")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` new points, or a ValueError. With no number: one, or none if there is none now."""
        wanted = 1 if num_points is None else num_points
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        for trial in self._optimizer.ask(wanted - min(len(self._unclaimed), max(wanted, 0))):
            self._unclaimed.append(self._named(trial.x) | constants | {"_id": trial.id})
        if num_points is not None and len(self._unclaimed) < num_points:
            why = self._optimizer.stop_reason or "the others wait for results or are past the budget"
            raise InputError(
                "num_points", f"only {len(self._unclaimed)} points can be given now ({why}); ask for fewer"
            )
        points, self._unclaimed = self._unclaimed[:wanted], self._unclaimed[wanted:]
        return points

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Take results; those with no `_id` are points from elsewhere. None or NaN marks a failed evaluation."""
        for result in results:
            self._take(result)

    def add_data(self, data: Any) -> None:
        """Xopt's way to start from a table of earlier results. Those outside the variables' ranges are left out."""
        left_out = []
        for row in [] if data is None else data.to_dict(orient="records"):
            try:
                self._take(row | {"_id": None})  # Its id is another run's.
            except InputError as error:
                if error.field != "x":
                    raise
                left_out.append(error.message)
        if left_out:
            warnings.warn(
                f"Left out {counted(len(left_out), 'earlier result')}. The first: {left_out[0]}", stacklevel=2
            )

    def _take(self, result: dict[str, Any]) -> None:
        # In a table, the rows that have no id have NaN, and then the others have floats.
        trial_id = result.get("_id")
        if isinstance(trial_id, float):
            trial_id = int(trial_id) if trial_id.is_integer() else None
        needed = [*self.vocs.objective_names, *self.vocs.constraint_names]
        if result.get("xopt_error") is True:  # The evaluation crashed, and may have left nothing.
            result = result | dict.fromkeys(needed)
        if missing := [name for name in needed + self.vocs.variable_names * (trial_id is None) if name not in result]:
            raise InputError("results", f"{missing[0]!r} is missing; add it, as NaN if it could not be evaluated")
        values, excesses = [result[name] for name in self.vocs.objective_names], self._constraints(result)
        named = {f"{letter}{k}": each for letter, row in (("f", values), ("c", excesses)) for k, each in enumerate(row)}
        outputs = (named,) if values[1:] else (values[0], excesses)
        if trial_id is None:
            self._optimizer.add(self._flattened(result), *outputs)
        else:
            self._optimizer.tell(trial_id, *outputs)

    def _named(self, x: list[Any]) -> dict[str, Any]:
        entries, point = iter(x), {}
        for name, dtype in self._dtypes.items():
            values = list(islice(entries, math.prod(dtype.shape)))
            point[name] = np.array(values, dtype.base).reshape(dtype.shape) if dtype.shape else values[0]
        return point

    def _flattened(self, point: dict[str, Any]) -> list[Any]:
        x: list[Any] = []
        for name, dtype in self._dtypes.items():
            if dtype.shape and np.shape(point[name]) != dtype.shape:
                raise InputError("results", f"{name!r} should have the shape {dtype.shape}, as its dtype says")
            x += np.ravel(point[name]).tolist() if dtype.shape else [point[name]]
        return x

    def _constraints(self, result: dict[str, Any]) -> list[float]:
        excesses = []
        for name, constraint in self.vocs.constraints.items():
            value = float("nan" if result[name] is None else result[name])
            if isinstance(constraint, kinds.BoundsConstraint):
                excesses += [constraint.range[0] - value, value - constraint.range[1]]
            else:
                sign = 1 if isinstance(constraint, kinds.LessThanConstraint) else -1
                excesses.append(sign * (value - constraint.value) or 5e-324)  # These two are strict.
        return excesses


def _dtype(name: str, field: Any) -> np.dtype[Any]:
    """gest-api takes any of numpy's. With none, the generator chooses a scalar type."""
    try:
        dtype = np.dtype(object if field.dtype is None else field.dtype)
    except (TypeError, ValueError):
        raise InputError("dtype", f"{brief(field.dtype)} of {name!r} is not one of numpy's; try float or int") from None
    if not 0 < math.prod(dtype.shape) <= MOST_VARIABLES:
        raise InputError("dtype", f"{name!r} should have 1 to {MOST_VARIABLES:,} entries; change its shape")
    return dtype


def _variable(name: str, variable: Any, dtype: np.dtype[Any]) -> dict[str, Any]:
    """The engine's fields for it, or for one entry of it."""
    kind, start = dtype.base.kind, variable.default_value
    if isinstance(variable, kinds.DiscreteVariable):
        values: list[Any] = list(map(plain, variable.values))
        is_numbers = all(type(value) in (int, float) for value in values)
        if kind == "f" and is_numbers:
            return {"values": sorted(map(float, values)), "start": start}
        if kind in "iuO" and is_numbers:
            return {"values": sorted(values), "start": start, "type": "float" if kind == "O" else "int"}
        # A set of strings has another order in every process, and a seed should fix the run.
        return {"choices": sorted(values, key=repr), "start": start}
    lower, upper = variable.domain
    if kind in "iu":
        held = np.iinfo(dtype.base)
        return {"type": "int", "lower": max(lower, held.min), "upper": min(upper, held.max), "start": start}
    if kind not in "fO":
        fix = "use float or int, or list its values in a set"
        raise InputError("dtype", f"{name!r} has a range, which cannot be searched as {dtype.base.name}; {fix}")
    return {"lower": lower, "upper": upper, "start": start}
