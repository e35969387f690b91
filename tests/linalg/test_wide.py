import numpy as np
import pytest

from koopalg.linalg.blocks import slices
from koopalg.linalg.factor.wide import combine_rows, factor_by_gram, spread_order
from tests.linalg.delays import assert_as_good_as_qr
from tests.oracles import assert_close, complex_normal


def factor_of(matrix, count=16):
    """The factor, and how many blocks were read for it."""
    blocks = np.hsplit(matrix, count)
    unread = iter([blocks[j] for j in spread_order(count)])
    return factor_by_gram(unread, count), count - len(list(unread))


@pytest.mark.parametrize(
    ("weakest", "safe", "read"),
    [(1, True, 16), (1e-3, True, 16), (2e-4, False, 16), (1e-6, False, 2)],
)
@pytest.mark.parametrize("real", [True, False])
def test_the_gram_matrix_is_used_only_where_it_is_safe(rng, weakest, safe, read, real):
    left, right = (complex_normal(rng, n, 8) for n in (8, 3200))
    left, right = (np.linalg.qr(m.real if real else m)[0] for m in (left, right))
    matrix = left * np.append(np.ones(7), weakest) @ right.T
    triangle, blocks_read = factor_of(matrix)
    assert (triangle is not None, blocks_read) == (safe, read)
    if safe:
        assert_as_good_as_qr(triangle, matrix.T)


def test_a_blank_start_does_not_end_the_attempt(rng):
    matrix = rng.standard_normal((8, 3200)) * (np.arange(3200) > 700)
    assert_as_good_as_qr(factor_of(matrix)[0], matrix.T)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e200, complex(0, np.nan)])
@pytest.mark.parametrize("column", [0, 900, 3199])
def test_a_value_without_a_finite_square_gives_no_factor(rng, value, column):
    matrix = rng.standard_normal((8, 3200)).astype(type(value))
    matrix[5, column] = value
    assert factor_of(matrix)[0] is None


@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_combinations_with_and_without_conjugate_neighbours(rng, part):
    matrix, (a, b, c) = part(complex_normal(rng, 5, 20)), complex_normal(rng, 3, 5)
    columns = [a, a.conj(), a, b, c.real, c.real, c.real, b.conj(), c, c.conj() + 1e-9]
    coefficients, result = np.column_stack(columns), np.empty((len(columns), 20), complex)
    combine_rows(coefficients, ((place, matrix[:, place]) for place in slices(20, 7)), result)
    assert_close(result, coefficients.T @ matrix, 1e-14)
