"""Algorithm 2: a direct search quasi-Newton method. Each iteration is a frame and then one or two rays."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Matrix, Vector, length
from ...problem import Problem
from ...state import saved
from .frame import Frame, householder
from .ray import Ray
from .schedules import shrunk


@saved("paper local search")
@dataclass(eq=False)
class LocalSearch:
    origin: Vector
    point: Vector
    value: float
    frame_size: float
    inverse_hessian: Matrix
    phase: Frame | Ray | None = None  # None once the search has halted.
    evaluations: int = 0
    reduction: float = math.inf
    gradient: Vector | None = None
    step: Vector | None = None
    stationary: bool = False
    frame_ray: Ray | None = None  # Through the lowest frame point, while the quasi-Newton ray is searched.
    quasi_newton_ray: Ray | None = None  # Finished, while the ray through the lowest frame point is searched.
    lowest_in_reach: float = math.inf

    def begin_iteration(self, problem: Problem, random: np.random.Generator) -> None:
        """Step 1."""
        moving = ~problem.space.unordered
        basis = householder(random, moving) if problem.options.rotate else np.eye(len(moving))[moving]
        self.phase = Frame(self.point, self.frame_size, basis) if moving.any() else None

    def take(self, problem: Problem, random: np.random.Generator, points: list[Vector], values: list[float]) -> None:
        """Move to the next phase, given the values at the points of this one."""
        self.evaluations += len(values)
        if isinstance(self.phase, Frame):
            ray = self._quasi_newton_ray(problem, self.phase, points, values)
            ended = not ray.step.any()
        else:
            assert self.phase is not None
            longer = self.phase.extended(points[0], values[0])
            ray, ended = longer or self.phase, longer is None
        self.phase = ray
        if self.frame_ray is not None:
            if ray.alpha * length(ray.step) <= problem.options.frame_reach * self.frame_size:
                self.lowest_in_reach = ray.lowest_value
            if ended and self.frame_ray.lowest_value < self.lowest_in_reach:  # Steps 4 and 5.
                self.phase, self.quasi_newton_ray, ended = self.frame_ray, ray, False
            if ended or self.quasi_newton_ray is not None:
                self.frame_ray = None
        if ended:
            self._end_iteration(problem, random, ray)

    def _quasi_newton_ray(self, problem: Problem, frame: Frame, points: list[Vector], values: list[float]) -> Ray:
        """Steps 2 and 3."""
        gradient = frame.gradient(self.value, values)
        if self.gradient is not None and self.step is not None:
            self.inverse_hessian = bfgs_update(self.inverse_hessian, self.step, gradient - self.gradient)
        self.gradient = gradient
        self.stationary = (
            all(map(math.isfinite, values))
            and length(gradient) < problem.accuracy * (1 + abs(self.value))
            and self.frame_size < 5 * problem.accuracy
        )
        growth, lowest = problem.options.ray_growth, int(np.argmin(values))
        self.frame_ray = Ray(self.point, points[lowest] - self.point, 1.0, points[lowest], values[lowest], growth)
        self.lowest_in_reach = self.value
        direction = -self.inverse_hessian @ gradient
        size = length(direction)
        step = direction * min(1.0, self.frame_size / size) if 0 < size < math.inf else np.zeros_like(direction)
        return Ray(self.point, step, 0.0, self.point, self.value, growth)

    def _end_iteration(self, problem: Problem, random: np.random.Generator, last_ray: Ray) -> None:
        """Steps 6 and 7."""
        lowest = min(last_ray, self.quasi_newton_ray or last_ray, key=lambda ray: ray.lowest_value)
        self.step, reduction = lowest.lowest - self.point, self.value - lowest.lowest_value
        dimension, distance = problem.space.dimension, length(self.step)
        if distance <= 5 * self.frame_size and reduction <= self.reduction / 2:
            self.frame_size = shrunk(self.frame_size, problem.options.min_frame_size)
        elif last_ray.alpha > 2 + 2 * math.sqrt(dimension) and distance > 20 * self.frame_size:
            self.frame_size *= 2.5
        self.point, self.value, self.reduction = lowest.lowest, lowest.lowest_value, reduction
        self.phase = self.quasi_newton_ray = None
        if self.evaluations < 10 * dimension**2 and not self.stationary:
            self.begin_iteration(problem, random)


def bfgs_update(inverse: Matrix, step: Vector, gradient_change: Vector) -> Matrix:
    """The inverse of the updated B, or of the old one if the update would not be positive definite."""
    curvature = step @ gradient_change
    if not curvature > 1e-12 * length(step) * length(gradient_change):
        return inverse
    image = inverse @ gradient_change / curvature
    cross = np.outer(image, step)
    updated: Matrix = inverse - cross - cross.T + (1 + image @ gradient_change) / curvature * np.outer(step, step)
    return updated if np.isfinite(updated).all() else inverse
