"""What a method sees of a problem, and what it must be able to do."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..checking import Checked
from ..state import saved
from .composition import Composition, Piece, Reduced, Smooth
from .norms import Norm
from .space import Space
from .variable import Variable

if TYPE_CHECKING:
    from ..data.dataset import Dataset

DEFAULT_TOLERANCE = 1e-5


@saved("outcome")
@dataclass(frozen=True, eq=False)
class Outcome:
    """A result, where lower is better and infinity means failed. A repeated point's has no vectors."""

    value: float
    violation: float = 0.0
    residuals: Vector | None = None
    constraints: Vector | None = None
    pieces: list[Vector] | None = None  # Of the problem's `composition`.
    values: Vector | None = None  # Of several objectives. `value` is the first.

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts feasible results by value, then the others by violation, then the failed."""
        return self.violation, self.value

    def without_vectors(self) -> "Outcome":
        return Outcome(self.value, self.violation)


FAILED = Outcome(math.inf, math.inf)


@dataclass(frozen=True)
class Problem:
    """The settings of a run. They are rebuilt from the spec, so methods do not save them."""

    space: Space
    norm: Norm | None
    constraint_count: int
    tolerance: float
    options: Any
    is_new: Callable[[Vector], bool]
    new_point_near: Callable[[Vector], Vector]
    data: Callable[[], "Dataset"]  # The run's results so far.
    composition: Composition | None = None  # If formulas make the value and the constraints.
    worst: Vector = field(default_factory=lambda: np.zeros(0))  # For each of several objectives; it may be infinite.
    is_noisy: bool = False
    equalities: tuple[int, ...] = ()  # The place among the constraints of each one's lower end, if it has outputs.
    known: tuple[int, ...] = ()  # The places of the constraints that have no outputs, and so never any noise.

    @property
    def objectives(self) -> int:
        return max(len(self.worst), 1)

    @property
    def accuracy(self) -> float:
        """The paper's tau_acc, which sizes the steps even when the run is never to stop."""
        return self.tolerance or DEFAULT_TOLERANCE

    @property
    def is_never_negative(self) -> bool:
        return (self.composition or Composition.plain(self.norm)).is_never_negative

    @property
    def is_composite(self) -> bool:
        """Whether the objective is made of residuals or other pieces, which are smoother than itself."""
        is_cut = self.composition is not None and not isinstance(self.composition.objective, Piece)
        return self.norm is not None or is_cut

    @property
    def is_a_worst_case(self) -> bool:
        """Whether the objective is merely the highest or the lowest entry of a list, beside some limits."""
        part = self.composition and self.composition.objective
        while isinstance(part, Reduced | Smooth) and part.word in ("max", "negative"):
            part = part.part if isinstance(part, Reduced) else part.parts[0]
        return isinstance(part, Piece) and self.norm is None and self.constraint_count > 0

    @property
    def has_vectors(self) -> bool:
        return self.is_composite or self.constraint_count > 0


@dataclass(frozen=True, eq=False)
class Past:
    """The results of a run, in the order in which they came. They may be 100,000 or more."""

    points: Matrix
    values: Vector
    violations: Vector
    was_asked: Mask  # The others were added.
    constraints: Sequence[Sequence[float] | None]
    outcome: Callable[[int], Outcome]  # With its vectors, which may have to be fetched: so only for those needed.
    is_revised: bool = False  # The problem was changed after the last of them, so its minimum may have moved.

    def __len__(self) -> int:
        return len(self.values)

    def brief(self, place: int) -> Outcome:
        return Outcome(float(self.values[place]), float(self.violations[place]))

    @cached_property
    def best(self) -> int | None:
        """The place of the first result of the lowest rank; None if all failed."""
        return int(np.lexsort((self.values, self.violations))[0]) if (self.values < math.inf).any() else None


class Method(Protocol):
    """A saved dataclass that proposes points, the start first, and takes their outcomes in any order.

    It may also have a class method `resume(problem, random, past)`, to go on from a `Past` that has a best result.
    Without one, a rebuilt run begins anew and is given that result as an added one.
    """

    Options: ClassVar[type[Checked]]
    converged: bool  # Set when the stopping test holds. The method goes on proposing, and the caller may clear it.

    @staticmethod
    def unit(variable: Variable) -> float:
        """The length of one scaled unit, for a numeric variable that has no `scale`."""

    @classmethod
    def begin(cls, problem: Problem, random: np.random.Generator) -> Self: ...

    def propose(self, problem: Problem) -> tuple[int, Vector] | None:
        """A key and a snapped point; None only while an outcome is awaited."""

    def observe(self, problem: Problem, key: int | None, point: Vector, outcome: Outcome) -> None:
        """Take the outcome for a key, at the point really evaluated. An added result has no key."""
