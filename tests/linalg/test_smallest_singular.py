from unittest import mock

import numpy as np
import pytest

from koopalg import Delays, GalerkinOperator, SnapshotData
from koopalg.linalg.least_residual import batched_lanczos, nearly_unitary, smallest_singular
from koopalg.linalg.spectral.compression import Compression
from tests.oracles import complex_normal

SIZE = 90


def compressions(rng):
    unitary = np.linalg.qr(complex_normal(rng, 2 * SIZE, SIZE))[0]
    walk = SnapshotData.from_trajectory(complex_normal(rng, 300, 2).cumsum(axis=0))
    repeated = np.diag(np.r_[0.5, 0.505, np.zeros(SIZE - 2)])
    return {
        "complex isometry": Compression(unitary[:SIZE], unitary[SIZE:]),
        "delays": GalerkinOperator(Delays(SIZE // 2), walk)._evidence.compression,
        "shift": Compression(np.eye(SIZE, k=1), np.eye(1, SIZE)),
        "invariant": Compression(
            rng.standard_normal((SIZE, SIZE)) / SIZE**0.5, np.empty((0, SIZE))
        ),
        "repeated": Compression(repeated, 0.1 * np.eye(SIZE)),
        "badly scaled": Compression(np.triu(rng.standard_normal((SIZE, SIZE))) * 30, np.eye(SIZE)),
    }


def by_svd(compression, points):
    stacks = [
        np.vstack([compression.inside - z * np.eye(SIZE), compression.outside]) for z in points
    ]
    return np.linalg.svd(stacks, compute_uv=False)[:, -1]


@pytest.mark.parametrize(
    "name", ["complex isometry", "delays", "shift", "invariant", "repeated", "badly scaled"]
)
@pytest.mark.parametrize(("tolerance", "count"), [(1e-3, 100), (1e-8, 60), (1e-3, 10)])
def test_iterations_are_within_tolerance_and_never_below(rng, name, tolerance, count):
    compression = compressions(rng)[name]
    points = np.append(
        0.7 * complex_normal(rng, count), [*np.linalg.eigvals(compression.inside)[:3], 1e3]
    )
    exact = by_svd(compression, points)
    with mock.patch.object(smallest_singular, "_SMALL_WORK", 0):
        excess = smallest_singular.least_residuals(compression, points, tolerance) - exact
    assert excess.min() > -1e-12
    assert excess.max() < tolerance
    assert np.all((excess < 1e-6 * exact + 1e-12)[exact < 0.03])


def test_each_iteration_answers_without_its_fallback(rng):
    compression, points = compressions(rng)["complex isometry"], 0.7 * complex_normal(rng, 40)
    exact = by_svd(compression, points)
    together = batched_lanczos.lanczos_residuals(compression, points, 1e-3, int)
    with mock.patch("scipy.linalg.svdvals", side_effect=AssertionError):
        apart = smallest_singular.LeastResiduals(compression, 1e-3)._one_by_one(
            points[np.abs(points) < 1], int
        )
    assert np.abs(together - exact).max() < 1e-3
    assert np.abs(apart - exact[np.abs(points) < 1]).max() < 1e-3


def test_the_lower_bound_is_the_christoffel_function_of_the_lanczos_polynomials():
    # These recurrence coefficients give Chebyshev's polynomials of the second kind.
    steps, t = 12, np.array([0.05, 0.4])
    alphas, betas = np.zeros((3, steps)), np.full((3, steps), 0.5)
    squares = (np.sinh(np.outer(t, np.arange(1, steps + 2))) / np.sinh(t)[:, None]) ** 2
    weights = batched_lanczos._weight_below(alphas, betas, np.append(-np.cosh(t), 0.1))
    np.testing.assert_allclose(weights, np.append(1 / squares.sum(axis=1), 1), rtol=1e-10)


def test_counting_allows_for_the_directions_that_it_neglects(rng):
    U = np.linalg.qr(complex_normal(rng, SIZE, SIZE))[0]
    compression = Compression(U, np.diag(np.append(0.5, np.full(SIZE - 1, 1.7e-3))))
    points = np.linalg.eigvals(U)[:60] * rng.uniform(1.032, 1.04, 60)
    excess = nearly_unitary.nearly_unitary_residuals(compression, points, 0.01) - by_svd(
        compression, points
    )
    assert 0 <= excess.min() <= excess.max() < 0.01
