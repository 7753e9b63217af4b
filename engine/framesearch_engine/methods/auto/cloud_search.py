"""The local search for values alone, which may have kinks, noise or walls.

It samples the surface of an ellipsoid and fits a smooth model, so it sees the function blurred at that size. The
centre moves towards the model's minimum, the shape turns towards its level sets, and the size follows the steps.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...arrays import Vector, length
from ...problem import Outcome
from ...state import saved
from .region import Region
from .samples import Samples, spread
from .search import Context, Proposal
from .smoother import Smoother
from .step import Subproblem

POINTS = 1.7
REACH = 1.3
FLOOR = 0.055
MOVE = 2.0
PATH = 0.9
TURN = 0.24
RESIZE = 0.65
STEADY = 0.38
STEADY_N = -0.3
RESIZE_N = -0.2
TURN_N = -0.1
FLATTEST = 0.1
CENTRING = 0.85
LEAD = 0.3
EXPLOIT = 0.9
GREED = 0.1
CANDIDATES = 10
LONGEST = 3.0
WALL = 1.0
PRESS = 1.0
DELAY = 0.5
MIN_ROUGH = 1.0
MAX_ROUGH = 1.0
NOISY = 0.0
FAST = 0.0


@saved("auto cloud search")
@dataclass(eq=False)
class CloudSearch:
    region: Region
    samples: Samples
    best: Vector
    outcome: Outcome  # At `best`.
    path: Vector  # The recent steps' average, in local coordinates.
    multipliers: Vector
    roughness: float = 1.0
    noise: float = 1e-8
    spread: float = np.inf
    unused: int = 1  # Results that have not moved the region yet.
    since_step: int = 0
    proposals: int = 0

    @classmethod
    def begin(cls, constraint_count: int, region: Region, samples: Samples, outcome: Outcome) -> Self:
        multipliers = np.eye(1, 1 + constraint_count)[0]
        return cls(region, samples, region.centre, outcome, np.zeros(region.dimension), multipliers)

    def observe(self, context: Context, proposal: Proposal, outcome: Outcome) -> None:
        outcome = replace(outcome, residuals=None)
        self.samples.add(proposal.point, outcome)
        self.samples = self.samples.trimmed(self.region, int(1.3 * _capacity(self.region.dimension)))
        self.unused += 1
        if outcome.rank < self.outcome.rank and self.region.holds(proposal.point):
            self.best, self.outcome = proposal.point, outcome

    def propose(self, context: Context) -> Proposal | None:
        self.proposals += 1
        for _ in range(30):
            region = self.region.frozen_where_narrow(context.problem.space, self.best)
            if region is not self.region:
                self.region, self.path = region, np.zeros(region.dimension)
            if region.dimension == 0 or region.is_at_resolution:
                return None
            if (point := self._next_point(context)) is not None:
                return Proposal(point)
            self.region = self.region.scaled(0.7)  # Every grid point in reach is known.
        return None

    def _next_point(self, context: Context) -> Vector | None:
        problem, region, size = context.problem, self.region, self.region.dimension
        model, informed = self._fit(context)
        towards = np.zeros(size)
        if model is not None and informed:
            towards = self._adapt(context, model)
            self.since_step += 1
            if self.since_step >= max(2, int(EXPLOIT * size + 1.5)):
                self.since_step = 0
                step = Subproblem(problem, None, model, region, REACH).on_grid(self.multipliers)
                if problem.is_new(point := region.snapped(problem.space, step.local)):
                    return point
        directions = context.random.standard_normal((CANDIDATES, size))
        directions /= np.linalg.norm(directions, axis=1)[:, None]
        if size == 1:
            directions *= context.random.uniform(0.5, 1.2, (CANDIDATES, 1))
        candidates = problem.space.snap(region.point(directions + towards))
        if model is not None:
            awaited = [each.point for each in context.open_proposals[-3 * size - 20 :] if region.holds(each.point)]
            values, doubts = model.predict(
                region.local(candidates), region.local(np.array(awaited).reshape(-1, len(region.centre)))
            )
            candidates = candidates[np.argsort(GREED * values - doubts)]
        return next((point.copy() for point in candidates if problem.is_new(point)), None)

    def _fit(self, context: Context) -> tuple[Smoother | None, bool]:
        """The model, and whether it has seen enough to move by."""
        size, count = self.region.dimension, context.problem.constraint_count
        places = self.samples.nearest(self.region, _capacity(size)).tolist()
        outcomes = [self.samples.outcomes[place] for place in places]
        points = self.region.local(
            np.array([self.samples.points[place] for place in places]).reshape(-1, len(self.best))
        )
        values = np.array([outcome.value for outcome in outcomes])
        distances = np.square(points).sum(axis=1)
        usable, works = distances < 1e12, values < np.inf
        if count:
            usable &= ~works | np.array([outcome.constraints is not None for outcome in outcomes], dtype=bool)
        works &= usable
        informed = (usable & (distances < 1e4)).sum() > size
        unit = spread(outcomes[: 2 * size + 2], of_violation=False)
        if informed:
            self.spread = spread(outcomes[: 2 * size + 2], True) if self.outcome.violation > 0 else unit
        if works.sum() < 2 or unit == np.inf:
            if informed and self.unused:  # Nearly all fails here.
                self.region, self.unused = replace(self.region.scaled(0.8), centre=self.best), 0
            return None, False
        heights = np.nan_to_num((values - values[works].min()) / (unit or 1), posinf=0)
        heights = np.where(works, heights, WALL * (1 + distances) + 1)
        constraints = np.zeros((len(values), count))
        if count:
            constraints[works] = np.clip(
                [outcomes[place].constraints for place in np.flatnonzero(works)], -1e100, 1e100
            )
            for place in np.flatnonzero(~works):  # A failed point has none, and its nearest neighbour's do least harm.
                constraints[place] = constraints[works][np.square(points[works] - points[place]).sum(axis=1).argmin()]
        turn = self.proposals % 4
        settings = [(self.roughness, self.noise)]
        if turn < 2 and MIN_ROUGH < MAX_ROUGH:
            settings.append((min(max(self.roughness * (3 if turn else 1 / 3), MIN_ROUGH), MAX_ROUGH), self.noise))
        elif turn >= 2 and NOISY:
            settings.append(
                (self.roughness, min(max(self.noise * (4 if turn == 3 else 1 / 4), 1e-4 * self.roughness), NOISY))
            )
        model = Smoother.fit(points[usable], heights[usable], constraints[usable], settings)
        if not np.isfinite(model.weights).all():
            return None, False
        self.roughness, self.noise = model.roughness, model.noise
        return model, bool(informed)

    def _adapt(self, context: Context, model: Smoother) -> Vector:
        """Move, turn and resize the region for the results that came in, and give the next samples' offset."""
        problem, region, size = context.problem, self.region, self.region.dimension
        origin, space = np.zeros(size), problem.space
        eigenvalues, axes = np.linalg.eigh(model.curvature(self.multipliers))
        floored = (axes * np.maximum(eigenvalues, FLOOR * np.abs(eigenvalues).mean())) @ axes.T
        subproblem = Subproblem(problem, None, model, region, REACH)
        step = subproblem.convex(origin, *model.at(origin), floored, space.lower, space.upper)
        if not np.isfinite(step.local).all():
            return origin
        self.multipliers = step.multipliers
        if len(step.pressure):  # An active constraint or bound acts like a kink.
            forces = np.linalg.norm(step.pressure, axis=1) + 1e-300
            pressed = (axes * eigenvalues) @ axes.T + PRESS * (step.pressure.T / forces) @ step.pressure
            eigenvalues, axes = np.linalg.eigh(pressed)

        # Results lag behind the region by the number under way, so many workers need gentler changes for each.
        delay = size + DELAY * len(context.open_proposals)
        rate, self.unused = min(self.unused / delay, 1.0), 0
        move, memory = min(MOVE * rate, 1.0), min(PATH * rate, 1.0)
        path = (1 - memory) * self.path + memory * step.local
        steady = STEADY * (size / 6) ** STEADY_N
        fast = self.roughness**-FAST
        growth = np.exp(RESIZE * fast * (size / 6) ** -RESIZE_N * rate * np.clip(length(path) / steady - 1, -1, 2))
        steepness = np.log(np.clip(eigenvalues / (np.abs(eigenvalues).mean() + 1e-300), FLATTEST, 10))
        steepness -= CENTRING * steepness.mean()
        shape = (
            region.shape @ (axes * np.exp(-TURN * fast * (size / 6) ** -TURN_N * rate * steepness)) @ axes.T * growth
        )
        centre = np.clip(region.point(move * step.local), space.lower, space.upper)
        turned = Region.of(centre, region.free, shape)
        # Only steps may lengthen a long axis: along a direction with no effect, turning alone would never stop.
        self.region = replace(turned, lengths=np.minimum(turned.lengths, max(LONGEST, region.lengths[0] * growth)))
        self.path = np.linalg.solve(shape, turned.shape).T @ path
        return (move + LEAD) * step.local


def _capacity(dimension: int) -> int:
    return min(int(POINTS * (dimension + 1) * (dimension + 2) / 2) + 6, max(220, 3 * dimension + 20))
