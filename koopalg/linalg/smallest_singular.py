"""The least residual at a point z: the smallest singular value of C − z stacked on E."""

import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.feedback import progress
from koopalg._support.values import Array
from koopalg.linalg.blocks import piece_rows, slices
from koopalg.linalg.compression import Compression


def least_residuals(compression: Compression, points: Array) -> Array:
    """The smallest singular value at each of the points, by a direct SVD."""
    distinct, positions = _distinct_points(compression, points)
    values = np.empty(len(distinct))
    entries = compression.inside.size + compression.outside.size
    with progress(len(distinct), "points") as advance:
        for piece in slices(len(distinct), piece_rows(2 * entries)):
            stacks = _shifted_stacks(compression, distinct[piece])
            values[piece] = np.linalg.svd(stacks, compute_uv=False)[:, -1]
            advance(len(stacks))
    return values[positions]


def least_residual_vector(compression: Compression, point: complex) -> Array:
    """The unit vector that attains the least residual, with its largest entry positive."""
    stack = _shifted_stacks(compression, np.array([point]))[0]
    vector: Array = np.linalg.svd(stack, full_matrices=False)[2][-1].conj()
    largest = vector[np.argmax(np.abs(vector))]
    vector *= np.conj(largest) / abs(largest)
    return vector


def _shifted_stacks(compression: Compression, points: Array) -> Array:
    stack = np.vstack([compression.inside, compression.outside])
    stacks = np.empty((len(points), *stack.shape), np.result_type(stack, points))
    stacks[:] = stack
    diagonal = np.arange(stack.shape[1])
    stacks[:, diagonal, diagonal] -= points[:, None]
    return stacks


def _distinct_points(compression: Compression, points: Array) -> tuple[Array, Array]:
    """The points that need computing, and where each given point is among them."""
    if not compression.is_real:
        return points, np.arange(len(points))
    folded = points.real + 1j * np.abs(points.imag)
    # The halves of a symmetric grid mirror each other only to round-off.
    grain = 16 * EPSILON * np.abs(compression.inside).max()
    with np.errstate(all="ignore"):
        keys = np.round(folded.imag / grain) * grain
    keys = np.where(np.isfinite(keys), keys, folded.imag)
    _, chosen, positions = np.unique(folded.real + 1j * keys, True, True)
    return folded[chosen], positions
