"""One test problem."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from framesearch_engine.norms import Norm, objective


@dataclass(frozen=True)
class Case:
    name: str
    function: Callable[[Any], Any]  # Gives the value, or residuals if there is a norm, and then the constraints.
    start: Sequence[float]
    norm: Norm | None = None
    bounds: Sequence[tuple[float, float]] | None = None
    constraints: int = 0
    integers: Sequence[int] = ()  # Positions of the variables that take whole numbers.

    def outputs(self, x: Sequence[float]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.atleast_1d(np.asarray(self.function(np.asarray(x, dtype=float)), dtype=float))

    def split(self, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return outputs[: len(outputs) - self.constraints], outputs[len(outputs) - self.constraints :]

    def combine(self, outputs: np.ndarray) -> float:
        leading = self.split(outputs)[0]
        with np.errstate(all="ignore"):
            value = objective(self.norm, leading) if self.norm else float(leading[0])
        return value if math.isfinite(value) else math.inf

    def value(self, x: Sequence[float]) -> float:
        return self.combine(self.outputs(x))

    def spec(self) -> dict[str, Any]:
        variables = [
            {"name": f"x{index + 1}", "start": start, "type": "int" if index in self.integers else "float"}
            | (dict(zip(("lower", "upper"), self.bounds[index], strict=True)) if self.bounds else {})
            for index, start in enumerate(self.start)
        ]
        return {"variables": variables, "constraints": self.constraints}
