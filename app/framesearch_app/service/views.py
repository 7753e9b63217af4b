"""What follows from a spec's formulas for the people and programs who read a session. None of it is a trial's own."""

from dataclasses import replace
from typing import Any

from framesearch_app.errors import InvalidError
from framesearch_app.records import Derived, ShownTrial, TrialRecord
from framesearch_app.service.judging import Judge
from framesearch_app.service.origins import condition_of, derived_at, suits_formulas
from framesearch_engine.service_api import Optimizer, Spec, limits_at, reported_at


def about(spec: Spec) -> dict[str, Any]:
    """What a worker has to know of a spec that it cannot parse."""
    objectives = [
        {"name": each.title, "maximize": each.maximize, "worst": each.worst, "unit": each.unit(spec.units)}
        for each in spec.all_objectives
    ]
    has_formulas = spec.takes_outputs or spec.derived
    known = {
        "formulas": spec.formula_names if has_formulas else None,
        "notes": spec.notes,
        "objectives": objectives or None,
    }
    return known | ({"conditions": _conditions(spec)} if spec.conditions else {})


def _conditions(spec: Spec) -> dict[str, Any]:
    conditions = spec.conditions
    return {
        "cases": len(conditions.cases),
        "fidelities": [each.name for each in conditions.fidelities],
        "values": [each.name for each in conditions.variables],
        "optional": spec.optional_outputs,
    }


def state_of_the_front(optimizer: Optimizer) -> dict[str, Any] | None:
    """Under noise the trials alone do not show the front, so its estimates are stored too."""
    if (growth := optimizer.front_growth) is None or not optimizer.spec.noisy:
        return growth
    return growth | {"estimates": [{"x": one.x, "values": one.values, "errors": one.errors} for one in optimizer.front]}


def check_some_point_is_allowed(spec: Spec) -> None:
    if spec.goal.known_limits and (failure := Optimizer(**spec.to_json()).failure):
        raise InvalidError(failure, "constraints")


def limits_of(spec: Spec, trial: TrialRecord) -> list[dict[str, Any]]:
    """In the user's own units."""
    outputs: Any = trial.outputs or {}
    if not (spec.takes_outputs and suits_formulas(spec, trial.x) and (condition := condition_of(spec, trial))):
        return []
    return limits_at(spec, trial.x, outputs, condition)


def derived_with_outputs(spec: Spec, trial: TrialRecord) -> Derived:
    """One that was run with outdated placeholders has only those, since its outputs were not made with today's."""
    outputs: Any = trial.outputs
    if not (spec.goal.reported and suits_formulas(spec, trial.x) and (condition := condition_of(spec, trial))):
        return derived_at(spec, trial)
    return derived_at(spec, trial) | ({} if trial.outdated else reported_at(spec, trial.x, outputs, condition))


def shown(spec: Spec, trial: TrialRecord) -> ShownTrial:
    derived = derived_with_outputs(spec, trial) | (trial.outdated or {})
    if spec.takes_outputs and trial.outputs is not None:
        values: Any = [limit["value"] for limit in limits_of(spec, trial)]
        trial = replace(trial, residuals=Judge(spec, None).residuals_of(trial), constraints=values or None)
    return ShownTrial(trial, spec.variable_names, spec.sizes, derived)
