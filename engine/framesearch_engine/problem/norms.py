"""The ways in which a vector of residuals becomes one objective."""

from typing import Literal

import numpy as np

from ..arrays import Vector

Norm = Literal["l1", "linf", "squares", "max"]


def objective(norm: Norm, residuals: Vector) -> float:
    match norm:
        case "l1":
            return float(np.abs(residuals).sum())
        case "linf":
            return float(np.abs(residuals).max())
        case "squares":
            return float(np.square(residuals).sum())
        case "max":
            return float(residuals.max())
