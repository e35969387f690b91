"""The factor and the combinations of a matrix of few, long rows, which comes in blocks of columns.

Blocks may be views of the user's array. NumPy's products take those as they lie, where SciPy's
would copy them.
"""

from collections.abc import Iterable

import numpy as np

from koopalg._support.values import Array
from koopalg.linalg.factor.gram import FEWEST_ENTRIES, SAFE_CONDITION, gram_matrix, safe_cholesky

# Speed: one block in so many is tried first, which caps the work lost on a hopeless matrix.
_SAMPLED_SHARE = 8
# A sample may be worse conditioned than the whole, so its limit is this many times looser.
_SAMPLE_ALLOWANCE = 10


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
