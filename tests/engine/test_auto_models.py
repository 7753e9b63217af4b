import numpy as np
import pytest
from scipy.optimize import linprog

from framesearch_engine.local.hinges import Hinges, minimize_in_ball
from framesearch_engine.local.interpolant import Interpolant
from framesearch_engine.local.smoother import Smoother

NONE = Hinges(np.zeros((0, 2)), np.zeros(0), np.zeros(0))


@pytest.mark.parametrize(("bend", "step"), [(10.0, [-0.3, -0.4]), (0.0, [-0.6, -0.8])])
def test_a_quadratic_alone_is_minimized_inside_or_on_the_ball(bend, step):
    assert minimize_in_ball(bend * np.eye(2), np.array([3.0, 4.0]), NONE, 2)[0] == pytest.approx(step, abs=1e-3)


def test_a_steep_hinge_is_a_constraint_and_gives_its_multiplier():
    wall = Hinges(np.array([[1.0, 0.0]]), np.array([-0.6]), np.array([1e4]))

    step, multipliers = minimize_in_ball(np.zeros((2, 2)), np.array([-1.0, -1.0]), wall, 2)

    assert step == pytest.approx([0.6, 0.8], abs=1e-6)
    assert multipliers == pytest.approx([0.25], abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_an_l1_fit_agrees_with_a_linear_program(seed):
    random = np.random.default_rng(seed)
    jacobian, residuals = random.standard_normal((30, 5)), 0.1 * random.standard_normal(30)
    rows = np.block([[jacobian, -np.eye(30)], [-jacobian, -np.eye(30)]])
    exact = linprog([0] * 5 + [1] * 30, rows, np.append(-residuals, residuals), bounds=(None, None))

    step, _ = minimize_in_ball(np.zeros((5, 5)), -jacobian.sum(axis=0), Hinges(jacobian, residuals, np.full(30, 2)), 5)

    assert np.abs(residuals + jacobian @ step).sum() == pytest.approx(exact.fun, abs=1e-8)


@pytest.mark.parametrize(
    "fit",
    [
        lambda points, values: Smoother.fit(points, values[:, 0], values[:, 1:], points[:3]),
        lambda points, values: Interpolant.fit(points, values, np.zeros(2), 1, [0.3]),
    ],
)
def test_a_models_jacobian_is_the_slope_of_its_outputs(fit):
    random = np.random.default_rng(1)
    model, where = fit(random.standard_normal((12, 3)), random.random((12, 2))), random.standard_normal(3)

    slopes = [(model.at(where + step)[0] - model.at(where - step)[0]) / 2e-5 for step in 1e-5 * np.eye(3)]

    assert model.at(where)[1] == pytest.approx(np.transpose(slopes), abs=1e-5)
