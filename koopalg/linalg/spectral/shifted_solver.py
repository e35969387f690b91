"""Solving with A − z, for a dense matrix A."""

from typing import Any

import attrs
import numpy as np
import scipy.linalg

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array, Value


@attrs.frozen(slots=False, eq=False)
class ShiftedSolver(Value):
    """The LU decomposition of A − z."""

    factors: Array
    pivots: Array

    def solve(self, vectors: Array) -> Array:
        """(A − z)⁻¹ applied to the vectors."""
        return self._solve(vectors, adjoint=False)

    def solve_adjoint(self, vectors: Array) -> Array:
        """The adjoint of (A − z)⁻¹ applied to the vectors."""
        return self._solve(vectors, adjoint=True)

    def _solve(self, vectors: Array, adjoint: bool) -> Array:
        # SciPy's wrapper renumbers the pivots in place, which threads must not share.
        decomposition = (self.factors, self.pivots.copy())
        solution: Array = scipy.linalg.lu_solve(
            decomposition, vectors, trans=2 if adjoint else 0, check_finite=False
        )
        return solution


def shifted_solver(matrix: Array, shift: complex) -> ShiftedSolver | None:
    """The solver, or None if A − z is singular to working precision."""
    shifted = matrix - shift * np.eye(len(matrix))
    routines: Any = scipy.linalg.get_lapack_funcs(("getrf", "gecon"), (shifted,))
    getrf, gecon = routines
    factors, pivots, zero_pivot = getrf(shifted)
    # Measured against A and z, not their difference, which may be nothing but round-off.
    scale = np.linalg.norm(matrix, 1) + abs(shift)
    if zero_pivot or not gecon(factors, scale)[0] > 4 * EPSILON:
        return None
    return ShiftedSolver(factors, pivots)
