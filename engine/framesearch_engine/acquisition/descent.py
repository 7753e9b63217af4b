"""Moves on the surrogate's means: down to its constrained minimum, and onto its equalities."""

from dataclasses import replace

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..problem.space import Space
from ..surrogates.surrogate import Surrogate

_ON_A_BOUND = 0.01  # How freely a coordinate moves off a bound, where answers tend to lie.
_NUDGE = 1e-4  # For differences, in steps.

Box = tuple[Vector, Vector]


def steps_of(space: Space, box: Box, points: Matrix) -> Matrix:
    """A long step in each coordinate of each point: across the box, or less for a size that is small."""
    return np.minimum(box[1] - box[0], np.where(space.is_size, 5 * (points + space.log_offsets), np.inf)) + 1e-100


def minimum(surrogate: Surrogate, start: Vector, free: Mask, box: Box, units: Vector, margin: float) -> Vector:
    """By SLSQP, with each limit met by `margin` standard deviations."""
    from scipy import optimize  # Slow to import, and many runs never need it.

    if not (size := int(free.sum())):
        return start
    known: dict[bytes, tuple[Vector, Matrix]] = {}

    def outputs(step: Vector) -> tuple[Vector, Matrix]:
        if step.tobytes() not in known:
            points = np.tile(start, (size + 1, 1))
            points[:, free] += units[free] * (step + _NUDGE * np.eye(size + 1, size, -1))
            posteriors = surrogate.at(points)
            limits = [each.means + margin * each.deviations - each.process.warp(0.0) for each in posteriors[1:]]
            rows = np.array([posteriors[0].means, *limits])
            known[step.tobytes()] = rows[:, 0], (rows[:, 1:] - rows[:, :1]) / _NUDGE
        return known[step.tobytes()]

    scale = np.linalg.norm(outputs(np.zeros(size))[1][0]) + 1e-100 if len(surrogate.processes) > 1 else 1.0
    inside = {"type": "ineq", "fun": lambda step: -outputs(step)[0][1:], "jac": lambda step: -outputs(step)[1][1:]}
    step = optimize.minimize(
        lambda step: (outputs(step)[0][0] / scale, outputs(step)[1][0] / scale),
        np.zeros(size),
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(*((end - start)[free] / units[free] for end in box)),
        constraints=[inside] if len(surrogate.processes) > 1 else [],
        options={"maxiter": 15, "ftol": 1e-5},
    ).x
    point = start.copy()
    point[free] += units[free] * np.nan_to_num(step)
    return np.clip(point, *box)


def moved_onto_equalities(
    space: Space, surrogate: Surrogate, points: Matrix, box: Box, seen: Matrix | None = None
) -> Matrix:
    """By Newton's steps of least length, since no point meets one by chance.

    The gaps that were `seen` at the points correct the surrogate's.
    """
    gaps_alone = replace(surrogate, processes=surrogate.processes[surrogate.objectives :][: surrogate.equalities])
    steps, size, errors = (box[1] - box[0]) * ~space.discrete, space.dimension, np.zeros(1)
    for turn in range(3):
        nudged = points + _NUDGE**1.5 * (steps * np.eye(size + 1, size, -1))[:, None]
        rows = [each.process.warp.inverse(each.means) for each in gaps_alone.at(nudged.reshape(-1, size))]
        gaps = np.reshape(rows, (len(rows), size + 1, len(points))).transpose(2, 0, 1)
        errors = seen - gaps[..., 0] if seen is not None and turn == 0 else errors
        freedom = np.where((points <= box[0]) | (points >= box[1]), _ON_A_BOUND, 1)
        slopes = np.nan_to_num(gaps[..., 1:] - gaps[..., :1]) / _NUDGE**1.5 * freedom[:, None]
        moves = np.linalg.pinv(slopes) @ np.nan_to_num(gaps[..., 0] + errors)[..., None]
        points = (points - steps * freedom * moves[..., 0]).clip(*box)
    return points
