import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from koopalg.linalg.factor.streaming import StreamingFactor, triangular_factor
from koopalg.testing import strategies
from tests.oracles import assert_close, complex_normal, small_blocks


@st.composite
def matrices_with_cuts(draw):
    rows, columns = draw(st.integers(1, 60)), draw(st.integers(1, 8))
    matrix = draw(strategies.matrices(rows, columns, real=draw(st.booleans())))
    return matrix, sorted(draw(st.lists(st.integers(0, rows), max_size=5)))


def assert_is_factor_of(triangle, matrix):
    assert triangle.shape == (min(matrix.shape), matrix.shape[1])
    assert np.array_equal(triangle, np.triu(triangle))
    assert np.all(triangle.diagonal().real >= 0)
    assert_close(triangle.conj().T @ triangle, matrix.conj().T @ matrix, 1e-13)


@given(matrices_with_cuts(), st.integers(1, 20), st.none() | st.integers(1, 100))
def test_any_blocks_give_the_factor(case, stage, expected_rows):
    matrix, cuts = case
    with small_blocks(stage):
        factor = StreamingFactor(matrix.shape[1], expected_rows)
        for block in np.split(matrix, cuts):
            factor.add(block)
        assert_is_factor_of(factor.triangle(), matrix)


@given(matrices_with_cuts(), st.randoms())
def test_factors_merge_in_any_order(case, random):
    matrix, cuts = case
    factors = []
    for block in np.split(matrix, cuts):
        factors.append(StreamingFactor(matrix.shape[1]))
        factors[-1].add(block)
    while len(factors) > 1:
        random.shuffle(factors)
        factors[0].add(factors.pop().triangle())
    assert_is_factor_of(factors[0].triangle(), matrix)


def test_arithmetic_is_real_until_a_complex_row_comes(rng):
    real, other = rng.standard_normal((9, 3)), complex_normal(rng, 4, 3)
    factor = StreamingFactor(3)
    factor.add(real)
    assert factor.triangle().dtype == np.float64
    factor.add(other)
    assert_is_factor_of(factor.triangle(), np.vstack([real, other]))


def test_small_singular_values_survive_which_a_gram_matrix_would_lose(rng):
    left, right = (np.linalg.qr(complex_normal(rng, n, 4))[0] for n in (5000, 4))
    values = np.array([1, 1e-4, 1e-8, 1e-12])
    with small_blocks(100):
        triangle = triangular_factor(left * values @ right)
    np.testing.assert_allclose(np.linalg.svd(triangle, compute_uv=False), values, rtol=1e-3)


def test_the_input_is_not_overwritten(rng):
    matrix = np.asfortranarray(rng.standard_normal((20, 4)))
    before = matrix.copy()
    triangular_factor(matrix)
    assert np.array_equal(matrix, before)


@pytest.mark.parametrize("weakest", [1, 1e-3, 1e-5, 1e-11])
@pytest.mark.parametrize("complex_rows", [False, True])
def test_the_fast_route_for_large_stacks_loses_no_weak_direction(rng, weakest, complex_rows):
    rows = complex_normal(rng, 30_000, 50) if complex_rows else rng.standard_normal((30_000, 50))
    rows[:, -1] = rows[:, 0] + weakest * rows[:, -1]
    rows[20_000:, :2] += 1e4 * (weakest == 1e-3) * rows[20_000:, 2:3]
    ours = np.linalg.svd(triangular_factor(rows * 1e100), compute_uv=False) / 1e100
    exact = np.linalg.svd(rows, compute_uv=False)
    assert np.all(np.abs(ours - exact) < 1e-9 * exact + 1e-14 * exact[0])
