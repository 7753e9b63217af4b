"""A session's trials during one step, and what follows from them: the counts and the best."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any

from framesearch_app.records import Origin, Outputs, TrialRecord
from framesearch_app.service.designs import answer_document
from framesearch_app.service.judging import Judge, Rank, agreed_count, carry_over
from framesearch_app.service.views import derived_with_outputs, limits_of
from framesearch_app.store.stored_session import StepWriter, StoredSession
from framesearch_engine.service_api import Best, Spec

# A file that every run changes would give each result a setup of its own.
_MOST_SETUPS = 30
_MOST_REMARKS = 10


class Ledger:
    """Every change of a trial goes through here, and is stored by `write`."""

    def __init__(self, stored: StoredSession, spec: Spec) -> None:
        self.progress = stored.progress
        self.judge = Judge(spec, stored.progress.residual_count, stored.progress)
        self.new: list[TrialRecord] = []
        self.changed: dict[int, TrialRecord] = {}
        self.results: list[TrialRecord] = []  # Those that came in this step, in order.
        self._stored = stored
        self._rejudged: list[TrialRecord] = []
        self._new_best: TrialRecord | None = None

    def insert(self, trial: TrialRecord) -> None:
        self.new.append(trial)
        self.progress.count(trial)

    @contextmanager
    def changing(self, trial: TrialRecord) -> Iterator[None]:
        self.progress.count(trial, -1)
        yield
        self.progress.count(trial)
        self.changed[trial.id] = trial

    def note_origin(self, trial: TrialRecord, origin: Origin | None) -> None:
        """Call it before the trial is counted. A setup that was excluded stays so for the results that come later."""
        if origin is None:
            return
        progress, trial.setup = self.progress, origin.setup
        if origin.notes:
            progress.remarks = list(dict.fromkeys([*(progress.remarks or ()), *origin.notes]))[:_MOST_REMARKS]
        if origin.setup:
            setups = progress.setups = progress.setups or {}
            if origin.setup not in setups and len(setups) < _MOST_SETUPS:
                blank = {"files": None, "worker": trial.worker, "excluded": False, "results": 0, "counting": 0}
                setups[origin.setup] = blank
            if known := setups.get(origin.setup):
                known["files"] = known["files"] or origin.files
                trial.excluded |= known["excluded"]

    def note_result(self, trial: TrialRecord) -> None:
        trial.position = self.progress.last_position = self.progress.last_position + 1
        trial.lease = trial.expires_at = None
        self.results.append(trial)
        if trial.outputs:
            self._note_shapes(trial.outputs)
        self.progress.residual_count = self.judge.residual_count
        rank, best = self.judge.rank(trial), self.progress.best
        is_chosen = best is not None and "error" in best  # By the optimizer. No single result beats that.
        if rank and not is_chosen and (best is None or rank < self.judge.rank_of(best["value"], best["violation"])):
            self._set_best(trial, rank)

    def take_best(self, chosen: Best) -> None:
        """Under noise, and of a front, the optimizer says which point is best. Its trial is one of those there."""
        best, is_exact = self.progress.best, chosen.error is None
        if best is None or best["x"] != chosen.x or (is_exact and best["values"] != chosen.values):
            stored = (trial for trial in self._stored.results_at([chosen.x]) if trial.id not in self.changed)
            there = [each for each in (*stored, *self.changed.values(), *self.new) if each.x == chosen.x]
            there = [each for each in there if not is_exact or each.values == chosen.values]
            if not (ranked := [(trial, rank) for trial in there if (rank := self.judge.rank(trial))]):
                return
            self._set_best(*(min(ranked, key=lambda each: each[1]) if is_exact else ranked[-1]))
        believed = {name: getattr(chosen, name) for name in ("value", "values", "feasible", "error", "errors")}
        self.progress.best = (self.progress.best or {}) | believed

    def take_design(self, chosen: Best, last_position: int) -> None:
        """With cases or fidelities, the optimizer says which design is best. Its last run stands for it."""
        best, fields = self.progress.best or {}, answer_document(self.judge.spec, chosen)
        if best.get("position") != last_position:
            trial = next((each for each in self.results if each.position == last_position), None)
            self._set_best(trial or self._stored.trial_at(last_position), (0, 0))
        self.progress.best = (self.progress.best or {}) | fields | {"position": last_position}

    def settle_residual_count(self) -> bool:
        """Whether the results now agree on another count. If so, they must be judged again."""
        counts, before = self._stored.residual_counts(), self.judge.residual_count
        for trial in (*self.changed.values(), *self.new):
            if trial.residual_count and trial.position:
                counts[trial.position] = 0 if trial.excluded else trial.residual_count
        self._agree_on(counts)
        return self.judge.residual_count != before

    def revise(self, old: Spec) -> None:
        """Bring every trial from that spec to the judge's."""
        new = self.judge.spec
        dropped = [
            name for kind, names in old.conditions.kinds.items() if kind not in new.conditions.kinds for name in names
        ]
        if dropped:  # The black box used them.
            self.progress.placeholders = sorted({*(self.progress.placeholders or ()), *dropped})
        if new.conditions:
            self._agree_on({})
        elif new.takes_outputs:  # Its formulas may give another count of residuals.
            counts = {}
            for trial in self._stored.all_trials() if new.norm else ():
                carry_over(trial, [old, new])
                may_count = trial.outputs is not None and not (trial.excluded or trial.told_as_failed)
                if may_count and (residuals := self.judge.by_formulas(trial).residuals) is not None:
                    counts[trial.position] = len(residuals)
            self._agree_on(counts)
        self.judge_again([old, new])

    def judge_again(self, specs: Sequence[Spec] = ()) -> None:
        """Judge every trial anew, and find the best. After a revision, `specs` are the old one and the new."""
        untouched = (trial for trial in self._stored.all_trials() if trial.id not in self.changed)
        best: tuple[Rank, int, TrialRecord] | None = None
        self.progress.assumptions = None
        for trial in chain(untouched, [*self.changed.values()], self.new):
            before = _judgement(trial)
            self.progress.count(trial, -1)
            if specs and carry_over(trial, specs):
                self.changed[trial.id] = trial
                self._note_shapes(trial.outputs or {})
            self.judge.reconsider(trial)
            self.progress.count(trial)
            if _judgement(trial) != before and trial.id and trial.id not in self.changed:
                self._rejudged.append(replace(trial, residuals=None, outputs=None))  # They may be huge.
            if (rank := self.judge.rank(trial)) and trial.position and (not best or (rank, trial.position) < best[:2]):
                best = rank, trial.position, trial
        self.progress.best = self.progress.work = self.progress.front = self._new_best = None
        if best:
            self._set_best(best[2], best[0])
        self.progress.edition += 1

    def write(self, writer: StepWriter) -> None:
        writer.update_judgements(self._rejudged)
        writer.update_trials(self.changed.values())
        writer.insert_trials(self.new)
        best = self.progress.best
        if best and self._new_best and best["id"] != self._new_best.id:
            best["id"] = self._new_best.id  # An added result has had no id until now.
            writer.save_progress(self.progress, read_version=self.progress.version)

    def _agree_on(self, residual_counts: dict[Any, int]) -> None:
        in_order = (count for _, count in sorted(residual_counts.items()) if count)
        count = None if self.judge.spec.conditions else agreed_count(in_order)
        self.progress.residual_count = self.judge.residual_count = count

    def _note_shapes(self, outputs: Outputs) -> None:
        shapes = self.progress.output_shapes = self.progress.output_shapes or {}
        for name, value in outputs.items():
            known = shapes.setdefault(name, None)
            if isinstance(value, list):
                shapes[name] = max(len(value), known or 1)

    def _set_best(self, trial: TrialRecord, rank: Rank) -> None:
        self._new_best, spec = trial, self.judge.spec
        self.progress.best = {
            **{"id": trial.id, "x": trial.x, "value": trial.value, "feasible": trial.feasible, "violation": rank[0]},
            **{
                "outputs": trial.outputs,
                "derived": derived_with_outputs(spec, trial),
                "limits": limits_of(spec, trial),
            },
            **{"values": trial.values, "setup": trial.setup},
        }


def _judgement(trial: TrialRecord) -> tuple[object, ...]:
    numbers = trial.value, trial.values, trial.constraints, trial.residual_count
    return (
        trial.x,
        list(map(type, trial.x)),
        numbers,
        trial.feasible,
        trial.failed,
        trial.unfit,
        trial.derived,
        trial.outdated,
        (trial.condition, trial.design, trial.status),
    )
