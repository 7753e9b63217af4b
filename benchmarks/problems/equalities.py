"""Problems with equalities, in two sets. Each function gives the value, the equalities and perhaps inequalities.

Those named HS are from Hock and Schittkowski (1981), and those named BT from Boggs and Tolle (1989). The chain and the
charges are small cases of COPS (Dolan and Moré, 2000), and the rest are our own.
"""

from math import inf, pi

import numpy as np
from numpy import cos, exp, log, sin, sqrt

from .case import Case

TOLERANCE = 1e-6
ROOT = sqrt(2)
_ENERGIES = np.array([-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179])
_ATOMS = np.array([[1, 2, 2, 0, 0, 1, 0, 0, 0, 1], [0, 0, 0, 1, 2, 1, 1, 0, 0, 0], [0, 0, 1, 0, 0, 0, 1, 1, 2, 1]])


def hs46(a, b, c, d, e, ends=(1, 2)):
    value = (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
    return value, [a * a * d + sin(d - e) - ends[0], b + c**4 * d * d - ends[1]]


def hs77(*x):
    value, equalities = hs46(*x, ends=(2 * ROOT, 8 + ROOT))
    return value + (x[0] - 1) ** 2, equalities


def hs47(a, b, c, d, e):
    value = (a - b) ** 2 + (b - c) ** 3 + (c - d) ** 4 + (d - e) ** 4
    return value, [a + b * b + c**3 - 3, b - c * c + d - 1, a * e - 1]


def hs79(a, b, c, d, e):
    value = (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 4
    return value, [a + b * b + c**3 - 2 - 3 * ROOT, b - c * c + d + 2 - 2 * ROOT, a * e - 2]


def hs50(a, b, c, d, e):
    value = (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 2
    return value, [a + 2 * b + 3 * c - 6, b + 2 * c + 3 * d - 6, c + 2 * d + 3 * e - 6]


def hs52(a, b, c, d, e):
    return (4 * a - b) ** 2 + (b + c - 2) ** 2 + (d - 1) ** 2 + (e - 1) ** 2, [a + 3 * b, c + d - 2 * e, b - e]


def hs56(a, b, c, *angles):
    return -a * b * c, np.array([a, b, c, a + 2 * b + 2 * c]) - [4.2, 4.2, 4.2, 7.2] * sin(angles) ** 2


def hs60(a, b, c):
    return (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 4, [a * (1 + b * b) + c**4 - 4 - 3 * ROOT]


def hs61(a, b, c):
    value = 4 * a * a + 2 * b * b + 2 * c * c - 33 * a + 16 * b - 24 * c
    return value, [3 * a - 2 * b * b - 7, 4 * a - c * c - 11]


def hs62(a, b, c):
    ratios = [(a + b + c + 0.03) / (0.09 * a + b + c + 0.03), (b + c + 0.03) / (0.07 * b + c + 0.03)]
    return -32.174 * log([*ratios, (c + 0.03) / (0.13 * c + 0.03)]) @ [255, 280, 290], [a + b + c - 1]


def hs63(a, b, c):
    value = 1000 - a * a - 2 * b * b - c * c - a * b - a * c
    return value, [8 * a + 14 * b + 7 * c - 56, a * a + b * b + c * c - 25]


def hs71(a, b, c, d):
    return a * d * (a + b + c) + c, [a * a + b * b + c * c + d * d - 40], [25 - a * b * c * d]


def hs74(a, b, c, d, slack=0.55):
    flows = sin(np.array([[-c, -d], [c, c - d], [d, d - c]]) - 0.25).sum(axis=1)
    value = 3 * a + 1e-6 * a**3 + 2 * b + 2e-6 / 3 * b**3
    return value, 1000 * flows + [894.8 - a, 894.8 - b, 1294.8], [c - d - slack, d - c - slack]


def hs78(a, b, c, d, e, outer=float):
    return outer(a * b * c * d * e), [a * a + b * b + c * c + d * d + e * e - 10, b * c - 5 * d * e, a**3 + b**3 + 1]


def hs99(*x):
    thrusts, times = np.array([50, 50, 75, 75, 75, 100, 100]), np.array([25, 25, 50, 50, 50, 90, 90])
    gains = (thrusts * sin(x) - 32) * times
    return -((thrusts * cos(x) @ times) ** 2), [(np.cumsum(gains) - gains / 2) @ times - 1e5, gains.sum() - 1e3]


def hs112(*x):
    return x @ (_ENERGIES + log(np.divide(x, sum(x)))), _ATOMS @ x - [2, 1, 1]


def hs114(a, b, c, d, e, f, g, h, i, j):
    models = [1.12 * a + 0.13167 * a * h - 0.00667 * a * h * h, 57.425 + 1.098 * h - 0.038 * h * h + 0.325 * f]
    models, shares = np.array([*models, 35.82 - 0.222 * j, 3 * g - 133]), np.array([0.99, 0.99, 0.9, 0.99])
    balances = [1.22 * d - a - e, 98000 * c / (d * i + 1000 * c) - f, (b + e) / a - h]
    limits = [*(shares * [d, g, i, j] - models), *(models - [d, g, i, j] / shares)]
    return 5.04 * a + 0.035 * b + 10 * c + 3.36 * e - 0.063 * d * g, balances, limits


def bt7(a, b, c, d, e):
    return 100 * (b - a * a) ** 2 + (a - 1) ** 2, [a * b - c * c - 1, b * b - d * d + a, e * e + a - 0.5]


def chain(*heights):
    heights = np.array([1, *heights, 3])
    lengths = np.hypot(np.diff(heights), 1 / (len(heights) - 1))
    return lengths @ (heights[1:] + heights[:-1]) / 2, [lengths.sum() - 4]


def charges(*x):
    points = np.reshape(x, (-1, 3))
    first, second = np.triu_indices(len(points), 1)
    return (1 / np.linalg.norm(points[first] - points[second], axis=1)).sum(), np.square(points).sum(axis=1) - 1


def pendulum(*torques):
    """It is to come to rest at an angle, with the least effort."""
    angle = speed = 0.0
    for torque in np.repeat(torques, 4):
        speed += (torque - sin(angle)) / len(torques)
        angle += speed / len(torques)
    return np.square(torques).mean(), [angle - 2, speed]


def reactors(*x):
    """Tanks in a row, where A turns to B and B decays. Their contents are variables too, tied by the balances."""
    a, b, volumes = np.reshape(x, (3, -1))
    made = 0.1 * a * volumes
    balances = [*(a - [1, *a[:-1]] + made), *(b - [0, *b[:-1]] - made + 0.04 * b * volumes)]
    return -b[-1], balances, [sqrt(volumes).sum() - 4]


def wing(*x):
    """The least drag at a given lift and no moment, over the twist of each strip."""
    places = np.linspace(0.1, 0.9, len(x))
    lifts = np.tanh(0.1 * np.array(x)) * (1.2 - places)
    drag = 0.01 + np.square(lifts) @ (1 + places) + 5 * np.square(np.diff(lifts)).sum()
    return 1e3 * drag, [lifts.mean() - 0.3, 50 * lifts @ (places - 0.42)]


def _case(name, function, start, bounds=None):
    """Its constraints are the inequalities, and then each equality as two, widened by the tolerance."""

    def outputs(x):
        value, equalities, *others = function(*x)
        return [value, *(others[0] if others else ()), *(np.outer(equalities, [1, -1]).ravel() - TOLERANCE)]

    start = np.array(start, dtype=float)
    counts = {"constraints": len(outputs(start)) - 1, "equalities": len(function(*start)[1])}
    return Case(name, outputs, start.tolist(), None, bounds, **counts)


_HS74_BOUNDS = [(0, 1200)] * 2
_HS114_BOUNDS = [(1e-5, top) for top in (2e3, 16e3, 120, 5e3, 2e3)] + [
    (85, 93),
    (90, 95),
    (3, 12),
    (1.2, 4),
    (145, 162),
]
_SPIRAL = np.round(sin(np.arange(1, 13) ** 2), 2)

TUNING = [
    _case("HS6", lambda a, b: ((1 - a) ** 2, [10 * (b - a * a)]), [-1.2, 1]),
    _case("HS26", lambda a, b, c: ((a - b) ** 2 + (b - c) ** 4, [(1 + b * b) * a + c**4 - 3]), [-2.6, 2, 2]),
    _case("HS39", lambda a, b, c, d: (-a, [b - a**3 - c * c, a * a - b - d * d]), [2] * 4),
    _case("HS46", hs46, [ROOT / 2, 1.75, 0.5, 2, 2]),
    _case("HS50", hs50, [35, -31, 11, 5, -5]),
    _case("HS56", hs56, [1, 1, 1, *np.arcsin(sqrt([1 / 4.2] * 3 + [5 / 7.2]))]),
    _case("HS61", hs61, [0, 0, 0]),
    _case("HS62", hs62, [0.7, 0.2, 0.1], [(0, 1)] * 3),
    _case("HS71", hs71, [1, 5, 5, 1], [(1, 5)] * 4),
    _case("HS74", hs74, [0] * 4, _HS74_BOUNDS + [(-0.55, 0.55)] * 2),
    _case("HS78", hs78, [-2, 1.5, 2, -1, -1]),
    _case("HS79", hs79, [2] * 5),
    _case("HS99", hs99, [0.5] * 7, [(0, 1.58)] * 7),
    _case("HS111", lambda *x: hs112(*exp(x)), [-2.3] * 10, [(-100, 100)] * 10),
    _case("BT7", bt7, [-2, 1, 1, 1, 1]),
    _case("chain 6", chain, np.linspace(1, 3, 8)[1:-1] - 0.5),
    _case("charges 3", charges, _SPIRAL[:9]),
    _case("pendulum 6", pendulum, [0.5] * 6),
    _case("reactors 2", reactors, [0.5] * 4 + [2] * 2, [(0, 1)] * 4 + [(1e-5, 16)] * 2),
    _case("wing 8", wing, [3] * 8, [(-5, 15)] * 8),
]
HELD_OUT = [
    _case("HS7", lambda a, b: (log(1 + a * a) - b, [(1 + a * a) ** 2 + b * b - 4]), [2, 2]),
    _case("HS9", lambda a, b: (sin(pi * a / 12) * cos(pi * b / 16), [4 * a - 3 * b]), [0, 0]),
    _case("HS27", lambda a, b, c: (0.01 * (a - 1) ** 2 + (b - a * a) ** 2, [a + c * c + 1]), [2] * 3),
    _case("HS40", lambda a, b, c, d: (-a * b * c * d, [a**3 + b * b - 1, a * a * d - c, d * d - b]), [0.8] * 4),
    _case("HS42", lambda *x: (sum((x - np.arange(1, 5)) ** 2), [x[0] - 2, x[2] ** 2 + x[3] ** 2 - 2]), [1] * 4),
    _case("HS47", hs47, [2, ROOT, -1, 2 - ROOT, 0.5]),
    _case("HS52", hs52, [2] * 5),
    _case("HS60", hs60, [2] * 3, [(-10, 10)] * 3),
    _case("HS63", hs63, [2] * 3, [(0, inf)] * 3),
    _case("HS75", lambda *x: hs74(*x, slack=0.48), [0] * 4, _HS74_BOUNDS + [(-0.48, 0.48)] * 2),
    _case("HS77", hs77, [2] * 5),
    _case("HS80", lambda *x: hs78(*x, outer=exp), [-2, 2, 2, -1, -1], [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3),
    _case("HS112", hs112, [0.1] * 10, [(1e-6, inf)] * 10),
    _case("HS114", hs114, [1745, 12e3, 110, 3048, 1974, 89.2, 92.8, 8, 3.6, 145], _HS114_BOUNDS),
    _case("BT1", lambda a, b: (100 * (a * a + b * b - 1) - a, [a * a + b * b - 1]), [0.08, 0.06]),
    _case("BT2", hs60, [10] * 3),
    _case("chain 11", chain, np.linspace(1, 3, 13)[1:-1] - 0.5),
    _case("charges 4", charges, _SPIRAL[::-1]),
    _case("pendulum 10", pendulum, [0] * 10, [(-1.2, 1.2)] * 10),
    _case("reactors 3", reactors, [0.5] * 6 + [3] * 3, [(0, 1)] * 6 + [(1e-5, 16)] * 3),
    _case("reactors 4", reactors, [0.3] * 8 + [0.5] * 4, [(0, 1)] * 8 + [(1e-5, 16)] * 4),
    _case("wing 13", wing, [1] * 13, [(-5, 9)] * 13),
]
