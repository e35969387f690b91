"""Orthogonal polynomials on the unit circle, through their Verblunsky coefficients α_n.

The monic ones obey Szegő's recursion Φ_{n+1} = zΦ_n − conj(α_n)Φ*_n, where Φ* is Φ with its
coefficients reversed and conjugated. Every measure here has mass 1.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.linalg.blocks import slices
from koopalg.linalg.products import multiply_adjoint

# Speed: a complex vector of so many points takes 64 kB, so a recursion's few stay in the cache.
_CACHED_POINTS = 2**12


def verblunsky_from_moments(moments: Array, noise: float = 0.0) -> tuple[Array, bool]:
    """α_0, …, α_{N−1} from c_0, …, c_N, and whether the Toeplitz matrix is positive definite.

    If it is not, the coefficients stop at the first n with ‖Φ_n‖² ≤ noise·(n + 1)·c_0·Σ|Φ_n's
    coefficients|². The recursion runs on the integrals of zʲΦ_n and zʲΦ*_n, which is Schur's
    stable form of it.
    """
    forward = backward = moments / moments[0].real
    alphas, polynomial = np.zeros(len(moments) - 1, np.complex128), np.ones(1, np.complex128)
    for n in range(len(alphas)):
        step = forward[1] / backward[0].real
        alphas[n] = step.conjugate()
        if abs(step) >= 1:
            return alphas[: n + 1], False
        forward = forward[1:] - step * backward[:-1]
        forward[0] = 0
        backward = (1 - abs(step)) * (1 + abs(step)) * backward[:-1] - alphas[n] * forward
        if noise:
            polynomial = np.append(0, polynomial) - step * np.append(polynomial[::-1].conj(), 0)
        if backward[0].real <= noise * (n + 2) * np.vdot(polynomial, polynomial).real:
            return alphas[: n + 1], False
    return alphas, True


def verblunsky_from_unitary(apply: Callable[[Array], Array], start: Array, steps: int) -> Array:
    """Up to `steps` coefficients of a unit vector's spectral measure: isometric Arnoldi.

    The recursion is short. The basis is kept only if it may fill the space, where it must stay
    orthogonal for the last coefficient to be exact.
    """
    size = len(start)
    basis = np.zeros((size, size if steps >= size else 0), np.complex128, order="F")
    polynomial = reverse = start
    alphas = []
    for n in range(min(steps, size)):
        image = apply(polynomial)
        step = np.vdot(reverse, image)
        remainder = image - step * reverse
        if basis.size:
            basis[:, n] = polynomial
            for _ in range(2):
                known = basis[:, : n + 1]
                remainder = remainder - known @ multiply_adjoint(known, remainder)
        length = float(scipy.linalg.norm(remainder))
        alphas.append(step.conjugate() / math.hypot(abs(step), length))
        if length < 16 * EPSILON:
            break
        polynomial = remainder / length
        reverse = length * reverse - step.conjugate() * polynomial
        reverse /= scipy.linalg.norm(reverse)
    return np.array(alphas)


def cmv_matrix(alphas: Array) -> Any:
    """The sparse unitary matrix whose first unit vector has this measure. The last |α| is 1."""
    rhos = _complements(alphas[:-1])
    blocks = [[[a.conjugate(), r], [r, -a]] for a, r in zip(alphas, rhos, strict=False)]
    blocks.append([[alphas[-1].conjugate()]])
    matrix = _block_diagonal(blocks[::2]) @ _block_diagonal([[[1.0]], *blocks[1::2]])
    return matrix if alphas.imag.any() else matrix.real


def _block_diagonal(blocks: list[Any]) -> Any:
    # One sparse block fixes the type of the result, which otherwise depends on SciPy's version.
    first, *rest = (np.array(block) for block in blocks)
    return scipy.sparse.block_diag([scipy.sparse.coo_array(first), *rest], format="csr")


def christoffel_sum(alphas: Array, points: Array) -> Array:
    """Σ |p_n(z)|² over the orthonormal polynomials of degree 0 to N."""
    sums, rhos = np.ones(len(points)), _complements(alphas)
    for piece in slices(len(points), _CACHED_POINTS):
        z = points[piece]
        polynomial, reverse = np.ones_like(z), np.ones_like(z)
        for alpha, rho in zip(alphas, rhos, strict=True):
            polynomial = (z * polynomial - alpha.conjugate() * reverse) * (1 / rho)
            reverse = rho * reverse - alpha * polynomial
            sums[piece] += polynomial.real**2 + polynomial.imag**2
    return sums


def closing_coefficient(alphas: Array, node: complex) -> complex:
    """The α_N of modulus 1 that makes a point of the circle a zero of Φ_{N+1}."""
    ratio = node
    for alpha in alphas:
        ratio = node * (ratio - alpha.conjugate()) / (1 - alpha * ratio)
        ratio /= abs(ratio)
    return ratio.conjugate()


def caratheodory_function(alphas: Array, points: Array) -> Array:
    """⟨(U + z)(U − z)⁻¹e, e⟩ inside the circle, where U is Hessenberg with these coefficients.

    Back substitution in U − z is Schur's continued fraction, which takes O(N) a point.
    """
    values = np.empty(len(points), np.complex128)
    for piece in slices(len(points), _CACHED_POINTS):
        z = points[piece]
        tail = np.zeros_like(z)
        for alpha in alphas[::-1]:
            tail = z * (alpha + tail) / (1 + alpha.conjugate() * tail)
        values[piece] = (1 + tail) / (1 - tail)
    return values


def _complements(alphas: Array) -> Array:
    return np.asarray(np.sqrt((1 - np.abs(alphas)).clip(min=0) * (1 + np.abs(alphas))))
