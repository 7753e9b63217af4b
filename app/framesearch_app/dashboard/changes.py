"""What has changed since the page last asked."""

import time
from collections import defaultdict
from typing import Any

from framesearch_app.dashboard.details import derived_columns, limits_in
from framesearch_app.documents import Session
from framesearch_app.records import Outputs, SessionRecord
from framesearch_app.service.reader import Reader
from framesearch_engine.service_api import parse_spec
from framesearch_formats.wording import kind_of_failure

_LONGEST_COMMIT = 30.0  # Seconds. A session is stamped before its commit, so each overview overlaps the last.
_LATEST = 9  # So many results show whether evaluations are failing, and how long one takes.


def overview(read: Reader, cursor: float, only: str | None) -> dict[str, Any]:
    """The sessions that changed, the ids of all, from which the page learns of deletions, and the work on each."""
    now = time.time()
    since = cursor if cursor <= now else 0.0  # The clock may have stepped back.
    changed, ids = read.sessions_changed_since(since, only)
    pending, times = defaultdict(list), read.open_trial_times()
    for place, id in enumerate(times["session_id"]):
        pending[id].append({name: times[name][place] for name in ("worker", "asked_at", "expires_at")})
    return {
        "now": now,
        "sessions": list(map(Session.of, changed)),
        "ids": ids,
        "latest": {each.id: _latest(read, each) for each in changed if each.progress.status == "running"},
        "pending": {id: pending[id] for id in ids if id in pending},
        "cursor": now - _LONGEST_COMMIT,
    }


def _latest(read: Reader, session: SessionRecord) -> list[tuple[Any, ...]]:
    """Whether each of the latest results failed, when it was asked for and told, and by whom."""
    latest, last = list[tuple[Any, ...]](), session.progress.last_position
    position = max(0, last - _LATEST)
    while position < last:
        news = read.news(session, position)
        results, position = news.results, news.up_to
        failed = [reason and True for reason in results["failed"]]
        latest += zip(failed, results["asked_at"], results["told_at"], results["worker"], strict=True)
    return latest


def changes(read: Reader, session: SessionRecord, cursor: int) -> dict[str, Any]:
    """The session, its open trials, and a page of the results that came after the cursor."""
    news = read.news(session, cursor)
    results, limits = dict[str, Any](news.results), None
    results["kind_of_failure"] = [reason and kind_of_failure(reason) for reason in results["failed"]]
    if results["id"] or cursor == 0:  # A look that finds nothing new parses no spec.
        spec = parse_spec(session.spec)
        limits, results["derived"] = limits_in(spec), derived_columns(spec, results)
        results["outputs"] = [_without_lists(outputs) for outputs in results["outputs"]]
        if spec.conditions:
            results |= _as_designs(results)
    del results["outdated"], results["design"]
    return {
        "now": time.time(),
        "session": Session.of(session),
        "names": session.variable_names,
        "pending": [
            {"id": trial.id, "worker": trial.worker, "asked_at": trial.asked_at, "expires_at": trial.expires_at}
            for trial in news.open_trials
        ],
        "edition": session.progress.edition,
        "results": results,
        "best_files": read.best_files(session),
        "limits": limits,
        "estimates": (session.progress.front or {}).get("estimates") if results["id"] else None,
        "cursor": news.up_to,
        "more": news.up_to < session.progress.last_position,
    }


def _as_designs(results: dict[str, Any]) -> dict[str, Any]:
    """Only a design that was run in full has a value to plot and to rank. Its last run carries it."""
    verdicts = {
        name: [design and design[name] for design in results["design"]] for name in ("value", "values", "feasible")
    }
    return verdicts | {"own_value": results["value"]}


def _without_lists(outputs: Outputs | None) -> Outputs | None:
    return outputs and {name: each for name, each in outputs.items() if not isinstance(each, list)}
