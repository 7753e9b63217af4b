"""How many runs a fit takes under each score, beside `norm = "squares"`: python -m benchmarks.scores"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize

from framesearch_engine import Optimizer

from .tables import in_parallel, print_table

SEEDS, BUDGET, ACCURACY, LENGTH = (1, 2, 3), 60, 1e-3, 80  # The budget is in n + 1 designs.
TIMES = np.linspace(0, 10, LENGTH)


def two_tanks(x: np.ndarray, rain: np.ndarray) -> np.ndarray:
    quick, slow, flows = 0.0, 0.0, []
    for depth in rain:
        quick, slow = quick + x[0] * depth, slow + (1 - x[0]) * x[3] * depth
        out = min(x[1] * quick ** x[4], quick), x[2] * slow
        quick, slow = quick - out[0], slow - out[1]
        flows.append(sum(out))
    return np.array(flows)


def response(pulse: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    return lambda x, rain: np.convolve(rain, pulse(x))[:LENGTH]


# Each has its lower and upper bounds. The true values are drawn between them.
MODELS = {
    "two tanks": (two_tanks, [0.05, 0.05, 0.005, 0.1, 1], [0.95, 0.8, 0.2, 1, 2]),
    "two decays": (
        response(lambda x: x[0] * np.exp(-x[1] * TIMES) + x[2] * np.exp(-x[3] * TIMES)),
        [0.1, 1.5, 0.1, 0.05],
        [6, 6, 4, 0.8],
    ),
    "a swing": (
        response(lambda x: np.exp(-x[1] * TIMES) * (x[0] * np.cos(x[2] * TIMES) + x[3])),
        [0.5, 0.2, 1, 0.5],
        [5, 1.5, 3, 4],
    ),
    "a late peak": (response(lambda x: x[0] * np.exp(-(((TIMES - x[1]) / x[2]) ** 2))), [0.5, 0.5, 0.3], [4, 2.5, 1.5]),
}
MISFITS = {
    "squares": lambda s, o: np.sum((s - o) ** 2),
    "rmse": lambda s, o: np.sqrt(np.mean((s - o) ** 2)),
    "nse": lambda s, o: np.mean((s - o) ** 2) / o.var(),
    "kge": lambda s, o: np.linalg.norm(np.array([np.corrcoef(s, o)[0, 1], s.std() / o.std(), s.mean() / o.mean()]) - 1),
}


@cache
def storms_of(model: str, storms: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The true values, each storm's rain, and its record, which has 5% of noise."""
    (f, lower, upper), random = MODELS[model], np.random.default_rng(seed)
    true = lower + random.uniform(0.15, 0.85, len(lower)) * np.subtract(upper, lower)
    rains = random.exponential(size=(storms, LENGTH)) * (random.random((storms, LENGTH)) < 0.2)
    records = np.array([f(true, rain) for rain in rains])
    return true, rains, records + 0.05 * records.std(axis=1, keepdims=True) * random.standard_normal(records.shape)


def runs(model: str, score: str, storms: int, seed: int) -> int:
    """Until the score has made up all but a thousandth of the way from the start to its best."""
    (f, lower, upper), (true, rains, records) = MODELS[model], storms_of(model, storms, seed)

    def misfit(x: np.ndarray) -> float:
        return sum(MISFITS[score](f(x, rain), record) for rain, record in zip(rains, records, strict=True))

    best = optimize.minimize(misfit, true, method="Nelder-Mead", bounds=list(zip(lower, upper, strict=True))).fun
    goal = best + ACCURACY * (misfit(np.add(lower, upper) / 2) - best)
    spec = {"objective": f"{'case_mean' * (storms > 1)}({score}(s, o))", "maximize": score != "rmse"}
    spec = {"objective": "s - o", "norm": "squares"} if score == "squares" else spec
    data = {str(storm): {"o": record} for storm, record in enumerate(records)}
    spec |= {"cases": list(data), "case_data": data} if storms > 1 else {"data": data["0"]}
    optimizer = Optimizer(lower=lower, upper=upper, seed=seed, max_evals=BUDGET * (len(lower) + 1) * storms, **spec)
    while not optimizer.done and not (optimizer.best and misfit(np.array(optimizer.best.x)) <= goal):
        (trial,) = optimizer.ask()
        optimizer.tell(trial.id, outputs={"s": f(np.array(trial.x), rains[int(trial.case or 0)])})
    return optimizer.evaluations


def scores() -> None:
    def usual(score: str, storms: int) -> str:
        counts = in_parallel(runs, [(model, score, storms, seed) for model in MODELS for seed in SEEDS])
        return f"{np.exp(np.log(counts).mean()):.0f}"

    rows = (
        [title, *(usual(score, storms) for score in MISFITS)]
        for title, storms in (("one record", 1), ("three storms", 3))
    )
    print_table("Fits by a score", ["runs", *MISFITS], rows)


if __name__ == "__main__":
    scores()
