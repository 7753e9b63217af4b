"""Equalities that need an evaluation. No point meets one by chance, so points are moved onto the model's."""

import numpy as np

from ....arrays import Matrix, Vector
from ....problem import Outcome, Problem
from .memory import Memory
from .model import Model

ON_A_BOUND = 0.01  # How freely a coordinate moves off a bound, where the front tends to lie.


def is_worth_mending(problem: Problem, memory: Memory, outcome: Outcome) -> bool:
    """Whether it misses an equality, and would otherwise be on the front."""
    if outcome.values is None or outcome.constraints is None or problem.is_noisy:
        return False
    is_thin = np.isin(np.arange(problem.constraint_count), np.add.outer(problem.equalities, (0, 1)))
    miss = outcome.constraints[is_thin].max(initial=0)
    is_beaten = (memory.values[memory.is_on_front] <= outcome.values).all(axis=1).any()
    return bool(miss > 0 and outcome.constraints[~is_thin].max(initial=0) <= miss and not is_beaten)


def moved_onto(
    model: Model, points: Matrix, box: tuple[Vector, Vector], freedom: Vector, seen: Matrix | None = None
) -> Matrix:
    """By Newton's steps of least length. The gaps that were `seen` at the points correct the model's."""
    offsets = 0 if seen is None else seen - model.gaps(points)[0]
    for _ in range(3):
        gaps, slopes = model.gaps(points)
        units = freedom * np.where((points <= box[0]) | (points >= box[1]), ON_A_BOUND, 1)
        steps = np.linalg.pinv(slopes * units[:, None]) @ (gaps + offsets)[..., None]
        points = (points - units * steps[..., 0]).clip(*box)
    return points
