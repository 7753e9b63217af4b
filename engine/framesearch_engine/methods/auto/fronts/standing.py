"""The results of a run with several objectives, and what follows from them: the front, its best point, its growth."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from ....arrays import Matrix, Vector
from ....data.front import balanced, growth
from ....problem import Outcome, Problem
from ....problem.goal import Outputs, without_long_lists
from ....problem.space import Space
from ....problem.variable import Value
from ....run import Record
from ....state import saved
from .beliefs import Beliefs
from .memory import HUGE, Memory

STOCK_EVERY, STOCKS = 10, 4  # Times n + 1 results; and how many earlier fronts are kept.
_ROOMY = 2000.0  # In scales. Bounds that are further apart say nothing of where to look.


@saved("front standing")
@dataclass(eq=False)
class Standing:
    memory: Memory
    extents: Vector  # The unit of each coordinate.
    beliefs: Beliefs | None  # Under noise.
    results: int = 0
    stocks: list[tuple[int, Matrix]] = field(default_factory=list)  # The front at some earlier counts of results.
    has_escaped: bool = False

    @classmethod
    def of(cls, space: Space, memory: Memory, is_noisy: bool) -> Self:
        extents = np.where(space.unordered, 1, np.where(space.widths < _ROOMY, space.widths / 2, 1))
        beliefs = Beliefs(memory.outputs, np.zeros_like(memory.values), memory.counts > 0, {}) if is_noisy else None
        return cls(memory, extents, beliefs)

    def note(
        self, problem: Problem, trial_id: int | None, x: list[Value], outcome: Outcome, told: Outputs | None
    ) -> bool:
        """Whether it joins the front as that was last known."""
        space, memory = problem.space, self.memory
        point, leaders = space.encode(x), memory.leaders
        vars(self).pop("_settled", None)
        self.results += 1
        if self.beliefs:
            trial, same = (trial_id, x, told and without_long_lists(told)), (memory.points == point).all(axis=1)
            if outcome.values is not None and (same & memory.works).any():
                memory.pool(place := int((same & memory.works).argmax()), outcome, trial)
            else:
                place = len(memory)
                memory.add(point, outcome, trial)
            self.beliefs = self.beliefs.after(memory, place)
        else:
            memory.add(point, outcome, (trial_id, x, told))
            memory.drop_outputs(np.setdiff1d([*leaders, place := len(memory) - 1], memory.leaders))
        joins = bool(memory.is_on_front[place])
        self.has_escaped |= joins and (space.has_escaped(point) or bool(memory.values[place].min() < -1e250))
        self.forget(problem)
        if self.results % (STOCK_EVERY * (space.dimension + 1)) == 0 and trial_id is not None:
            self.stocks = [*self.stocks[-STOCKS:], (self.results, self._front_values(problem))]
        return joins

    def forget(self, problem: Problem) -> None:
        memory = self.memory
        if len(kept := memory.worth_keeping(memory.leaders)) < len(memory):
            if self.beliefs:
                kept = np.union1d(kept, self.believed(problem).leaders)
                self.beliefs = self.beliefs.only(kept)
            self.memory = memory.only(kept)
            vars(self).pop("_settled", None)

    @cached_property
    def _settled(self) -> list[tuple[Beliefs, Memory]]:
        """Kept apart from the saved fields, so that reading the front changes nothing."""
        return []

    def believed(self, problem: Problem) -> Memory:
        if self.beliefs and not self._settled:
            with np.errstate(all="ignore"):
                beliefs = self.beliefs.settled(problem.space, self.extents, self.memory)
            self._settled.append((beliefs, beliefs.applied_to(self.memory, problem.known)))
        return self._settled[0][1] if self.beliefs else self.memory

    def settle(self, problem: Problem) -> Memory:
        believed = self.believed(problem)
        self.beliefs = self.beliefs and self._settled[0][0]
        return believed

    def front(self, problem: Problem) -> list[Record]:
        """From the best in the first objective on."""
        memory = self.believed(problem)
        places = np.flatnonzero(memory.is_on_front)
        return [self._record(memory, place) for place in places[np.lexsort(memory.values[places].T[::-1])].tolist()]

    def best(self, problem: Problem) -> Record | None:
        memory = self.believed(problem)
        if not len(places := memory.leaders):
            return None
        return self._record(memory, int(places[balanced(memory.values[places], problem.worst)]))

    def size(self, problem: Problem) -> int:
        return int(self.believed(problem).is_on_front.sum())

    def growth(self, problem: Problem, stocks: int) -> tuple[float, int]:
        """Since the front of so many stocks ago, or else the oldest; and how many results have come since then."""
        memory, now = self.believed(problem), self._front_values(problem)
        if not self.stocks[:-1] or not len(now):
            return float(len(now) > 0), self.results
        then, before = self.stocks[-1 - stocks :][0]
        # A front of one point has no span of its own to measure a gain by.
        typical = np.median(np.abs(memory.values[memory.works].clip(-HUGE, HUGE) - now.min(axis=0)), axis=0)
        least_span = problem.accuracy * typical + 1e-9 * np.abs(now).max(axis=0) + 1e-100
        with np.errstate(all="ignore"):
            return growth(before, now, problem.worst, least_span), self.results - then

    def _front_values(self, problem: Problem) -> Matrix:
        memory = self.believed(problem)
        return memory.values[memory.is_on_front].clip(-HUGE, HUGE)

    def _record(self, memory: Memory, place: int) -> Record:
        return memory.record(place, self._settled[0][0].errors if self.beliefs else None)
