"""Which limits and bounds hold the best point, and how hard: the multipliers that balance the objective's slope.

The objective and the limits may have kinks there. So each has a bundle of slopes, from all around the point.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import nnls

from ..arrays import Indices, Mask, Matrix, Vector
from .local import Local
from .model import DRAWS
from .site import Site

ON_IT = 1e-4  # In units. What is this near is touched, whether or not it holds the point.
_REACHES = (1e-5, 1e-4, 1e-3, 1e-2)  # In units. The first within which the slopes balance is taken.
_BALANCED = 0.05  # Of the objective's slope.
_SURE = 3.0  # Times its error, from which a multiplier shows that a limit or a bound holds the point from afar.
_UPHILL = 0.01  # Of the objective's size.
_MOST_NUMBERS = 3e7  # That one bundle may cost.


@dataclass(frozen=True, eq=False)
class Balance:
    """Arrays have an entry for each side of a limit, then each lower bound and each upper one of the model's axes."""

    touches: Mask
    normals: Matrix
    pulls: Matrix | None  # The multipliers, then a row for each draw of what they might be. None with no balance.

    @classmethod
    def at(cls, site: Site, local: Local) -> Self:
        size, slopes = len(local.moving), local.slopes
        ends = np.array([site.axes[place].ends for place in local.moving])
        normals = np.vstack([_slopes_at(local, slopes, np.zeros((1, size)))[0, 1:], -np.eye(size), np.eye(size)])
        gaps = np.concatenate([-local.judged(local.centre[None])[0, 1:], -ends[:, 0], ends[:, 1]])
        distances = np.nan_to_num(gaps / np.linalg.norm(normals, axis=1), nan=np.inf, posinf=np.inf)
        distances[np.flatnonzero(local.flags)] = np.inf
        for first in site.table.equalities:
            distances[[first, first + 1]] = 0
        touches = distances <= ON_IT
        touches[-2 * size :] &= ~_is_uphill(local, ends)
        for reach in _REACHES if local.design.sees_all else ():
            if not len(near := np.flatnonzero(distances <= reach)):
                continue
            points = _around(size, reach, len(local.centre))
            pulls, left = _balanced(local, slopes, points, near)
            if left <= _BALANCED:
                draws = [_balanced(local, slopes + local.slope_error(k), points, near, k, left) for k in range(DRAWS)]
                all_pulls = np.array([pulls, *(each for each, _ in draws)])
                # Where the objective is flat, the slopes' own errors pull a little on whatever lies within reach.
                holds = pulls > _SURE * np.sqrt(np.square(all_pulls[1:] - pulls).mean(axis=0))
                return cls(touches | holds, normals, all_pulls)
        return cls(touches, normals, None)


def _is_uphill(local: Local, ends: Matrix) -> Mask:
    """For each lower bound and each upper one, whether the objective clearly rises on the way to it.

    Between very wide bounds, a value can be within a hair of one in units, and still be nowhere near it.
    """
    moves = np.vstack([np.diag(end) for end in ends.clip(-ON_IT, ON_IT).T])
    here, *there = local.judged(local.centre + np.vstack([0 * moves[0], moves]) @ local.slopes.T)[:, 0]
    return np.array(there) - here > _UPHILL * abs(here)


def _around(size: int, reach: float, pieces: int) -> Matrix:
    count = int(np.clip(_MOST_NUMBERS / DRAWS / (pieces * (size + 1)), 4, 20 + 20 * size))
    directions = np.random.default_rng(0).standard_normal((count, size))
    return np.vstack([np.zeros(size), reach * directions])


def _slopes_at(local: Local, slopes: Matrix, points: Matrix) -> np.ndarray:
    """By point, then the objective or a side, then the axis; with the pieces taken as planes."""
    step, size = 1e-7, points.shape[1]
    moved = points[:, None] + step * np.eye(size + 1, size, -1)
    judged = local.judged(local.centre + moved.reshape(-1, size) @ slopes.T).reshape(len(points), size + 1, -1)
    return np.nan_to_num((judged[:, 1:] - judged[:, :1]).swapaxes(1, 2) / step)


def _balanced(
    local: Local, slopes: Matrix, points: Matrix, near: Indices, draw: int | None = None, doubt: float = 0.0
) -> tuple[Vector, float]:
    """The multipliers, and the share of the objective's slope that they leave. A draw shakes that by the doubt."""
    size, bundles = points.shape[1], _slopes_at(local, slopes, points)
    bounds = np.broadcast_to(np.vstack([-np.eye(size), np.eye(size)]), (len(points), 2 * size, size))
    bundles = np.concatenate([bundles, bounds], axis=1)
    lengths = np.linalg.norm(bundles, axis=2).mean(axis=0) + 1e-300
    columns, owners = list[Vector](), list[int]()
    for owner in (0, *(near + 1)):
        own = bundles[:, owner] / lengths[owner]
        columns += list(own[np.unique(own.round(3), axis=0, return_index=True)[1]])
        owners += [owner] * (len(columns) - len(owners))
    table, target = np.vstack([np.transpose(columns), 10.0 * (np.array(owners) == 0)]), np.append(np.zeros(size), 10)
    if draw is not None:
        random = np.random.default_rng(draw)
        target[:size] = doubt * random.standard_normal(size) / size**0.5
        # Where several sets of multipliers would do, random costs make the draws disagree.
        costs = 3e-3 * random.random(len(lengths))[owners] * (np.array(owners) > 0)
        table, target = np.vstack([table, costs]), np.append(target, 0)
    weights, left = nnls(table, target, maxiter=30 * len(owners))
    totals = np.bincount(owners, weights, len(lengths)) / lengths
    return totals[1:] / totals[0], float(left)
