import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from koopalg.linalg.delays.delay_products import combinations, pairings
from tests.linalg.delays import block_of, dense
from tests.oracles import complex_normal, small_blocks


@given(
    st.lists(st.tuples(st.integers(1, 3), st.integers(1, 20)), min_size=1, max_size=3),
    st.tuples(st.integers(1, 3), st.integers(1, 90), st.sampled_from([1, 3, 70])),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
    st.sampled_from([2, 1000]),
)
def test_each_entry_is_as_accurate_as_in_the_dense_product(chains, sizes, flags, rows):
    (members, width, count), (images, real_series, real_vectors) = sizes, flags
    rng, times = np.random.default_rng(width), width + max(n for _, n in chains) + images - 1
    runs = complex_normal(rng, members, times, sum(p for p, _ in chains))
    runs *= 0.3 ** np.arange(times)[:, None]
    block = block_of(runs.real if real_series else runs, chains, images)
    matrix = dense(block)
    c, r = (complex_normal(rng, n, count) for n in matrix.shape[::-1])
    c, r = (c.real, r.real) if real_vectors else (c, r)
    norms = np.linalg.norm(matrix, axis=0)
    with small_blocks(rows):
        assert np.array_equal(np.vstack([piece.matrix() for piece in block.pieces()]), matrix)
        cases = [
            (combinations(block, c), matrix, c),
            (pairings(block, r, norms), (matrix / norms).conj().T, r),
        ]
    for found, left, right in cases:
        assert (found.shape, found.dtype) == ((len(left), count), (left @ right).dtype)
        assert np.all(np.abs(found - left @ right) <= 1e-14 * (np.abs(left) @ np.abs(right)))


def test_pairings_stay_in_range_whatever_the_units(rng):
    runs, r = rng.standard_normal((1, 50, 2)), rng.standard_normal((46, 1))
    matrix, units = dense(block_of(runs, [(2, 5)], False)), np.array([1e200, 1e-200])
    block = block_of(runs * units, [(2, 5)], False)
    for size in (1e200, 1e-200):
        found = pairings(block, size * r, np.repeat(units, 5))
        np.testing.assert_allclose(found / size, matrix.T @ r, rtol=1e-11)
