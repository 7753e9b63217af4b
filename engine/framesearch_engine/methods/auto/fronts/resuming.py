"""A search for a front, made again from its results."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....arrays import Matrix
from ....data.front import unbeaten
from ....problem import Past, Problem
from ....problem.variable import Value
from .memory import HUGE, Memory
from .method import FrontMethod
from .standing import STOCK_EVERY, Standing


def resumed(
    problem: Problem,
    random: np.random.Generator,
    past: Past,
    values: Matrix,
    trials: Sequence[tuple[int | None, list[Value]]],
) -> FrontMethod:
    method, space = FrontMethod.begin(problem, random), problem.space
    if not len(past):
        return method
    unknown = [np.nan] * problem.constraint_count
    limits = np.array([each or unknown for each in past.constraints], dtype=float).reshape(len(past), -1)
    memory = Memory.of(space.beside(past.points, space.start), values, limits, [(*each, None) for each in trials])
    pooled = _pooled(memory) if problem.is_noisy else memory
    standing = Standing.of(space, pooled.only(pooled.worth_keeping(pooled.leaders)), problem.is_noisy)
    method.standing, standing.results = standing, len(past)
    # Two stocks show the growth. They are too few to converge on, since the spec may have changed.
    stride = STOCK_EVERY * (space.dimension + 1)
    for count in range(stride, len(past) + 1, stride)[-2:] if not problem.is_noisy else ():
        feasible = values[:count][past.violations[:count] == 0]
        standing.stocks.append((count, feasible[unbeaten(feasible)].clip(-HUGE, HUGE)))
    # What is left of the opening. After an import the start has not been tried yet, and it is often a good design.
    method.planned = method.planned[: max(len(method.planned) - len(past), 0) + (not past.was_asked.any())]
    return method


def _pooled(memory: Memory) -> Memory:
    """Each site stands where its last result did."""
    marks = np.where(memory.works, -1, np.arange(len(memory)))
    sites = np.unique(np.column_stack([memory.points, marks]), axis=0, return_inverse=True)[1].ravel()
    lasts, counts = np.zeros(sites.max() + 1, dtype=np.intp), np.bincount(sites).astype(float)
    np.maximum.at(lasts, sites, np.arange(len(sites)))
    means = np.column_stack([np.bincount(sites, column) / counts for column in memory.outputs.T])
    values, limits = np.split(means, [memory.values.shape[1]], axis=1)
    pooled = replace(memory.only(lasts), values=values, limits=limits, counts=counts).only(np.argsort(lasts))
    pooled.find_the_front()
    return pooled
