"""What each rule of `auto` is worth: the counts with it switched off, on the suite that it is there for.

python -m benchmarks.rules [WORD ...] runs those whose names have any of the words.
"""

import importlib
import math
import sys
from unittest import mock

import numpy as np

from .counting import cost, run, solved
from .evaluations import cases
from .tables import in_parallel, print_table

VALUES, RESIDUALS = "auto", "auto, residuals"
# A rule's name; the constant and the value that switch it off; the suite and the solver.
RULES = [
    ("infill points come first", "schedule.MOST_FIRST", 0, "continuous", VALUES),
    ("restarts from infill points", "schedule.MOST_GLOBAL", 0, "boxes", VALUES),
    ("gradients among many variables", "starts.LEAST_FOR_GRADIENTS", math.inf, "large", VALUES),
    ("the leader waits for other restarts", "endings.HOPE", 0, "boxes", VALUES),
    ("a rival is dropped early", "endings.BEHIND", {}, "boxes", VALUES),
    ("a trust search has a head start", "endings.HEAD_START", 0, "continuous", VALUES),
    ("searches from other choices", "starts.MOST_CHOICES", 0, "choices", VALUES),
    ("the start tells the scale in roomy bounds", "schedule.ROOMY", 0, "wide", VALUES),
    ("restarts that resize the start", "schedule.RESIZED", (), "far fits", RESIDUALS),
    ("the leader waits with no box too", "endings.FAINT_HOPE", 0, "far fits", RESIDUALS),
    ("a rival trust search gets a trial", "endings.TRIAL", -1, "far fits", RESIDUALS),
    ("a search ends when it has come back", "endings.RETURNED", 0, "boxes", VALUES),
    ("a rival ends when it has settled", "endings.SETTLED", 0, "boxes", VALUES),
    ("the trust region turns", "trust_search.TURN", 0, "open", RESIDUALS),
    ("the trust region stretches", "trust_search.STRETCH", 0, "open", RESIDUALS),
]
SEEDS = (1, 2)


def _marks(constant: str | None, value: object, suite: str, solver: str, place: int, seed: int) -> list[float]:
    case = cases(suite)[place]
    module, _, name = (constant or "searches.MOST_RESTARTS").partition(".")
    owner = importlib.import_module(
        f"framesearch_engine.{'local' if module == 'trust_search' else 'methods.auto'}.{module}"
    )
    with mock.patch.object(owner, name, value if constant else getattr(owner, name)):
        trace = run(solver, case, "", seed)
    return [*solved(case, trace), math.log(min(cost(case, trace, case.accuracies[1]), 3 * case.budgets[1]))]


def _counts(constant: str | None, value: object, suite: str, solver: str) -> str:
    jobs = [(constant, value, suite, solver, place, seed) for seed in SEEDS for place in range(len(cases(suite)))]
    marks = np.array(in_parallel(_marks, jobs))
    counts = ", ".join(f"{count:g}" for count in marks[:, :4].sum(axis=0) / len(SEEDS))
    return f"{counts} ({math.exp(marks[:, 4].mean()):.1f})"


def main() -> None:
    rules = [rule for rule in RULES if any(word in rule[0] for word in sys.argv[1:] or [""])]
    with_all = {rule[3:]: _counts(None, None, *rule[3:]) for rule in {rule[3:]: rule for rule in rules}.values()}
    rows = ([name, rule[2], with_all[tuple(rule[2:])], _counts(*rule)] for name, *rule in rules)
    print_table("What each rule is worth", ["rule", "suite", "with it", "without it"], rows)


if __name__ == "__main__":
    main()
