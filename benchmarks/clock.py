"""Solvers with several workers, on a simulated clock whose unit is the mean time of an evaluation."""

import contextlib
import heapq

import numpy as np

from .black_box import BlackBox, Finished
from .solvers import cma_start, new_optimizer

SIGMA = 0.5


def duration(random: np.random.Generator) -> float:
    return random.lognormal(-(SIGMA**2) / 2, SIGMA)


def ours(box: BlackBox, seed: int, workers: int, deadline: float, vector: bool = False) -> None:
    """A worker asks for its next point as soon as it has told its last."""
    optimizer, random = new_optimizer(box, seed, "auto", vector), np.random.default_rng([seed, 2])
    now, running = 0.0, []
    with contextlib.suppress(Finished):
        while not optimizer.done:
            for trial in optimizer.ask(workers - len(running)):
                heapq.heappush(running, (now + duration(random), trial.id, trial.x))
            now, trial_id, x = heapq.heappop(running)
            if now > deadline:
                return
            optimizer.tell(trial_id, *box.evaluate(x, vector, now))


def cma_es(box: BlackBox, seed: int, workers: int, deadline: float) -> None:
    """Each generation fills the workers a whole number of times, and waits for its slowest evaluation."""
    import cma

    start, step, options = cma_start(box, seed)
    size = workers * max(1, round((4 + 3 * np.log(len(start))) / workers))
    search = cma.CMAEvolutionStrategy(start, step, options | {"popsize": size})
    random, now = np.random.default_rng([seed, 2]), 0.0
    with contextlib.suppress(Finished):
        while now < deadline:
            points, free_at = search.ask(), [now] * workers
            for _ in points:
                heapq.heapreplace(free_at, free_at[0] + duration(random))
            now = max(free_at)
            search.tell(points, [min(box.evaluate(x, False, now)[0][0], 1e100) for x in points])
