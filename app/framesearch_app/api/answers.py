"""The documents that the routes answer with."""

from datetime import UTC, datetime
from functools import partial
from typing import Any, Self

from fastapi import Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from framesearch_app.documents import BLACKBOX, ERRORS, STOP_REASON, VALUES, Best, Params, Session, params_of
from framesearch_app.records import (
    Coordinate,
    Derived,
    Exchange,
    Outputs,
    QueuedPoint,
    Receipt,
    SessionRecord,
    SessionStatus,
    ShownTrial,
    TrialRecord,
    TrialStatus,
)
from framesearch_formats.vectors import Sizes

_PASSED_OVER = "What was passed over in a CSV file."
_REVISION = "How often the spec was revised. When it changes, read the spec again."


class Verdict(BaseModel):
    """A result that is stored, but does not count."""

    id: int
    reason: str = Field(description="Why, and what would make it count.")

    @classmethod
    def unfit(cls, receipt: Receipt) -> list[Self]:
        return [cls(id=trial.id, reason=trial.unfit) for trial in receipt.trials if trial.unfit]

    @classmethod
    def of_excluded_setups(cls, exchange: Exchange) -> list[Self]:
        setups = {digest for digest, each in (exchange.progress.setups or {}).items() if each["excluded"]}
        return [
            cls(id=trial.id, reason=f"its input files are the setup {trial.setup}, which was excluded")
            for trial in exchange.receipt.trials
            if trial.excluded and trial.setup in setups
        ]

    @classmethod
    def failed(cls, receipt: Receipt) -> list[Self]:
        judged = (trial for trial in receipt.trials if trial.outputs is not None and not trial.told_as_failed)
        return [cls(id=trial.id, reason=trial.failed) for trial in judged if trial.failed and not trial.unfit]


class SessionAfterImport(Session):
    """The session, and what became of the rows."""

    imported: int
    skipped: int = Field(description="Rows that the session already had, and rows with no result yet.")
    kept_unfit: list[Verdict]
    import_notes: list[str] = Field(description=_PASSED_OVER)


class SessionAfterEnqueue(Session):
    """The session, and what became of the points."""

    enqueued: int
    skipped: int = Field(description="Points that were queued or open already, or have a result that counts.")
    import_notes: list[str] = Field(description=_PASSED_OVER)


class SessionPage(BaseModel):
    """Sessions, oldest first."""

    sessions: list[Session]
    next: int | None = Field(description="The `after` of the next page; null on the last.")


class OpenTrial(BaseModel):
    """A point to evaluate."""

    id: int
    x: list[Coordinate] = Field(description="In the order of the variables.")
    params: Params = Field(description="The same values, by name; then its case's and its fidelity's.")
    derived: Derived = Field(description="The spec's named formulas of those; with a result, of its outputs too.")
    case: str | None = Field(None, description="With `cases`, the one to run it in.")
    fidelity: str | None = Field(None, description="With `fidelities`, the one to run it at.")


class DesignVerdict(BaseModel):
    """What a design's runs in every case, at the last fidelity, give together."""

    value: float | None
    values: list[float] | None = Field(description=VALUES)
    feasible: bool | None
    failed: str | None


class Trial(OpenTrial):
    """A point and what is known of it."""

    status: TrialStatus
    value: float | None = Field(description="A run in one of several cases has none; see `design`.")
    values: list[float] | None = Field(None, description=VALUES)
    errors: list[float] | None = Field(None, description=f"Only on the front. {ERRORS}")
    residuals: list[float] | None
    constraints: list[float | None] | None = Field(description="As told; of a comparison, the side that varies.")
    outputs: Outputs | None
    feasible: bool | None
    failed: str | None = Field(description="Why it failed.")
    excluded: bool
    unfit: str | None = Field(description="Why it does not count under the present spec.")
    setup: str | None = Field(None, description="The digest of the input files that it was run with.")
    design: DesignVerdict | None = Field(None, description="On the run that completed a design.")
    worker: str | None = Field(description="Who holds it, or held it last.")
    asked_at: datetime | None = Field(description="When that worker got it; null for an added result.")
    told_at: datetime | None

    @classmethod
    def of(cls, shown: ShownTrial) -> Self:
        trial = shown.trial
        return cls(
            **_inputs(shown.variable_names, shown.sizes, trial),
            design=DesignVerdict(**trial.design) if trial.design else None,
            derived=shown.derived,
            outputs=trial.outputs,
            status=trial.status,
            value=trial.value,
            values=trial.values,
            errors=shown.errors,
            residuals=trial.residuals,
            constraints=None if trial.constraints is None else [*trial.constraints],
            feasible=trial.feasible,
            failed=trial.failed,
            excluded=trial.excluded,
            unfit=trial.unfit,
            setup=trial.setup,
            worker=trial.worker,
            asked_at=None if trial.asked_at is None else datetime.fromtimestamp(trial.asked_at, UTC),
            told_at=None if trial.told_at is None else datetime.fromtimestamp(trial.told_at, UTC),
        )


class TrialPage(BaseModel):
    """Trials, oldest first."""

    trials: list[Trial]
    next: int | None = Field(description="The `after` of the next page; null on the last.")


class FrontTrials(BaseModel):
    """From the best in the first objective on."""

    trials: list[Trial]


class WaitingPoint(BaseModel):
    """An enqueued point that has not been given out yet."""

    id: int = Field(description="Its number in the queue, which is no trial's id.")
    x: list[Coordinate]
    params: Params


class Queue(BaseModel):
    """In the order in which they will be given out."""

    points: list[WaitingPoint]

    @classmethod
    def of(cls, session: SessionRecord, points: list[QueuedPoint]) -> Self:
        params = partial(params_of, session.variable_names, session.sizes)
        return cls(points=[WaitingPoint(id=each.id, x=each.x, params=params(each.x)) for each in points])


class AskAnswer(BaseModel):
    """With no trials, `running` means that results are awaited: ask again."""

    status: SessionStatus
    revision: int = Field(description=_REVISION)
    blackbox: str | None = Field(None, description=BLACKBOX, exclude_if=lambda digest: digest is None)
    trials: list[OpenTrial]

    @classmethod
    def of(cls, exchange: Exchange) -> Self:
        progress, trials = exchange.progress, _open_trials(exchange)
        return cls(status=progress.status, revision=progress.revision, blackbox=progress.blackbox, trials=trials)


class TellAnswer(BaseModel):
    """The results are on disk."""

    status: SessionStatus
    stop_reason: str | None = Field(description=STOP_REASON)
    evaluations: int
    best: Best | None
    already_told: list[int] = Field(description="Trials that had a result already. Their first result stands.")
    added: list[int] = Field(description="Results whose `x` is not their trial's. They were added at that point.")
    unfit: list[Verdict]
    failed: list[Verdict] = Field(description="Results on whose outputs the formulas have no value.")
    result_notes: list[str] = Field(
        default_factory=list, description="The session's notes that a worker should show, as on a second setup."
    )
    revision: int = Field(description=_REVISION)
    blackbox: str | None = Field(None, description=BLACKBOX, exclude_if=lambda digest: digest is None)
    trials: list[OpenTrial] = Field(description="The answer to `ask`.")

    @classmethod
    def of(cls, exchange: Exchange) -> Self:
        progress = exchange.progress
        return cls(
            status=progress.status,
            stop_reason=progress.stop_reason,
            evaluations=progress.evaluations,
            best=Best.of(progress, exchange.variable_names, exchange.sizes),
            already_told=exchange.receipt.already_told,
            added=exchange.receipt.misplaced,
            unfit=Verdict.unfit(exchange.receipt) + Verdict.of_excluded_setups(exchange),
            result_notes=exchange.notes,
            failed=Verdict.failed(exchange.receipt),
            revision=progress.revision,
            blackbox=progress.blackbox,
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


def _inputs(names: list[str], sizes: Sizes, trial: TrialRecord) -> dict[str, Any]:
    condition = trial.condition or {"case": None, "fidelity": None, "values": {}}
    params = params_of(names, sizes, trial.x) | condition["values"]
    return {
        "id": trial.id,
        "x": trial.x,
        "params": params,
        "case": condition["case"],
        "fidelity": condition["fidelity"],
    }


def _open_trials(exchange: Exchange) -> list[OpenTrial]:
    names = exchange.variable_names
    return [
        OpenTrial(**_inputs(names, exchange.sizes, trial), derived=derived)
        for trial, derived in zip(exchange.trials, exchange.derived, strict=True)
    ]
