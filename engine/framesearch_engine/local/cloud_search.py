"""The local search for values alone, which may have kinks, noise or walls.

It samples the surface of an ellipsoid and fits a smooth model, so it sees the function blurred at that size. The
centre moves towards the model's minimum, and the shape turns towards its level sets. The size shrinks while the
steps are short. It grows while they are long, and when nothing is gained and the model sees mostly scatter. If the
values then only get worse, it shrinks and goes back towards its best point.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Mask, Matrix, Vector, length
from ..problem import Outcome, Problem
from ..problem.composition import Composition, Layout
from ..state import saved
from .region import Region
from .samples import Samples, spread
from .search import Context, Proposal, is_cut_off
from .smoother import Smoother, extrapolate
from .subproblem import Step, Subproblem

REACH = 1.25  # The longest step, in units of the region's radius.
LEAD = 0.65  # How much of the step the samples are ahead of the centre.
FLATTEST = 0.125  # Curvature below this share of the mean is too uncertain to act on in full.
CANDIDATES = 10
GREED = 0.2  # The weight of a candidate's low value, beside that of its uncertainty.
SWELL = 1.7  # By what factor the spread may grow with no gain.


@dataclass(frozen=True)
class _Rates:
    """How far some results move, turn and resize the region. Each takes about one result a dimension to act."""

    move: float
    forget: float
    turn: float
    resize: float
    steady: float  # The length of the mean step at which the size stays as it is.
    retreat: float

    @classmethod
    def of(cls, dimension: int, results: int, under_way: int) -> Self:
        # Results lag behind the region by the number under way, so many workers need gentler changes for each.
        # They also need a larger region: shrunk before the centre has caught up, it crawls.
        share, lag = min(results / (dimension + 0.1 * under_way), 1.0), under_way / dimension
        size = min(dimension, 16) / 6
        return cls(
            move=min(1.75 * size**0.45 * share, 1.0),
            forget=min(0.8 * size**0.3 * share, 1.0),
            turn=0.3 * size**0.25 * share,
            resize=0.85 * size**0.3 * share / (1 + 0.3 * lag),
            steady=0.4 * size**-0.22 * (1 + lag) ** -0.2,
            retreat=0.5 * share,
        )


@saved("auto cloud search")
@dataclass(eq=False)
class CloudSearch:
    region: Region
    samples: Samples
    best: Vector
    outcome: Outcome  # At `best`.
    path: Vector  # The mean of the recent steps, in local coordinates.
    multipliers: Vector
    first_value: float  # Where it began.
    spread: float = np.inf
    at_gain: tuple[float, float] = (np.inf, np.inf)  # The spread and the region's size when `best` was found.
    in_vain: int = 0  # Results since `best`.
    unused: int = 1  # Results that have not moved the region yet.
    since_step: int = 0  # Samples since the model's minimum was last tried.

    @classmethod
    def begin(cls, problem: Problem, region: Region, samples: Samples, outcome: Outcome) -> Self:
        multipliers = np.eye(1, 1 + problem.constraint_count)[0]
        path = np.zeros(region.dimension)
        return cls(region, samples, region.centre, outcome.without_vectors(), path, multipliers, outcome.value)

    def observe(self, context: Context, proposal: Proposal, outcome: Outcome) -> None:
        self.samples.add(proposal.point, replace(outcome, residuals=None, pieces=None))
        self.samples = self.samples.trimmed(self.region, int(1.3 * self._capacity(context)))
        self.unused, self.in_vain = self.unused + 1, self.in_vain + 1
        if outcome.rank < self.outcome.rank and self.region.holds(proposal.point):
            self.best, self.outcome = proposal.point, outcome.without_vectors()
            self.at_gain, self.in_vain = (self.spread, self.region.size), 0

    def propose(self, context: Context) -> Proposal | None:
        for _ in range(30):
            region = self.region.frozen_where_narrow(context.problem.space, self.best)
            if region is not self.region:
                self.region, self.path = region, np.zeros(region.dimension)
            if region.dimension == 0 or region.is_at_resolution:
                break
            if (point := self._next_point(context)) is not None:
                return Proposal(point)
            self.region = self.region.scaled(0.7)  # Every grid point in reach is known.
        return None

    def _next_point(self, context: Context) -> Vector | None:
        problem, region, size = context.problem, self.region, self.region.dimension
        model, ahead = self._fit(context), np.zeros(size)
        if model is not None and len(model.points) > size:
            subproblem = Subproblem(
                problem, Layout(Composition.plain(None), [1, problem.constraint_count]), model, region, REACH
            )
            ahead = self._adapt(context, subproblem, model.misfit)
            self.since_step += 1
            # While many trials are open, the model's minimum changes little from one to the next.
            if self.since_step > (1.1 * size + 0.5) * (1 + len(context.open_proposals) / size) ** 0.5:
                self.since_step = 0
                if problem.is_new(point := region.snapped(problem.space, subproblem.on_grid(self.multipliers).local)):
                    return point
        directions = context.random.standard_normal((CANDIDATES, size))
        directions /= np.linalg.norm(directions, axis=1)[:, None]
        if size == 1:  # That surface is just two points.
            directions *= context.random.uniform(0.5, 1.2, (CANDIDATES, 1))
        candidates = problem.space.snap(region.point(directions + ahead))
        if model is not None:
            awaited = region.locals_of([each.point for each in context.open_proposals[-3 * size - 20 :]])
            heights, deviations = model.predict(region.local(candidates), awaited)
            candidates = candidates[np.argsort(GREED * heights - deviations)]
        return next((point.copy() for point in candidates if problem.is_new(point)), None)

    def _fit(self, context: Context) -> Smoother | None:
        size, count = self.region.dimension, context.problem.constraint_count
        points, outcomes = self.samples.near(self.region, self._capacity(context), reach=1e4)
        values = np.array([outcome.value for outcome in outcomes])
        works, unit = values < np.inf, spread(outcomes[: 2 * size + 2], of_violation=False)
        if unit == np.inf:
            if len(points) > size and self.unused:  # Nearly all fails here.
                self.region, self.unused = replace(self.region.scaled(0.8), centre=self.best), 0
            return None
        if len(points) > size:
            self.spread = spread(outcomes[: 2 * size + 2], of_violation=True) if self.outcome.violation > 0 else unit
            self.at_gain = (self.spread, self.region.size) if self.at_gain[0] == np.inf else self.at_gain
        outputs = np.zeros((len(points), 1 + count))
        # The ceiling keeps a huge penalty value from flattening all the others.
        outputs[:, 0] = np.minimum((values - values.min()) / (unit or 1), 100 * (1 + np.square(points).sum(axis=1)))
        if count:
            told = np.array([outcome.constraints is not None for outcome in outcomes])
            outputs[told, 1:] = _two_sided(
                np.array([each.constraints for each in outcomes if each.constraints is not None]).reshape(-1, count)
            )
        if not works.all():
            outputs[~works] = _behind_a_wall(points, outputs, works)
        model = Smoother.fit(points, outputs[:, 0], outputs[:, 1:], self.region.shape)
        return model if np.isfinite(model.weights).all() else None

    def _adapt(self, context: Context, subproblem: Subproblem, misfit: float) -> Vector:
        """Move, turn and resize the region for the results that came in, and give the next samples' offset."""
        region, space, model = self.region, context.problem.space, subproblem.model
        origin, curvature = np.zeros(region.dimension), model.curvature(self.multipliers)
        if not np.isfinite(curvature).all():
            return origin
        bends, axes = np.linalg.eigh(curvature)
        floored = (axes * np.maximum(bends, FLATTEST * np.abs(bends).mean())) @ axes.T
        step = subproblem.convex(origin, *model.at(origin), floored, space.lower, space.upper, np.empty(0))
        if len(step.pressure):
            bends, axes = np.linalg.eigh(curvature + _kinks_of(step))
        rates = _Rates.of(region.dimension, self.unused, len(context.open_proposals))
        self.multipliers, self.unused = step.multipliers, 0

        heading, path = step.local, self.path + rates.forget * (step.local - self.path)
        is_stalled = self.in_vain > 3 * (region.dimension + 1) + len(context.open_proposals)
        noise = np.log(max(misfit / 1.2, 1)) if is_stalled else 0.0
        growth = np.exp(rates.resize * min(length(path) / rates.steady - 1 + noise, 0.5))
        if self._is_lost(context):
            heading, path, growth = 0.8 * region.local(self.best), (1 - rates.forget) * path, np.exp(-rates.retreat)
        steepness = np.log(np.clip(bends / (np.abs(bends).mean() + 1e-300), FLATTEST, 10))
        stretch = (axes * np.exp(-rates.turn * (steepness - 0.8 * steepness.mean()))) @ axes.T
        centre = np.clip(region.point(rates.move * heading), space.lower, space.upper)
        self.region, rotation = replace(region, centre=centre).reshaped(growth * stretch, growth)
        self.path = rotation @ path
        return (rates.move + LEAD) * heading

    def _is_lost(self, context: Context) -> bool:
        """Whether the model is leading the region astray, which long steps would otherwise make worse and worse."""
        size = self.region.dimension + 1
        if self.outcome.violation > 0:
            return False
        if self.in_vain >= 2 * size and all(each.violation for each in self.samples.outcomes[-2 * size :]):
            return True  # It is wrong about the edge of what is feasible.
        # Far hills and steep walls fit the model as badly as noise does. But noise does not swell with the region,
        # and is less than the decrease so far.
        has_swollen = self.spread > SWELL * self.at_gain[0] and self.region.size > self.at_gain[1]
        is_too_wide = has_swollen or self.spread > max(context.decrease, self.first_value - self.outcome.value)
        return is_too_wide and self.in_vain > 2 + size / 4 + 1.2 * len(context.open_proposals)

    def _capacity(self, context: Context) -> int:
        size = self.region.dimension
        wanted = 1.75 * (size + 1) * (size + 2) / 2 + 6 + len(context.open_proposals)
        return min(int(wanted), max(220, 3 * size + 20))


def _two_sided(constraints: Matrix) -> Matrix:
    """Give flags an inside, so that a model can find their edge."""
    constraints = np.clip(constraints, -1e100, 1e100)
    typical = constraints.sum(axis=0) / np.maximum((constraints > 0).sum(axis=0), 1)
    return np.where(is_cut_off(constraints) & (constraints == 0), -typical / 2, constraints)


def _kinks_of(step: Step) -> Matrix:
    """The curvature that active constraints and bounds would have as exact penalties, blurred at the region's size."""
    return (step.pressure.T / (np.linalg.norm(step.pressure, axis=1) + 1e-300)) @ step.pressure


def _behind_a_wall(points: Matrix, outputs: Matrix, works: Mask) -> Matrix:
    """Outputs for the failed points: the others' trend, raised by the distance from them, so that a wall is a kink."""
    guesses = extrapolate(points[works], outputs[works], points[~works])
    gaps = np.array([np.linalg.norm(points[works] - point, axis=1).min() for point in points[~works]])
    guesses[:, 0] = np.maximum(guesses[:, 0], 0) + gaps + 0.5
    return guesses
