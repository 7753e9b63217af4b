"""The objective along each variable through the best point, and the room that this leaves the variable."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Mask, Vector
from ..problem.variable import Value
from .axes import Axis
from .document import Room, RoomEnd, Slice
from .draft import Draft, Weight, listed
from .local import TRUSTED, Local, Prediction
from .site import Site

LOSS = 0.01  # Of the best value. A variable has room until the objective has lost this.
SLICE = 0.1  # In units. A slice goes this far each way, unless the room asks for more or much less.
_DISTANCES = 10 ** np.arange(-8, 1.01, 1 / 12)
_POINTS_EACH_WAY = 16
_NOTHING = 1e-7  # Of the objective's change across a slice. 1% of a best value that is less means nothing.


@dataclass(frozen=True, eq=False)
class Ray:
    """The prediction at rising distances along one variable, from the best point itself."""

    axis: Axis
    offsets: Vector
    prediction: Prediction

    @classmethod
    def at(cls, site: Site, local: Local, place: int, offsets: Vector) -> Self:
        """It goes to the nearest values on a grid."""
        axis = site.axes[place]
        if not axis.is_continuous:
            offsets = np.array([axis.offset(axis.value(offset)) for offset in offsets.tolist()])
        offsets = np.unique(np.append(offsets, 0.0))
        offsets = offsets[np.argsort(np.abs(offsets))]
        points = np.zeros((len(offsets), len(local.moving)))
        points[:, local.moving.index(place)] = offsets
        return cls(axis, offsets, local.at(points))

    @property
    def losses(self) -> Vector:
        return self.prediction.costs - self.prediction.costs[0]

    def trusted(self, negligible: float) -> int:
        """For how many of its points the objective is known."""
        return _leading(self.prediction.cost_errors <= TRUSTED * np.maximum.accumulate(abs(self.losses)) + negligible)


def add_slices(site: Site, draft: Draft) -> None:
    """And the rooms."""
    rays = {}
    for place in site.ordered:
        if local := model_along(site, place):
            extents = [(way, extent(site, local, place, way)) for way in (-1, 1)]
            rays[place] = [Ray.at(site, local, place, way * np.minimum(_DISTANCES, end)) for way, end in extents]
    known = (ray.losses[: ray.trusted(0.1 * LOSS * abs(site.cost))] for pair in rays.values() for ray in pair)
    largest = max((float(abs(losses[: np.searchsorted(_DISTANCES, SLICE)]).max()) for losses in known), default=0.0)
    is_zero = abs(site.cost) <= _NOTHING * largest
    allowed = LOSS * (largest if is_zero else abs(site.cost))
    has_room = site.table.is_feasible[site.place] and not is_zero
    for place, pair in rays.items():
        variable = draft.analysis.variables[place]
        ends = [_room_end(site, ray, way, allowed) for way, ray in zip((-1, 1), pair, strict=True)]
        if has_room and any(end.until != "unknown" or end.to != variable.value for end, _ in ends):
            variable.room = Room(lower=ends[0][0], upper=ends[1][0])
        reach = np.clip(SLICE, *(max(abs(offset) for _, offset in ends) * np.array([1.5, 10]))) or SLICE
        variable.slice = _slice(site, place, pair, reach if has_room else SLICE, allowed)
    if is_zero and rays:
        draft.say(Weight.DETAIL, "The best value is as good as 0, so 1% of it leaves no room to speak of.")
    elif has_room and (lacking := [site.axes[k].name for k in site.ordered if not draft.analysis.variables[k].room]):
        draft.say(Weight.DETAIL, f"The trials near the best point do not show the room of {listed(lacking)}.")


def model_along(site: Site, place: int) -> Local | None:
    return site.smooth if place in site.continuous else site.stepwise


def extent(site: Site, local: Local, place: int, way: int) -> float:
    """How far a model may be asked: no further than trials have gone, nor past failures with no success beyond."""
    places = site.differing_only_in(local.moving)
    offsets = site.offsets[places][:, local.moving]
    along, works = way * offsets[:, local.moving.index(place)], site.table.costs[places] < np.inf
    if not works.all():
        is_ahead = along > 0.7 * np.linalg.norm(offsets, axis=1)
        furthest = along[is_ahead & works].max(initial=0.0)
        if (along[is_ahead & ~works] > furthest).any():
            return float(furthest)
    return float(min(2 * along[works].max(), way * site.axes[place].ends[way > 0]))


def _room_end(site: Site, ray: Ray, way: int, allowed: float) -> tuple[RoomEnd, float]:
    """And its offset."""
    axis, prediction = ray.axis, ray.prediction
    # A column for the objective, and one for each side. Each passes 0 where the room ends.
    overs = np.column_stack([ray.losses - allowed, prediction.excesses - np.maximum(prediction.excesses[0], 0)])
    errors = np.column_stack([prediction.cost_errors, prediction.excess_errors])
    is_sharp = errors <= TRUSTED * np.abs(overs - overs[0])
    last = _leading(((overs <= -2 * errors) | (is_sharp & (overs <= 0))).all(axis=1) | (ray.offsets == 0)) - 1
    offset = float(ray.offsets[last])
    end = RoomEnd(to=_value(axis, offset), until="unknown")
    if last + 1 == len(overs):
        end.until = "bound" if abs(offset) >= abs(axis.ends[way > 0]) * (1 - 1e-9) else "unknown"
    elif (breaks := np.flatnonzero((overs[last + 1] > 0) & is_sharp[last + 1])).size:
        shares = overs[last, breaks] / (overs[last, breaks] - overs[last + 1, breaks])
        offset += axis.is_continuous * float(shares.min() * (ray.offsets[last + 1] - offset))
        side = int(breaks[shares.argmin()]) - 1
        limit = None if side < 0 else side_names(site)[side]
        end = RoomEnd(to=_value(axis, offset), until="limit" if limit else "objective", limit=limit)
    return end, offset


def side_names(site: Site) -> list[str]:
    spec = site.table.spec
    return [limit.name for limit in spec.goal.limits for _ in limit.sides] or spec.constraint_names


def _slice(site: Site, place: int, rays: list[Ray], reach: float, allowed: float) -> Slice | None:
    axis, local = site.axes[place], model_along(site, place)
    low, high = (float(ray.offsets[ray.trusted(TRUSTED * allowed) - 1]) for ray in rays)
    if not axis.is_continuous:
        reach = max(reach, *(abs(axis.offset(axis.stepped(steps))) for steps in (-3, 3)))
    if local is None or low == high:
        return None
    ends = max(low, -reach), min(high, reach)
    ray = Ray.at(site, local, place, np.concatenate([np.linspace(0, end, _POINTS_EACH_WAY + 1) for end in ends]))
    order = np.argsort(ray.offsets)
    x: list[Value] = [_value(axis, offset, is_short=False) for offset in ray.offsets[order].tolist()]
    starts_at = np.maximum(ray.prediction.excesses[0], 0) * site.table.is_feasible[site.place]
    return Slice(
        x=x,
        value=(site.table.sign * (site.cost + ray.losses[order])).tolist(),
        error=ray.prediction.cost_errors[order].tolist(),
        feasible=(ray.prediction.excesses[order] <= starts_at).all(axis=1).tolist(),
    )


def _value(axis: Axis, offset: float, is_short: bool = True) -> int | float:
    """A periodic variable's runs on past its bounds, so that the values stay in order."""
    number, period = axis.number(offset), axis.variable.period
    value = axis.value(offset) if is_short and offset not in axis.ends else axis.variable.nearest(number)
    return value + round((number - value) / period) * type(value)(period) if period else value


def _leading(holds: Mask) -> int:
    """For how many of the first entries."""
    return int(np.append(holds, False).argmin())
