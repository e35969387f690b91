"""Functions of a square matrix, on their principal branches. None stands for a refusal."""

import warnings
from collections.abc import Callable

import numpy as np
import scipy.linalg

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.linalg.spectral.schur import complex_schur

_ROUNDOFF = 64 * EPSILON
_LARGEST_CONDITION = 1e7
_SAFE_CONDITION = 1e3
_STABLE_TO = 1e-6
_NEAR_CUT = 1e-6
_REPRODUCED_TO = 1e-8


def exponential(matrix: Array) -> Array:
    """exp(A)."""
    return np.asarray(scipy.linalg.expm(matrix))


def logarithm(matrix: Array) -> Array | None:
    """log(A), with log(−1) = iπ, unless A is singular or the result does not give it back."""
    values = scipy.linalg.svdvals(matrix)
    if not values[-1] > _ROUNDOFF * values[0]:
        return None
    # Round-off scatters negative eigenvalues to both sides of the cut, so the cut is turned away.
    negative = np.abs(np.angle(np.linalg.eigvals(matrix))).max() > np.pi - _NEAR_CUT
    shift = np.log(values[0]) + (_NEAR_CUT * 1j if negative else 0)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            result = scipy.linalg.logm(matrix / np.exp(shift)) + shift * np.eye(len(matrix))
        except ValueError:  # SciPy's own test of its result overflowed.
            return None
        error = np.abs(exponential(result) - matrix).max()
    if not error <= _REPRODUCED_TO * values[0]:
        return None
    return np.asarray(result if negative or np.iscomplexobj(matrix) else result.real)


def power(exponent: float, matrix: Array) -> Array | None:
    """Aᵖ. A singular matrix has positive powers only, and only if it is diagonalisable."""
    if (log := logarithm(matrix)) is not None:
        return exponential(exponent * log)
    if exponent < 0:
        return None
    floor = _ROUNDOFF * len(matrix) * np.abs(matrix).max()
    return calculus(lambda z: np.where(np.abs(z) > floor, z, 0) ** exponent, matrix)


def calculus(function: Callable[[Array], Array], matrix: Array) -> Array | None:
    """Σ f(λ_j) P_j, unless round-off in the matrix decides it."""
    result, condition = _from_eigenvectors(function, matrix)
    if result is None or condition < _SAFE_CONDITION:
        return result
    # Round-off splits a Jordan block into eigenvalues that only an analytic function treats alike.
    noise = np.random.default_rng(0).standard_normal(matrix.shape)
    other, _ = _from_eigenvectors(function, matrix + _ROUNDOFF * np.abs(matrix).max() * noise)
    stable = other is not None and np.abs(other - result).max() <= _STABLE_TO * np.abs(result).max()
    return result if stable else None


def _from_eigenvectors(
    function: Callable[[Array], Array], matrix: Array
) -> tuple[Array | None, float]:
    """The result, unless the eigenvectors are nearly dependent, and their condition number."""
    triangle, vectors = complex_schur(matrix)
    floor, condition = _ROUNDOFF * len(matrix) * np.abs(triangle).max(), 1.0
    if np.abs(np.triu(triangle, 1)).max() <= floor:
        eigenvalues, inverse = triangle.diagonal(), vectors.conj().T
    else:
        eigenvalues, vectors = np.linalg.eig(matrix)
        values = scipy.linalg.svdvals(vectors)
        if not values[0] < _LARGEST_CONDITION * values[-1]:
            return None, np.inf
        inverse, condition = np.linalg.inv(vectors), values[0] / values[-1]
    # An imaginary part that is round-off must not choose the side of a branch cut.
    points = np.where(np.abs(eigenvalues.imag) > floor, eigenvalues, eigenvalues.real) + 0j
    result: Array = (vectors * function(points)) @ inverse
    slack = _ROUNDOFF * len(matrix) * condition * np.abs(result).max()
    real = not np.iscomplexobj(matrix) and np.abs(result.imag).max() <= slack
    return result.real.copy() if real else result, condition
