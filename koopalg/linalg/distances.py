"""Euclidean distances between two sets of points."""

import numpy as np

from koopalg._support.values import Array
from koopalg.linalg.blocks import piece_rows, slices

# Speed: up to here direct differences are cheap, and beyond it a matrix product takes over.
_FEW_COORDINATES = 32
# A squared distance below this share of ‖x‖² + ‖y‖² has lost three digits, and is done again.
_CANCELLATION_RATIO = 1e-3


def distances(x: Array, y: Array, unit: float) -> Array:
    """‖x_i − y_j‖/unit, for real or complex rows.

    With many coordinates it is one matrix product, and the entries that cancel are done again.
    """
    from scipy.spatial.distance import cdist

    common = np.result_type(x, y)
    left, right = (real_parts(((points - y[0]) / unit).astype(common)) for points in (x, y))
    if left.shape[1] == 1:
        gaps = left - right.T
        return np.asarray(np.abs(gaps, out=gaps))
    if left.shape[1] <= _FEW_COORDINATES:
        return np.asarray(cdist(left, right))
    sizes = np.add.outer(*(np.einsum("ij,ij->i", points, points) for points in (left, right)))
    squares = sizes - 2 * (left @ right.T)
    rows, columns = np.nonzero(~(squares > _CANCELLATION_RATIO * sizes))
    for piece in slices(len(rows), piece_rows(left.shape[1])):
        gaps = left[rows[piece]] - right[columns[piece]]
        squares[rows[piece], columns[piece]] = np.einsum("ij,ij->i", gaps, gaps)
    return np.asarray(np.sqrt(squares))


def real_parts(points: Array) -> Array:
    """Complex coordinates as pairs of real ones."""
    return np.ascontiguousarray(points).view(np.float64)
