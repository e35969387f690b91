"""The one routine through which every dense eigendecomposition goes.

It is backward stable in the 2-norm of the given matrix. LAPACK's is so only for the balanced matrix
D⁻¹AD, and on a graded matrix its eigenvectors lose as many digits as the diagonal D spans.
"""

import math
from typing import Any

import numpy as np
import scipy.linalg

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.linalg.products import column_norms, multiply
from koopalg.linalg.spectral.schur import ROUNDOFF, complex_schur
from koopalg.linalg.spectral.unitary import (
    UNITARY_TO,
    conjugate_eigenpairs,
    unitarity_defect,
    unitary_eigenpairs,
)

# Balancing multiplies a residual by at most the spread of its scales, and this is under one digit.
_HARMLESS_BALANCING = 8
# Eigenvectors that are this nearly orthonormal give spectral masses to half of the digits.
_ORTHONORMAL_TO = math.sqrt(EPSILON)


def eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """Complex eigenvalues, and unit eigenvectors as columns, in O(N³).

    The eigenvectors of a Hermitian or unitary matrix are orthonormal. A real matrix's conjugate
    pairs are exact and adjacent, with the upper one first.

    A matrix that is unitary only to `UNITARY_TO` may have no orthonormal eigenvectors. It is given
    those of a unitary matrix beside it, whose residuals are as large as its defect.
    """
    values, (right, *_) = _decomposition(matrix, left=False)
    return values, right


def eigentriples(matrix: Array) -> tuple[Array, Array, Array]:
    """The result of `eigenpairs`, in the same order, and then the unit left eigenvectors."""
    values, vectors = _decomposition(matrix, left=True)
    return values, vectors[0], vectors[-1]


def _decomposition(matrix: Array, left: bool) -> tuple[Array, list[Array]]:
    """The eigenvalues, the right vectors, and the left ones if they are wanted and differ."""
    largest = np.abs(matrix).max(initial=0)
    if np.abs(matrix - matrix.conj().T).max(initial=0) <= 16 * EPSILON * largest:
        values, vectors = np.linalg.eigh(matrix)
        return values.astype(np.complex128), [vectors]
    first_defect = np.abs(column_norms(matrix[:, 0]) - 1)
    if (
        defect := first_defect if first_defect > UNITARY_TO else unitarity_defect(matrix)
    ) > ROUNDOFF:
        # Dividing by a power of two is exact, and keeps every product in range.
        scale = math.ldexp(0.5, math.frexp(largest)[1])
        values, sides = _general(matrix / scale, left)
        if defect > UNITARY_TO or unitarity_defect(sides[0]) <= _ORTHONORMAL_TO:
            return values * scale, sides
    return _unitary(matrix)


def _general(matrix: Array, left: bool) -> tuple[Array, list[Array]]:
    """By LAPACK if it would hardly balance the matrix, and otherwise from the Schur form."""
    gebal: Any = scipy.linalg.get_lapack_funcs("gebal", (matrix,))
    _, first, last, scales, _ = gebal(matrix, scale=True, permute=True)
    scales = np.append(scales[first : last + 1], 1)
    if scales.max() <= _HARMLESS_BALANCING * scales.min():
        return _lapack(matrix, left)
    # LAPACK reads the eigenvalues off a triangular matrix, in order, and does not balance it.
    T, Q = complex_schur(matrix)
    values, sides = _lapack(T, left)
    return values, [_standardized(Q @ side, values, np.isrealobj(matrix)) for side in sides]


def _lapack(matrix: Array, left: bool) -> tuple[Array, list[Array]]:
    decomposition: Any = scipy.linalg.eig(matrix, left=left)
    return decomposition[0].astype(np.complex128), list(decomposition[:0:-1])


def _standardized(vectors: Array, values: Array, real: bool) -> Array:
    """Unit vectors whose largest entry is positive. A real matrix's are real or in exact pairs."""
    vectors = vectors / vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))]
    if real:
        vectors[:, values.imag < 0] = vectors[:, values.imag > 0].conj()
        vectors = (
            np.where(values.imag, vectors, vectors.real) if values.imag.any() else vectors.real
        )
    return np.asarray(vectors / column_norms(vectors))


def _unitary(matrix: Array) -> tuple[Array, list[Array]]:
    """Orthonormal eigenvectors, in order of their eigenvalues' distance from 1."""
    angles, vectors = (conjugate_eigenpairs if np.isrealobj(matrix) else unitary_eigenpairs)(matrix)
    # The moduli of a matrix that is only nearly unitary are kept.
    moduli = np.abs(np.einsum("ij,ij->j", vectors.conj(), multiply(matrix, vectors)))
    values = np.where(angles == -math.pi, -1.0, np.exp(1j * angles))
    values *= np.where(np.abs(moduli - 1) > ROUNDOFF, moduli, 1.0)
    if np.isrealobj(matrix):
        values[values.imag < 0] = values[values.imag > 0].conj()
    order = np.argsort(np.abs(angles), kind="stable")
    return values[order], [vectors[:, order]]
