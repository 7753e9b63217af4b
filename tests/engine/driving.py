"""Loops and functions that the engine's tests share."""

import json
import math

from framesearch_engine import Optimizer


def sphere(x):
    return sum(value**2 for value in x)


def reloaded(optimizer):
    return Optimizer.from_state(json.loads(json.dumps(optimizer.to_state(), allow_nan=False)))


def drive(optimizer, f, evaluations=math.inf):
    """Evaluate one trial at a time, and give the points. A tuple from `f` is a value and its constraints."""
    points = []
    while not optimizer.done and len(points) < evaluations:
        (trial,) = optimizer.ask()
        tell(optimizer, trial, f)
        points.append(trial.x)
    return points


def tell(optimizer, trial, f):
    result = f(trial.x)
    optimizer.tell(trial.id, *(result if isinstance(result, tuple) else (result,)))
