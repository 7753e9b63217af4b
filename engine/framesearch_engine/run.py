"""All that changes as a run goes on, which is what a saved state holds."""

from dataclasses import dataclass, field
from typing import Self

from .arrays import Matrix, Vector
from .data.dataset import Dataset
from .data.repeats import Repeats
from .data.trail import Trail
from .problem import Method, Outcome
from .problem.goal import Outputs
from .problem.space import Space
from .problem.variable import Value
from .state import saved

BOTTOMLESS = -1e250


@saved("open trial")
@dataclass(eq=False)
class OpenTrial:
    x: list[Value]
    point: Vector | None  # None if the spec has been revised since, and no longer allows it.
    keys: list[int | None]  # The method's proposals that this trial answers. None stands for one from elsewhere.


@saved("record")
@dataclass(frozen=True, eq=False)
class Record:
    """The best result."""

    trial_id: int | None
    x: list[Value]
    outcome: Outcome
    escaped: bool
    outputs: Outputs | None = None
    error: float | None = None  # Under noise the outcome is an estimate, and this is its standard error.
    errors: Vector | None = None  # The same for each of several objectives.

    @classmethod
    def of(cls, space: Space, trial_id: int | None, x: list[Value], outcome: Outcome, outputs: Outputs | None) -> Self:
        escaped = outcome.value <= BOTTOMLESS or space.has_escaped(space.encode(x))
        return cls(trial_id, x, outcome.without_vectors(), escaped, outputs)


@saved("run")
@dataclass(eq=False)
class Run:
    method: Method
    repeats: Repeats
    data: Dataset
    trail: Trail
    open_trials: dict[int, OpenTrial] = field(default_factory=dict)
    asked: int = 0  # The last trial's id.
    withdrawn: int = 0  # Ids that belong to neither a result nor an open trial.
    queue: list[list[Value]] = field(default_factory=list)  # The user's own points, which go out first.
    open_from_queue: list[int] = field(default_factory=list)
    repeats_in_a_row: int = 0
    residual_count: int | None = None
    best: Record | None = None  # Under noise, merely the luckiest.
    fronts: list[tuple[int, Matrix]] = field(default_factory=list)  # Earlier ones, each after so many results.
    converged: bool = False
    stalled_by: str | None = None  # What evidence of a minimum the search lacked, if that is how it came to its end.
    stopped: bool = False
    last_failure: str | None = None
    # Under limits that are known beforehand, an allowed point that is still new. With none, nothing is left to try.
    spare: list[Value] | None = None

    def reopen(self) -> None:
        self.converged = self.method.converged = False
        self.stalled_by = None

    def candidates(self, is_noisy: bool) -> list[list[Value]]:
        """The points that may be an answer, now or after more results."""
        rows = range(len(self.data)) if is_noisy else self.data.leaders.tolist()
        return [self.data.sources[row][1] for row in rows] + ([self.best.x] if self.best else [])

    @property
    def spent(self) -> int:
        """Of the budget, by results and open trials."""
        return self.asked - self.withdrawn
