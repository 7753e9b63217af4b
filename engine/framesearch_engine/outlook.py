"""How much the next results are likely to gain. The analysis and the stopping rule both ask here, so they agree.

Two things show that more is to be had: the best value has improved lately, or it stands well ahead of the runners-up,
as it does until the search has closed in on it (compare de Haan, 1981). Their weights are fitted to the tuning half of
the benchmark `outlook`, and must be checked there whenever a method changes.
"""

import math

import numpy as np
from pydantic import BaseModel, Field

from .arrays import Vector
from .data.front import growth
from .data.trail import Trail
from .problem.formulas import parse_formula
from .spec import Spec

USUAL_RUNS = 10  # Times n + 1.
_LEAST_RUNS = 3  # Times n + 1. Before that a search has hardly left its start.
_LEAST_VALUES = 3  # Fewer different values give no scale for a gain.
_LATELY, _GAIN_WEIGHT = 0.2, 4.0  # A share of the evaluations so far, and how much their gain counts.
_RUNNERS_UP, _LEAD_WEIGHT = 0.1, 80.0  # A share of the results, and how much the lead counts after n + 1 evaluations.
_GROWTH_LATELY, _GROWTH_WEIGHT = 0.5, 2.0  # The same as for the gain, for a front, which has no runners-up.
_MEAN = 0.3  # The mean gain, as a share of the bound.


class Outlook(BaseModel, frozen=True):
    """Gains are in the objective's units, or with several objectives shares of the hypervolume."""

    runs: int = Field(description="How many more results it looks ahead.")
    expected: float = Field(description="By how much they are expected to improve the best value.")
    bound: float = Field(description="They improve it by more only one time in ten.")


def outlook_of(spec: Spec, trail: Trail, runs: int | None = None, stop_reason: str | None = None) -> Outlook | str:
    """Or a sentence that says why there is none."""
    runs = runs or USUAL_RUNS * trail.size
    if stop_reason == "exhausted":
        return Outlook(runs=runs, expected=0, bound=0)
    if stop_reason == "unbounded":
        return "There is no outlook, since the value improves without limit."
    if (missing := _LEAST_RUNS * trail.size - trail.searched) > 0:
        return f"It is too early to say what more evaluations would gain. The outlook needs {missing} more."
    if len(recent := np.unique(trail.values[trail.is_recent], axis=0)) < _LEAST_VALUES:
        return "Too few feasible results with different values have come to say what more evaluations would gain."
    if spec.objectives:
        reach, most = _GROWTH_WEIGHT * _growth(trail, np.array(spec.worst)), 1.0
    else:
        best = trail.front().item()
        gain = trail.front(math.ceil(_LATELY * trail.searched)).item() - best
        lead = recent[math.ceil(_RUNNERS_UP * (len(recent) - 1))].item() - best
        reach = _GAIN_WEIGHT * gain + _LEAD_WEIGHT * lead * (trail.size / trail.searched)
        most = best - _floor(spec)
    # If all results were alike in chance, this share of the time the best of them would be among the new ones.
    bound = min(reach * (runs / (runs + trail.searched)), most)
    return Outlook(runs=runs, expected=_MEAN * bound, bound=bound)


def has_settled(spec: Spec, trail: Trail) -> bool:
    if not spec.min_gain:
        return False
    outlook = outlook_of(spec, trail)
    return isinstance(outlook, Outlook) and outlook.bound < spec.min_gain


def _floor(spec: Spec) -> float:
    """What the value cannot fall below, with its sign turned if it is maximized."""
    if spec.norm or not isinstance(spec.objective, str):
        return 0 if spec.norm in ("l1", "linf", "squares") and not spec.maximize else -math.inf
    node = parse_formula(spec.objective)
    while node.calls("case_mean", "case_min", "case_max"):
        node = node.parts[0]
    if spec.maximize:
        return -1 if node.calls("nse", "kge") else -math.inf
    return 0 if node.calls("rmse") else -math.inf


def _growth(trail: Trail, worst: Vector) -> float:
    before, now = trail.front(math.ceil(_GROWTH_LATELY * trail.searched)), trail.front()
    # A front of one point has no span of its own to measure a gain by.
    least_span = 1e-5 * np.median(trail.values[trail.is_recent] - now.min(axis=0), axis=0) + 1e-100
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(growth(before, now, worst, least_span), nan=1.0))
