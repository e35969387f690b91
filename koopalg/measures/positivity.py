"""Whether moments belong to a positive measure: their Toeplitz matrix is then semidefinite."""

import numpy as np

from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError
from koopalg.linalg.szego import verblunsky_from_moments

TOLERANCE = 1e-10
"""The error in the moments, relative to c_0, that counts as round-off."""


def with_uniform(moments: Array, share: float) -> Array:
    """The moments of the measure plus share × c_0 × dθ/2π."""
    return np.append(moments[0] * (1 + share), moments[1:])


def require_positive(moments: Array, purpose: str) -> None:
    """Refuse moments that no positive measure has, even to round-off."""
    _definite(moments, [TOLERANCE], purpose)


def verblunsky_within_tolerance(moments: Array, purpose: str) -> Array:
    """The coefficients after adding the least uniform measure that makes the matrix definite."""
    return _definite(moments, [TOLERANCE / 10**k for k in (4, 3, 2, 1, 0)], purpose)


def _definite(moments: Array, shares: list[float], purpose: str) -> Array:
    order = 0
    if moments[0].real > 0:
        for share in shares:
            alphas, definite = verblunsky_from_moments(with_uniform(moments, share))
            if definite:
                return alphas
            order = len(alphas)
    cause = f"the Toeplitz matrix of c_0 to c_{order} has a negative eigenvalue"
    raise KoopalgValueError(
        f"{purpose} needs the moments of a positive measure, and these are not: "
        f"{cause if order else f'c_0 is {moments[0].real:g}'}. Sampling error can cause this, "
        "though never in Moments.from_series with its default scaling. Use more data or fewer "
        "moments, or nonnegative(), which finds the nearest positive measure on a grid."
    )
