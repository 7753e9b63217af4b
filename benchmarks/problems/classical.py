"""Classical test functions with their published constants, as Jamil and Yang (2013) list them, and those of BBOB."""

from functools import cache

import numpy as np

from . import paper

_HARTMANN_STEEPNESS = {
    3: [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    6: [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]],
}
_HARTMANN_CENTRES = {
    3: [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    6: [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
}


def hartmann(x):
    offsets = x - np.array(_HARTMANN_CENTRES[len(x)]) / 1e4
    return -np.exp(-(_HARTMANN_STEEPNESS[len(x)] * offsets**2).sum(axis=1)) @ [1, 1.2, 3, 3.2]


def shekel(x):
    """This is the one with five wells."""
    centres = np.array([[4] * 4, [1] * 4, [8] * 4, [6] * 4, [3, 7, 3, 7]])
    return -(1 / (((x - centres) ** 2).sum(axis=1) + np.array([0.1, 0.2, 0.2, 0.4, 0.4]))).sum()


def rosenbrock(x):
    return np.square(paper.rosenbrock([x[:-1], x[1:]])).sum()


def powell(x):
    return np.square(paper.extended_powell(x.reshape(-1, 4).T)).sum()


def styblinski_tang(x):
    return (x**4 - 16 * x * x + 5 * x).sum() / 2


def dixon_price(x):
    return (x[0] - 1) ** 2 + np.arange(2, len(x) + 1) @ (2 * x[1:] ** 2 - x[:-1]) ** 2


def zakharov(x):
    weighted = np.arange(1, len(x) + 1) @ x / 2
    return x @ x + weighted**2 + weighted**4


@cache
def bbob_problem(number: int, size: int):
    """The first instance of a function of Hansen et al. (2009). COCO is imported when one is first evaluated."""
    import cocoex

    return cocoex.BareProblem("bbob", number, size, 1)


def bbob(number: int, x):
    return bbob_problem(number, len(x))(x)
