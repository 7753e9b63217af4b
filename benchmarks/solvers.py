"""Our methods and the peers, each as a function of a black box and a seed. Peers are imported when used."""

import contextlib
import io
import math
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from framesearch_engine import Optimizer, Trial
from framesearch_engine.history import History
from framesearch_engine.spec.results import Result

from . import bayesian_peers, box_peers
from .black_box import BlackBox, Finished

Solver = Callable[[BlackBox, int], None]


class Rebuilding:
    """An optimizer that is made again from its trials alone, when it has any of these numbers of results."""

    def __init__(self, optimizer: Optimizer, at: Collection[int]) -> None:
        self.optimizer, self._at = optimizer, at
        self.results: list[tuple[Trial, Result]] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self.optimizer, name)

    def tell(self, trial_id: int, *told: Any) -> None:
        trial = next(trial for trial in self.pending if trial.id == trial_id)
        self.results.append((trial, self.read_result(*told)))
        self.optimizer.tell(trial_id, *told)
        if len(self.results) in self._at and not self.done:
            self.optimizer = Optimizer.from_history(self.spec, self.history())

    def history(self) -> History:
        trials, results = zip(*self.results, strict=True)
        return History(
            [trial.id for trial in trials],
            [trial.x for trial in trials],
            [result.value for result in results],
            [None if result.constraints is None else result.constraints.tolist() for result in results],
            lambda place: results[place].residuals,
            self.evaluations,
            open_trials={trial.id: trial.x for trial in self.pending},
        )


def new_optimizer(box: BlackBox, seed: int, method: str, vector: bool) -> Optimizer:
    spec = box.case.spec()
    for variable, start in zip(spec["variables"], box.start, strict=True):
        variable["start"] = int(start) if "choices" in variable else start
    return Optimizer(**spec, method=method, norm=box.case.norm if vector else None, seed=seed, max_evals=box.budget)


def ours(box: BlackBox, seed: int, method: str = "auto", vector: bool = False, rebuilds: Collection[int] = ()) -> None:
    """`rebuilds` are numbers of results, in units of n + 1."""
    optimizer = Rebuilding(new_optimizer(box, seed, method, vector), [each * (len(box.start) + 1) for each in rebuilds])
    while not optimizer.done:
        (trial,) = optimizer.ask()
        optimizer.tell(trial.id, *box.evaluate(trial.x, vector))


def ours_in_batches(box: BlackBox, seed: int, size: int) -> None:
    """A batch costs its full size even if it comes back short, and its points count when it ends."""
    optimizer = new_optimizer(box, seed, "auto", vector=False)
    for end in range(size, box.budget + 1, size):
        for trial in optimizer.ask(size):
            optimizer.tell(trial.id, *box.evaluate(trial.x, vector=False, time=end))


def ours_by_formula(box: BlackBox, seed: int) -> None:
    """The norm is written out, and each equality is a comparison."""
    case, band = box.case, 2 * box.case.equalities
    formula = {None: "r", "l1": "sum(abs(r))", "linf": "max(abs(r))", "squares": "sum(r^2)", "max": "max(r)"}[case.norm]
    rules = ["c <= 0"] * (case.constraints > band) + ["h == 0"] * (band > 0)
    optimizer = Optimizer(**case.spec() | {"constraints": rules}, objective=formula, seed=seed, max_evals=box.budget)
    while not optimizer.done:
        (trial,) = optimizer.ask()
        told, constraints = box.evaluate(trial.x, vector=case.norm is not None)
        limits, bands = np.split(constraints, [case.constraints - band])
        optimizer.tell(trial.id, outputs={"r": told, "c": limits, "h": (bands[::2] - bands[1::2]) / 2})


def restarted_scipy(box: BlackBox, seed: int, method: str, options: dict[str, object]) -> None:
    random, x = np.random.default_rng(seed), box.start
    while True:
        x = optimize.minimize(box.value, x, method=method, options=options).x
        x = x + 1e-3 * np.maximum(np.abs(x), 1e-3) * random.standard_normal(len(x))


def constrained_scipy(box: BlackBox, seed: int, method: str, options: dict[str, object]) -> None:
    seen: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def outputs(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One evaluation serves the objective and the constraints."""
        if x.tobytes() not in seen:
            seen[x.tobytes()] = box.evaluate(x, vector=False)
        return seen[x.tobytes()]

    # These two end on a constraint from either side, so a margin lets their last points count as feasible.
    limits = [optimize.NonlinearConstraint(lambda x: outputs(x)[1], -np.inf, -1e-8)] if box.case.constraints else []
    options = options | {"maxfev" if method == "COBYQA" else "maxiter": box.budget}
    optimize.minimize(
        lambda x: outputs(x)[0][0],
        box.start,
        method=method,
        bounds=box.case.bounds,
        constraints=limits,
        options=options,
    )


def cma_start(box: BlackBox, seed: int) -> tuple[np.ndarray, float, dict[str, object]]:
    options = {"seed": seed + 1, "verbose": -9, "CMA_stds": np.maximum(1, np.abs(box.start))}
    return box.start, 0.3, options


def cma_es(box: BlackBox, seed: int, surrogate: bool) -> None:
    import cma

    search = cma.fmin_lq_surr2 if surrogate else cma.fmin2
    search(lambda x: min(box.value(x), 1e100), *cma_start(box, seed), restarts=9)


def nomad(box: BlackBox, seed: int) -> None:
    import PyNomad

    def evaluate(point) -> int:
        try:
            outputs = np.concatenate(box.evaluate([point.get_coord(i) for i in range(point.size())], vector=False))
        except Finished:
            return 0
        point.setBBO(" ".join(map(repr, outputs.tolist())).encode())
        return int(np.isfinite(outputs).all())

    case, kinds = box.case, " ".join("RI"[index in box.case.integers] for index in range(len(box.start)))
    entries = [f"BB_OUTPUT_TYPE OBJ{' PB' * case.constraints}", f"BB_INPUT_TYPE ( {kinds} )"]
    for side, entry in enumerate(("LOWER_BOUND", "UPPER_BOUND") if case.bounds else ()):
        bounds = " ".join(repr(float(pair[side])) if math.isfinite(pair[side]) else "-" for pair in case.bounds)
        entries.append(f"{entry} ( {bounds} )")
    entries += [f"MAX_BB_EVAL {box.budget}", f"SEED {seed}", "DISPLAY_DEGREE 0"]

    def should_stop(_block: object) -> bool:
        return box.is_finished()

    PyNomad.setCustomMegaIterEndCallback(should_stop)
    PyNomad.optimize(evaluate, box.start.tolist(), [], [], entries)


def dfo_ls(box: BlackBox, seed: int) -> None:
    import dfols

    np.random.seed(seed)
    dfols.solve(box.residuals, box.start, maxfun=box.budget, rhoend=1e-12, do_logging=False)


def manifold_sampling(box: BlackBox, seed: int) -> None:
    from ibcdfo import manifold_sampling, run_MSP

    def outputs(x: np.ndarray) -> np.ndarray:
        residuals = box.residuals(np.ravel(x))
        return np.append(residuals, -residuals) if box.case.norm == "linf" else residuals

    outer = manifold_sampling.h_one_norm if box.case.norm == "l1" else manifold_sampling.h_pw_maximum
    far = np.full(len(box.start), np.inf)
    # One of its linear programs can cycle for ever.
    manifold_sampling.minimize_affine_envelope.linprog = lambda *args, options, **more: optimize.linprog(
        *args, options=options | {"time_limit": 1}, **more
    )
    # It gives up by raising when a model is singular or not finite, and it prints every step.
    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(ValueError, IndexError, AssertionError):
        run_MSP(outer, outputs, box.start, -far, far, box.budget, "linprog")


REBUILDS = {"after 10(n+1) and 40(n+1)": (10, 40), "after 10(n+1)": (10,), "after 40(n+1)": (40,)}
OURS: dict[str, Solver] = {
    "auto": ours,
    "auto, residuals": partial(ours, vector=True),
    "auto, formulas": ours_by_formula,
    "auto, 4 at a time": partial(ours_in_batches, size=4),
    "auto, 8 at a time": partial(ours_in_batches, size=8),
    "paper": partial(ours, method="paper"),
} | {
    f"{name}, {when}": partial(ours, vector=vector, rebuilds=rebuilds)
    for name, vector in (("auto", False), ("auto, residuals", True))
    for when, rebuilds in REBUILDS.items()
}
PEERS: dict[str, Solver] = {
    "Nelder-Mead": partial(
        restarted_scipy, method="Nelder-Mead", options={"adaptive": True, "xatol": 1e-9, "fatol": 0, "maxfev": 10**6}
    ),
    "CMA-ES": partial(cma_es, surrogate=False),
    "NOMAD": nomad,
    "COBYQA": partial(constrained_scipy, method="COBYQA", options={"final_tr_radius": 1e-12}),
    "BFGS": partial(restarted_scipy, method="BFGS", options={}),
    "lq-CMA-ES": partial(cma_es, surrogate=True),
    "COBYLA": partial(constrained_scipy, method="COBYLA", options={"tol": 1e-12}),
    "DFO-LS": dfo_ls,
    "manifold sampling": manifold_sampling,
    "L-BFGS": partial(restarted_scipy, method="L-BFGS-B", options={"maxfun": 10**6}),
    "DYCORS": box_peers.dycors,
    "DIRECT": box_peers.direct,
    "dual annealing": box_peers.dual_annealing,
    "lq-CMA-ES in the box": box_peers.boxed_cma_es,
    "COBYLA with equalities": partial(box_peers.with_equalities, method="COBYLA", options={"tol": 1e-12}),
    "SLSQP": partial(box_peers.with_equalities, method="SLSQP", options={"ftol": 1e-14}),
    "CatCMAwM": box_peers.cat_cma,
    "TPE": box_peers.tpe,
    "Optuna GP": bayesian_peers.optuna_gp,
    "Optuna GP, 8 at a time": partial(bayesian_peers.optuna_gp, size=8),
    "BoTorch": bayesian_peers.botorch_log_ei,
}
