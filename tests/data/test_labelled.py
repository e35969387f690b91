import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import koopalg as ka
from tests.oracles import assert_close

HOURS = pd.date_range("2024-03-31", periods=10, freq="h", tz="Europe/Paris")
VALUES = np.arange(20.0).reshape(10, 2) ** 2
trajectory = ka.SnapshotData.from_trajectory


@pytest.mark.parametrize(
    ("index", "dt"),
    [
        (HOURS, 3600),
        (pd.to_timedelta(np.arange(10), "ms"), 1e-3),
        (pd.period_range("2001", periods=10, freq="D"), 86400),
        (0.25 * np.arange(10), 0.25),
        (pd.Index(5 * np.arange(10), name="time"), 5),
        (None, 1),
    ],
)
def test_dt_comes_from_a_pandas_index(index, dt):
    frame = pd.DataFrame(VALUES, index).astype({0: "Int64"})
    data = trajectory(frame)
    assert_close(data.trajectories, [VALUES])
    assert (data.dt, trajectory(frame, dt=7).dt, trajectory(frame[1]).state_shape) == (dt, 7, ())
    assert ka.SnapshotData.from_trajectories([frame, frame.iloc[:4]]).dt == dt


def test_gaps_are_not_bridged_and_time_runs_forwards():
    series = pd.Series(VALUES[:, 0], HOURS).drop(HOURS[3])[::-1]
    assert [len(path) for path in trajectory(series).trajectories] == [3, 6]
    assert_close(trajectory(series).trajectories[0], VALUES[:3, 0])
    with pytest.raises(ka.KoopalgError, match="gaps"):
        ka.Moments.from_series(series, 1)


@pytest.mark.parametrize(
    ("index", "dt"), [(None, 1), (pd.date_range("2001", periods=10).date, 86400)]
)
def test_dropped_rows_are_gaps(index, dt):
    data = trajectory(pd.Series(VALUES[:, 0], index).where(lambda s: s != 36).dropna())
    assert ([len(path) for path in data.trajectories], data.dt) == ([3, 6], dt)


def test_dates_that_are_still_text_draw_a_warning():
    with pytest.warns(ka.KoopalgWarning, match="to_datetime"):
        trajectory(pd.Series(VALUES[:, 0], HOURS.astype(str)))


def test_a_stream_takes_its_step_from_the_index_and_refuses_a_gap():
    series, stream = pd.Series(VALUES[:, 0], HOURS), ka.GalerkinOperator.from_stream
    K = stream(ka.Delays(2), [series[:1], series[1:1], series[1:6], series[6:]])
    assert K.dt == 3600
    assert_close(K.G, ka.GalerkinOperator(ka.Delays(2), trajectory(series)).G)
    with pytest.raises(ka.KoopalgError, match=r"gap .* piece 1"):
        stream(ka.Delays(2), [series[:5], series[6:]])


def test_xarray_objects_have_their_time_dimension_moved_first():
    array = xr.DataArray(VALUES.T, {"time": HOURS.tz_convert(None)}, ("site", "time"))
    dataset = xr.Dataset({"a": array[0], "b": array[1]})
    for given in (array, dataset, array.copy(data=da.from_array(VALUES.T, 3))):
        assert_close(trajectory(given).trajectories, [VALUES])
        assert trajectory(given).dt == 3600


def test_refusals():
    with pytest.raises(ka.KoopalgError, match="'when' does not hold numbers"):
        trajectory(pd.DataFrame({"when": HOURS, "x": VALUES[:, 0]}))
    with pytest.raises(ka.KoopalgError, match="not evenly spaced"):
        trajectory(pd.Series(VALUES[:, 0], 2.0 ** np.arange(10)))
    with pytest.raises(ka.KoopalgError, match="steps 1 and 2"):
        ka.SnapshotData.from_trajectories([pd.Series([1, 2], [0, step]) for step in (1.0, 2.0)])


def test_a_spectrum_as_a_frame():
    frame = ka.dmd(trajectory((-0.5) ** np.arange(5), dt=0.1)).to_frame()
    assert list(frame) == ["eigenvalue", "frequency", "period", "growth_rate", "residual"]
    assert_close(frame.to_numpy(complex), [[-0.5, -5, 0.2, 10 * np.log(0.5), 0]])


@pytest.mark.parametrize("names", [[0, 1], [2001, 2002]])
def test_runs_may_be_numbered_in_a_multiindex(names):
    index = pd.MultiIndex.from_product([names, 0.5 * np.arange(5)], names=["run", "t"])
    data = trajectory(pd.DataFrame(VALUES, index))
    assert data.dt == 0.5
    assert np.array_equal(data.trajectories, VALUES.reshape(2, 5, 2))


def test_row_numbers_that_start_again_draw_a_warning():
    joined = pd.concat([pd.DataFrame(VALUES), pd.DataFrame(-VALUES)])
    with pytest.warns(ka.KoopalgWarning, match="start again at row 10"):
        trajectory(joined)
    assert len(trajectory(joined.reset_index(drop=True)).x) == 19
