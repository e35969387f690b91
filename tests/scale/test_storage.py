"""Data on disk is read in blocks, with the results of data in memory."""

import threading

import h5py
import numpy as np
import pytest
import zarr

import koopalg as ka
from koopalg.linalg.factor import whitened
from tests.oracles import (
    Counted,
    allocates_less_than,
    assert_close,
    complex_normal,
    dense_edmd,
    small_blocks,
)


@pytest.fixture(params=["map", "hdf5", "zarr"])
def store(request, tmp_path):
    def store(values):
        if request.param == "map":
            np.save(tmp_path / "x.npy", values)
            return np.load(tmp_path / "x.npy", mmap_mode="r")
        if request.param == "zarr":
            chunks = (min(len(values), 200_000), *(min(n, 2000) for n in values.shape[1:]))
            array = zarr.open_array(
                tmp_path / "z", mode="w", shape=values.shape, chunks=chunks, dtype=values.dtype
            )
            array[...] = values
            return array
        file = h5py.File(tmp_path / "x.h5", "w")
        request.addfinalizer(file.close)
        return file.create_dataset("x", data=values)

    return store


def test_a_long_series(store, rng):
    x = rng.standard_normal(6_000_000)
    stored, expected = (
        store(x),
        ka.GalerkinOperator(ka.Delays(2), ka.SnapshotData.from_trajectory(x)),
    )
    with allocates_less_than(x.nbytes / 3e6):
        K = ka.GalerkinOperator(ka.Delays(2), ka.SnapshotData.from_trajectory(stored))
        assert_close(K.matrix, expected.matrix)
        assert_close(K.predict(steps=2), expected.predict(steps=2))
        assert_close(ka.Moments.from_series(stored, 2), ka.Moments.from_series(x, 2))


def test_a_wide_field(store, rng):
    x = rng.standard_normal((60, 4, 70_000))
    stored, expected = store(x), ka.dmd(ka.SnapshotData.from_trajectory(x), rank=1).modes
    average = ka.laplace_average(x, 1j)
    # Zarr's own buffers take 70 MB for one block of this array.
    with allocates_less_than(110 if isinstance(stored, zarr.Array) else 50):
        modes = ka.dmd(ka.SnapshotData.from_trajectory(stored), rank=1).modes
        found = ka.laplace_average(stored, 1j)
    assert_close(modes, expected)
    assert_close(found, average)


def test_a_small_ensemble_is_copied(store, rng):
    x = rng.standard_normal((3, 9))
    stored = store(x)
    assert_close(ka.SnapshotData.from_trajectories(stored).y, x[:, 1:].reshape(-1, 1))
    assert_close(ka.SnapshotData(stored, stored).x, x)


@pytest.mark.parametrize("fault", [KeyboardInterrupt, ZeroDivisionError])
def test_an_interrupted_pass_leaves_the_operator_usable_and_no_thread_behind(rng, fault):
    def flaky(x):
        if len(dictionary.rows) == 4:
            raise fault
        return x

    dictionary, threads = Counted(flaky), threading.active_count()
    K = ka.GalerkinOperator(dictionary, ka.SnapshotData.from_trajectory(0.9 ** np.arange(50)))
    with small_blocks(5), pytest.raises(fault):
        K.spectrum()
    assert threading.active_count() == threads
    assert_close(K.spectrum().eigenvalues, [0.9])


@pytest.mark.parametrize("trouble", ["none", "pairs", "complex", "tiny residual", "late direction"])
def test_whitening_is_as_accurate_as_the_qr_factor_or_gives_way_to_it(rng, trouble, monkeypatch):
    x = complex_normal(rng, 2001, 50) if trouble == "complex" else rng.standard_normal((2001, 50))
    if trouble == "tiny residual":
        x[:, 0] = 1 + 1e-9 * x[:, 0]
    if trouble == "late direction":
        x[1000:, 0] *= 1e9
    else:
        x = x @ np.triu(np.geomspace(1, 1e-4, 50)[:, None] + np.zeros(50))
    data = (
        ka.SnapshotData(x[:-1][::-1], x[1:][::-1])
        if trouble == "pairs"
        else ka.SnapshotData.from_trajectory(x)
    )
    finished, original = [], whitened._factor
    monkeypatch.setattr(
        whitened, "_factor", lambda *a: finished.append(original(*a)) or finished[-1]
    )
    with small_blocks(250):
        residuals = ka.GalerkinOperator(ka.Coordinates(), data).spectrum().residuals
    assert (bool(finished) and finished[-1] is not None) == (
        trouble in ("none", "pairs", "complex")
    )
    assert_close(
        residuals / dense_edmd(*(v / np.abs(x).max(axis=0) for v in (x[:-1], x[1:])))[2],
        np.ones(50),
        1e-6,
    )
