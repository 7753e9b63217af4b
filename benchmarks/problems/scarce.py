"""Problems for budgets of 4(n+1) and 10(n+1), in two halves that share no function: 15 boxes and 12 designs in each.

A box's gap runs from its lowest value to its median. A design's gap is the size of its best value. These levels are
written out here so that loading costs nothing, and the tests compute them again.
"""

import zlib
from dataclasses import replace
from functools import partial

import numpy as np

from . import boxes, classical, constrained, designs
from .case import Case


def _box(name, function, bounds, lowest, median):
    return Case(f"{name} {len(bounds)}", function, (), bounds=bounds, levels=(lowest, median))


def _bbob(name, number, size, lowest, median):
    return _box(f"f{number} {name}", partial(classical.bbob, number), [(-5, 5)] * size, lowest, median)


def _design(name, function, bounds, best):
    limits = len(function(np.random.default_rng(0).uniform(*np.transpose(bounds)))) - 1
    return Case(name, function, (), bounds=bounds, constraints=limits, levels=(best, best + abs(best)))


def _off_centre(reach, size):
    """The usual box around the origin, moved along each axis by 10 to 30% of its width."""
    shifts = reach * np.linspace(0.2, 0.6, size) * (-1) ** np.arange(size)
    return [(shift - reach, shift + reach) for shift in shifts.tolist()]


def _known(name, best, as_name=None):
    """A problem with its bounds from the suite with constraints. Its integers become real."""
    case = next(case for case in constrained.CONSTRAINED if case.name == name)
    return _design(as_name or name, case.function, case.bounds, best)


_TUNING = [
    _bbob("sphere", 1, 10, 79.48, 185.3139),
    _bbob("attractive sector", 6, 3, 35.9, 15986.63),
    _bbob("ellipsoid", 10, 2, -54.94, 6354808),
    _bbob("bent cigar", 12, 5, -621.11, 9.883612e07),
    _bbob("Rastrigin", 15, 3, 1000, 1473.731),
    _bbob("Schaffer", 17, 5, -16.94, 9.30588),
    _bbob("Gallagher", 21, 2, 40.78, 51.71595),
    _box("Branin", boxes.branin, [(-5, 10), (0, 15)], -9.602, 27.64309),
    _box("Goldstein-Price", boxes.goldstein_price, [(-2, 2)] * 2, 3, 6614.143),
    _box("Hartmann", classical.hartmann, [(0, 1)] * 3, -3.86278, -0.5529906),
    _box("Hartmann", classical.hartmann, [(0, 1)] * 6, -3.32237, -0.1052498),
    _box("Rosenbrock", classical.rosenbrock, [(-5, 10)] * 4, 0, 261135.6),
    _box("Styblinski-Tang", classical.styblinski_tang, [(-5, 5)] * 4, -156.66466, -29.92785),
    _box("Ackley", boxes.ackley, _off_centre(32.768, 5), -22.71828, -1.317088),
    _box("Griewank", boxes.griewank, _off_centre(600, 8), -1, 357.4207),
    _design("three-bar truss", designs.three_bar_truss, [(0, 1)] * 2, 263.8958),
    _known("G6", -6961.814),
    _known("spring", 0.01266523),
    _known("pressure vessel", 5885.333),
    _design("I-beam", designs.i_beam, [(10, 80), (10, 50), (0.9, 5), (0.9, 5)], 0.0130741),
    _design("corrugated bulkhead", designs.corrugated_bulkhead, [(0, 100)] * 3 + [(0, 5)], 6.842958),
    _design("gas compressor", designs.gas_compressor, [(20, 50), (1, 10), (20, 50), (0.1, 60)], 2_964_895),
    _design("cantilever", designs.cantilever, [(0.01, 100)] * 5, 1.339956),
    _known("speed reducer", 2994.471),
    _design("G9", constrained.hs100, [(-10, 10)] * 7, 680.6301),
    _known("HS106", 7049.248, "heat exchanger"),
    _design("ten-bar truss", designs.ten_bar_truss, [(0.1, 35)] * 10, 5060.85),
]
_HELD_OUT = [
    _bbob("linear slope", 5, 5, -9.21, 98.60618),
    _bbob("step ellipsoid", 7, 3, 92.94, 347.37),
    _bbob("discus", 11, 2, 76.27, 1.022282e07),
    _bbob("sharp ridge", 13, 5, 29.97, 1534.636),
    _bbob("different powers", 14, 10, -52.35, 92.62323),
    _bbob("Weierstrass", 16, 2, 71.35, 152.8713),
    _bbob("Schwefel", 20, 3, -546.5, 20622.55),
    _bbob("Lunacek", 24, 5, 102.61, 244.0957),
    _box("camel", boxes.camel, [(-3, 3), (-2, 2)], -1.031628, 8.230061),
    _box("bird", boxes.bird, [(-2 * np.pi, 2 * np.pi)] * 2, -106.7645, 19.1857),
    _box("Zakharov", classical.zakharov, [(-5, 10)] * 3, 0, 4269.473),
    _box("Shekel", classical.shekel, [(0, 10)] * 4, -10.1532, -0.1279821),
    _box("Dixon-Price", classical.dixon_price, _off_centre(10, 4), 0, 177535.7),
    _box("Levy", boxes.levy, _off_centre(10, 6), 0, 85.94229),
    _box("Powell", classical.powell, _off_centre(4.5, 8), 0, 39187.27),
    _design("two-bar truss", designs.two_bar_truss, [(0.2, 4), (0.1, 1.6)], 1.50865),
    _design("tubular column", designs.tubular_column, [(2, 14), (0.2, 0.8)], 26.5313),
    _known("welded beam", 1.724852),
    _known("HS72", 727.6794, "sample sizes"),
    _design("piston lever", designs.piston_lever, [(0.05, 500)] * 3 + [(0.05, 120)], 8.412698),
    _design("hydrostatic bearing", designs.hydrostatic_bearing, [(1, 16), (1, 16), (1e-6, 16e-6), (1, 16)], 1625.443),
    _known("HS83", -30665.54, "Himmelblau"),
    _known("HS37", -3456, "parcel"),
    _design(
        "car side impact",
        designs.car_side_impact,
        [(k / 2, 3 * k / 2) for k in (1, 0.9, 1, 1, 1.75, 0.8, 0.8)],
        23.5857,
    ),
    _design("reactor", designs.reactor, [(0.1, 10)] * 8, 3.951163),
    _design("stepped cantilever", designs.stepped_cantilever, [(1, 5)] * 5 + [(30, 65)] * 5, 63_110),
    _design("G7", constrained.hs113, [(-10, 10)] * 10, 24.30621),
]


def scarce(held_out: bool, seed: int = 1) -> list[Case]:
    """The seed draws the starts. The names are marked, because the peers' runs are kept by name for all suites."""
    return [
        replace(
            case,
            name=f"{case.name} (scarce)",
            start=case.random_point(np.random.default_rng([seed, zlib.crc32(case.name.encode())])),
            accuracies=(0.1, 0.01),
            budgets=(4, 10),
        )
        for case in (_HELD_OUT if held_out else _TUNING)
    ]
