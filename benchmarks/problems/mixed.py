"""Boxes of choices, integers and reals, and boxes with flags and failures, from a random start.

Each is built around a known minimum of 0. A constrained one is a function that is nowhere negative, less multiples of
constraints that are active there.
"""

from dataclasses import replace

import numpy as np
from numpy import cos, exp, pi, sin, sqrt
from scipy.stats import special_ortho_group

from .case import Case, typical_value

# Each is 0 at 0, and positive elsewhere. The first six are for tuning, and the last six are held out.
_SHAPES = {
    "ripples": lambda z: (z * z + 1.5 * (1 - cos(pi * z))).sum(),
    "valley": lambda z: (5 * (z[1:] - z[:-1] - z[:-1] ** 2 / 4) ** 2).sum() + z @ z / 2,
    "cone": lambda z: 3 * np.abs(z).sum(),
    "bowl": lambda z: np.geomspace(0.3, 3, len(z)) @ z**2,
    "Ackley": lambda z: 20 * (1 - exp(-0.3 * sqrt(np.mean(z * z)))) + np.e - exp(np.mean(cos(pi * z))),
    "two wells": lambda z: (z * z * (0.15 + (z / 3 - 1) ** 2)).sum(),
    "Zakharov": lambda z: z @ z + z.sum() ** 2 / 2 + z.sum() ** 4 / 100,
    "maximum": lambda z: len(z) * np.max(z * z) / 2,
    "Levy": lambda z: (z * z * (1 + 3 * sin(z + 1) ** 2)).sum() / 2,
}
# The numbers of values of each choice, and the numbers of integers and of reals.
_LAYOUTS = [((6,), 0, 3), ((3, 3), 2, 2), ((4, 5), 1, 4), ((10,), 2, 3), ((2, 3, 4), 3, 4), ((), 3, 3)]


def _mixed(name, shape, layout, constraints, random):
    counts, integers, reals = layout
    choices, n = len(counts), integers + reals
    # Each choice moves the others' best values, and adds to the floor: alone, and together with the other choices.
    moves = [random.normal(0, random.choice([0.3, 1.2]), (count, n)) for count in counts]
    floors = sum(np.ix_(*(random.uniform(0, 4, count) for count in counts))) + random.uniform(0, 3, counts)
    floors, gains = (floors - floors.min()) * n / 4, exp(random.normal(0, 0.3, counts))
    best = np.unravel_index(floors.argmin(), counts)
    lowest = np.append(random.integers(-3, 4, integers), random.uniform(-3, 3, reals))
    mixing = np.eye(n) + random.choice([0, 0.6]) * special_ortho_group.rvs(n, random_state=random)
    normals, bends = random.normal(0, 1, (constraints, n)), random.uniform(-0.05, 0.15, constraints)
    slack = np.where(np.arange(constraints) < 2, 0, 2.0)

    def function(x):
        picks = tuple(x[:choices].astype(int))
        z = x[choices:] - lowest - sum(move[pick] - move[b] for move, pick, b in zip(moves, picks, best, strict=True))
        limits = normals @ z + bends * (z @ z) - slack
        return [gains[picks] * shape(mixing @ z) + floors[picks] - limits[:2].sum(), *limits]

    bounds = [(0, count - 1) for count in counts] + [(-5, 5)] * n
    case = Case(name, function, [], None, bounds, constraints, range(choices + integers), range(choices))
    case = replace(case, start=case.random_point(random))
    return case.with_levels(0.0, typical_value(case, random), accuracies=(1e-1, 1e-3))


def mixed(draw: int) -> list[Case]:
    """Even draws are for tuning."""
    random, shapes = np.random.default_rng([31, draw]), [*_SHAPES.items()][3 * (draw % 2) :][:6]
    cases = []
    for place in range(30):
        (name, shape), layout = shapes[place % 6], _LAYOUTS[(place + place // 6) % 6]
        constraints = int(random.integers(1, 4)) * ((place + place // 6 // 2) % 2)
        cases.append(_mixed(f"mixed {name} ({draw}.{place})", shape, layout, constraints, random))
    return cases


def _plant(name, n, random):
    """Like a process simulator: a few basins, two limits, two pass/fail flags, and a part of the box that fails."""
    centres, depths = random.uniform(0.1, 0.9, (5, n)), np.array([1, 0.85, 0.8, 0.7, 0.6])
    widths = exp(random.uniform(-1, 1, (5, n))) * 3 / sqrt(n)
    normals = random.normal(0, 1, (5, n))
    normals *= np.sign(normals @ (centres[0] - 0.5))[:, None] / np.linalg.norm(normals, axis=1)[:, None]

    def function(x):
        z = x - centres[0]
        edges = normals @ z + 0.1 * sin(4 * normals[::-1] @ z) - [0, 0.1, 0.02, 0.15, 0.1]
        value = 1 - (depths / (1 + (((x - centres) * widths) ** 2).sum(axis=1))).max() - 0.3 * edges[0].clip(-0.1)
        return [np.nan if edges[4] > 0 else value, *edges[:2], *(edges[2:4] > 0)]

    case = Case(name, function, [], None, [(0.0, 1.0)] * n, 4)
    while not case.start or not case.is_feasible(case.start):
        case = replace(case, start=case.random_point(random))
    return case.with_levels(0.0, typical_value(case, random), accuracies=(1e-1, 1e-3))


def plants(draw: int) -> list[Case]:
    random = np.random.default_rng([32, draw])
    return [_plant(f"plant {n} ({draw}.{place})", n, random) for place, n in enumerate([3, 4, 5, 6, 8] * 2)]
