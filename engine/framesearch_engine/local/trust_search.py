"""The local search for outputs that are smooth, such as residuals and constraints: model steps in a trust region."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..arrays import Matrix, Vector, length
from ..problem import Outcome, Problem
from ..problem.composition import Composition, Layout, Piece
from ..state import saved
from .geometry import probe, spans
from .interpolant import Interpolant
from .region import Region
from .samples import Samples, spread
from .search import Context, Prediction, Proposal, is_cut_off, outputs_of
from .subproblem import Subproblem

# Shares of the expected gain that make a step fair, and good.
FAIR = 0.1
GOOD = 0.6
TURN = 0.085  # How fast the region narrows along the directions in which the outputs bend.
STRETCH = 0.6  # How much it lengthens along a good step that reached its edge.


@saved("auto trust search")
@dataclass(eq=False)
class TrustSearch:
    region: Region
    samples: Samples
    outputs: Vector  # At the centre, which is the point of lowest merit.
    outcome: Outcome
    multipliers: Vector
    penalties: Vector | None = None
    bend: float = 0.1
    fits: int = 0
    doubtful: bool = True  # The last step failed, so the next waits for a point in a direction that lacks one.
    spread: float = np.inf
    errors: list[tuple[float, float]] = field(default_factory=list)  # Recent steps: length, and error per length.
    rough_at: float | None = None  # The size below which the outputs proved not to be smooth.
    lengths: list[int] | None = None  # Of the formulas' pieces, if those are its outputs.

    @classmethod
    def begin(cls, problem: Problem, region: Region, samples: Samples, outcome: Outcome) -> Self:
        search = cls(region, samples, np.empty(0), outcome, np.empty(0))
        shapes = {_lengths(each) for each in samples.outcomes if each.pieces}
        search._take_outputs(problem, with_pieces=outcome.pieces is not None and shapes <= {_lengths(outcome)})
        return search

    def _take_outputs(self, problem: Problem, with_pieces: bool) -> None:
        """Lists whose lengths vary, as under remeshing, cannot be modelled entry by entry."""
        self.lengths = list(_lengths(self.outcome)) if with_pieces else None
        outputs = self._outputs_of(problem, self.outcome)
        assert outputs is not None
        self.outputs, self.multipliers, self.penalties = outputs, np.zeros(len(outputs)), None
        self.multipliers[0] = isinstance(self._layout(problem).composition.objective, Piece)

    def _outputs_of(self, problem: Problem, outcome: Outcome) -> Vector | None:
        if self.lengths is None:
            return outputs_of(outcome, problem)
        return np.concatenate(outcome.pieces) if outcome.pieces and list(_lengths(outcome)) == self.lengths else None

    def _layout(self, problem: Problem) -> Layout:
        if self.lengths and problem.composition:
            return Layout(problem.composition, self.lengths)
        count = problem.constraint_count
        return Layout(Composition.plain(problem.norm), [len(self.outputs) - count, count])

    def propose(self, context: Context) -> Proposal | None:
        problem, under_way = context.problem, context.open_proposals
        steps = [each.point for each in under_way if each.note is not None]
        if problem.constraint_count and self._has_flags(problem):
            self.rough_at = self.region.size
        while self.rough_at is None:
            self.region = self.region.frozen_where_narrow(problem.space, self.region.centre)
            if self.region.dimension == 0 or self.region.is_at_resolution:
                break
            points, changes = self._neighbours(problem)
            is_sound = spans(points)
            may_step = len(points) and (is_sound or not self.doubtful) and 3 * len(steps) <= len(under_way)
            if may_step and (step := self._step(context, self._model(problem, points, changes), steps)):
                return step
            if (under_way or not is_sound) and (point := probe(context, self.region, points, steps)) is not None:
                self.doubtful &= len(points) < self.region.dimension
                return Proposal(point)
            # A sound model sees nothing to gain: look closer, until that would be too close to matter.
            if self.region.size < 100 * problem.accuracy:
                break
            self._resize(0.1)
        return None

    def observe(self, context: Context, proposal: Proposal, outcome: Outcome) -> None:
        problem, point = context.problem, proposal.point
        if self.lengths and outcome.pieces and list(_lengths(outcome)) != self.lengths:
            self._take_outputs(problem, with_pieces=False)
        outputs = self._outputs_of(problem, outcome)
        self.samples.add(point, outcome)
        self.samples = self.samples.trimmed(self.region, self._capacity())
        if self.region.dimension == 0:
            return
        if isinstance(proposal.note, Prediction) and self._is_alike(proposal.note):
            self._judge(context, proposal.note, point, outputs)
        elif outcome.value == np.inf and length(self.region.local(point)) < 1:
            self._resize(0.7)
        if outputs is not None and self.region.holds(point) and self._is_lower(problem, outputs, outcome):
            self.region, self.outputs = replace(self.region, centre=point), outputs
            self.outcome = outcome

    def minimum_under_noise(self, problem: Problem) -> Vector:
        """Within the region, by a model that smooths all the samples. The search itself stays as it is."""
        points, outcomes = self.samples.near(self.region, len(self.samples), reach=1e10)
        rows = [self._outputs_of(problem, outcome) for outcome in outcomes]
        changes = np.array([row - self.outputs for row in rows if row is not None])
        points, layout = points[[row is not None for row in rows]], self._layout(problem)
        settings = len(self.outputs) - layout.leading, (3e-3, 0.03, 0.3), (1e-4, 3e-3, 0.03, 0.3, 3)
        subproblem = Subproblem(
            problem, layout, Interpolant.fit(points, changes, self.outputs, *settings), self.region, 1
        )
        return self.region.snapped(problem.space, subproblem.on_grid(self.multipliers).local)

    def _is_lower(self, problem: Problem, outputs: Vector, outcome: Outcome) -> bool:
        if self.penalties is None:
            return outcome.rank < self.outcome.rank
        merit = self._layout(problem).merit
        return merit(outputs, self.penalties) < merit(self.outputs, self.penalties)

    def _is_alike(self, prediction: Prediction) -> bool:
        """Whether it is of the outputs that are modelled now."""
        return len(prediction.outputs) == len(self.outputs) and (self.penalties is not None)

    def _has_flags(self, problem: Problem) -> bool:
        """On a grid or a bound, a smooth constraint too can be exactly 0 again and again, so those do not count."""
        space, samples = problem.space, zip(self.samples.points, self.samples.outcomes, strict=True)
        inside = [
            outcome.constraints
            for point, outcome in samples
            if outcome.constraints is not None and ((space.lower < point) & (point < space.upper)).all()
        ]
        return bool(inside) and not space.discrete.any() and bool(is_cut_off(np.array(inside)).any())

    def _capacity(self) -> int:
        size = self.region.dimension
        return min(int(1.5 * (size + 1) * (size + 2) / 2) + 3, max(150, 2 * size + 20))

    def _neighbours(self, problem: Problem) -> tuple[Matrix, Matrix]:
        """The points to fit, and the changes of their outputs from the centre's."""
        size = self.region.dimension
        points, outcomes = self.samples.near(self.region, self._capacity(), reach=1e10)
        self.spread = spread(outcomes[: size + 2], of_violation=self.outcome.violation > 0)
        changes = np.full((len(points), len(self.outputs)), np.nan)
        for place, outcome in enumerate(outcomes):
            if (outputs := self._outputs_of(problem, outcome)) is not None:
                changes[place] = outputs - self.outputs
        distances = np.linalg.norm(points, axis=1)
        slopes = np.abs(changes).max(axis=1) / distances
        keep = (distances > 1e-10) & (slopes < 1e150)
        if keep.sum() > size + 1:  # A far point where the outputs blow up would bend the whole model.
            keep &= (slopes <= 100 * np.sort(slopes[keep])[size]) | (distances < 0.7)
        return points[keep], changes[keep]

    def _model(self, problem: Problem, points: Matrix, changes: Matrix) -> Interpolant:
        """Each fit also tries a stiffer or a softer model, and the likelier stays."""
        self.fits += 1
        bends = [self.bend]
        if len(points) > self.region.dimension + 1:
            bends.append(_limited(self.bend * (4 if self.fits % 2 else 0.25)))
        model = Interpolant.fit(points, changes, self.outputs, len(self.outputs) - self._layout(problem).leading, bends)
        self.bend = model.bend
        return model

    def _step(self, context: Context, model: Interpolant, steps: list[Vector]) -> Proposal | None:
        problem, region, layout = context.problem, self.region, self._layout(context.problem)
        # Spare workers try a longer and a shorter step than those under way.
        for radius in (1.0, 2.5, 0.4) if steps else (1.0,):
            step = Subproblem(problem, layout, model, region, radius).on_grid(self.multipliers)
            earlier = step.penalties if self.penalties is None else self.penalties
            self.multipliers = step.multipliers
            self.penalties = penalties = np.maximum(step.penalties, np.sqrt(step.penalties * earlier))
            for share in (1, 0.5, 0.2, 0.05):  # On a strongly curved model the convex steps can overshoot.
                point = region.snapped(problem.space, share * step.local)
                local = region.local(point)
                expected = model.at(local)[0]
                gain = layout.merit(self.outputs, penalties) - layout.merit(expected, penalties)
                if gain > 0:
                    break
            is_apart = all(length(region.local(other) - local) > 0.2 * length(local) for other in steps)
            if gain > (0 if self.outcome.violation > 0 else context.precision) and is_apart and problem.is_new(point):
                if len(model.points) > region.dimension + 1 and length(local) > 0.5:
                    self._turn(model.bending())
                size, reach = radius * region.size, length(local) / radius
                return Proposal(point, Prediction(region.centre, expected, penalties, gain, size, reach))
            if length(local) < 0.4:
                break
        return None

    def _judge(self, context: Context, prediction: Prediction, point: Vector, outputs: Vector | None) -> None:
        """Resize the region by how much of the expected gain a step brought."""
        # Steps that are under way together come from much the same model, so more must fail to blame the outputs.
        problem, recent = context.problem, 4 + int(0.7 * len(context.open_proposals))
        ratio, error, distance = -np.inf, np.inf, prediction.reach * prediction.size + 1e-300
        if outputs is not None:
            actual, expected = (
                self._layout(problem).merit(each, prediction.penalties) for each in (outputs, prediction.outputs)
            )
            ratio, error = 1 + (expected - actual) / prediction.gain, length(outputs - prediction.outputs) / distance
        self.errors = [*self.errors, (distance, error)][-24 - 4 * recent :]
        # With several workers, the region may have moved on since the step was proposed.
        is_current, relative = (prediction.centre == self.region.centre).all(), prediction.size / self.region.size
        if ratio > FAIR:
            growth = 4 if abs(ratio - 1) < 0.05 else 2 if ratio > GOOD else 1
            factor = relative * max(growth * prediction.reach, 0.5 if ratio > GOOD else 0.7)
            self._resize(factor if is_current and relative > 0.9 else max(factor, 1))
            self.doubtful = False
            if ratio > GOOD and prediction.reach > 0.9:
                self._stretch(self.region.local(point) - self.region.local(prediction.centre))
            return
        if is_current:
            blames_points = outputs is not None and not spans(self._neighbours(problem)[0])
            self._resize(min(1, relative * (0.9 if blames_points else 0.5 * max(prediction.reach, 0.3) ** 0.5)))
            self.doubtful = True
        self._check_smoothness(recent)

    def _check_smoothness(self, recent: int) -> None:
        """Per unit of length, a smooth output's error falls with the step. At a kink, a wall or noise it does not."""
        distances, errors = np.array(self.errors).T
        longer = distances > 30 * distances[-recent:].max()
        if longer.sum() >= 3 and np.sort(errors[-recent:])[1] >= np.sort(errors[longer][-5:])[1]:
            self.rough_at = float(distances[longer][-1])

    def _resize(self, factor: float) -> None:
        self.region, self.bend = self.region.scaled(factor), _limited(self.bend * min(factor, 1e10) ** 2)

    def _turn(self, bending: Matrix) -> None:
        if 0 < np.trace(bending) < np.inf:
            bends, axes = np.linalg.eigh(bending)
            steepness = np.log(np.maximum(bends / bends.mean(), 0.01))
            factors = np.exp(-TURN / len(bends) ** 0.5 * (steepness - steepness.mean()))
            self.region = self.region.reshaped(axes * factors, growth=1)[0]

    def _stretch(self, step: Vector) -> None:
        stretch = np.eye(len(step)) + STRETCH * np.outer(step, step) / (step @ step + 1e-300)
        self.region = self.region.reshaped(stretch / (1 + STRETCH) ** (1 / len(step)), growth=1 + STRETCH)[0]


def _lengths(outcome: Outcome) -> tuple[int, ...]:
    return tuple(map(len, outcome.pieces or ()))


def _limited(bend: float) -> float:
    return min(max(bend, 1e-12), 10)
