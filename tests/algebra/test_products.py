"""Exponentials and powers by products, precision, and NumPy's global generator."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import koopalg as ka
from tests.algebra.test_functions import on_cells
from tests.oracles import allocates_less_than, assert_close, complex_normal

SIZE = 5001


def cycle(size):
    return scipy.sparse.csr_array((np.ones(size), (np.arange(size), np.roll(np.arange(size), 1))))


@pytest.mark.parametrize(("forward", "backward"), [(0.5, 0.2), (300, 300), (40j, 40j), (60, -60)])
def test_a_large_exponential_is_that_of_the_fourier_symbol(forward, backward, rng):
    shift, decay = cycle(SIZE), (forward + backward).real
    A = on_cells(forward * shift + backward * shift.T - decay * scipy.sparse.eye_array(SIZE))
    z, g = np.exp(-2j * np.pi * np.arange(SIZE) / SIZE), complex_normal(rng, SIZE)
    symbol = np.exp(forward * z + backward / z - decay)
    with allocates_less_than(30):
        for E, factors in ((A.exp(), symbol), (A.exp().H, symbol.conj())):
            assert_close(E @ g, np.fft.ifft(factors * np.fft.fft(g)))


def test_a_large_exponential_at_its_extremes():
    I, g = on_cells(scipy.sparse.eye_array(SIZE)), np.ones(SIZE)  # noqa: E741
    assert_close((-300 * I).exp() @ g * np.exp(300), g)
    assert_close((0 * I).exp() @ np.c_[g, 0 * g], np.c_[g, 0 * g])
    with pytest.raises(ka.KoopalgValueError, match="not finite"):
        (1e4 * I).exp() @ g
    with pytest.raises(ka.ConvergenceError, match="Scale it down"):
        on_cells(1e12 * (cycle(SIZE) - cycle(SIZE).T)).exp() @ np.arange(SIZE)


@pytest.mark.parametrize("n", [3, 10**9 + 1, -(10**9), 2**60 + 1])
def test_a_high_power_of_a_cycle_is_exact(n):
    A, expected = on_cells(cycle(7).toarray()), np.roll(np.eye(7), n % 7, axis=0)
    assert np.array_equal((A**n).to_dense(), expected)
    assert np.array_equal((A**n).H @ np.arange(7), expected.T @ np.arange(7))


def test_a_matrix_free_power_forms_no_matrix():
    A, g = on_cells(cycle(2000)), np.arange(2000.0)
    with allocates_less_than(3):
        assert np.array_equal(A**5001 @ g, np.roll(g, 5001))


@pytest.mark.parametrize("dtype", ["f4", "c8", "i2"])
def test_any_precision_is_solved_in_double(dtype):
    diagonal = np.r_[1000, 900, 800, np.arange(397)]
    M = (scipy.sparse.diags_array(1.0 * diagonal) + 7 * scipy.sparse.eye_array(400, k=1)).tocsr()
    M = M.astype(dtype)
    for given in (M, aslinearoperator(M), LinearOperator(M.shape, M.dot, dtype=dtype)):
        assert_close(on_cells(given).eig(3).eigenvalues, diagonal[:3], 1e-12)


def test_nothing_draws_from_the_global_generator(rng):
    A = on_cells(rng.standard_normal((420, 420)) / 20 + 4 * np.eye(420))
    small, large = on_cells(A.to_dense()[:9, :9]), on_cells(cycle(SIZE))
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    for function in (small.log(), small**0.3, small.calculus(np.sin), A.exp(), large.exp()):
        function @ np.arange(function.shape[1])
    A.eig(1), A.svd(1), large.norm()
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002
