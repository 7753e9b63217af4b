"""Functions of 20 and 50 variables. Those with kinks are from Haarala, Miettinen and Mäkelä (2004)."""

import numpy as np
from numpy import exp, log, sqrt

from .case import Case


def _chained(pieces):
    return lambda x: np.max(pieces(x[:-1], x[1:]), axis=0).sum()


def _cb3(a, b):
    return [a**4 + b * b, (2 - a) ** 2 + (2 - b) ** 2, 2 * exp(b - a)]


def _crescent(a, b):
    return [a * a + (b - 1) ** 2 + b - 1, -a * a - (b - 1) ** 2 + b + 1]


def _numbers(x):
    return np.arange(1, len(x) + 1)


def _powell(x):
    a, b, c, d = x[: len(x) // 4 * 4].reshape(-1, 4).T
    return ((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4).sum()


def _broyden(x):
    padded = np.pad(x, 1)
    return (((3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1) ** 2).sum()


def _ramp(n):
    return np.arange(1, n + 1) * np.where(np.arange(n) < n / 2, 1, -1)


# Name: the function, the pattern of its start, and its lowest value for each pair of neighbours.
_TUNING = {
    "most of squares": (lambda x: (x * x).max(), _ramp, 0),
    "chained LQ": (_chained(lambda a, b: [-a - b, -a - b + a * a + b * b - 1]), [-0.5], -sqrt(2)),
    "chained CB3": (_chained(_cb3), [2], 2),
    "active faces": (lambda x: log(np.abs(np.append(x, x.sum())).max() + 1), [1], 0),
    "ellipsoid": (lambda x: np.geomspace(1, 1e3, len(x)) @ (x - 0.3) ** 2, [1, -2], 0),
    "Rosenbrock": (lambda x: (100 * (x[1::2] - x[::2] ** 2) ** 2 + (1 - x[::2]) ** 2).sum(), [-1.2, 1], 0),
    "Broyden": (_broyden, [-1], 0),
    "exponentials": (lambda x: _numbers(x) @ (exp(x) - x - 1), [1], 0),
}
_HELD_OUT = {
    "most of partial sums": (lambda x: (np.cumsum(x) ** 2 / _numbers(x)).max(), _ramp, 0),
    "chained crescent": (_chained(_crescent), [-1.5, 2], 0),
    "CB3 of sums": (lambda x: np.sum(_cb3(x[:-1], x[1:]), axis=1).max(), [2], 2),
    "weighted l1": (lambda x: sqrt(_numbers(x)) @ np.abs(x - 0.5 * np.roll(x, 1) - 0.2), [2, -1], 0),
    "Powell": (_powell, [3, -1, 0.5, 1], 0),
    "partial sums": (lambda x: (np.cumsum(x - 0.5) ** 2).sum(), [2, -1, 1], 0),
    "arrowhead": (lambda x: ((x[:-1] ** 2 + x[-1] ** 2) ** 2 - 4 * x[:-1] + 3).sum(), [1], 0),
    "soft l1": (lambda x: (sqrt(1 + (_numbers(x) * (x + np.roll(x, 1) / 3 - 1)) ** 2 / 25) - 1).sum(), [3, -2], 0),
}


def large(draw: int) -> list[Case]:
    """Even draws are for tuning."""
    random, cases = np.random.default_rng([16, draw]), []
    for n in (20, 50):
        for name, (function, pattern, lowest) in (_HELD_OUT if draw % 2 else _TUNING).items():
            start = (pattern(n) if callable(pattern) else np.resize(pattern, n)) * random.uniform(0.9, 1.1, n)
            case = Case(f"{name} {n} ({draw})", function, start.tolist())
            cases.append(
                case.with_levels(lowest * (n - 1), case.value(start), accuracies=(1e-1, 1e-3), budgets=(10, 40))
            )
    return cases
