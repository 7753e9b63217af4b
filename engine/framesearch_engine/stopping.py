"""Why a search has ended, if it has."""

from typing import Literal

import numpy as np

from .outlook import has_settled
from .problem import Problem
from .problem.known import KnownLimits
from .problem.space import Space
from .run import BOTTOMLESS, Run
from .spec import Spec
from .surrogates.estimates import Estimates

StopReason = Literal[
    "converged", "settled", "stalled", "budget", "target", "stopped", "exhausted", "unbounded", "failed"
]

_PATIENCE = 1000  # Results with none finite, or under noise none feasible, before a run that has no budget gives up.
_TARGET_ERRORS = 2.0


def is_covered(run: Run, space: Space, known: KnownLimits | None) -> bool:
    return run.repeats.cover(space) or (known is not None and run.spare is None)


def end_of_search(run: Run, spec: Spec, problem: Problem, known: KnownLimits | None) -> StopReason | None:
    best, evaluations = run.best, run.spent - len(run.open_trials)
    if best is not None and best.outcome.violation == 0:
        if spec.target is not None:
            target = -spec.target if spec.maximize else spec.target
            if best.outcome.value <= target and (not spec.noisy or _is_surely_below(run, problem, target)):
                return "target"
        if best.escaped or _has_escaped(run, problem.space):
            return "unbounded"
    if not run.open_trials and is_covered(run, problem.space, known):
        return "exhausted" if best and (not known or known.allows(best.x)) else "failed"
    if run.converged and best is not None and best.outcome.violation == 0:
        return "stalled" if run.stalled_by else "converged"
    if has_settled(spec, run.trail):
        return "settled"
    if spec.max_evals is None:
        # A lucky result may be feasible where the mean is not, and the believed minimum is always replicated.
        has_nothing = best is None or (spec.noisy and not (run.data.violations[run.data.counts > 1] == 0).any())
        hopeless = evaluations >= _PATIENCE if has_nothing else run.converged
        return "failed" if hopeless else None
    if evaluations >= spec.max_evals:
        return "budget" if best else "failed"
    return None


def _is_surely_below(run: Run, problem: Problem, target: float) -> bool:
    """Whether the best point's mean is. Most calls need no surrogate to say no."""
    data = run.data
    if not (data.means[:, 0] + data.noise() / np.sqrt(np.maximum(data.counts, 1)) <= target).any():
        return False
    estimates = Estimates.of(problem, data)
    best, is_measured = estimates.best, estimates.data.knows_noise
    return is_measured and best.violation == 0 and best.value + _TARGET_ERRORS * (best.error or 0) <= target


def _has_escaped(run: Run, space: Space) -> bool:
    """Whether the latest design of a front has run off to infinity."""
    return any(
        space.has_escaped(run.data.points[row]) or run.data.values[row].min() <= BOTTOMLESS
        for row in np.flatnonzero(run.data.is_on_front)[-1:]
    )
