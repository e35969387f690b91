"""Points that never have a value are left out, wherever the field is kept."""

import pickle

import dask.array as da
import h5py
import numpy as np
import pytest
import xarray as xr

import koopalg as ka
from koopalg.data import ensemble
from koopalg.data.points import Points
from koopalg.data.snapshots import snapshots_of, windows_of
from koopalg.data.state_matrix import StateMatrix
from tests.oracles import assert_close

SHAPE = (3, 4, 5)
LAND = np.random.default_rng(1).random(SHAPE) < 0.4
LAND[0, 0, 0] = LAND[-1, -1, -1] = True
WAVE = np.cos(0.5 * np.arange(12)[:, None] + np.arange(60)).reshape(12, *SHAPE)
FIELD = np.where(LAND, np.nan, WAVE)
DIMENSIONS = ("time", "depth", "lat", "lon")
trajectory = ka.SnapshotData.from_trajectory


@pytest.fixture(params=["array", "masked", "masked rows", "xarray", "mapped", "hdf5", "dask"])
def stored(request, tmp_path):
    def stored(field):
        masked = np.ma.array(np.nan_to_num(field, nan=-999), mask=np.isnan(field))
        np.save(tmp_path / "field.npy", field)
        return {
            "array": field,
            "masked": masked,
            "masked rows": list(masked),
            "xarray": xr.DataArray(field, dims=DIMENSIONS).transpose(..., "time"),
            "mapped": np.load(tmp_path / "field.npy", mmap_mode="r"),
            "hdf5": file.create_dataset("field", data=field),
            "dask": da.from_array(masked, (5, 2, 3, 5)),
        }[request.param]

    with h5py.File(tmp_path / "field.h5", "w") as file:
        yield stored


@pytest.fixture(params=["copied", "viewed"])
def size(request, monkeypatch):
    if request.param == "viewed":
        monkeypatch.setattr(ensemble, "COPY_LIMIT", 0)


def test_the_fit_sees_only_the_sea(stored, size):
    data = trajectory(stored(FIELD))
    assert data.state_shape == SHAPE
    assert_close(data.x, WAVE[:-1, ~LAND])
    np.testing.assert_array_equal(data.trajectories[0], FIELD)
    frame, sea = StateMatrix(windows_of(data)).frame, WAVE[:, ~LAND]
    assert_close(frame @ frame.T, sea @ sea.T)


@pytest.mark.parametrize("row", [0, 7])
def test_a_point_that_is_missing_only_once_is_refused(stored, size, row):
    field = FIELD.copy()
    field[row][tuple(np.argwhere(~LAND)[9])] = np.nan
    with pytest.raises(ka.KoopalgValueError, match=f"in row {row} "):
        ka.dmd(trajectory(stored(field)))


def test_pairs_and_several_trajectories(size):
    sea = WAVE[:, ~LAND]
    assert_close(ka.SnapshotData(FIELD[:-1], FIELD[1:]).y, sea[1:])
    for given in ([FIELD[:6], FIELD[6:]], FIELD.reshape(2, 6, *SHAPE)):
        assert_close(ka.SnapshotData.from_trajectories(given).x, np.delete(sea, [5, 11], axis=0))


def test_any_run_of_points_is_read_and_every_point_left_out_is_checked():
    points, count = Points.of(FIELD[0]), int(np.sum(~LAND))
    for start, stop in zip(*np.triu_indices(count + 1, 1), strict=True):
        found = points.view(FIELD[None])[:, 2:4, start:stop]
        np.testing.assert_array_equal(found[0], WAVE[2:4, ~LAND][:, start:stop])
    for place in np.argwhere(LAND):
        field = FIELD.copy()
        field[3][tuple(place)] = 1
        with pytest.raises(ka.KoopalgValueError, match="has values later"):
            [points.view(field[None])[:, :, j : j + 5] for j in range(0, count, 5)]


def weighted(field, weights):
    return snapshots_of(windows_of(trajectory(field)).weighted(weights), 1)


def test_weights_scale_the_states_and_come_off_again(stored, rng):
    weights = np.where(LAND, np.nan, rng.uniform(1, 9, SHAPE))
    data = weighted(stored(FIELD.astype(np.float32)), weights)
    assert_close(data.x, (WAVE * np.sqrt(weights))[:-1, ~LAND], 1e-7)
    np.testing.assert_allclose(data.trajectories[0], FIELD, atol=1e-7)
    assert windows_of(data).precision == np.finfo(np.float32).eps


def test_a_point_of_weight_zero_is_left_out():
    data = weighted(np.arange(12).reshape(4, 3), [4, 0, 1])
    assert_close(pickle.loads(pickle.dumps(data)).x, [[0, 2], [6, 5], [12, 8]])
    np.testing.assert_array_equal(data.trajectories[0][1], [3, np.nan, 5])


def test_labelled_weights_go_by_name_and_labels_come_back():
    field = xr.DataArray(FIELD, {"lat": [10.0, 20, 30, 40], "lon": list("abcde")}, DIMENSIONS)
    points = windows_of(trajectory(field)).points
    states = points.weighted(field.lat).states(FIELD[0], "state")
    assert_close(states, (field[0] * np.sqrt(field.lat)).values[~LAND])
    xr.testing.assert_equal(points.to_xarray(FIELD, "time", {}), field)
    assert_close(points.weighted(field.lat[::-1]).states(FIELD[0], "state"), states)
    with pytest.raises(ka.KoopalgValueError, match="differ in 'lat'"):
        points.weighted(field.lat.assign_coords(lat=field.lat + 1))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones(5), r"shape \(5,\)"),
        (-np.ones((1, 4, 1)), "-1 at point"),
        (np.full(SHAPE, np.nan), "nan at point"),
        (1.0 * LAND, "zero wherever"),
        (np.full(SHAPE, 1j), "real"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ka.KoopalgError, match=message):
        Points.of(FIELD[0]).weighted(weights)
