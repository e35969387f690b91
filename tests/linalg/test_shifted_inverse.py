from unittest import mock

import numpy as np
import pytest
import scipy.linalg

from koopalg.linalg.least_residual import smallest_singular
from koopalg.linalg.least_residual.shifted_inverse import inverse_residuals
from koopalg.linalg.spectral.compression import Compression
from tests.oracles import complex_normal

SIZE = 90


def by_svd(C, E, points):
    return np.array([np.linalg.svdvals(np.vstack([C - z * np.eye(SIZE), E]))[-1] for z in points])


def nearly_isometric(rng, rank):
    stack = np.linalg.qr(complex_normal(rng, SIZE + rank, SIZE))[0] * rng.uniform(0.98, 1.02, SIZE)
    return stack[:SIZE], stack[SIZE:]


@pytest.mark.parametrize("rank", [1, 3])
def test_values_near_the_spectrum_have_nine_figures(rng, rank):
    C, E = nearly_isometric(rng, rank)
    T, points = scipy.linalg.schur(C)[0], np.exp(1j * rng.uniform(0, 7, 70))
    values = inverse_residuals(T, E / 10, points, 1e-3, int)
    np.testing.assert_allclose(values, by_svd(T, E / 10, points), rtol=1e-9)


def test_a_value_is_right_or_withheld_as_the_triangle_turns_singular(rng):
    C, E = nearly_isometric(rng, 1)
    T, Q = scipy.linalg.schur(C)
    outermost = T.diagonal()[np.argmax(np.abs(T.diagonal()))]
    points = outermost + np.append(np.geomspace(1e-2, 1e-16, 15), 0)
    values = inverse_residuals(T, E @ Q, points, 1e-3, int)
    given = np.isfinite(values)
    assert given[:2].all()
    assert not given[-5:].any()
    np.testing.assert_allclose(values[given], by_svd(C, E, points[given]), rtol=1e-9)


def test_a_search_among_small_values_takes_one_schur_form_and_no_other_iteration(rng):
    C, E = np.diag(np.exp(0.02j * np.arange(SIZE))), 1e-3 * complex_normal(rng, 1, SIZE)
    least = smallest_singular.LeastResiduals(Compression(C, E), 1e-3)
    schur, unwanted = mock.Mock(wraps=smallest_singular.complex_schur), mock.Mock()
    with mock.patch.multiple(
        smallest_singular, _SMALL_WORK=0, complex_schur=schur, nearly_unitary_residuals=unwanted
    ):
        for points in np.exp(1j * rng.uniform(0, 1.7, (2, 20))):
            np.testing.assert_allclose(least(points), by_svd(C, E, points), rtol=1e-9)
    assert (schur.call_count, unwanted.call_count) == (1, 0)
