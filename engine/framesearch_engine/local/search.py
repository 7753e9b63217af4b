"""What the phases of `auto` share. A phase always has a point to propose, however many are open, until it ends."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..problem import Outcome, Problem
from ..state import saved
from .region import Region
from .samples import Samples

# An opening notes on a proposal the coordinate that it probes, or one of these.
START = -1
AWAITED = -2
REPLICATE = -3  # The method's own, a hair from the incumbent.
DESIGN = -4  # Of the initial design.


@saved("auto prediction")
@dataclass(frozen=True, eq=False)
class Prediction:
    """What a model expected of its step, to judge it by."""

    centre: Vector
    outputs: Vector
    penalties: Vector
    gain: float  # In merit, under those penalties.
    size: float  # Of the region that the step was sought in.
    reach: float  # The step's length, as a share of that region's.


@saved("auto proposal")
@dataclass(frozen=True, eq=False)
class Proposal:
    point: Vector
    note: Prediction | int | None = None  # It comes back with the outcome, to the phase that made the proposal.


@dataclass(frozen=True, eq=False)
class Context:
    """What the method tells a phase at each call."""

    problem: Problem
    random: np.random.Generator
    open_proposals: list[Proposal]  # The phase's own, but for those long overdue.
    precision: float  # A change of value smaller than this is not worth an evaluation.
    decrease: float  # Of the value, over the whole run.
    infill_point: Callable[[], Vector | None]  # The point that the surrogate finds most worth evaluating.


class LocalSearch(Protocol):
    """A saved dataclass. Theorem 1 asks nothing of it."""

    region: Region
    samples: Samples
    outcome: Outcome  # The best that it has found.
    spread: float  # Of the values in its region; infinite until known.

    @classmethod
    def begin(cls, problem: Problem, region: Region, samples: Samples, outcome: Outcome) -> Self:
        """Start at the region's centre, which has this outcome."""

    def propose(self, context: Context) -> Proposal | None:
        """A new point, or None if the search can go no further."""

    def observe(self, context: Context, proposal: Proposal, outcome: Outcome) -> None:
        """Take a result. One that the search did not ask for has no note."""


def outputs_of(outcome: Outcome, problem: Problem, with_residuals: bool = True) -> Vector | None:
    """The residuals or the value, and then the constraints; None if the outcome lacks any."""
    leading = outcome.residuals if with_residuals and problem.norm else np.array([outcome.value])
    if leading is None or outcome.value == np.inf or (problem.constraint_count and outcome.constraints is None):
        return None
    return leading if outcome.constraints is None else np.append(leading, outcome.constraints)


def is_cut_off(constraints: Matrix) -> Mask:
    """Which columns look like a pass/fail flag, or a violation cut off at 0: they have an outside but no inside."""
    return (constraints >= 0).all(axis=0) & ((constraints == 0).sum(axis=0) > 2) & (constraints > 0).any(axis=0)
