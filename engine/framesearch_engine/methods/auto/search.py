"""What every phase of `auto` shares."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...arrays import Vector
from ...problem import Outcome, Problem
from ...state import saved


@saved("auto forecast")
@dataclass(frozen=True, eq=False)
class Forecast:
    """What a model expected of its step, to judge it by."""

    centre: Vector
    outputs_before: Vector
    outputs_after: Vector
    penalties: Vector
    size: float  # The region's longest axis.
    reach: float  # The step's length, as a share of the region's.


@saved("auto proposal")
@dataclass(frozen=True, eq=False)
class Proposal:
    point: Vector
    note: Forecast | int | None = None  # For the phase that made it.


@dataclass(frozen=True, eq=False)
class Context:
    """What the method tells a phase at each call."""

    problem: Problem
    random: np.random.Generator
    open_proposals: list[Proposal]  # The phase's own.
    precision: float  # A change of value smaller than this is not worth an evaluation.


class Phase(Protocol):
    """A saved dataclass that always has a point to propose, however many are open, until it has ended."""

    def propose(self, context: Context) -> Proposal | None:
        """None means that the phase has ended."""

    def observe(self, context: Context, proposal: Proposal, outcome: Outcome) -> None:
        """Take a result. One that the phase did not ask for has no note."""


def outputs_of(outcome: Outcome, problem: Problem, with_residuals: bool) -> Vector | None:
    """The residuals or the value, and then the constraints; None if the outcome lacks any."""
    leading = outcome.residuals if with_residuals else np.array([outcome.value])
    if leading is None or outcome.value == np.inf or (problem.constraint_count and outcome.constraints is None):
        return None
    return leading if outcome.constraints is None else np.append(leading, outcome.constraints)
