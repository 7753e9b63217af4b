"""Results from a sheet that a person has filled in. They may have changed a setting, or be correcting a number."""

import math
from collections.abc import Sequence
from dataclasses import replace

from framesearch_app.errors import AlreadyToldError, InvalidError, NotToldError
from framesearch_app.records import BY_HAND, EarlierResult, SheetReceipt, SheetRow, TrialRecord
from framesearch_app.service import telling
from framesearch_app.service.step import Step
from framesearch_formats.wording import counted, spell

_ROUNDING = 1e-6  # A spreadsheet saves CSV with only the digits that it shows.


def tell_sheet(step: Step, rows: Sequence[SheetRow], may_replace: bool, only_check: bool) -> SheetReceipt:
    """All are stored, or none. With `only_check`, it raises `NotToldError` where it would store anything."""
    trials = step.stored.trials([row.trial_id for row in rows if row.trial_id is not None])
    if unknown := next((row for row in rows if row.trial_id not in (None, *trials)), None):
        fix = "If this is the right session, leave the id empty, and the row is added. Nothing was stored."
        raise InvalidError(f"session {step.stored.name!r} has no trial {unknown.trial_id}. {fix}", unknown.place)
    receipt, were_open, placeholders, to_correct = SheetReceipt(), set[int](), step.progress.placeholders, []
    corrections = step.stored.corrections()
    for row in rows:
        trial = trials.get(row.trial_id or 0)
        if trial and row.result is None and trial.stage == "open":
            receipt.still_open.append(trial.id)
        if not (trial and row.result):
            continue
        (run,) = telling.judged(step, [row.result])
        if trial.stage not in ("told", "added"):
            were_open |= {trial.id} if trial.stage == "open" else set()
            _record(step, trial, run, row.result, receipt)
            continue
        first = trial.corrects or trial.id
        versions = [*step.stored.trials([first]).values(), *(each for each in corrections if each.corrects == first)]
        # An old file may come again. With `may_replace`, though, it is meant to bring an old number back.
        standing = versions[-1:] if may_replace else versions
        if any(_is_same_run(run, each) and _numbers(run, step) == _numbers(each, step) for each in standing):
            receipt.repeated += 1
        else:
            to_correct.append((row, replace(run, corrects=first), versions[-1]))
    if to_correct and not (may_replace or only_check):
        raise AlreadyToldError([(row.place, old.corrects or old.id) for row, _, old in to_correct])
    for row, new, old in to_correct:
        _correct(step, new, old)
        receipt.replaced.append(new.corrects or 0)
        receipt.notes += [f"{row.place} is kept, but does not count: {new.unfit}"] * bool(new.unfit)
    own = telling.insert_new(step, [row.result for row in rows if row.result and row.trial_id is None])
    for trial in own.trials:
        trial.worker = BY_HAND
        receipt.notes += [f"a row with no id is kept, but does not count: {trial.unfit}"] * bool(trial.unfit)
    receipt.added = own.added
    if only_check and step.ledger.results:
        raise NotToldError(f"it has {counted(len(step.ledger.results), 'result')} that the session does not have")
    telling.follow(step, were_open, placeholders, has_excluded=bool(to_correct))
    return receipt


def _record(step: Step, trial: TrialRecord, run: TrialRecord, result: EarlierResult, receipt: SheetReceipt) -> None:
    if not _is_same_run(run, trial):
        asked, made = _settings(trial, step), _settings(run, step)
        changes = (
            f"{name} = {spell(value)}, not {spell(asked.get(name, 'none'))}"
            for name, value in made.items()
            if not _is_same(value, asked.get(name))
        )
        receipt.notes.append(f"{result.place} is stored as it was run, with {'; '.join(changes)}")
        with step.ledger.changing(trial):
            trial.x, trial.condition, trial.unfit, trial.derived = run.x, run.condition, run.unfit, None
        step.follower.drop()  # It is waiting for the point that it asked for.
    trial.worker = BY_HAND
    telling.record(step, trial, result.report)
    receipt.told.append(trial.id)
    if trial.unfit or trial.failed:
        fate = "is kept, but does not count" if trial.unfit else "is stored as failed"
        receipt.notes.append(f"{result.place} {fate}: {trial.unfit or trial.failed}")


def _correct(step: Step, new: TrialRecord, old: TrialRecord) -> None:
    with step.ledger.changing(old):
        old.excluded = True
    new.worker = BY_HAND
    step.ledger.insert(new)
    step.ledger.note_result(new)
    step.progress.revised_at = step.progress.evaluations


def _settings(trial: TrialRecord, step: Step) -> dict[str, bool | float | str]:
    condition = trial.condition or {"values": {}}
    names = {kind: name for kind in ("case", "fidelity") if (name := condition.get(kind))}
    return dict(zip(step.spec.variable_names, trial.x, strict=True)) | names | condition["values"]


def _is_same_run(one: TrialRecord, other: TrialRecord) -> bool:
    own, theirs = one.condition or {"values": {}}, other.condition or {"values": {}}
    pairs = [*zip(one.x, other.x, strict=True), *((own.get(kind), theirs.get(kind)) for kind in ("case", "fidelity"))]
    pairs += [(value, theirs["values"].get(name)) for name, value in own["values"].items()]
    return all(_is_same(*pair) for pair in pairs)


def _is_same(one: object, other: object) -> bool:
    are_reals = isinstance(one, float) and isinstance(other, float)
    return math.isclose(one, other, rel_tol=_ROUNDING) if are_reals else one == other  # type: ignore[arg-type]


def _numbers(trial: TrialRecord, step: Step) -> tuple[object, ...]:
    """What was measured. The spec's verdict on it may have changed."""
    told = () if step.spec.takes_outputs else (trial.residuals or trial.value, trial.constraints)
    return trial.outputs or {}, trial.told_as_failed, *told
