"""Which of a session's trials are on its front."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from framesearch_app.records import Progress
from framesearch_engine.service_api import Spec, unbeaten


@dataclass(frozen=True)
class Estimate:
    values: list[float]
    errors: list[float]


def members(
    spec: Spec, progress: Progress, read_results: Callable[[bool], Mapping[str, Sequence[Any]]]
) -> dict[int, Estimate | None]:
    """By id, from the best in the first objective on. With one objective, the best is the whole front.

    `read_results` is told whether the points are needed, which are most of what there is to read.
    """
    if not spec.objectives:
        return {progress.best["id"]: None} if progress.best and progress.best["feasible"] else {}
    if spec.noisy and progress.front:
        results = read_results(True)
        latest = dict(zip(map(tuple, results["x"]), results["id"], strict=True))
        estimates = (each for each in progress.front["estimates"] if tuple(each["x"]) in latest)
        return {latest[tuple(each["x"])]: Estimate(each["values"], each["errors"]) for each in estimates}
    results, signs = read_results(False), spec.signs
    rows = zip(results["id"], results["values"], results["feasible"], strict=True)
    # A revision may have been stored since the spec was read.
    feasible = {id: values for id, values, is_met in rows if is_met and len(values or ()) == len(signs)}
    values = np.array(list(feasible.values())).reshape(-1, len(signs)) * signs
    places = np.flatnonzero(unbeaten(values))
    return dict.fromkeys(np.array(list(feasible))[places[np.lexsort(values[places].T[::-1])]].tolist())
