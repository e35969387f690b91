"""Complex Schur forms in a chosen order, and the spectral projectors that they give."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array

# The relative backward error of a dense decomposition, with room for the growth of its sums.
ROUNDOFF = 64 * EPSILON
# Fitting a matrix leaves relative errors of up to this size, which may split a repeated eigenvalue.
_SEPARATED_BY = 1e-12


def complex_schur(matrix: Array) -> tuple[Array, Array]:
    """Triangular T and unitary Q with matrix = QTQ*.

    A real matrix takes the faster real form. Its conjugate pairs are exact and adjacent on the
    diagonal of T, with the upper one first.
    """
    form: Any = scipy.linalg.schur(matrix)
    T, Q = form
    if np.isrealobj(matrix):
        first, real_parts = np.flatnonzero(T.diagonal(-1)), T.diagonal()
        T, Q = scipy.linalg.rsf2csf(T, Q)
        T[first, first] = real_parts[first] + 1j * np.abs(T[first, first].imag)
        T[first + 1, first + 1] = T[first, first].conj()
    return np.triu(T).astype(np.complex128), Q.astype(np.complex128)


def leading_schur(matrix: Array, eigenvalues: Array) -> tuple[Array, Array]:
    """T and orthonormal Q with matrix·Q = QT, where T has the given eigenvalues in their order."""
    T, Q = map(np.asfortranarray, complex_schur(matrix))
    places = nearest_places(eigenvalues, T.diagonal())
    trexc: Any = scipy.linalg.get_lapack_funcs("trexc", (T,))
    for target in range(len(places)):
        place = places[target]
        T, Q, _ = trexc(T, Q, place + 1, target + 1, overwrite_a=True, overwrite_q=True)
        places[places < place] += 1
    return T[: len(places), : len(places)], Q[:, : len(places)]


def nearest_places(wanted: Array, eigenvalues: Array) -> Array:
    """For each wanted value, the index of an eigenvalue of its own, nearest in total."""
    from scipy.optimize import linear_sum_assignment

    return np.asarray(linear_sum_assignment(np.abs(wanted[:, None] - eigenvalues))[1])


def spectral_projector(matrix: Array, choose: Callable[[Array], Array]) -> Array | None:
    """The projector of the eigenvalues whose indices `choose` gives, along the others.

    It is None if a perturbation of the size of round-off could join a chosen eigenvalue to another.
    """
    T, Q = complex_schur(matrix)
    values, size = T.diagonal(), len(T)
    chosen = np.isin(np.arange(size), choose(values))
    if (count := int(chosen.sum())) in (0, size):
        return np.eye(size) * bool(count)
    routines: Any = scipy.linalg.get_lapack_funcs(("trsen", "trsyl"), (T,))
    trsen, trsyl = routines
    T = T / (np.abs(T).max() or 1.0)
    T, Q, _, _, inverse_norm, separation, _ = trsen(chosen, T, Q, lwork=size**2)
    # LAPACK's guide: no perturbation below a quarter of this product joins the two groups.
    if not inverse_norm * separation > _SEPARATED_BY * (np.linalg.norm(T) or 1.0):
        return None
    coupling, scale, _ = trsyl(T[:count, :count], T[count:, count:], T[:count, count:], isgn=-1)
    projector: Array = Q[:, :count] @ (np.hstack([np.eye(count), coupling / scale]) @ Q.conj().T)
    real = np.isrealobj(matrix) and np.array_equal(chosen[values.imag > 0], chosen[values.imag < 0])
    return projector.real.copy() if real else projector


def leading_norms(matrix: Array) -> Array:
    """The 2-norm of the first k columns, for each k."""
    norms = np.zeros(matrix.shape[1])
    for k in range(1, len(norms) + 1):
        if scale := np.abs(matrix[:, :k]).max(initial=0):
            block = matrix[:, :k] / scale
            block = block if len(block) > k else block.T
            norms[k - 1] = scale * np.sqrt(np.linalg.eigvalsh(block.conj().T @ block)[-1])
    return norms
