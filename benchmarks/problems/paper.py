"""The paper's nine problems, from Moré, Garbow and Hillstrom (1981), and its comparison with MADS."""

import math

import numpy as np

from .case import Case


def rosenbrock(x):
    return [10 * (x[1] - x[0] ** 2), 1 - x[0]]


def brown_badly_scaled(x):
    return [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2]


def beale(x):
    return [y - x[0] * (1 - x[1] ** power) for power, y in enumerate([1.5, 2.25, 2.625], 1)]


def helical_valley(x):
    turn = math.atan(x[1] / x[0]) / (2 * math.pi) + 0.5 * (x[0] < 0) if x[0] else math.copysign(0.25, x[1])
    return [10 * (x[2] - 10 * turn), 10 * (math.hypot(x[0], x[1]) - 1), x[2]]


_GULF_T = np.arange(1, 100) / 100
_GULF_Y = 25 + (-50 * np.log(_GULF_T)) ** (2 / 3)


def gulf(x):
    return np.exp(-(np.abs(_GULF_Y - x[1]) ** x[2]) / x[0]) - _GULF_T


def extended_powell(x):
    return [x[0] + 10 * x[1], 5**0.5 * (x[2] - x[3]), (x[1] - 2 * x[2]) ** 2, 10**0.5 * (x[0] - x[3]) ** 2]


def woods(x):
    valleys = [10 * (x[1] - x[0] ** 2), 1 - x[0], 90**0.5 * (x[3] - x[2] ** 2), 1 - x[2]]
    return [*valleys, 10**0.5 * (x[1] + x[3] - 2), (x[1] - x[3]) / 10**0.5]


def trigonometric(x):
    return len(x) - np.cos(x).sum() + np.arange(1, len(x) + 1) * (1 - np.cos(x)) - np.sin(x)


def variably_dimensioned(x):
    weighted = np.arange(1, len(x) + 1) @ (x - 1)
    return [*(x - 1), weighted, weighted**2]


def _mads(x):
    corner = np.array([30.0, 40.0])
    return (1 - np.exp(-x @ x)) * max((x - corner) @ (x - corner), (x + corner) @ (x + corner))


NINE = [
    Case(name, function, start, norm="l1")
    for name, function, start in [
        ("Rosenbrock", rosenbrock, [-1.2, 1.0]),
        ("Brown badly scaled", brown_badly_scaled, [1.0, 1.0]),
        ("Beale", beale, [1.0, 1.0]),
        ("Helical valley", helical_valley, [-1.0, 0.0, 0.0]),
        ("Gulf", gulf, [5.0, 2.5, 0.15]),
        ("Extended Powell", extended_powell, [3.0, -1.0, 0.0, 1.0]),
        ("Woods", woods, [-3.0, -1.0, -3.0, -1.0]),
        ("Trigonometric", trigonometric, [0.2] * 5),
        ("Variably dimensioned", variably_dimensioned, [1 - j / 8 for j in range(1, 9)]),
    ]
]
MADS = Case("MADS", _mads, [-2.1, 1.7])

# Table 1, in the order of NINE.
TABLE_1_EVALUATIONS = [4338, 10598, 3638, 8406, 15583, 11074, 15610, 14209, 34679]
TABLE_1_ACCURACY = [5e-8, 2e-3, 4e-8, 7e-8, 1e-5, 4e-7, 3e-7, 5e-8, 2e-7]
# The fewest evaluations in which CMA-ES, Nelder-Mead (both restarted) or NOMAD reaches that accuracy.
BEST_PEER_EVALUATIONS = [519, 245, 95, 856, 608, 989, 1747, 619, 2246]


def has_failed(case: Case, value: float) -> bool:
    """Whether a run ended far above the minimum of 0. Brown's limit is looser, as its figure in Table 1 is."""
    return value > (1e-1 if case.function is brown_badly_scaled else 1e-3)
