"""The limits and bounds that the best point lies on, and what easing each would gain."""

import numpy as np

from ..arrays import Matrix
from ..spec.results import limits_at
from .balance import Balance
from .draft import Draft, Weight, listed
from .probes import probes_around
from .site import Site

_AGREED = 0.1  # A price is given if the draws are within this share of it.
_EXACTLY = 1e-6  # In units, or of a limit's size. With no model, only this counts as lying on it.


def add_standings(site: Site, draft: Draft) -> None:
    """What needs no model."""
    spec, analysis = draft.spec, draft.analysis
    for variable, axis in zip(analysis.variables, site.axes, strict=True):
        if axis.is_ordered and min(map(abs, axis.ends)) <= _EXACTLY:
            variable.at_bound = "lower" if -axis.ends[0] < axis.ends[1] else "upper"
    excesses = np.zeros(0) if site.result.constraints is None else site.result.constraints
    limits = limits_at(spec, site.x, site.result.outputs or {})
    values = [limit["value"] for limit in limits] or excesses.tolist()
    for constraint, value, sides in zip(analysis.constraints, values, site.table.sides, strict=False):
        constraint.value = value
        constraint.active = bool(min(sides) in site.table.equalities or excesses[list(sides)].max() >= -_EXACTLY)
        constraint.price = None if constraint.active or spec.objectives else 0.0
    for constraint, case in zip(analysis.constraints, site.table.evidence.deciding_cases, strict=False):
        constraint.case = case


def add_prices(site: Site, balance: Balance | None, draft: Draft) -> None:
    analysis, local = draft.analysis, site.sharp
    if balance and local:
        _price_limits(site, balance, draft)
        _price_bounds(site, balance, draft)
    unpriced = [each.name for each in analysis.constraints if each.active and each.price is None]
    bounds = (analysis.variables[place] for place in site.continuous)
    unpriced += [f"the {each.at_bound} bound of {each.name}" for each in bounds if each.at_bound and each.price is None]
    if unpriced and site.continuous:
        why = "the trials near it do not show what easing would gain"
        if analysis.progress.descending:
            why = "the search has not settled, so there is no price yet"
        else:
            draft.ask_for(probes_around(site))
        draft.say(Weight.GAP, f"The best point lies on {listed(unpriced)}, but {why}.")
    stepped = [each for k, each in enumerate(analysis.variables) if each.at_bound and k not in site.continuous]
    for each in stepped:
        draft.say(Weight.DETAIL, f"{each.name} is at its {each.at_bound} bound. It moves in steps, so it has no price.")


def _price_limits(site: Site, balance: Balance, draft: Draft) -> None:
    assert site.sharp
    limits = draft.spec.goal.limits
    for place, (constraint, sides) in enumerate(zip(draft.analysis.constraints, site.table.sides, strict=True)):
        if site.sharp.flags[list(sides)].any():
            constraint.active = constraint.price = None
            draft.say(Weight.DETAIL, f"{constraint.name} says only whether it is met, so it has no margin or price.")
            continue
        constraint.active = bool(constraint.active or balance.touches[list(sides)].any())
        constraint.price = _price(site, balance.pulls, sides) if constraint.active else 0.0
        if constraint.price:
            subject = limits[place].subject if limits else None
            name = subject.word if subject and subject.kind == "name" else None
            _say_price(draft, f"{constraint.name} holds the best point back", "its limit", name, constraint.price)


def _price_bounds(site: Site, balance: Balance, draft: Draft) -> None:
    size = len(site.continuous)
    for lower, place in enumerate(site.continuous, len(balance.touches) - 2 * size):
        variable, slope = draft.analysis.variables[place], site.axes[place].slope
        variable.at_bound = None  # The model knows better than the distance alone.
        for entry, way in ((lower, -1), (lower + size, 1)):
            if balance.touches[entry]:
                variable.at_bound = "lower" if way < 0 else "upper"
                variable.price = _price(site, balance.pulls, {entry: way / slope})
        if variable.price:
            lead = f"{variable.name} is held by its {variable.at_bound} bound"
            _say_price(draft, lead, "that", variable.name, variable.price)
        elif variable.price == 0:
            draft.say(Weight.DETAIL, f"{variable.name} is at its {variable.at_bound} bound; moving that would not pay.")


def _price(site: Site, pulls: Matrix | None, easings: dict[int, float]) -> float | None:
    """`easings` has how much each excess falls for one unit more on the right side."""
    if pulls is None:
        return None
    prices = -site.table.sign * pulls[:, list(easings)] @ list(easings.values())
    spread = np.sqrt(np.square(prices[1:] - prices[0]).mean())
    return float(prices[0]) + 0.0 if spread <= _AGREED * abs(prices[0]) else None


def _say_price(draft: Draft, lead: str, what: str, name: str | None, price: float) -> None:
    is_raised = (price > 0) == draft.spec.maximize
    move = f"{'raising' if is_raised else 'lowering'} {what} would {'raise' if draft.spec.maximize else 'lower'}"
    rate = f"{draft.amount(abs(price), draft.objective_name)} per {draft.unit(name) or 'unit'}"
    draft.say(Weight.PRICE, f"{lead}: {move} {draft.objective} by about {rate}.")
