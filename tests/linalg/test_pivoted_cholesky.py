"""Randomly pivoted Cholesky against dense matrices, and the two methods that rest on it."""

import numpy as np
import pytest

import koopalg as ka
from koopalg.linalg.factor.pivoted_cholesky import pivoted_cholesky


def factored(matrix, most, seed=0):
    rng = np.random.default_rng(seed)
    return pivoted_cholesky(lambda i, j: matrix[i][:, j], matrix.diagonal(), most, rng)


def test_a_graded_complex_matrix_is_factored_to_its_rank():
    rng = np.random.default_rng(0)
    root = (rng.standard_normal((400, 200, 2)) @ [1, 1j]) * np.logspace(0, -5, 200)
    found = factored(matrix := root @ root.conj().T, 400)
    F, size = found.factor, np.abs(matrix).max()
    assert len(set(found.pivots)) == F.shape[1] < 210
    assert np.sum(np.linalg.svd(F, compute_uv=False) ** 2 > 1e-13 * size) == 200
    assert np.abs(F @ F.conj().T - matrix).max() < 1e-13 * size
    assert np.abs(np.triu(F[found.pivots, :200], 1)).max() < 1e-9 * size


def test_pivots_are_drawn_in_proportion_to_what_is_left():
    matrix = np.array([[3, 1.6, 0], [1.6, 1, 0], [0, 0, 1]])
    drawn = np.array([factored(matrix, 2, seed).pivots for seed in range(1000)])
    left = 1 - 1.6**2 / 3
    assert np.mean(drawn[:, 0] == 0) == pytest.approx(3 / 5, abs=0.05)
    assert np.mean(drawn[drawn[:, 0] == 0, 1] == 1) == pytest.approx(left / (1 + left), abs=0.05)


@pytest.mark.parametrize("matrix", [[[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[0, 0], [0, 0]]])
def test_other_matrices_have_no_factor(matrix):
    assert factored(np.array(matrix, float), 2) is None


def test_centres_find_a_rare_cluster():
    rng = np.random.default_rng(0)
    states = np.vstack([0.1 * rng.standard_normal((2000, 2)), [[9, 9]] * 4])
    for seed in range(10):
        centres = ka.RadialBasis.from_pivots(states, 15, gamma=1, rng=seed).centers
        assert len(centres) == 15
        assert (centres == 9).all(axis=1).sum() == 1


def test_a_profile_that_is_not_positive_definite_is_refused():
    with pytest.raises(ka.KoopalgValueError, match="not positive definite"):
        ka.RadialBasis.from_pivots(np.arange(9), 5, profile=lambda r: 1 + r)


def test_a_kernel_of_low_rank_is_never_formed():
    x, asked = np.random.default_rng(0).uniform(-1, 1, (20_000, 2)), []

    def kernel(a, b):
        asked.append(len(a) * len(b))
        return (1 + a @ b.T) ** 2

    A = np.array([[0.8, 0.3], [-0.3, 0.8]])
    spectrum = ka.KernelOperator(kernel, ka.SnapshotData(x, x @ A)).spectrum()
    z = 0.8 + 0.3j
    expected = [1, z, z.conjugate(), z**2, z.conjugate() ** 2, abs(z) ** 2]
    assert np.abs(np.subtract.outer(spectrum.eigenvalues, expected)).min(axis=0).max() < 1e-9
    assert len(spectrum) == 6
    assert sum(asked) < 0.05 * len(x) ** 2
