"""The factor of [X Y] from whitened Gram matrices, at under a third of the cost of QR.

The factor of the first rows of X whitens the rest, so X's Gram matrix is nearly the identity and
loses nothing. What leaves the space is a difference of squares. So the result is used only if every
residual is above about 1e-5, and then has six figures.

Data comes as paths, of shape (members, T, N). Their rows of X are at the times before the last, and
those of Y are at the times after the first.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import scipy.linalg

from koopalg._support.values import Array
from koopalg.linalg.blocks import stage_rows
from koopalg.linalg.factor.gram import adjoint_product, safe_cholesky
from koopalg.linalg.factor.pair_gram import add_squares, pair_gram
from koopalg.linalg.factor.streaming import StreamingFactor
from koopalg.linalg.products import column_norms

# Speed: with fewer functions QR is cheap, and the flops saved do not repay the extra copies.
_FEWEST_FUNCTIONS = 50
# Whitening by a triangle of this condition number leaves the rows about nine figures.
_TRIANGLE_CONDITION = 1e7
# The first rows must whiten all of X so well that its Gram matrix loses only four digits.
_WHITENED_CONDITION = 1e4
# That of the Gram matrix of [X Y]. Residuals above 1e-5 pass, and keep six figures.
_JOINT_CONDITION = 1e10


def worth_whitening(count: int, size: int) -> bool:
    """Whether so many rows of so many functions repay the attempt."""
    return size >= _FEWEST_FUNCTIONS and count >= 4 * stage_rows(2 * size)


def factor_of_paths(paths: Callable[[], Iterator[Array]], count: int, size: int) -> Array:
    """R of [X Y], by whitening if that is accurate and by QR if not."""
    rest, leading, rows = paths(), np.zeros((size, size), order="F"), 0
    first: list[Array] = []
    while rows < stage_rows(2 * size):
        # A copy, since a user's function may return the same buffer each time.
        first.append(next(rest).copy())
        leading = add_squares(leading, X := first[-1][:, :-1])
        rows += X.size // size
    # This factor may be rough, since the whitened matrix is tested whatever whitened it.
    R = safe_cholesky(leading.conj(), np.inf, by_scipy=True)
    if (
        R is not None
        and (inverse := _inverse(R)) is not None
        and _factor(gram := pair_gram(first, inverse), R) is not None
    ):
        first.clear()
        if (triangle := _factor(gram + pair_gram(rest, inverse), R)) is not None:
            return triangle
        rest = paths()
    stream = StreamingFactor(2 * size, count)
    for path in itertools.chain((first.pop(0) for _ in range(len(first))), rest):
        stream.add(np.concatenate([path[:, :-1], path[:, 1:]], axis=2).reshape(-1, 2 * size))
    return stream.triangle()


def _inverse(R: Array) -> Array | None:
    norms = column_norms(R)
    if not np.all(np.abs(R.diagonal()) * _TRIANGLE_CONDITION > norms):
        return None
    inverse = np.asfortranarray(scipy.linalg.solve_triangular(R, np.eye(len(R))))
    return (
        inverse if column_norms((inverse * norms[:, None]).ravel()) < _TRIANGLE_CONDITION else None
    )


def _factor(gram: Array, R: Array) -> Array | None:
    size = len(R)
    if safe_cholesky(gram[:size, :size], _WHITENED_CONDITION, by_scipy=True) is None:
        return None
    if (triangle := safe_cholesky(gram, _JOINT_CONDITION, by_scipy=True)) is None:
        return None
    halves = (adjoint_product(half.conj().T, R) for half in np.hsplit(triangle, 2))
    return np.triu(np.hstack(list(halves)))
