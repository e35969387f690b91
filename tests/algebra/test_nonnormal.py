"""Spectral projectors, resolvent norms and numerical ranges, against closed forms and the SVD."""

import numpy as np
import pytest
import scipy.linalg

import koopalg as ka
from tests.algebra.test_functions import disguised, on_cells
from tests.fitted import fitted
from tests.oracles import assert_close, complex_normal


@pytest.mark.parametrize("real", [True, False])
def test_a_projector_is_right_beside_a_jordan_block_and_on_one(real, rng):
    J = scipy.linalg.block_diag([[0.6, 0.7], [-0.7, 0.6]], 0.2 * np.eye(4) + np.eye(4, k=1), -2)
    V = 3 * np.eye(7) + (rng.random((7, 7)) if real else complex_normal(rng, 7, 7) / 2)
    A = on_cells(V @ J @ np.linalg.inv(V))
    for select, kept in [
        (lambda z: abs(z) > 0.5, [0, 1, 6]),
        (lambda z: abs(z) < 0.5, [2, 3, 4, 5]),
        (3, [0, 1, 6]),
        (1, [6]),
        (0, []),
        (None, list(range(7))),
    ]:
        P = A.spectral_projector(select)
        assert_close(P.to_dense(), V[:, kept] @ np.linalg.inv(V)[kept], 1e-10)
        assert not real or P.dtype == float
    upper = A.spectral_projector(lambda z: z.imag > 0.5)
    assert_close((A @ upper).to_dense(), (0.6 + 0.7j) * upper.to_dense(), 1e-10)
    assert_close(np.trace(upper.to_dense()), 1)


@pytest.mark.parametrize("seed", range(5))
def test_a_cluster_is_split_only_if_round_off_cannot_join_it(seed):
    for matrix in (np.eye(2), np.eye(2) + np.eye(2, k=1), np.eye(4, k=1), np.zeros((2, 2))):
        with pytest.raises(ka.KoopalgValueError, match="whole of that cluster"):
            disguised(matrix, seed)[1].spectral_projector(1).to_dense()
    turn, A = disguised(np.diag([1 + 1e-9, 1]), seed)
    assert_close(A.spectral_projector(1).to_dense(), np.outer(turn[:, 0], turn[:, 0]), 1e-5)


def test_a_projector_replays_its_predicate(rng):
    x = rng.standard_normal((200, 2))
    data = ka.SnapshotData(x, x * [0.9, 0.2] + 0.1 * rng.standard_normal(x.shape))
    K = ka.GalerkinOperator(ka.Coordinates(), data)
    slow = ka.Approximation(K, K @ K.spectral_projector(lambda z: abs(z) > 0.5))
    expected = ka.jackknife(lambda A: A.eig().eigenvalues[0].real, K).error
    assert_close(ka.jackknife(lambda A: np.trace(A.to_dense()), slow).error, expected)
    with pytest.raises(ka.KoopalgValueError, match="not selected by a function"):
        ka.jackknife(lambda A: A.norm(), ka.Approximation(K, K.spectral_projector(1)))


@pytest.mark.parametrize(("size", "real"), [(6, False), (150, True), (150, False)])
def test_resolvent_norms_are_those_of_the_inverse(size, real, rng):
    noise = rng.standard_normal((size, size)) if real else complex_normal(rng, size, size)
    matrix = 1e3 * (np.eye(size, k=1) + 0.01 * noise)
    points, A = 600 * complex_normal(rng, 20, 20), on_cells(matrix)
    points[0, :3] = np.linalg.eigvals(matrix)[:3] + 1e-5
    norms = A.resolvent_norms(points)
    assert norms.shape == points.shape
    # A change E to the matrix changes a resolvent's norm by a share of up to ‖E‖ times that norm.
    T, Q = scipy.linalg.schur(matrix, "complex")
    backward_error = np.linalg.norm(matrix - Q @ T @ Q.conj().T, 2)
    for z, norm in zip(points[0], norms[0], strict=True):
        expected = np.linalg.norm(np.linalg.inv(matrix - z * np.eye(size)), 2)
        assert abs(norm / expected - 1) < 1e-8 + backward_error * expected
    assert np.isinf(A.resolvent_norms(A.eig().eigenvalues)).all()


def test_resolvent_norms_of_zero_and_at_no_points():
    zero = on_cells(np.zeros((2, 2)))
    assert zero.resolvent_norms(0) == np.inf
    assert_close(zero.resolvent_norms([1e-20]), [1e20])
    assert zero.resolvent_norms([]).shape == (0,)


def test_the_numerical_range_of_two_dimensions_is_an_ellipse_about_the_eigenvalues():
    points = disguised(np.array([[1j, 2], [0, 3]]), 0)[1].numerical_range(40)
    assert_close(abs(points - 1j) + abs(points - 3), np.full(40, np.sqrt(10 + 4)))
    reach = (np.exp(-2j * np.pi * np.arange(40) / 40)[:, None] * points).real
    assert np.array_equal(reach.argmax(axis=1), np.arange(40))
    assert_close(disguised(2 * np.eye(30), 0)[1].numerical_range(), np.full(200, 2))


def test_bad_arguments_are_refused():
    K = fitted("complex").K
    for call, message in [
        (lambda: (2 * K).spectral_projector("slow"), "select"),
        (lambda: K.resolvent_norms([np.nan]), "points"),
        (lambda: K.numerical_range(0), "count"),
        (K.exact.numerical_range, "between two spaces"),
    ]:
        with pytest.raises(ka.KoopalgError, match=message):
            call()
