"""A session as the routes and the dashboard both give it."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, Self

from pydantic import BaseModel, Field

from framesearch_app.notes import notes_of
from framesearch_app.records import Coordinate, Derived, Outputs, Progress, SessionRecord, SessionStatus
from framesearch_formats.vectors import Sizes, nested

Params = dict[str, Coordinate | list[Coordinate]]
STOP_REASON = "converged, settled, stalled, budget, target, stopped, exhausted, unbounded or failed; or null."
VALUES = "With `objectives`, one for each. `value` is the first."
BLACKBOX = "The digest of the black box that the session shares, if it does."
ERRORS = "With `objectives` and `noisy`, the values are estimated means with these standard errors."


class Limit(BaseModel):
    """A comparison at one point, in the user's own units."""

    name: str
    rule: str
    value: float | None = Field(description="The side that varies; of a list, the worst entry.")
    lower: float | None
    upper: float | None
    margin: float | None = Field(description="Positive where there is slack.")
    satisfied: bool
    unit: str | None


class LimitOverCases(Limit):
    """The same, of a design that was run in several cases."""

    case: str | None = Field(description="The one in which it is worst. Null if no one case decides it.")


class Conditions(BaseModel):
    """What a worker has to know of the spec's cases and fidelities."""

    cases: int = Field(description="How many there are.")
    fidelities: list[str]
    values: list[str] = Field(description="The names that a trial's `params` has after the variables.")
    optional: list[str] = Field(description="The outputs that only some of the cases need.")


class FidelityInBrief(BaseModel):
    """A stand-in, or the truth."""

    name: str
    runs: int
    cost: float = Field(description="As a share of the last one's: the spec's, or else learned from the runs' times.")
    agreement: float | None = Field(description="The rank correlation of its results with the truth's, from -1 to 1.")
    compared: int = Field(description="How many designs that is of.")
    in_use: bool = Field(description="False for a stand-in that was given up, or that another serves in place of.")


class Work(BaseModel):
    """What the runs of a session with cases or fidelities saved."""

    designs: int = Field(description="How many were tried.")
    checked: int = Field(description="How many were run in every case at the last fidelity.")
    in_full: int = Field(description="What `spent` would be if all that were tried had been.")
    fidelities: list[FidelityInBrief]


class Formulas(BaseModel):
    """What a worker has to know of the spec's formulas."""

    outputs: list[str] = Field(description="Those that the objective and the constraints need.")
    lists: list[str] = Field(description="Those of them that stand where a list is expected.")
    derived: list[str] = Field(description="The formulas of variables alone, which each trial carries.")
    extra: list[str] = Field(
        default_factory=list, description="Outputs that only derived formulas use.", exclude_if=lambda names: not names
    )


class ObjectiveInBrief(BaseModel):
    """One of several."""

    name: str
    maximize: bool
    worst: float | None
    unit: str | None


class Front(BaseModel):
    """How far the trade-off between several objectives has come."""

    size: int
    growth: float = Field(description="The share of its hypervolume that the last `over` results added.")
    over: int


class Setup(BaseModel):
    """The input files that some results were made with."""

    digest: str
    results: int
    excluded: bool = Field(description="Whether all its results were struck out, those to come included.")
    worker: str | None = Field(description="Who told its first result.")
    files: dict[str, str] | None = Field(description="The digest of each file, by its name.")


class Best(BaseModel):
    """The best result so far. A feasible point beats any other. Of a front, it is a balanced point."""

    id: int = Field(description="Its trial; with cases, its last.")
    x: list[Coordinate]
    params: Params
    value: float
    feasible: bool
    error: float | None = Field(
        None, description="With `noisy`, the value is an estimated mean with this standard error."
    )
    values: list[float] | None = Field(None, description=VALUES)
    errors: list[float] | None = Field(None, description=ERRORS)
    outputs: Outputs | None = None
    cases: dict[str, Outputs] | None = Field(None, description="With `cases`, the outputs in each.")
    derived: Derived = Field(default_factory=dict)
    setup: str | None = None
    limits: list[LimitOverCases | Limit] = Field(
        default_factory=list, description="One for each comparison among the constraints."
    )

    @classmethod
    def of(cls, progress: Progress, names: Sequence[str], sizes: Sizes) -> Self | None:
        best = progress.best
        return None if best is None else cls(**best, params=params_of(names, sizes, best["x"]))


class Session(BaseModel):
    """An optimization run."""

    id: int = Field(description="Never reused, even when the name is.")
    name: str
    status: SessionStatus
    stop_reason: str | None = Field(description=STOP_REASON)
    evaluations: int = Field(description="Trials that were asked for and have a result, failed or not.")
    spent: float = Field(0, description="The work that those took, in runs at the last fidelity.")
    pending: int = Field(description="Trials that have no result yet.")
    failed: int = Field(description="Failed trials, added ones included.")
    added: int = Field(description="Results that were not asked for. They cost none of the budget.")
    excluded: int = Field(description="Results that the user has excluded.")
    unfit: int = Field(description="Trials that do not count under the present spec.")
    queued: int = Field(description="Enqueued points that have not been given out yet.")
    revision: int = Field(description="How often the spec was revised.")
    fault: str | None = Field(description="Why it gives no trials, if its optimizer cannot be rebuilt.")
    best: Best | None
    spec: dict[str, Any] = Field(description="With its seed and its current stopping fields.")
    formulas: Formulas | None = None
    objectives: list[ObjectiveInBrief] | None = None
    front: Front | None = None
    conditions: Conditions | None = None
    work: Work | None = None
    setups: list[Setup] = Field(default_factory=list)
    blackbox: str | None = Field(None, description=BLACKBOX)
    notes: list[str] = Field(default_factory=list, description="On likely mistakes, in the spec or by the results.")
    created_at: datetime
    updated_at: datetime

    @classmethod
    def of(cls, session: SessionRecord, **more: Any) -> Self:
        progress, about = session.progress, session.about or {}
        return cls(
            id=session.id,
            name=session.name,
            status=progress.status,
            stop_reason=progress.stop_reason,
            evaluations=progress.evaluations,
            spent=progress.work["spent"] if progress.work else progress.evaluations,
            conditions=about.get("conditions"),
            work=Work(**progress.work) if progress.work else None,
            pending=progress.pending,
            failed=progress.failed,
            added=progress.added,
            excluded=progress.excluded,
            unfit=progress.unfit,
            queued=progress.queued,
            revision=progress.revision,
            fault=progress.fault,
            best=Best.of(progress, session.variable_names, session.sizes),
            spec=session.spec,
            created_at=datetime.fromtimestamp(session.created_at, UTC),
            updated_at=datetime.fromtimestamp(progress.updated_at, UTC),
            formulas=about.get("formulas"),
            objectives=about.get("objectives"),
            front=Front(**progress.front) if progress.front else None,
            setups=[Setup(digest=digest, **each) for digest, each in (progress.setups or {}).items()],
            blackbox=progress.blackbox,
            notes=notes_of(session),
            **more,
        )


def params_of(names: Sequence[str], sizes: Sizes, x: Sequence[Coordinate]) -> Params:
    flat: dict[str, Any] = dict(zip(names, x, strict=True))
    return nested(flat, sizes) if sizes else flat
