"""Running solvers on problems, and counting what they solve as Moré and Wild (2009) do."""

import contextlib
import json
import math
import re
import warnings
from pathlib import Path

from .black_box import BlackBox, Finished, Trace
from .problems.case import Case
from .solvers import OURS, PEERS

CACHE = Path(__file__).parent / ".cache"
BEST: dict[str, float] = json.loads((Path(__file__).parent / "problems" / "best.json").read_text())


def threshold(case: Case, accuracy: float) -> float:
    """From an infeasible start, whose value may be below the best, the gap is at least the best's own size."""
    if case.levels:
        return case.levels[0] + accuracy * (case.levels[1] - case.levels[0])
    best, outputs = BEST[case.name], case.outputs(case.first_start or case.start)
    gap = case.combine(outputs) - best
    return best + accuracy * (gap if (case.split(outputs)[1] <= 0).all() else max(abs(gap), abs(best)))


def cost(case: Case, trace: Trace, accuracy: float) -> float:
    """When the problem was solved, in units of n + 1."""
    limit = threshold(case, accuracy)
    return next((when for when, value in trace if value <= limit), math.inf) / (len(case.start) + 1)


def solved(case: Case, trace: Trace) -> list[bool]:
    return [cost(case, trace, accuracy) <= budget for accuracy, budget in case.columns]


def cache_file(*key: object) -> Path:
    return CACHE / (re.sub(r"[^\w.]+", "-", " ".join(map(str, key))) + ".json")


def run(solver: str, case: Case, distortion: str, seed: int) -> Trace:
    """One run with the larger budget. A peer's is kept on disk."""
    cached = cache_file(solver, case.name, distortion, seed)
    if cached.exists():
        return json.loads(cached.read_text())
    box = BlackBox(case, distortion, seed, case.budgets[1] * (len(case.start) + 1), threshold(case, case.accuracies[1]))
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(Finished):
        (OURS | PEERS)[solver](box, seed)
    if solver in PEERS:
        CACHE.mkdir(exist_ok=True)
        cached.write_text(json.dumps(box.trace))
    return box.trace
