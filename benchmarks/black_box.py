"""A test problem as a solver meets it: counted, perhaps distorted, and cut off at the budget."""

import math
from collections.abc import Sequence

import numpy as np

from .problems.case import Case

Trace = list[tuple[float, float]]  # When each new best point was found, and its true value.

# How the problem is restated: the factor on the objective, what is added to it, and the range of the variables' units.
_RESTATED = {"tiny": (1e-9, 0, 1), "huge": (1e9, 0, 1), "shifted": (1, 1e6, 1), "units": (1, 0, 1e6)}


class Finished(Exception):
    """The budget is spent, or nothing more could change the count."""


class BlackBox:
    """`distortion` is "", "rounded", "noise SIZE", "failing" or one of the restatements."""

    def __init__(self, case: Case, distortion: str, seed: int, budget: int, good_enough: float = -math.inf) -> None:
        self.case, self.budget, self.evaluations = case, budget, 0
        self.trace: Trace = []
        self._distortion, self._good_enough = distortion, good_enough
        self._random = np.random.default_rng([seed, 1])
        self._factor, self._shift, spread = _RESTATED.get(distortion, (1, 0, 1))
        self._units = self._random.permutation(np.geomspace(spread**-0.5, spread**0.5, len(case.start)))
        self.start = np.array(case.start) * self._units
        self._lowest_told = math.inf

    def is_finished(self) -> bool:
        return self.evaluations >= self.budget or (bool(self.trace) and self.trace[-1][1] <= self._good_enough)

    def value(self, x: Sequence[float]) -> float:
        return self.evaluate(x, vector=False)[0][0]

    def residuals(self, x: Sequence[float]) -> np.ndarray:
        return self.evaluate(x, vector=True)[0]

    def evaluate(self, x: Sequence[float], vector: bool, time: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The value or the residuals, and the constraints."""
        if self.is_finished():
            raise Finished
        self.evaluations += 1
        case, x = self.case, np.array(x, dtype=float) / self._units
        outputs = case.outputs(x)
        true_value, (leading, constraints) = case.combine(outputs), case.split(outputs)
        with np.errstate(all="ignore"):
            told = self._distort(leading if vector else np.array([true_value]))
        told_value = case.combine(np.append(told, constraints)) if vector else told[0]
        inside = case.bounds is None or all(low <= v <= high for v, (low, high) in zip(x, case.bounds, strict=True))
        # The solver is credited with the point that it believes best, at that point's true value.
        if told_value < self._lowest_told and inside and (constraints <= 0).all():
            self._lowest_told = told_value
            self.trace.append((self.evaluations if time is None else time, true_value))
        return told, constraints

    def _distort(self, numbers: np.ndarray) -> np.ndarray:
        match self._distortion.split():
            case ["rounded"]:
                return np.array([float(f"{number:.5e}") for number in numbers])
            case ["noise", size]:
                return numbers * (1 + float(size) * self._random.standard_normal(len(numbers)))
            case ["failing"] if self._random.random() < 0.1:
                return np.full(len(numbers), math.inf)
        return numbers * self._factor + self._shift
