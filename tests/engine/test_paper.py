import math

import numpy as np
import pytest

from benchmarks.problems.paper import MADS, NINE
from framesearch_engine import Optimizer, minimize
from framesearch_engine.methods.paper.frame import Frame, householder
from framesearch_engine.methods.paper.local_search import bfgs_update
from framesearch_engine.methods.paper.ray import Ray
from framesearch_engine.methods.paper.schedules import should_halt, shrunk
from tests.engine.driving import drive, sphere


def test_a_random_frame_is_orthonormal_and_leaves_choices_alone():
    basis = householder(np.random.default_rng(1), np.array([True, False, True, True]))

    assert basis @ basis.T == pytest.approx(np.eye(3))
    assert basis[:, 1].tolist() == [0, 0, 0]


def test_the_gradient_is_one_sided_or_zero_at_infinite_values():
    frame, inf = Frame(np.zeros(4), 0.5, np.eye(4)), math.inf

    assert frame.gradient(10.0, [13, 13, inf, inf, 9, inf, 9, inf]).tolist() == [4, 6, 2, 0]


def test_a_ray_doubles_while_the_value_falls():
    ray = Ray(np.array([1.0, 0.0]), np.array([0.5, -1.0]), 0.0, np.array([1.0, 0.0]), 9.0, growth=2.0)

    for value in (5.0, 4.0):
        ray = ray.extended(ray.points()[0], value)

    assert ray.points()[0].tolist() == [3.0, -4.0]
    assert ray.extended(ray.points()[0], 4.0) is None


def test_bfgs_meets_the_secant_equation_or_keeps_the_old_matrix():
    step = np.array([1.0, 2.0])

    assert bfgs_update(np.eye(2), step, np.array([3.0, 1.0])) @ [3.0, 1.0] == pytest.approx(step)
    assert bfgs_update(np.eye(2), step, -step).tolist() == [[1, 0], [0, 1]]


def test_sizes_fall_more_slowly_near_their_floor():
    assert [shrunk(size, 1.0) for size in (1e5, 100, 10, 5, 1.05)] == [5e4, 66, 8, 4.5, 1]


@pytest.mark.parametrize(("spread", "searches"), [(9e-7, 0), (9e-6, 4), (9e-5, 8), (1.0, 16)])
def test_each_stopping_rule_needs_a_small_radius_and_enough_unsuccessful_searches(spread, searches):
    assert should_halt(4e-5, spread, searches, 1e-5)
    assert not should_halt(5.1e-5, spread, searches, 1e-5)
    assert searches == 0 or not should_halt(4e-5, spread, searches - 1, 1e-5)


def test_the_perturbations_and_then_a_frame_come_in_one_ask_each():
    optimizer = Optimizer(x0=[1.0, 2.0, 3.0], method="paper", seed=1, options={"rotate": False})

    start, *perturbed = optimizer.ask(100)
    for trial in (start, *perturbed):
        optimizer.tell(trial.id, 0.0 if trial is start else sphere(trial.x))

    pairs = np.array([trial.x for trial in perturbed]).reshape(8, 2, 3)
    assert pairs.mean(axis=1) == pytest.approx(np.tile(start.x, (8, 1)))
    assert np.abs(pairs - start.x).max() <= 1
    lowest = min((trial.x for trial in perturbed), key=sphere)  # Though it is uphill from the start.
    assert [trial.x for trial in optimizer.ask(100)] == pytest.approx(lowest + np.vstack([np.eye(3), -np.eye(3)]))


def test_with_no_random_element_the_seed_does_not_matter():
    spec = {"x0": [1.0, 2.0], "method": "paper", "options": {"perturb": False, "rotate": False}}

    assert drive(Optimizer(**spec, seed=1), sphere, 40) == drive(Optimizer(**spec, seed=2), sphere, 40)


@pytest.mark.slow
@pytest.mark.parametrize("rotate", [True, False])
def test_perturbations_solve_the_valley_in_which_frames_alone_stall(rotate):
    def solve(perturb):
        options = {"perturb": perturb, "rotate": rotate}
        runs = [
            minimize(NINE[0].value, NINE[0].start, method="paper", options=options, seed=seed) for seed in (1, 2, 3)
        ]
        return max(run.value for run in runs)

    assert solve(perturb=True) < 1e-5
    assert solve(perturb=False) > 1e-3


def test_it_matches_the_paper_on_the_comparison_with_mads():
    runs = [minimize(MADS.value, MADS.start, method="paper", seed=seed, target=1e-10) for seed in range(1, 6)]

    assert np.median([run.evaluations for run in runs]) <= 248
