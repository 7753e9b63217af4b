"""The plain data that the routes, the service and the store pass to each other."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal, Self

Coordinate = int | float | str | bool
TrialStatus = Literal["pending", "done", "failed"]
SessionStatus = Literal["running", "finished"]

# open -> told         a worker gave its result
# open -> abandoned    its lease ran out too often, so it counts as failed
# open -> withdrawn    a revision forbade its point while no worker had it, so it costs no budget
# A late result still makes either of those two told. An added trial was never asked for.
Stage = Literal["open", "told", "abandoned", "withdrawn", "added"]

LARGEST_ID = 2**63 - 1
_LONGEST_REASON = 2000


@dataclass(slots=True)
class TrialRecord:
    x: list[Coordinate]
    stage: Stage = "open"
    id: int = 0  # The store gives it.
    engine_id: int | None = None  # None for an added result.
    position: int | None = None  # The order in which results came; None while it is open.
    enqueued_as: dict[str, Coordinate] | None = None  # The values that the user gave, if it came from the queue.

    # What the simulator said, which nothing changes afterwards. A fit's value follows from its residuals.
    value: float | None = None
    value_of: str | None = None  # The objective that the value was told for, if nothing is stored to compute it from.
    residuals: list[float] | None = None
    constraints: list[float] | None = None

    # What the spec and the user make of it.
    status: TrialStatus = "pending"
    feasible: bool | None = None
    failed: str | None = None
    unfit: str | None = None  # Why it does not count under the present spec.
    excluded: bool = False

    worker: str | None = None
    asked_at: float | None = None
    told_at: float | None = None
    lease: float | None = None  # In seconds; None once it is handed back or told.
    expires_at: float | None = None
    lapses: int = 0  # How many of its leases ran out.

    @property
    def counts(self) -> bool:
        """Whether the search learns from it, and it may be the best."""
        return self.stage not in ("open", "withdrawn") and self.unfit is None and not self.excluded

    @property
    def size(self) -> int:
        """How many numbers it holds."""
        return len(self.x) + len(self.residuals or ()) + len(self.constraints or ())


@dataclass(slots=True)
class Progress:
    """The part of a session that a step changes. It is stored so that reading a session needs no engine."""

    version: int = 0  # Rises by one with each commit.
    snapshot_version: int = 0
    revision: int = 0  # How often the spec was revised.
    edition: int = 0  # Rises when results that were stored before are judged otherwise.
    stop_reason: str | None = None
    fault: str | None = None  # Why the optimizer cannot be rebuilt.
    evaluations: int = 0
    pending: int = 0
    failed: int = 0
    added: int = 0
    excluded: int = 0
    unfit: int = 0
    queued: int = 0
    last_position: int = 0
    residual_count: int | None = None
    best: dict[str, Any] | None = None
    updated_at: float = 0.0

    @property
    def status(self) -> SessionStatus:
        return "running" if self.stop_reason is None else "finished"

    def count(self, trial: TrialRecord, times: int = 1) -> None:
        if trial.stage == "open":
            self.pending += times
        elif trial.stage == "added":
            self.added += times
        elif trial.stage != "withdrawn":
            self.evaluations += times
        self.failed += times * (trial.status == "failed")
        self.excluded += times * trial.excluded
        self.unfit += times * (trial.unfit is not None)


@dataclass(slots=True)
class SessionRecord:
    id: int
    name: str
    spec: dict[str, Any]
    variable_names: list[str]
    created_at: float
    progress: Progress


@dataclass(slots=True)
class QueuedPoint:
    x: list[Coordinate]
    enqueued_as: dict[str, Coordinate]
    id: int = 0


@dataclass(frozen=True, slots=True)
class Snapshot:
    state: bytes
    made_by: str  # Which code: no other can go on from the state, or replay the journal after it.
    checksum: int


@dataclass(slots=True)
class Report:
    """What one evaluation gave, before it is checked against the spec."""

    value: Any  # The objective or the residuals.
    constraints: Any = None
    failed: str | None = None
    is_one_line: bool = False  # As in plain text: `value` lists all the numbers, and the constraints are its last.
    keep_unfit: bool = False  # If it does not fit the spec, store it as unfit instead of refusing it.

    @classmethod
    def failure(cls, reason: str, keep_unfit: bool = False) -> Self:
        """The reason is made fit to store rather than refused, so that the result is not lost."""
        if len(reason) > _LONGEST_REASON:
            half = _LONGEST_REASON // 2
            reason = f"{reason[: half - 5]} ... {reason[-half:]}"  # A traceback has its cause at the end.
        reason = re.sub("[\0\ud800-\udfff]", "\ufffd", reason).strip() or "no reason was given"
        return cls(None, failed=reason, keep_unfit=keep_unfit)


@dataclass(frozen=True, slots=True)
class Told:
    trial_id: int
    report: Report
    place: str  # Where it stands in the request, for messages: "results[2]" or "line 3".
    x: list[Any] | None = None  # Where it was evaluated, if the worker says.


@dataclass(slots=True)
class EarlierResult:
    point: list[Any] | dict[str, Any]
    report: Report
    place: str
    excluded: bool = False


@dataclass(frozen=True, slots=True)
class WishedPoint:
    """A point to enqueue. A mapping may leave variables out."""

    point: list[Any] | dict[str, Any]
    place: str


@dataclass(frozen=True, slots=True)
class Wanted:
    """The terms of an ask."""

    count: int
    worker: str | None
    lease: float
    wait: float


@dataclass(slots=True)
class Receipt:
    """What became of the results in a request."""

    already_told: list[int] = field(default_factory=list)
    misplaced: list[int] = field(default_factory=list)  # Ids whose result was for another point, and so was added.
    unfit: list[TrialRecord] = field(default_factory=list)
    added: int = 0


@dataclass(frozen=True, slots=True)
class Exchange:
    """The outcome of an ask, a tell, or both."""

    progress: Progress
    variable_names: list[str]
    trials: list[TrialRecord]
    receipt: Receipt
