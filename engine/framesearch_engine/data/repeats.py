"""Which points were given out or added lately, so that none is paid for twice."""

import hashlib
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Vector
from ..problem import Outcome
from ..problem.space import Space
from ..problem.variable import Value
from ..state import saved

REMEMBERED = 1000


def fingerprint(x: list[Value]) -> str:
    return hashlib.blake2b(repr(x).encode(), digest_size=10).hexdigest()


@saved("repeats")
@dataclass(eq=False)
class Repeats:
    random: np.random.Generator
    # By fingerprint, oldest first: the id of an open trial, or the result's value and violation.
    asked: dict[str, int | list[float]] = field(default_factory=dict)
    added: dict[str, int | list[float]] = field(default_factory=dict)
    are_wanted: bool = False  # As under noise. Nothing is remembered then.

    def recall(self, x: list[Value]) -> int | Outcome | None:
        key = fingerprint(x)
        known = self.asked.get(key, self.added.get(key))
        return Outcome(known[0], known[1]) if isinstance(known, list) else known

    def note_asked(self, space: Space, x: list[Value], trial_id: int) -> None:
        self.added.pop(fingerprint(x), None)
        if not self.are_wanted:
            _remember(self.asked, space, fingerprint(x), trial_id)

    def note_told(self, x: list[Value], outcome: Outcome) -> None:
        if (key := fingerprint(x)) in self.asked:
            self.asked[key] = [outcome.value, outcome.violation]

    def note_added(self, space: Space, x: list[Value], outcome: Outcome) -> None:
        if not self.are_wanted and (key := fingerprint(x)) not in self.asked:
            _remember(self.added, space, key, [outcome.value, outcome.violation])

    def cover(self, space: Space) -> bool:
        return len(self.asked) + len(self.added) >= space.size

    def new_point_near(self, space: Space, point: Vector) -> Vector:
        far_out = np.maximum(1, 1e-12 * np.abs(point))  # Where a unit is lost in the digits of a point.
        for radius in np.geomspace(1e-3, 1e3, 60):
            candidate = space.snap(point + radius * far_out * self.random.uniform(-1, 1, space.dimension))
            if self.recall(space.decode(candidate)) is None:
                return candidate
        if isinstance(space.size, int):
            first = int(self.random.integers(min(space.size, 2**62)))
            for number in range(first, first + len(self.asked) + len(self.added) + 1):
                candidate = space.numbered(number % space.size)
                if self.recall(space.decode(candidate)) is None:
                    break
        return candidate


def _remember(points: dict[str, int | list[float]], space: Space, key: str, entry: int | list[float]) -> None:
    points[key] = entry
    if len(points) > REMEMBERED and not space.discrete.all():
        del points[next(iter(points))]
