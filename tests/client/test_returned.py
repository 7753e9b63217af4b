import math

import numpy as np
import pytest

from framesearch_client import EvaluationError
from framesearch_client.problem import Problem
from framesearch_client.returned import evaluation_of

PLAIN = Problem("p", ("x1",))
FIT = Problem("p", ("x1",), has_residuals=True)
CONSTRAINED = Problem("p", ("x1",), ("mass", "stress"))
NAMED = Problem("p", ("x1",), outputs=("mass", "stress"))
CONSTRAINED_FIT = Problem("p", ("x1",), ("mass",), has_residuals=True)


@pytest.mark.parametrize(
    ("problem", "returned", "result"),
    [
        (PLAIN, 3, {"value": 3.0}),
        (PLAIN, np.float32(1.5), {"value": 1.5}),
        (PLAIN, np.array([1.5]), {"value": 1.5}),
        (FIT, np.array([[1, 2], [3, 4]]), {"residuals": [1.0, 2.0, 3.0, 4.0]}),
        (FIT, (1, 2), {"residuals": [1.0, 2.0]}),
        (CONSTRAINED, (1, [2, 3]), {"value": 1.0, "constraints": [2.0, 3.0]}),
        (CONSTRAINED, [1, 2, 3], {"value": 1.0, "constraints": [2.0, 3.0]}),
        (CONSTRAINED, (1, {"stress": 3, "mass": 2}), {"value": 1.0, "constraints": [2.0, 3.0]}),
        (CONSTRAINED, {"value": 1, "constraints": [2, 3]}, {"value": 1.0, "constraints": [2.0, 3.0]}),
        (CONSTRAINED_FIT, ([1, 2], [3]), {"residuals": [1.0, 2.0], "constraints": [3.0]}),
        (PLAIN, {"value": 1, "outputs": {"mass": 2}}, {"value": 1.0, "outputs": {"mass": 2.0}}),
        (NAMED, {"mass": 1, "stress": np.arange(2), "note": "ok"}, {"outputs": {"mass": 1.0, "stress": [0.0, 1.0]}}),
        (NAMED, {"mass": 1, "stress": math.nan}, {"outputs": {"mass": 1.0, "stress": None}}),
        (NAMED, math.nan, {"failed": "the function returned nan"}),
        (PLAIN, None, {"failed": "the function returned None"}),
        (PLAIN, -math.inf, {"failed": "the value is -inf"}),
        (PLAIN, 10**400, {"failed": "the value is inf"}),
        (FIT, [1, None], {"failed": "a residual is nan: number 2 of 2, counting from 1"}),
        (CONSTRAINED, math.nan, {"failed": "the value is nan"}),
        (CONSTRAINED, (1, [2, math.nan]), {"failed": "a constraint is nan"}),
    ],
)
def test_what_a_function_returns_becomes_a_result(problem, returned, result):
    assert evaluation_of(problem, returned).result == result


@pytest.mark.parametrize(
    ("problem", "returned", "message"),
    [
        (PLAIN, [1, 2], "returned 2 numbers, but the spec declares 1: the objective. Set `norm`"),
        (PLAIN, "1.5", "must be made of numbers, not '1.5'"),
        (PLAIN, 1j, "must be made of numbers"),
        (PLAIN, {"loss": 1}, "neither 'value' nor 'residuals'"),
        (NAMED, 1.5, r"must return a mapping of its outputs \(mass, stress\), not 1.5"),
        (NAMED, {"mass": "heavy"}, "the output 'mass' must be a number or a list"),
        (NAMED, {"mass": np.ones((2, 2))}, "the output 'mass' is a table"),
        (FIT, [], "returned 0 numbers"),
        (CONSTRAINED, 1.0, "returned 1 number, but the spec declares 3"),
        (CONSTRAINED, (1, {"mass": 2, "strain": 3}), r"\['mass', 'strain'\], not \['mass', 'stress'\]"),
        (CONSTRAINED_FIT, ([1, 2], [3, 4]), "returned 2 constraints, but the spec declares 1"),
    ],
)
def test_a_result_of_the_wrong_shape_says_so(problem, returned, message):
    with pytest.raises(EvaluationError, match=message):
        evaluation_of(problem, returned)
