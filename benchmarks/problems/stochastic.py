"""Stochastic simulators in a box, in two draws. Each has a known mean, and noise of 3% of the start's gap."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize, special, stats

NOISE = 0.03

Mean = Callable[[np.ndarray], float]  # On the unit cube.


@dataclass(frozen=True)
class Stochastic:
    name: str
    in_cube: Mean
    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    least: float
    gap: float
    noise: str

    def mean(self, x) -> float:
        return float(self.in_cube((np.asarray(x, dtype=float) - self.lower) / (self.upper - self.lower)))

    def regret(self, x) -> float:
        """As a share of the start's."""
        return (self.mean(x) - self.least) / self.gap

    def sample(self, x, random: np.random.Generator) -> float:
        match self.noise:
            case "normal":
                draw = random.standard_normal()
            case "heavy":
                draw = random.standard_t(4) / np.sqrt(2)
            case "skewed":
                draw = random.exponential() - 1
            case "varying":
                draw = random.standard_normal() * np.sqrt(1 + 4 * min(self.regret(x), 10))
        return self.mean(x) + NOISE * self.gap * draw


def _turned(n, random, condition):
    """A map from the cube to coordinates that are 0 at a point inside it, rotated and stretched."""
    centre, rotation = random.uniform(0.25, 0.75, n), np.linalg.qr(random.standard_normal((n, n)))[0]
    return lambda u: np.geomspace(1, np.sqrt(condition), n) * (rotation @ (u - centre))


def ellipsoid(n, random):
    z = _turned(n, random, 100)
    return lambda u: np.square(z(u)).sum()


def cone(n, random):
    z = _turned(n, random, 6)
    return lambda u: np.sqrt(np.square(z(u)).sum() + 1e-3)


def kinked(n, random):
    z, slopes = _turned(n, random, 4), random.uniform(1, 3, n)
    return lambda u: np.maximum(z(u), -slopes * z(u)).sum() + 6 * np.square(z(u)).sum()


def well(n, random):
    z = _turned(n, random, 6)
    return lambda u: -1 / (1 + 6 / n * np.square(z(u)).sum())


def exponentials(n, random):
    z = _turned(n, random, 5)
    return lambda u: (np.exp(2.5 * z(u)) - 2.5 * z(u)).sum()


def valley(n, random):
    low, stiffness = random.uniform(-2, -1, n), random.uniform(10, 100)

    def mean(u):
        x = low + 3.5 * u
        return (stiffness * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()

    return mean


def newsvendor(n, random):
    demand, spread, shortage = random.uniform(0.25, 0.6, n), random.uniform(0.06, 0.15, n), random.uniform(2, 9, n)

    def mean(u):
        z = (u - demand) / spread
        short = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * special.ndtr(-z)
        return (spread * (z + (1 + shortage) * short)).sum()

    return mean


def queues(n, random):
    """The cost of service rates, and of the waiting in a line of queues."""
    cost, waiting = random.uniform(0.5, 2, n), random.uniform(0.5, 3, n)
    return lambda u: (cost * 4 * u + waiting / (0.25 + 4 * u)).sum()


def project(n, random):
    """The longest of some paths of tasks, smoothed, and the cost of hurrying them."""
    paths, cost = random.random((2 * n, n)) < 0.6, random.uniform(0.3, 1.5, n)
    return lambda u: np.logaddexp.reduce(2 * paths @ (0.3 + 3 * u)) / 2 + (cost / (0.3 + 3 * u)).sum()


def classifier(n, random):
    features = random.standard_normal((60, n)) @ (np.eye(n) + 0.4 * random.standard_normal((n, n)))
    labels = np.sign(features @ random.uniform(-1, 1, n) + random.logistic(size=60))
    return lambda u: np.logaddexp(0, -labels * (features @ (6 * u - 3))).mean()


def calibration(n, random):
    """The misfit of a sum of decays."""
    times, truth = np.linspace(0, 4, 15)[:, None], random.uniform(0.2, 0.8, n)

    def curve(u):
        rates = (0.2 + 1.5 * u[1::2]) * 3.0 ** np.arange(n // 2)
        return np.exp(-times * rates) @ (3 * u[::2])

    return lambda u: np.sqrt(np.square(curve(u) - curve(truth)).mean() + 0.01)


def hills(n, random):
    centres, widths = random.uniform(0.15, 0.85, (3, n)), random.uniform(4, 24, (3, n)) / np.sqrt(n)
    return lambda u: -np.array([1, 0.7, 0.5]) @ np.exp(-(widths * np.square(u - centres)).sum(axis=1))


def ripples(n, random):
    z = _turned(n, random, 4)
    return lambda u: (np.square(z(u)) + 0.012 * (1 - np.cos(14 * z(u)))).sum()


def cornered(n, random):
    """Some variables end at a bound, and some hardly matter."""
    centre, weights = random.uniform(-0.3, 1.1, n), random.permutation(np.geomspace(0.02, 1, n))
    return lambda u: np.sqrt(0.05 + weights @ np.square(u - centre) + 0.3 * (u[0] - u[-1]) ** 2)


_FAMILIES = (
    *((ellipsoid, 8), (cone, 3), (kinked, 2), (well, 4), (exponentials, 5), (valley, 2), (newsvendor, 6)),
    *((queues, 4), (project, 7), (classifier, 5), (calibration, 4), (hills, 3), (ripples, 3), (cornered, 6)),
    *((valley, 4), (kinked, 5), (hills, 6), (newsvendor, 2)),
)
_NOISES = ("normal", "heavy", "normal", "skewed", "varying")


@cache
def stochastic(held_out: bool) -> list[Stochastic]:
    cases = []
    for place, (family, n) in enumerate(_FAMILIES):
        random = np.random.default_rng([place, held_out])
        if held_out and family is not calibration:
            n = int(np.clip(n + random.integers(-2, 3), 2, 8))
        mean, start = family(n, random), random.uniform(0.05, 0.95, n)
        starts = stats.qmc.LatinHypercube(n, seed=random).random(6)
        ends = [optimize.minimize(mean, each, bounds=[(0, 1)] * n) for each in starts]
        best = min(ends, key=lambda end: end.fun).x
        least = optimize.minimize(mean, best, bounds=[(0, 1)] * n, method="Nelder-Mead").fun
        width = 10 ** random.uniform(-1, 2, n)
        lower = width * random.choice([-0.5, 0, 0.1, 1], n)
        noise = _NOISES[(place + 2 * held_out) % len(_NOISES)]
        box = lower, lower + width, lower + width * start
        cases.append(Stochastic(f"{family.__name__} {n}", mean, *box, least, mean(start) - least, noise))
    return cases
