"""All that changes as a run with cases or fidelities goes on, and what it has cost."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..arrays import Vector
from ..problem.variable import Value
from ..run import Run
from ..spec import Spec
from ..state import saved
from .design import Design, Place
from .imputing import LENGTHS, Correction

UNKNOWN_COST = 0.1  # Of a stand-in, until runs of it and of the truth have been timed.


@saved("work")
@dataclass(eq=False)
class Work:
    """Each array has an entry for each fidelity."""

    results: Vector
    open: Vector
    seconds: Vector
    timed: Vector  # How many results the seconds are of.

    @classmethod
    def none(cls, spec: Spec) -> Self:
        return cls(*np.zeros((4, spec.conditions.truth + 1)))

    def note_time(self, fidelity: int, seconds: float | None) -> None:
        if seconds is not None and seconds > 0:
            self.seconds[fidelity] += seconds
            self.timed[fidelity] += 1

    def costs(self, spec: Spec) -> Vector:
        """As the spec gives them, or else by the mean times."""
        means = self.seconds / np.maximum(self.timed, 1)
        learned = [mean / means[-1] if mean and means[-1] else UNKNOWN_COST for mean in means.tolist()]
        given = [each.cost for each in spec.conditions.fidelities] or [1.0]
        return np.array([cost or guess for cost, guess in zip(given, learned, strict=True)])

    def spent(self, spec: Spec) -> float:
        return float(self.results @ self.costs(spec))

    def can_afford(self, spec: Spec, runs: Vector) -> bool:
        """So many more at each fidelity, beside those that are open."""
        total = self.results + self.open + runs
        return bool(
            total.sum() <= (spec.max_evals or math.inf)
            and total @ self.costs(spec) <= (spec.max_cost or math.inf) + 1e-9
        )


@saved("open run")
@dataclass(frozen=True, eq=False)
class OpenRun:
    design: int | None  # Its key. None if the spec has been revised since, and no longer allows the run.
    x: list[Value]
    place: Place


@saved("schedule of checks")
@dataclass(eq=False)
class Pace:
    """How far the estimates are trusted, which follows from how the last checks came out."""

    fidelity: int  # That the search works at.
    sample: int  # How many cases a design is run in, where all count.
    length: float = LENGTHS[0]  # Over which the differences between cases change.
    correction: Correction | None = None
    agreements: dict[int, tuple[float | None, int]] = field(default_factory=dict)  # By stand-in, and of how many.
    checked_at: float = 0.0  # What had been spent when the last check ended, or the fidelity changed.
    searched: int = 0  # Designs since then.
    bests: list[float] = field(default_factory=list)  # The search's best value after each of the last few.
    least_violation: float = math.inf  # That a check has found.
    has_missed: bool = False  # Whether the last check broke a limit.
    setbacks: int = 0  # Checks in a row that gained little of what was expected.
    pauses: int = 0  # How often the search has gone from a stand-in to the truth.
    pause: int = 0  # Designs to be run at the last fidelity before a stand-in is tried again.
    expected: tuple[float, float] = (math.inf, math.inf)  # The rank of the design that is being checked,
    to_beat: tuple[float, float] = (math.inf, math.inf)  # and of the best before it.


@saved("plan")
@dataclass(eq=False)
class Plan:
    search: Run  # Over designs, of which it has estimates.
    answers: Run  # It is given only the designs that were run in full.
    work: Work
    pace: Pace
    designs: dict[int, Design] = field(default_factory=dict)  # By a key that rises.
    open_runs: dict[int, OpenRun] = field(default_factory=dict)  # By trial id.
    asked: int = 0  # The last trial's id.
    numbered: int = 0  # The last result's place among all.
    tried: int = 0  # Designs, with those that are no longer kept.
    dropped: int = 0  # Those of them that are no longer kept, and had a trial.
    revised_at: int = 0  # How many there were when the problem or its answer was last changed by hand.
    queue: list[list[Value]] = field(default_factory=list)
    residual_count: int | None = None  # Of a whole design.
    is_stale: bool = False  # The search must be made again from the designs.
    stopped: bool = False
    last_failure: str | None = None
