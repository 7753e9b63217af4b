"""Points around the best one that would show its slopes."""

import numpy as np

from ..problem.formulas import Undefined
from ..problem.variable import Value
from .model import LEAST_SPARE
from .site import MOST_VARIABLES, Site

_DISTANCES = (1e-3, 1e-2, 1e-4, 1e-1)  # In units. If one has been tried, the next is.
_UNDER_NOISE = (1e-1, 3e-2, 2e-1)


def probes_around(site: Site) -> list[dict[str, Value]]:
    """Both ways along each continuous variable, or twice one way from a bound."""
    probes: list[dict[str, Value]] = []
    distances = _UNDER_NOISE if site.table.spec.noisy else _DISTANCES
    is_alone = np.count_nonzero(site.offsets, axis=1) == 1
    for distance in distances if len(site.continuous) <= MOST_VARIABLES else ():
        for place in site.continuous:
            axis, tried = site.axes[place], site.offsets[is_alone, place]
            inside = [each for each in distance * np.array([1, -1, 2, -2]) if axis.ends[0] <= each <= axis.ends[1]]
            allowed = [each for each in inside if _is_allowed(site, place, axis.value(each))][:2]
            probes += [{axis.name: axis.value(each)} for each in allowed if not (abs(tried / each - 1) < 0.3).any()]
        if len(probes) >= len(site.continuous) + (0 if site.smooth else LEAST_SPARE):
            break
    return probes


def _is_allowed(site: Site, place: int, value: Value) -> bool:
    goal, x = site.table.spec.goal, [*site.x[:place], value, *site.x[place + 1 :]]
    try:
        return all(max(limit.excesses(goal.scope_beforehand(x))) <= 0 for limit in goal.known_limits)
    except Undefined:
        return False
