"""Stochastic simulators: the true mean at the point that a solver recommends, and whether its errors are honest."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from framesearch_engine import Optimizer

from .black_box import Finished
from .counting import kept
from .problems.stochastic import NOISE, Stochastic, stochastic
from .tables import in_parallel, print_table

ACCURACIES, BUDGETS = (1e-2, 3e-3), (25, 100)  # Of the start's gap; and in units of n + 1.
HEADER = [f"{accuracy:g} in {budget}(n+1)" for accuracy in ACCURACIES for budget in BUDGETS]
SEEDS = (1, 2, 3)

# For each budget: the regret, and by how many of its errors the reported value misses the truth.
Marks = list[tuple[float, float]]


def ours(case: Stochastic, seed: int, noisy: bool = True, workers: int = 1) -> Marks:
    box = {"x0": list(case.start), "lower": list(case.lower), "upper": list(case.upper)}
    optimizer, random, marks = Optimizer(**box, noisy=noisy, tolerance=0, seed=seed), np.random.default_rng(seed), []
    for budget in BUDGETS:
        optimizer.update(max_evals=budget * (len(case.start) + 1))
        while not optimizer.done:
            optimizer.ask(workers - len(optimizer.pending))
            trial = optimizer.pending[0]
            optimizer.tell(trial.id, case.sample(trial.x, random))
        best = optimizer.best
        marks.append((case.regret(best.x), (best.value - case.mean(best.x)) / (best.error or np.nan)))
    return marks


def cma_es(case: Stochastic, seed: int, surrogate: bool) -> Marks:
    """Judged by its mean, with 4(n+1) points a generation."""
    import cma

    size, width, random = len(case.start) + 1, case.upper - case.lower, np.random.default_rng(seed)
    means = [(case.start - case.lower) / width]
    options = {"seed": seed, "verbose": -9, "bounds": [0, 1], "popsize": 4 * size}
    search, recommended = cma.CMAEvolutionStrategy(means[0], 0.25, options), []

    def value(in_cube: np.ndarray) -> float:
        if len(recommended) == BUDGETS[-1] * size:
            raise Finished
        recommended.append(means[-1])
        return case.sample(case.lower + width * in_cube, random)

    values = cma.fitness_models.SurrogatePopulation(value) if surrogate else lambda points: list(map(value, points))
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(Finished):
        while True:
            points = search.ask()
            search.tell(points, values(points))
            if surrogate:
                search.inject([values.model.xopt])
            means.append(np.array(search.result.xfavorite))
    recommended.append(means[-1])
    return [(case.regret(case.lower + width * recommended[budget * size]), np.nan) for budget in BUDGETS]


def bads(case: Stochastic, seed: int) -> Marks:
    """It recommends a point only at its end, so each budget is a run. Like ours, it does not stop when it stalls.

    Unlike ours, it is told the size of the noise, which it would otherwise take to be about 1 in any units.
    """
    from pybads import BADS

    options = {"uncertainty_handling": True, "tol_stall_iters": np.inf, "display": "off", "show_tips": False}
    options["noise_size"] = float(NOISE * case.gap)
    bounds, marks = (case.lower, case.upper), []
    for budget in BUDGETS:
        sample = partial(case.sample, random=np.random.default_rng(seed))
        limits = {"max_fun_evals": budget * (len(case.start) + 1), "random_seed": seed}
        with warnings.catch_warnings(action="ignore"):
            end = BADS(sample, case.start, *bounds, *bounds, options=options | limits).optimize()
        marks.append((case.regret(end["x"]), float((end["fval"] - case.mean(end["x"])) / end["fsd"])))
    return marks


SOLVERS: dict[str, Callable[[Stochastic, int], Marks]] = {
    "auto, noisy": ours,
    "auto, noisy, 8 workers": partial(ours, workers=8),
    "auto": partial(ours, noisy=False),
    "lq-CMA-ES": partial(cma_es, surrogate=True),
    "CMA-ES": partial(cma_es, surrogate=False),
    "PyBADS": bads,
}
PEERS = {"lq-CMA-ES": SEEDS, "CMA-ES": SEEDS, "PyBADS": SEEDS[:1]}  # Each with the seeds that it is run with.


def _run(solver: str, place: int, seed: int) -> Marks:
    """A peer's run is kept on disk. Its place is in the key, because two problems may have the same name."""
    case = stochastic(held_out=True)[place]
    marks = partial(SOLVERS[solver], case, seed)
    return kept(marks, solver, "stochastic", place, case.name, seed) if solver in PEERS else marks()


def noise(solvers: Sequence[str] = tuple(SOLVERS)) -> None:
    cases, rows, wins = stochastic(held_out=True), [], {}
    for solver in solvers:
        seeds = PEERS.get(solver, SEEDS)
        jobs = [(solver, place, seed) for seed in seeds for place in range(len(cases))]
        regrets, misses = np.array(in_parallel(_run, jobs)).T.reshape(2, len(BUDGETS), len(seeds), len(cases))
        solved = np.concatenate([regrets <= accuracy for accuracy in ACCURACIES])
        honest = "" if np.isnan(misses).all() else f"{(np.abs(misses) <= 2.5).sum()} of {misses.size}"
        rows.append([solver, *np.median(solved.sum(axis=2), axis=1).astype(int), honest])
        wins[solver] = solved.mean(axis=1) > 0.5
    print_table("Stochastic simulators", [f"solved, of {len(cases)}", *HEADER, "within 2.5 errors"], rows)
    if not wins.keys() >= {"auto, noisy", *PEERS}:
        return
    theirs = np.any([wins[peer] for peer in PEERS], axis=0)
    for title, losses in zip(HEADER, theirs & ~wins["auto, noisy"], strict=True):
        names = [case.name for case, lost in zip(cases, losses, strict=True) if lost]
        print(f"\nLost to a peer at {title}: {', '.join(names) or 'none'}.")


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SOLVERS):
        sys.exit(f"There is no solver {min(unknown)!r}; choose from {', '.join(map(repr, SOLVERS))}.")
    noise(sys.argv[1:] or tuple(SOLVERS))
