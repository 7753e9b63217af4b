"""A session's trials as CSV, a page at a time, so that memory does not grow with the session."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

from framesearch_app.records import SessionRecord, TrialRecord, TrialStatus
from framesearch_app.store.store import Store
from framesearch_engine.spec import parse_spec
from framesearch_formats.cells import guarded

_CELLS_IN_A_PAGE = 50_000
# A spreadsheet may be set to split at semicolons or tabs, and a formula could then start in the middle of our cell.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def export_csv(store: Store, session: SessionRecord, status: TrialStatus | None) -> Iterator[bytes]:
    """The database is read once at the call, so that its loss can still be answered with an error."""
    constraint_names = parse_spec(session.spec).constraint_names
    residual_count = store.residual_count(session)
    header = [
        *("id", "status", *session.variable_names, "value", *constraint_names),
        *("feasible", "failed", "worker", "asked_at", "told_at"),
        *(f"residual_{number}" for number in range(1, residual_count + 1)),
    ]

    def pages() -> Iterator[bytes]:
        # Excel reads UTF-8 only after a byte-order mark, which trips simpler programs: so only where it is needed.
        mark = "" if str(session.spec).isascii() else "\ufeff"
        yield (mark + _line(header)).encode()
        after = 0
        while trials := store.trials(session.id, status, after, max(1, _CELLS_IN_A_PAGE // len(header))):
            yield "".join(_line(_row(trial, len(constraint_names), residual_count)) for trial in trials).encode()
            after = trials[-1].id

    return pages()


def _row(trial: TrialRecord, constraint_count: int, residual_count: int) -> list[object]:
    constraints: Sequence[float | None] = trial.constraints or [None] * constraint_count
    residuals: Sequence[float | None] = trial.residuals or [None] * residual_count
    return [
        *(trial.id, trial.status, *trial.x, trial.value, *constraints),
        *(trial.feasible, trial.failed, trial.worker, _time(trial.asked_at), _time(trial.told_at)),
        *residuals[:residual_count],
    ]


def _line(values: Iterable[object]) -> str:
    return ",".join(map(_cell, values)) + "\r\n"


def _cell(value: object) -> str:
    if isinstance(value, str):
        text = guarded(value)
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
    return "" if value is None else repr(value).lower()


def _time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
