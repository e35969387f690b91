"""Records that are long enough for delays to do without their rows, through the public API."""

from unittest import mock

import dask.array as da
import numpy as np
import pytest

import koopalg as ka
from koopalg.linalg.delays.delay_block import DelayBlock
from tests.oracles import assert_close, assert_same_points, complex_normal, dense_edmd, hankel

DELAYS, SAMPLES = 60, 24_000
TIMES = np.arange(SAMPLES)


@pytest.fixture(autouse=True)
def no_rows_of_delays():
    matrix = DelayBlock.matrix

    def guarded(block):
        assert max(block.lengths) == 1 or block.members * block.width < 1000
        return matrix(block)

    with mock.patch.object(DelayBlock, "matrix", guarded):
        yield


def operator_from(kind, x, tmp_path):
    if kind == "stream":
        return ka.GalerkinOperator.from_stream(ka.Delays(DELAYS), iter(np.split(x, [5, 700, 9000])))
    if kind == "map":
        np.save(tmp_path / "x.npy", x)
        x = np.load(tmp_path / "x.npy", mmap_mode="r")
    stored = da.from_array(x, chunks=SAMPLES // 2 + DELAYS) if kind == "dask" else x
    return ka.GalerkinOperator(ka.Delays(DELAYS), ka.SnapshotData.from_trajectory(stored))


@pytest.mark.parametrize("kind", ["array", "map", "stream", "dask"])
def test_clean_tones_have_their_rank_and_residuals_of_round_off(kind, tmp_path):
    x = np.cos(0.25 * TIMES) + 1e-4 * np.cos(1.125 * TIMES)
    spectrum = operator_from(kind, x, tmp_path).spectrum()
    assert_same_points(spectrum.eigenvalues, np.exp([0.25j, -0.25j, 1.125j, -1.125j]), 1e-13)
    assert np.all(spectrum.residuals < [1e-14, 1e-14, 1e-11, 1e-11])


@pytest.mark.parametrize("noise", [1, 1e-7])
def test_weighted_complex_trajectories_with_joined_chains(rng, noise):
    def table(x):
        return np.column_stack([hankel(x, DELAYS), np.ones(len(x) - DELAYS + 1)])

    lengths, weights = [9000, 200, 9000, 3000], [1, 0.01, 5, 0.3]
    paths = [np.exp(0.3j * TIMES[:n]) + noise * complex_normal(rng, n) for n in lengths]
    tables, shares = list(map(table, paths)), np.subtract(lengths, DELAYS)
    x, y = np.vstack([t[:-1] for t in tables]), np.vstack([t[1:] for t in tables])
    roots = np.sqrt(np.repeat(weights / shares, shares))
    _, eigenvalues, residuals = dense_edmd(x, y, roots**2)
    data = ka.SnapshotData.from_trajectories(paths, weights)
    K = ka.GalerkinOperator(ka.Delays(DELAYS) + ka.Constant(), data)
    assert_same_points(K.spectrum().eigenvalues, eigenvalues, 1e-12 / noise)
    np.testing.assert_allclose(K.spectrum().residuals, residuals, rtol=1e-6, atol=1e-13)

    target = x[:, 0] * x[:, 0].imag
    best = x @ np.linalg.lstsq(roots[:, None] * x, roots * target)[0]
    for g in (K.space.project(lambda z: z * z.imag), K.space.project(target)):
        assert_close(g(paths[0][:-1]), best[: shares[0]], 1e-12 / noise)
