"""How true the analysis is: its prices against the multipliers, and how often its errors cover the truth."""

from typing import Any

import numpy as np
from scipy.optimize import approx_fprime, nnls

from framesearch_engine import Optimizer, analyze

from .problems.case import Case
from .problems.constrained import CONSTRAINED
from .tables import in_parallel, print_table

BUDGET = 40  # In units of n + 1.
FITS = 200
SMOOTH = [case for case in CONSTRAINED if case.constraints and not case.integers]


def explained(case: Case, seed: int = 1) -> dict[str, Any]:
    budget, results = BUDGET * (len(case.start) + 1), []
    optimizer = Optimizer(**case.spec(), norm=case.norm, seed=seed, max_evals=budget)
    while not optimizer.done:
        (trial,) = optimizer.ask()
        leading, constraints = case.split(case.outputs(trial.x))
        told = {"value": leading if case.norm else leading[0], "constraints": constraints if case.constraints else None}
        optimizer.tell(trial.id, **told)
        results.append({"x": trial.x, **told})
    return analyze(optimizer, results)


def _price_ratios(place: int) -> list[float]:
    """To the multipliers from the function's own slopes at the best point. NaN where no price is given."""
    case, analysis = SMOOTH[place], explained(SMOOTH[place])
    x = np.array([each["value"] for each in analysis["variables"]])
    slopes = approx_fprime(x, case.outputs, 1e-7 * np.maximum(np.abs(x), 1e-3))
    active = [k for k, each in enumerate(analysis["constraints"]) if each["active"]]
    ways = [{"lower": -1, "upper": 1, None: 0}[each["at_bound"]] for each in analysis["variables"]]
    normals = np.vstack([slopes[1:][active], np.diag(ways)])
    multipliers = nnls(normals.T, -slopes[0])[0]
    prices = [analysis["constraints"][k]["price"] for k in active]
    prices += [each["price"] and each["price"] * way for each, way in zip(analysis["variables"], ways, strict=True)]
    holds = multipliers * np.linalg.norm(normals * x, axis=1) > 1e-4 * np.linalg.norm(slopes[0] * x)
    return (-np.array(prices, dtype=float)[holds] / multipliers[holds]).tolist()


def misses_of_a_fit(norm: str, freedom: int, seed: int) -> list[float]:
    """Of a decay fitted to 40 points with Student's noise, in standard errors."""
    times, truth = np.linspace(0, 5, 40), np.array([3, 0.7, 0.5])

    def decay(x: np.ndarray) -> np.ndarray:
        return x[0] * np.exp(-x[1] * times) + x[2]

    measured = decay(truth) + 0.03 * np.random.default_rng(seed).standard_t(freedom, len(times))
    variables = explained(Case("decay", lambda x: decay(x) - measured, [1.0] * 3, norm), seed)["variables"]
    values, errors = (np.array([each[field] for each in variables], float) for field in ("value", "standard_error"))
    return (np.abs(values - truth) / errors).tolist()


def explaining() -> None:
    ratios = np.concatenate(in_parallel(_price_ratios, [(place,) for place in range(len(SMOOTH))]))
    counts = [
        len(ratios),
        (np.abs(ratios - 1) <= 0.05).sum(),
        (np.abs(ratios - 1) > 0.05).sum(),
        np.isnan(ratios).sum(),
    ]
    print_table("Prices", ["limits and bounds that hold", "within 5%", "further off", "left out"], [counts])
    rows = []
    for norm, freedom in (("squares", 1000), ("l1", 1000), ("l1", 2)):
        misses = np.concatenate(in_parallel(misses_of_a_fit, [(norm, freedom, seed) for seed in range(FITS)]))
        given = misses[~np.isnan(misses)]
        shares = len(given) / len(misses), np.mean(given <= 1), np.mean(given <= 2)
        rows.append([norm, "normal" if freedom > 2 else "with outliers", *(f"{each:.0%}" for each in shares)])
    print_table("Standard errors", ["norm", "noise", "given", "truth within one", "within two"], rows)
