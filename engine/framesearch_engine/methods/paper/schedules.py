"""Sizes and stopping rules (Section 4.2)."""

from collections.abc import Sequence

RECENT = 15


def shrunk(size: float, floor: float) -> float:
    """The nearer a size is to its floor, the more slowly it falls."""
    factor = 0.5 if size >= 1e5 * floor else 0.66 if size >= 1e2 * floor else 0.8 if size >= 10 * floor else 0.9
    return max(size * factor, floor)


def spread(recent_values: Sequence[float]) -> float:
    """Delta F."""
    return (max(recent_values) - min(recent_values)) / (1 + abs(min(recent_values)))


def should_halt(radius: float, spread: float, unsuccessful: int, accuracy: float) -> bool:
    return radius < 5 * accuracy and (
        spread < accuracy / 10
        or (spread < accuracy and unsuccessful > 3)
        or (spread < 10 * accuracy and unsuccessful > 7)
        or unsuccessful > 15
    )
