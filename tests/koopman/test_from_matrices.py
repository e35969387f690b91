import numpy as np
import pytest

import koopalg as ka
from tests.oracles import assert_close, assert_same_points, complex_normal, dense_edmd

from_matrices = ka.GalerkinOperator.from_matrices


def products(x, y):
    return x.conj().T @ x, x.conj().T @ y, y.conj().T @ y


@pytest.mark.parametrize("tolerance", [None, 0])
def test_dependent_zero_and_badly_scaled_functions(tolerance, rng):
    x, y = complex_normal(rng, 2, 30, 3)
    mixing = np.column_stack([np.diag([1e-12, 1, 1e12]), [1, 1j, 2], np.zeros(3)])
    K = from_matrices(*products(x @ mixing, y @ mixing), dt=0.1, tolerance=tolerance)
    _, eigenvalues, residuals = dense_edmd(x, y)
    assert_same_points(K.spectrum().eigenvalues, eigenvalues)
    assert_close(K.spectrum().residuals, residuals)
    assert K.spectrum().dt == 0.1


def test_the_shift_from_its_exact_matrices():
    K = from_matrices(np.eye(5, dtype=int), np.eye(5, k=1), np.eye(5))
    assert_close(K.spectrum().residuals, np.ones(5))
    assert_close(K.pseudospectrum(0.5j).residuals, ka.systems.Shift(2).least_residual(0.5j))
    assert_close((K @ K.space.observable([0, 1, 0, 0, 0])).coefficients, [1, 0, 0, 0, 0])


def test_with_a_dictionary_the_spectrum_can_be_validated():
    K = from_matrices([[1]], [[0.5]], [[0.25]], ka.Coordinates())
    assert_close(K.spectrum().validate(ka.SnapshotData([1], [0.75])).residuals, [0.25])


ONE = np.eye(2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: from_matrices(ONE, ONE, np.eye(3)), r"\(2, 2\) and \(3, 3\)"),
        (lambda: from_matrices(1, 1, 1), "square"),
        (lambda: from_matrices(np.tri(2), ONE, ONE), "G is not Hermitian"),
        (lambda: from_matrices(ONE, 2 * ONE, ONE), "not the inner products"),
        (lambda: from_matrices(-ONE, 0 * ONE, ONE), "not the inner products"),
        (lambda: from_matrices(ONE, ONE * np.nan, ONE), "A has nan"),
        (lambda: from_matrices(0 * ONE, 0 * ONE, ONE).spectrum(), "zero"),
        (lambda: from_matrices(ONE, ONE, ONE).space.project(np.sin), "needs data"),
        (lambda: from_matrices(ONE, ONE, ONE).spectrum()[0].eigenfunction([1]), "dictionary="),
        (
            lambda: from_matrices(ONE, ONE, ONE, ka.Constant()).spectrum()[0].eigenfunction([1]),
            "2 coe",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ka.KoopalgError, match=message):
        make()
