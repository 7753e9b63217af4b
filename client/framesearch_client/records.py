"""The server's answers, as plain frozen objects."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self


@dataclass(frozen=True)
class _Record:
    @classmethod
    def _from_json(cls, answer: Mapping[str, Any]) -> Self:
        """Fields that a newer server adds are left out."""
        values = {field.name: answer.get(field.name) for field in fields(cls)}
        if values.get("best"):
            values["best"] = Best._from_json(answer["best"])
        return cls(**values)


@dataclass(frozen=True)
class Trial(_Record):
    """A point to evaluate: `x` in the order of the variables, and `params` by their names."""

    id: int
    x: list[Any]
    params: dict[str, Any]


@dataclass(frozen=True)
class Best(Trial):
    """The best point so far. With constraints, a feasible point beats any other."""

    value: float
    feasible: bool


@dataclass(frozen=True)
class TrialRecord(Trial):
    """A row of a session's history. `status` is pending, done or failed, and `failed` holds the reason."""

    status: str
    value: float | None
    residuals: list[float] | None
    constraints: list[float] | None
    failed: str | None
    worker: str | None
    asked_at: str | None
    told_at: str | None


@dataclass(frozen=True)
class Receipt(_Record):
    """The answer to a tell. An id in `already_told` had a result before, which stands."""

    status: str
    evaluations: int
    best: Best | None
    already_told: list[int]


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


def session_key(state: SessionState) -> str:
    """The same for one session at any address of its server, and different for any other session or database."""
    identity = f"{state.id} {state.name} {state.created_at} {state.spec.get('seed')}"
    return hashlib.sha256(identity.encode()).hexdigest()[:16]
