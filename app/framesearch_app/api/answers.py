"""The documents that the routes answer with."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, Self

from fastapi import Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from framesearch_app.records import Coordinate, Progress, SessionRecord, SessionStatus, TrialRecord, TrialStatus
from framesearch_app.service.service import Exchange

_STOP_REASON = "converged, budget, target, stopped, exhausted, unbounded or failed; null while it runs."


class Best(BaseModel):
    """The best result so far. A feasible point beats any other."""

    id: int = Field(description="Its trial.")
    x: list[Coordinate]
    params: dict[str, Coordinate]
    value: float
    feasible: bool

    @classmethod
    def of(cls, progress: Progress, names: Sequence[str]) -> Self | None:
        best = progress.best
        return None if best is None else cls(**best, params=_params(names, best["x"]))


class Session(BaseModel):
    """An optimization run."""

    id: int = Field(description="Never reused, even when the name is.")
    name: str
    status: SessionStatus
    stop_reason: str | None = Field(description=_STOP_REASON)
    evaluations: int = Field(description="Trials that were asked for and have a result, failed or not.")
    pending: int = Field(description="Trials that have no result yet.")
    failed: int = Field(description="Failed trials, added ones included.")
    added: int = Field(description="Results that were not asked for. They cost none of the budget.")
    best: Best | None
    spec: dict[str, Any] = Field(description="With its seed and its current stopping fields.")
    created_at: datetime
    updated_at: datetime

    @classmethod
    def of(cls, session: SessionRecord, **more: Any) -> Self:
        progress = session.progress
        return cls(
            id=session.id,
            name=session.name,
            status=progress.status,
            stop_reason=progress.stop_reason,
            evaluations=progress.evaluations,
            pending=progress.pending,
            failed=progress.failed,
            added=progress.added,
            best=Best.of(progress, session.variable_names),
            spec=session.spec,
            created_at=datetime.fromtimestamp(session.created_at, UTC),
            updated_at=datetime.fromtimestamp(progress.updated_at, UTC),
            **more,
        )


class SessionAfterImport(Session):
    """The session, and what became of the rows."""

    imported: int
    skipped: int = Field(description="Rows that the session already had, and rows with no result yet.")


class SessionPage(BaseModel):
    """Sessions, oldest first."""

    sessions: list[Session]
    next: int | None = Field(description="The `after` of the next page; null on the last.")


class OpenTrial(BaseModel):
    """A point to evaluate."""

    id: int
    x: list[Coordinate] = Field(description="In the order of the variables.")
    params: dict[str, Coordinate] = Field(description="The same values, by name.")


class Trial(OpenTrial):
    """A point and what is known of it."""

    status: TrialStatus
    value: float | None
    residuals: list[float] | None
    constraints: list[float] | None
    feasible: bool | None
    failed: str | None = Field(description="Why it failed.")
    worker: str | None = Field(description="Who holds it, or held it last.")
    asked_at: datetime | None = Field(description="When that worker got it; null for an added result.")
    told_at: datetime | None

    @classmethod
    def of(cls, trial: TrialRecord, names: Sequence[str]) -> Self:
        return cls(
            id=trial.id,
            x=trial.x,
            params=_params(names, trial.x),
            status=trial.status,
            value=trial.value,
            residuals=trial.residuals,
            constraints=trial.constraints,
            feasible=trial.feasible,
            failed=trial.failed,
            worker=trial.worker,
            asked_at=None if trial.asked_at is None else datetime.fromtimestamp(trial.asked_at, UTC),
            told_at=None if trial.told_at is None else datetime.fromtimestamp(trial.told_at, UTC),
        )


class TrialPage(BaseModel):
    """Trials, oldest first."""

    trials: list[Trial]
    next: int | None = Field(description="The `after` of the next page; null on the last.")


class AskAnswer(BaseModel):
    """With no trials, `running` means that results are awaited: ask again."""

    status: SessionStatus
    trials: list[OpenTrial]

    @classmethod
    def of(cls, exchange: Exchange) -> Self:
        return cls(status=exchange.progress.status, trials=_open_trials(exchange))


class TellAnswer(BaseModel):
    """The results are on disk."""

    status: SessionStatus
    stop_reason: str | None = Field(description=_STOP_REASON)
    evaluations: int
    best: Best | None
    already_told: list[int] = Field(description="Trials that had a result already. Their first result stands.")
    trials: list[OpenTrial] = Field(description="The answer to `ask`.")

    @classmethod
    def of(cls, exchange: Exchange) -> Self:
        progress = exchange.progress
        return cls(
            status=progress.status,
            stop_reason=progress.stop_reason,
            evaluations=progress.evaluations,
            best=Best.of(progress, exchange.variable_names),
            already_told=exchange.already_told,
            trials=_open_trials(exchange),
        )


class HeartbeatAnswer(BaseModel):
    """The leases are renewed."""

    status: SessionStatus
    held: list[int] = Field(description="The trials that this worker still holds.")


class Health(BaseModel):
    """The server is up, and reaches its database."""

    status: str = "ok"


def json_response(document: object, status_code: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(to_json(document, inf_nan_mode="null"), status_code, headers, media_type="application/json")


def _params(names: Sequence[str], x: Sequence[Coordinate]) -> dict[str, Coordinate]:
    return dict(zip(names, x, strict=True))


def _open_trials(exchange: Exchange) -> list[OpenTrial]:
    names = exchange.variable_names
    return [OpenTrial(id=trial.id, x=trial.x, params=_params(names, trial.x)) for trial in exchange.trials]
