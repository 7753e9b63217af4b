"""Published engineering designs in real variables. Each gives its objective, and then limits that must not exceed 0.

The cantilever and the two-bar truss are from Svanberg (1987), and the reactor is number 104 of Hock and Schittkowski
(1981). The car is that of Gu et al. (2001), in the seven variables of Jain and Deb (2014). The ten-bar truss is the
first load case of Schmit and Farshi (1974). Most others are collected by Gandomi, Yang and Alavi (2013) and by Kumar
et al. (2020).
"""

from math import pi

import numpy as np
from numpy import hypot, log, log10, sqrt


def two_bar_truss(x):
    area, half_span = x
    length = hypot(1, half_span)
    return [area * length, *(0.124 * length * (8 + sign / half_span) / area - 1 for sign in (1, -1))]


def three_bar_truss(x):
    outer, middle = x
    stiffness = sqrt(2) * outer**2 + 2 * outer * middle
    stresses = 2 * np.array(
        [(sqrt(2) * outer + middle) / stiffness, middle / stiffness, 1 / (sqrt(2) * middle + outer)]
    )
    return [100 * (2 * sqrt(2) * outer + middle), *(stresses - 2)]


def _ten_bars():
    """The bars' lengths, and the strain of each for a unit displacement of each of the four free joints."""
    joints = 360 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
    ends = np.array([[4, 2], [2, 0], [5, 3], [3, 1], [2, 3], [0, 1], [4, 3], [5, 2], [2, 1], [3, 0]])
    incidence = np.eye(6)[ends[:, 1]] - np.eye(6)[ends[:, 0]]
    spans = incidence @ joints
    lengths = hypot(*spans.T)
    return lengths, np.einsum("bj,bd,b->bjd", incidence[:, :4], spans, lengths**-2).reshape(10, 8)


def ten_bar_truss(areas):
    """The limits are on ten stresses and four vertical displacements. The horizontal ones are never the largest."""
    lengths, strains = _ten_bars()
    stiffness = strains.T * (1e4 * areas * lengths) @ strains
    displacements = np.linalg.solve(stiffness, [0, 0, 0, -100, 0, 0, 0, -100])
    return [0.1 * areas @ lengths, *(abs(1e4 * strains @ displacements) - 25), *(abs(displacements[1::2]) - 2)]


def cantilever(sides):
    return [0.0624 * sides.sum(), sides**-3 @ [61, 37, 19, 7, 1] - 1]


def stepped_cantilever(x):
    widths, heights, load = x[:5], x[5:], 50_000
    stresses = 6 * load * np.arange(500, 0, -100) / (widths * heights**2)
    deflection = load * 100**3 / (3 * 2e7) * (12 / (widths * heights**3)) @ [61, 37, 19, 7, 1]
    return [100 * widths @ heights, *(stresses - 14_000), deflection - 2.7, *(heights / widths - 20)]


def tubular_column(x):
    diameter, wall = x
    buckling = pi**3 * 0.85e6 * diameter * wall * (diameter**2 + wall**2) / (8 * 250**2)
    return [9.82 * diameter * wall + 2 * diameter, 2500 / (500 * pi * diameter * wall) - 1, 2500 / buckling - 1]


def i_beam(x):
    height, width, web, flange = x
    inner = height - 2 * flange
    strong = web * inner**3 + 2 * width * flange * (4 * flange**2 + 3 * height * inner)
    weak = inner * web**3 + 2 * flange * width**3
    return [60_000 / strong, 2 * width * flange + web * inner - 300, 18e4 * height / strong + 15e3 * width / weak - 16]


def corrugated_bulkhead(x):
    width, depth, length, plate = x
    pitch = width + sqrt(abs(length**2 - depth**2))
    return [
        5.885 * plate * (width + length) / pitch,
        8.94 * pitch - plate * depth * (0.4 * width + length / 6),
        2.2 * (8.94 * pitch) ** (4 / 3) - plate * depth**2 * (0.2 * width + length / 12),
        0.0156 * width + 0.15 - plate,
        0.0156 * length + 0.15 - plate,
        1.05 - plate,
        depth - length,
    ]


def car_side_impact(x):
    a, b, c, d, e, f, g = x
    middle_chest = 0.214 + 0.00817 * e - 0.0587118 * a + 0.030408 * c - 0.00364 * e * f
    return [
        1.98 + x @ [4.9, 6.67, 6.98, 4.01, 1.78, 1e-5, 2.73],
        1.16 - 0.3717 * b * d - 0.0092928 * c - 1,
        0.261 - 0.0159 * a * b - 0.06486 * a - 0.019 * b * g + 0.0144 * c * e + 0.0154464 * f - 0.32,
        middle_chest + b * (0.03099 * f - 0.018 * g - 0.018 * b) - 0.32,
        0.74 - 0.61 * b - 0.031296 * c - 0.031872 * g + 0.227 * b * b - 0.32,
        28.98 + 3.818 * c - 4.2 * a * b + 1.27296 * f - 2.68065 * g - 32,
        35.31728 + 2.95 * c - 5.057 * a * b - 3.795 * b - 3.4431 * g - 32,
        46.36 - 9.9 * b - 4.4505 * a - 32,
        4.72 - 0.5 * d - 0.19 * b * c - 4,
        10.58 - 0.674 * a * b - 0.67275 * b - 9.9,
        16.45 - 0.489 * c * g - 0.843 * e * f - 15.7,
    ]


def gas_compressor(x):
    spacing, ratio, diameter, flow = x
    pumping = 8.61e5 * sqrt(spacing / flow) * ratio * diameter ** (-2 / 3)
    return [pumping + 3.69e4 * diameter + (7.72e8 * ratio**0.219 - 765.43e6) / spacing, (flow + 1) / ratio**2 - 1]


def hydrostatic_bearing(x):
    radius, recess, viscosity, flow = x
    heating = 2 * (10 ** ((10.04 - log10(log10(8.122e6 * viscosity + 0.8))) / 3.55) - 560)
    friction = 9336 * 0.0307 * 0.5 * flow * heating
    film = (25 * pi) ** 2 * pi * viscosity * (radius**4 - recess**4) / (2 * friction)
    gradient = 6 * viscosity * flow / (pi * film**3)
    pressure = gradient * log(radius / recess)
    return [
        (flow * pressure / 0.7 + friction) / 12,
        101_000 - pi * gradient * (radius**2 - recess**2) / 2,
        pressure - 1000,
        heating - 50,
        0.001 - film,
        recess - radius,
        0.0307 * flow / (386.4 * pressure * 2 * pi * radius * film) - 0.001,
        gradient / 2 - 5000,
    ]


def piston_lever(x):
    height, base, bore, reach = x
    raised, area = reach / sqrt(2), pi * bore**2 / 4
    closed, extended = hypot(reach - base, height), hypot(raised + height, base - raised)
    arm = abs(height * (base - raised) - reach * (raised + height)) / closed
    return [
        area * (extended - closed),
        1e4 * 240 / sqrt(2) - 1500 * area * arm,
        1e4 * (240 - reach) - 1.8e6,
        1.2 * (extended - closed) - closed,
        bore / 2 - base,
    ]


def reactor(x):
    """Each of the four pairs of variables has one for the first stage and one for the second."""
    a, b, c, d = x.reshape(4, 2)
    cost = 10 + (0.4 * (a / d) ** 0.67 - a).sum()
    balances = 0.0588 * c * d + 0.1 * a.cumsum() - 1
    rates = (4 * b + 2 * b**-0.71) / c + 0.0588 * b**-1.3 * d - 1
    return [cost, *balances, *rates, 1 - cost, cost - 4.2]
