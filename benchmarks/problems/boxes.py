"""Boxes with several minima, of 2 to 8 variables, from a random start. Most functions are from Jamil and Yang (2013).

A family gives its function, its usual bounds, and points of which one lies in the lowest basin. Each draw moves the
bounds at random, so that no minimum is at the centre, and gives the variables other origins and units.
"""

import numpy as np
from numpy import cos, exp, pi, sin, sqrt
from scipy.optimize import minimize
from scipy.stats import special_ortho_group

from .case import Case, typical_value


def _fixed(function, low, high, lowest):
    return lambda random, n: (function, low, high, [np.broadcast_to(lowest, n)])


def _summed(term, low, high):
    """`term` takes the variables and their numbers, from 1."""

    def family(random, n):
        grid, numbers = np.linspace(low, high, 4001), np.arange(1, n + 1)
        return lambda x: term(x, numbers).sum(), low, high, [grid[term(grid[:, None], numbers).argmin(axis=0)]]

    return family


def _turned(family):
    def turned(random, n):
        function, low, high, (lowest,) = family(random, n)
        rotation = special_ortho_group.rvs(n, random_state=random)
        return lambda x: function(lowest + rotation @ (x - lowest)), low, high, [lowest]

    return turned


def branin(x):
    tilt = 0.3 * np.hypot(x[0] + pi, x[1] - 12.275) ** 2 / 10  # As published, its three minima are equal.
    return (x[1] - 5.1 * x[0] ** 2 / (4 * pi**2) + 5 * x[0] / pi - 6) ** 2 + 9.602 * cos(x[0]) + tilt


def camel(x):
    a, b = x
    return (4 - 2.1 * a * a + a**4 / 3) * a * a + a * b + (4 * b * b - 4) * b * b


def goldstein_price(x):
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b)
    return first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b))


def shubert(x):
    k = np.arange(1, 6)
    return (cos(np.outer(x, k + 1) + k) @ k).prod()


def ackley(x):
    return -20 * exp(-0.2 * sqrt(np.mean(x * x))) - exp(np.mean(cos(2 * pi * x)))


def griewank(x):
    return x @ x / 4000 - cos(x / sqrt(np.arange(1, len(x) + 1))).prod()


def levy(x):
    w = (x - 1) / 4
    inner = w[:-1] ** 2 @ (1 + 10 * sin(pi * (w[:-1] + 1) + 1) ** 2)
    return sin(pi * w[0]) ** 2 + inner + w[-1] ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def holder(x):
    return -abs(sin(x[0]) * cos(x[1]) * exp(abs(1 - np.hypot(*x) / pi)))


def bird(x):
    a, b = x
    return sin(a) * exp((1 - cos(b)) ** 2) + cos(b) * exp((1 - sin(a)) ** 2) + (a - b) ** 2


def drop_wave(x):
    return -(1 + cos(12 * sqrt(x @ x))) / (x @ x / 2 + 2)


def alpine(x):
    return -(sqrt(np.abs(x)) * sin(x)).prod()


def two_funnels(x):
    return min(((x - 2.5) ** 2).sum(), len(x) + 0.7 * ((x + 2.5) ** 2).sum()) + (1 - cos(pi * (x - 2.5))).sum()


def hartmann(random, n):
    centres, depths = random.uniform(0.05, 0.95, (4, n)), np.array([1, 1.2, 3, 3.2])
    steepness = np.geomspace(0.5, 90 / n, 50)[random.integers(50, size=(4, n))] + 12 / n
    return lambda x: -depths @ exp(-(steepness * (x - centres) ** 2).sum(axis=1)), 0, 1, centres


def shekel(random, n):
    count = random.integers(5, 11)
    centres, widths = random.uniform(1, 9, (count, n)), np.append(0.1, random.uniform(0.2, 0.7, count - 1))
    return lambda x: -(1 / (((x - centres) ** 2).sum(axis=1) + widths)).sum(), 0, 10, centres


def peaks(random, n):
    """After Gallagher: the highest of many turned, stretched bells."""
    centres, heights = random.uniform(-4, 4, (12, n)), np.append(10, np.linspace(1.1, 9.1, 11))
    shapes = special_ortho_group.rvs(n, 12, random) * exp(random.uniform(-0.9, 0.9, (12, n, 1))) / sqrt(2 * n)

    def function(x):
        return -(heights * exp(-(np.einsum("kij,kj->ki", shapes, x - centres) ** 2).sum(axis=1))).max()

    return function, -5, 5, centres[:1]


def waves(random, n):
    """A smooth random field in a shallow bowl."""
    normals, phases = random.normal(0, 4.5 / sqrt(n), (20, n)), random.uniform(0, 2 * pi, 20)
    points = random.uniform(-1, 1, (20_000, n))

    def function(x):
        return cos(x @ normals.T + phases).sum(axis=-1) + 6 * (x * x).mean(axis=-1)

    return function, -1, 1, points[np.argsort(function(points))[:40]]


def fletcher_powell(random, n):
    (a, b), lowest = random.uniform(-100, 100, (2, n, n)), random.uniform(-2.5, 2.5, n)
    level = a @ sin(lowest) + b @ cos(lowest)
    return (
        lambda x: ((a @ sin(x) + b @ cos(x) - level) ** 2).sum() + 300 * ((x - lowest) ** 2).mean(),
        -pi,
        pi,
        [lowest],
    )


_RASTRIGIN = _summed(lambda x, i: x * x - 10 * cos(2 * pi * x) + 0 * i, -5.12, 5.12)
_STYBLINSKI = _summed(lambda x, i: x**4 - 16 * x * x + 5 * x + 0 * i, -5, 5)
_LEVY, _ACKLEY = _fixed(levy, -10, 10, 1), _fixed(ackley, -15, 20, 0)

# Name: the family, its sizes in the draw for tuning, and in the other.
_FAMILIES = {
    "Branin": (_fixed(branin, [-5, 0], [10, 15], [-pi, 12.275]), [2], []),
    "camel": (_fixed(camel, [-3, -2], [3, 2], [0.09, -0.71]), [], [2]),
    "Goldstein-Price": (_fixed(goldstein_price, -2, 2, [0, -1]), [2], [2]),
    "Shubert": (_fixed(shubert, -5.12, 5.12, [-1.425, -0.8]), [2], []),
    "Holder": (_fixed(holder, -10, 10, [8.055, 9.665]), [], [2]),
    "bird": (_fixed(bird, -2 * pi, 2 * pi, [4.701, 3.153]), [2], []),
    "drop wave": (_fixed(drop_wave, -2, 2, 0), [], [2]),
    "Ackley": (_ACKLEY, [2, 5], [3, 6]),
    "Griewank": (_fixed(griewank, -300, 300, 0), [6], [4]),
    "Levy": (_LEVY, [4, 8], [3, 6]),
    "turned Levy": (_turned(_LEVY), [3], [5]),
    "Rastrigin": (_RASTRIGIN, [2, 4], [3]),
    "turned Rastrigin": (_turned(_RASTRIGIN), [], [2]),
    "Styblinski-Tang": (_STYBLINSKI, [3, 7], [5]),
    "turned Styblinski-Tang": (_turned(_STYBLINSKI), [4], [3]),
    "Schwefel": (_summed(lambda x, i: -x * sin(sqrt(np.abs(x))) + 0 * i, -500, 500), [3], [2, 5]),
    "Michalewicz": (_summed(lambda x, i: -sin(x) * sin(i * x * x / pi) ** 20, 0, pi), [2, 5], [3]),
    "Alpine": (_fixed(alpine, 0, 10, 7.917), [], [3]),
    "two funnels": (_fixed(two_funnels, -5, 5, 2.5), [], [4]),
    "Hartmann": (hartmann, [3, 6, 8], [4, 6, 7]),
    "Shekel": (shekel, [2, 4, 4], [3, 4, 4]),
    "peaks": (peaks, [2, 3, 5], [2, 4]),
    "waves": (waves, [2, 4], [3, 5]),
    "Fletcher-Powell": (fletcher_powell, [3, 5], [2, 8]),
}


def _drawn(name, family, n, random):
    function, low, high, guesses = family(random, n)
    low, high = np.broadcast_to(low, n), np.broadcast_to(high, n)
    ends = [minimize(function, guess, bounds=np.column_stack([low, high]), tol=1e-13) for guess in guesses]
    lowest = min(ends, key=lambda end: end.fun)
    low, high = (side + random.uniform(0, 0.25, n) * (lowest.x - side) for side in (low, high))
    units, origins = 10 ** random.uniform(-1, 1, n), random.uniform(-0.5, 0.5, n) * (high - low)
    bounds = np.column_stack([low - origins, high - origins]) * units[:, None]
    start = random.uniform(*bounds.T).tolist()
    case = Case(name, lambda x: function(x / units + origins), start, bounds=list(map(tuple, bounds.tolist())))
    return case.with_levels(float(lowest.fun), typical_value(case, random), accuracies=(1e-2, 1e-4))


def boxes(draw: int) -> list[Case]:
    """Even draws are for tuning."""
    random = np.random.default_rng([30, draw])
    sized = [(name, family, n) for name, (family, *sizes) in _FAMILIES.items() for n in sizes[draw % 2]]
    return [_drawn(f"{name} {n} ({draw}.{place})", *rest, n, random) for place, (name, *rest, n) in enumerate(sized)]
