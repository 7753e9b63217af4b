"""The store of results, and the choice of rows for a surrogate."""

import numpy as np
import pytest

from framesearch_engine import Optimizer
from framesearch_engine.data import dataset
from framesearch_engine.data.subsets import Frame, spread_out
from framesearch_engine.problem import FAILED, Outcome


def test_under_noise_only_results_of_one_point_are_pooled():
    problem = Optimizer(x0=[1.0], noisy=True)._problem
    data = problem.data()

    for outcome, x in (Outcome(1), 2.0), (Outcome(50), 3.0), (FAILED, 2.0), (Outcome(70), 4.0):
        data = data.with_result(problem, outcome, (None, [x], None))
    data = data.with_result(problem, Outcome(5), (9, [2.0], None))

    assert (data.results, [x for _, x, _ in data.sources]) == (5, [[3], [4], [2]])
    assert data.means[:, 0].tolist() == [50, 70, 3]
    assert (data.counts[2], data.failures[2], data.squares[2, 0], data.sources[2][0]) == (2, 1, 8, 9)
    assert data.noise() == pytest.approx(np.std([1, 5], ddof=1))


def test_thinning_keeps_the_best_the_latest_and_a_lonely_result(monkeypatch):
    monkeypatch.setattr(dataset, "MOST_ROWS", 40)
    optimizer, points = Optimizer(x0=[1.0]), [[7.0], [0.0], [90.0], *np.random.default_rng(1).uniform(1, 2, (300, 1))]

    for x in points:
        optimizer.add(list(x), x[0])

    data = optimizer._run.data
    assert (data.results, len(data) <= 40) == (303, True)
    assert {1, 2, *range(293, 303)} <= set(data.latest.tolist())


def test_of_results_that_lie_together_the_best_stands_for_all():
    optimizer = Optimizer(x0=[1.0])
    for x, value in (0.0, 3), (0.05, 1), (0.1, 2), (0.18, 4), (5.0, 9), (1.0, 5):
        optimizer.add([x], value)
    space, data = optimizer._space, optimizer._run.data

    assert spread_out(space, data, np.ones(1), near=0.1, count=9).tolist() == [1, 3, 5, 4]
    assert spread_out(space, data, np.ones(1), near=0.1, count=2).tolist() == [1, 4]


def test_a_frame_makes_the_points_round():
    points = np.random.default_rng(1).standard_normal((20_000, 2)) @ [[3, 1], [0, 1]] + 5

    frame = Frame.around(points, np.ones(len(points)), turns=True)

    assert np.cov(frame.local(points)[1].T) == pytest.approx(np.eye(2), abs=1e-3)
    assert frame.centre + frame.offsets(frame.local(points)[1]) == pytest.approx(points)
