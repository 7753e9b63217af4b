"""Frames and the gradients that they give (Section 3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Mask, Matrix, Vector
from ...state import saved


def householder(random: np.random.Generator, moving: Mask) -> Matrix:
    """A random reflection of the moving coordinates; its rows for those are an orthonormal basis of them."""
    u = np.where(moving, random.uniform(-1, 1, len(moving)), 0)
    reflection: Matrix = np.eye(len(u)) - 2 * np.outer(u, u) / (u @ u)
    return reflection[moving]


@saved("paper frame")
@dataclass(frozen=True, eq=False)
class Frame:
    centre: Vector
    size: float
    basis: Matrix

    def points(self) -> list[Vector]:
        return [*(self.centre + self.size * self.basis), *(self.centre - self.size * self.basis)]

    def gradient(self, centre_value: float, values: Sequence[float]) -> Vector:
        """Central differences; one-sided beside an infinite value, and zero between two."""
        slopes = []
        for ahead, behind in zip(values[: len(self.basis)], values[len(self.basis) :], strict=True):
            differences = ((ahead - behind) / 2, ahead - centre_value, centre_value - behind, 0.0)
            slopes.append(next(filter(math.isfinite, differences)) / self.size)
        return np.array(slopes) @ self.basis
