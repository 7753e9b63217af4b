"""The simulator's work until a design that was run in every case at full fidelity is within 1% of the best."""

import argparse
import importlib.util
import io
import math
import subprocess
import sys
import tarfile
from collections.abc import Callable, Sequence
from functools import cache, partial
from statistics import geometric_mean
from typing import Any

import numpy as np

from framesearch_engine import Optimizer

from .counting import CACHE, kept
from .problems.studies import COST, SUITES, Study, studies
from .study_peers import multi_fidelity, wilcoxon
from .tables import in_parallel, print_table

RELEASE = "d537816"  # Version 0.2, which has neither cases nor fidelities.
DESIGNS = 60  # Times n + 1, run in full, is the budget. A run that has not got there counts as having spent it.
SEEDS = (1, 2, 3)


def budget(study: Study) -> int:
    return DESIGNS * (len(study.base.start) + 1) * len(study.cases)


def _spec(study: Study, combiner: str, seed: int) -> dict[str, Any]:
    limits = [f"g{k} <= 0" for k in range(1, study.base.constraints + 1)]
    goal = {"objective": f"{combiner}(g0)" if len(study.cases) > 1 else "g0", "constraints": limits}
    return study.base.spec() | goal | {"seed": seed, "tolerance": 0}


def _named(outputs: np.ndarray) -> dict[str, Any]:
    return {f"g{k}": each for k, each in enumerate(outputs.tolist())}


def _is_there(study: Study, optimizer: Any) -> bool:
    return bool((best := optimizer.best) and best.feasible and best.value <= study.enough)


def ours(study: Study, seed: int, workers: int = 1) -> float:
    spec = _spec(study, f"case_{study.combiner}", seed)
    if study.stand_in:
        spec["fidelities"] = [{"name": "stand-in", "cost": COST}, {"name": "truth"}]
    if len(study.cases) > 1:
        spec["cases"] = {"place": list(range(len(study.cases)))}
    optimizer = Optimizer(**spec)
    while not optimizer.done and optimizer.spent < budget(study):
        optimizer.ask(workers - len(optimizer.pending))
        for trial in optimizer.pending[:1]:
            run = study.stand_in if trial.fidelity == "stand-in" else study.cases[trial.params.get("place", 0)]
            optimizer.tell(trial.id, outputs=_named(run(np.array(trial.x))))
            if trial.fidelity != "stand-in" and _is_there(study, optimizer):
                return optimizer.spent
    return math.inf


def in_full(study: Study, seed: int, kind: Callable[[], Any] = lambda: Optimizer) -> float:
    """Each evaluation is all the cases at full fidelity, with a list for each output."""
    optimizer = kind()(**_spec(study, study.combiner, seed), max_evals=budget(study) // len(study.cases))
    while not optimizer.done:
        (trial,) = optimizer.ask()
        rows = np.array([run(np.array(trial.x)) for run in study.cases])
        optimizer.tell(trial.id, outputs=_named(rows.T if len(rows) > 1 else rows[0]))
        if _is_there(study, optimizer):
            return optimizer.evaluations * len(rows)
    return math.inf


@cache
def _released() -> Any:
    """Its `Optimizer`, from the repository's history."""
    folder = CACHE / RELEASE
    if not folder.exists():
        archive = subprocess.run(["git", "archive", RELEASE, "engine"], capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    spec = importlib.util.spec_from_file_location("released", folder / "engine/framesearch_engine/__init__.py")
    spec.loader.exec_module(module := sys.modules.setdefault("released", importlib.util.module_from_spec(spec)))
    return module.Optimizer


BASELINE = "0.2, all in full"
OURS = {"auto": ours, "auto, 4 workers": partial(ours, workers=4), "auto, all in full": in_full}
PEERS = {"Optuna's WilcoxonPruner": wilcoxon, "SMT's multi-fidelity kriging": multi_fidelity}


def work(solver: str, suite: str, held_out: bool, place: int, seed: int) -> float:
    study = studies(suite, held_out, seed)[place]
    if solver in OURS:
        return min(OURS[solver](study, seed), budget(study))
    solve = PEERS.get(solver) or partial(in_full, kind=_released)
    return kept(lambda: min(solve(study, seed), budget(study)), solver, study.name, seed)


def medians(solver: str, suite: str, held_out: bool, seeds: Sequence[int]) -> np.ndarray:
    jobs = [(solver, suite, held_out, k, seed) for k in range(len(studies(suite, held_out))) for seed in seeds]
    return np.median(np.reshape(in_parallel(work, jobs), (-1, len(seeds))), axis=1)


def cases_and_stand_ins(
    held_out: bool = True, solvers: Sequence[str] = (*OURS, *PEERS), suites: Sequence[str] = SUITES
) -> None:
    _released()
    baselines = {suite: medians(BASELINE, suite, held_out, SEEDS) for suite in suites}

    def saving(solver: str, suite: str) -> str:
        if solver in PEERS and (PEERS[solver] is wilcoxon) == ("stand-in" in suite):
            return ""
        spent = medians(solver, suite, held_out, SEEDS[:1] if solver in PEERS else SEEDS)
        return f"{geometric_mean(baselines[suite] / spent):.2f}"

    rows = [
        ["problems", *map(len, baselines.values())],
        [f"runs of {BASELINE}", *(f"{geometric_mean(each):.0f}" for each in baselines.values())],
    ]
    rows += [[solver, *(saving(solver, suite) for suite in suites)] for solver in solvers]
    print_table(f"Cases and stand-ins, {'held out' if held_out else 'for tuning'}", ["times less work", *suites], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="run the tuning half")
    parser.add_argument("--solvers", nargs="+", choices=[*OURS, *PEERS], default=list(OURS))
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES)
    options = parser.parse_args()
    cases_and_stand_ins(not options.tuning, options.solvers, options.suites)
