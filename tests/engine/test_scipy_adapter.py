import numpy as np
import pytest
from scipy import optimize

from framesearch_engine import scipy_method


def solve(**arguments):
    def f(x, centre):
        return np.abs(x - centre).sum()

    options = {"seed": 1} | arguments.pop("options", {})
    return optimize.minimize(f, [0, 0], args=(np.array([1.0, 2.0]),), method=scipy_method, options=options, **arguments)


@pytest.mark.slow
def test_it_converges_and_fills_in_the_usual_fields():
    result = solve()

    assert (result.success, result.status, result.maxcv) == (True, 0, 0)
    assert result.x == pytest.approx([1, 2], abs=1e-4)
    assert 0 < result.nit < result.nfev


def test_maxfev_is_the_budget():
    result = solve(options={"maxfev": 7})

    assert (result.success, result.status, result.nfev) == (False, 1, 7)


@pytest.mark.slow
@pytest.mark.parametrize("bounds", [[(None, 0.5), (None, 0.5)], optimize.Bounds(-np.inf, 0.5)])
def test_both_forms_of_bounds(bounds):
    assert solve(bounds=bounds).x.tolist() == [0.5, 0.5]


@pytest.mark.slow
@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, most: most - x[1], "args": (1.5,)},
        [optimize.LinearConstraint([[0, 1]], -3, 1.5)],
        optimize.NonlinearConstraint(lambda x: [x[1] ** 2, x[0]], -np.inf, [2.25, np.inf]),
    ],
)
def test_each_form_of_constraint_has_scipys_sign(constraints):
    result = solve(constraints=constraints)

    assert (result.success, result.maxcv) == (True, 0)
    assert result.x == pytest.approx([1, 1.5], abs=1e-3)


@pytest.mark.slow
def test_an_equality_is_met_within_its_band():
    result = solve(constraints={"type": "eq", "fun": lambda x: x[0] + 2 * x[1] - 3}, options={"maxfev": 300})

    assert result.x == pytest.approx([1, 1], abs=1e-3)
    assert result.maxcv == pytest.approx(abs(result.x @ [1, 2] - 3), abs=1e-12)
    assert result.maxcv <= 1e-6


@pytest.mark.slow
def test_bounds_and_constraints_may_be_iterators():
    rules = ({"type": "ineq", "fun": lambda x, most=most: most - x[1]} for most in (1.5, 1.75))

    assert solve(bounds=zip([0, 0], [0.5, 9], strict=True), constraints=rules).x == pytest.approx([0.5, 1.5], abs=1e-3)


@pytest.mark.slow
def test_a_callback_gets_x_or_a_result_and_can_stop_the_run():
    def stop_below_two(intermediate_result):
        if intermediate_result.fun < 2:
            raise StopIteration

    points = []
    finished, stopped = solve(callback=points.append), solve(callback=stop_below_two)

    assert points[-1].tolist() == finished.x.tolist()
    assert (stopped.success, stopped.status) == (False, 99)
    assert finished.fun < stopped.fun < 2


def test_an_unknown_option_is_a_warning():
    with pytest.warns(optimize.OptimizeWarning, match="maxiter"):
        solve(options={"maxiter": 3, "maxfev": 3})
