"""Published problems with bounds, constraints and integers.

Those named HS are from Hock and Schittkowski (1981), and those named G from Liang et al. (2006). The others are the
engineering designs of Sandgren (1990), Coello (2000) and Golinski (1970), and problems of Floudas (1995).
Where the source has no start, the start is the middle of the bounds.
"""

from math import inf, pi

import numpy as np
from numpy import exp, log, sin, sqrt

from .case import Case
from .paper import rosenbrock, woods


def hs5(x):
    return sin(x[0] + x[1]) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1] + 1


def hs110(x):
    return (log(x - 2) ** 2 + log(10 - x) ** 2).sum() - x.prod() ** 0.2


def hs23(x):
    a, b = x
    return [a * a + b * b, 1 - a - b, 1 - a * a - b * b, 9 - 9 * a * a - b * b, b - a * a, a - b * b]


def hs34(x):
    return [-x[0], exp(x[0]) - x[1], exp(x[1]) - x[2]]


def hs37(x):
    girth = x[0] + 2 * x[1] + 2 * x[2]
    return [-x.prod(), girth - 72, -girth]


def hs43(x):
    squares = np.array([[1, 1, 2, 1], [1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]])
    slopes = np.array([[-5, -5, -21, 7], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
    return squares @ x**2 + slopes @ x - [0, 8, 10, 5]


def hs64(x):
    return [x @ [5, 20, 10] + (1 / x) @ [5e4, 7.2e4, 1.44e5], (1 / x) @ [4, 32, 120] - 1]


def hs65(x):
    return [(x[0] - x[1]) ** 2 + (x[0] + x[1] - 10) ** 2 / 9 + (x[2] - 5) ** 2, x @ x - 48]


def hs72(x):
    return [1 + x.sum(), (1 / x) @ [4, 2.25, 1, 0.25] - 0.0401, (1 / x) @ [0.16, 0.36, 0.64, 0.64] - 0.010085]


def hs83(x):
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c * c
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    value = 5.3578547 * c * c + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return [value, u - 92, -u, v - 110, 90 - v, w - 25, 20 - w]


def hs93(x):
    a, b, c, d, e, f = x
    first, second = a * d * (a + b + c), b * c * (a + 1.57 * b + d)
    value = first * (0.0204 + 0.0607 * e * e) + second * (0.0187 + 0.0437 * f * f)
    return [value, 2.07 - 0.001 * x.prod(), 0.00062 * first * e * e + 0.00058 * second * f * f - 1]


def hs100(x):
    a, b, c, d, e, f, g = x
    value = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f * f + g**4
    return [
        value - 4 * f * g - 10 * f - 8 * g,
        2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e - 127,
        7 * a + 3 * b + 10 * c * c + d - e - 282,
        23 * a + b * b + 6 * f * f - 8 * g - 196,
        4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * f - 11 * g,
    ]


def hs106(x):
    a, b, c, d, e, f, g, h = x
    balances = [0.0025 * (d + f) - 1, 0.0025 * (e + g - d) - 1, 0.01 * (h - e) - 1]
    areas = [833.33252 * d + 100 * a - a * f - 83333.333, 1250 * (e - d) + b * (d - g), 1.25e6 + c * (e - h) - 2500 * e]
    return [a + b + c, *balances, *areas]


def hs113(x):
    a, b, c, d, e, f, g, h, i, j = x
    tail = np.array([1, 4, 1, 2, 5, 7, 2, 1]) @ (x[2:] - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2
    return [
        a * a + b * b + a * b - 14 * a - 16 * b + tail + 45,
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c * c - 7 * d - 120,
        5 * a * a + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e * e - f - 30,
        a * a + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]


def g6(x):
    a, b = x
    return [(a - 10) ** 3 + (b - 20) ** 3, 100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81]


def spring(x):
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2) - 1
    deflection, surge = 1 - coil**3 * turns / (71785 * wire**4), 1 - 140.45 * wire / (coil**2 * turns)
    return [(turns + 2) * coil * wire**2, deflection, shear, surge, (wire + coil) / 1.5 - 1]


def welded_beam(x):
    weld, seam, height, width = x
    direct, arm = 6000 / (sqrt(2) * weld * seam), sqrt(seam**2 + (weld + height) ** 2) / 2
    twist = 6000 * (14 + seam / 2) * arm / (2 * sqrt(2) * weld * seam * (seam**2 / 12 + (weld + height) ** 2 / 4))
    buckling = 4.013 * 30e6 * height * width**3 / 6 / 196 * (1 - height / 28 * sqrt(30 / 48))
    bar = 0.04811 * height * width * (14 + seam)
    return [
        1.10471 * weld**2 * seam + bar,
        sqrt(direct**2 + direct * twist * seam / arm + twist**2) - 13600,
        504000 / (width * height**2) - 30000,
        weld - width,
        0.10471 * weld**2 + bar - 5,
        0.125 - weld,
        2.1952 / (height**3 * width) - 0.25,
        6000 - buckling,
    ]


def pressure_vessel(x):
    shell, head, radius, length = x * [0.0625, 0.0625, 1, 1]
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2 + shell**2 * (3.1661 * length + 19.84 * radius)
    return [
        cost,
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1296000 - pi * radius**2 * (length + radius * 4 / 3),
    ]


def speed_reducer(x):
    a, b, c, d, e, f, g = x
    gears = 0.7854 * a * b * b * (3.3333 * c * c + 14.9334 * c - 43.0934) - 1.508 * a * (f * f + g * g)
    ratios = [
        27 / (a * b * b * c),
        397.5 / (a * (b * c) ** 2),
        1.93 * d**3 / (b * c * f**4),
        1.93 * e**3 / (b * c * g**4),
    ]
    ratios += [
        sqrt((745 * d / (b * c)) ** 2 + 16.9e6) / (110 * f**3),
        sqrt((745 * e / (b * c)) ** 2 + 157.5e6) / (85 * g**3),
    ]
    ratios += [b * c / 40, 5 * b / a, a / (12 * b), (1.5 * f + 1.9) / d, (1.1 * g + 1.9) / e]
    return [gears + 7.4777 * (f**3 + g**3) + 0.7854 * (d * f * f + e * g * g), *(np.array(ratios) - 1)]


def gear_train(x):
    return (1 / 6.931 - x[0] * x[1] / (x[2] * x[3])) ** 2


def process_synthesis(x):
    return [2 * x[0] + x[1], 1.25 - x[0] ** 2 - x[1], x[0] + x[1] - 1.6]


def flow_sheet(x):
    a, b, y = x
    return [-0.7 * y + 5 * (a - 0.5) ** 2 + 0.8, -exp(a - 0.2) - b, b + 1.1 * y + 1, a - y - 0.2]


def yuan(x):
    v, y = x[:3], x[3:]
    value = ((y[:3] - 1) ** 2).sum() - log(y[3] + 1) + ((v - [1, 2, 3]) ** 2).sum()
    pairs = [
        *(y[:3] + v - [1.2, 1.8, 2.5]),
        y[3] + v[0] - 1.2,
        *(y[[1, 2, 1]] ** 2 + v[[1, 2, 2]] ** 2 - [1.64, 4.25, 4.64]),
    ]
    return [value, y[:3].sum() + v.sum() - 5, y[2] ** 2 + v @ v - 5.5, *pairs]


def _case(name, function, bounds, start=None, integers=()):
    start = start or [(a + b) // 2 if index in integers else (a + b) / 2 for index, (a, b) in enumerate(bounds)]
    count = np.size(function(np.array(start, dtype=float))) - 1
    return Case(name, function, list(map(float, start)), None, bounds, count, integers)


_HS83_BOUNDS = [(78, 102), (33, 45)] + [(27, 45)] * 3
_REDUCER_BOUNDS = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]

CONSTRAINED = [
    _case("HS1", lambda x: np.square(rosenbrock(x)).sum(), [(-inf, inf), (-1.5, inf)], [-2, 1]),
    _case("HS4", lambda x: (x[0] + 1) ** 3 / 3 + x[1], [(1, inf), (0, inf)], [1.125, 0.125]),
    _case("HS5", hs5, [(-1.5, 4), (-3, 3)], [0, 0]),
    _case("HS38", lambda x: np.square(woods(x)).sum(), [(-10, 10)] * 4, [-3, -1, -3, -1]),
    _case("HS45", lambda x: 2 - x.prod() / 120, [(0, k) for k in range(1, 6)], [1, 2, 2, 2, 2]),
    _case("HS110", hs110, [(2.001, 9.999)] * 10, [9] * 10),
    _case("HS23", hs23, [(-50, 50)] * 2, [3, 1]),
    _case("HS34", hs34, [(0, 100), (0, 100), (0, 10)], [0, 1.05, 2.9]),
    _case("HS37", hs37, [(0, 42)] * 3, [10, 10, 10]),
    _case("HS43", hs43, None, [0, 0, 0, 0]),
    _case("HS64", hs64, [(1e-5, inf)] * 3, [1, 1, 1]),
    _case("HS65", hs65, [(-4.5, 4.5), (-4.5, 4.5), (-5, 5)], [-4.5, 4.5, 0]),
    _case("HS72", hs72, [(1e-3, k * 1e5) for k in (4, 3, 2, 1)], [1, 1, 1, 1]),
    _case("HS83", hs83, _HS83_BOUNDS, [78, 33, 27, 27, 27]),
    _case("HS93", hs93, [(0, inf)] * 6, [5.54, 4.4, 12.02, 11.82, 0.702, 0.852]),
    _case("HS100", hs100, None, [1, 2, 0, 4, 0, 1, 1]),
    _case("HS106", hs106, [(100, 1e4)] + [(1e3, 1e4)] * 2 + [(10, 1e3)] * 5, [5e3, 5e3, 5e3, 200, 350, 150, 225, 425]),
    _case("HS113", hs113, None, [2, 3, 5, 5, 1, 2, 7, 3, 6, 10]),
    _case("G6", g6, [(13, 100), (0, 100)]),
    _case("spring", spring, [(0.05, 2), (0.25, 1.3), (2, 15)]),
    _case("welded beam", welded_beam, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)]),
    _case("pressure vessel", pressure_vessel, [(1, 99)] * 2 + [(10, 200)] * 2, integers=(0, 1)),
    _case("speed reducer", speed_reducer, _REDUCER_BOUNDS, integers=(2,)),
    _case("gear train", gear_train, [(12, 60)] * 4, integers=(0, 1, 2, 3)),
    _case("process synthesis", process_synthesis, [(0, 1.6), (0, 1)], integers=(1,)),
    _case("flow sheet", flow_sheet, [(0.2, 1), (-2.22554, -1), (0, 1)], integers=(2,)),
    _case("Yuan", yuan, [(0, 1.2), (0, 1.8), (0, 2.5)] + [(0, 1)] * 4, integers=(3, 4, 5, 6)),
    _case("HS83 with integers", hs83, _HS83_BOUNDS, integers=(0, 1)),
]
