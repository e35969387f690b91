"""An Ornstein–Uhlenbeck process plus white noise, of total variance 1, seen at any times.

Subtracting from each sample what the one before has relaxed to leaves a tridiagonal covariance.
"""

from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs, solve_toeplitz

from koopalg._support.values import Array

# The exact filter is infinite. More lags would whiten a weak process of long memory better.
_LAGS = 16


def relaxation_innovations(
    times: Array, memory: float, white_share: float, columns: Array, errors: Array | None = None
) -> tuple[Array, float]:
    """The whitened columns, and the log determinant of the covariance.

    The white part of each sample is multiplied by its entry of any `errors`.
    """
    white = white_share * (np.ones(len(times)) if errors is None else errors**2)
    lags = np.append(np.inf, np.diff(times)) / memory
    kept = np.exp(-lags)
    diagonal = (white_share - 1) * np.expm1(-2 * lags) + white + np.roll(white, 1) * kept**2
    factor: Any = get_lapack_funcs("pttrf", (diagonal,))
    variances, below, _ = factor(diagonal, -white[:-1] * kept[1:])
    differences = np.array(columns, order="F")
    differences[1:] -= kept[1:, None] * columns[:-1]
    solve: Any = get_lapack_funcs("tbtrs", (differences,))
    band = np.array([np.ones(len(times)), np.append(below, 0)], differences.dtype)
    # Given no columns, SciPy's wrapper writes outside the array.
    if differences.size:
        differences = solve(band, differences, uplo="L", diag="U", overwrite_b=True)[0]
    return differences / np.sqrt(variances)[:, None], float(np.log(variances).sum())


def relaxation_filter(memory: float, white_share: float) -> Array:
    """The filter that whitens the process at unit steps, as far as a few lags can."""
    covariances = (1 - white_share) * np.exp(-np.arange(_LAGS + 1) / memory)
    covariances[0] = 1
    taps = np.append(1, -solve_toeplitz(covariances[:-1], covariances[1:]))
    return np.asarray(taps / np.sqrt(taps @ covariances))
