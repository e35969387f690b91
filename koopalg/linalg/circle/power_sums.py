"""Products with a Vandermonde matrix that is never formed.

Writing k = Bq + r splits zᵏ into two tables of about √N powers, and leaves one matrix product.
"""

import math
from collections.abc import Iterator

import numpy as np

from koopalg._support.values import Array
from koopalg.linalg.blocks import piece_rows, slices


def power_series(coefficients: Array, points: Array) -> Array:
    """Σ_k c_k zᵏ at each of a vector of points in the closed unit disc."""
    rows, columns = _table_shape(len(coefficients))
    table = np.zeros(rows * columns, np.complex128)
    table[: len(coefficients)] = coefficients
    values = np.empty(len(points), np.complex128)
    for piece, large, small in _powers(points, rows, columns):
        values[piece] = np.einsum("qj,qj->j", large, table.reshape(rows, columns) @ small)
    return values


def power_sums(weights: Array, points: Array, order: int) -> Array:
    """Σ_j w_j z_jᵏ for k = 0, …, order."""
    rows, columns = _table_shape(order + 1)
    table = np.zeros((rows, columns), np.complex128)
    for piece, large, small in _powers(points, rows, columns):
        table += (large * weights[piece]) @ small.T
    return table.ravel()[: order + 1]


def _table_shape(count: int) -> tuple[int, int]:
    columns = math.isqrt(count - 1) + 1
    return -(-count // columns), columns


def _powers(points: Array, rows: int, columns: int) -> Iterator[tuple[slice, Array, Array]]:
    for piece in slices(len(points), piece_rows(8 * columns)):
        small = _first_powers(points[piece], columns)
        yield piece, _first_powers(small[-1] * points[piece], rows), small


def _first_powers(points: Array, count: int) -> Array:
    powers = np.ones((count, len(points)), np.complex128)
    for k in range(1, count):
        np.multiply(powers[k - 1], points, out=powers[k])
    return powers
