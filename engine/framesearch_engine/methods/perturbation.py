"""Step III of Algorithm 1, the one step that Theorem 1 needs."""

import numpy as np

from ..arrays import Vector
from ..problem.space import Space


def perturbed_pair(space: Space, centre: Vector, radius: float | Vector, random: np.random.Generator) -> list[Vector]:
    """A uniformly random point of the box around `centre`, and its mirror image."""
    offset = np.where(space.unordered, 0, radius * random.uniform(-1, 1, space.dimension))
    pair = [space.snap(centre + offset), space.snap(centre - offset)]
    discrete = np.flatnonzero(space.discrete)
    # A small box holds no other grid point and no other choice, so half of the pairs also step to a neighbour.
    if len(discrete) and random.random() < 0.5:
        coordinate = int(random.choice(discrete))
        steps = int(random.integers(1, int(space.counts[coordinate]))) if space.unordered[coordinate] else 1
        pair = [space.shifted(pair[0], coordinate, steps), space.shifted(pair[1], coordinate, -steps)]
    return pair
