"""What the engine works out for the page, which evaluates no formula itself."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from framesearch_app.dashboard.curves import Curves, spaced
from framesearch_app.records import Coordinate, Derived, TrialRecord
from framesearch_app.service.judging import Judge
from framesearch_app.service.origins import condition_of, suits_formulas
from framesearch_app.service.views import limits_of
from framesearch_engine.service_api import Condition, Scope, Spec

_POINTS_IN_AN_OUTLINE = 40


class Details:
    """Of one trial: what is too large or too slow to send for all.

    One that was run with outdated placeholders gets no limits and no fit, which would be worked out with today's.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._curves = cache(lambda case: Curves(spec, Condition(case)))

    def in_brief(self, trial: TrialRecord) -> dict[str, Any]:
        """Each constraint's value and margin."""
        if not self._spec.takes_outputs:
            return {"limits": [(value, -value) for value in trial.constraints or ()]}
        limits = limits_of(self._spec, trial) if trial.outputs is not None and not trial.outdated else []
        return {"limits": [(limit["value"], limit["margin"]) for limit in limits]}

    def in_full(self, trial: TrialRecord) -> dict[str, Any]:
        condition = condition_of(self._spec, trial)
        fit, scope = self._curves(condition and condition.case), _scope(self._spec, trial.x, trial.outputs, condition)
        curves = list(fit.at(scope)) if trial.outputs and condition and not trial.outdated else []
        lists = {name: each for name, each in (trial.outputs or {}).items() if isinstance(each, list)}
        are_drawn = curves and fit.cover_the_objective and all(curve["residuals"] for curve in curves)
        return self.in_brief(trial) | {
            "lists": {name: _outline(entries) for name, entries in lists.items()},
            "curves": curves,
            "residuals": None if are_drawn or trial.outdated else Judge(self._spec, None).residuals_of(trial),
        }


def limits_in(spec: Spec) -> list[dict[str, Any]]:
    """The constraints, in the order of a trial's `limits`, with those of their bounds that are fixed numbers."""
    if not spec.takes_outputs:
        return [{"name": name, "rule": name} for name in spec.constraint_names]
    described = []
    for limit in spec.goal.limits:
        subject = limit.subject.word if limit.subject.kind == "name" else limit.subject.text
        fixed = {side.sign: side.bound for side in limit.sides if side.bound.is_number and not side.bound.inputs}
        ends = {"lower" if sign < 0 else "upper": bound.at(Scope()) for sign, bound in fixed.items()}
        unit = spec.units.get(limit.name, spec.units.get(subject))
        described.append({"name": limit.name, "rule": limit.rule, "subject": subject, "unit": unit, **ends})
    return described


def derived_columns(spec: Spec, results: Mapping[str, Sequence[Any]]) -> dict[str, list[Any]]:
    """The derived formulas that are numbers, at each trial. A placeholder has the value that the trial was run with."""
    columns: dict[str, list[float | None]] = {name: [] for name in spec.derived}
    rows = zip(*(results[name] for name in ("x", "outputs", "outdated", "condition")), strict=True)
    for x, told, outdated, condition in rows if columns else ():
        scope = _scope(spec, x, told, condition_of(spec, TrialRecord(x, condition=condition)))
        values: Derived = {name: value for name in columns if isinstance(value := scope.get(name), float)}
        if outdated:
            values |= dict.fromkeys(_resting_on(spec, outdated)) | outdated
        for name, column in columns.items():
            column.append(values.get(name))
    return {name: column for name, column in columns.items() if column.count(None) < len(column)}


def _resting_on(spec: Spec, names: Collection[str]) -> set[str]:
    """These derived names, and all that are worked out from them."""
    found, mentions = set(names), spec.goal.mentions
    while more := {name for name in spec.derived.keys() - found if not found.isdisjoint(mentions[f"derived.{name}"])}:
        found |= more
    return found


def _scope(spec: Spec, x: list[Coordinate], outputs: Any, condition: Condition | None) -> Scope:
    if condition is None or not suits_formulas(spec, x):
        return Scope()
    return spec.goal_in(condition).partial_scope([*x, *condition.values.values()], outputs or {})


def _outline(entries: list[float | None]) -> dict[str, Any]:
    numbers = np.array([entry for entry in entries if entry is not None])
    least, most = (float(numbers.min()), float(numbers.max())) if len(numbers) else (None, None)
    return {"count": len(entries), "least": least, "most": most, "outline": spaced(numbers, _POINTS_IN_AN_OUTLINE)}
