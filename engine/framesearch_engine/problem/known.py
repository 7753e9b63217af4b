"""The constraints of variables alone: whether a point meets them, and how to find one nearby that does."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..arrays import Mask, Matrix, Vector
from .formulas import Undefined
from .goal import Goal
from .space import Space
from .variable import Value

_MOST_LISTED = 20_000  # Combinations of discrete values that are simply all tried.
# Work is counted and never timed, so that runs repeat. A unit is about a microsecond.
_EFFORT_TO_MOVE = 15_000  # For each variable involved, and for two more.
_EFFORT_TO_LIST = 1_500_000
_MOVES_TO_SEARCH = 8  # A search for any point may do the work of so many.
_MOST_STARTS = 40
_RADII = (1.0, 1e-2, 10.0, 1e3, 1e-5)  # Of those starts that are not anywhere in the bounds.
_REMEMBERED = 1000
_MOST_MOVES = 200
_INSIDE = 1e-10  # How far inside to aim, so that rounding leaves the point there.
_NUDGE = 1e-8  # For slopes by differences.
_FAR = 1e10
_MOST_DIMENSIONS = 300  # The solver's work grows as the cube of them.
_MOST_ROWS = 2000  # With more, it is given only the worst entry of each list.
_COARSE_DIGITS = 12  # Fewer than the solver gets right, so that it gives an isolated point the same way each time.


class _Spent(Exception):
    """The work allowed has been done."""


class KnownLimits:
    def __init__(self, goal: Goal, space: Space) -> None:
        self._goal, self._limits, self._space = goal, goal.known_limits, space
        names = {name for limit in self._limits for name in limit.inputs}
        self._involved = np.array([name in names for name in space.names], dtype=bool)
        continuous = set(itertools.compress(space.names, ~space.discrete))
        self._on_grids = {limit for limit in self._limits if continuous.isdisjoint(limit.inputs)}
        self._cost = 40 + goal.parts + space.dimension // 4
        self._effort_to_move = _EFFORT_TO_MOVE * (min(int(self._involved.sum()), _MOST_DIMENSIONS) + 2)
        self._effort = 0
        self._moves: dict[bytes, tuple[list[Value] | None, float]] = {}
        self.has_equality = any(limit.is_thin for limit in self._limits)

    def allows(self, x: list[Value]) -> bool:
        return self._violation(x) == 0

    def broken(self, x: list[Value]) -> list[str]:
        scope = self._goal.partial_scope(x, {})
        return [limit.name for limit in self._limits if not limit.standing(scope)["satisfied"]]

    def moved_inside(self, point: Vector) -> tuple[list[Value] | None, float]:
        """An allowed point near one that is not, if any is found; and the share of the allowed work that it took."""
        if (key := point.tobytes()) not in self._moves:
            if len(self._moves) >= _REMEMBERED:
                self._moves.clear()
            self._effort, x = self._effort_to_move, None
            with suppress(_Spent):
                x = self._repaired(point, np.random.default_rng(0))  # So that the memory cannot change the answer.
            self._moves[key] = x, 1 - self._effort / self._effort_to_move
        return self._moves[key]

    def search(
        self, anchor: Vector, is_wanted: Callable[[list[Value]], bool], random: np.random.Generator
    ) -> list[Value] | None:
        """Any allowed point that is wanted, near the anchor if possible."""
        self._effort = _MOVES_TO_SEARCH * self._effort_to_move
        with suppress(_Spent):
            for point in self._starts(anchor, random):
                x: list[Value] | None = self._space.decode(point)
                x = x if x and self.allows(x) else self._repaired(point, random)
                if x is not None and is_wanted(x):
                    return x
        return next(filter(is_wanted, self._every_point()), None)

    def _starts(self, anchor: Vector, random: np.random.Generator) -> Iterator[Vector]:
        space = self._space
        yield anchor
        is_boxed = (space.widths < _FAR) & (space.periods == 0)
        for count in range(_MOST_STARTS):
            point = anchor + _RADII[count // 2 % len(_RADII)] * random.uniform(-1, 1, space.dimension)
            if count % 2:
                point = np.where(is_boxed, random.uniform(space.lower, space.upper), point)
            yield space.snap(point)

    def _every_point(self) -> Iterator[list[Value]]:
        """Nothing, unless the space is finite and the allowed combinations can be listed."""
        space = self._space
        if self._listed is not None and space.discrete.all():
            for row in self._listed:
                for others in space.combinations(~self._involved):
                    point = space.start.copy()
                    point[self._involved], point[~self._involved] = row, others
                    yield space.decode(point)

    @cached_property
    def _listed(self) -> Matrix | None:
        """The allowed combinations of the involved coordinates, if they are discrete and few."""
        space, involved = self._space, self._involved
        count = math.prod(itertools.compress(space.counts, involved))
        if count > _MOST_LISTED or count * self._cost > _EFFORT_TO_LIST:
            return None
        point, rows = space.start.copy(), []
        for row in space.combinations(involved):
            point[involved] = row
            if self.allows(space.decode(point)):
                rows.append(row)
        return np.array(rows).reshape(len(rows), involved.sum())

    def _repaired(self, point: Vector, random: np.random.Generator) -> list[Value] | None:
        space, involved = self._space, self._involved
        if (listed := self._listed) is not None:
            if len(listed) == 0:
                return None
            point = point.copy()
            point[involved] = listed[np.square(listed - point[involved]).sum(axis=1).argmin()]
            return space.decode(point)
        discrete = np.flatnonzero(involved & space.discrete)
        if len(discrete):
            point = space.snap(self._projected(point, involved & ~space.unordered, _INSIDE, to_centre=True))
        x, violation = self._settled(point)
        for _ in range(_MOST_MOVES if len(discrete) else 0):
            if violation == 0:
                break
            moved = point
            for coordinate in random.choice(discrete, size=random.integers(1, 4)).tolist():
                moved = space.shifted(moved, coordinate, int(random.choice([-2, -1, -1, 1, 1, 2])))
            if (settled := self._settled(moved))[1] <= violation:
                point, (x, violation) = moved, settled
        return x if violation == 0 else None

    def _settled(self, point: Vector) -> tuple[list[Value], float]:
        """The point with its continuous variables moved inside if they can be, and the violation that is left."""
        space = self._space
        free = self._involved & ~space.discrete
        if not free.any():
            self._spend(moves=1)
            return (x := space.decode(point)), self._violation(x)
        # The later tries are for a band whose centre is out of reach, and for a set with no inside.
        tries = [(_INSIDE, True), *[(_INSIDE, False)] * self.has_equality, (0.0, True)]
        for inside, to_centre in tries:
            moved = self._projected(point, free, inside, to_centre)
            tidy = np.where(free & (np.abs(moved) < 0.1 * _INSIDE), 0.0, moved)
            for x in (space.decode(tidy, _COARSE_DIGITS), space.decode(moved)):
                self._spend()
                if (violation := self._violation(x)) == 0:
                    return x, 0.0
        return x, violation

    def _projected(self, point: Vector, free: Mask, inside: float, to_centre: bool) -> Vector:
        """The nearest point that meets the limits, as if the free coordinates had no grids. It may not meet them."""
        from scipy import optimize  # Slow to import, and most runs never need it.

        if not 0 < free.sum() <= _MOST_DIMENSIONS:
            return point
        space, size = self._space, max(float(np.abs(point[free]).max()), 1.0)

        def moved(step: Vector) -> Vector:
            result = point.copy()
            result[free] += size * step
            return result

        def room(kind: str, step: Vector) -> Vector:
            return self._room(moved(step), kind, to_centre)

        lower, upper = (np.clip((end - point)[free] / size, -_FAR, _FAR) for end in (space.lower, space.upper))
        try:
            with np.errstate(all="ignore"):
                constraints = [
                    _in_distances(kind, partial(room, kind), lower, upper, inside) for kind in ("eq", "ineq")
                ]
                step = optimize.minimize(
                    lambda step: (step @ step / 2, step),
                    np.zeros(len(lower)),
                    jac=True,
                    method="SLSQP",
                    bounds=optimize.Bounds(lower, upper),
                    constraints=[each for each in constraints if each],
                    options={"ftol": 1e-13, "maxiter": 40},
                ).x
        except Undefined:
            return point
        return np.clip(moved(step), space.lower, space.upper) if np.isfinite(step).all() else point

    def _room(self, point: Vector, kind: str, to_centre: bool) -> Vector:
        """In SciPy's terms: the equalities' gaps, or the other limits' margins."""
        scope = self._goal.scope_beforehand(self._space.relaxed(point))
        rows = [np.empty(0)]
        for limit in self._limits:
            if not (limit.is_thin and to_centre):
                # The solver could never mend a miss by rounding in a limit whose variables are all on their grids.
                misses = limit.true_misses if limit in self._on_grids else limit.misses
                rows += [np.ravel(-misses(side, scope)) for side in limit.sides if kind == "ineq"]
            elif kind == "eq":
                gap = limit.sides[0].gap
                rows.append(np.ravel(gap.without_gaps(gap.at(scope))))
        self._spend(scope.entries)
        room = np.concatenate(rows)
        return room if len(room) <= _MOST_ROWS else np.array([row.min() for row in rows[1:]])

    def _spend(self, entries: int = 0, moves: int = 0) -> None:
        self._effort -= self._cost * (1 + 4 * moves) + entries // 10
        if self._effort < 0:
            raise _Spent

    def _violation(self, x: list[Value]) -> float:
        try:
            with np.errstate(all="ignore"):
                scope = self._goal.scope_beforehand(x)
                return sum(max(excess, 0) for limit in self._limits for excess in limit.excesses(scope))
        except Undefined:
            return math.inf


def _in_distances(
    kind: str, room: Callable[[Vector], Vector], lower: Vector, upper: Vector, inside: float
) -> dict[str, Any]:
    """A constraint for SciPy, divided by its slope so that the user's units play no part. Empty if it has no rows."""

    def jacobian(step: Vector) -> Matrix:
        nudges, here = np.where(upper - step > step - lower, _NUDGE, -_NUDGE), room(step)
        return np.array([room(step + nudge) - here for nudge in np.diag(nudges)]).T / nudges

    origin = np.zeros(len(lower))
    if not len(first := room(origin)):
        return {}
    slopes = np.maximum(np.linalg.norm(jacobian(origin), axis=1), 1e-2 * np.abs(first))
    slopes[slopes == 0] = 1.0
    return {
        "type": kind,
        "fun": lambda step: room(step) / slopes - inside * (kind == "ineq"),
        "jac": lambda step: jacobian(step) / slopes[:, None],
    }
