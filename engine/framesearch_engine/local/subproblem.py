"""The step that a model of the outputs recommends, under the kinks, the constraints, the bounds and the grids."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..arrays import Matrix, Vector, length
from ..problem import Problem
from ..problem.composition import Layout
from .hinges import Hinges, minimize_in_ball
from .linearizing import DOUBT, OFFSET, REACH, SLOPES, Linearization
from .region import Region

_CONSTRAINT_WEIGHT = 1e4
_BOUND_WEIGHT = 1e6
_LOOSE = 1e-9  # The curvature that keeps a level in place when nothing presses on it.


class Model(Protocol):
    """Predicts the outputs (the pieces of a `Layout`) in a region's coordinates."""

    def at(self, local: Vector) -> tuple[Vector, Matrix]:
        """The outputs and their Jacobian."""

    def curvature(self, multipliers: Vector) -> Matrix:
        """The Hessian of `multipliers @ outputs`."""

    def margins(self, local: Vector) -> Vector:
        """The likely error of each of the constraints' pieces. A step aims inside by that, so as to be feasible."""


@dataclass(frozen=True, eq=False)
class Step:
    local: Vector
    multipliers: Vector  # Of the outputs, in the Lagrangian.
    penalties: Vector  # On each constraint's violation, large enough for this step to lower the merit.
    pressure: Matrix  # A row for each constraint or bound in reach: its gradient times its multiplier.


@dataclass(frozen=True, eq=False)
class Subproblem:
    problem: Problem
    layout: Layout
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
        return replace(self, radius=radius).refined(multipliers, lower, upper)

    def refined(self, multipliers: Vector, lower: Vector, upper: Vector) -> Step:
        """A few convex steps on the model. The later ones bend the first along curved kinks and constraints."""
        local = np.zeros(self.region.dimension)
        (outputs, jacobian), merit = self.model.at(local), self.layout.merit
        at_centre, tried, has_limits = outputs, [], self.problem.constraint_count > 0
        for _ in range(3):
            deviations = self.model.margins(local) if has_limits else np.empty(0)
            step = self.convex(local, outputs, jacobian, self.model.curvature(multipliers), lower, upper, deviations)
            linear = outputs + jacobian @ (step.local - local)
            local, multipliers = step.local, step.multipliers
            outputs, jacobian = self.model.at(local)
            tried.append((step, outputs))
            before, expected, after = (merit(each, step.penalties) for each in (at_centre, linear, outputs))
            if abs(after - expected) < 0.1 * (before - after) and (not has_limits or len(tried) > 1):
                break
        return min(tried, key=lambda pair: merit(pair[1], step.penalties))[0]

    def convex(
        self,
        origin: Vector,
        outputs: Vector,
        jacobian: Matrix,
        curvature: Matrix,
        lower: Vector,
        upper: Vector,
        deviations: Vector,
    ) -> Step:
        """The minimizer with the outputs linearized at `origin`, and with no negative curvature."""
        size, radius = len(origin), self.radius
        eigenvalues, axes = np.linalg.eigh(np.nan_to_num(curvature, posinf=0, neginf=0))
        curvature = (axes * np.maximum(eigenvalues, 0)) @ axes.T
        linear = Linearization.of(self.layout, outputs - jacobian @ origin, radius * jacobian, deviations)
        objective, own_kinks = linear.objective(), len(linear.kinks)
        limits = _Limits(linear, self._bounds(lower, upper))
        slope = linear.padded(objective.rows)[0, 0, SLOPES:]
        direct = sum(
            np.linalg.norm(each.rows[:, SLOPES:], axis=1).sum() / 2 for each in linear.kinks if each.units is None
        )
        quadratic = linear.curvature + radius**2 * curvature
        scale = max(length(slope[:size]) + slope[size:].sum() + direct, 1e-10 * np.abs(quadratic).max(), 1e-300)
        slope[:size] -= radius * curvature @ origin
        padded = np.diag(np.full(len(slope), _LOOSE))
        padded[:size, :size] = quadratic / scale

        # Each block is rows, the units that make them hinges, and their weight.
        blocks = [
            (kinks.rows, np.full(len(kinks.rows), scale), 1.0)
            if kinks.units is None
            else (kinks.rows, kinks.units, 2.0 if place < own_kinks else 2 * _CONSTRAINT_WEIGHT)
            for place, kinks in enumerate(linear.kinks)
        ]
        rows = np.vstack([*(linear.padded(rows) for rows, _, _ in blocks), limits.rows])
        units = np.concatenate([*(units for _, units, _ in blocks), limits.rows[:, REACH]])
        weights = np.concatenate([*(np.full(len(units), weight) for _, units, weight in blocks), limits.weights])
        hinges = Hinges(rows[:, SLOPES:] / units[:, None], np.minimum(rows[:, OFFSET] / units, 1), weights)
        nothing = Step(origin, np.zeros(len(outputs)), np.ones(limits.count), np.zeros((0, size)))
        if not np.isfinite(padded.sum() + slope.sum() + hinges.normals.sum() + hinges.offsets.sum()):
            return nothing
        solution, duals = minimize_in_ball(padded, slope / scale, hinges, size)

        step = solution[:size]
        *of_kinks, prices = np.split(
            scale * duals / units, np.cumsum([len(kinks.rows) for kinks in linear.kinks], dtype=int)
        )
        objective.credit(np.ones((1, 1)))
        for kinks, own in zip(linear.kinks, of_kinks, strict=True):
            kinks.credit(own)
        for slopes, credit in linear.squares:
            credit((slopes @ step)[None])
        prices = limits.netted(prices)
        penalties = limits.credit(prices, scale)
        pressure = prices[:, None] * limits.rows[:, SLOPES : SLOPES + size] / radius
        if not np.isfinite(step.sum() + linear.multipliers.sum() + penalties.sum() + np.square(pressure).sum()):
            return nothing
        return Step(radius * step, linear.multipliers, penalties, pressure)

    def _bounds(self, lower: Vector, upper: Vector) -> Matrix:
        free, centre, shape = self.region.free, self.region.centre, self.radius * self.region.shape
        rows = np.zeros((2 * len(shape), SLOPES + len(shape)))
        rows[:, SLOPES:], rows[:, OFFSET] = (
            np.vstack([shape, -shape]),
            np.append((centre - upper)[free], (lower - centre)[free]),
        )
        rows[:, REACH] = np.linalg.norm(rows[:, SLOPES:], axis=1)
        return rows


class _Limits:
    """The rows of the constraints and the bounds that are within reach."""

    def __init__(self, linear: Linearization, bounds: Matrix) -> None:
        parts = [part for part in linear.layout.composition.limits if len(linear.values[part])]
        self._models = list(map(linear.limit, parts))
        tables = [linear.padded(model.rows) for model in self._models]
        for part, table in zip(parts, tables, strict=True):
            table[..., OFFSET] += linear.values[part]
        self._reaches = np.concatenate([*(table[..., REACH].max(axis=0) for table in tables), []])
        self.count = len(self._reaches)
        rows = np.vstack([*(table.reshape(-1, table.shape[2]) for table in tables), linear.padded(bounds)])
        self._total = len(rows) - len(bounds)
        self._near = np.flatnonzero((rows[:, :SLOPES].sum(axis=1) > 0) & (rows[:, REACH] > 0))
        self.rows, is_bound = rows[self._near], self._near >= self._total
        self.weights = np.where(is_bound, _BOUND_WEIGHT, _CONSTRAINT_WEIGHT)
        self._bands = _opposites(self.rows[~is_bound])
        # In a band that is narrower than the doubt, as of an equality, the aim is its middle.
        half_widths = np.maximum(-self.rows[self._bands, OFFSET].mean(axis=0), 0)
        self.rows[self._bands, DOUBT] = np.minimum(self.rows[self._bands, DOUBT], half_widths)
        self.rows[:, OFFSET] += self.rows[:, DOUBT]

    def netted(self, prices: Vector) -> Vector:
        """Without what the two sides of a band press on each other."""
        prices[self._bands] -= prices[self._bands].min(axis=0)
        return prices

    def credit(self, prices: Vector, scale: float) -> Vector:
        """Gives each entry's penalty."""
        every, totals = np.bincount(self._near, prices, self._total).astype(float), []
        for model in self._models:
            shares, every = np.split(every, [model.rows[..., 0].size])
            model.credit(shares := shares.reshape(model.rows.shape[:2]))
            totals.append(shares.sum(axis=0))
        return np.maximum(2 * np.concatenate([*totals, []]), scale / np.where(self._reaches > 0, self._reaches, 1))


def _opposites(rows: Matrix) -> np.ndarray:
    """The places of rows whose slopes are each other's negatives: a column for each pair."""
    marks = rows[:, SLOPES:] @ np.sqrt(np.arange(2, rows.shape[1] - SLOPES + 2) + np.pi)
    order = np.argsort(np.abs(marks))
    pairs = np.array([order[:-1], order[1:]])
    return pairs[:, np.abs(marks[pairs].sum(axis=0)) < 1e-6 * rows[pairs[0], REACH]]
