import numpy as np
import pytest

from framesearch_engine import InputError, Optimizer, minimize
from tests.engine.driving import drive, reloaded, sphere


def bowl(x):
    return 1 + sphere(np.subtract(x, 1))


def noisy(f, seed, size=0.1):
    luck = np.random.default_rng([seed, 7])
    return lambda x: f(x) + size * luck.standard_normal()


@pytest.mark.slow
def test_the_best_value_is_an_estimate_of_the_mean_and_not_the_luckiest_result():
    best = minimize(noisy(bowl, 1), x0=[2.0, 0.0, 3.0], noisy=True, max_evals=150, seed=1)

    assert abs(best.value - bowl(best.x)) <= 3 * best.error < 0.15
    assert bowl(best.x) < 1.05


@pytest.mark.slow
@pytest.mark.parametrize("norm", [None, "max"])
@pytest.mark.parametrize("box", [{}, {"lower": [-5] * 3, "upper": [5] * 3}])
def test_without_noisy_the_run_says_that_it_looks_so(box, norm):
    best = minimize(noisy(bowl, 1), x0=[2.0, 0.0, 3.0], **box, norm=norm, max_evals=200, seed=1)

    assert "set noisy = true" in best.notes[-1]


@pytest.mark.slow
def test_a_small_grid_is_repeated_until_its_best_point_shows():
    variables = [{"name": name, "type": "int", "lower": 0, "upper": 5, "start": 0} for name in "ab"]

    def f(x):
        return 1 + 0.1 * ((x[0] - 3) ** 2 + (x[1] - 2) ** 2)

    best = minimize(noisy(f, 1), variables=variables, noisy=True, max_evals=100, seed=1)

    assert best.x == [3, 2]
    assert best.evaluations > 36


@pytest.mark.slow
def test_a_noisy_limit_is_met_by_the_mean():
    gain, luck = noisy(lambda x: x[0] + x[1], 1, 0.05), np.random.default_rng(2)
    goal = {"objective": "-cost", "maximize": True, "constraints": ["gain >= 3"], "noisy": True, "max_evals": 200}

    best = minimize(lambda x: {"cost": bowl(x) + 0.05 * luck.normal(), "gain": gain(x)}, x0=[3.0, 2.0], seed=1, **goal)

    assert best.feasible
    assert 2.98 < sum(best.x) < 3.1
    assert best.value == pytest.approx(-bowl(best.x), abs=0.05)


@pytest.mark.slow
def test_failures_and_saving_change_nothing_else():
    def points(between):
        optimizer, f, found = Optimizer(x0=[2.0, 0.0], noisy=True, seed=1), noisy(bowl, 1), []
        for _ in range(60):
            found += drive(optimizer, lambda x: None if x[0] < 0.9 else f(x), 1)
            optimizer = between(optimizer)
        return found, optimizer.best

    found, best = points(reloaded)

    assert (found, best) == points(lambda optimizer: optimizer)
    assert bowl(best.x) < 1.2


def test_a_lucky_result_does_not_reach_the_target():
    best = minimize(noisy(bowl, 1), x0=[2.0], noisy=True, target=0.9, max_evals=150, seed=1)

    assert best.stop_reason == "budget"


def test_the_papers_method_refuses_noise():
    with pytest.raises(InputError, match='use method = "auto"'):
        Optimizer(x0=[1.0], noisy=True, method="paper")


def test_results_with_no_replicates_give_a_mean_that_is_not_drawn_to_the_lucky_ones():
    luck, optimizer = np.random.default_rng(1), Optimizer(x0=[3.0], noisy=True, seed=1)

    for x in luck.normal(1, 0.1, 140):
        optimizer.add([x], 1 + (x - 1) ** 2 + luck.uniform(-0.3, 0.3))

    assert optimizer.best.value == pytest.approx(1, abs=0.05)
