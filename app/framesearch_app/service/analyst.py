"""Analyses of stored sessions, made one at a time on a thread of their own, and kept until the session changes."""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

from framesearch_app.records import SessionRecord, TrialRecord
from framesearch_app.service.designs import past_runs
from framesearch_app.service.judging import Judge
from framesearch_app.service.threads import engine_threads
from framesearch_app.store.database import STORE_ERRORS
from framesearch_app.store.store import Store
from framesearch_engine.service_api import (
    Analysis,
    DesignOptimizer,
    Evidence,
    OutlookInWords,
    PastRuns,
    Result,
    Spec,
    analysis_of,
    blank_analysis,
    evidence_of,
    judge_outputs,
    outlook_in_words,
    parse_spec,
    violation_of,
)

log = logging.getLogger(__name__)
_MOST_KEPT = 16
_TRIALS_IN_A_PAGE = 500
_NUMBERS_IN_A_PAGE = 50_000  # Other threads wait while one is parsed.


class Analyst:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._thread = engine_threads(1, "analysis")
        self._kept: dict[int, tuple[object, Analysis]] = {}

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    async def in_turn(self, session: SessionRecord) -> Analysis:
        """However many are asked for, they take no thread that a worker's request needs."""
        if analysis := self._if_kept(session):
            return analysis
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._make, session)

    async def outlook(self, session: SessionRecord, runs: int | None) -> OutlookInWords:
        """It costs far less than the whole analysis."""

        def make() -> OutlookInWords:
            spec = parse_spec(session.spec)
            return outlook_in_words(spec, self._evidence(session, spec), runs)

        return await asyncio.get_running_loop().run_in_executor(self._thread, make)

    def _if_kept(self, session: SessionRecord) -> Analysis | None:
        state, analysis = self._kept.get(session.id, (None, None))
        return analysis if state == _state_of(session) else None

    def _make(self, session: SessionRecord) -> Analysis:
        if not (analysis := self._if_kept(session)):
            analysis = self._or_blank(session, parse_spec(session.spec))
            self._kept.pop(session.id, None)
            self._kept[session.id] = _state_of(session), analysis
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
        return analysis

    def _or_blank(self, session: SessionRecord, spec: Spec) -> Analysis:
        """A fault here must not take a run's summary and its report with it."""
        try:
            return analysis_of(spec, self._evidence(session, spec))
        except STORE_ERRORS:
            raise
        except Exception:
            log.exception("The analysis of session %s failed", session.name)
            blank = blank_analysis(spec, session.progress.evaluations)
            blank.notes = blank.findings = ["There is no analysis, through a fault of ours. The server's log has it."]
            return blank

    def _evidence(self, session: SessionRecord, spec: Spec) -> Evidence:
        if spec.conditions:
            return self._evidence_of_designs(session, spec)
        progress, best, rows = session.progress, session.progress.best or {}, list[tuple[Any, ...]]()
        page = 1 + _NUMBERS_IN_A_PAGE // (10 + len(session.variable_names) + spec.constraint_count)
        spent = 0
        for after in range(0, progress.last_position, page):
            found = self._store.judged_columns(session.id, after, min(after + page, progress.last_position))
            counts = list(accumulate((stage in ("told", "abandoned") for stage in found["stage"]), initial=spent))
            spent = counts[-1]
            violations = map(violation_of, found["constraints"])
            columns = found["id"], counts[1:], found["x"], found["value"], violations, found["values"]
            all_rows = zip(*columns, strict=True)
            standings = zip(all_rows, found["stage"], found["unfit"], found["excluded"], strict=True)
            rows += [
                row for row, stage, unfit, excluded in standings if not (unfit or excluded or stage == "withdrawn")
            ]
        ids, spents, points, values, violations_of_all, objectives = ([row[k] for row in rows] for k in range(6))

        def results_at(places: Sequence[int]) -> list[Result]:
            return [_result(spec, self._store.trials(session.id, None, ids[place] - 1, 1)[0]) for place in places]

        return Evidence(
            *(ids, spents, points, values, violations_of_all, results_at),
            best=ids.index(best["id"]) if best.get("id") in ids else None,
            evaluations=progress.evaluations,
            stop_reason=progress.stop_reason,
            estimate=best["value"] if "error" in best else None,
            objectives=objectives,
            revised_at=progress.revised_at,
            session=session.name,
        )

    def _evidence_of_designs(self, session: SessionRecord, spec: Spec) -> Evidence:
        progress, trials = session.progress, list[TrialRecord]()
        while page := self._store.trials(session.id, None, trials[-1].id if trials else 0, _TRIALS_IN_A_PAGE):
            trials += page
        ids = {trial.position: trial.id for trial in trials if trial.position}
        runs = [run for run in past_runs(spec, trials) if run.number]
        spent = dict(
            zip((run.number or 0 for run in runs), accumulate(int(run.id is not None) for run in runs), strict=True)
        )
        past = PastRuns(
            runs, converged=progress.stop_reason in ("converged", "stalled"), revised_at=progress.revised_at
        )
        evidence = evidence_of(DesignOptimizer.from_runs(spec, past), ids, spent)
        return replace(evidence, stop_reason=progress.stop_reason, session=session.name)


def _state_of(session: SessionRecord) -> object:
    progress = session.progress
    counts = progress.last_position, progress.edition, progress.revision, progress.excluded
    return session.created_at, counts, progress.stop_reason, progress.best


def _result(spec: Spec, trial: TrialRecord) -> Result:
    outputs: Any = trial.outputs
    if spec.takes_outputs:
        return judge_outputs(spec, trial.x, outputs)
    return Judge(spec, None).result_of(trial)
