"""Names for the arrays that the engine passes around."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]  # Points are its rows.
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def length(vector: Vector) -> float:
    """The Euclidean norm."""
    return float(np.sqrt(vector @ vector))
