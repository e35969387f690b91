"""Triangular factors from Gram matrices, which are fast, and are used only where they are safe."""

from typing import Any

import numpy as np
import scipy.linalg
from scipy.linalg import get_blas_funcs

from koopalg._support.values import Array
from koopalg.linalg.products import SAFE_MAGNITUDE

SAFE_CONDITION = 1e7
"""The largest condition number at which a Gram matrix's factor stands for that of its rows.

The factor errs by about this times the round-off, so it keeps about nine figures.
"""

FEWEST_ENTRIES = 2**19
"""A smaller matrix takes its QR decomposition, however well it is conditioned: it is cheap."""

# The largest eigenvalue only scales a threshold, so a rough estimate of it will do.
_POWER_STEPS = 4


def adjoint_product(left: Array, right: Array) -> Array:
    """left*·right by SciPy's BLAS, for row-major arrays between LAPACK calls.

    NumPy has a BLAS of its own, and the idle threads of each slow the other.
    """
    gemm: Any = get_blas_funcs("gemm", (left, right))
    return np.asarray(gemm(1.0, right.T, left.T, trans_b=2).T)


def gram_matrix(rows: Array) -> Array:
    """The upper triangle of rows*·rows. Rows in column-major order are not copied."""
    complex_rows = np.iscomplexobj(rows)
    update: Any = get_blas_funcs("herk" if complex_rows else "syrk", (rows,))
    return np.asarray(update(1.0, rows, trans=2 if complex_rows else 1))


def safe_cholesky(gram: Array, condition: float, by_scipy: bool = False) -> Array | None:
    """R with R*R = gram, from its upper triangle, unless its scaled condition number is larger.

    Every ‖Rx‖ is then right to about that condition number times the round-off. The routine is
    that of the library whose products come before it, so that the other's threads stay asleep.
    """
    squares = gram.diagonal().real
    if not (squares.min() > 1 / SAFE_MAGNITUDE and squares.max() < SAFE_MAGNITUDE):
        return None
    norms = np.sqrt(squares)
    upper = np.triu(gram / norms / norms[:, None])
    scaled = upper + np.triu(upper, 1).conj().T
    vector, largest = np.random.default_rng(0).standard_normal(len(gram)), 1.0
    for _ in range(_POWER_STEPS):
        vector = np.einsum("ij,j", scaled, vector / np.linalg.norm(vector))
        largest = max(largest, float(np.linalg.norm(vector)))
    cholesky: Any = _scipy_cholesky if by_scipy else np.linalg.cholesky
    try:
        cholesky(scaled - largest / condition * np.eye(len(gram)))
        R: Array = cholesky(scaled).conj().T * norms
    except np.linalg.LinAlgError:
        return None
    return R if np.isfinite(R).all() else None


def _scipy_cholesky(matrix: Array) -> Array:
    return np.asarray(scipy.linalg.cholesky(matrix, lower=True, check_finite=False))
