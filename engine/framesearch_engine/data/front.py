"""Fronts, as rows of objectives in which lower is better: who is on one, how far it reaches, and how it has grown."""

import moocore
import numpy as np

from ..arrays import Mask, Matrix, Vector

MARGIN = 0.1  # How far beyond the front a hypervolume is measured from, as a share of its span.
STEEPEST = 300.0  # A trade-off of more than this, in spans, is none that a user would make.
_EXACT_UP_TO = 4  # Objectives. With more, an exact hypervolume takes too long.


def unbeaten(values: Matrix) -> Mask:
    """Rows that tie are all kept."""
    return np.asarray(moocore.is_nondominated(values, keep_weakly=True)) if len(values) else np.zeros(0, dtype=bool)


def of_interest(front: Matrix, worst: Vector) -> Mask:
    """Those within `worst`; or all, if none is."""
    within = (front <= worst).all(axis=1)
    return np.asarray(within if within.any() else ~within)


def proper(front: Matrix) -> Mask:
    """Without the points that gain a hair in one objective for a great loss in another."""
    scaled = _scaled(front)
    return unbeaten(scaled + scaled.sum(axis=1, keepdims=True) / STEEPEST)


def balanced(front: Matrix, worst: Vector) -> int:
    """The place of the point nearest to the best of every objective, with each measured by its span."""
    places = np.flatnonzero(of_interest(front, worst))
    places = places[proper(front[places])]
    return int(places[np.square(_scaled(front[places])).sum(axis=1).argmin()])


def growth(before: Matrix, now: Matrix, worst: Vector, least_span: Vector) -> float:
    """The share of the hypervolume that is new. It is measured to the far ends, and again without the steep ones."""
    if not len(before) or not len(now):
        return float(len(now) > 0)
    shown, shares = now[of_interest(now, worst)], []
    for core in (shown, shown[proper(shown)]):
        ideal = shown.min(axis=0)
        span = np.maximum(core.max(axis=0) - ideal, least_span)
        old, new = (_hypervolume((each - ideal) / span) for each in (before, now))
        shares.append(1 - old / new)
    return max(*shares, 0.0)


def _hypervolume(scaled: Matrix) -> float:
    scaled, corner = scaled[(scaled < 1 + MARGIN).all(axis=1)], np.full(scaled.shape[1], 1 + MARGIN)
    if not len(scaled):
        return 0.0
    if scaled.shape[1] <= _EXACT_UP_TO:
        return float(moocore.hypervolume(scaled, ref=corner))
    return float(moocore.hv_approx(scaled, ref=corner, nsamples=4096))


def _scaled(front: Matrix) -> Matrix:
    halves = front / 2  # The span of two huge values may overflow.
    return (halves - halves.min(axis=0)) / (np.ptp(halves, axis=0) + 1e-300)
