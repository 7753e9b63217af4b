"""What the user is shown of designs: the answer case by case, and what the runs cost and saved."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ..optimizer import Best
from ..spec.reporting import reported_at, reported_of_design
from ..spec.results import limits_at
from .design import Design, joined
from .scheduler import Scheduler


def as_answer(scheduler: Scheduler, best: Best) -> Best:
    """Under noise, its runs are those of the latest replicate."""
    spec, truth = scheduler.spec, scheduler.truth
    design = _design_of(scheduler, best)
    last = design.last_run(truth)
    if not spec.cases:
        condition = spec.conditions.at(truth, 0)
        derived = spec.derived_at(best.x, condition) | reported_at(spec, best.x, last.outputs, condition)
        return replace(best, id=last.trial_id, outputs=last.outputs, derived=derived)
    cases = {case.name: design.at(truth)[place].outputs or {} for place, case in enumerate(spec.conditions.cases)}
    # One that rests on a case's values has none here.
    derived = {name: value for name, value in spec.derived_at(best.x).items() if value is not None}
    derived |= reported_of_design(spec, best.x, cases)
    for place, (name, outputs) in enumerate(cases.items()):
        cases[name] = outputs | reported_at(spec, best.x, outputs, spec.conditions.at(truth, place))
    return replace(
        best, id=last.trial_id, outputs=None, cases=cases, limits=_limits(scheduler, design), derived=derived
    )


def run_numbers(scheduler: Scheduler, best: Best) -> list[int]:
    """Of that answer's runs, in the order of the cases."""
    return [run.number for _, run in sorted(_design_of(scheduler, best).at(scheduler.truth).items())]


def summary_of(scheduler: Scheduler) -> dict[str, Any]:
    spec, plan = scheduler.spec, scheduler.plan
    costs, fidelities, in_use = plan.work.costs(spec), [], scheduler.best_stand_in()
    for place, each in enumerate(spec.conditions.fidelities):
        agreement, compared = plan.pace.agreements.get(place, (None, 0))
        figures = {"runs": int(plan.work.results[place]), "cost": float(costs[place])}
        is_used = place in (in_use, scheduler.truth)
        fidelities.append(
            {"name": each.name, **figures, "agreement": agreement, "compared": compared, "in_use": is_used}
        )
    designs = plan.dropped + sum(each.was_asked for each in plan.designs.values())
    return {
        "spent": plan.work.spent(spec),
        "in_full": designs * spec.conditions.case_count,
        "designs": designs,
        "checked": plan.answers.data.results,
        "fidelities": fidelities,
    }


def failing_cases(scheduler: Scheduler) -> list[str]:
    """Those that have failed in several designs and have never worked, while there is no answer."""
    if not scheduler.spec.cases or scheduler.answers.best:
        return []
    designs = scheduler.plan.designs.values()
    failures = Counter(case for design in designs for _, case in design.failures)
    runs = (each for design in designs for runs in design.runs.values() for each in runs.items())
    working = {case for case, run in runs if run.quantities is not None} if failures else set()
    failing = (case for case, count in failures.items() if count > 2 and case not in working)
    return [scheduler.spec.conditions.cases[case].name for case in failing]


def _design_of(scheduler: Scheduler, best: Best) -> Design:
    designs = (scheduler.plan.designs[key] for key in reversed(scheduler.at(best.x)))
    return next(each for each in designs if each.is_complete(scheduler.spec, scheduler.truth))


def _limits(scheduler: Scheduler, design: Design) -> list[dict[str, Any]]:
    """Each with the case in which it is worst, or None if no one case decides it."""
    spec, goal = scheduler.spec, scheduler.spec.design_goal
    outputs = joined(spec, design.table(spec, scheduler.truth), design.residuals(scheduler.truth))
    scope, limits = goal.scope(design.x, outputs), limits_at(spec.of_designs, design.x, outputs)
    for place, limit in enumerate(limits):
        own = [worst for worst in goal.worst_cases if worst.limit == place]
        sides = [worst for worst in own if worst.floor == 0] or own * (len(own) == 1)
        scores = [worst.sign * worst.term.at(scope) for worst in sides]
        limit["case"] = spec.conditions.cases[int(np.nanargmax(np.max(scores, axis=0)))].name if scores else None
    return limits
