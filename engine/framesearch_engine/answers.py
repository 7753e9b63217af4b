"""The best result and the front, as they follow from a run's results whatever method made them."""

import numpy as np

from .arrays import Matrix
from .data.dataset import HUGE, Dataset
from .data.front import balanced, growth, unbeaten
from .problem import Outcome, Past, Problem
from .run import Record, Run
from .surrogates.estimates import Estimates, believed

_KEEP_EVERY, _KEPT = 10, 4  # Times n + 1 results, after which the front is kept to measure growth by; and how many.
_CALM = 0.1  # Times the root of `tolerance`. A front that has grown by less has stopped.


def best_of(run: Run, problem: Problem) -> Record | None:
    """Of several objectives, it is a balanced design of the front."""
    if not run.data.works.any() or (problem.objectives == 1 and not problem.is_noisy):
        return run.best
    data = believed(problem, run.data)
    if problem.objectives > 1:
        return _record(run, problem, data, data.leaders[balanced(data.values[data.leaders], problem.worst)])
    best = Estimates.of(problem, run.data).best
    trial_id, x, outputs = data.sources[best.row]
    return Record(trial_id, x, Outcome(best.value, best.violation), False, outputs, best.error)


def front_of(run: Run, problem: Problem) -> list[Record]:
    """From the best in the first objective on."""
    data = believed(problem, run.data)
    rows = np.flatnonzero(data.is_on_front)
    return [_record(run, problem, data, row) for row in rows[np.lexsort(data.values[rows].T[::-1])].tolist()]


def front_values(run: Run, problem: Problem) -> Matrix:
    data = believed(problem, run.data)
    return data.values[data.is_on_front].clip(-HUGE, HUGE)


def growth_of(run: Run, problem: Problem, fronts_ago: int = 1) -> tuple[float, int]:
    """Since that earlier front, or else the oldest; and how many results have come since then."""
    data, now = run.data, front_values(run, problem)
    if not run.fronts[:-1] or not len(now):
        return float(len(now) > 0), data.results
    then, before = run.fronts[-1 - fronts_ago :][0]
    # A front of one point has no span of its own to measure a gain by.
    typical = np.median(np.abs(data.values[data.works].clip(-HUGE, HUGE) - now.min(axis=0)), axis=0)
    least_span = problem.accuracy * typical + 1e-9 * np.abs(now).max(axis=0) + 1e-100
    with np.errstate(all="ignore"):
        return growth(before, now, problem.worst, least_span), data.results - then


def follow_the_front(run: Run, problem: Problem) -> bool:
    """After a trial's result: keep the front now and then, and say whether it has then stopped growing."""
    if problem.objectives == 1 or run.data.results % (_KEEP_EVERY * (problem.space.dimension + 1)):
        return False
    run.fronts = [*run.fronts[-_KEPT:], (run.data.results, front_values(run, problem))]
    return len(run.fronts) > _KEPT and growth_of(run, problem, _KEPT)[0] <= _CALM * problem.accuracy**0.5


def earlier_fronts(problem: Problem, past: Past, values: Matrix) -> list[tuple[int, Matrix]]:
    """Two, which show the growth. They are too few to converge on, since the spec may have changed."""
    stride, fronts = _KEEP_EVERY * (problem.space.dimension + 1), []
    for count in range(stride, len(past) + 1, stride)[-2:] if problem.objectives > 1 and not problem.is_noisy else ():
        feasible = values[:count][past.violations[:count] == 0]
        fronts.append((count, feasible[unbeaten(feasible)].clip(-HUGE, HUGE)))
    return fronts


def _record(run: Run, problem: Problem, data: Dataset, row: int) -> Record:
    (trial_id, x, outputs), values = data.sources[row], data.values[row]
    outcome = Outcome(float(values[0]), float(data.violations[row]), values=values)
    errors = Estimates.of(problem, run.data).errors[row, : data.objectives] if problem.is_noisy else None
    return Record(trial_id, x, outcome, False, outputs, None if errors is None else float(errors[0]), errors)
