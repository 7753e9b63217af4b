"""Whether the points around the trust search's centre fix a slope, and where to add one if they do not."""

import numpy as np

from ..arrays import Matrix, Vector, length
from .region import Region
from .search import Context

# Lengths in units of the region's radius.
FAR = 2.0  # Points count for less and less beyond this.
LEAST_SPAN = 0.08
PROBE = 0.4


def spans(points: Matrix) -> bool:
    return _least_known(points)[0] >= LEAST_SPAN**2


def probe(context: Context, region: Region, points: Matrix, steps: list[Vector]) -> Vector | None:
    """A new point along the least known direction. With a step under way, it belongs to the frame around that."""
    problem, random, size = context.problem, context.random, region.dimension
    anchor = region.local(steps[-1]) if steps else np.zeros(size)
    reach = max(0.3 * length(anchor), 0.05) if steps else PROBE
    awaited = region.locals_of([each.point for each in context.open_proposals])
    direction = _least_known((np.vstack([points, awaited]) - anchor) * PROBE / reach)[1] * random.choice([-1, 1])
    # A bound, a grid or a known point may be in the way, so look further and further around the direction.
    for scatter in (0.1 if len(awaited) else 0.0, 0.3, 0.3, 1.0, 1.0, 3.0, 3.0):
        offset = reach * (direction + scatter * random.standard_normal(size) / np.sqrt(size))
        pair = [region.snapped(problem.space, anchor + offset), region.snapped(problem.space, anchor - offset)]
        shares = np.abs((region.local(np.array(pair)) - anchor) @ direction) / reach
        for place in np.argsort(-shares.round(1), kind="stable"):
            if shares[place] > 0.25 and problem.is_new(pair[place]):
                return pair[int(place)]
    return None


def _least_known(points: Matrix) -> tuple[float, Vector]:
    weighted = points / np.maximum(1, np.square(points).sum(axis=1) / FAR**2)[:, None]
    squares, directions = np.linalg.eigh(weighted.T @ weighted)
    return float(squares[0]), directions[:, 0]
