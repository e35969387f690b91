"""Least squares for the a in G ≈ Z·diag(a)·Vᵀ, whose matrix is a Khatri–Rao product."""

import numpy as np
import scipy.linalg

from koopalg._support.values import Array
from koopalg.linalg.factor.streaming import StreamingFactor

# Round-off: the normal equations are used while they lose under four digits.
_NORMAL_CONDITION = 1e4


def reduce_khatri_rao(Z: Array, V: Array, G: Array) -> tuple[Array, Array]:
    """R and c with ‖G_m − Z·diag(a)·Vᵀ‖² = ‖Ra − c_m‖² + a constant, for each member m.

    Z is k × k, V is T × k, and both have unit columns. G has shape (members, T, k) and holds the
    G_m transposed. The normal equations are used only while they lose under four digits.
    """
    normal = (Z.conj().T @ Z) * (V.conj().T @ V)
    values = np.linalg.eigvalsh(normal)
    if values[0] * _NORMAL_CONDITION > values[-1]:
        R = scipy.linalg.cholesky(normal)
        pairings = np.einsum("mtj,tj->jm", G @ Z.conj(), V.conj())
        return R, scipy.linalg.solve_triangular(R, pairings, trans="C")

    # With V = QS, the T blocks Z·diag(V_t) become at most k blocks Z·diag(S_t).
    Q, S = np.linalg.qr(V)
    targets, size = Q.conj().T @ G, len(Z)
    if len(G) > size:
        Q, R = np.linalg.qr(np.vstack([Z * row for row in S]))
        return R, Q.conj().T @ targets.reshape(len(G), -1).T
    stream = StreamingFactor(size + len(G), len(S) * size)
    for t, row in enumerate(S):
        stream.add(np.hstack([Z * row, targets[:, t].T]))
    triangle = stream.triangle()[:size]
    return triangle[:, :size], triangle[:, size:]
