"""The strategy of `auto`: the start, an initial design, and then what the surrogate finds most worth evaluating.

| the problem has     | the points come from                                                       | in            |
| ------------------- | -------------------------------------------------------------------------- | ------------- |
| one exact objective | expected improvement, with local searches that finish what it finds        | `searches.py` |
| noise               | replicates, and the points that best tell the minimum from its rivals      | `noisy.py`    |
| several objectives  | expected hypervolume improvement                                           | `fronts.py`   |

Whatever they do, the perturbations that Theorem 1 needs go out again and again.
"""

from dataclasses import dataclass, field
from typing import ClassVar, Protocol, Self

import numpy as np

from ...arrays import Matrix, Vector
from ...checking import Checked
from ...problem import Outcome, Past, Problem
from ...problem.space import width
from ...problem.variable import Variable
from ...state import saved
from ...surrogates.surrogate import MODEL_ERRORS
from ..perturbation import perturbed_pair
from .diagnosis import Diagnosis
from .fronts import FrontInfill
from .noisy import MOST_SAMPLES, NoisyInfill
from .searches import Searches

PERTURB_EVERY = 40  # Times n + 1 results.
_PERTURBATION_DECADES = -4, 0  # Of the sides of their box, in scales.


class AutoOptions(Checked):
    """There are none."""


class Search(Protocol):
    """A saved dataclass that chooses points. It reads the run's results from `problem.data`."""

    converged: bool

    def next_points(
        self, problem: Problem, key: int, awaited: Matrix, random: np.random.Generator, has_model: bool
    ) -> list[Vector]:
        """One or more, of which the first will have this key. With no `has_model` it must use no surrogate."""

    def observe(self, problem: Problem, key: int | None, point: Vector, outcome: Outcome) -> None:
        """Take a result, of its own or not."""


@saved("auto")
@dataclass(eq=False)
class AutoMethod:
    Options: ClassVar[type[Checked]] = AutoOptions

    random: np.random.Generator
    search: Search
    planned: list[Vector]  # These go out before the search is asked.
    open: dict[int, Vector] = field(default_factory=dict)
    next_key: int = 0

    @staticmethod
    def unit(variable: Variable) -> float:
        """The start's own size, kept in proportion to the bounds."""
        span, size = width(variable), 1.0 if variable.log else abs(float(variable.first_value))
        if span == np.inf:
            return size or 1.0
        return min(span / 2, 10 * size or np.inf)

    @classmethod
    def begin(cls, problem: Problem, random: np.random.Generator) -> Self:
        if problem.objectives == 1 and not problem.is_noisy:
            return cls(random, Searches.begin(problem, random), [])
        return cls(random, *(FrontInfill if problem.objectives > 1 else NoisyInfill).begin(problem, random))

    @classmethod
    def resume(cls, problem: Problem, random: np.random.Generator, past: Past) -> Self:
        if problem.objectives == 1 and not problem.is_noisy:
            return cls(random, Searches.resume(problem, random, past), [])
        method = cls.begin(problem, random)
        for place in range(len(past))[-MOST_SAMPLES:] if isinstance(method.search, NoisyInfill) else ():
            method.search.observe(problem, None, past.points[place].copy(), past.outcome(place))
        # After an import the start has not been tried yet, and it is often a good design.
        method.planned = method.planned[: not past.was_asked.any()] + method.planned[len(past) :]
        return method

    @property
    def converged(self) -> bool:
        return self.search.converged

    @converged.setter
    def converged(self, converged: bool) -> None:
        self.search.converged = converged

    def diagnosis(self, problem: Problem) -> Diagnosis:
        return self.search.diagnosis(problem) if isinstance(self.search, Searches) else Diagnosis()

    def propose(self, problem: Problem) -> tuple[int, Vector]:
        self.next_key += 1
        while self.planned and not problem.is_new(self.planned[0]):
            del self.planned[0]
        if not self.planned:
            awaited = np.array([*self.open.values()]).reshape(len(self.open), problem.space.dimension)
            try:
                self.planned = self.search.next_points(problem, self.next_key, awaited, self.random, has_model=True)
            except MODEL_ERRORS:
                self.planned = self.search.next_points(problem, self.next_key, awaited, self.random, has_model=False)
        point = self.open[self.next_key] = self.planned.pop(0)
        if self.next_key % (PERTURB_EVERY * (problem.space.dimension + 1)) == 0:
            self.planned += self._perturbed_pair(problem)
        return self.next_key, point

    def observe(self, problem: Problem, key: int | None, point: Vector, outcome: Outcome) -> None:
        self.open.pop(key or 0, None)
        self.search.observe(problem, key, point, outcome)

    def _perturbed_pair(self, problem: Problem) -> list[Vector]:
        """Around the best point, or a design of the front."""
        data, scales = problem.data(), self.search.schedule.scales if isinstance(self.search, Searches) else 1.0
        centre = data.points[self.random.choice(data.leaders)] if data.works.any() else problem.space.start
        radii = scales * 10 ** self.random.uniform(*_PERTURBATION_DECADES)
        return perturbed_pair(problem.space, centre, radii, self.random)
