"""The plain data that the routes, the service and the store pass to each other."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from framesearch_formats.vectors import Sizes, sizes_in

Coordinate = int | float | str | bool
TrialStatus = Literal["pending", "done", "failed"]
SessionStatus = Literal["running", "finished"]
Outputs = dict[str, float | list[float | None] | None]  # None is a number that is not finite.
Derived = dict[str, int | float | None]  # Placeholders' values, by name.

# open -> told         a worker gave its result
# open -> abandoned    its lease ran out too often, so it counts as failed
# open -> withdrawn    a revision forbade its point while no worker had it, so it costs no budget
# A late result still makes either of those two told. An added trial was never asked for.
Stage = Literal["open", "told", "abandoned", "withdrawn", "added"]
WITHDRAWN = "it was withdrawn before it had a result, since it does not fit the revised spec"

BY_HAND = "by hand"  # The worker of the trials that people run themselves.
NEVER = 1e10  # Seconds, for a lease that does not run out.
LARGEST_ID = 2**63 - 1
ABSENT: Any = object()  # The value of a report that has only outputs.
_LONGEST_REASON = 2000
_MOST_LENGTHS = 20  # A list that has had more lengths than this plainly depends on the design.


@dataclass(slots=True)
class TrialRecord:
    x: list[Coordinate]
    stage: Stage = "open"
    id: int = 0  # The store gives it.
    engine_id: int | None = None  # None for an added result.
    position: int | None = None  # The order in which results came; None while it is open.
    enqueued_as: dict[str, Coordinate] | None = None  # The values that the user gave, if it came from the queue.
    corrects: int | None = None  # The trial whose result it replaces.

    # What it was run with.
    derived: Derived | None = None  # The values that it was given. Any others are the present spec's.
    names_its_placeholders: bool = False  # Whether its worker said which of them the black box used.
    setup: str | None = None
    condition: dict[str, Any] | None = None  # The names of its `case` and its `fidelity`, and their `values`.

    # What the simulator said. A fit's value follows from its residuals. Under formulas, the value and the constraints
    # follow from the outputs, and the residuals are not stored.
    outputs: Outputs | None = None
    told_as_failed: bool = False  # Whatever formulas would make of its outputs.
    value: float | None = None
    values: list[float] | None = None  # Of several objectives. `value` is the first.
    value_of: str | None = None  # The objective that the value was told for, if nothing is stored to compute it from.
    residuals: list[float] | None = None
    constraints: list[float] | None = None

    # What the spec and the user make of it.
    status: TrialStatus = "pending"
    residual_count: int | None = None
    feasible: bool | None = None
    failed: str | None = None
    unfit: str | None = None  # Why it does not count under the present spec.
    outdated: Derived | None = None  # The values that the black box used, where the spec now gives others.
    excluded: bool = False
    # If it was the last of a design's runs in every case at the last fidelity: that design's `value`, `values`, whether
    # it is `feasible`, and why it `failed`. A run in one case has no value of its own.
    design: dict[str, Any] | None = None

    worker: str | None = None
    asked_at: float | None = None
    told_at: float | None = None
    lease: float | None = None  # In seconds; None once it is handed back or told.
    expires_at: float | None = None  # On the lease clock, which is not the time of day; 0 once it is handed back.
    lapses: int = 0  # How many of its leases ran out.

    @property
    def counts(self) -> bool:
        """Whether the search learns from it, and it may be the best."""
        return self.stage not in ("open", "withdrawn") and self.unfit is None and not self.excluded

    @property
    def seconds(self) -> float | None:
        """How long it took, if it gave a result."""
        return self.told_at - self.asked_at if self.told_at and self.asked_at and self.status == "done" else None

    @property
    def size(self) -> int:
        """How many numbers it holds."""
        outputs = sum(len(each) if isinstance(each, list) else 1 for each in (self.outputs or {}).values())
        return len(self.x) + len(self.residuals or ()) + len(self.constraints or ()) + outputs


@dataclass(frozen=True, slots=True)
class ShownTrial:
    """With its residuals, and with its constraints in the user's units, not as the method sees them."""

    trial: TrialRecord
    variable_names: list[str]
    sizes: Sizes  # Of the variables that are lists.
    derived: Derived
    errors: list[float] | None = None  # Of its values, where those are estimates.


@dataclass(slots=True)
class Progress:
    """The part of a session that a step changes. It is stored so that reading a session needs no engine."""

    version: int = 0  # Rises by one with each commit.
    snapshot_version: int = 0
    revision: int = 0  # How often the spec was revised.
    revised_at: int = 0  # The evaluations when a revision last changed the problem, or an exclusion its answer.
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
    output_shapes: dict[str, int | None] | None = None  # Of all that were told: the longest list, or None for a number.
    best: dict[str, Any] | None = None
    front: dict[str, Any] | None = None  # Its size and growth; under noise, also its `estimates`.
    findings: list[str] | None = None  # The optimizer's notes.
    placeholders: list[str] | None = None  # Those that a worker has said its black box uses.
    assumptions: dict[str, str] | None = None  # By placeholder, what was assumed of results with another value.
    # By digest: its `files`, its first `worker`, whether it is `excluded`, and its `results` and those `counting`.
    setups: dict[str, dict[str, Any]] | None = None
    remarks: list[str] | None = None  # Notes that came with results. They last until a revision.
    list_lengths: dict[str, dict[str, int] | None] | None = None  # By output, how many results have each length.
    work: dict[str, Any] | None = None  # With cases or fidelities: what the runs cost and saved.
    blackbox: str | None = None  # The digest of the one that was shared.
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
        if setup := trial.setup and (self.setups or {}).get(trial.setup):
            setup["results"] += times
            setup["counting"] += times * trial.counts
        if trial.outputs and trial.value is not None and trial.counts and not trial.condition:
            for name, output in trial.outputs.items():
                if isinstance(output, list):
                    self._count_length(name, str(len(output)), times)

    def _count_length(self, name: str, length: str, times: int) -> None:
        self.list_lengths = self.list_lengths or {}
        if (counts := self.list_lengths.setdefault(name, {})) is not None:
            counts[length] = counts.get(length, 0) + times
            if counts[length] <= 0:
                del counts[length]
            elif len(counts) > _MOST_LENGTHS:
                self.list_lengths[name] = None


@dataclass(slots=True)
class SessionRecord:
    id: int
    name: str
    spec: dict[str, Any]
    variable_names: list[str]
    about: dict[str, Any] | None  # What follows from the spec, for readers who have no engine.
    created_at: float
    progress: Progress

    @property
    def sizes(self) -> Sizes:
        return sizes_in(self.spec)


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


@dataclass(frozen=True, slots=True)
class Origin:
    """What made a result, as far as its worker or its row says."""

    derived: Derived = field(default_factory=dict)
    used: Sequence[str] = ()  # Those of them that the black box is known to have used.
    names_all_used: bool = False
    setup: str | None = None
    files: dict[str, str] | None = None  # The digest of each of the setup's.
    notes: Sequence[str] = ()

    @classmethod
    def listed(cls, derived: Derived, unfit: str | None, setup: str | None) -> Self:
        """Of a trial as a session listed it. If a placeholder kept it from counting there, its reason names that."""
        return cls(derived, [name for name in derived if f" {name} = " in (unfit or "")], setup=setup)


@dataclass(slots=True)
class Report:
    """What one evaluation gave, before it is checked against the spec."""

    value: Any  # The objective or the residuals.
    constraints: Any = None
    failed: str | None = None
    is_one_line: bool = False  # As in plain text: `value` lists all the numbers, and the constraints are its last.
    keep_unfit: bool = False  # If it does not fit the spec, store it as unfit instead of refusing it.
    was_unfit: bool = False  # Where it was listed.
    outputs: Any = None
    origin: Origin | None = None
    case: str | None = None  # As its worker or its row names them.
    fidelity: str | None = None

    @property
    def has_numbers(self) -> bool:
        """Whether it has a finite value, or residuals that all are."""
        entries = self.value if isinstance(self.value, list) else [self.value]
        return bool(entries) and all(isinstance(entry, int | float) and abs(entry) < math.inf for entry in entries)

    def as_failure(self, reason: str) -> Self:
        """The reason is made fit to store rather than refused, so that the result is not lost."""
        if len(reason) > _LONGEST_REASON:
            half = _LONGEST_REASON // 2
            reason = f"{reason[: half - 5]} ... {reason[-half:]}"  # A traceback has its cause at the end.
        reason = re.sub("[\0\ud800-\udfff]", "\ufffd", reason).strip() or "no reason was given"
        return replace(self, value=None, constraints=None, failed=reason)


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
    open_as: int | None = None  # Its id, if it was exported as an open trial, and has been filled in since.


@dataclass(frozen=True, slots=True)
class SheetRow:
    trial_id: int | None  # None for an experiment of the person's own.
    place: str
    result: EarlierResult | None  # None while it is blank.


@dataclass(slots=True)
class SheetReceipt:
    told: list[int] = field(default_factory=list)
    still_open: list[int] = field(default_factory=list)
    replaced: list[int] = field(default_factory=list)
    repeated: int = 0
    added: int = 0
    notes: list[str] = field(default_factory=list)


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
    knows_cases: bool = True  # Not so with the client of version 0.1 or 0.2.


@dataclass(slots=True)
class Receipt:
    """What became of the results in a request."""

    already_told: list[int] = field(default_factory=list)
    misplaced: list[int] = field(default_factory=list)  # Ids whose result was for another point, and so was added.
    trials: list[TrialRecord] = field(default_factory=list)  # Those told, and those added.
    added: int = 0
    excluded: list[int] = field(default_factory=list)  # Results that the session had, and that a row has excluded.


@dataclass(frozen=True, slots=True)
class Exchange:
    """The outcome of an ask, a tell, or both."""

    progress: Progress
    variable_names: list[str]
    sizes: Sizes
    trials: list[TrialRecord]
    derived: list[Derived]  # For each of the trials.
    receipt: Receipt
    notes: list[str]


@dataclass(frozen=True)
class StoredFile:
    id: int
    trial_id: int | None  # None for one of the black box's.
    path: str
    size: int
    sha256: str | None  # None until it is whole.
    touched_at: float  # When its latest part came.
