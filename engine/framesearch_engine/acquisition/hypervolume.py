"""Expected hypervolume improvement, counted in the one non-dominated box that each point is likeliest to fall in.

That is a lower bound, and its cost grows only in proportion to the front and to the objectives.
"""

from dataclasses import dataclass, replace
from typing import Self

import moocore
import numpy as np

from ..arrays import Matrix, Vector
from ..data.front import MARGIN, of_interest, proper
from ..surrogates.process import Posterior
from ..surrogates.surrogate import Surrogate
from .improvement import Acquisition, log_feasibility, log_improvement

MOST_POINTS = 2000
FAR = 2.0  # In spans. A corner so far out favours the ends.
FAR_AT_FIRST, FAR_AT_LAST, FAR_FADES = 0.6, 0.1, 8.0  # How often; the last is in units of n + 1 results.
STEEP = 0.2  # How often the steepest ends count.
MOST_GAIN = 3.0  # In spans. A wild promise would outweigh any chance that the point is infeasible.
OPTIMISM = 0.5  # A point's box is the one around its objectives, if they turn out so many deviations better.


@dataclass(frozen=True, eq=False)
class HypervolumeImprovement:
    """With each objective measured in its span. While nothing is feasible there are no boxes, and only that counts."""

    surrogate: Surrogate
    boxes: "Boxes | None"
    corners: Matrix | None = None  # Of each point's box, if those are fixed.

    def __call__(self, points: Matrix) -> Vector:
        posteriors = self.surrogate.at(points)
        worth = log_feasibility(self.surrogate, posteriors)
        if self.boxes is None:
            return np.nan_to_num(worth, nan=-1e100)
        corners = self._corners(posteriors) if self.corners is None else self.corners
        for posterior, aims, floor, span in zip(
            posteriors, corners, self.surrogate.floors, self.boxes.span, strict=False
        ):
            worth -= np.logaddexp(
                np.log(span) - log_improvement(posterior, posterior.means, aims, floor), -np.log(MOST_GAIN)
            )
        return np.nan_to_num(worth, nan=-1e100, neginf=-1e100)

    def smooth_around(self, points: Matrix, copies: int) -> Acquisition:
        return replace(self, corners=np.tile(self._corners(self.surrogate.at(points)), copies))

    def _corners(self, posteriors: list[Posterior]) -> Matrix:
        values = self.surrogate.values(posteriors, -OPTIMISM)
        return self.boxes.around(values) if self.boxes else values


@dataclass(frozen=True, eq=False)
class Boxes:
    """The part of objective space that no point of the front beats."""

    front: Matrix
    ideal: Vector
    span: Vector
    corner: Vector  # Nothing beyond it counts.

    @classmethod
    def of(cls, front: Matrix, feasible: Matrix, worst: Vector, age: float, random: np.random.Generator) -> Self:
        """Where the front ends is never sure, so each call draws another corner."""
        shown = front[of_interest(front, worst)]
        if random.random() > STEEP:
            shown = shown[proper(shown)]
        ideal, nadir = shown.min(axis=0), shown.max(axis=0)
        span = nadir - ideal
        if len(shown) <= len(ideal):
            span = np.maximum(span, np.ptp(feasible[moocore.pareto_rank(feasible) <= 1], axis=0))
        span = np.where(span > 0, span, np.ptp(feasible, axis=0))
        span = np.maximum(np.where(span > 0, span, np.abs(ideal)), 1e-12 * np.abs(ideal) + 1e-100)
        is_far = random.random() < FAR_AT_LAST + (FAR_AT_FIRST - FAR_AT_LAST) * np.exp(-age / FAR_FADES)
        corner = nadir + (FAR if is_far else MARGIN) * span
        if (front <= worst).all(axis=1).any() or random.random() < 0.7:  # It may be out of reach.
            corner = np.where(worst < np.inf, worst, corner)
        front = front[(front < corner).all(axis=1)]
        return cls(front[random.permutation(len(front))[:MOST_POINTS]], ideal, span, corner)

    def around(self, values: Matrix) -> Matrix:
        """For each column of values, the far corner of a box that grows from it evenly until each side is stopped."""
        count, size = values.shape
        walls = np.where(np.eye(count, dtype=bool), self.corner, -np.inf)
        stops = np.vstack([self.front, walls]).T
        scaled, starts = (
            np.clip((each - self.ideal[:, None]) / self.span[:, None], -limit, limit).astype(np.float32)
            for each, limit in ((stops, np.inf), (values, 1e3))
        )
        corners, places = np.empty((count, size)), np.arange(size)
        passed = np.full((size, stops.shape[1]), -np.inf, dtype=np.float32)
        for _ in range(count):
            reach = passed.copy()
            for side in range(count):
                np.maximum(reach, scaled[side] - starts[side, :, None], out=reach)
            first = reach.argmin(axis=1)
            sides = np.nan_to_num(scaled[:, first] - starts, nan=-np.inf).argmax(axis=0)
            corners[sides, places] = stops[sides, first]
            starts[sides, places] = np.inf
            passed[scaled[sides] >= scaled[sides, first, None]] = np.inf
        return corners
