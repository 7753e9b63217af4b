"""What has changed since the page last asked."""

import time
from typing import Any

from framesearch_app.api.answers import Session
from framesearch_app.records import SessionRecord
from framesearch_app.store.store import Store

_NUMBERS_IN_A_PAGE = 300_000
_NUMBERS_BESIDE_X = 7
_LONGEST_COMMIT = 30.0  # Seconds. A session is stamped before its commit, so each overview overlaps the last.


def overview(store: Store, cursor: float) -> dict[str, Any]:
    """The sessions that changed, and the ids of all, from which the page learns of deletions."""
    now = time.time()
    changed, ids = store.sessions_changed_since(cursor)
    return {"now": now, "sessions": list(map(Session.of, changed)), "ids": ids, "cursor": now - _LONGEST_COMMIT}


def changes(store: Store, session: SessionRecord, cursor: int) -> dict[str, Any]:
    """The session, its open trials, and a page of the results that came after the cursor."""
    progress = session.progress
    page = max(1, _NUMBERS_IN_A_PAGE // (_NUMBERS_BESIDE_X + len(session.variable_names)))
    up_to = min(cursor + page, progress.last_position)
    results = store.result_columns(session.id, cursor, up_to)
    best = None
    if progress.best and progress.best["id"] in results["id"]:
        trials = store.trials(session.id, None, after=progress.best["id"] - 1, limit=1)
        best = next(({"residuals": trial.residuals, "constraints": trial.constraints} for trial in trials), None)
    return {
        "now": time.time(),
        "session": Session.of(session),
        "names": session.variable_names,
        "pending": [
            {"id": trial.id, "worker": trial.worker, "asked_at": trial.asked_at, "expires_at": trial.expires_at}
            for trial in store.pending_trials(session.id)
        ],
        "results": results,
        "best_outputs": best,
        "cursor": up_to,
        "more": up_to < progress.last_position,
    }
