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
    function: Callable[[Any], Any]  # Gives residuals if there is a norm, and else the value.
    start: Sequence[float]
    norm: Norm | None = None

    def outputs(self, x: Sequence[float]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.atleast_1d(np.asarray(self.function(np.asarray(x, dtype=float)), dtype=float))

    def combine(self, outputs: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            value = objective(self.norm, outputs) if self.norm else float(outputs[0])
        return value if math.isfinite(value) else math.inf

    def value(self, x: Sequence[float]) -> float:
        return self.combine(self.outputs(x))
