"""Why a search has ended, if it has."""

import math
from typing import Literal

from .methods.auto.fronts.method import FrontMethod
from .methods.auto.noisy import NoisyMethod
from .problem import Problem
from .problem.known import KnownLimits
from .problem.space import Space
from .run import Run
from .spec import Spec

StopReason = Literal["converged", "stalled", "budget", "target", "stopped", "exhausted", "unbounded", "failed"]

_PATIENCE = 1000  # Results with none finite, or under noise none feasible, before a run that has no budget gives up.


def is_covered(run: Run, space: Space, known: KnownLimits | None) -> bool:
    return run.repeats.cover(space) or (known is not None and run.spare is None)


def end_of_search(run: Run, spec: Spec, problem: Problem, known: KnownLimits | None) -> StopReason | None:
    best, evaluations = run.best, run.spent - len(run.open_trials)
    noisy = run.method if isinstance(run.method, NoisyMethod) else None
    if best is not None and best.outcome.violation == 0:
        if spec.target is not None:
            target = -spec.target if spec.maximize else spec.target
            if noisy.has_reached(problem, target) if noisy else best.outcome.value <= target:
                return "target"
        if best.escaped or (isinstance(run.method, FrontMethod) and run.method.standing.has_escaped):
            return "unbounded"
    if not run.open_trials and is_covered(run, problem.space, known):
        return "exhausted" if best and (not known or known.allows(best.x)) else "failed"
    if run.converged and best is not None and best.outcome.violation == 0:
        return "stalled" if run.stalled_by else "converged"
    if spec.max_evals is None:
        has_nothing = best is None or (noisy is not None and noisy.believed == math.inf)
        hopeless = evaluations >= _PATIENCE if has_nothing else run.converged
        return "failed" if hopeless else None
    if evaluations >= spec.max_evals:
        return "budget" if best else "failed"
    return None
