"""Results as they come in: told for a trial, or added at a point."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from framesearch_app.errors import UnknownTrialsError
from framesearch_app.records import EarlierResult, Receipt, Report, Told, TrialRecord
from framesearch_app.service.live import LiveOptimizer
from framesearch_app.service.step import Step, field_at, refusal_at, refusing_bad_input
from framesearch_engine import InputError
from framesearch_engine.revision import carried_over

_MOST_ADDED_ONE_BY_ONE = 200  # For more, a rebuild is quicker.


def tell(step: Step, results: Sequence[Told]) -> Receipt:
    receipt, judge, trials = Receipt(), step.ledger.judge, _trials_of(step, results)
    strays: list[EarlierResult] = []
    were_open: set[int] = set()
    for told in results:
        trial, x = trials.get(told.trial_id), told.x and _in_present_terms(step, told.x)
        with refusing_bad_input(told.place):
            if trial is None or (x is not None and x != trial.x):  # As after a restore, which gives ids out again.
                receipt.misplaced.append(told.trial_id)
                report = replace(judge.as_told(told.report, step.settings), keep_unfit=True)
                strays.append(EarlierResult(x or [], report, told.place))
                continue
            if trial.stage in ("told", "added"):
                receipt.already_told.append(trial.id)
                if (
                    told.report.keep_unfit
                    and (told.report.has_numbers or told.report.outputs)
                    and _has_no_numbers(trial)
                ):
                    strays.append(EarlierResult(trial.x, judge.as_told(told.report, step.settings), told.place))
            else:
                were_open |= {trial.id} if trial.stage == "open" else set()
                _record(step, trial, judge.as_told(told.report, step.settings))
        receipt.trials.append(trial)
    receipt.trials += _insert_new(step, strays)
    _follow(step, were_open)
    return receipt


def add(step: Step, results: Sequence[EarlierResult]) -> Receipt:
    """Record results that were not asked for, but for those that the session has."""
    new = _insert_new(step, results)
    _follow(step, set())
    return Receipt(added=len(new), trials=new)


def _trials_of(step: Step, results: Sequence[Told]) -> dict[int, TrialRecord]:
    trials = step.stored.trials([told.trial_id for told in results])
    if unknown := [told for told in results if told.trial_id not in trials]:
        # A restore takes away the last ids. Those of a deleted namesake come before the first.
        last = step.stored.last_trial_id()
        unknown = [told for told in unknown if told.x is None or last is None or told.trial_id < last]
    if unknown:
        ids = list(dict.fromkeys(told.trial_id for told in unknown))
        raise UnknownTrialsError(step.stored.name, ids, field_at(unknown[0].place, "id") or "id")
    return trials


def _in_present_terms(step: Step, x: list[Any]) -> list[Any]:
    return x if len(x) == len(step.spec.variable_names) else carried_over(x, [*step.earlier_specs, step.spec])


def _has_no_numbers(trial: TrialRecord) -> bool:
    return trial.value is None and trial.residuals is None and not trial.outputs


def _record(step: Step, trial: TrialRecord, report: Report) -> None:
    if trial.stage == "withdrawn":
        step.follower.drop()  # The optimizer has never counted it.
    with step.ledger.changing(trial):
        trial.stage, trial.told_at = "told", time.time()
        step.ledger.judge.record(trial, report)
    step.ledger.note_result(trial)


def _insert_new(step: Step, results: Sequence[EarlierResult]) -> list[TrialRecord]:
    if not results:
        return []
    judge, now, trials = step.ledger.judge, time.time(), {}
    # Those that must fit come first, so that one that was unfit before does not set the count of residuals.
    for index, result in sorted(enumerate(results), key=lambda entry: entry[1].report.keep_unfit or entry[1].excluded):
        point = _in_present_terms(step, result.point) if isinstance(result.point, list) else result.point
        try:
            trial = trials[index] = judge.place(point, result.report.keep_unfit or result.excluded)
            judge.record(trial, replace(result.report, keep_unfit=True) if result.excluded else result.report)
        except InputError as error:
            raise refusal_at(result.place, error) from None
        trial.told_at, trial.excluded = now, result.excluded
    stored = step.stored.results_at([trial.x for trial in trials.values()], [trial.value for trial in trials.values()])
    known, new = set(map(_result_key, [*stored, *step.ledger.results])), []
    for trial in map(trials.__getitem__, range(len(trials))):
        if (key := _result_key(trial)) not in known:
            known.add(key)
            step.ledger.insert(trial)
            step.ledger.note_result(trial)
            new.append(trial)
    return new


def _result_key(trial: TrialRecord) -> tuple[object, ...]:
    numbers = (
        hash(repr([trial.residuals, sorted((trial.outputs or {}).items())])) if trial.value is None else trial.value
    )
    return numbers, *(trial.values or ()), *trial.x, *(trial.constraints or ())


def _follow(step: Step, were_open: set[int]) -> None:
    """Pass the step's results on to the optimizer, or else leave it to be rebuilt."""
    ledger = step.ledger
    if any(trial.outputs for trial in ledger.results):
        step.settings.check("max_outputs", len(step.progress.output_shapes or ()), "outputs")
    if any(trial.residual_count and (trial.unfit or trial.excluded) for trial in ledger.results) and (
        ledger.settle_residual_count()
    ):
        ledger.judge_again()
        step.follower.drop()
    if len(ledger.new) > _MOST_ADDED_ONE_BY_ONE:
        step.follower.drop()
    for trial in ledger.results if step.follower.live else ():
        # The optimizer has closed an abandoned trial, as failed.
        step.follower.do(partial(LiveOptimizer.tell if trial.id in were_open else LiveOptimizer.add, trial=trial))
