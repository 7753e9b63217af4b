"""What a run with several objectives remembers: its whole front, and a bounded number of other results."""

from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np

from ....arrays import Indices, Mask, Matrix, Vector
from ....data.front import unbeaten
from ....problem import Outcome
from ....problem.goal import Outputs
from ....problem.variable import Value
from ....run import Record
from ....state import saved

MOST_OTHERS = 800  # Beside the front. When there are more, a quarter of them go.
HUGE = 1e150


@saved("front memory")
@dataclass(eq=False)
class Memory:
    """Each field has a row for each site. Under noise the results at a site are pooled."""

    points: Matrix
    values: Matrix  # The objectives as told. NaN where it failed.
    limits: Matrix
    counts: Vector
    is_on_front: Mask
    promises: Vector  # The logarithm of the gain that was expected when the search last looked near it.
    trials: list[tuple[int | None, list[Value], Outputs | None]] = field(default_factory=list)  # Id, point, outputs.

    @classmethod
    def of(
        cls, points: Matrix, values: Matrix, limits: Matrix, trials: list[tuple[int | None, list[Value], None]]
    ) -> Self:
        size = len(points)
        memory = cls(points, values, limits, np.ones(size), np.zeros(size, dtype=bool), np.zeros(size), [*trials])
        memory.find_the_front()
        return memory

    def __len__(self) -> int:
        return len(self.points)

    @property
    def works(self) -> Mask:
        return ~np.isnan(self.values[:, 0])

    @property
    def violations(self) -> Vector:
        return np.where(self.works, np.clip(self.limits, 0, 1e300).sum(axis=1), np.inf)

    @property
    def leaders(self) -> Indices:
        """The front; or while there is none, the site that misses the constraints by least."""
        if self.is_on_front.any() or not self.works.any():
            return np.flatnonzero(self.is_on_front)
        return np.array([self.violations.argmin()])

    @property
    def outputs(self) -> Matrix:
        return np.hstack([self.values, self.limits]).clip(-HUGE, HUGE)

    def gaps(self, equalities: tuple[int, ...]) -> Matrix:
        """By how much each site misses each equality, with the sign."""
        lower, limits = np.array(equalities, dtype=int), self.limits.clip(-HUGE, HUGE)
        return (limits[:, lower + 1] - limits[:, lower]) / 2

    def add(self, point: Vector, outcome: Outcome, trial: tuple[int | None, list[Value], Outputs | None]) -> None:
        values = np.full(self.values.shape[1], np.nan) if outcome.values is None else outcome.values
        limits = np.full(self.limits.shape[1], np.nan) if outcome.constraints is None else outcome.constraints
        rivals = self.values[front := np.flatnonzero(self.is_on_front)]
        joins = outcome.violation == 0 and not ((rivals <= values).all(axis=1) & (rivals < values).any(axis=1)).any()
        if joins:
            self.is_on_front[front[(values <= rivals).all(axis=1) & (values < rivals).any(axis=1)]] = False
        self.points, self.values = np.vstack([self.points, point]), np.vstack([self.values, values])
        self.limits, self.counts = np.vstack([self.limits, limits]), np.append(self.counts, 1)
        self.is_on_front, self.promises = np.append(self.is_on_front, joins), np.append(self.promises, 0)
        self.trials.append(trial)

    def pool(self, place: int, outcome: Outcome, trial: tuple[int | None, list[Value], Outputs | None]) -> None:
        self.counts[place] += 1
        self.trials[place] = trial
        self.values[place] += (outcome.values - self.values[place]) / self.counts[place]
        if outcome.constraints is not None:
            self.limits[place] += (outcome.constraints - self.limits[place]) / self.counts[place]

    def drop_outputs(self, places: Indices) -> None:
        for place in places.tolist():
            self.trials[place] = self.trials[place][0], self.trials[place][1], None

    def find_the_front(self) -> None:
        self.is_on_front = self.violations == 0
        self.is_on_front[self.is_on_front] = unbeaten(self.values[self.is_on_front])

    def worth_keeping(self, leaders: Indices) -> Indices:
        """All, if they are few enough. Else the leaders, the latest, and some from all along the run."""
        others = np.setdiff1d(np.arange(len(self)), leaders)
        if len(others) <= MOST_OTHERS:
            return np.arange(len(self))
        older, latest = np.split(others, [-MOST_OTHERS // 2])
        older = older[np.argsort(-self.counts[older], kind="stable")]
        pooled = older[self.counts[older] > 1][: MOST_OTHERS // 8]
        spread = older[np.linspace(0, len(older) - 1, MOST_OTHERS // 4 - len(pooled)).astype(int)]
        return np.unique(np.concatenate([leaders, latest, pooled, spread]))

    def only(self, places: Indices) -> Self:
        arrays = {each.name: getattr(self, each.name)[places] for each in fields(self) if each.name != "trials"}
        return replace(self, **arrays, trials=[self.trials[place] for place in places.tolist()])

    def record(self, place: int, errors: Matrix | None) -> Record:
        (trial_id, x, outputs), values = self.trials[place], self.values[place]
        violation = float(np.clip(self.limits[place], 0, 1e300).sum())
        outcome, own = Outcome(float(values[0]), violation, values=values), None if errors is None else errors[place]
        return Record(trial_id, x, outcome, False, outputs, None if own is None else float(own[0]), own)
