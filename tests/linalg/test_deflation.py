"""The factor of an ill-conditioned wide matrix, against the SVD of the matrix itself."""

import numpy as np
import pytest

from koopalg.linalg.factor.wide import factor_by_deflation, factor_by_gram, sample_of, spread_order

BLOCKS = 16


def field(rank, noise, kind=float):
    rng = np.random.default_rng(0)

    def normal(*shape):
        return rng.standard_normal((*shape, 2)) @ [1, 1j if kind is complex else 0]

    return (normal(48, rank) * np.logspace(0, -3, rank)) @ normal(rank, 4000) + noise * normal(
        48, 4000
    )


def blocks_of(matrix):
    blocks = np.hsplit(matrix, BLOCKS)
    return [blocks[j] for j in spread_order(BLOCKS)]


def deflated(matrix):
    blocks = blocks_of(matrix)
    return factor_by_deflation(sample_of(blocks, BLOCKS), blocks, BLOCKS)


def assert_has_the_singular_values(triangle, matrix):
    expected = np.linalg.svd(matrix, compute_uv=False)
    found = np.linalg.svd(triangle, compute_uv=False)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=4e-15 * expected[0])


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("noise", [1e-5, 1e-10, 0])
@pytest.mark.parametrize("rank", [6, 30])
def test_it_is_as_accurate_as_qr(rank, noise, kind):
    matrix = field(rank, noise, kind)
    assert factor_by_gram(blocks_of(matrix), BLOCKS) is None
    triangle = deflated(matrix)
    assert_has_the_singular_values(triangle, matrix)
    gram = matrix.conj() @ matrix.T
    np.testing.assert_allclose(triangle.conj().T @ triangle, gram, atol=1e-13 * np.abs(gram).max())


def test_snapshots_that_decay_keep_their_own_accuracy():
    matrix, sizes = field(6, 1e-8), np.logspace(0, -30, 48)
    assert_has_the_singular_values(deflated(matrix * sizes[:, None]) / sizes, matrix)


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_a_feature_that_the_sample_misses_is_never_lost(size):
    matrix = field(6, 0)
    matrix[:, 3] = size * np.cos(np.arange(48) ** 2)
    if (triangle := deflated(matrix)) is not None:
        assert_has_the_singular_values(triangle, matrix)
    matrix[0, 3] = np.nan
    assert deflated(matrix) is None
