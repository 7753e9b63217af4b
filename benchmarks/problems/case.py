"""One test problem."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from framesearch_engine.problem.norms import Norm, objective


@dataclass(frozen=True)
class Case:
    name: str
    function: Callable[[Any], Any]  # Gives the value, or residuals if there is a norm, and then the constraints.
    start: Sequence[float]
    norm: Norm | None = None
    bounds: Sequence[tuple[float, float]] | None = None
    constraints: int = 0
    integers: Sequence[int] = ()  # Positions of the variables that take whole numbers.
    choices: Sequence[int] = ()  # Those of them whose numbers have no order.
    equalities: int = 0  # Each is two of the last constraints: a band around it.
    accuracies: tuple[float, float] = (1e-3, 1e-5)
    budgets: tuple[int, int] = (25, 100)  # In units of n + 1.
    first_start: Sequence[float] | None = None  # The one that gaps are measured from, if it is another.
    levels: tuple[float, float] | None = None  # The lowest value and the one that gaps are measured from, if known.

    @property
    def columns(self) -> list[tuple[float, int]]:
        return list(itertools.product(self.accuracies, self.budgets))

    def with_levels(self, lowest: float, reference: float, **scoring: Any) -> Self:
        return replace(self, levels=(lowest, reference), **scoring)

    def with_wide_bounds(self) -> Self:
        """Each variable may move by a hundred times its start's size. A solution further off is cut off."""
        reaches = 100 * np.maximum(np.abs(self.start), 1)
        return replace(self, bounds=[(x - reach, x + reach) for x, reach in zip(self.start, reaches, strict=True)])

    def from_afar(self, draw: int) -> Self:
        """Each variable starts up to 30 times too large. The gap is still that of the first start."""
        factors = 30 ** np.random.default_rng([draw, len(self.name)]).random(len(self.start))
        return replace(self, start=(self.start * factors).tolist(), first_start=self.start)

    def random_point(self, random: np.random.Generator) -> list[float]:
        return [
            float(random.integers(low, high + 1) if index in self.integers else random.uniform(low, high))
            for index, (low, high) in enumerate(self.bounds)
        ]

    def is_feasible(self, x: Sequence[float]) -> bool:
        outputs = self.outputs(x)
        return self.combine(outputs) < math.inf and bool((self.split(outputs)[1] <= 0).all())

    def outputs(self, x: Sequence[float]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.atleast_1d(np.asarray(self.function(np.asarray(x, dtype=float)), dtype=float))

    def split(self, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return outputs[: len(outputs) - self.constraints], outputs[len(outputs) - self.constraints :]

    def combine(self, outputs: np.ndarray) -> float:
        leading = self.split(outputs)[0]
        with np.errstate(all="ignore"):
            value = objective(self.norm, leading) if self.norm else float(leading[0])
        return value if math.isfinite(value) else math.inf

    def value(self, x: Sequence[float]) -> float:
        return self.combine(self.outputs(x))

    def spec(self) -> dict[str, Any]:
        variables = [
            {"name": f"x{index + 1}", "start": start, "type": "int" if index in self.integers else "float"}
            | (dict(zip(("lower", "upper"), self.bounds[index], strict=True)) if self.bounds else {})
            for index, start in enumerate(self.start)
        ]
        for index in self.choices:
            variables[index] = {"name": f"x{index + 1}", "choices": [*range(self.bounds[index][1] + 1)]}
            variables[index]["start"] = int(self.start[index])
        return {"variables": variables, "constraints": self.constraints}


def typical_value(case: Case, random: np.random.Generator) -> float:
    """The median over the feasible part of the box; or over the least infeasible twentieth, if that is larger."""
    rows = [case.outputs(case.random_point(random)) for _ in range(1000 if case.constraints else 201)]
    rows = [row for row in rows if case.combine(row) < math.inf]
    violations = np.array([np.maximum(case.split(row)[1], 0).sum() for row in rows])
    values = np.array(list(map(case.combine, rows))) + violations
    return float(np.median(values[violations <= np.quantile(violations, 0.05)]))
