"""The local search for outputs that are smooth, such as residuals and constraints: model steps in a trust region."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...arrays import Matrix, Vector, length
from ...problem import Outcome, Problem
from ...state import saved
from .interpolant import Interpolant
from .region import Region
from .samples import Samples, spread
from .search import Context, Forecast, Proposal, outputs_of
from .step import Subproblem, merit

POINTS = 1.2
FAR = 2.0
POISED = 0.1
PROBE = 0.5
GROW = 2.0
SHRINK = 0.5
KEEP = 0.5
FIRST_BEND = 0.1
OUTLIER = 100.0
STEPS_SHARE = 0.5
SPARE = 0.3


@saved("auto trust search")
@dataclass(eq=False)
class TrustSearch:
    region: Region
    samples: Samples
    outputs: Vector  # At the centre.
    outcome: Outcome
    multipliers: Vector
    penalties: Vector | None = None
    bend: float = 0.1
    doubtful: bool = True  # The last step failed, so the points must span the region before the next.
    spread: float = np.inf
    errors: list[tuple[float, float]] = field(default_factory=list)  # Recent steps: length, and error per length.
    rough_at: float | None = None  # The size at which the outputs proved not to be smooth.
    proposals: int = 0

    @classmethod
    def begin(cls, problem: Problem, region: Region, samples: Samples, outcome: Outcome) -> Self | None:
        if (outputs := outputs_of(outcome, problem, problem.norm is not None)) is None:
            return None
        return cls(
            region,
            samples,
            outputs,
            replace(outcome, residuals=None),
            np.eye(1, len(outputs))[0] * (not problem.norm),
            bend=FIRST_BEND,
        )

    def propose(self, context: Context) -> Proposal | None:
        problem = context.problem
        self.proposals += 1
        while self.rough_at is None:
            self.region = self.region.frozen_where_narrow(problem.space, self.region.centre)
            if self.region.dimension == 0 or self.region.is_at_resolution:
                return None
            points, changes = self._neighbours(problem)
            lacking = _unexplored(points)
            steps = [each for each in context.open_proposals if each.note is not None]
            has_room = len(steps) <= STEPS_SHARE * (len(context.open_proposals) - len(steps))
            if (
                has_room
                and len(points)
                and (lacking is None or not self.doubtful)
                and (step := self._step(context, points, changes, steps))
            ):
                return step
            if (lacking is not None or context.open_proposals) and (probe := self._probe(context, points, steps)):
                self.doubtful &= len(points) < self.region.dimension
                return probe
            # The model, on good points, sees nothing to gain: look closer, until that would be too close to matter.
            if self.region.lengths[0] < 100 * problem.accuracy:
                return None
            self._resize(0.1)
        return None

    def observe(self, context: Context, proposal: Proposal, outcome: Outcome) -> None:
        problem, point, forecast = context.problem, proposal.point, proposal.note
        outputs = outputs_of(outcome, problem, problem.norm is not None)
        self.samples.add(point, outcome)
        self.samples = self.samples.trimmed(self.region, _capacity(self.region.dimension))
        if isinstance(forecast, Forecast):
            self._judge(problem, forecast, point, outputs)
        elif outcome.value == np.inf:
            self._resize(0.7)
        if outputs is not None and self.region.holds(point) and self._is_lower(problem, outputs, outcome):
            self.region, self.outputs = replace(self.region, centre=point), outputs
            self.outcome = replace(outcome, residuals=None)

    def _is_lower(self, problem: Problem, outputs: Vector, outcome: Outcome) -> bool:
        if self.penalties is None:
            return outcome.rank < self.outcome.rank
        return merit(problem.norm, outputs, self.penalties) < merit(problem.norm, self.outputs, self.penalties)

    def _neighbours(self, problem: Problem) -> tuple[Matrix, Matrix]:
        """The points to fit, nearest first, and the changes of their outputs from the centre's."""
        size, samples = self.region.dimension, self.samples
        places = samples.nearest(self.region, _capacity(size)).tolist()
        self.spread = spread([samples.outcomes[place] for place in places[: size + 2]], self.outcome.violation > 0)
        rows = [(place, outputs_of(samples.outcomes[place], problem, problem.norm is not None)) for place in places]
        usable = [(samples.points[place], outputs) for place, outputs in rows if outputs is not None]
        points = self.region.local(np.array([point for point, _ in usable]).reshape(-1, len(self.region.centre)))
        changes = np.array([outputs for _, outputs in usable]).reshape(-1, len(self.outputs)) - self.outputs
        distances = np.linalg.norm(points, axis=1)
        slopes = np.abs(changes).max(axis=1) / distances
        keep = (distances > 1e-10) & (distances < 1e10) & (slopes < 1e150)
        if keep.sum() > size + 1:  # A point where the outputs blow up would bend the whole model.
            keep &= (slopes <= OUTLIER * np.sort(slopes[keep])[size]) | (distances < 0.7)
        return points[keep], changes[keep]

    def _step(self, context: Context, points: Matrix, changes: Matrix, steps: list[Proposal]) -> Proposal | None:
        problem, region = context.problem, self.region
        other_bend = min(max(self.bend * (4 if self.proposals % 2 else 0.25), 1e-12), 10)
        bends = [self.bend, other_bend] if len(points) > region.dimension + 1 else [self.bend]
        model = Interpolant.fit(points, changes, self.outputs, problem.constraint_count, bends)
        self.bend = model.bend
        # Spare workers try a longer and a shorter step than those under way.
        for radius in (1.0, 2.5, 0.4) if steps else (1.0,):
            step = Subproblem(problem, problem.norm, model, region, radius).on_grid(self.multipliers)
            self.multipliers = np.nan_to_num(step.multipliers)
            old = step.penalties if self.penalties is None else self.penalties
            self.penalties = penalties = np.maximum(step.penalties, np.sqrt(step.penalties * old))
            before = merit(problem.norm, self.outputs, penalties)
            # On a strongly curved model the convex steps can overshoot.
            for share in (1, 0.5, 0.2, 0.05):
                point = region.snapped(problem.space, share * step.local)
                local = region.local(point)
                expected = model.at(local)[0]
                if (gain := before - merit(problem.norm, expected, penalties)) > 0:
                    break
            needed = 0 if self.outcome.violation > 0 else context.precision
            apart = all(length(region.local(other.point) - local) > 0.2 * length(local) for other in steps)
            if gain > needed and apart and problem.is_new(point):
                size = radius * region.lengths[0]
                return Proposal(
                    point, Forecast(region.centre, self.outputs, expected, penalties, size, length(local) / radius)
                )
            if length(local) < 0.4:
                break
        return None

    def _probe(self, context: Context, points: Matrix, steps: list[Proposal]) -> Proposal | None:
        """A point along the direction that is least known. With a step under way, it is part of the next frame."""
        problem, region, size = context.problem, self.region, self.region.dimension
        anchor = region.local(steps[-1].point) if steps else np.zeros(size)
        waiting = [each.point for each in context.open_proposals if region.holds(each.point)]
        known = np.vstack([points, *map(region.local, waiting)]) - anchor
        reach = max(SPARE * length(anchor), 0.05) if steps else PROBE
        direction = _unexplored(known * PROBE / reach, always=True)
        assert direction is not None
        for scatter in (0.0, 0.3, 1.0, 3.0):
            offsets = direction + (scatter + 0.1 * bool(waiting)) * context.random.standard_normal((4, size)) / np.sqrt(
                size
            )
            offsets *= context.random.choice([-1, 1]) * np.array([[1], [-1], [1], [-1]])
            candidates = [region.snapped(problem.space, anchor + reach * offset) for offset in offsets]
            candidates.sort(key=lambda point: -np.round(abs((region.local(point) - anchor) @ direction) / reach, 1))
            for point in candidates:
                if abs((region.local(point) - anchor) @ direction) > 0.25 * reach and problem.is_new(point):
                    return Proposal(point)
        return None

    def _judge(self, problem: Problem, forecast: Forecast, point: Vector, outputs: Vector | None) -> None:
        """Resize the region by how much of the expected gain a step brought."""
        before, expected = (
            merit(problem.norm, each, forecast.penalties) for each in (forecast.outputs_before, forecast.outputs_after)
        )
        ratio = (
            -np.inf
            if outputs is None
            else (before - merit(problem.norm, outputs, forecast.penalties)) / (before - expected)
        )
        is_current = bool((forecast.centre == self.region.centre).all())
        relative = forecast.size / self.region.lengths[0]
        if ratio > 0.1:
            growth = GROW * forecast.reach * (2 if abs(ratio - 1) < 0.05 else 1) if ratio > 0.6 else forecast.reach
            factor = relative * max(growth, KEEP if ratio > 0.6 else 0.7)
            self._resize(factor if is_current and relative > 0.9 else max(factor, 1))
            self.doubtful = False
        elif is_current:
            self.doubtful = True
            lacking = outputs is not None and _unexplored(self._neighbours(problem)[0]) is not None
            self._resize(min(1, relative * (0.9 if lacking else SHRINK * np.sqrt(max(forecast.reach, 0.3)))))
        distance = length(point - forecast.centre)
        error = np.inf if outputs is None else length(outputs - forecast.outputs_after) / distance
        self.errors = [*self.errors[-39:], (distance, error)]
        if not ratio > 0.1:
            self._check_smoothness()

    def _check_smoothness(self) -> None:
        """Per unit of length, a smooth output's error falls with the step. At a kink, a wall or noise it does not."""
        distances, errors = np.array(self.errors).T
        longer = distances > 30 * distances[-4:].max()
        if longer.sum() >= 3 and np.sort(errors[-4:])[1] >= np.sort(errors[longer][-5:])[1]:
            self.rough_at = float(distances[longer][-1])

    def _resize(self, factor: float) -> None:
        self.region = self.region.scaled(factor)
        self.bend = min(max(self.bend * factor**2, 1e-12), 10)


def _capacity(dimension: int) -> int:
    return min(int(POINTS * (dimension + 1) * (dimension + 2) / 2) + 3, max(150, 2 * dimension + 20))


def _unexplored(points: Matrix, always: bool = False) -> Vector | None:
    """The direction that the near points span least, if they span it too little for a sound slope."""
    weighted = points / np.maximum(1, np.square(points).sum(axis=1) / FAR**2)[:, None]
    spans, directions = np.linalg.eigh(weighted.T @ weighted)
    return directions[:, 0] if always or spans[0] < POISED**2 else None
