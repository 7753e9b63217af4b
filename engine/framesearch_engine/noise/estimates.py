"""The mean of a noisy output at every point where it was seen, and not only near its minimum."""

import numpy as np

from ..arrays import Matrix, Vector
from ..space import Space
from .sites import MOST_SITES, Frame, Sites
from .surface import Surface

_AT_ONCE = 2000  # Points in one forecast, which bounds its memory.


def estimated_means(space: Space, points: Matrix, values: Vector) -> tuple[Vector, Vector]:
    """For each row, the mean at its point and the standard error of that. Points may repeat, and values are finite."""
    sites, site_of_row = Sites.of(points, values[:, None])
    if sites.is_exact[0]:
        return values, np.zeros(len(values))
    fitted = np.lexsort((-sites.latest, -sites.counts))[:MOST_SITES]
    known, origin = sites.only(fitted), float(np.median(sites.means))
    with np.errstate(all="ignore"):
        frame = Frame.around(space, known.points, np.ones(len(known)))
        surface = Surface.fit(frame, known.points, known.counts, known.means[:, 0] - origin, known.scatters[:, 0])
        forecasts = (surface.at(sites.points[first : first + _AT_ONCE]) for first in range(0, len(sites), _AT_ONCE))
        means, variances, noises = np.hstack([(each.means, each.variances, each.scatter(1)) for each in forecasts])
        # The sites that the surface has not seen still have their own results.
        shares = variances / (variances + noises / sites.counts)
        shares[fitted] = 0
        means += shares * ((sites.means[:, 0] - origin) / surface.unit - means)
    return (origin + surface.unit * means)[site_of_row], (surface.unit * np.sqrt(variances * (1 - shares)))[site_of_row]
