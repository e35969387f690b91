"""Functions of a square matrix, on their principal branches. None stands for a refusal."""

import warnings
from collections.abc import Callable

import numpy as np
import scipy.linalg

from koopalg._support.values import Array
from koopalg.linalg.spectral.eigen import eigenpairs
from koopalg.linalg.spectral.schur import ROUNDOFF, complex_schur

# Round-off splits a Jordan block into eigenvectors whose condition number is 1/√ε = 7e7 or more.
_LARGEST_CONDITION = 1e7
# Eigenvectors below this condition number cost three digits at most, so the result needs no test.
_SAFE_CONDITION = 1e3
# A result is refused if perturbing the matrix by round-off leaves fewer than six of its digits.
_STABLE_TO = 1e-6
# In radians. Round-off moves a double eigenvalue by √ε = 1.5e-8, which must not cross the cut.
_NEAR_CUT = 1e-6
# The exponential of a logarithm must give back half of the matrix's digits.
_REPRODUCED_TO = 1e-8
# The Padé approximant of log(I + X) of this degree is exact to round-off for ‖X‖ up to this radius.
_PADE_DEGREE, _PADE_RADIUS = 16, 0.7


def exponential(matrix: Array) -> Array:
    """exp(A), by scaling and squaring."""
    return np.asarray(scipy.linalg.expm(matrix))


def logarithm(matrix: Array) -> Array | None:
    """log(A), with log(−1) = iπ, unless A is singular or the result does not give it back."""
    values = scipy.linalg.svdvals(matrix)
    if not values[-1] > ROUNDOFF * values[0]:
        return None
    T, Q = complex_schur(matrix)
    # Round-off scatters negative eigenvalues to both sides of the cut, so the cut is turned away.
    negative = np.abs(np.angle(T.diagonal())).max() > np.pi - _NEAR_CUT
    shift = np.log(values[0]) + (_NEAR_CUT * 1j if negative else 0)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        result = Q @ _triangular_logarithm(T / np.exp(shift)) @ Q.conj().T + shift * np.eye(len(T))
        error = np.abs(exponential(result) - matrix).max()
    if not error <= _REPRODUCED_TO * values[0]:
        return None
    return np.asarray(result if negative or np.iscomplexobj(matrix) else result.real)


def _triangular_logarithm(T: Array) -> Array:
    """By inverse scaling and squaring. SciPy's `logm` would draw from NumPy's global generator."""
    root, identity, roots_taken = T, np.eye(len(T)), 0
    while _PADE_RADIUS < np.linalg.norm(X := root - identity, 1) < np.inf:
        root, roots_taken = scipy.linalg.sqrtm(root), roots_taken + 1
    # The approximant is the Gauss rule for log(I + X) = ∫₀¹ (I + tX)⁻¹X dt.
    nodes, weights = np.polynomial.legendre.leggauss(_PADE_DEGREE)
    terms = (
        weight / 2 * scipy.linalg.solve_triangular(identity + t * X, X, check_finite=False)
        for t, weight in zip((nodes + 1) / 2, weights, strict=True)
    )
    result: Array = 2.0**roots_taken * np.asarray(sum(terms))
    np.fill_diagonal(result, np.log(T.diagonal()))
    return result


def power(exponent: float, matrix: Array) -> Array | None:
    """Aᵖ. A singular matrix has positive powers only, and only if it is diagonalisable."""
    if (log := logarithm(matrix)) is not None:
        return exponential(exponent * log)
    if exponent < 0:
        return None
    floor = ROUNDOFF * len(matrix) * np.abs(matrix).max()
    return calculus(lambda z: np.where(np.abs(z) > floor, z, 0) ** exponent, matrix)


def calculus(function: Callable[[Array], Array], matrix: Array) -> Array | None:
    """Σ f(λ_j) P_j, unless round-off in the matrix decides it."""
    result, condition = _from_eigenvectors(function, matrix)
    if result is None or condition < _SAFE_CONDITION:
        return result
    # Round-off splits a Jordan block into eigenvalues that only an analytic function treats alike.
    noise = np.random.default_rng(0).standard_normal(matrix.shape)
    other, _ = _from_eigenvectors(function, matrix + ROUNDOFF * np.abs(matrix).max() * noise)
    stable = other is not None and np.abs(other - result).max() <= _STABLE_TO * np.abs(result).max()
    return result if stable else None


def _from_eigenvectors(
    function: Callable[[Array], Array], matrix: Array
) -> tuple[Array | None, float]:
    """The result, unless the eigenvectors are nearly dependent, and their condition number."""
    triangle, vectors = complex_schur(matrix)
    floor, condition = ROUNDOFF * len(matrix) * np.abs(triangle).max(), 1.0
    if np.abs(np.triu(triangle, 1)).max() <= floor:
        eigenvalues, inverse = triangle.diagonal(), vectors.conj().T
    else:
        eigenvalues, vectors = eigenpairs(matrix)
        values = scipy.linalg.svdvals(vectors)
        if not values[0] < _LARGEST_CONDITION * values[-1]:
            return None, np.inf
        inverse, condition = np.linalg.inv(vectors), values[0] / values[-1]
    # An imaginary part that is round-off must not choose the side of a branch cut.
    points = np.where(np.abs(eigenvalues.imag) > floor, eigenvalues, eigenvalues.real) + 0j
    result: Array = (vectors * function(points)) @ inverse
    slack = ROUNDOFF * len(matrix) * condition * np.abs(result).max()
    real = not np.iscomplexobj(matrix) and np.abs(result.imag).max() <= slack
    return result.real.copy() if real else result, condition
