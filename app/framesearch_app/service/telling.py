"""Results as they come in: told for a trial, or added at a point."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from framesearch_app.errors import UnknownTrialsError
from framesearch_app.records import WITHDRAWN, Derived, EarlierResult, Receipt, Report, Told, TrialRecord
from framesearch_app.service.live import LiveOptimizer
from framesearch_app.service.origins import carried_point
from framesearch_app.service.step import Step, field_at, refusal_at, refusing_bad_input
from framesearch_engine.service_api import InputError

_MOST_ADDED_ONE_BY_ONE = 200  # For more, a rebuild is quicker.


def tell(step: Step, results: Sequence[Told]) -> Receipt:
    receipt, judge, trials = Receipt(), step.ledger.judge, _trials_of(step, results)
    strays: list[EarlierResult] = []
    were_open: set[int] = set()
    placeholders = step.progress.placeholders
    for told in results:
        trial = trials.get(told.trial_id)
        x = told.x and _in_present_terms(step, told.x, (trial and trial.derived) or _derived_in(told.report))
        with refusing_bad_input(told.place):
            # As after a restore, which gives ids out again.
            if trial is None or (x is not None and (x != trial.x or _is_of_another_run(step, told.report, trial))):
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
                    strays.append(
                        EarlierResult(trial.x, _named_as(trial, judge.as_told(told.report, step.settings)), told.place)
                    )
            else:
                were_open |= {trial.id} if trial.stage == "open" else set()
                record(step, trial, judge.as_told(told.report, step.settings))
        receipt.trials.append(trial)
    receipt.trials += insert_new(step, strays).trials
    follow(step, were_open, placeholders)
    return receipt


def add(step: Step, results: Sequence[EarlierResult]) -> Receipt:
    """Record results that were not asked for, but for those that the session has.

    An open trial that was exported and filled in gets its result, or else it would be given out again.
    """
    placeholders, others, told = step.progress.placeholders, [], dict[int, TrialRecord]()
    results = [each for each in results if each.report.failed != WITHDRAWN]  # Never run, so not known to fail.
    known = step.stored.trials([each.open_as for each in results if each.open_as])
    for result in results:
        trial = known.get(result.open_as or 0)
        if trial and trial.stage == "open" and not result.excluded and _is_of(judged(step, [result])[0], trial):
            record(step, told.setdefault(trial.id, trial), result.report)
        else:
            others.append(result)
    receipt = insert_new(step, others)
    receipt.added, receipt.trials = receipt.added + len(told), [*told.values(), *receipt.trials]
    follow(step, set(told), placeholders, has_excluded=bool(receipt.excluded))
    return receipt


def _is_of(row: TrialRecord, trial: TrialRecord) -> bool:
    return (row.x, row.condition) == (trial.x, trial.condition)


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


def _in_present_terms(step: Step, x: list[Any], given: Derived | None) -> list[Any]:
    return x if len(x) == len(step.spec.variable_names) else carried_point(x, [*step.earlier_specs, step.spec], given)


def _derived_in(report: Report) -> Derived | None:
    return report.origin.derived if report.origin else None


def _is_of_another_run(step: Step, report: Report, trial: TrialRecord) -> bool:
    """A name that the spec no longer has may be that of the trial's own case, from before a revision."""
    conditions, own = step.spec.conditions, trial.condition or {}
    kinds = ("case", report.case, conditions.cases), ("fidelity", report.fidelity, conditions.fidelities)
    return any(name != own.get(kind) and any(each.name == name for each in known) for kind, name, known in kinds)


def _named_as(trial: TrialRecord, report: Report) -> Report:
    own = trial.condition or {}
    return replace(report, case=own.get("case"), fidelity=own.get("fidelity"))


def _has_no_numbers(trial: TrialRecord) -> bool:
    return trial.value is None and trial.residuals is None and not trial.outputs


def record(step: Step, trial: TrialRecord, report: Report) -> None:
    if trial.stage == "withdrawn":
        step.follower.drop()  # The optimizer has never counted it.
    with step.ledger.changing(trial):
        trial.stage, trial.told_at = "told", time.time()
        step.ledger.note_origin(trial, report.origin)
        step.ledger.judge.record(trial, report)
    step.ledger.note_result(trial)
    if trial.excluded or trial.outdated or (trial.unfit and trial.condition):
        step.follower.drop()  # It would take the point for one that fails.


def insert_new(step: Step, results: Sequence[EarlierResult]) -> Receipt:
    if not results:
        return Receipt()
    ledger, rows = step.ledger, judged(step, results)
    stored = step.stored.results_at([trial.x for trial in rows], [trial.value for trial in rows])
    known = [*(trial for trial in stored if trial.id not in ledger.changed), *ledger.results]
    new, to_exclude = _matched(rows, known, keeps_replicates=step.spec.noisy)
    for place in new:
        ledger.note_origin(rows[place], results[place].report.origin)
        ledger.insert(rows[place])
        ledger.note_result(rows[place])
    for trial in to_exclude:
        with ledger.changing(trial):
            trial.excluded = True
    return Receipt(added=len(new), trials=[rows[place] for place in new], excluded=[each.id for each in to_exclude])


def judged(step: Step, results: Sequence[EarlierResult]) -> list[TrialRecord]:
    judge, now, trials = step.ledger.judge, time.time(), {}
    # Those that must fit come first, so that one that was unfit before does not set the count of residuals.
    for index, result in sorted(enumerate(results), key=lambda entry: entry[1].report.keep_unfit or entry[1].excluded):
        point, report = result.point, result.report
        point = _in_present_terms(step, point, _derived_in(report)) if isinstance(point, list) else point
        try:
            trial = trials[index] = judge.place(point, report, report.keep_unfit or result.excluded)
            trial.told_at, trial.excluded = now, result.excluded
            judge.record(trial, replace(report, keep_unfit=True) if result.excluded else report)
        except InputError as error:
            raise refusal_at(result.place, error) from None
    return [trials[index] for index in range(len(trials))]


def _matched(
    rows: Sequence[TrialRecord], known: Iterable[TrialRecord], keeps_replicates: bool
) -> tuple[list[int], list[TrialRecord]]:
    """The places of the rows that are new, and the known results that an excluded row stands for.

    Each known result accounts for one equal row, if possible one that is excluded or not as it is. So a repeated
    import adds nothing, replicates all count, and an exclusion is never undone.
    """
    unclaimed: defaultdict[tuple[object, bool], list[TrialRecord]] = defaultdict(list)
    for trial in known:
        unclaimed[_result_key(trial), trial.excluded].append(trial)
    seen, unmatched = set(), []
    for place, row in enumerate(rows):
        key = _result_key(row), row.excluded
        if keeps_replicates or row.excluded or key not in seen:
            seen.add(key)
            if not (unclaimed.get(key) and unclaimed[key].pop()):
                unmatched.append((place, key))
    new, to_exclude = [], []
    for place, (numbers, is_excluded) in unmatched:
        if not (twins := unclaimed.get((numbers, not is_excluded))):
            new.append(place)
        elif (twin := twins.pop()) and is_excluded:
            to_exclude.append(twin)
    return new, to_exclude


def _result_key(trial: TrialRecord) -> tuple[object, ...]:
    numbers = (
        hash(repr([trial.residuals, sorted((trial.outputs or {}).items())])) if trial.value is None else trial.value
    )
    made_by = *sorted((trial.outdated or {}).items()), *map((trial.condition or {}).get, ("case", "fidelity"))
    return numbers, *(trial.values or ()), *trial.x, *(trial.constraints or ()), *made_by


def follow(step: Step, were_open: set[int], placeholders: list[str] | None, has_excluded: bool = False) -> None:
    """Pass the step's results on to the optimizer, or else leave it to be rebuilt.

    `placeholders` are those that were known to be used before. One more may overturn what was assumed.
    """
    ledger, progress = step.ledger, step.progress
    if any(trial.outputs for trial in ledger.results):
        step.settings.check("max_outputs", len(progress.output_shapes or ()), "outputs")
    may_recount = has_excluded or any(each.residual_count and (each.unfit or each.excluded) for each in ledger.results)
    has_learnt = placeholders != progress.placeholders and (progress.revision or progress.assumptions)
    if (may_recount and ledger.settle_residual_count()) or has_excluded or has_learnt:
        ledger.judge_again()
        step.follower.drop()
    if len(ledger.new) > _MOST_ADDED_ONE_BY_ONE:
        step.follower.drop()
    for trial in ledger.results if step.follower.live else ():
        # The optimizer has closed an abandoned trial, as failed.
        step.follower.do(partial(LiveOptimizer.tell if trial.id in were_open else LiveOptimizer.add, trial=trial))
