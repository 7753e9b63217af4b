"""Whose files a session keeps."""

from functools import partial

from framesearch_app.records import SessionRecord
from framesearch_app.service.fronts import members
from framesearch_app.store.store import Store
from framesearch_engine.service_api import parse_spec

LATEST_FAILURES = 20
# In this order, they give way when room is needed. A candidate may yet turn out to be of the best design.
CANDIDATE, FAILURE, FRONT, BEST, SHARED = range(5)


def ranks(store: Store, session: SessionRecord, newcomer: int | None) -> dict[int | None, int]:
    """Of the trials that have files, and of one more, as far as their files are wanted. None is the black box."""
    spec, progress = parse_spec(session.spec), session.progress
    columns = store.design_columns if spec.conditions else store.objective_columns
    leading = dict.fromkeys(members(spec, progress, partial(columns, session.id)), FRONT)
    leading |= {progress.best["id"]: BEST} if progress.best else {}
    failures = store.files.latest_failures(session.id, LATEST_FAILURES) if progress.failed else ()
    # With cases or noise, a design is many runs, and only later runs show whether it is the best.
    has_many_runs = bool(spec.conditions.cases or spec.noisy)
    trials = store.files.trial_columns(session.id, [*filter(None, [newcomer]), *list(leading)[-5000:] * has_many_runs])
    points = {tuple(x): leading[id] for id, x in zip(trials["id"], trials["x"], strict=True) if id in leading}
    truth = spec.conditions.at(spec.conditions.truth, 0).fidelity
    found: dict[int | None, int] = {None: SHARED}
    for id, x, status, condition, excluded in zip(*trials.values(), strict=True):
        if id in leading:
            found[id] = leading[id]
        elif id in failures:
            found[id] = FAILURE
        elif has_many_runs and status == "done" and not excluded and (condition or {}).get("fidelity") == truth:
            if tuple(x) in points:
                found[id] = points[tuple(x)]
            elif progress.status == "running" or progress.pending:
                found[id] = CANDIDATE
    return found
