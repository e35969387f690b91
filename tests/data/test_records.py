"""Every kind of record gives the same runs and the same times."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import koopalg as ka
from koopalg.data import ensemble
from koopalg.data.records import TimedSamples, as_snapshots, as_times
from tests.oracles import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:numpy.* size changed")

X, KEPT = np.sin(np.arange(45) / 2), np.r_[:20, 25:45]
DAYS = pd.date_range("2024", periods=45)
HOLES = np.where(np.isin(range(45), KEPT), X, np.nan)
MASKED = np.ma.masked_equal(np.nan_to_num(HOLES, nan=-999), -999)
FIELD = np.c_[HOLES, np.full(45, np.nan)]


def timed(index):
    return pd.Series(X[KEPT], index[KEPT])


def assert_found(record, dt):
    data, samples = as_snapshots(record), TimedSamples.of(record)
    firsts = [path.reshape(20, -1)[:, 0] for path in data.trajectories]
    assert_close(firsts, X[KEPT].reshape(2, 20))
    assert_close(samples.fields.reshape(40, -1)[:, 0], X[KEPT])
    assert_close(samples.times, dt * KEPT)
    assert data.dt == dt


@pytest.mark.parametrize("limit", [0, 2**20])
@pytest.mark.parametrize(
    ("record", "dt"),
    [
        (HOLES, 1),
        (FIELD, 1),
        (MASKED, 1),
        (list(MASKED[:, None]), 1),
        (da.ma.masked_equal(da.from_array(MASKED.data, 10), -999), 1),
        (da.from_array(FIELD, 10), 1),
        (pd.Series(HOLES, dtype="Float64"), 1),
        (pd.Series(HOLES, DAYS)[::-1], 86400),
        (xr.DataArray(FIELD.T, {"time": DAYS}, ("x", "time")).chunk(time=10), 86400),
        (timed(DAYS.to_period("D")), 86400),
        (timed(pd.Index(DAYS.date)), 86400),
        (timed(pd.Index(DAYS.date, dtype="date32[pyarrow]")), 86400),
        (timed(pd.Index(DAYS.tz_localize("CET"), dtype="timestamp[us, CET][pyarrow]")), 86400),
        (timed(pd.date_range("2024-03-30", periods=45, freq="h", tz="CET")), 3600),
        (timed(pd.Index(np.arange(0, 225, 5, dtype="u1"), name="t"))[::-1], 5),
        (timed(pd.Index(np.arange(-110, 115, 5, dtype="i1"), name="t")), 5),
        (timed(pd.Index(17 * 10**17 + 100 * np.arange(45), name="t")), 100),
    ],
)
def test_gaps_and_times_are_found(record, dt, limit, monkeypatch):
    monkeypatch.setattr(ensemble, "COPY_LIMIT", limit)
    assert_found(record, dt)


@pytest.mark.filterwarnings("ignore:\\s*Dask dataframe query planning")
def test_a_dask_frame_keeps_its_times():
    import dask.dataframe as dd

    assert_found(dd.from_pandas(timed(DAYS).to_frame("v"), npartitions=2), 86400)


def test_a_netcdf_variable_has_its_mask_and_the_time_of_a_parent_group(tmp_path):
    import netCDF4

    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 45)
        time = file.createVariable("time", "u1", "time")
        time.units, time[:] = "hours since 2000-01-01", np.arange(45)
        v = file.createGroup("g").createVariable("v", "f8", "time", fill_value=-999)
        v[:] = MASKED
        assert_found(v, 3600)
        assert_close(as_times(time, 45)[0], 3600 * np.arange(45))


@pytest.mark.parametrize(
    ("times", "step", "origin"),
    [
        (DAYS.tz_localize("UTC"), 86400, 0),
        (pd.Series(DAYS.tz_localize("UTC")), 86400, 0),
        (DAYS.to_period("D"), 86400, 0),
        (list(DAYS.date), 86400, 0),
        (xr.DataArray(DAYS), 86400, 0),
        (np.arange(-110, 115, 5, dtype="i1"), 5, -110),
        (17 * 10**17 + np.arange(45), 1, 1.7e18),
    ],
)
def test_times_that_are_given_apart(times, step, origin):
    samples = TimedSamples.of(X, times)
    assert_close(samples.times, step * np.arange(45))
    assert samples.origin == origin


def test_lost_values_and_missing_times_are_named():
    partial = np.c_[X, np.where(np.isin(range(45), [7, 9]), np.nan, X)]
    with pytest.warns(ka.KoopalgWarning, match="leaves out 3 samples"):
        assert list(map(len, as_snapshots(partial).trajectories)) == [7, 35]
    with pytest.raises(ka.KoopalgValueError, match="no value in row 20"):
        as_times(MASKED, 45)
    with pytest.raises(ka.KoopalgValueError, match="no two complete"):
        as_snapshots([1, np.nan, 2])


@pytest.mark.parametrize(
    ("levels", "runs"),
    [
        ({"subject": list("abc"), "day": range(12)}, 3),
        ({"run": [2001, 2002, 2003], "time": range(12)}, 3),
        ({"station": list("abc"), "year": [2001, 2002, 2003], "quarter": range(4)}, 3),
        ({"year": [2001, 2002, 2003], "month": range(12)}, 1),
        ({"y": [2001, 2002, 2003], "m": range(12)}, 1),
        ({"date": DAYS[:3], "hour": range(0, 24, 2)}, 1),
    ],
)
def test_levels_name_runs_unless_they_are_parts_of_a_calendar(levels, runs):
    index = pd.MultiIndex.from_product(levels.values(), names=levels)
    data = ka.SnapshotData.from_trajectory(pd.Series(X[:36], index))
    assert_close(data.trajectories, X[:36].reshape(runs, -1))
