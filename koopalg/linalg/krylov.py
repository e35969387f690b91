"""Eigenvalues and shifted solves for a map that can only be applied."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, gmres, svds

from koopalg._support.values import Array
from koopalg.errors import ConvergenceError

LARGEST_DENSE = 5000
"""Above this dimension, norms and resolvents are found by iteration."""

_TOLERANCE = 1e-11
_RESTARTS = 300
_KRYLOV_VECTORS = 50
_SOLVER_RESTARTS = 100


def largest_eigenpairs(action: Any, count: int) -> tuple[Array, Array]:
    """The eigenvalues of largest modulus and their unit eigenvectors, by ARPACK."""
    size = action.shape[0]
    vectors = min(size, max(_KRYLOV_VECTORS, 2 * count + 1))
    try:
        found: tuple[Array, Array] = eigs(
            action, count, ncv=vectors, v0=_start(size), maxiter=_RESTARTS, tol=_TOLERANCE
        )
    except ArpackError as error:
        settled = len(getattr(error, "eigenvalues", ()))
        raise ConvergenceError(
            f"ARPACK did not converge: it found {settled} of {count} eigenvalues in {_RESTARTS} "
            "restarts. Many may have nearly the same modulus. Ask for another count, or take a "
            "longer step between snapshots, which spreads them out."
        ) from error
    return found


def largest_singular_value(action: Any) -> float:
    """The 2-norm, by ARPACK."""
    start = _start(min(action.shape))
    if not np.any(action @ _start(action.shape[1])):
        return 0.0
    try:
        values = svds(
            action, 1, tol=1e-5, v0=start, maxiter=_RESTARTS, return_singular_vectors=False
        )
    except ArpackError as error:
        raise ConvergenceError(f"The norm did not converge in {_RESTARTS} restarts.") from error
    return float(values[0])


def shifted_solve(action: Any, shift: complex, vectors: Array) -> Array:
    """(A − z)⁻¹ applied to a vector or to each column, by restarted GMRES."""
    if vectors.ndim == 2:
        return np.column_stack([shifted_solve(action, shift, column) for column in vectors.T])
    dtype, scale = np.result_type(action.dtype, shift, vectors), np.abs(vectors).max() or 1.0
    shifted: Any = LinearOperator(action.shape, lambda v: action @ v - shift * v, dtype=dtype)
    target = (vectors / scale).astype(dtype)
    solution, failed = gmres(
        shifted, target, rtol=_TOLERANCE, restart=_KRYLOV_VECTORS, maxiter=_SOLVER_RESTARTS
    )
    if failed:
        left = np.linalg.norm(shifted @ solution - target) / np.linalg.norm(target)
        raise ConvergenceError(
            f"GMRES did not converge for the resolvent at {shift:g}: its relative residual is "
            f"{left:.1e} after {_KRYLOV_VECTORS * _SOLVER_RESTARTS:,} steps. Choose a point "
            "further outside the spectrum."
        )
    return np.asarray(scale * solution)


def _start(size: int) -> Array:
    return np.random.default_rng(0).standard_normal(size)
