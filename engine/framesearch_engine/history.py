"""A run made again from its spec and its trials, with nothing of the state that the method had."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from .answers import earlier_fronts
from .data.dataset import Dataset
from .data.repeats import REMEMBERED, Repeats
from .data.trail import Trail
from .errors import InputError
from .findings import diagnosis_of
from .methods import METHODS
from .problem import FAILED, Method, Outcome, Past, Problem
from .problem.goal import Outputs
from .problem.variable import Value
from .run import OpenTrial, Record, Run
from .spec import Spec
from .spec.results import Result, read_point, violation_of


@dataclass(frozen=True)
class History:
    """The trials of a run. The first four have an entry for each result that counts, in the order in which they came.

    They are taken as checked under the spec. Residuals may be very many, so only those that are needed are fetched.
    """

    ids: Sequence[int | None]  # None for an added result.
    points: Sequence[list[Value]]
    values: Sequence[float | None]  # None for a failure.
    constraints: Sequence[Sequence[float] | None]
    residuals_of: Callable[[int], Sequence[float] | None]
    evaluations: int  # With those whose results do not count.
    residual_count: int | None = None
    open_trials: Mapping[int, list[Value]] = field(default_factory=dict)  # By id.
    open_from_queue: Sequence[int] = ()
    queue: Sequence[list[Value]] = ()
    converged: bool = False
    stopped: bool = False
    outputs_of: Callable[[int], Outputs | None] | None = None
    stalled: bool = False
    objectives: Sequence[Sequence[float] | None] = ()  # With several, each result's values.
    revised_at: int = 0  # How many evaluations there were when the problem or its answer was last changed by hand.


def rebuilt_run(spec: Spec, problem: Problem, history: History) -> Run:
    spent = history.evaluations + len(history.open_trials)
    asked = max(spent, *history.open_trials, *filter(None, history.ids), 0)
    # With the seed alone, it would draw the same random numbers as at the start.
    for_method, for_repeats = np.random.default_rng([spec.seed or 0, asked + len(history.ids)]).spawn(2)
    past = _as_a_method_sees_it(spec, problem, history)
    values, searched = spec.costs(history.values, history.objectives), history.evaluations - history.revised_at
    trail = Trail.of(len(spec.all_variables) + 1, searched, values, past.violations == 0, past.was_asked)
    data = Dataset.of(problem, past, values, [(*each, None) for each in zip(history.ids, history.points, strict=True)])
    method = resumed(spec, replace(problem, data=lambda: data), for_method, past)
    run = Run(method, Repeats(for_repeats, are_wanted=spec.noisy), data, trail)
    run.fronts = earlier_fronts(problem, past, values)
    run.asked, run.withdrawn, run.residual_count = asked, asked - spent, history.residual_count
    run.queue, run.open_from_queue = list(history.queue), list(history.open_from_queue)
    run.converged, run.stopped = history.converged, history.stopped
    if history.stalled:
        # The reason is not stored. Ties are the only one that depends on the method's lost scales.
        run.converged, run.stalled_by = True, diagnosis_of(run, problem).lack or "flat"
    if (best := past.best) is not None:
        outputs = history.outputs_of(best) if history.outputs_of else None
        run.best = Record.of(problem.space, history.ids[best], history.points[best], past.brief(best), outputs)
    # A method may begin with the start, however long ago that was tried.
    starts = np.flatnonzero(
        (problem.space.beside(past.points, problem.space.start) == problem.space.start).all(axis=1)
    ).tolist()
    for place in [*range(len(past))[0 if problem.space.discrete.all() else -REMEMBERED :], *starts]:
        run.repeats.note_added(problem.space, history.points[place], past.brief(place))
    for trial_id, x in history.open_trials.items():
        run.open_trials[trial_id] = OpenTrial(x, None, [])
        with suppress(InputError):
            run.open_trials[trial_id] = OpenTrial(x, problem.space.encode(read_point(spec, x)), [None])
            run.repeats.note_asked(problem.space, x, trial_id)
    return run


def _as_a_method_sees_it(spec: Spec, problem: Problem, history: History) -> Past:
    def outcome(place: int) -> Outcome:
        if history.values[place] is None:
            return FAILED
        vectors = history.residuals_of(place) if problem.norm else None, history.constraints[place]
        arrays = (None if vector is None else np.array(vector, dtype=float) for vector in vectors)
        outputs = history.outputs_of(place) if history.outputs_of and problem.composition else None
        result = Result(history.values[place], next(arrays), next(arrays), outputs=outputs)
        return result.outcome(spec, history.points[place])

    values = np.array(history.values, dtype=float) * spec.signs[0]
    violations = np.array(list(map(violation_of, history.constraints)), dtype=float)
    failed = np.isnan(values)
    values[failed] = violations[failed] = math.inf
    was_asked = np.array([trial_id is not None for trial_id in history.ids], dtype=bool)
    points, is_revised = problem.space.encode_all(history.points), 0 < history.evaluations <= history.revised_at
    past = Past(points, values, violations, was_asked, history.constraints, outcome, is_revised)
    # No seam of a periodic variable may cut through the points around the best.
    return (
        past if past.best is None else replace(past, points=problem.space.beside(past.points, past.points[past.best]))
    )


def resumed(spec: Spec, problem: Problem, random: np.random.Generator, past: Past) -> Method:
    kind = METHODS[spec.method]
    with np.errstate(all="ignore"):
        if past.best is not None and (resume := getattr(kind, "resume", None)):
            return resume(problem, random, past)
        method = kind.begin(problem, random)
        if past.best is not None:
            method.observe(problem, None, past.points[past.best], past.outcome(past.best))
        return method
