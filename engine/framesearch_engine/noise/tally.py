"""What a noisy run remembers: its results, pooled by their point. It follows from them and their order alone."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Vector
from ..data.repeats import fingerprint
from ..problem import Outcome, Problem
from ..problem.goal import Outputs, without_long_lists
from ..problem.variable import Value
from ..run import Record
from ..state import saved
from .picture import Picture
from .sites import HUGE, Sites

MOST_POINTS = 600
_KEPT, _LATEST, _LOWEST = 450, 200, 30  # When there are more: how many stay, and how many of those for each reason.


@saved("pool")
@dataclass(eq=False)
class Pool:
    """The results at one point. The vectors have the value, and then each constraint."""

    x: list[Value]
    point: Vector
    means: Vector
    scatters: Vector  # Sums of squares about the means.
    count: int = 0
    failures: int = 0
    place: int = 0  # Among all results, of the last that did not fail. The next two are that one's.
    trial_id: int | None = None
    outputs: Outputs | None = None


@saved("tally")
@dataclass(eq=False)
class Tally:
    width: int  # Of a pool's vectors.
    pools: dict[str, Pool] = field(default_factory=dict)  # By fingerprint. The one with the latest result is last.
    results: int = 0

    def __post_init__(self) -> None:
        self._picture: Picture | None = None

    def note(
        self, point: Vector, trial_id: int | None, x: list[Value], outcome: Outcome, outputs: Outputs | None
    ) -> None:
        key, self._picture = fingerprint(x), None
        pool = self.pools[key] = self.pools.pop(key, Pool(x, point, np.zeros(self.width), np.zeros(self.width)))
        if outcome.value == math.inf:
            pool.failures += 1
        else:
            row = np.array([outcome.value, *(() if outcome.constraints is None else outcome.constraints)])
            step = np.minimum(np.maximum(row, -HUGE), HUGE) - pool.means
            pool.count += 1
            pool.means += step / pool.count
            pool.scatters += step * step * (1 - 1 / pool.count)
            pool.place, pool.trial_id, pool.outputs = self.results, trial_id, outputs and without_long_lists(outputs)
        self.results += 1
        if len(self.pools) > MOST_POINTS:
            self._forget()

    @property
    def finite(self) -> list[Pool]:
        return [pool for pool in self.pools.values() if pool.count]

    def picture(self, problem: Problem) -> Picture:
        """It needs a result that did not fail."""
        if self._picture is None:
            fields = zip(*((p.point, float(p.count), p.means, p.scatters, p.place) for p in self.finite), strict=True)
            with np.errstate(all="ignore"):
                self._picture = Picture.of(problem.space, Sites(*map(np.array, fields)), problem.known)
        return self._picture

    def best(self, problem: Problem) -> Record | None:
        if not (pools := self.finite):
            return None
        best = self.picture(problem).best
        pool = next(pool for pool in pools if pool.place == best.place)
        return Record(pool.trial_id, pool.x, Outcome(best.value, best.violation), False, pool.outputs, best.error)

    def _forget(self) -> None:
        """The older points stay for being near the lowest. To keep only the low ones would keep their luck."""
        pools = list(self.pools.values())
        points, means = np.array([pool.point for pool in pools]), np.array([pool.means for pool in pools])
        counts = np.array([pool.count for pool in pools])
        lowest = np.lexsort((means[:, 0], np.maximum(means[:, 1:], 0).sum(axis=1), counts == 0))[:_LOWEST]
        with np.errstate(all="ignore"):
            spreads = points[lowest].std(axis=0) + 0.01 * points.std(axis=0) + 1 / HUGE
            distances = np.square((points - np.median(points[lowest], axis=0)) / spreads).sum(axis=1) / (counts + 0.5)
        distances[lowest] = distances[-_LATEST:] = -1
        keys = list(self.pools)
        for place in np.argsort(distances, kind="stable")[_KEPT:].tolist():
            del self.pools[keys[place]]
