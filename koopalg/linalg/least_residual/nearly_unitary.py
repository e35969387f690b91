"""Least residuals of a compression that is unitary but for a few directions.

Delays along one trajectory give such a compression, and Lanczos is slow on it. In the eigenvectors
of its unitary factor, L − z̄C − zC* + |z|² is the diagonal |λ − z|² plus a matrix of low rank.
Sylvester's law then counts the eigenvalues below any level in O(N), and bisection finds the lowest.
"""

import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.linalg.blocks import piece_rows, slices
from koopalg.linalg.factor.basis import svd
from koopalg.linalg.least_residual.batched_lanczos import SMALL_RESIDUAL
from koopalg.linalg.spectral.compression import Compression
from koopalg.linalg.spectral.unitary import unitary_eigenpairs

# Speed: a step of bisection costs N × rank² a point, so higher ranks are left to Lanczos.
_HIGHEST_RANK = 20


def nearly_unitary_residuals(
    compression: Compression, points: Array, tolerance: float
) -> Array | None:
    """Upper bounds within the tolerance, with NaN for small ones. None if the rank is high."""
    C, E, size = compression.inside, compression.outside, len(compression.inside)
    negligible = tolerance * SMALL_RESIDUAL / 100
    # Such large entries are far from unitary, and their squares would swamp the tolerance.
    if max(np.abs(C).max(), np.abs(E).max(initial=0)) > 1e3:
        return None
    if np.sum(np.linalg.svd(E, compute_uv=False) ** 2 > negligible) > _HIGHEST_RANK:
        return None
    left, _, right = svd(C)
    U = left @ right
    stretch, change = C.conj().T @ C + E.conj().T @ E - np.eye(size), C - U
    directions, strengths, _ = svd(np.hstack([stretch, change, change.conj().T]))
    if (rank := max(1, int(np.sum(strengths > negligible)))) > _HIGHEST_RANK:
        return None
    B = directions[:, :rank]
    angles, vectors = unitary_eigenpairs(U)
    rows = vectors.conj().T @ B
    outer = (rows.conj()[:, :, None] * rows[:, None]).reshape(size, -1)
    stretch, change = (B.conj().T @ matrix @ B for matrix in (stretch, change))

    values = np.empty(len(points))
    for piece in slices(len(points), piece_rows(4 * max(size, rank**2))):
        z = points[piece, None, None]
        update = stretch - z.conj() * change - z * change.conj().T
        distances = np.abs(np.exp(1j * angles) - points[piece, None])
        values[piece] = _bisect(distances, outer, update, tolerance / 10)
    reach = 1 + 2 * np.abs(points)
    omitted = 2 * strengths[rank] * reach + size * EPSILON * reach**2
    bounds = np.sqrt(values**2 + omitted)
    return np.where((values > SMALL_RESIDUAL) & (bounds - values < tolerance / 4), bounds, np.nan)


def _bisect(distances: Array, outer: Array, update: Array, width: float) -> Array:
    """The root of the lowest eigenvalue of diag(distances²) + B·update·B*, from above."""
    strengths, axes = np.linalg.eigh(update)
    signs, axes = np.where(strengths < 0, -1.0, 1.0), axes * np.sqrt(np.abs(strengths))[:, None]
    low = np.zeros(len(distances))
    high = np.sqrt(distances.min(axis=1) ** 2 + strengths[:, -1].clip(min=0)) + width
    for _ in range(int(np.log2(high.max() / width)) + 1):
        level = (low + high) / 2
        gaps = distances**2 - level[:, None] ** 2
        gaps[gaps == 0] = EPSILON
        coupling = ((1 / gaps) @ outer.view(np.float64)).view(np.complex128).reshape(update.shape)
        complement = axes.conj().mT @ coupling @ axes + signs[:, None] * np.eye(signs.shape[1])
        positive = np.sum(np.linalg.eigvalsh(complement) > 0, axis=1) - np.sum(signs > 0, axis=1)
        some_below = np.sum(gaps < 0, axis=1) + positive > 0
        low, high = np.where(some_below, low, level), np.where(some_below, level, high)
    return np.asarray(high)
