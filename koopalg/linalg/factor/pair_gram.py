"""The Gram matrix of consecutive states, in 7/12 of the flops of X*X and X*Y.

Inside a path each state serves both X and Y. Cut those states into segments of four, and suppose
that each segment's last state were followed by its own first. One step then keeps a segment's
steady part, negates its alternating part, and turns its other parts a and b through a right angle.
Those two add a*a + b*b to X*X and a*b − b*a to X*Y, which both follow from a*b and (a + b)*(a + b).
One more product puts each segment's true successor in the place of its first state.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.linalg import get_blas_funcs

from koopalg._support.values import Array

# The states in a segment. With four, a step turns the parts a and b through a right angle.
_SEGMENT = 4
# The real Fourier basis of a segment: first its modes of eigenvalue 1 and −1,
_STEADY, _ALTERNATING = np.array([[1, 1, 1, 1], [1, -1, 1, -1]]) / 2
# and then the cosine and the sine that span those of eigenvalue ±i.
_A, _B = np.array([[1, 0, -1, 0], [0, 1, 0, -1]]) / np.sqrt(2)
_PARTS = np.array([_STEADY, _ALTERNATING, _A + _B, _A, _B])


def pair_gram(paths: Iterable[Array], transform: Array) -> Array:
    """The upper triangle of [XT YT]*[XT YT], for paths of shape (members, times, N).

    T is upper triangular, in column-major order.
    """
    middle, firsts, lasts, cross, mixed, *squares = (
        np.zeros(transform.shape, order="F") for _ in range(8)
    )
    for path in paths:
        segments, others = _transformed(path, transform)
        first, tail = others[:, :1], others[:, 1:]
        before, after = first, tail
        if path.shape[1] > 2:
            starts = np.concatenate([segments[0], tail[:, :1]], axis=1)
            before = np.concatenate([first, segments[-1], tail[:, :-1]], axis=1)
            after = np.concatenate([starts[:, :1], np.diff(starts, axis=1), tail[:, 1:]], axis=1)
        cross, middle = _add_products(cross, before, after), add_squares(middle, tail[:, :-1])
        firsts, lasts = add_squares(firsts, first), add_squares(lasts, tail[:, -1])
        if segments.size:
            gemm: Any = get_blas_funcs("gemm", (segments,))
            *squared, a, b = gemm(1.0, segments.reshape(_SEGMENT, -1).T, _PARTS.T).T
            squares, mixed = list(map(add_squares, squares, squared)), _add_products(mixed, a, b)
    steady, alternating, turning = (upper + np.triu(upper, 1).conj().T for upper in squares)
    middle = middle + steady + alternating + (turning - mixed - mixed.conj().T)
    cross = cross + steady - alternating + (mixed - mixed.conj().T)
    return np.block([[middle + firsts, cross], [np.zeros_like(cross), middle + lasts]]).conj()


def add_squares(total: Array, states: Array) -> Array:
    """Add the conjugate of the states' Gram matrix to an upper triangle, in place if it can."""
    columns = states.reshape(-1, len(total)).T
    name = "herk" if np.iscomplexobj(columns) or np.iscomplexobj(total) else "syrk"
    update: Any = get_blas_funcs(name, (columns, total))
    return np.asarray(update(1.0, columns, 1.0, total, overwrite_c=True)) if columns.size else total


def _add_products(total: Array, before: Array, after: Array) -> Array:
    left, right = (states.reshape(-1, len(total)).T for states in (before, after))
    gemm: Any = get_blas_funcs("gemm", (left, total))
    return np.asarray(gemm(1.0, left, right, 1.0, total, trans_b=2, overwrite_c=True))


def _transformed(path: Array, transform: Array) -> tuple[Array, Array]:
    """The segments as (place in a segment, member, segment, N), and each member's other states."""
    members, times, size = path.shape
    count = (times - 2) // _SEGMENT
    states = np.empty((members * times, size), np.result_type(path, transform))
    segments = states[: _SEGMENT * members * count].reshape(_SEGMENT, members, count, size)
    others = states[_SEGMENT * members * count :].reshape(members, -1, size)
    inner = path[:, 1 : 1 + _SEGMENT * count].reshape(members, count, _SEGMENT, size)
    segments[:] = inner.transpose(2, 0, 1, 3)
    others[:, 0], others[:, 1:] = path[:, 0], path[:, 1 + _SEGMENT * count :]
    trmm: Any = get_blas_funcs("trmm", (states,))
    trmm(1.0, transform, states.T, trans_a=1, overwrite_b=True)
    return segments, others
