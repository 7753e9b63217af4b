"""Which of a session's trials are on its front."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from framesearch_app.records import Progress
from framesearch_engine.front import unbeaten
from framesearch_engine.spec import Spec


@dataclass(frozen=True)
class Member:
    id: int
    values: list[float] | None
    errors: list[float] | None = None


def members(spec: Spec, progress: Progress, results: Mapping[str, Sequence[Any]]) -> list[Member]:
    """From the best in the first objective on. With one objective, the best is the whole front."""
    if not spec.objectives:
        return [Member(progress.best["id"], None)] if progress.best and progress.best["feasible"] else []
    if spec.noisy and progress.front:
        latest = dict(zip(map(tuple, results["x"]), results["id"], strict=True))
        estimates = (each for each in progress.front["estimates"] if tuple(each["x"]) in latest)
        return [Member(latest[tuple(each["x"])], each["values"], each["errors"]) for each in estimates]
    rows = zip(results["id"], results["values"], results["feasible"], strict=True)
    # A revision may have been stored since the spec was read.
    feasible = [Member(id, values) for id, values, is_met in rows if is_met and len(values or ()) == len(spec.signs)]
    values = np.array([each.values for each in feasible]).reshape(-1, len(spec.signs)) * spec.signs
    places = np.flatnonzero(unbeaten(values))
    return [feasible[place] for place in places[np.lexsort(values[places].T[::-1])].tolist()]
