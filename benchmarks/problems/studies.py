"""Designs that are many runs, made from the scarce suite's problems. Its two halves stay apart here too.

A corner moves every variable by its tolerance and changes the loads. An instance is the function moved and scaled. A
stand-in is the truth at a slightly wrong point, with a bias that grows across the box and a ripple as of a coarse mesh.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import optimize

from ..counting import kept
from .case import Case
from .scarce import scarce

COST = 0.05  # Of a stand-in.
Run = Callable[[np.ndarray], np.ndarray]  # Gives the objective, and then the limits.


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    base: Case
    cases: list[Run]
    combiner: str = "max"
    stand_in: Run | None = None

    def whole(self, x: Any) -> np.ndarray:
        """The objective and each limit, over all the cases."""
        rows = np.array([run(np.asarray(x, dtype=float)) for run in self.cases])
        return np.append(getattr(rows[:, 0], self.combiner)(), rows[:, 1:].max(axis=0))

    @cached_property
    def enough(self) -> float:
        """The value that is within 1%: of the best value for a design, and of the gap to the median for a box."""
        best = self.base.levels[0] if self.stand_in else kept(self._least, "least", self.name)
        if self.combiner == "mean":  # Counted from the lowest value of one instance, which has no meaningful 0.
            return best + 0.01 * (best - self.base.levels[0])
        return best + 0.01 * (abs(best) if self.base.constraints else self.base.levels[1] - self.base.levels[0])

    def _least(self) -> float:
        (low, high), random, values = np.transpose(self.base.bounds), np.random.default_rng(0), []
        outputs = cache(lambda u: np.nan_to_num(self.whole(low + (high - low) * np.array(u)), nan=1e9))
        unit, limits = np.ptp(self.base.levels), [{"type": "ineq", "fun": lambda u: -outputs(tuple(u))[1:]}]
        for start in random.random((12, len(low))):
            options = {"bounds": [(0, 1)] * len(low), "constraints": limits * bool(self.base.constraints)}
            end = optimize.minimize(lambda u: outputs(tuple(u))[0] / unit, start, method="SLSQP", **options).x
            values += [outputs(tuple(end))[0]] * bool((outputs(tuple(end))[1:] < 1e-5).all())
        return float(min(values))


def _random(base: Case, kind: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(f"{base.name} {kind}".encode()))


def _corners(base: Case, count: int) -> Study:
    random, size = _random(base, "corners"), len(base.start)
    (low, high), factors = np.transpose(base.bounds), random.choice([-1.0, 1.0], (count, size))
    factors[:, : min(size, 4)] = 2.0 * (np.arange(count)[:, None] >> np.arange(min(size, 4)) & 1) - 1
    factors *= random.uniform(0.7, 1, (count, 1))
    if not base.constraints:
        return Study(
            f"{base.name}, {count} corners", base, [_moved(base, 1, 0.03 * (high - low) * each) for each in factors]
        )
    return Study(f"{base.name}, {count} corners", base, [_moved(base, 1 + 0.02 * each, 0) for each in factors])


def _moved(base: Case, factors: Any, shifts: Any, scale: float = 1.0) -> Run:
    floor = base.levels[0] * (scale != 1)
    return lambda x: floor + scale * (base.outputs(x * factors + shifts) - floor)


def _instances(base: Case, count: int) -> Study:
    random, widths = _random(base, "instances"), np.ptp(base.bounds, axis=1)
    draws = zip(random.normal(0, 0.05, (count, len(widths))), np.exp(random.normal(0, 0.3, count)), strict=True)
    return Study(
        f"{base.name}, {count} instances",
        base,
        [_moved(base, 1, widths * shift, scale) for shift, scale in draws],
        "mean",
    )


def _with_stand_in(base: Case, kind: str) -> Study:
    random, (low, high), size = _random(base, kind), np.transpose(base.bounds), len(base.start)
    error = {"biased": 0.02, "coarse": 0.03, "misleading": 0.1, "useless": 0}[kind]
    factors, shifts = (
        (1 + 2 * error * random.normal(size=size), 0)
        if base.constraints
        else (1, error * (high - low) * random.normal(size=size))
    )
    slopes, waves = random.normal(0, 1 / np.sqrt(size), (2, size, 1 + base.constraints))

    def stand_in(x: np.ndarray) -> np.ndarray:
        u = (x - low) / (high - low)
        if kind == "useless":
            return base.outputs(low + (high - low) * (0.5 + 0.5 * np.sin(7 * np.roll(u, 1) + 5 * u.sum())))
        return base.outputs(x * factors + shifts) * (
            0.85 + 0.2 * u @ slopes + 0.01 * (kind == "coarse") * np.sin(25 * u @ waves)
        )

    return Study(f"{base.name}, {kind}", base, [base.outputs], stand_in=stand_in)


# By half: the places in the scarce suite.
_CORNERS = [15, 17, 18, 19, 21, 22, 24, 26, 7, 9, 20, 25, 0, 11], [15, 16, 17, 18, 21, 22, 23, 25, 26, 8]
_MEANS = [0, 7, 10, 11, 2, 9, 12, 13], [4, 10, 12, 13]
_STAND_INS = [0, 7, 9, 10, 12, 15, 17, 18, 19, 20, 21, 22, 23, 26], [3, 4, 8, 9, 13, 15, 16, 17, 18, 21, 22, 23, 25, 26]
_USELESS = [10, 12, 17, 22], [3, 9, 17, 23]


def studies(suite: str, held_out: bool, seed: int = 1) -> list[Study]:
    bases, kinds = scarce(held_out, seed), ("biased", "coarse", "misleading")
    if suite == "worst cases":
        return [_corners(bases[place], (16, 24, 32)[k % 3]) for k, place in enumerate(_CORNERS[held_out])]
    if suite == "means":
        return [_instances(bases[place], (16, 20)[k % 2]) for k, place in enumerate(_MEANS[held_out])]
    if suite == "stand-ins":
        return [_with_stand_in(bases[place], kinds[k % 3]) for k, place in enumerate(_STAND_INS[held_out])]
    return [_with_stand_in(bases[place], "useless") for place in _USELESS[held_out]]


SUITES = ("worst cases", "means", "stand-ins", "useless stand-ins")
