"""Algorithm 1: random perturbations of the best point, each set followed by a short local search."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from ...arrays import Vector, length
from ...checking import Checked
from ...problem import FAILED, Outcome, Problem
from ...problem.space import width
from ...problem.variable import Grid, Variable
from ...state import saved
from ..perturbation import perturbed_pair
from .local_search import LocalSearch
from .options import PaperOptions
from .schedules import RECENT, should_halt, shrunk, spread


@saved("paper")
@dataclass(eq=False)
class PaperMethod:
    """Works in batches, and acts only on a whole one, so that the order of results cannot matter."""

    Options: ClassVar[type[Checked]] = PaperOptions

    random: np.random.Generator
    incumbent: Vector
    radius: float  # h_meso
    frame_size: float  # h, between local searches
    outcome: Outcome = FAILED  # Of the incumbent.
    search: LocalSearch | None = None  # None during step III.
    recent_values: list[float] = field(default_factory=list)  # F_15
    unsuccessful: int = 0  # N_uls
    improved: bool = False
    converged: bool = False

    batch: list[Vector] = field(default_factory=list)
    outcomes: dict[int, Outcome] = field(default_factory=dict)  # By place in the batch.
    first_key: int = 0
    next_key: int = 0

    @staticmethod
    def unit(variable: Variable) -> float:
        """The user's own, as in the paper, unless the first frame would overshoot the bounds or miss the grid."""
        spacing = float(variable.grid.step) if isinstance(variable.grid, Grid) and not variable.log else 0.0
        return max(min(1.0, width(variable) / 4), spacing)

    @classmethod
    def begin(cls, problem: Problem, random: np.random.Generator) -> Self:
        options = problem.options
        radius = min(options.perturbation_radius, options.max_perturbation_radius)
        method = cls(random, problem.space.start, radius, options.frame_size)
        method._restart(problem)
        return method

    def propose(self, problem: Problem) -> tuple[int, Vector] | None:
        place = self.next_key - self.first_key
        if place == len(self.batch):
            return None
        self.next_key += 1
        return self.next_key - 1, self.batch[place]

    def observe(self, problem: Problem, key: int | None, point: Vector, outcome: Outcome) -> None:
        outcome = outcome.without_vectors()
        if key is None or key < self.first_key:
            if outcome.rank < self.outcome.rank:
                self.incumbent, self.outcome = point, outcome
                self.recent_values, self.unsuccessful = [], 0
                self._restart(problem)
            return
        self.batch[key - self.first_key], self.outcomes[key - self.first_key] = point, outcome
        if len(self.outcomes) == len(self.batch):
            self._take_batch(problem, [self.outcomes[place] for place in range(len(self.batch))])

    def _take_batch(self, problem: Problem, outcomes: list[Outcome]) -> None:
        was_infeasible = 0 < self.outcome.violation < math.inf
        lowest = min(range(len(outcomes)), key=lambda place: outcomes[place].rank)
        if outcomes[lowest].rank < self.outcome.rank:
            self.incumbent, self.outcome, self.improved = self.batch[lowest], outcomes[lowest], True
        if was_infeasible and self.outcome.violation == 0:  # From here on, another function is minimized.
            self.recent_values, self.unsuccessful = [], 0
            self._restart(problem)
            return
        values = [self._merit(outcome) for outcome in outcomes]
        if self.search is not None:
            self.search.take(problem, self.random, self.batch, values)
        elif not self._begin_search(problem, values):
            return
        assert self.search is not None
        if self.search.phase is None:
            self._end_search(problem, self.search)
        else:
            self._set_batch([problem.space.snap(point) for point in self.search.phase.points()])

    def _merit(self, outcome: Outcome) -> float:
        """The violation until some point is feasible, and after that the value behind a barrier."""
        if self.outcome.violation > 0:
            return outcome.violation
        return outcome.value if outcome.violation == 0 else math.inf

    def _restart(self, problem: Problem) -> None:
        """Step III, after the start if that is still to be given out."""
        batch = [problem.space.start] if self.next_key == 0 else []
        self.search, self.improved = None, False
        # Without a finite value there is nothing to search from, so then every variant perturbs.
        if problem.options.perturb or (self.outcome.value == math.inf and not batch):
            for _ in range(math.ceil(5 * problem.space.dimension / 2)):
                batch += perturbed_pair(problem.space, self.incumbent, self.radius, self.random)
        self._set_batch(batch or [self.incumbent])

    def _begin_search(self, problem: Problem, values: list[float]) -> bool:
        """Step IV, from the lowest perturbed point even if it is uphill."""
        skip = int(self.first_key == 0 and len(values) > 1)  # The start is no perturbation.
        lowest = skip + int(np.argmin(values[skip:]))
        point, value = self.batch[lowest], values[lowest]
        if not problem.options.perturb:
            point, value = self.incumbent, self._merit(self.outcome)
        if value == math.inf:
            # Step III again: wider while nothing is finite, and narrower around a point that is.
            self._resize(problem, grow=self.outcome.value == math.inf)
            self._restart(problem)
            return False
        self.search = LocalSearch(point, point, value, self.frame_size, np.eye(len(point)))
        self.search.begin_iteration(problem, self.random)
        return True

    def _end_search(self, problem: Problem, search: LocalSearch) -> None:
        """Steps V and II."""
        self.frame_size = search.frame_size
        self.unsuccessful = 0 if self.improved else self.unsuccessful + 1
        self.recent_values = [*self.recent_values, self._merit(self.outcome)][-RECENT:]
        change = spread(self.recent_values)
        travelled = length(search.point - search.origin) >= math.sqrt(problem.space.dimension) * self.radius / 2
        self._resize(problem, grow=travelled and change > 10 * problem.accuracy)
        self.converged |= should_halt(self.radius, change, self.unsuccessful, problem.accuracy)
        self._restart(problem)

    def _resize(self, problem: Problem, grow: bool) -> None:
        radius = 1.5 * self.radius if grow else shrunk(self.radius, 0.01 * min(problem.accuracy, 1))
        self.radius = min(radius, problem.options.max_perturbation_radius)

    def _set_batch(self, points: list[Vector]) -> None:
        self.batch, self.outcomes, self.first_key = points, {}, self.next_key
