"""How much each variable changes the objective, when all are moved by the same share of their ranges."""

import numpy as np

from .draft import Draft, Weight, listed
from .probes import probes_around
from .site import Site
from .slices import Ray, extent, model_along

_MOVES = (0.1, 0.03, 0.01, 1e-3)  # In units. The longest that the trials support is taken.
_AGREED = 0.05  # The largest error of a share.
_MOST_OF_IT, _HARDLY = 0.8, 0.01


def add_importance(site: Site, draft: Draft) -> None:
    movable = [place for place, axis in enumerate(site.axes) if axis.is_choice or axis.is_ordered]
    for move in _MOVES:
        found = {place: change for place in movable if (change := _change(site, place, move))}
        found = {place: each for place, each in found.items() if np.isfinite(each).all()}
        total = sum(change for change, _ in found.values())
        found = {place: each for place, each in found.items() if each[1] <= _AGREED * total}
        if (total := sum(change for change, _ in found.values())) > 0 and found.keys() >= set(site.continuous):
            break
    else:
        draft.say(Weight.DETAIL, "The trials near the best point do not show how much each variable matters.")
        draft.ask_for(() if draft.analysis.progress.descending else probes_around(site))
        return
    for place, variable in enumerate(draft.analysis.variables):
        variable.importance = found[place][0] / total if place in found else None if place in movable else 0.0
    if lacking := [site.axes[place].name for place in movable if place not in found]:
        draft.say(Weight.DETAIL, f"No trial shows how much {listed(lacking)} matters, so the shares leave that out.")
    if len(found) > 1:
        _say(draft, {site.axes[place].name: change / total for place, (change, _) in found.items()}, move)


def _change(site: Site, place: int, move: float) -> tuple[float, float] | None:
    """The mean size of the changes both ways, and its error. A grid moves by a step or more, and a choice to any."""
    axis, found = site.axes[place], []
    if (axis.is_choice or _step(site, place) > move / 2) and not axis.is_continuous and (seen := _seen(site, place)):
        return seen
    if axis.is_choice or not (local := model_along(site, place)):
        return None
    move = min(max(move, _step(site, place)), max(map(abs, axis.ends)))
    for way in (-1, 1):
        if extent(site, local, place, way) >= move * (1 - 1e-9):
            ray = Ray.at(site, local, place, np.array([way * move]))
            found.append((abs(ray.losses[-1]), ray.prediction.cost_errors[-1]))
    return tuple(np.mean(found, axis=0).tolist()) if found else None


def _seen(site: Site, place: int) -> tuple[float, float] | None:
    """From the nearest trial at each next step or other choice, less what the continuous variables explain there."""
    local, costs = site.smooth, site.table.costs
    others = site.differing_only_in([place, *(local.moving if local else ())])
    others = others[(site.offsets[others, place] != 0) & (costs[others] < np.inf)]
    if not site.axes[place].is_choice:
        others = others[np.abs(site.offsets[others, place]) <= 1.01 * _step(site, place)]
    if not len(others) or site.table.spec.noisy:
        return None
    others = others[np.argsort(np.square(site.offsets[others][:, site.continuous]).sum(axis=1), kind="stable")]
    others = others[np.unique(site.offsets[others, place], return_index=True)[1]]
    if local is None:
        return float(np.abs(costs[others] - site.cost).mean()), 0.0
    without = local.at(site.offsets[others][:, local.moving])
    return float(np.abs(costs[others] - without.costs).mean()), float(without.cost_errors.mean())


def _step(site: Site, place: int) -> float:
    axis = site.axes[place]
    return max(abs(axis.offset(axis.stepped(way))) for way in (-1, 1))


def _say(draft: Draft, shares: dict[str, float], move: float) -> None:
    order = sorted(shares, key=lambda name: -shares[name])
    count = 1 + int(np.searchsorted(np.cumsum([shares[name] for name in order]), _MOST_OF_IT))
    chief = listed([f"{name} ({shares[name]:.0%})" for name in order[: min(count, 3)]])
    idle = [name for name in order if shares[name] < _HARDLY]
    rest = f", and hardly on {listed(idle)}" if idle else ""
    aside = " and limits aside" * any(each.active for each in draft.analysis.constraints)
    draft.say(Weight.IMPORTANCE, f"Near the best point{aside}, {draft.objective} depends most on {chief}{rest}.")
    draft.say(
        Weight.DETAIL, f"For its importance, each variable is moved by {move:.1%} of its range, or else its size."
    )
