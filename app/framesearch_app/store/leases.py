"""Changing leases without a turn at their session. The times here are readings of the lease clock."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, Connection, Update, case, literal, select, update

from framesearch_app.store.columns import IS_OPEN
from framesearch_app.store.schema import trials


def renew_leases(
    connection: Connection, session_id: int, worker: str, release: Sequence[int], lease: float | None, now: float
) -> list[int]:
    """Hand back some of a worker's trials and renew the rest, whose ids are returned."""
    is_held = (trials.c.session_id == session_id) & IS_OPEN & (trials.c.worker == worker)
    length = trials.c.lease if lease is None else literal(lease)
    connection.execute(_update(is_held).values(lease=length, expires_at=length + now))
    held = set(connection.scalars(select(trials.c.id).where(is_held)))
    for trial_id in held.intersection(release):
        connection.execute(_update(is_held & (trials.c.id == trial_id)).values(worker=None, lease=None, expires_at=0.0))
    return sorted(held.difference(release))


def postpone_leases(connection: Connection, condition: ColumnElement[bool], since: float, now: float) -> None:
    """Give the leases that ran at `since` the time from then until now, in which their workers were not heard."""
    postponed, renewed = trials.c.expires_at + (now - since), trials.c.lease + now
    expires_at = case((postponed < renewed, postponed), else_=renewed)
    connection.execute(_update(condition & IS_OPEN & (trials.c.expires_at > since)).values(expires_at=expires_at))


def _update(condition: ColumnElement[bool]) -> Update:
    # A row that a step is writing is being told or leased anew. Passing over it rules out a deadlock with that step.
    unlocked = select(trials.c.id).where(condition).with_for_update(skip_locked=True).correlate(None)
    return update(trials).where(trials.c.id.in_(unlocked))
