"""Trials as they go out, and the leases under which workers hold them."""

import time
from dataclasses import asdict
from functools import partial

from framesearch_app.records import WITHDRAWN, QueuedPoint, Report, Stage, TrialRecord, Wanted
from framesearch_app.service.live import LiveOptimizer
from framesearch_app.service.step import Step

_MOST_LAPSES = 3
_ABANDONED = "its lease ran out three times: this point may be what kills its workers"
_LONGEST_ASK = 20.0  # Seconds of computing after which an ask answers with the trials that it has.


def ask(step: Step, wanted: Wanted, arrived_at: float) -> list[TrialRecord]:
    """The worker's own open trials, then those that no one holds, then new ones. None without an optimizer.

    Leases are judged as of the ask's arrival: a result that came since may be waiting just behind it.
    """
    if not step.follower.do(lambda live: not live.optimizer.done) or (step.spec.conditions and not wanted.knows_cases):
        return []
    given = _reclaim(step, wanted, arrived_at) if step.progress.pending else []
    given += _new_trials(step, wanted.count - len(given))
    now, time_of_day = step.clock.now(), time.time()
    for trial in given:
        # A worker that tops up its batch is still at work on the trials that it holds. Any other starts afresh.
        is_held = wanted.worker is not None and trial.worker == wanted.worker and (trial.expires_at or 0.0) > arrived_at
        if not (is_held and wanted.count > 1):
            trial.asked_at = time_of_day
        trial.worker, trial.lease, trial.expires_at = wanted.worker, wanted.lease, now + wanted.lease
    return given


def _new_trials(step: Step, count: int) -> list[TrialRecord]:
    deadline, trials = time.monotonic() + _LONGEST_ASK, list[TrialRecord]()
    queue = step.stored.queue(count) if step.progress.queued else []
    taken: list[QueuedPoint] = []
    while len(trials) < count and time.monotonic() < deadline and (asked := step.follower.do(LiveOptimizer.ask)):
        condition = step.spec.conditions.named(asked.case, asked.fidelity)
        trials.append(
            TrialRecord(
                list(asked.x), engine_id=asked.id, condition=asdict(condition) if step.spec.conditions else None
            )
        )
        step.ledger.insert(trials[-1])
        # The optimizer has the same queue.
        if queue and (live := step.follower.live) and live.optimizer.queued < step.progress.queued - len(taken):
            taken.append(queue.pop(0))
            trials[-1].enqueued_as = taken[-1].enqueued_as
    if taken:
        step.progress.queued -= len(taken)
        step.other_writes.append(lambda writer: writer.change_queue(taken, []))
    return trials


def _reclaim(step: Step, wanted: Wanted, now: float) -> list[TrialRecord]:
    ledger = step.ledger
    # The database does not know yet of the results that this step has recorded.
    claimable = [trial for trial in step.stored.claimable(wanted.worker, now) if trial.id not in ledger.changed]
    claimable.sort(key=lambda trial: (wanted.worker is None or trial.worker != wanted.worker, trial.id))
    given: list[TrialRecord] = []
    for trial in claimable:
        if len(given) == wanted.count:
            break
        ledger.changed[trial.id] = trial
        if trial.lease is not None and (trial.expires_at or 0.0) <= now:
            trial.lapses += 1
            step.lapsed.append((trial, trial.worker))
        if trial.unfit:
            _give_up(step, trial, "withdrawn", WITHDRAWN)
            step.follower.drop()
        elif trial.lapses >= _MOST_LAPSES:
            _give_up(step, trial, "abandoned", _ABANDONED)
            step.follower.do(partial(LiveOptimizer.tell, trial=trial))
        else:
            given.append(trial)
    return given


def _give_up(step: Step, trial: TrialRecord, stage: Stage, reason: str) -> None:
    with step.ledger.changing(trial):
        trial.stage = stage
        step.ledger.judge.record(trial, Report(None, failed=reason))
    step.ledger.note_result(trial)
