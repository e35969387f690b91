from unittest import mock

import numpy as np
import pytest

from koopalg import Delays, GalerkinOperator, SnapshotData
from koopalg.linalg import smallest_singular
from koopalg.linalg.compression import Compression
from tests.oracles import complex_normal

SIZE = 90


def compressions(rng):
    unitary = np.linalg.qr(complex_normal(rng, 2 * SIZE, SIZE))[0]
    walk = SnapshotData.from_trajectory(complex_normal(rng, 300, 2).cumsum(axis=0))
    repeated = np.diag(np.r_[0.5, 0.505, np.zeros(SIZE - 2)])
    return {
        "complex isometry": Compression(unitary[:SIZE], unitary[SIZE:]),
        "delays": GalerkinOperator(Delays(SIZE // 2), walk)._evidence(),
        "shift": Compression(np.eye(SIZE, k=1), np.eye(1, SIZE)),
        "invariant": Compression(
            rng.standard_normal((SIZE, SIZE)) / SIZE**0.5, np.empty((0, SIZE))
        ),
        "repeated": Compression(repeated, 0.1 * np.eye(SIZE)),
        "badly scaled": Compression(np.triu(rng.standard_normal((SIZE, SIZE))) * 30, np.eye(SIZE)),
    }


@pytest.mark.parametrize(
    "name", ["complex isometry", "delays", "shift", "invariant", "repeated", "badly scaled"]
)
@pytest.mark.parametrize(("tolerance", "count"), [(1e-3, 100), (1e-8, 60), (1e-3, 10)])
def test_iterations_are_within_tolerance_and_never_below(rng, name, tolerance, count):
    compression = compressions(rng)[name]
    points = np.append(
        0.7 * complex_normal(rng, count), [*np.linalg.eigvals(compression.inside)[:3], 1e3]
    )
    stacks = [
        np.vstack([compression.inside - z * np.eye(SIZE), compression.outside]) for z in points
    ]
    exact = np.linalg.svd(stacks, compute_uv=False)[:, -1]
    with mock.patch.object(smallest_singular, "_SMALL_WORK", 0):
        excess = smallest_singular.least_residuals(compression, points, tolerance) - exact
    assert excess.min() > -1e-12
    assert excess.max() < tolerance
    assert np.all((excess < 1e-6 * exact + 1e-12)[exact < 0.03])
