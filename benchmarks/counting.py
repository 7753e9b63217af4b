"""Running solvers on problems, and counting what they solve as Moré and Wild (2009) do."""

import contextlib
import json
import math
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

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


def kept(compute: Callable[[], Any], *key: object) -> Any:
    """The result is computed once, and read from disk after that."""
    path = cache_file(*key)
    if not path.exists():
        text = json.dumps(compute())
        CACHE.mkdir(exist_ok=True)
        path.write_text(text)
    return json.loads(path.read_text())


def run(solver: str, case: Case, distortion: str, seed: int) -> Trace:
    """One run with the larger budget. A peer's is kept on disk."""

    def trace() -> Trace:
        budget, good_enough = case.budgets[1] * (len(case.start) + 1), threshold(case, case.accuracies[1])
        box = BlackBox(case, distortion, seed, budget, good_enough)
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(Finished):
            (OURS | PEERS)[solver](box, seed)
        return box.trace

    return kept(trace, solver, case.name, distortion, seed) if solver in PEERS else trace()
