"""Turns a method's proposals into points that are new, and that meet the constraints on the variables."""

import numpy as np

from .arrays import Vector, length
from .problem import FAILED, Outcome, Problem
from .problem.known import KnownLimits
from .problem.variable import Value
from .run import OpenTrial, Run
from .stopping import is_covered

_MOST_REPEATS = 200  # In a row, before a new point is forced on the method.
_HARD_MOVE = 100  # How many repeats a proposal counts as, if the search for an allowed point took all its work.
_NEAR = 0.5  # In scaled units. Further from an equality than this, a search would drift away from it.


class Proposer:
    """Stands between a run and its method. All that it changes is in the run."""

    def __init__(self, run: Run, problem: Problem, known: KnownLimits | None) -> None:
        self._run, self._problem, self._space, self._known = run, problem, problem.space, known

    def next_proposal(self) -> OpenTrial | None:
        """The method's next new point. Those it proposes again are answered from memory on the way."""
        run = self._run
        while not is_covered(run, self._space, self._known):
            with np.errstate(all="ignore"):
                proposal = run.method.propose(self._problem)
            if proposal is None:
                break
            key, point = proposal
            if run.repeats_in_a_row >= _MOST_REPEATS:
                run.repeats_in_a_row = 0
                point = self._space.encode(run.spare) if run.spare else run.repeats.new_point_near(self._space, point)
                return OpenTrial(run.spare or self._space.decode(point), point, [key])
            x, point = self._allowed(point)
            if x is None:
                run.repeats_in_a_row += 1
                self.observe(key, point, FAILED)
                continue
            known = run.repeats.recall(x)
            if known is None:
                run.repeats_in_a_row = 0
                return OpenTrial(x, point, [key])
            run.repeats_in_a_row += 1
            if isinstance(known, Outcome):
                self.observe(key, point, known)
            else:
                run.open_trials[known].keys.append(key)
        return None

    def _allowed(self, point: Vector) -> tuple[list[Value] | None, Vector]:
        """The values to evaluate for a proposal, if any, and the point at which the method is to see their result."""
        x = self._space.decode(point)
        if self._known is None or self._known.allows(x):
            return x, point
        moved, effort = self._known.moved_inside(point)
        self._run.repeats_in_a_row += int(_HARD_MOVE * effort)
        if moved is None:
            return None, point
        # Points on an equality span too few directions for a model, so near one the method keeps its own.
        inside = self._space.beside(self._space.encode(moved), point)
        return moved, point if self._known.has_equality and length(point - inside) < _NEAR else inside

    def keep_a_spare(self, x: list[Value]) -> None:
        """Look one point ahead once `x` is taken, so that a run which is not done always has a point to give."""
        run = self._run
        if self._known and (x == run.spare or (run.spare is None and self._known.allows(x))):
            self.find_a_spare(self._space.encode(x))

    def find_a_spare(self, near: Vector) -> None:
        repeats = self._run.repeats
        if self._known:
            self._run.spare = self._known.search(near, lambda x: repeats.recall(x) is None, repeats.random)

    def observe(self, key: int | None, point: Vector, outcome: Outcome) -> None:
        # Huge values overflow. Methods test what they compute instead of warning the user.
        with np.errstate(all="ignore"):
            self._run.method.observe(self._problem, key, point, outcome)
