"""Small least residuals at many points at once, where few directions leave the space.

In the Schur basis A = C − z is triangular, and solving with it for many z is mostly matrix
products. With F = EA⁻¹, the inverse of A*A + E*E is A⁻¹(I + F*F)⁻¹A⁻*, on which Lanczos needs few
steps. That cancels where A is much nearer to singular than the stack is. So a value is given only
if the residual of its vector, taken directly, agrees with it.
"""

from collections.abc import Callable

import numpy as np

from koopalg._support.arrays import HALF_THE_DIGITS
from koopalg._support.values import Array
from koopalg.linalg.blocks import piece_rows, slices
from koopalg.linalg.least_residual.batched_lanczos import SMALLEST_BATCH
from koopalg.linalg.products import column_norms

HIGHEST_RANK = 8
"""The most rows of E for which this is the faster way."""

INVERSE_TOLERANCE = 1e-6
"""The relative residual of a Ritz pair at which Lanczos on an inverse has converged."""

LARGEST_NORM = 1e150
"""Lanczos on an inverse is given up at this norm, whose square is close to overflow."""

# A point that needs more steps is left to another method, so that it does not hold up its batch.
_MOST_STEPS = 20
# The limit on ‖F‖. Applying (I + F*F)⁻¹ cancels by its square, which is six digits here.
_LARGEST_COUPLING = 1e3
# Speed: triangles up to this size are solved row by row, and larger ones by matrix products.
_LEAF_ROWS = 16


def inverse_residuals(
    T: Array, E: Array, points: Array, tolerance: float, advance: Callable[[int], object]
) -> Array:
    """The smallest singular value of T − z stacked on E, or NaN where another method is needed."""
    values = np.full(len(points), np.nan)
    # Reversing the order of the rows and the columns makes the adjoint upper triangular too.
    upper, flipped = np.ascontiguousarray(T), np.ascontiguousarray(T.conj().T[::-1, ::-1])
    for piece in slices(len(points), max(SMALLEST_BATCH, piece_rows(4 * len(T)))):
        with np.errstate(all="ignore"):
            values[piece] = _batch(upper, flipped, E, points[piece], tolerance)
        advance(int(np.isfinite(values[piece]).sum()))
    return values


def _batch(T: Array, flipped: Array, E: Array, points: Array, tolerance: float) -> Array:
    size, values = len(T), np.full(len(points), np.nan)

    def solve_adjoint(z: Array, vectors: Array) -> Array:
        return _solve(flipped, z.conj(), vectors[::-1].copy())[::-1]

    couplings = np.array(
        [solve_adjoint(points, np.outer(e.conj(), np.ones_like(points))) for e in E]
    )
    active = np.flatnonzero(np.linalg.norm(couplings, axis=(0, 1)) < _LARGEST_COUPLING)
    axes, strengths, _ = np.linalg.svd(couplings[:, :, active].T, full_matrices=False)
    damped = (axes * (strengths / np.hypot(1, strengths))[:, None]).T
    start = np.random.default_rng(0).standard_normal((size, 2)).view(np.complex128)
    basis = [np.repeat(start / np.linalg.norm(start), len(active), axis=1)]
    tridiagonals = np.zeros((len(active), _MOST_STEPS + 1, _MOST_STEPS + 1))
    for k in range(1, _MOST_STEPS + 1):
        if not len(active):
            break
        z = points[active]
        new = solve_adjoint(z, basis[-1])
        new = _solve(T, z, new - sum(axis * _dots(axis, new) for axis in damped))
        alpha = _dots(basis[-1], new).real
        new -= alpha * basis[-1]
        if k > 1:
            new -= tridiagonals[:, k - 1, k - 2] * basis[-2]
        beta = column_norms(new)
        sound = (beta > 0) & (beta + np.abs(alpha) < LARGEST_NORM)
        tridiagonals[sound, k - 1, k - 1], tridiagonals[sound, k, k - 1] = alpha[sound], beta[sound]
        basis.append(new * (1 / beta))
        ritz, vectors = np.linalg.eigh(tridiagonals[:, :k, :k])
        largest, weights = ritz[:, -1], vectors[:, :, -1]
        limit = largest * np.minimum(INVERSE_TOLERANCE, tolerance * np.sqrt(largest))
        done = sound & (k > 2) & (beta * np.abs(weights[:, -1]) < limit)
        if done.any():
            # This is the Ritz vector after one more step, which damps its rough part.
            factors = np.vstack([weights.T, beta * weights[:, -1] / largest])[:, done]
            best = np.einsum("kij,kj->ij", [v[:, done] for v in basis], factors)
            found = column_norms(np.vstack([T @ best - best * z[done], E @ best]))
            found /= column_norms(best)
            agrees = np.abs(found * np.sqrt(largest[done]) - 1) < HALF_THE_DIGITS
            values[active[done]] = np.where(agrees, found, np.nan)
        if not (going := sound & ~done).all():
            active, tridiagonals, damped = active[going], tridiagonals[going], damped[:, :, going]
            basis = [np.compress(going, v, axis=1) for v in basis]
    return values


def _dots(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", left.conj(), right))


def _solve(T: Array, shifts: Array, vectors: Array) -> Array:
    """Overwrite each column b with (T − z)⁻¹b, for its own z."""
    if len(T) > _LEAF_ROWS:
        half = len(T) // 2
        vectors[:half] -= T[:half, half:] @ _solve(T[half:, half:], shifts, vectors[half:])
        _solve(T[:half, :half], shifts, vectors[:half])
        return vectors
    reciprocals = 1 / (T.diagonal()[:, None] - shifts)
    for row in reversed(range(len(T))):
        vectors[row] -= T[row, row + 1 :] @ vectors[row + 1 :]
        vectors[row] *= reciprocals[row]
    return vectors
