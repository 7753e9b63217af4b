"""The convex subproblem behind every model step: a quadratic plus hinges, inside the unit ball.

Norms, constraints and bounds are all hinges. The ball is no linear constraint, so an LP or QP solver cannot take it.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Matrix, Vector, length
from ..cholesky import Cholesky


@dataclass(frozen=True, eq=False)
class Hinges:
    """The sum of `weights * max(0, normals @ d + offsets)`."""

    normals: Matrix
    offsets: Vector
    weights: Vector


def minimize_in_ball(curvature: Matrix, slope: Vector, hinges: Hinges, in_ball: int) -> tuple[Vector, Vector]:
    """The minimizer and the hinges' multipliers. The ball binds the first `in_ball` entries; `curvature` is PSD."""
    if len(hinges.offsets) == 0:
        return _smooth_minimizer(curvature, slope), np.empty(0)
    # Mehrotra's interior-point method. The ball is a last, very steep hinge, linearized at each iterate.
    size, ball = len(slope), np.diag(np.arange(len(slope)) < in_ball).astype(float)
    normals, offsets = np.vstack([hinges.normals, np.zeros(size)]), np.append(hinges.offsets, -0.5)
    weights = np.append(hinges.weights, 1e8)
    multipliers = np.minimum(weights / 2, 1 / (1 + np.abs(offsets)))
    below, above = np.maximum(-offsets, 0) + 1, np.maximum(offsets, 0) + 1 / weights
    # Complementary pairs: a multiplier with the slack below its hinge, and the rest of its weight with that above.
    pairs, step = np.array([multipliers, weights - multipliers, below, above]), np.zeros(size)
    for _ in range(60):
        normals[-1, :in_ball] = step[:in_ball]
        offsets[-1] = -(1 + step[:in_ball] @ step[:in_ball]) / 2
        gap = np.vdot(pairs[:2], pairs[2:])
        imbalance = curvature @ step + slope + pairs[0] @ normals
        mismatch = normals @ step + offsets + pairs[2] - pairs[3]
        if gap < 1e-9 and imbalance @ imbalance < 1e-12:
            break
        ratios = pairs[2:] / pairs[:2]
        stiffness = 1 / (ratios[0] + ratios[1])
        system = curvature + pairs[0, -1] * ball + (normals.T * stiffness) @ normals
        system.flat[:: size + 1] *= 1 + 1e-14
        factor = Cholesky.of(system)
        if not factor.is_exact:
            break
        aim = -pairs[2:]
        for predicting in (True, False):
            pull = stiffness * (mismatch + aim[0] - aim[1])
            move = factor.solve(-imbalance - pull @ normals)
            pull += stiffness * (normals @ move)
            change = np.array([pull, -pull, aim[0] - ratios[0] * pull, aim[1] + ratios[1] * pull])
            share = 1 / max(1, -(change / pairs).min() / 0.99)
            if predicting:
                reached = pairs + share * change
                centring = np.vdot(reached[:2], reached[2:]) ** 2 / gap / (2 * len(offsets))
                aim = (centring - share * change[:2] * change[2:]) / pairs[:2] - pairs[2:]
        if not np.isfinite(move).all():
            break
        step, pairs = step + share * move, pairs + share * change
    return step / max(1, length(step[:in_ball])), pairs[0, :-1]


def _smooth_minimizer(curvature: Matrix, slope: Vector) -> Vector:
    """Newton's method on the secular equation (Moré and Sorensen, 1983)."""
    eigenvalues, axes = np.linalg.eigh(curvature)
    slope = slope @ axes
    shifted = np.maximum(eigenvalues, 0) + 1e-14 * (eigenvalues[-1] + length(slope)) + 1e-100
    for _ in range(30):
        step = slope / shifted
        size = length(step)
        if not size > 1.001:
            break
        shifted += (size - 1) * size**2 / (step @ (step / shifted))
    return -axes @ step
