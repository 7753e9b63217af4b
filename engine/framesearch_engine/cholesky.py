"""Cholesky factors, through LAPACK itself: on matrices as small as ours, SciPy's wrappers take longer than the work.

Every call's status is checked here, so no other module calls LAPACK directly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs, dtrtri, dtrtrs

from .arrays import Matrix, Vector

_JITTERS = 10.0 ** np.arange(-12, 1, 2)  # Shares of the largest entry, which are tried in turn on the diagonal.


@dataclass(frozen=True, eq=False)
class Cholesky:
    """A symmetric matrix as L times its transpose. `triangle` is L, or with `is_lower` false the transpose."""

    triangle: Matrix
    is_lower: bool
    is_exact: bool  # False if the matrix was not positive definite as it was given.

    @classmethod
    def of(cls, matrix: Matrix, is_lower: bool = False) -> Self:
        """Where rounding has left the matrix indefinite, its diagonal is raised as little as will do.

        If nothing will do, the factor and all that follows from it are NaN, which the methods test for.
        """
        triangle, status = dpotrf(matrix, lower=is_lower)
        if status == 0:
            return cls(triangle, is_lower, is_exact=True)
        for jitter in _JITTERS * np.abs(matrix).max():
            triangle, status = dpotrf(matrix + np.diag(np.full(len(matrix), jitter)), lower=is_lower)
            if status == 0:
                return cls(triangle, is_lower, is_exact=False)
        return cls(np.full_like(matrix, np.nan), is_lower, is_exact=False)

    @property
    def diagonal(self) -> Vector:
        return self.triangle.diagonal()

    def solve(self, right: Matrix) -> Matrix:
        """The matrix's inverse, times `right`."""
        return self._call(dpotrs, right)

    def whiten(self, right: Matrix) -> Matrix:
        """The inverse of L, times `right`."""
        return self._call(dtrtrs, right, trans=not self.is_lower)

    def inverse(self) -> Matrix:
        inverse = self._call(dpotri)  # It has only one triangle.
        inverse += inverse.T - np.diag(inverse.diagonal())
        return inverse

    def whitening(self) -> Matrix:
        """The inverse of L."""
        inverse = self._call(dtrtri)
        return inverse if self.is_lower else inverse.T

    def _call(self, routine: Callable[..., tuple[Matrix, int]], *right: Matrix, **options: Any) -> Matrix:
        if not len(self.triangle):  # LAPACK would print a complaint.
            return np.zeros_like(right[0] if right else self.triangle)
        result, status = routine(self.triangle, *right, lower=self.is_lower, **options)
        return np.full_like(result, np.nan) if status else result
