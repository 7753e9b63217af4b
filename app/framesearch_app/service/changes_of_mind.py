"""What a user may change in a session: when it stops, which results count, what is tried next, and the spec."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from framesearch_app.errors import CannotReviseError, ConflictError, InvalidError, UnknownTrialError
from framesearch_app.records import Coordinate, QueuedPoint, TrialRecord, WishedPoint
from framesearch_app.service.live import LiveOptimizer
from framesearch_app.service.step import Step, refusing_bad_input
from framesearch_app.service.views import check_some_point_is_allowed
from framesearch_engine.service_api import (
    STOPPING_FIELDS,
    InputError,
    Spec,
    Variable,
    carried_over,
    check_revision,
    completed_point,
    parse_spec,
    read_point,
)
from framesearch_formats.numbers import parse_number
from framesearch_formats.wording import brief, spell


def update(step: Step, changes: dict[str, Any]) -> None:
    """Change the stopping fields, or `stopped`."""
    old, stopped = step.spec, changes.get("stopped")
    with refusing_bad_input():
        step.change_spec(parse_spec(old.to_json() | {name: changes[name] for name in changes if name != "stopped"}))
    step.follower.do(lambda live: live.update(changes))
    if step.spec.tolerance < old.tolerance:
        step.reopen()
    if stopped or (stopped is False and step.progress.stop_reason == "stopped"):
        step.progress.stop_reason = "stopped" if stopped else None


def set_excluded(step: Step, trial_id: int, excluded: bool) -> TrialRecord:
    ledger, best = step.ledger, step.progress.best
    if (trial := step.stored.trials([trial_id]).get(trial_id)) is None:
        raise UnknownTrialError(step.stored.name, trial_id)
    if trial.excluded == excluded:
        return trial
    if trial.stage == "open":
        raise ConflictError(f"trial {trial_id} has no result yet. Exclude it once it has one.")
    with ledger.changing(trial):
        trial.excluded = excluded
    count_has_changed = trial.residual_count and ledger.settle_residual_count()
    if count_has_changed or not excluded or (best and best["id"] == trial_id) or step.spec.conditions:
        ledger.judge_again()
    else:
        step.progress.edition += 1
    _start_over(step)
    return trial


def set_setup_excluded(step: Step, setup: str, excluded: bool) -> None:
    """All its results, and those that are yet to come."""
    ledger, known = step.ledger, step.progress.setups or {}
    if not (ids := step.stored.ids_with_setup(setup)):
        listed = f"Its setups are {', '.join(known)}." if known else "None of its results has one."
        raise InvalidError(f"session {step.stored.name!r} has no setup {brief(setup)}. {listed}", "setup")
    for trial in step.stored.trials(ids).values():
        with ledger.changing(trial):
            trial.excluded = excluded
    if setup in known:
        known[setup]["excluded"] = excluded
    if step.spec.norm:
        ledger.settle_residual_count()
    ledger.judge_again()
    _start_over(step)


def enqueue(step: Step, points: Sequence[WishedPoint]) -> int:
    """Queue those that are not queued, open or evaluated already, and return how many that is."""
    step.settings.check("max_queued", len(points), "points")
    wishes = [_read_wish(step, wished) for wished in points]
    waiting: list[QueuedPoint | TrialRecord] = [*step.stored.queue(), *step.stored.open_trials()]
    results = step.stored.results_at([wish.x for wish in wishes])
    if step.spec.conditions:  # A wish is for the whole design.
        waiting = [each for each in waiting if each.enqueued_as is not None]
        results = [trial for trial in results if trial.design]
    known = {tuple(each.x) for each in [*waiting, *(trial for trial in results if trial.counts and not trial.failed)]}
    # The best point, which fills in what a wish leaves out, may have changed since the request was first sent.
    wished_before = {frozenset(each.enqueued_as.items()) for each in waiting if each.enqueued_as is not None}
    new = []
    for wish in wishes:
        if tuple(wish.x) not in known and frozenset(wish.enqueued_as.items()) not in wished_before:
            known.add(tuple(wish.x))
            new.append(wish)
    step.settings.check("max_queued", step.progress.queued + len(new), "points")
    for wish in new:
        step.follower.do(partial(LiveOptimizer.enqueue, x=wish.x))
    if new:
        step.progress.queued += len(new)
        step.other_writes.append(lambda writer: writer.change_queue([], new))
    return len(new)


def withdraw(step: Step, point_id: int) -> None:
    """A point that is no longer in the queue is no error, so that the call can be repeated."""
    if points := [point for point in step.stored.queue() if point.id == point_id]:
        step.progress.queued -= 1
        step.other_writes.append(lambda writer: writer.change_queue(points, []))
        step.follower.drop()


def revise(step: Step, given: Spec) -> None:
    old, progress = step.spec, step.progress
    if given.name not in (None, old.name):
        raise InvalidError(f"is {given.name!r}, but a session keeps its name, {old.name!r}; leave it out", "name")
    new = parse_spec(given.to_json() | {"name": old.name, "seed": old.seed if given.seed is None else given.seed})
    if not (differences := old.differences(new)):
        update(step, {name: getattr(new, name) for name in STOPPING_FIELDS})
        step.change_spec(new)
        return
    try:
        if step.stored.last_trial_id() is not None or progress.queued:
            check_revision(old, new)
    except InputError as error:
        raise CannotReviseError(error.message, error.field) from None
    check_some_point_is_allowed(new)
    step.change_spec(new)
    step.ledger.revise(old)
    queue = step.stored.queue()
    carried = [replace(point, x=x) for point in queue if (x := _if_allowed(new, carried_over(point.x, [old, new])))]
    progress.queued, revision = len(carried), progress.revision
    progress.revision, progress.remarks = revision + 1, None
    step.other_writes.append(lambda writer: writer.change_queue(queue, carried))
    step.other_writes.append(lambda writer: writer.keep_earlier_spec(revision, old.to_json()))
    if not all(difference.what.startswith("units.") for difference in differences):
        step.reopen()
        progress.revised_at = progress.evaluations
    _start_over(step)


def _start_over(step: Step) -> None:
    step.follower.drop()
    if step.has_another_best:  # The search has been looking around the wrong point.
        step.progress.revised_at = step.progress.evaluations
    step.progress.fault = None  # The change may have removed its cause.


def _if_allowed(spec: Spec, x: list[Coordinate]) -> list[Coordinate] | None:
    try:
        return read_point(spec, x)
    except InputError:
        return None


def _read_wish(step: Step, wished: WishedPoint) -> QueuedPoint:
    spec, point, best = step.spec, wished.point, step.progress.best
    if isinstance(point, dict):
        variables = dict(zip(spec.variable_names, spec.all_variables, strict=True))
        point = {
            name: _as_typed(variables[name], value) if name in variables else value for name, value in point.items()
        }
    with refusing_bad_input(wished.place):
        x = completed_point(spec, point, best["x"] if best else None)
    values = dict(zip(spec.variable_names, x, strict=True))
    return QueuedPoint(x, {name: values[name] for name in point} if isinstance(point, dict) else values)


def _as_typed(variable: Variable, value: object) -> object:
    """A value may be text, as it is on a command line."""
    if not isinstance(value, str):
        return value
    number = parse_number(value.strip())
    spelt = [choice for choice in variable.choices or () if spell(choice) == value]
    return spelt[0] if spelt else value if number is None else number
