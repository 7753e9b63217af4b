"""Which trials a model is fitted to: some at every distance from its centre, in as many directions as there are."""

import numpy as np

from ..arrays import Indices, Matrix

_SHELL = 3.0  # The ratio of one shell's radius to the last one's.
_TOO_NEAR = 1e-9  # In units. Rounding hides what such a point could tell.
_MOST_IN_A_SHELL = 1000  # That are looked at.
_MOST_ON_AN_AXIS = 6


def spread_around(offsets: Matrix, count: int, takes_repeats: bool = False) -> Indices:
    """The places of up to `count` rows, the nearest first. The shells take turns, after the points on the axes."""
    radii = np.linalg.norm(offsets, axis=1)
    shells = np.floor(np.log(np.maximum(radii, _TOO_NEAR)) / np.log(_SHELL))
    turns = np.full(len(offsets), np.inf)
    is_apart = radii > _TOO_NEAR
    for shell in np.unique(shells[is_apart]):
        places = np.flatnonzero((shells == shell) & is_apart)
        places = places[:: -(-len(places) // _MOST_IN_A_SHELL)]
        order = _by_new_direction(offsets[places] / radii[places, None], count)
        turns[places[order]] = np.arange(len(order))
    if takes_repeats:
        repeats = np.flatnonzero(~is_apart)[:count]
        turns[repeats] = np.arange(len(repeats))
    on_an_axis = np.flatnonzero(is_apart & (np.count_nonzero(offsets, axis=1) == 1))
    for column in offsets[on_an_axis].T:
        turns[on_an_axis[column != 0][-_MOST_ON_AN_AXIS:]] = -1
    chosen = np.lexsort((radii, turns))[: min(count, int((turns < np.inf).sum()))]
    return chosen[np.argsort(radii[chosen], kind="stable")]


def _by_new_direction(directions: Matrix, count: int) -> list[int]:
    """Each next one is the least like those before it."""
    order, likeness = [0], np.full(len(directions), -1.0)
    while len(order) < min(count, len(directions)):
        likeness = np.maximum(likeness, directions @ directions[order[-1]])
        likeness[order[-1]] = np.inf
        order.append(int(likeness.argmin()))
    return order
