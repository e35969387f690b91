import os

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st

import koopalg as ka
from tests.oracles import assert_close, assert_same_points, complex_normal, small_blocks

few = settings(max_examples=settings().max_examples // 3)
DICTIONARY = ka.Delays(5) + ka.Constant()


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@st.composite
def chunked(draw, shape):
    x = complex_normal(np.random.default_rng(draw(st.integers(0, 9))), *shape)
    cuts = (draw(st.lists(st.integers(0, n), max_size=12 if n > 9 else 1)) for n in shape)
    sizes = (np.diff([0, *sorted(c), n]).tolist() for c, n in zip(cuts, shape, strict=True))
    return x, da.from_array(x, tuple(map(tuple, sizes)))


def assert_same_galerkin(make, x, lazy):
    ours, expected = (ka.GalerkinOperator(DICTIONARY, make(v)) for v in (lazy, x))
    assert_close([ours.G, ours.A, ours.L], [expected.G, expected.A, expected.L])
    assert_close(ours.merge(ours).matrix, expected.matrix, 1e-9)
    assert_close(*(K.forecast(lambda s: np.sin(s[:, 0]), 1).bounds for K in (ours, expected)))


@few
@given(chunked((150, 2)))
def test_any_chunking_of_a_trajectory(pair):
    assert_same_galerkin(ka.SnapshotData.from_trajectory, *pair)
    assert_close(*(ka.laplace_average(v, [1j, 1]) for v in pair))
    assert_same_points(*(ka.dmd(ka.SnapshotData(v[:-1], pair[0][1:])).eigenvalues for v in pair))


@few
@given(chunked((12, 30)))
def test_any_chunking_of_a_weighted_ensemble(pair):
    weights = np.arange(12) // 6 * np.arange(12)
    assert_same_galerkin(lambda v: ka.SnapshotData.from_trajectories(v, weights), *pair)


@few
@given(chunked((6, 3, 20)))
def test_any_chunking_of_a_wide_field(pair):
    with small_blocks(4):
        expected, ours = (ka.dmd(ka.SnapshotData.from_trajectory(v)) for v in pair)
        assert_close(ours.residuals, expected.residuals, 1e-9)
        assert_close(ours.reconstruct(), expected.reconstruct(), 1e-9)
        assert_close(*(ka.laplace_average(v, 1j, deflate=1) for v in pair))


def test_chunks_of_one_sample_and_errors_that_name_the_row(rng):
    x = rng.standard_normal((80, 1))
    assert_same_galerkin(ka.SnapshotData.from_trajectory, x, da.from_array(x, 1))
    x[71] = np.nan
    for lazy in (da.from_array(x, 9), da.ma.masked_invalid(da.from_array(x, 9))):
        K = ka.GalerkinOperator(DICTIONARY, ka.SnapshotData.from_trajectory(lazy))
        with pytest.raises(ka.KoopalgError, match="nan in row 71"):
            K.spectrum()


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_cluster_of_processes_shares_the_work_and_survives_losing_one(tmp_path, rng):
    x = rng.standard_normal(400_000)
    wide = da.random.default_rng(0).standard_normal((8, 300_000), chunks=(2, 100_000))
    field = wide.compute()

    def logged(states):
        with open(tmp_path / f"pid-{os.getpid()}", "a") as log:
            log.write(f"{len(states)}\n")
        if np.any(states == x[210_000]) and not (tmp_path / "ended").exists():
            (tmp_path / "ended").touch()
            os._exit(1)
        return states

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            **options,
        ) as cluster,
        Client(cluster),
    ):
        lazy = da.from_array(x, 20_000)
        K = ka.GalerkinOperator(ka.Delays(6, of=logged), ka.SnapshotData.from_trajectory(lazy))
        matrix = K.matrix
        with small_blocks(20_000):
            fields = ka.dmd(ka.SnapshotData.from_trajectory(wide)).reconstruct()
        average = ka.laplace_average(wide, 1j)

    assert_close(
        matrix, ka.GalerkinOperator(ka.Delays(6), ka.SnapshotData.from_trajectory(x)).matrix
    )
    assert_close(fields, ka.dmd(ka.SnapshotData.from_trajectory(field)).reconstruct(), 1e-9)
    assert_close(average, ka.laplace_average(field, 1j))
    rows = {log.name: np.loadtxt(log, ndmin=1).max() for log in tmp_path.glob("pid-*")}
    assert (tmp_path / "ended").exists()
    assert rows.pop(f"pid-{os.getpid()}") <= 2
    assert len(rows) >= 2
    assert max(rows.values()) <= 20_006
