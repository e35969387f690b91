"""The errors of least squares on rows that were left out of it.

X has orthonormal columns, and XC is the fit to Y. Each fold's rows are predicted from a fit to the
other folds. The result is a matrix H: for any w, ‖Hw‖ is the size of all those errors for Yw.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg

from koopalg._support.values import Array
from koopalg.linalg.factor.streaming import merged_factor, triangular_factor
from koopalg.linalg.products import column_norms
from koopalg.linalg.spectral.compression import Compression
from koopalg.linalg.spectral.eigen import eigenpairs

# A half that has less of some direction than this would overstate its errors many times over.
_LEAST_SHARE = 0.02
# Just above round-off, so that it decides only what the data leaves open.
_RIDGE = 1e-13
# Noise gives an error this small on a held-out snapshot about once in 100,000 times.
_EXACT = 1e-5
# Above this, subtracting a fold's leverage from 1 keeps ten digits, and needs no second QR.
_SAFE_COMPLEMENT = 1e-5


def from_half(X: Array, Y: Array, whole: Compression) -> Array | None:
    """H for two folds, from the rows of one. None if either sees little of some direction."""
    shares, axes = np.linalg.eigh(X.conj().T @ X)
    if shares[0] < _LEAST_SHARE or shares[-1] > 1 - _LEAST_SHARE:
        return None
    # The other half has the shares 1 − s, and pulls on the fit by as much the opposite way.
    pull = axes.conj().T @ (X.conj().T @ (Y - X @ whole.inside))
    excess = sum((1 / (1 - s) ** 2 - 1) / s for s in (shares, 1 - shares))
    return np.vstack([whole.outside, np.sqrt(excess)[:, None] * pull])


def from_folds(folds: Sequence[tuple[Array, Array]], metric: Array, least: float = _RIDGE) -> Array:
    """H from the rows (X, Y) of each fold, or from their factors.

    Where the other folds leave a fit open, it is the one of least ‖metric·w‖. A ridge at the level
    of round-off, `least`, makes that choice, and keeps the formula for leaving rows out exact.
    """
    size = metric.shape[1]
    rows = [np.hstack(fold) for fold in folds if len(fold[0])]
    rows = [triangular_factor(part) if len(part) > size else part for part in rows]
    errors = [part[size:, size:] for part in rows]
    ridge = least * (triangular_factor(metric) if len(metric) > size else metric)
    stack = np.vstack([*(part[:size] for part in rows), np.hstack([ridge, np.zeros_like(ridge)])])
    Q = np.linalg.qr(stack[:, :size])[0]
    misfit, start = stack[:, size:] - Q @ (Q.conj().T @ stack[:, size:]), 0
    for part in rows:
        own = slice(start, start := start + len(part[:size]))
        errors.append(_left_out(Q, misfit, own))
    return merged_factor(errors)


def _left_out(Q: Array, misfit: Array, own: slice) -> Array:
    """The changes of some rows' targets that let the others be fitted best."""
    identity = np.eye(own.stop - own.start)
    complement = identity - Q[own] @ Q[own].conj().T
    if np.linalg.eigvalsh(complement)[0] > _SAFE_COMPLEMENT:
        return np.linalg.solve(complement, misfit[own])
    columns = -Q @ Q[own].conj().T
    columns[own] += identity
    basis, triangle = np.linalg.qr(columns)
    return np.asarray(scipy.linalg.solve_triangular(triangle, basis.conj().T @ misfit))


def exact_eigenvectors(whole: Compression) -> Array:
    """The unit eigenvectors whose images are fitted all but exactly."""
    vectors = eigenpairs(whole.inside)[1]
    return np.asarray(vectors[:, column_norms(whole.outside @ vectors) < _EXACT])


def with_proven(coarse: Array, fine: Array, candidates: Array) -> Array:
    """The H of fine folds on the span of the candidates that they predict, and else of coarse ones.

    With few snapshots to spare, fine folds test so little that only a tiny error is beyond luck.
    """
    proven = candidates[:, column_norms(fine @ candidates) < _EXACT]
    if not proven.size:
        return coarse
    span = scipy.linalg.orth(proven)
    projector = span @ span.conj().T
    return merged_factor([coarse - coarse @ projector, fine @ projector])


def without_each(triangles: Sequence[Array]) -> Iterator[Array]:
    """For each of some factors, that of all the others."""
    after = [triangles[0][:0]]
    for triangle in triangles[:0:-1]:
        after.append(merged_factor([triangle, after[-1]]))
    before = triangles[0][:0]
    for triangle in triangles:
        yield merged_factor([before, after.pop()])
        before = merged_factor([before, triangle])
