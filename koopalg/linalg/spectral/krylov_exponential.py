"""exp(A)v from products with A alone, by Arnoldi's method in adaptive steps of time."""

from typing import Any

import numpy as np
import scipy.linalg

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.errors import ConvergenceError
from koopalg.linalg.products import column_norms, multiply_adjoint
from koopalg.linalg.spectral.schur import ROUNDOFF

# Expokit's default. More vectors allow longer steps, but cost their square to orthogonalise.
_BASIS_SIZE = 30
# A step covers a norm of about 10, and more where A only damps. More steps would take hours.
_MOST_STEPS = 100_000


def exponential_times(action: Any, vectors: Array) -> Array:
    """exp(A) applied to a vector or to each column. What overflows is returned as not finite."""
    if vectors.ndim == 2:
        return np.column_stack([exponential_times(action, column) for column in vectors.T])
    vector, remaining, step = vectors.astype(np.result_type(action.dtype, vectors, float)), 1.0, 1.0
    while remaining and 0 < (size := float(column_norms(vector))) < np.inf:
        basis, hessenberg = _arnoldi(action, vector / size)
        if not np.isfinite(hessenberg).all():
            return np.full_like(vector, np.nan)
        step = min(2 * step, remaining)
        # The last entry is the first term that the Krylov space leaves out: Saad's error estimate.
        while not _is_accurate(weights := scipy.linalg.expm(step * hessenberg)[:, 0]):
            if (step := step / 2) * _MOST_STEPS < remaining:
                raise ConvergenceError(
                    f"The exponential of an operator of norm {np.abs(hessenberg).max():.1e} or "
                    f"more would take over {_MOST_STEPS:,} steps. Scale it down, or restrict it."
                )
        vector, remaining = size * (basis @ weights), remaining - step
    return vector


def _is_accurate(weights: Array) -> bool:
    return bool(abs(weights[-1]) <= ROUNDOFF * column_norms(weights) < np.inf)


def _arnoldi(action: Any, start: Array) -> tuple[Array, Array]:
    """Orthonormal V and square H with AV = VH in all but the last column, where H is zero."""
    basis = np.zeros((len(start), _BASIS_SIZE + 1), start.dtype, order="F")
    hessenberg = np.zeros((_BASIS_SIZE + 1,) * 2, start.dtype)
    basis[:, 0] = start
    for k in range(1, _BASIS_SIZE + 1):
        image = action @ basis[:, k - 1]
        for _ in range(2):
            hessenberg[:k, k - 1] += (overlaps := multiply_adjoint(basis[:, :k], image))
            image = image - basis[:, :k] @ overlaps
        if (size := column_norms(image)) <= EPSILON * np.abs(hessenberg[:k, k - 1]).max():
            break
        basis[:, k], hessenberg[k, k - 1] = image / size, size
    return basis, hessenberg
