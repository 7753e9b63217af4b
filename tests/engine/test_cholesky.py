import warnings
from pathlib import Path

import numpy as np
import pytest

import framesearch_engine
from framesearch_engine import Optimizer
from framesearch_engine.cholesky import Cholesky

either_triangle = pytest.mark.parametrize("is_lower", [False, True])


@either_triangle
def test_it_solves_whitens_and_inverts(is_lower):
    factor = Cholesky.of(np.array([[4.0, 2.0], [2.0, 10.0]]), is_lower)  # L is [[2, 0], [1, 3]].

    assert factor.is_exact
    assert factor.diagonal.tolist() == [2, 3]
    assert factor.solve(np.array([6.0, 12.0])) == pytest.approx([1, 1])
    assert factor.whiten(np.array([2.0, 7.0])) == pytest.approx([1, 2])
    assert 36 * factor.inverse() == pytest.approx(np.array([[10, -2], [-2, 4]]))
    assert 6 * factor.whitening() == pytest.approx(np.array([[3, 0], [-1, 2]]))


@either_triangle
def test_a_singular_matrix_is_steadied_and_says_so(is_lower):
    factor = Cholesky.of(np.ones((3, 3)), is_lower)

    assert not factor.is_exact
    assert factor.solve(np.ones(3)).sum() == pytest.approx(1)


@pytest.mark.parametrize("matrix", [np.zeros((2, 2)), -np.eye(2), np.full((2, 2), np.nan)])
def test_a_hopeless_matrix_gives_no_numbers(matrix):
    factor = Cholesky.of(matrix)

    assert np.isnan(factor.solve(np.ones(2))).all()
    assert np.isnan(factor.inverse()).all()


def test_an_empty_matrix_is_taken_in_silence(capfd):
    factor = Cholesky.of(np.zeros((0, 0)))

    assert (factor.whiten(np.zeros((0, 3))).shape, factor.inverse().shape) == ((0, 3), (0, 0))
    assert capfd.readouterr() == ("", "")


def test_no_other_module_calls_lapack():
    sources = Path(framesearch_engine.__file__).parent.rglob("*.py")

    assert [path.name for path in sources if "linalg.lapack" in path.read_text()] == ["cholesky.py"]


@pytest.mark.parametrize(
    "goal", [{"objective": "y"}, {"objective": "y", "norm": "l1"}, {"objectives": ["y", "z"]}, {"noisy": True}], ids=str
)
@pytest.mark.parametrize("kind", ["int", "float"])
def test_a_large_first_batch_comes_in_silence(capfd, goal, kind):
    variables = [{"name": name, "type": kind, "lower": 0, "upper": 6} for name in "ab"]

    with warnings.catch_warnings(action="error"):
        trials = Optimizer(variables=variables, seed=1, **goal).ask(48)

    assert len(trials) == 48
    assert capfd.readouterr() == ("", "")
