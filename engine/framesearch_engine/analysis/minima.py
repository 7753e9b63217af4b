"""Other local minima: results with no better one near them, around which a model is sure that all is worse."""

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Matrix
from .document import LocalMinimum
from .draft import Draft, Weight
from .local import Local
from .site import Site

_APART = 0.05  # In units, from every better result.
_CELL = 0.02  # In units. Only the lowest result in each cell is looked at. A step on a grid counts as no more.
_MOST_CELLS, _MOST_TRIED = 3000, 8
_RADII = (1 / 2, 1 / 6, 1 / 20)  # Of the distance to the nearest better result.
_CLEARLY = 1e-3  # Of the typical change at that distance.


def add_minima(site: Site, draft: Draft) -> None:
    table, minima, places = site.table, draft.analysis.minima, [site.place]
    for place, distance in _candidates(site) if site.continuous and not table.spec.noisy else ():
        other = Site.at(table, place)
        if not (local := other.smooth) or any(_is_twin(other, local, each) for each in places):
            continue
        if any(_is_enclosed(other, local, share * distance) for share in _RADII):
            places.append(place)
            minima.append(LocalMinimum(id=table.evidence.ids[place], x=other.x, value=table.sign * other.cost))
    if minima[1:]:
        lead = (
            "There is another local minimum,"
            if len(minima) == 2
            else f"Of {len(minima) - 1} other local minima, the best is"
        )
        lead = lead.replace("minim", "maxim") if table.spec.maximize else lead
        ours, theirs = (draft.amount(each.value, draft.objective_name, 5) for each in minima[:2])
        draft.say(Weight.MINIMA, f"{lead} at trial {minima[1].id}, with {theirs} against {ours}.")


def _candidates(site: Site) -> list[tuple[int, float]]:
    """The lowest first, each with the distance to the nearest better result. A search has spent trials near each."""
    table, points = site.table, site.offsets.copy()
    for column, axis in zip(points.T, site.axes, strict=True):
        if axis.is_choice:
            column *= 10
        elif axis.is_ordered and not axis.is_continuous:
            column *= min(1, _CELL / max(abs(axis.offset(axis.stepped(way))) for way in (-1, 1)))
    order = np.flatnonzero(table.is_feasible)
    order = order[np.argsort(table.costs[order], kind="stable")]
    cells = np.round(points[order] / _CELL) @ np.random.default_rng(0).random(points.shape[1])
    order = order[np.sort(np.unique(cells, return_index=True)[1])[:_MOST_CELLS]]
    found = []
    for rank, place in enumerate(order.tolist()[1:], 1):
        nearest = min(float(cdist(points[[place]], points[order[:rank]]).min()), 1.0)
        if nearest >= _APART and place != site.place:
            near = (cdist(points[[place]], points[:: 1 + len(points) // 20_000]) < nearest / 2).sum()
            found += [(place, nearest)] * bool(near >= 2 * len(site.continuous) + 3)
        if len(found) == _MOST_TRIED:
            break
    return found


def _is_twin(site: Site, local: Local, better: int) -> bool:
    """Whether it may be a better minimum over again, but for a choice or a step that makes no difference.

    It is unless the model shows that, with its own choices and steps, the better one's other values would do worse.
    """
    offsets, cost = site.offsets[better], float(site.table.costs[better])
    if not np.delete(offsets, local.moving).any() or np.linalg.norm(offsets[local.moving]) > _RADII[0]:
        return False
    seen = local.at(np.vstack([offsets[local.moving], _APART * np.eye(len(local.moving))]))
    changes = np.column_stack([seen.costs - cost, seen.excesses])
    least = changes[0] - 3 * np.append(seen.cost_errors[0], seen.excess_errors[0])
    return not (least > _CLEARLY * np.abs(changes[1:] - changes[0]).max(axis=0)).any()


def _is_enclosed(site: Site, local: Local, radius: float) -> bool:
    """It hunts all over a sphere for a point that may be feasible and as low."""
    random, size = np.random.default_rng(0), len(local.moving)
    lower, upper = np.array([site.axes[place].ends for place in local.moving]).T

    def on_sphere(points: Matrix) -> Matrix:
        for _ in range(3):
            points = (radius * points / np.linalg.norm(points, axis=1, keepdims=True).clip(1e-300)).clip(lower, upper)
        return points[np.linalg.norm(points, axis=1) > 0.9 * radius]

    points, sizes = on_sphere(random.standard_normal((200, size))), None
    for spread in 0.7 ** np.arange(1, 16):
        if not len(points):
            return False
        seen = local.at(points)
        changes = np.column_stack([seen.costs - local.judged(local.centre[None])[0, 0], seen.excesses])
        sizes = np.median(np.abs(changes), axis=0) + 1e-300 if sizes is None else sizes
        least = (changes - 2 * np.column_stack([seen.cost_errors, seen.excess_errors])) / sizes
        if not (scores := least.max(axis=1)).min() > _CLEARLY:
            return False
        parents = points[np.argsort(scores)[:8]].repeat(10, axis=0)
        points = on_sphere(
            np.vstack([parents[::10], parents + spread * radius * random.standard_normal(parents.shape) / size**0.5])
        )
    return True
