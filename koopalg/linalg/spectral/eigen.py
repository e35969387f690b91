"""The one routine through which every dense eigendecomposition goes."""

import math
from typing import Any

import numpy as np
import scipy.linalg

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.linalg.products import column_norms, multiply
from koopalg.linalg.spectral.unitary import UNITARY_TO, unitarity_defect, unitary_eigenpairs


def eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues and unit eigenvectors, which are orthonormal if it is Hermitian or unitary.

    The conjugate pairs of a real matrix are adjacent, with the upper one first.
    """
    values: Array
    if np.abs(matrix - matrix.conj().T).max() <= 16 * EPSILON * np.abs(matrix).max():
        values, vectors = np.linalg.eigh(matrix)
    elif (
        np.abs(column_norms(matrix[:, 0]) - 1) > UNITARY_TO or unitarity_defect(matrix) > UNITARY_TO
    ):
        values, vectors = np.linalg.eig(matrix)
    else:
        angles, vectors = unitary_eigenpairs(matrix)
        paired = np.lexsort((-angles, np.abs(angles)))
        values, vectors = (
            np.where(angles == -math.pi, -1.0, np.exp(1j * angles)),
            vectors[:, paired],
        )
        # The moduli of a matrix that is only nearly unitary are kept.
        moduli = np.abs(np.einsum("ij,ij->j", vectors.conj(), multiply(matrix, vectors)))
        values = values[paired] * np.where(np.abs(moduli - 1) > 1e-13, moduli, 1.0)
    return values.astype(np.complex128), vectors


def eigentriples(matrix: Array) -> tuple[Array, Array, Array]:
    """Eigenvalues, with unit right and left eigenvectors as columns."""
    decomposition: Any = scipy.linalg.eig(matrix, left=True)
    eigenvalues, left, right = decomposition
    return eigenvalues.astype(np.complex128), right, left
