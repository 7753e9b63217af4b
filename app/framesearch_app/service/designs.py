"""Sessions with cases or fidelities. A trial is one run there, and only the optimizer joins runs into designs."""

from collections.abc import Iterable, Iterator
from typing import Any

from framesearch_app.records import TrialRecord
from framesearch_app.service.judging import Judge
from framesearch_app.service.origins import condition_of
from framesearch_engine.service_api import Best, PastRun, Result, Spec


def past_runs(spec: Spec, trials: Iterable[TrialRecord]) -> list[PastRun]:
    """The results in the order in which they came, and then the open trials."""
    return sorted(_past_runs(spec, trials), key=lambda run: (run.number is None, run.number or run.id or 0))


def _past_runs(spec: Spec, trials: Iterable[TrialRecord]) -> Iterator[PastRun]:
    judge = Judge(spec, None)
    for trial in trials:
        if trial.stage != "withdrawn":
            condition = None if trial.unfit and trial.stage == "open" else condition_of(spec, trial)
            result = judge.result_of(trial) if trial.counts else None
            is_users = trial.enqueued_as is not None
            yield PastRun(trial.engine_id, trial.x, condition, trial.position, result, trial.seconds, is_users)


def verdict_document(verdict: Result) -> dict[str, Any]:
    """As `TrialRecord.design` has it."""
    feasible = None if verdict.value is None else verdict.feasible
    return {"value": verdict.value, "values": verdict.values, "feasible": feasible, "failed": verdict.failed}


def answer_document(spec: Spec, best: Best) -> dict[str, Any]:
    """The fields of a session's best that its last run does not have."""
    fields = {name: getattr(best, name) for name in ("value", "values", "feasible", "error", "errors")}
    if not spec.cases:
        return fields
    return fields | {"outputs": None, "cases": best.cases, "limits": best.limits, "derived": best.derived}
