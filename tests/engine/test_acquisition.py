"""The acquisition functions and their maximization, against closed forms."""

from types import SimpleNamespace

import moocore
import numpy as np
import pytest
from scipy import stats

from framesearch_engine import Optimizer
from framesearch_engine.acquisition import improvement
from framesearch_engine.acquisition.descent import minimum, moved_onto_equalities
from framesearch_engine.acquisition.hypervolume import MOST_GAIN, Boxes, HypervolumeImprovement
from framesearch_engine.acquisition.improvement import ExpectedImprovement, mean_shortfall
from framesearch_engine.acquisition.maximizing import Maximizer
from framesearch_engine.acquisition.rivals import Rivals
from framesearch_engine.data.subsets import Subset
from framesearch_engine.surrogates.estimates import Estimates
from framesearch_engine.surrogates.outputs import Warp
from framesearch_engine.surrogates.surrogate import Surrogate

STRAIGHT = Warp(1, 0.0, 1e9, 0.0, 1e-9)
SQUARE = {"x0": [1.0, 1.0], "lower": [-1, -1], "upper": [1, 1], "seed": 1}
BOX = -np.ones(2), np.ones(2)
ANYWHERE = np.zeros((1, 2))


def believing(*outputs, objectives=1):
    """A surrogate with these means and standard deviations, wherever it is asked."""

    class Believing(Surrogate):
        def at(self, points):
            process, ones = SimpleNamespace(warp=STRAIGHT), np.ones(len(points))
            return [
                SimpleNamespace(
                    process=process, means=m * ones, deviations=s * ones, cross=ones, explained=ones[:, None]
                )
                for m, s in outputs
            ]

    return Believing([*outputs], [], objectives, 0, np.full(objectives, -np.inf), {})


def told(f, count=12, **spec):
    optimizer = Optimizer(**SQUARE, **spec)
    for x in np.random.default_rng(1).uniform(-1, 1, (count, 2)):
        optimizer.add(x, outputs=f(x))
    return optimizer._problem


def surrogate_of(problem):
    return Surrogate.fit(problem, Subset(problem.data()), {})


@pytest.mark.parametrize("lowest", [-4.0, 1.0, 9.0])
def test_expected_improvement_times_the_chance_of_being_feasible(lowest):
    z = (lowest - 1) / 2
    expected = 2 * (z * stats.norm.cdf(z) + stats.norm.pdf(z))

    worth = ExpectedImprovement.of(believing((1, 2), (-1, 1), (0, 3)), lowest, ANYWHERE[:0], None)(ANYWHERE)

    assert np.exp(worth) == pytest.approx(expected * stats.norm.cdf(1) / 2, rel=1e-5)


def test_with_nothing_feasible_only_the_chance_counts():
    acquisition = ExpectedImprovement.of(believing((1, 2), (30, 1)), np.inf, ANYWHERE[:0], None)

    assert acquisition(ANYWHERE) == pytest.approx(stats.norm.logcdf(-30))


def test_beside_an_open_trial_a_point_is_worth_what_it_adds_to_the_pair(monkeypatch):
    monkeypatch.setattr(improvement, "_FANTASIES", 20_000)
    problem, random = told(lambda x: {"f": np.sin(4 * x).sum()}, 6, objective="f"), np.random.default_rng(1)
    surrogate, lowest = surrogate_of(problem), problem.data().means.min()
    pair = np.array([[-0.4, -0.4], [-0.5, -0.1]])
    (posterior,) = surrogate.at(pair)
    draws = random.multivariate_normal(posterior.means, posterior.covariances(posterior), 100_000)
    gains = np.maximum(lowest - posterior.process.warp.inverse(draws), 0)

    second, again = np.exp(ExpectedImprovement.of(surrogate, lowest, pair[:1], random)(pair[::-1]))

    assert second == pytest.approx((gains.max(axis=1) - gains[:, 0]).mean(), rel=0.15)
    assert again < second / 100


def test_hopeless_points_are_still_told_apart():
    assert mean_shortfall(np.array([-300.0, 0.0, 50.0])) == pytest.approx([1 / 300, np.sqrt(2 / np.pi), 50], rel=1e-4)


@pytest.mark.parametrize("values", [(0.5, 0.4), (0.3, 0.7), (0.9, 0.1)])
def test_a_sure_point_in_one_gap_is_worth_the_hypervolume_that_it_adds(values):
    front = np.array([[0, 1], [0.2, 0.8], [0.8, 0.2], [1, 0.0]])
    boxes = Boxes(front, np.zeros(2), np.ones(2), np.full(2, 1.1))
    added = moocore.hypervolume(np.vstack([front, values]), ref=1.1) - moocore.hypervolume(front, ref=1.1)
    sides = boxes.around(np.array(values)[:, None])[:, 0] - values

    worth = HypervolumeImprovement(believing(*((each, 1e-6) for each in values), objectives=2), boxes)(ANYWHERE)

    assert sides.prod() == pytest.approx(added)
    assert np.exp(worth) == pytest.approx(added / (1 + sides / MOST_GAIN).prod(), rel=1e-4)


def test_the_maximizer_climbs_to_a_narrow_peak_and_stops_at_a_bound():
    class Peak:
        surrogate = believing()

        def __call__(self, points):
            return -np.square(points - [0.3, 1.5]) @ [1e4, 1]

        def smooth_around(self, points, copies):
            return self

    point, worth = Maximizer(told(lambda x: {}, 0), Peak(), BOX, np.random.default_rng(1)).best(ANYWHERE)

    assert (point.tolist(), worth) == (pytest.approx([0.3, 1], abs=1e-5), pytest.approx(-0.25))


def test_the_surrogates_minimum_lies_on_its_limit():
    problem = told(lambda x: {"f": x[0] + x[1], "c": x @ x - 0.5}, objective="f", constraints=["c <= 0"])

    point = minimum(surrogate_of(problem), np.zeros(2), np.ones(2, dtype=bool), BOX, np.ones(2), margin=0)

    assert point == pytest.approx([-0.5, -0.5], abs=0.01)


def test_a_point_is_moved_onto_an_equality_by_the_shortest_way():
    problem = told(lambda x: {"a": x[0], "b": x[1], "h": x[0] + x[1]}, objectives=["a", "b"], constraints=["h == 1"])

    moved = moved_onto_equalities(problem.space, surrogate_of(problem), np.array([[0.2, 0.0]]), BOX)

    assert moved[0] == pytest.approx([0.6, 0.4], abs=1e-3)


def test_under_noise_points_go_up_both_sides_of_the_direction_that_is_in_doubt():
    luck, optimizer = np.random.default_rng(1), Optimizer(**SQUARE, noisy=True)
    for x in [[0, 0], [0.6, 0], [-0.6, 0], [0.3, 0], [-0.3, 0]] * 40 + [[0, 0.5], [0, -0.5], [0, 0.25], [0, -0.25]]:
        optimizer.add(x, x[0] ** 2 + x[1] ** 2 + 0.1 * luck.normal())
    problem = optimizer._problem
    estimates = Estimates.of(problem, problem.data())

    points, _ = Rivals(problem.space, estimates.region, estimates.surrogate, luck).design(np.zeros(2), ANYWHERE, 6, 1)

    across, along = np.transpose(points)
    assert np.abs(along).min() > 0.25 and along.min() < 0 < along.max()
    assert np.abs(across).mean() < np.abs(along).mean() / 2
