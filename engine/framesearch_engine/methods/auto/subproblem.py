"""The step that a model of the outputs recommends, under the norm, the constraints, the bounds and the grids."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...arrays import Matrix, Vector, length
from ...norms import Norm, objective
from ...problem import Problem
from .hinges import Hinges, minimize_in_ball
from .region import Region

_CONSTRAINT_WEIGHT = 1e4
_BOUND_WEIGHT = 1e6


class Model(Protocol):
    """Predicts the outputs (the value or the residuals, then the constraints) in a region's coordinates."""

    def at(self, local: Vector) -> tuple[Vector, Matrix]:
        """The outputs and their Jacobian."""

    def curvature(self, multipliers: Vector) -> Matrix:
        """The Hessian of `multipliers @ outputs`."""

    def margins(self, local: Vector) -> Vector:
        """How far inside each constraint to aim, for the point to be feasible in spite of the model's error."""


@dataclass(frozen=True, eq=False)
class Step:
    local: Vector
    multipliers: Vector  # Of the outputs, in the Lagrangian.
    penalties: Vector  # On each constraint's violation, large enough for this step to lower the merit.
    pressure: Matrix  # A row for each constraint or bound in reach: its gradient times its multiplier.


def merit(norm: Norm | None, outputs: Vector, penalties: Vector) -> float:
    leading = len(outputs) - len(penalties)
    value = objective(norm, outputs[:leading]) if norm else float(outputs[0])
    return value + float(penalties @ np.maximum(outputs[leading:], 0))


@dataclass(frozen=True, eq=False)
class Subproblem:
    problem: Problem
    norm: Norm | None
    model: Model
    region: Region
    radius: float

    def on_grid(self, multipliers: Vector) -> Step:
        """The best step whose discrete coordinates are on their grids: round them, then fit the others to them."""
        space, free = self.problem.space, self.region.free
        step = self.refined(multipliers, space.lower, space.upper)
        if not (space.discrete & free).any():
            return step
        rounded = space.snap(self.region.point(step.local))
        lower, upper = (np.where(space.discrete, rounded, bound) for bound in (space.lower, space.upper))
        radius = max(self.radius, 1.2 * length(self.region.local(rounded)))
        return Subproblem(self.problem, self.norm, self.model, self.region, radius).refined(multipliers, lower, upper)

    def refined(self, multipliers: Vector, lower: Vector, upper: Vector) -> Step:
        """A few convex steps on the model. The later ones bend the first along curved kinks and constraints."""
        local = np.zeros(self.region.dimension)
        (outputs, jacobian), count = self.model.at(local), self.problem.constraint_count
        at_centre, tried = outputs, []
        for _ in range(3):
            shift = np.append(np.zeros(len(outputs) - count), self.model.margins(local) if count else [])
            step = self.convex(local, outputs + shift, jacobian, self.model.curvature(multipliers), lower, upper)
            linear = outputs + jacobian @ (step.local - local)
            local, multipliers = step.local, step.multipliers
            outputs, jacobian = self.model.at(local)
            tried.append((step, outputs))
            before, expected, after = (merit(self.norm, each, step.penalties) for each in (at_centre, linear, outputs))
            if abs(after - expected) < 0.1 * (before - after) and (count == 0 or len(tried) > 1):
                break
        return min(tried, key=lambda pair: merit(self.norm, pair[1], step.penalties))[0]

    def convex(
        self, origin: Vector, outputs: Vector, jacobian: Matrix, curvature: Matrix, lower: Vector, upper: Vector
    ) -> Step:
        """The minimizer with the outputs linearized at `origin`, and with no negative curvature."""
        size, leading, radius = len(origin), len(outputs) - self.problem.constraint_count, self.radius
        eigenvalues, axes = np.linalg.eigh(np.nan_to_num(curvature, posinf=0, neginf=0))
        curvature = (axes * np.maximum(eigenvalues, 0)) @ axes.T
        outputs, jacobian = outputs - jacobian @ origin, radius * jacobian
        form = _FORMS[self.norm](outputs[:leading], jacobian[:leading])
        slope, curvature = form.slope - radius * curvature @ origin, form.curvature + radius**2 * curvature
        scale = max(form.scale, 1e-10 * np.abs(curvature).max(), 1e-300)

        free, centre, shape = self.region.free, self.region.centre, radius * self.region.shape
        normals = np.vstack([jacobian[leading:], shape, -shape])
        offsets = np.concatenate([outputs[leading:], (centre - upper)[free], (lower - centre)[free]])
        lengths = np.linalg.norm(normals, axis=1)
        weights = np.where(np.arange(len(offsets)) < len(outputs) - leading, _CONSTRAINT_WEIGHT, _BOUND_WEIGHT)
        near = (offsets > -lengths) & (lengths > 0)

        # A maximum needs one more unknown, its level, which the form's own hinges refer to.
        extra = int(form.has_level)
        own = np.hstack([form.normals / scale, -np.ones((len(form.offsets), extra))])
        limits = np.hstack([normals[near] / lengths[near, None], np.zeros((near.sum(), extra))])
        hinges = Hinges(
            np.vstack([own, limits]),
            np.concatenate([form.offsets / scale, np.minimum(offsets[near] / lengths[near], 1)]),
            np.concatenate([np.full(len(own), 2.0), weights[near]]),
        )
        padded = np.zeros((size + extra, size + extra))
        padded[:size, :size] = curvature / scale
        nothing = Step(origin, np.zeros(len(outputs)), np.ones(len(outputs) - leading), np.zeros((0, size)))
        if not np.isfinite(padded.sum() + slope.sum() + hinges.normals.sum() + hinges.offsets.sum()):
            return nothing
        solution, duals = minimize_in_ball(padded, np.append(slope / scale, [1.0] * extra), hinges, size)

        prices = np.zeros(len(offsets))
        prices[near] = scale * duals[len(own) :] / lengths[near]
        count, step = len(outputs) - leading, solution[:size]
        multipliers = form.base + np.bincount(form.rows, form.signs * duals[: len(own)], leading)
        if self.norm == "squares":
            multipliers = multipliers + 2 * jacobian[:leading] @ step
        penalties = np.maximum(2 * prices[:count], scale / np.where(lengths[:count] > 0, lengths[:count], 1))
        pressure = prices[near, None] * normals[near] / radius
        if not np.isfinite(step.sum() + multipliers.sum() + penalties.sum() + np.square(pressure).sum()):
            return nothing
        return Step(radius * step, np.append(multipliers, prices[:count]), penalties, pressure)


@dataclass(frozen=True, eq=False)
class _Form:
    """A norm of linear residuals inside the unit ball, as a quadratic plus hinges of weight 2."""

    scale: float  # About how much it can fall.
    slope: Vector
    curvature: Matrix | float
    normals: Matrix
    offsets: Vector
    base: Vector  # The residuals' multipliers are this, plus each hinge's at its row with its sign.
    rows: np.ndarray
    signs: Vector | float = 1.0
    has_level: bool = False


def _value(value: Vector, gradient: Matrix) -> _Form:
    return _Form(length(gradient[0]), gradient[0], 0.0, gradient[:0], value[:0], np.ones(1), np.empty(0, int))


def _squares(residuals: Vector, jacobian: Matrix) -> _Form:
    slope, curvature = 2 * residuals @ jacobian, 2 * jacobian.T @ jacobian
    scale = min(length(slope), float(residuals @ residuals))
    return _Form(scale, slope, curvature, jacobian[:0], residuals[:0], 2 * residuals, np.empty(0, int))


def _l1(residuals: Vector, jacobian: Matrix) -> _Form:
    # |r| = 2 max(0, r) - r, and a residual that cannot change its sign needs no hinge.
    reach = np.linalg.norm(jacobian, axis=1)
    rows, base = np.flatnonzero(np.abs(residuals) < reach), np.sign(residuals)
    base[rows] = -1
    scale = max(min(reach.sum(), np.abs(residuals).sum()), 1e-8 * reach.sum())
    return _Form(scale, base @ jacobian, 0.0, jacobian[rows], residuals[rows], base, rows)


def _max(residuals: Vector, jacobian: Matrix, both_signs: bool = False) -> _Form:
    count = len(residuals)
    if both_signs:
        residuals, jacobian = np.append(residuals, -residuals), np.vstack([jacobian, -jacobian])
    reach, top = np.linalg.norm(jacobian, axis=1), residuals.argmax()
    rows = np.flatnonzero(residuals + reach >= (residuals - reach).max())
    scale = max(min(reach[top], residuals[top] if both_signs else np.inf), 1e-8 * reach[rows].max(initial=0))
    offsets, signs = residuals[rows] - residuals[top], np.where(rows < count, 1.0, -1.0)
    return _Form(scale, 0 * jacobian[0], 0.0, jacobian[rows], offsets, np.zeros(count), rows % count, signs, True)


def _linf(residuals: Vector, jacobian: Matrix) -> _Form:
    return _max(residuals, jacobian, both_signs=True)


_FORMS = {None: _value, "squares": _squares, "l1": _l1, "max": _max, "linf": _linf}
