"""The server's answers, as plain frozen objects."""

import copy
import hashlib
from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Self


@dataclass(frozen=True)
class _Record:
    @classmethod
    def _from_json(cls, answer: Mapping[str, Any]) -> Self:
        """Fields that a newer server adds are left out, and those that an older one lacks have their defaults."""
        known = (each for each in fields(cls) if each.name in answer or each.default is each.default_factory is MISSING)
        values = {
            each.name: each.default_factory() if value is None and each.default_factory is not MISSING else value
            for each in known
            for value in [answer.get(each.name)]
        }
        if values.get("best"):
            values["best"] = Best._from_json(answer["best"])
        return cls(**values)


@dataclass(frozen=True)
class Trial(_Record):
    """A point to evaluate: `x` in the order of the variables, and `params` by their names."""

    id: int
    x: list[Any]
    params: dict[str, Any]
    derived: dict[str, Any] = field(default_factory=dict, kw_only=True)  # The spec's derived formulas, by name.
    # With `cases` or `fidelities`, the names of this run's. `params` has their values too.
    case: str | None = field(default=None, kw_only=True)
    fidelity: str | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Best(Trial):
    """The best point so far. With constraints, a feasible point beats any other."""

    value: float
    feasible: bool
    outputs: dict[str, Any] = field(default_factory=dict)
    # Each has `name`, `rule`, `value`, `lower`, `upper`, `margin`, `satisfied`, `unit`, and the `case` that decides it.
    limits: list[dict[str, Any]] = field(default_factory=list)
    error: float | None = None  # With `noisy`, `value` is an estimated mean, and this is its standard error.
    values: list[float] | None = None  # With `objectives`, one for each. `value` is the first.
    errors: list[float] | None = None
    setup: str | None = None
    cases: dict[str, dict[str, Any]] | None = None  # With `cases`, the outputs in each, in place of `outputs`.


@dataclass(frozen=True)
class TrialRecord(Trial):
    """A row of a session's history. `status` is pending, done or failed, and `failed` holds the reason.

    One that is `excluded`, or that has a reason in `unfit`, cannot be the best.
    """

    status: str
    value: float | None
    residuals: list[float] | None
    constraints: list[float] | None
    failed: str | None
    worker: str | None
    asked_at: str | None
    told_at: str | None
    excluded: bool = False
    unfit: str | None = None
    outputs: dict[str, Any] = field(default_factory=dict)
    values: list[float] | None = None  # With `objectives`, one for each.
    errors: list[float] | None = None  # On a `noisy` front, whose values are estimates.
    setup: str | None = None  # The digest of the input files that it was run with.
    design: dict[str, Any] | None = None  # On the run that completed a design: its `value`, `values` and `feasible`.


@dataclass(frozen=True)
class Receipt(_Record):
    """The answer to a tell. An id in `already_told` had a result before, which stands."""

    status: str
    evaluations: int
    best: Best | None
    already_told: list[int]
    added: list[int] = field(default_factory=list)  # Ids told with another `x` than their trial's.
    unfit: list[dict[str, Any]] = field(default_factory=list)  # Stored, but at odds with the spec: `id` and `reason`.
    failed: list[dict[str, Any]] = field(default_factory=list)  # Failed by the formulas: `id` and `reason`.


@dataclass(frozen=True)
class SessionState(_Record):
    """A session at one moment. `status` is running or finished, and `evaluations` includes the `failed` ones."""

    id: int
    name: str
    status: str
    stop_reason: str | None
    evaluations: int
    pending: int
    failed: int
    added: int  # Earlier results, which are not among the evaluations.
    best: Best | None
    spec: dict[str, Any]
    created_at: str
    revision: int = 0
    queued: int = 0
    excluded: int = 0
    unfit: int = 0
    fault: str | None = None  # Why its optimizer cannot be rebuilt.
    formulas: dict[str, list[str]] | None = None  # The `outputs` needed, the `lists` among them, and the `derived`.
    notes: list[str] = field(default_factory=list)  # What looks like a mistake, in the spec or by the results.
    objectives: list[dict[str, Any]] | None = None  # If several: each has `name`, `maximize`, `worst` and `unit`.
    front: dict[str, float] | None = None  # Its `size`, and its `growth` in the last `over` results.
    # Each set of input files that has made results: `digest`, `results`, `excluded`, `worker` and `files`.
    setups: list[dict[str, Any]] = field(default_factory=list)
    spent: float | None = None  # The work so far, in runs at the last fidelity.
    conditions: dict[str, Any] | None = None  # With `cases` or `fidelities`, what a worker has to know of them.
    work: dict[str, Any] | None = None  # With those, what was saved, and how well each stand-in agrees with the truth.
    blackbox: str | None = None  # The digest of the black box that it shares.

    @classmethod
    def _from_json(cls, answer: Mapping[str, Any]) -> Self:
        state = super()._from_json(answer)
        vars(state)["_answer"] = answer  # Not a field, which `asdict`, `replace` and `==` would take along.
        return state

    def to_json(self) -> dict[str, Any]:
        """The session as the server gave it, with any fields that this class does not have."""
        return copy.deepcopy(vars(self).get("_answer")) or asdict(self)


@dataclass(frozen=True)
class Tally:
    """How many of the points or results in a call were `taken` and how many `skipped`, and the session after it."""

    taken: int
    skipped: int
    state: SessionState
    notes: list[str] = field(default_factory=list)  # What an import passed over.


@dataclass(frozen=True)
class Rehearsal:
    """One run of a `Command` outside any session. The lists from `inputs` on are lines for a person to read."""

    params: dict[str, Any]
    folder: Path | None
    command: list[str]  # Empty if nothing was run.
    env: dict[str, str]
    stdin: Path | None
    inputs: list[str]  # The lines of the templates that were filled in.
    account: list[str]  # What was read, and from where.
    doubts: list[str]
    result: dict[str, Any]  # As `on_result` gets it.
    case: str | None = None
    fidelity: str | None = None
    earlier_commands: list[list[str]] = field(default_factory=list)  # The steps before `command`.


def names_of(trial: Trial) -> dict[str, str]:
    """Of its "case" and its "fidelity", as far as it has those."""
    return {kind: name for kind, name in (("case", trial.case), ("fidelity", trial.fidelity)) if name is not None}


def session_key(state: SessionState) -> str:
    """The same for one session at any address of its server, and different for any other session or database."""
    identity = f"{state.id} {state.name} {state.created_at} {state.spec.get('seed')}"
    return hashlib.sha256(identity.encode()).hexdigest()[:16]
