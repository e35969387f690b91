"""The triangular factor of a Gram matrix that is known to 31 figures, and may be singular.

Each round takes the strongest columns that are well conditioned among themselves, and factors them
in double. What the other columns have outside their span is a Schur complement, in which the
leading figures cancel. It is formed by exact products, and the next round works on it. So weak
directions keep their relative accuracy, down to the round-off of a QR decomposition.
"""

import math
from typing import Any

import numpy as np
import scipy.linalg

from koopalg._support.values import Array
from koopalg.linalg.factor.double_double import DoubleDouble, power_of_two_above, sliced_product
from koopalg.linalg.factor.gram import SAFE_CONDITION, adjoint_product, safe_cholesky
from koopalg.linalg.factor.streaming import triangular_factor

# A round takes pivots down to this share of its largest, so its block stays within SAFE_CONDITION
# as a rule. A narrower range would need more rounds.
_PIVOT_RANGE = 1e-4
# Multipliers amplify the round-off of a Schur complement, so a round with larger ones is halved.
_LARGEST_MULTIPLIER = 16
# The square of 4 × EPSILON: a unit column with less outside the span is round-off even to QR.
_ROUNDOFF_PIVOT = 2.0**-100
# An entry that is left above 128 such pivots is no round-off, and shows an indefinite matrix.
_LARGEST_REMAINDER = 2.0**-93
# Two slices of norm 2²⁶ have an inner product within a double's 53 bits.
_BITS = 26
# What each level of `sliced_product` then gains, for up to 3,000 rows.
_BITS_GAINED = 22


def graded_cholesky(gram: DoubleDouble) -> Array | None:
    """A square R with R*R = gram, or None if the matrix is indefinite beyond its round-off."""
    size, scales = len(gram.high), power_of_two_above(np.sqrt(gram.high.diagonal().real))
    units = 1 / np.outer(scales, scales)
    rest = DoubleDouble(gram.high * units, gram.low * units)
    rows, columns, done = np.zeros_like(gram.high), np.arange(size), 0
    while done < size and (largest := rest.high.diagonal().real.max()) > _ROUNDOFF_PIVOT:
        pstrf: Any = scipy.linalg.get_lapack_funcs("pstrf", (rest.high,))
        _, pivots, count, _ = pstrf(rest.high, max(largest * _PIVOT_RANGE, _ROUNDOFF_PIVOT))
        columns, rest = columns[pivots - 1], rest[np.ix_(pivots - 1, pivots - 1)]
        # A plain product is trusted to 46 bits, and exact levels supply the rest.
        levels = math.ceil(math.log2(largest / _ROUNDOFF_PIVOT / 2**46) / _BITS_GAINED)
        if (eliminated := _eliminate(rest, count, max(levels, 0))) is None:
            return None
        leading, rest = eliminated
        rows[done : done + len(leading), columns] = leading
        columns, done = columns[len(leading) :], done + len(leading)
    if not np.abs(rest.high).max(initial=0) <= _LARGEST_REMAINDER:
        return None
    if done:
        rows[:done] = triangular_factor(rows[:done]) * scales
    return rows


def _eliminate(gram: DoubleDouble, count: int, levels: int) -> tuple[Array, DoubleDouble] | None:
    """The factor's first rows, `count` of them if that is safe, and the Schur complement."""
    if not count:
        return None
    top = gram[:count]
    if (R := safe_cholesky(top.high[:, :count], SAFE_CONDITION)) is None:
        return _eliminate(gram, count // 2, levels)
    if count == len(gram.high):
        return R, gram[:0, :0]
    solved = scipy.linalg.cho_solve((R, False), top.high[:, count:], check_finite=False)
    multipliers = np.ascontiguousarray(solved)
    if np.abs(multipliers).max() > _LARGEST_MULTIPLIER:
        return _eliminate(gram, count // 2, levels)
    fitted = sliced_product(adjoint_product, top.high, -multipliers, levels, _BITS)
    fitted.low[:] -= adjoint_product(top.low, multipliers)
    left = gram[:, count:] + fitted
    # The multipliers are rounded, so a little of the first rows is left too.
    misfit = left.high[:count]
    missed = scipy.linalg.solve_triangular(R, misfit, trans="C", check_finite=False)
    correction = adjoint_product(np.vstack([multipliers, missed]), np.vstack([misfit, missed]))
    rows = np.hstack([R, adjoint_product(R.conj().T, multipliers) + missed])
    return rows, left[count:] + DoubleDouble.of(-correction)
