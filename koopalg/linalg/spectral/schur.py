"""Complex Schur forms, in a chosen order."""

from typing import Any

import numpy as np
import scipy.linalg

from koopalg._support.values import Array


def complex_schur(matrix: Array) -> tuple[Array, Array]:
    """Triangular T and unitary Q with matrix = QTQ*. A real matrix takes the faster real form."""
    if np.iscomplexobj(matrix):
        T, Q = scipy.linalg.schur(matrix, output="complex")
    else:
        T, Q = scipy.linalg.rsf2csf(*scipy.linalg.schur(matrix))
    return np.triu(T).astype(np.complex128), Q.astype(np.complex128)


def leading_schur(matrix: Array, eigenvalues: Array) -> tuple[Array, Array]:
    """T and orthonormal Q with matrix·Q = QT, where T has the given eigenvalues in their order."""
    from scipy.optimize import linear_sum_assignment

    T, Q = map(np.asfortranarray, complex_schur(matrix))
    places = linear_sum_assignment(np.abs(eigenvalues[:, None] - T.diagonal()))[1]
    trexc: Any = scipy.linalg.get_lapack_funcs("trexc", (T,))
    for target in range(len(places)):
        place = places[target]
        T, Q, _ = trexc(T, Q, place + 1, target + 1, overwrite_a=True, overwrite_q=True)
        places[places < place] += 1
    return T[: len(places), : len(places)], Q[:, : len(places)]


def leading_norms(matrix: Array) -> Array:
    """The 2-norm of the first k columns, for each k."""
    norms = np.zeros(matrix.shape[1])
    for k in range(1, len(norms) + 1):
        if scale := np.abs(matrix[:, :k]).max(initial=0):
            block = matrix[:, :k] / scale
            block = block if len(block) > k else block.T
            norms[k - 1] = scale * np.sqrt(np.linalg.eigvalsh(block.conj().T @ block)[-1])
    return norms
