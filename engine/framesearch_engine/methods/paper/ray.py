"""The forward-tracking ray search (Section 4.1)."""

from dataclasses import dataclass, replace

from ...arrays import Vector
from ...state import saved


@saved("paper ray")
@dataclass(frozen=True, eq=False)
class Ray:
    """Tries `origin + alpha * step` for growing alpha, for as long as the values fall."""

    origin: Vector
    step: Vector
    alpha: float  # Of the lowest point so far: 0 for the origin.
    lowest: Vector
    lowest_value: float
    growth: float

    @property
    def next_alpha(self) -> float:
        return self.alpha * self.growth or 1.0

    def points(self) -> list[Vector]:
        return [self.origin + self.next_alpha * self.step]

    def extended(self, point: Vector, value: float) -> "Ray | None":
        # Strictly lower, so that a plateau ends the ray.
        if value < self.lowest_value:
            return replace(self, alpha=self.next_alpha, lowest=point, lowest_value=value)
        return None
