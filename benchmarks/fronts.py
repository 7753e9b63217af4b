"""Several objectives: the share of the best known hypervolume, beside NSGA-II, Optuna and NOMAD."""

import contextlib
import heapq
import json
import warnings
from collections.abc import Callable
from functools import cache, partial

import moocore
import numpy as np

from framesearch_engine import Optimizer

from .black_box import Finished
from .clock import duration
from .counting import CACHE
from .problems.tradeoffs import Tradeoff, tradeoffs
from .tables import in_parallel, print_table

BUDGETS = (10, 25, 100)  # In units of n + 1.
CORNER = 1.1
MOST_KNOWN = 2000


class Run:
    """A problem from a random start, with the outputs of each evaluation in the order in which they end."""

    def __init__(self, case: Tradeoff, seed: int, budget: int) -> None:
        self.case, self.seed, self.rows = case, seed, list[list[float]]()
        self.budget = budget * (len(case.lower) + 1)
        self.start = np.random.default_rng([seed, len(case.name)]).uniform(case.lower, case.upper)

    def evaluate(self, x: np.ndarray | list[float]) -> list[float]:
        if len(self.rows) >= self.budget:
            raise Finished
        self.rows.append(self.case.outputs(np.array([x]))[0].tolist())
        return self.rows[-1]

    def on_the_clock(self, workers: int, ask: Callable[[], tuple], tell: Callable[[object, list[float]], object]):
        random, now, running = np.random.default_rng([self.seed, 2]), 0.0, []
        while len(self.rows) < self.budget:
            while len(running) < workers:
                heapq.heappush(running, (now + duration(random), *ask()))
            now, trial, x = heapq.heappop(running)
            tell(trial, self.evaluate(x))


def ours(run: Run, workers: int = 1) -> None:
    case = run.case
    names = [f"y{place}" for place in range(case.objectives + case.constraints)]
    goal = {"objectives": names[: case.objectives], "constraints": [f"{y} <= 0" for y in names[case.objectives :]]}
    optimizer = Optimizer(x0=run.start, lower=case.lower, upper=case.upper, **goal, tolerance=0, seed=run.seed)

    def ask() -> tuple[int, list[float]]:
        (trial,) = optimizer.ask()
        return trial.id, trial.x

    run.on_the_clock(workers, ask, lambda trial, row: optimizer.tell(trial, outputs=dict(zip(names, row, strict=True))))


def optuna_sampler(run: Run, sampler: str, workers: int = 1) -> None:
    import optuna

    def ask() -> tuple[optuna.Trial, list[float]]:
        trial = study.ask()
        return trial, [
            trial.suggest_float(str(k), *ends) for k, ends in enumerate(zip(case.lower, case.upper, strict=True))
        ]

    def tell(trial: optuna.Trial, row: list[float]) -> None:
        trial.set_user_attr("limits", row[case.objectives :])
        study.tell(trial, row[: case.objectives])

    case = run.case
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda trial: trial.user_attrs["limits"]) if case.constraints else None
    chosen = getattr(optuna.samplers, sampler)(seed=run.seed, constraints_func=limits)
    study = optuna.create_study(directions=["minimize"] * case.objectives, sampler=chosen)
    study.enqueue_trial({str(place): float(start) for place, start in enumerate(run.start)})
    run.on_the_clock(workers, ask, tell)


def nsga_ii(run: Run) -> None:
    """With 20 points a generation."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, x: np.ndarray, out: dict[str, object]) -> None:
            out["F"], out["G"] = np.split(np.array(run.evaluate(x)), [case.objectives])

    case, first = (
        run.case,
        np.random.default_rng(run.seed).uniform(run.case.lower, run.case.upper, (20, len(run.start))),
    )
    first[0] = run.start
    sizes = {"n_var": len(run.start), "n_obj": case.objectives, "n_ieq_constr": case.constraints}
    problem = Wrapped(**sizes, xl=np.array(case.lower), xu=np.array(case.upper))
    minimize(problem, NSGA2(20, first), ("n_eval", run.budget), seed=run.seed)


def nomad(run: Run) -> None:
    import PyNomad

    def evaluate(point) -> int:
        with contextlib.suppress(Finished):
            row = run.evaluate([point.get_coord(place) for place in range(point.size())])
            point.setBBO(" ".join(map(repr, row)).encode())
            return 1
        return 0

    case = run.case
    entries = [f"BB_OUTPUT_TYPE{' OBJ' * case.objectives}{' PB' * case.constraints}", "DMULTIMADS_OPTIMIZATION yes"]
    entries += [f"MAX_BB_EVAL {run.budget}", f"SEED {run.seed}", "DISPLAY_DEGREE 0", "DIRECTION_TYPE ORTHO N+1 NEG"]
    PyNomad.optimize(evaluate, run.start.tolist(), [*map(float, case.lower)], [*map(float, case.upper)], entries)


OURS = {"auto": ours, "auto, 8 workers": partial(ours, workers=8)}
# Each with the largest budget that it is given. The slow ones would take hours for more.
PEERS = {
    "NSGA-II": (nsga_ii, 100),
    "Optuna's TPE": (partial(optuna_sampler, sampler="TPESampler"), 100),
    "Optuna's TPE, 8 workers": (partial(optuna_sampler, sampler="TPESampler", workers=8), 100),
    "Optuna's NSGA-III": (partial(optuna_sampler, sampler="NSGAIIISampler"), 100),
    "NOMAD": (nomad, 25),
}


def _kept(name: str, make: Callable[[], list[list[float]]]) -> np.ndarray:
    if not (file := CACHE / f"{name}.json").exists():
        CACHE.mkdir(exist_ok=True)
        file.write_text(json.dumps(make()))
    return np.array(json.loads(file.read_text()))


def _evolved(case: Tradeoff) -> list[list[float]]:
    """The front of 600,000 evaluations, thinned evenly."""
    random, (lower, upper) = np.random.default_rng(0), np.array([case.lower, case.upper], dtype=float)
    points = random.uniform(1.2 * lower - 0.2 * upper, 1.2 * upper - 0.2 * lower, (150_000, len(lower)))
    for _ in range(150):
        points = points.clip(lower, upper)
        values, limits = np.split(case.outputs(points), [case.objectives], axis=1)
        points, values = (each[(limits <= 0).all(axis=1)] for each in (points, values))
        points, values = (each[moocore.is_nondominated(values)] for each in (points, values))
        scaled, cells = (values - values.min(axis=0)) / np.ptp(values, axis=0), 2000.0
        order = np.argsort(scaled.sum(axis=1))
        while len(kept := np.unique((scaled[order] * cells).astype(int), axis=0, return_index=True)[1]) > MOST_KNOWN:
            cells *= 0.9 if len(kept) < 2 * MOST_KNOWN or cells < 200 else 0.3
        kept = np.union1d(order[kept], ends := values.argmin(axis=0))
        parents, others = points[random.choice([*kept, *np.tile(ends, 1 + len(kept) // 30)], (2, 3000))]
        moves = np.exp(random.uniform(-8, -1, (3000, 1))) * random.standard_normal(parents.shape) * (upper - lower)
        towards = random.uniform(-0.3, 0.5, (3000, 1)) ** 3 * (others - parents) * (random.random((3000, 1)) < 0.5)
        points = np.vstack([points[kept], parents + towards + moves * (random.random(parents.shape) < 0.5)])
    return values[kept].tolist()


@cache
def best_known(draw: int, place: int) -> np.ndarray:
    case = tradeoffs(draw)[place]
    return _kept(f"front {case.name} {draw}", partial(_evolved, case))


def share(rows: np.ndarray, known: np.ndarray) -> float:
    """Objectives are scaled by the known front's best and worst."""
    values, limits = np.split(rows, [known.shape[1]], axis=1)
    low, span = known.min(axis=0), np.ptp(known, axis=0)
    ours, theirs = ((each - low) / span for each in (values[(limits <= 0).all(axis=1)], known))
    return moocore.hypervolume(ours, ref=CORNER) / moocore.hypervolume(theirs, ref=CORNER) if len(ours) else 0.0


def shares(solver: str, draw: int, place: int, seed: int, largest: int = BUDGETS[-1]) -> list[float]:
    (solve, largest), case = PEERS.get(solver) or (OURS[solver], largest), tradeoffs(draw)[place]

    def rows() -> list[list[float]]:
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(Finished):
            solve(run := Run(case, seed, largest))
        return run.rows

    found = _kept(f"{solver} {case.name} {draw} {seed}", rows) if solver in PEERS else np.array(rows())
    size, known = len(case.lower) + 1, best_known(draw, place)
    return [share(found[: budget * size], known) if budget <= largest else np.nan for budget in BUDGETS]


def fronts() -> None:
    cases = tradeoffs(1)
    in_parallel(best_known, [(1, place) for place in range(len(cases))])
    found = {name: np.array(in_parallel(shares, [(name, 1, k, 1) for k in range(len(cases))])) for name in OURS | PEERS}
    found["the best peer on each problem"] = best = np.nanmax([found[name] for name in PEERS], axis=0)
    rows = [
        [name, *(f"{mean:.3f}".replace("nan", "not run") for mean in each.mean(axis=0))] for name, each in found.items()
    ]
    print_table("Several objectives", [f"mean share, of {len(cases)}", *(f"{each}(n+1)" for each in BUDGETS)], rows)
    for budget, losses in zip(BUDGETS, (best - found["auto"]).T, strict=True):
        names = [f"{case.name} ({loss:.2f})" for case, loss in zip(cases, losses, strict=True) if loss > 0.01]
        print(f"\nLost to a peer by over 0.01 at {budget}(n+1): {', '.join(names) or 'none'}.")
