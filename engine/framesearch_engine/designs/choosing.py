"""Which of a design's cases are worth running."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Mask, Vector
from ..problem.combining import WorstCase
from ..problem.formulas import Scope, Undefined
from ..spec import Spec
from .design import Design, joined
from .estimates import Estimate

OPTIMISM = 3.0  # A case is run if it would be the worst with so many standard deviations added.
SLACK = 1.0  # A limit that is met by so many standard deviations needs no run.


def deciding_cases(spec: Spec, design: Design, estimate: Estimate, is_taken: Mask, optimism: float) -> list[int]:
    """Those that may be the worst for the objective or for a limit that matters; the likeliest to be broken first."""
    urgencies: dict[int, float] = {}
    try:
        near, far = (_scopes(spec, design, estimate, reach) for reach in (optimism, SLACK))
        excesses = [max(max(limit.excesses(scope)) for scope in far) for limit in spec.design_goal.limits]
        for worst in spec.design_goal.worst_cases:
            case, urgency = int(_scores(worst, near).argmax()), 0.0 if worst.limit is None else excesses[worst.limit]
            if urgency >= 0 and not is_taken[case]:
                urgencies[case] = max(urgencies.get(case, 0), urgency)
    except Undefined:  # The estimates give the formulas no value, so only runs can.
        return least_known(estimate, is_taken, 1)
    unknown = (estimate.deviations > 1e20).any(axis=1) & ~is_taken
    return sorted(urgencies, key=lambda case: -urgencies[case]) or np.flatnonzero(unknown)[:1].tolist()


def least_known(estimate: Estimate, is_taken: Mask, count: int) -> list[int]:
    shares = estimate.deviations / (estimate.deviations.max(axis=0, initial=0) + 1e-300)
    return [case for case in np.argsort(-shares.sum(axis=1), kind="stable").tolist() if not is_taken[case]][:count]


def by_risk(spec: Spec, design: Design, estimate: Estimate) -> list[int]:
    """All the cases, from the likeliest to be worse than what is expected to be the worst."""
    try:
        risks = np.max([np.full(len(estimate.table), -np.inf), *_risks(spec, design, estimate)], axis=0)
    except Undefined:
        risks = np.zeros(len(estimate.table))
    return np.argsort(-risks, kind="stable").tolist()


def _risks(spec: Spec, design: Design, estimate: Estimate) -> Iterator[Vector]:
    expected, feared = (_scopes(spec, design, estimate, reach) for reach in (0, 1))
    for worst in spec.design_goal.worst_cases:
        scores = _scores(worst, expected)
        risks = (scores - max(scores.max(), worst.floor)) / (_scores(worst, feared) - scores + 1e-300)
        yield np.nan_to_num(risks, nan=-np.inf)


def _scopes(spec: Spec, design: Design, estimate: Estimate, reach: float) -> list[Scope]:
    """With all quantities so many standard deviations higher, and lower."""
    tables = (estimate.table + way * reach * estimate.deviations for way in (1, -1))
    return [spec.design_goal.scope(design.x, joined(spec, table, estimate.residuals)) for table in tables]


def _scores(worst: WorstCase, scopes: list[Scope]) -> Vector:
    return np.nan_to_num(np.max([worst.sign * worst.term.at(scope) for scope in scopes], axis=0), nan=-np.inf)
