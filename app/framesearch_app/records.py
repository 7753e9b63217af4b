"""The plain data that the routes, the service and the store pass to each other."""

import re
from dataclasses import dataclass
from typing import Any, Literal, Self

Coordinate = int | float | str | bool
TrialStatus = Literal["pending", "done", "failed"]
SessionStatus = Literal["running", "finished"]

_LONGEST_REASON = 2000


@dataclass(slots=True)
class Progress:
    """The part of a session that a step changes. It is stored so that reading a session needs no engine."""

    version: int = 0  # Rises by one with each commit.
    snapshot_version: int = 0
    stop_reason: str | None = None
    evaluations: int = 0
    pending: int = 0
    failed: int = 0
    added: int = 0
    last_position: int = 0
    best: dict[str, Any] | None = None
    updated_at: float = 0.0

    @property
    def status(self) -> SessionStatus:
        return "running" if self.stop_reason is None else "finished"


@dataclass(slots=True)
class SessionRecord:
    id: int
    name: str
    spec: dict[str, Any]
    variable_names: list[str]
    created_at: float
    progress: Progress


@dataclass(slots=True)
class TrialRecord:
    x: list[Coordinate]
    id: int = 0  # The store gives it.
    engine_id: int | None = None  # None for a result that was added, not asked for.
    status: TrialStatus = "pending"
    value: float | None = None
    residuals: list[float] | None = None
    constraints: list[float] | None = None
    feasible: bool | None = None
    failed: str | None = None
    worker: str | None = None
    asked_at: float | None = None
    told_at: float | None = None
    position: int | None = None  # The order in which results came; None while pending.
    lease: float | None = None  # In seconds; None once it is handed back or told.
    expires_at: float | None = None
    lapses: int = 0  # How many of its leases ran out.


@dataclass(frozen=True, slots=True)
class Outcome:
    """What one evaluation gave, before the engine has checked it."""

    value: Any  # The objective or the residuals.
    constraints: Any = None
    failed: str | None = None
    is_one_line: bool = False  # As in plain text: `value` lists all the numbers, and the constraints are its last.

    @classmethod
    def failure(cls, reason: str) -> Self:
        """The reason is made fit to store rather than refused, so that the result is not lost."""
        if len(reason) > _LONGEST_REASON:
            half = _LONGEST_REASON // 2
            reason = f"{reason[: half - 5]} ... {reason[-half:]}"  # A traceback has its cause at the end.
        return cls(None, failed=re.sub("[\0\ud800-\udfff]", "\ufffd", reason).strip() or "no reason was given")


@dataclass(frozen=True, slots=True)
class Told:
    trial_id: int
    outcome: Outcome
    place: str  # Where it stands in the request, for messages: "results[2]" or "line 3".


@dataclass(frozen=True, slots=True)
class EarlierResult:
    point: list[Any] | dict[str, Any]
    outcome: Outcome
    place: str


@dataclass(frozen=True, slots=True)
class Wanted:
    """The terms of an ask."""

    count: int
    worker: str | None
    lease: float
    wait: float
