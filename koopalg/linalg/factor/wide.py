"""The factor and the combinations of a matrix of few, long rows, which comes in blocks of columns.

Blocks may be views of the user's array. NumPy's products take those as they lie, where SciPy's
would copy them. The small factorisations are NumPy's too, since the idle threads of each library's
BLAS slow the other's threefold.
"""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.linalg.factor.basis import svd
from koopalg.linalg.factor.gram import FEWEST_ENTRIES, SAFE_CONDITION, gram_matrix, safe_cholesky
from koopalg.linalg.products import column_norms

# Speed: one block in so many is tried first, which caps the work lost on a hopeless matrix.
_SAMPLED_SHARE = 8
# A sample may be worse conditioned than the whole, so its limit is this many times looser.
_SAMPLE_ALLOWANCE = 10
# With twice as many columns as rows, a sample's noise has a condition number of only 6.
_SAMPLED_COLUMNS = 2
# Directions within this factor of the weakest stay together, and square to a safe condition number.
_REMAINDER_SPREAD = 100
# Each row keeps its own relative accuracy only if the sample shows its size to about this factor.
_MISJUDGED = 30


def worth_gram(rows: int, columns: int) -> bool:
    """Whether a matrix of this shape repays an attempt at `factor_by_gram`."""
    return rows * columns >= FEWEST_ENTRIES and columns >= 2 * rows


def spread_order(count: int) -> list[int]:
    """An order for the blocks that starts with a sample from all over the matrix."""
    return sorted(range(count), key=lambda j: j % _SAMPLED_SHARE != _SAMPLED_SHARE // 2)


def factor_by_gram(blocks: Iterable[Array], count: int) -> Array | None:
    """R of the transpose, from `count` blocks in `spread_order`, if its Gram matrix is safe.

    A hopeless matrix is given up after the sample. The result is None too if any entry is not
    finite, so the blocks need no check of their own.
    """
    gram: Array = np.zeros(())
    with np.errstate(all="ignore"):
        for seen, block in enumerate(blocks, 1):
            gram = gram + (gram_matrix(block.T) if np.iscomplexobj(block) else block @ block.T)
            sampled = seen == count // _SAMPLED_SHARE
            if sampled and safe_cholesky(gram, _SAMPLE_ALLOWANCE * SAFE_CONDITION) is None:
                return None
        return safe_cholesky(gram, SAFE_CONDITION)


def sample_of(blocks: Iterable[Array], count: int) -> Array:
    """Columns drawn from the first of `count` blocks in `spread_order`, which lie all over."""
    taken, rng = max(1, count // _SAMPLED_SHARE), np.random.default_rng(0)
    columns = []
    for block in itertools.islice(blocks, taken):
        wanted = min(block.shape[1], math.ceil(_SAMPLED_COLUMNS * len(block) / taken))
        columns.append(block[:, np.sort(rng.choice(block.shape[1], wanted, replace=False))])
    return np.hstack(columns)


def factor_by_deflation(sample: Array, blocks: Iterable[Array], count: int) -> Array | None:
    """R of the transpose of an ill-conditioned matrix, of which some columns are a `sample`.

    A few reflections turn the sample's dominant directions into rows of their own. The rows then
    differ in size but are far from parallel, which is all that a Gram matrix needs. The result is
    None if that fails, or if the sample misjudges the size of a row.
    """
    if not np.isfinite(sample).all() or not (norms := column_norms(sample.T)).all():
        return None
    size, (left, values, _) = len(sample), svd(_triangle(sample.T / norms).T)
    floor = max(values[-1], EPSILON * values[0])
    rank = max(1, int(np.sum(values > _REMAINDER_SPREAD * floor)))
    if rank > size // 3:
        # So many reflections would cost more than the whole rotation.
        rotation = left.conj().T / norms
        turned, back = (rotation @ block for block in blocks), norms[:, None] * left
    else:
        Y, T = _reflections(left[:, :rank])
        outer, inner = norms[:, None] * Y @ T.conj().T, Y.conj().T / norms
        turned = (_reflected(block, outer, inner) for block in blocks)
        back = norms[:, None] * (np.eye(size) - Y @ T @ Y.conj().T) / norms
    if (triangle := factor_by_gram(turned, count)) is None:
        return None
    triangle = _triangle(triangle @ back.T)
    growth = column_norms(triangle) / norms
    return triangle if growth.max() < _MISJUDGED * growth.min() else None


def _triangle(rows: Array) -> Array:
    R = np.asarray(np.linalg.qr(rows, mode="r"))
    return np.asarray(R * np.where(R.diagonal().real < 0, -1.0, 1.0)[:, None])


def _reflections(columns: Array) -> tuple[Array, Array]:
    """Y and T for which the first columns of the unitary I − YTY* span the given ones."""
    packed, scales = np.linalg.qr(columns, mode="raw")
    Y, T = np.tril(packed.T, -1) + np.eye(*columns.shape), np.diag(scales)
    products = Y.conj().T @ Y
    for j, scale in enumerate(scales):
        T[:j, j] = -scale * T[:j, :j] @ products[:j, j]
    return Y, T


def _reflected(block: Array, outer: Array, inner: Array) -> Array:
    change = outer @ (inner @ block)
    return np.asarray(np.subtract(block, change, out=change))


def combine_rows(coefficients: Array, blocks: Iterable[tuple[slice, Array]], result: Array) -> None:
    """Fill each row of `result` with the combination that a column of the coefficients gives.

    For a real matrix, two neighbouring columns that are conjugate cost one real product each.
    """
    mirrors = np.append(False, np.all(coefficients[:, 1:] == coefficients[:, :-1].conj(), axis=0))
    # Of three equal columns, the third has no computed neighbour to mirror.
    mirrors[1:] &= ~mirrors[:-1].copy()
    own, sources = coefficients[:, ~mirrors].T, np.cumsum(~mirrors) - 1
    parts, signs = np.vstack([own.real, own.imag]), np.where(mirrors, -1.0, 1.0)[:, None]
    for place, block in blocks:
        if np.iscomplexobj(coefficients) and not np.iscomplexobj(block):
            real, imaginary = np.split(parts @ block, 2)
            result.real[:, place] = real[sources]
            np.multiply(imaginary[sources], signs, out=result.imag[:, place])
        else:
            result[:, place] = coefficients.T @ block
