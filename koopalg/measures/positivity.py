"""Whether moments belong to a positive measure: their Toeplitz matrix is then semidefinite."""

import numpy as np

from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError
from koopalg.linalg.circle.szego import verblunsky_from_moments

TOLERANCE = 1e-10
"""The error in the moments, relative to c_0, that counts as round-off."""


def with_uniform(moments: Array, share: float) -> Array:
    """The moments of the measure plus share × c_0 × dθ/2π."""
    return np.append(moments[0] * (1 + share), moments[1:])


def verblunsky_within(moments: Array, tolerance: float, purpose: str, option: str) -> Array:
    """The coefficients after adding the least uniform measure that makes the matrix definite.

    Moments that need a share above the tolerance are refused, naming the option that raises it.
    """
    order = 0
    if moments[0].real > 0:
        for share in tolerance * np.logspace(-4, 0, 5):
            alphas, definite = verblunsky_from_moments(with_uniform(moments, share))
            if definite:
                return alphas
            order = len(alphas)
    cause = f"the Toeplitz matrix of c_0 to c_{order} has an eigenvalue below -{tolerance:.1g} c_0"
    raise KoopalgValueError(
        f"{purpose} needs the moments of a positive measure, and these are not: "
        f"{cause if order else f'c_0 is {moments[0].real:g}'}. If rounding or sampling error is "
        f"the cause, raise {option}. Or use nonnegative(), which finds the nearest positive "
        "measure on a grid."
    )
