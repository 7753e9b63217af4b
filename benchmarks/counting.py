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

COLUMNS = [(1e-3, 25), (1e-3, 100), (1e-5, 25), (1e-5, 100)]  # An accuracy, and a budget in units of n + 1.
CACHE = Path(__file__).parent / ".cache"
BEST: dict[str, float] = json.loads((Path(__file__).parent / "problems" / "best.json").read_text())


def threshold(case: Case, accuracy: float) -> float:
    """From an infeasible start, whose value may be below the best, the gap is at least the best's own size."""
    best, outputs = BEST[case.name], case.outputs(case.start)
    gap = case.combine(outputs) - best
    return best + accuracy * (gap if (case.split(outputs)[1] <= 0).all() else max(abs(gap), abs(best)))


def cost(case: Case, trace: Trace, accuracy: float) -> float:
    """When the problem was solved, in units of n + 1."""
    limit = threshold(case, accuracy)
    return next((when for when, value in trace if value <= limit), math.inf) / (len(case.start) + 1)


def solved(case: Case, trace: Trace) -> list[bool]:
    return [cost(case, trace, accuracy) <= budget for accuracy, budget in COLUMNS]


def run(solver: str, case: Case, distortion: str, seed: int) -> Trace:
    """One run with the budget of 100(n + 1). A peer's is kept on disk."""
    cached = CACHE / (re.sub(r"[^\w.]+", "-", f"{solver} {case.name} {distortion} {seed}") + ".json")
    if cached.exists():
        return json.loads(cached.read_text())
    box = BlackBox(case, distortion, seed, 100 * (len(case.start) + 1), threshold(case, 1e-5))
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(Finished):
        (OURS | PEERS)[solver](box, seed)
    if solver in PEERS:
        CACHE.mkdir(exist_ok=True)
        cached.write_text(json.dumps(box.trace))
    return box.trace
