"""The factor of [X Y] from whitened Gram matrices, at a third of the cost of its QR decomposition.

The factor of the first rows whitens the rest, so the Gram matrix of X is nearly the identity and
loses nothing. What leaves the space is a difference of squares, so the result is given only if none
of that is small.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import scipy.linalg

from koopalg._support.values import Array
from koopalg.linalg.blocks import stage_rows
from koopalg.linalg.gram import gram_matrix, safe_cholesky
from koopalg.linalg.products import column_norms
from koopalg.linalg.streaming import StreamingFactor

_LARGEST_CONDITION = 1e7
_FEWEST_COLUMNS = 100


def factor_of_rows(
    rows: Callable[[], Iterator[Array]], count: int, columns: int, halves: bool
) -> Array:
    """R of all the rows. If they are many, and have `halves` X and Y, whitening is tried first."""
    stream, blocks, first = StreamingFactor(columns, count), rows(), stage_rows(columns)
    if halves and columns >= _FEWEST_COLUMNS and count >= 4 * first:
        while first > 0:
            stream.add(block := next(blocks))
            first -= len(block)
        if (found := _whitener(triangle := stream.triangle())) is not None:
            if (result := _whitened_factor(triangle, *found, blocks)) is not None:
                return result
            stream, blocks = StreamingFactor(columns, count), rows()
    for block in blocks:
        stream.add(block)
    return stream.triangle()


def _whitener(first: Array) -> tuple[Array, Array] | None:
    """R₁₁ and its inverse, from the factor of the first rows, if they promise a safe result."""
    size = first.shape[1] // 2
    R, norms = first[:size, :size], column_norms(first[:size, :size])
    if len(first) < 2 * size or not np.all(np.abs(R.diagonal()) * _LARGEST_CONDITION > norms):
        return None
    inverse = np.asfortranarray(scipy.linalg.solve_triangular(R, np.eye(size)))
    if not np.linalg.norm(inverse * norms[:, None]) < _LARGEST_CONDITION:
        return None
    whitened = np.hstack([np.eye(2 * size, size), first[:, size:] @ inverse])
    return None if safe_cholesky(gram_matrix(whitened)) is None else (R, inverse)


def _whitened_factor(
    first: Array, R: Array, inverse: Array, blocks: Iterable[Array]
) -> Array | None:
    """The factor of the first rows and the blocks together, or None if it would not be accurate."""
    size = len(R)
    G, A, L = _products(first, inverse)
    for rows in blocks:
        more = _products(rows, inverse)
        G, A, L = G + more[0], A + more[1], L + more[2]
    triangle = safe_cholesky(np.block([[G, A], [np.zeros_like(A), L]]))
    if triangle is None:
        return None
    return np.triu(np.hstack([triangle[:, :size] @ R, triangle[:, size:] @ R]))


def _products(rows: Array, inverse: Array) -> tuple[Array, Array, Array]:
    """X*X, X*Y and Y*Y after whitening. The first and last are upper triangles."""
    size = len(inverse)
    X, Y = rows[:, :size], rows[:, size:]
    routines: Any = scipy.linalg.get_blas_funcs(("trmm", "gemm"), (rows, inverse))
    trmm, gemm = routines
    before = trmm(1.0, inverse, X, side=1)
    G = gram_matrix(before)
    if not np.array_equal(X[1:], Y[:-1]):
        after = trmm(1.0, inverse, Y, side=1)
        return G, gemm(1.0, before, after, trans_a=2), gram_matrix(after)
    # Along a trajectory, Y is X moved up by one row.
    after = np.empty_like(before, order="F")
    after[:-1], after[-1:] = before[1:], trmm(1.0, inverse, Y[-1:], side=1)
    ends = np.outer(after[-1].conj(), after[-1]) - np.outer(before[0].conj(), before[0])
    return G, gemm(1.0, before, after, trans_a=2), G + ends
