"""Curve fits in natural units, with outliers: variables differ in size by factors of a million, and some start at 0."""

import numpy as np
from numpy import exp

from .case import Case

# Name: the model, where it is measured, the true parameters and the start.
_MODELS = {
    "decay": (lambda p, t: p[0] * exp(-p[1] * t) + p[2], (0, 9e3), [5.2e4, 6e-4, 900], [3e4, 1e-3, 0]),
    "enzyme": (lambda p, t: p[0] * t / (p[1] + t) + p[2] * t, (1e-6, 4e-4), [210, 4e-5, 9e4], [100, 1e-4, 0]),
    "peak": (
        lambda p, t: p[0] * exp(-(((t - p[1]) / p[2]) ** 2)) + p[3] + p[4] * (t - 650),
        (600, 700),
        [3e5, 656, 9, 2e4, -120],
        [2e5, 650, 15, 0, 0],
    ),
    "growth": (lambda p, t: p[0] / (1 + exp(-p[1] * (t - p[2]))), (0, 200), [4e6, 0.05, 90], [2e6, 0.1, 60]),
    "ringing": (
        lambda p, t: p[0] * exp(-t / p[1]) * np.cos(p[2] * t + p[3]) + p[4],
        (0, 2e-3),
        [0.04, 9e-4, 6.3e3, 0.4, 3e-3],
        [0.03, 1.5e-3, 6e3, 0, 0],
    ),
    "drug": (
        lambda p, t: p[0] * (exp(-p[1] * t) - exp(-p[2] * t)) + p[3],
        (300, 8e4),
        [12, 3e-5, 4e-4, 0.4],
        [8, 5e-5, 1e-3, 0],
    ),
    "dose": (
        lambda p, t: p[0] + p[1] / (1 + (np.abs(p[2]) / 10**t) ** p[3]),
        (-9, -5),
        [150, 2.4e3, 8e-8, 1.3],
        [0, 2e3, 2e-7, 1],
    ),
    "reaction": (lambda p, t: p[0] * exp(-p[1] / 8.314 * (1 / t - 1 / 350)), (300, 400), [2e-3, 5e4], [1e-3, 3e4]),
}
_OTHER_MODELS = {
    "hardening": (lambda p, t: p[0] + p[1] * t ** p[2], (2e-3, 0.3), [2.5e8, 6e8, 0.4], [1e8, 1e9, 0.7]),
    "resonance": (
        lambda p, t: p[0] / (1 + ((t - p[1]) / p[2]) ** 2) + p[3],
        (9e5, 1.1e6),
        [2e-3, 1.01e6, 1.5e4, 2e-4],
        [1e-3, 1e6, 3e4, 0],
    ),
    "expansion": (
        lambda p, t: (p[0] + p[1] * t + p[2] * t**2) / (1 + p[3] * t + p[4] * t**2),
        (20, 800),
        [1.0, 0.08, 9e-4, 3e-3, 4.5e-5],
        [0, 0.1, 1e-3, 1e-3, 1e-4],
    ),
    "cooling": (lambda p, t: p[0] + p[1] * exp(-t / p[2]), (0, 7e3), [293, 70, 1.8e3], [280, 50, 1e3]),
    "diode": (lambda p, t: p[0] * (exp(t / p[1]) - 1) + p[2] * t, (0.1, 0.6), [3e-7, 0.06, 2e-3], [1e-6, 0.07, 0]),
    "tide": (
        lambda p, t: p[0] + p[1] * np.sin(p[3] * t) + p[2] * np.cos(p[3] * t) + p[4] * t,
        (0, 9e4),
        [3.1, 1.2, -0.7, 1.405e-4, 4e-6],
        [2, 1, 0, 1.45e-4, 0],
    ),
    "relaxation": (
        lambda p, t: p[0] * exp(-t / p[1]) + p[2] * exp(-t / p[3]) + p[4],
        (0, 0.5),
        [8e5, 0.02, 3e5, 0.2, 5e4],
        [5e5, 0.01, 5e5, 0.1, 0],
    ),
    "fouling": (lambda p, t: p[0] * exp(-p[1] * exp(-p[2] * t)), (0, 3e6), [4e-4, 5, 2e-6], [2e-4, 3, 1e-6]),
}


def fits(held_out: bool) -> list[Case]:
    random = np.random.default_rng(int(held_out))
    cases = []
    for name, (model, interval, truth, start) in (_OTHER_MODELS if held_out else _MODELS).items():
        times = np.linspace(*interval, int(random.integers(20, 50)))
        clean = model(np.array(truth), times)
        noise = 0.01 * np.ptp(clean) * random.standard_normal(len(times))
        noise[random.choice(len(times), 3, replace=False)] *= 8

        def residuals(p, model=model, times=times, measured=clean + noise):
            return model(p, times) - measured

        cases += [Case(f"{name} {norm}", residuals, list(map(float, start)), norm) for norm in ("l1", "linf")]
    return cases
