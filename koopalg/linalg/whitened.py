"""The factor of [X Y] from whitened Gram matrices, at a third of the cost of its QR decomposition.

The factor of the first rows of X whitens the rest, so X's Gram matrix is nearly the identity and
loses nothing. What leaves the space is a difference of squares. So the result is used only if every
residual is above about 1e-5, and then has six figures.

Data comes as paths, of shape (members, T, N). Their rows of X are at the times before the last, and
those of Y are at the times after the first.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import scipy.linalg

from koopalg._support.values import Array
from koopalg.linalg.blocks import stage_rows
from koopalg.linalg.gram import safe_cholesky
from koopalg.linalg.products import column_norms
from koopalg.linalg.streaming import StreamingFactor

_FEWEST_FUNCTIONS = 50
_LARGEST_CONDITION = 1e7
_WHITENED_CONDITION = 1e4
_JOINT_CONDITION = 1e10


def worth_whitening(count: int, size: int) -> bool:
    """Whether so many rows of so many functions repay the attempt."""
    return size >= _FEWEST_FUNCTIONS and count >= 4 * stage_rows(2 * size)


def factor_of_paths(paths: Callable[[], Iterator[Array]], count: int, size: int) -> Array:
    """R of [X Y], by whitening if that is accurate and by QR if not."""
    rest, leading, rows = paths(), StreamingFactor(size, stage_rows(2 * size)), 0
    first: list[Array] = []
    while rows < stage_rows(2 * size):
        # A copy, since a user's function may return the same buffer each time.
        first.append(next(rest).copy())
        leading.add(X := first[-1][:, :-1].reshape(-1, size))
        rows += len(X)
    R = leading.triangle()
    del leading
    if (inverse := _inverse(R)) is not None and _factor(
        gram := _gram(first, inverse), R
    ) is not None:
        first.clear()
        if (triangle := _factor(gram + _gram(rest, inverse), R)) is not None:
            return triangle
        rest = paths()
    stream = StreamingFactor(2 * size, count)
    for path in itertools.chain((first.pop(0) for _ in range(len(first))), rest):
        stream.add(np.concatenate([path[:, :-1], path[:, 1:]], axis=2).reshape(-1, 2 * size))
    return stream.triangle()


def _inverse(R: Array) -> Array | None:
    norms = column_norms(R)
    if not np.all(np.abs(R.diagonal()) * _LARGEST_CONDITION > norms):
        return None
    inverse = np.asfortranarray(scipy.linalg.solve_triangular(R, np.eye(len(R))))
    return (
        inverse if column_norms((inverse * norms[:, None]).ravel()) < _LARGEST_CONDITION else None
    )


def _factor(gram: Array, R: Array) -> Array | None:
    size = len(R)
    if safe_cholesky(gram[:size, :size], _WHITENED_CONDITION) is None:
        return None
    if (triangle := safe_cholesky(gram, _JOINT_CONDITION)) is None:
        return None
    return np.triu(np.hstack([triangle[:, :size] @ R, triangle[:, size:] @ R]))


def _gram(paths: Iterable[Array], inverse: Array) -> Array:
    """The upper triangle of the whitened [X Y]*[X Y]."""
    size = len(inverse)
    # The states in the middle of a path serve both X and Y.
    middle, firsts, lasts, cross = (np.zeros((size, size), order="F") for _ in range(4))
    for path in paths:
        blas: Any = scipy.linalg.get_blas_funcs(("trmm", "gemm"), (path, inverse, cross))
        trmm, gemm = blas
        states = trmm(1.0, inverse, path.reshape(-1, size).T, trans_a=1).T.reshape(path.shape)
        before, after = (
            np.ascontiguousarray(s).reshape(-1, size).T for s in (states[:, :-1], states[:, 1:])
        )
        cross = gemm(1.0, before, after, 1.0, cross, trans_b=2, overwrite_c=True)
        middle = _add_products(middle, states[:, 1:-1])
        firsts, lasts = _add_products(firsts, states[:, 0]), _add_products(lasts, states[:, -1])
    return np.block([[middle + firsts, cross], [np.zeros_like(cross), middle + lasts]]).conj()


def _add_products(total: Array, states: Array) -> Array:
    columns = states.reshape(-1, len(total)).T
    name = "herk" if np.iscomplexobj(columns) else "syrk"
    update: Any = scipy.linalg.get_blas_funcs(name, (columns,))
    return np.asarray(update(1.0, columns, 1.0, total, overwrite_c=True)) if columns.size else total
