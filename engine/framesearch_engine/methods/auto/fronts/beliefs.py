"""Under noise, the memory with each site's means estimated from the sites around it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....arrays import Indices, Mask, Matrix, Vector
from ....problem.space import Space
from ....state import saved
from .memory import Memory
from .model import Model, Settings

SITES = 150  # In a model.


@saved("front beliefs")
@dataclass(frozen=True, eq=False)
class Beliefs:
    """A row for each site of the memory."""

    means: Matrix  # The objectives, and then the constraints.
    errors: Matrix
    is_stale: Mask  # It has had a result since.
    settings: Settings

    def after(self, memory: Memory, place: int) -> Self:
        """With a further result at this site, which may be new."""
        missing = (0, len(memory) - len(self.means))
        means, errors = (np.pad(each, (missing, (0, 0))) for each in (self.means, self.errors))
        is_stale = np.pad(self.is_stale, missing) | (np.arange(len(memory)) == place)
        return replace(self, means=means, errors=errors, is_stale=is_stale)

    def only(self, places: Indices) -> Self:
        return replace(self, means=self.means[places], errors=self.errors[places], is_stale=self.is_stale[places])

    def settled(self, space: Space, extents: Vector, memory: Memory) -> Self:
        outputs, settings, count = memory.outputs, self.settings, memory.values.shape[1]
        means, errors = np.where(self.is_stale[:, None], outputs, self.means), self.errors.copy()
        is_stale, usable = self.is_stale & memory.works, np.flatnonzero(memory.works)
        while is_stale.any():
            centre = np.flatnonzero(is_stale)[-1]
            distances = np.square((memory.points[usable] - memory.points[centre]) / extents).sum(axis=1)
            sites = usable[np.argsort(distances - (usable == centre), kind="stable")[:SITES]]
            model = Model(space, extents, memory, sites, settings, is_noisy=True)
            inner = sites if len(usable) <= SITES else sites[: SITES // 2]
            warped, doubts, _ = model.predict(memory.points[inner])
            rows, estimates = np.array(model.keys) >= 0, model.unwarped(warped)
            means[np.ix_(inner, np.array(model.keys)[rows])] = estimates[rows].T
            errors[inner] = (model.unwarped(warped + doubts) - estimates)[:count].T
            is_stale[inner], settings = False, settings | model.settings
        return replace(self, means=means, errors=errors, is_stale=is_stale, settings=settings)

    def applied_to(self, memory: Memory, known: tuple[int, ...]) -> Memory:
        values, limits = np.split(self.means, [memory.values.shape[1]], axis=1)
        # No noise is in a limit that is known beforehand, or in one that a site lies exactly on, unless it is a flag.
        is_exact = (memory.limits == 0) & (memory.limits < 0).any(axis=0)
        is_exact[:, list(known)] = True
        limits = np.where(is_exact, memory.limits, limits)
        believed = replace(memory, values=values, limits=limits)
        believed.find_the_front()
        return believed
