"""Loops and functions that the engine's tests share."""

import json
import math

from framesearch_engine import Optimizer

KINDS = [
    {"start": 1.5},
    {"start": 0.0},
    {"start": 0.6, "lower": 0.0, "upper": 0.6},
    {"start": 20.0, "lower": 1e-3, "log": True},
    {"lower": -3, "upper": 9, "type": "int"},
    {"start": 0.5, "step": 0.1},
    {"choices": [0, 2, -1]},
    {"lower": 2.0, "upper": 2.0},
]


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
