"""The peers for boxes, for equalities and for choices. Each is imported when it is used."""

import math

import numpy as np
from scipy import optimize

from .black_box import BlackBox


def _in_the_cube(box: BlackBox):
    low, high = np.array(box.case.bounds).T
    return lambda u: box.value(low + (high - low) * np.clip(u, 0, 1)), (box.start - low) / (high - low)


def direct(box: BlackBox, seed: int) -> None:
    optimize.direct(box.value, box.case.bounds, maxfun=box.budget, maxiter=box.budget, vol_tol=0, len_tol=0)


def dual_annealing(box: BlackBox, seed: int) -> None:
    optimize.dual_annealing(box.value, box.case.bounds, x0=box.start, seed=seed, maxfun=box.budget)


def dycors(box: BlackBox, seed: int) -> None:
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    (value, start), size = _in_the_cube(box), len(box.start)
    problem = type("Cube", (OptimizationProblem,), {"eval": staticmethod(value)})()
    problem.dim, problem.lb, problem.ub = size, np.zeros(size), np.ones(size)
    problem.int_var, problem.cont_var = np.array([], dtype=int), np.arange(size)
    np.random.seed(seed)
    controller = SerialController(value)
    design, model = SymmetricLatinHypercube(size, 2 * (size + 1)), RBFInterpolant(size, problem.lb, problem.ub)
    controller.strategy = DYCORSStrategy(
        box.budget, problem, design, model, extra_points=start[None], extra_vals=np.full((1, 1), np.nan)
    )
    controller.run()


def boxed_cma_es(box: BlackBox, seed: int) -> None:
    import cma

    value, start = _in_the_cube(box)
    cma.fmin_lq_surr2(value, start, 0.25, {"seed": seed + 1, "verbose": -9, "bounds": [0, 1]}, restarts=9)


def with_equalities(box: BlackBox, seed: int, method: str, options: dict[str, object]) -> None:
    seen: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
    others = box.case.constraints - 2 * box.case.equalities

    def outputs(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if x.tobytes() not in seen:
            seen[x.tobytes()] = box.evaluate(x, vector=False)
        return seen[x.tobytes()]

    limits = [{"type": "eq", "fun": lambda x: outputs(x)[1][others::2] - outputs(x)[1][others + 1 :: 2]}]
    limits += [{"type": "ineq", "fun": lambda x: -1e-8 - outputs(x)[1][:others]}] * (others > 0)
    settings = {"method": method, "bounds": box.case.bounds, "constraints": limits}
    optimize.minimize(lambda x: outputs(x)[0][0], box.start, **settings, options=options | {"maxiter": box.budget})


def cat_cma(box: BlackBox, seed: int) -> None:
    """Infeasible points rank behind all others, by their violation."""
    from cmaes import CatCMAwM

    case = box.case
    choices, integers = len(case.choices), len(case.integers)
    grids = [list(range(low, high + 1)) for low, high in case.bounds[:integers]]
    spaces = {"x_space": case.bounds[integers:], "z_space": grids[choices:], "c_space": [*map(len, grids[:choices])]}
    search = CatCMAwM(**{name: space for name, space in spaces.items() if space}, seed=seed)
    while True:
        told = []
        for _ in range(search.population_size):
            drawn = search.ask()
            parts = [drawn.c.argmax(axis=1) if choices else [], drawn.z if integers > choices else [], drawn.x]
            (value,), limits = box.evaluate(np.concatenate(parts), vector=False)
            violation = np.maximum(limits, 0).sum()
            told.append((drawn, 1e9 * (1 + violation) if violation else value))
        search.tell(told)


def tpe(box: BlackBox, seed: int) -> None:
    import optuna

    def objective(trial: optuna.Trial) -> float:
        x = [
            trial.suggest_categorical(str(index), range(high + 1))
            if index in box.case.choices
            else (trial.suggest_int if index in box.case.integers else trial.suggest_float)(str(index), low, high)
            for index, (low, high) in enumerate(box.case.bounds)
        ]
        (value,), limits = box.evaluate(x, vector=False)
        trial.set_user_attr("limits", limits.tolist())
        return value if math.isfinite(value) else math.inf

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda trial: trial.user_attrs.get("limits", [])) if box.case.constraints else None
    optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, constraints_func=limits)).optimize(objective)
