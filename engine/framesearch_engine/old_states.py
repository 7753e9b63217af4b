"""Reads the states of formats 1 and 2. Those of `auto` give only their results, from which it then goes on."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Vector
from .data.dataset import Dataset
from .data.trail import Trail
from .history import resumed
from .problem import Outcome, Past, Problem
from .run import Run
from .spec import Spec
from .state import decode


def upgraded(spec: Spec, problem: Problem, saved_run: Any) -> Run:
    fields = decode(saved_run, as_mapping=lambda tag: tag.split()[0] in ("run", "auto", "front", "tally", "pool"))
    run = Run(**fields, data=Dataset.empty(problem), trail=Trail.empty(len(spec.all_variables), len(spec.signs)))
    old, best = fields["method"], run.best
    if not isinstance(old, dict):  # `paper` has not changed, and nor has a method of the user's.
        if best and not best.outcome.violation:
            run.data = run.data.with_result(problem, best.outcome, (best.trial_id, best.x, None))
        return run
    if "tally" in old:
        run.data = _of_pools(run.data, old["tally"])
    elif "standing" in old:
        run.data, run.fronts = _of_a_front(run.data, problem, old["standing"]), old["standing"]["stocks"]
    else:
        found = {point.tobytes(): (point, outcome) for point, outcome in _results(old) if _is_whole(outcome)}
        for point, outcome in found.values():
            run.data = run.data.with_result(problem, outcome, (None, problem.space.decode(point), None))
        outcomes = [outcome for _, outcome in found.values()]
        past = _past(problem, [point for point, _ in found.values()], outcomes)
    if "progress" not in old:
        past = _past(problem, list(run.data.points), [*map(Outcome, run.data.means[:, 0], run.data.violations)])
    run.method = resumed(spec, replace(problem, data=lambda: run.data), old["random"], past)
    for trial in run.open_trials.values():
        trial.keys = [None]
    return run


def _results(method: dict[str, Any]) -> Iterator[tuple[Vector, Outcome]]:
    """Those that the searches kept, with the leading one's last."""
    archive = (method["rounds"].get("scouting") or {}).get("archive")
    for kept in filter(None, [archive, *(lane["phase"]["samples"] for lane in reversed(method["lanes"]))]):
        yield from zip(kept["points"], kept["outcomes"], strict=True)
    if method["progress"]["outcome"].value < math.inf:
        yield method["progress"]["incumbent"], method["progress"]["outcome"]


def _is_whole(outcome: Outcome) -> bool:
    return outcome.constraints is not None or outcome.violation in (0, math.inf)


def _past(problem: Problem, points: list[Vector], outcomes: list[Outcome]) -> Past:
    values, violations = np.array([(each.value, each.violation) for each in outcomes]).reshape(-1, 2).T
    limits = [None if each.constraints is None else each.constraints.tolist() for each in outcomes]
    rows, was_asked = np.reshape(points, (len(points), problem.space.dimension)), np.ones(len(points), dtype=bool)
    return Past(
        rows, np.nan_to_num(values, nan=math.inf, posinf=math.inf), violations, was_asked, limits, outcomes.__getitem__
    )


def _of_pools(empty: Dataset, tally: dict[str, Any]) -> Dataset:
    pools = list(tally["pools"].values())
    if not pools:
        return empty
    points, means, squares, counts, failures, places = (
        np.array([pool[name] for pool in pools])
        for name in ("point", "means", "scatters", "count", "failures", "place")
    )
    means[counts == 0] = np.nan
    sources = [(pool["trial_id"], pool["x"], pool["outputs"]) for pool in pools]
    data = Dataset.of_rows(empty.objectives, points, means, sources)
    return replace(
        data, results=tally["results"], squares=squares, counts=1.0 * counts, failures=1.0 * failures, latest=places
    )


def _of_a_front(empty: Dataset, problem: Problem, standing: dict[str, Any]) -> Dataset:
    memory = standing["memory"]
    means = np.hstack([memory["values"], memory["limits"]])
    data = Dataset.of_rows(empty.objectives, memory["points"], means, memory["trials"])
    # The spread of replicates was not kept. The noise is the surrogate's to learn, so each row counts once.
    data = replace(data, results=standing["results"])
    return data if problem.is_noisy else data.with_front()
