"""The phases that come before a local search: the first frame, the perturbations of Algorithm 1, and infill points."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...arrays import Mask, Vector, length
from ...local.geometry import spans
from ...local.region import Region
from ...local.samples import Samples
from ...local.search import AWAITED, START, Context, Proposal, outputs_of
from ...problem import FAILED, Outcome, Problem
from ...problem.space import Space
from ...state import saved
from ..perturbation import perturbed_pair

MOST_PROBES = 4  # Along one variable.
_KEPT = 300  # Samples; a long list of earlier results is cut to those nearest the centre.
# By what factor a probe's effect may differ from the others', if its scale was a guess, and if the start gave it.
_GUESSED = 10.0
_TRUSTED = 300.0


@saved("auto perturbations")
@dataclass(eq=False)
class Perturbations:
    """Gives out its queue, then more random pairs to spare workers, until as many results are in as it had queued."""

    centre: Vector
    radii: Vector
    queue: list[Proposal]
    samples: Samples = field(default_factory=Samples)
    spare_results: int = 0

    def propose(self, context: Context) -> Proposal | None:
        space = context.problem.space
        while self.queue:
            proposal = self.queue.pop(0)
            if context.problem.is_new(proposal.point):
                return proposal
        # One slow or lost trial must not hold up the run.
        waits = any(each.note is not None for each in context.open_proposals) and self.spare_results <= space.dimension
        for _ in range(10 * waits):
            point = perturbed_pair(space, self.centre, self.radii, context.random)[0]
            if context.problem.is_new(point):
                return Proposal(point)
        return None

    def observe(self, context: Context, proposal: Proposal, outcome: Outcome) -> None:
        self.spare_results += proposal.note is None and not self.queue
        self.samples.add(proposal.point, outcome)
        if len(self.samples) > 1.5 * (kept := _KEPT + 2 * len(self.centre)):
            distances = np.square((np.array(self.samples.points) - self.centre) / self.radii).sum(axis=1)
            self.samples = self.samples.only(np.argsort(distances)[:kept])


@saved("auto infill points")
@dataclass(eq=False)
class InfillPoints(Perturbations):
    """The queue is the initial design. Spare workers get more points while the last ones are awaited."""

    left: int = 0

    def propose(self, context: Context) -> Proposal | None:
        while self.queue:
            if context.problem.is_new((proposal := self.queue.pop(0)).point):
                return proposal
        waits = any(each.note is not None for each in context.open_proposals) and self.spare_results <= len(self.centre)
        if (self.left > 0 or waits) and (point := context.infill_point()) is not None:
            self.left -= 1
            return Proposal(point, AWAITED if self.left >= 0 else None)
        return None

    def observe(self, context: Context, proposal: Proposal, outcome: Outcome) -> None:
        self.spare_results += proposal.note is None and self.left <= 0

    def make_way(self, space: Space, best: Vector) -> None:
        """An added result stands in for a point of the design, and the rest move towards the best point."""
        points = [each.point for each in self.queue[:-1] or self.queue]
        self.queue = [Proposal(space.snap(np.where(space.unordered, each, (each + 2 * best) / 3))) for each in points]


@saved("auto scaling probes")
@dataclass(eq=False)
class ScalingProbes(Perturbations):
    """A frame along the axes, which also finds the scale of each variable that the start does not reveal."""

    outcome: Outcome = FAILED  # At the centre.
    probes: dict[int, Outcome] = field(default_factory=dict)  # By coordinate.
    tries: dict[int, int] = field(default_factory=dict)
    reference: float | None = None  # A typical probe's effect.
    size: float | None = None  # Of the local search's first region, relative to the radii.

    @classmethod
    def begin(cls, space: Space, centre: Vector, outcome: Outcome, radii: Vector, samples: Samples) -> Self:
        probes = cls(centre, radii.copy(), [], samples, outcome=outcome)
        for coordinate in range(space.dimension):
            probes.queue += probes._probes(space, coordinate)
        return probes

    def observe(self, context: Context, proposal: Proposal, outcome: Outcome) -> None:
        super().observe(context, proposal, outcome)
        if proposal.note == START:
            self.outcome = outcome
        elif isinstance(proposal.note, int) and proposal.note != AWAITED:
            self.probes[proposal.note] = outcome

    def propose(self, context: Context) -> Proposal | None:
        if self.size is None:
            self.size = self._size_of_known_frame(context.problem)
            self.size, self.queue = (self.size, []) if self.size else (1.0, self.queue)
        if not self.queue and not any(each.note is not None for each in context.open_proposals):
            self._rescale(context.problem.space)
        return super().propose(context)

    def _size_of_known_frame(self, problem: Problem) -> float | None:
        """Earlier results that surround the centre make the probes needless, and show at what size to go on."""
        free = ~problem.space.unordered
        if len(self.samples) <= 2 * len(free) + 2 or not free.all():
            return None
        region = Region.of(self.centre, free, np.diag(self.radii))
        points, outcomes = self.samples.near(region, 2 * len(free) + 3, reach=5)
        points = points[[outputs_of(outcome, problem) is not None for outcome in outcomes]]
        size = float(np.median(np.linalg.norm(points, axis=1))) if len(points) > len(free) + 1 else 0.0
        return size if size > 1e-6 and spans(points / size) else None

    def _probes(self, space: Space, coordinate: int) -> list[Proposal]:
        if space.unordered[coordinate]:
            others = range(1, min(int(space.counts[coordinate]), 12))
            return [Proposal(space.shifted(self.centre, coordinate, steps), AWAITED) for steps in others]
        offset = np.zeros(space.dimension)
        offset[coordinate] = self.radii[coordinate] * (-1) ** self.tries.get(coordinate, 0)
        ends = [space.snap(self.centre + offset), space.snap(self.centre - offset)]
        return [Proposal(ends[length(ends[0] - self.centre) < 0.5 * length(ends[1] - self.centre)], coordinate)]

    def _rescale(self, space: Space) -> None:
        """Probe again, further or nearer, where the effect was far from the others'."""
        effects = {coordinate: _effect(self.outcome, outcome) for coordinate, outcome in self.probes.items()}
        self.probes, guessed = {}, _is_guessed(space)
        if self.reference is None:
            seen = {coordinate: effect for coordinate, effect in effects.items() if 0 < effect < np.inf}
            reliable = [effect for coordinate, effect in seen.items() if not guessed[coordinate]] or [*seen.values()]
            self.reference = float(np.exp(np.median(np.log(reliable)))) if reliable else 0.0
        for coordinate, effect in effects.items():
            tries, allowed = self.tries.get(coordinate, 0), _GUESSED if guessed[coordinate] else _TRUSTED
            if self.outcome.value == np.inf or space.discrete[coordinate] or tries + 1 >= MOST_PROBES:
                continue
            if effect == np.inf:
                factor = 0.1 if tries else 1.0  # The other side comes first.
            elif effect > 0 and self.reference and not 1 / allowed < self.reference / effect < allowed:
                factor = float(np.clip(self.reference / effect, 1e-4, 1e4))
                factor = factor if guessed[coordinate] else np.sqrt(factor)
            else:
                continue
            self.radii[coordinate] = min(self.radii[coordinate] * factor, (space.upper - space.lower)[coordinate] / 2)
            self.tries[coordinate] = tries + 1
            self.queue += self._probes(space, coordinate)


def _is_guessed(space: Space) -> Mask:
    return (space.start == 0) & ~space.has_scale


def _effect(before: Outcome, after: Outcome) -> float:
    """How much a probe changed the outputs; 0 if that says nothing about its scale."""
    if after.value == np.inf:
        return np.inf
    if after.constraints is not None:  # Constraints have units of their own.
        return 0.0
    if before.pieces and after.pieces and list(map(len, before.pieces)) == list(map(len, after.pieces)):
        return length(np.concatenate(after.pieces) - np.concatenate(before.pieces))
    if before.residuals is not None and after.residuals is not None:
        return length(after.residuals - before.residuals)
    return abs(after.value - before.value)
