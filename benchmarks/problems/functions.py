"""Families of functions with random data: with kinks, as maxima of smooth pieces, and smooth but badly conditioned."""

import numpy as np
from scipy.special import logsumexp

from .case import Case


def _rotation(random, n):
    return np.linalg.qr(random.standard_normal((n, n)))[0]


def _stretch(random, n, ratio):
    return np.geomspace(1, ratio, n)[:, None] * _rotation(random, n)


def _symmetric(random, *shape):
    matrices = random.standard_normal(shape)
    return (matrices + matrices.swapaxes(-1, -2)) / 2


def quadratics(random, n):
    roots, slopes = random.standard_normal((5, n, n)), 3 * random.standard_normal((5, n))
    return lambda x: ((roots @ x) ** 2).sum(axis=1) + slopes @ x


def coverage(random, n):
    centres, weights = random.standard_normal((10, n)), random.uniform(1, 6, 10)
    return lambda x: weights * ((x - centres) ** 2).sum(axis=1)


def planes(random, n):
    normals, offsets = random.standard_normal((2 * n, n)) @ _stretch(random, n, 10), random.standard_normal(2 * n)
    return lambda x: np.concatenate([normals @ x + offsets, -0.5 * (normals @ x + offsets)])


def exponentials(random, n):
    normals = random.standard_normal((n + 2, n)) / np.sqrt(n)
    return lambda x: np.exp(normals @ x) + 0.1 * (x @ x) + 0.3 * np.sin(normals[::-1] @ x)


def lens(random, n):
    centres, slope = random.standard_normal((3, n)) / np.sqrt(n), random.standard_normal(n)
    return lambda x: slope @ x + 5 * np.append(((x - centres) ** 2).sum(axis=1) - 2, 0)


def eigenvalue(random, n):
    base, parts = _symmetric(random, 5, 5), _symmetric(random, n, 5, 5)
    return lambda x: np.linalg.eigvalsh(base + np.tensordot(x, parts, 1))[-1] + 0.2 * (x @ x)


def penalty(random, n):
    root, normals = _stretch(random, n, 5), random.standard_normal((n // 2 + 1, n))
    return lambda x: ((root @ (x - 1)) ** 2).sum() + 40 * np.maximum(normals @ x + 0.2 * (x @ x) - 0.5, 0).sum()


def chain(random, n):
    rotation = _rotation(random, n)

    def function(x):
        a, b = (rotation @ x)[:-1], (rotation @ x)[1:]
        return np.maximum(-a - b, -a - b + a**2 + b**2 - 1).sum()

    return function


def lasso(random, n):
    design, measured = random.standard_normal((2 * n, n)), 2 * random.standard_normal(2 * n)
    return lambda x: ((design @ x - measured) ** 2).sum() + 8 * np.abs(x).sum()


def spectral_norm(random, n):
    base, parts = random.standard_normal((4, 3)), random.standard_normal((n, 4, 3))
    return lambda x: np.linalg.norm(base + np.tensordot(x, parts, 1), 2)


def _of_rotated(shape, ratio):
    def family(random, n):
        matrix, centre = _stretch(random, n, ratio), random.uniform(-1, 1, n)
        return lambda x: shape(matrix @ (x - centre))

    return family


def logistic(random, n):
    features = random.standard_normal((8 * n, n)) @ _stretch(random, n, 30) / 10
    features *= np.sign(features @ random.standard_normal(n) + 3 * random.standard_normal(8 * n))[:, None]
    return lambda x: np.logaddexp(0, -features @ x).sum()


def soft_maximum(random, n):
    normals = random.standard_normal((2 * n, n)) @ _stretch(random, n, 10) / 5
    offsets = random.standard_normal(4 * n)
    return lambda x: logsumexp(np.concatenate([normals @ x, -normals @ x]) + offsets)


_SMOOTH = {
    "ellipsoid": _of_rotated(lambda z: z @ z, 1e3),
    "discus": _of_rotated(lambda z: z @ z + 1e5 * z[0] ** 2, 1),
    "powers": _of_rotated(lambda z: (np.abs(z) ** np.linspace(2, 6, len(z))).sum(), 1),
    "valley": _of_rotated(lambda z: (100 * (z[1:] / 2 - z[:-1] - z[:-1] ** 2 / 4) ** 2 + z[:-1] ** 2 / 4).sum(), 1),
    "huber": _of_rotated(lambda z: np.sqrt(1 + z**2).sum(), 30),
    "quartic": _of_rotated(lambda z: z @ z + 0.01 * (z @ z) ** 2, 30),
    "sector": _of_rotated(lambda z: (np.where(z > 0, 3 * z, z) ** 2).sum(), 10),
    "wall": _of_rotated(lambda z: (np.exp(z / 4) - z / 4).sum(), 10),
    "logistic": logistic,
    "soft maximum": soft_maximum,
}
_PIECES = (quadratics, coverage, planes, exponentials, lens)
_KINKS = (eigenvalue, penalty, chain, lasso, spectral_norm)


def _draw(families, sizes, held_out, norm=None):
    random, label = np.random.default_rng([len(families), held_out]), "b" if held_out else "a"
    return [
        Case(f"{name} {n}{label}", family(random, n), np.round(random.uniform(-3, 3, n), 1).tolist(), norm)
        for name, family in families.items()
        for n in sizes
    ]


def minimax(held_out: bool) -> list[Case]:
    return _draw({family.__name__: family for family in _PIECES}, (3, 6, 10), held_out, "max")


def kinks(held_out: bool) -> list[Case]:
    others = _draw({family.__name__: family for family in _KINKS}, (4, 8), held_out)
    return others + minimax(held_out)[1::3]


def smooth(held_out: bool) -> list[Case]:
    return _draw(_SMOOTH, (3, 6, 10), held_out)
