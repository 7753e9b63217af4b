"""Points for when there is no surrogate yet, and the box in which they and the surrogate's own are sought."""

import numpy as np

from ...acquisition.descent import Box
from ...arrays import Matrix, Vector
from ...problem.space import Space


def extents_of(space: Space, scales: Vector | float = 1.0) -> Vector:
    """The unit in which distances are measured: half of each coordinate's range, or its scale if it has none."""
    return np.where(space.unordered, 1, np.where(space.is_boxed, space.widths / 2, scales))


def box_around(space: Space, points: Matrix, reach: Vector) -> Box:
    """Within the bounds and this reach of the points. Choices are all within reach."""
    (lower, upper), reach = space.box, np.where(space.unordered, np.inf, reach)
    return np.maximum(lower, points.min(axis=0) - reach), np.minimum(upper, points.max(axis=0) + reach)


def initial_design(space: Space, centre: Vector, scales: Vector | float, random: np.random.Generator) -> list[Vector]:
    """The middle of the box, and points spread over it. A variable with no bounds stays within its scale."""
    box = box_around(space, centre[None], np.where(space.is_boxed, np.inf, scales))
    middle = at_shares(space, box, np.full((1, space.dimension), 0.5))
    return [*middle, *latin_hypercube(space, box, max(space.dimension, 2), random)]


def latin_hypercube(space: Space, box: Box, count: int, random: np.random.Generator) -> list[Vector]:
    strata = random.permuted(np.tile(np.arange(count), (space.dimension, 1)), axis=1).T
    return list(at_shares(space, box, (strata + random.random(strata.shape)) / count))


def at_shares(space: Space, box: Box, shares: Matrix) -> Matrix:
    """Of the way across the box. A size's are spread half-way between evenly and by their logarithms."""
    (lower, upper), offsets = box, space.log_offsets
    even = lower - space.unordered / 2 + shares * (upper - lower + space.unordered)
    low, high = (np.sqrt(np.where(space.is_size, each + offsets, 1)) for each in box)
    return space.snap(np.where(space.is_size, np.square(low + shares * (high - low)) - offsets, even))
