"""The right clock is found, its gaps are never bridged, and it is never taken for data."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

import koopalg as ka
from koopalg.cli import main
from tests.oracles import assert_close

K = np.arange(100)
X, KEPT = np.sin(K / 2), (K < 40) | (K > 43)
HOURS = pd.date_range("2020-03-07", periods=100, freq="h", tz="America/New_York")
STANDARD = HOURS.tz_convert("UTC")


@pytest.fixture
def written(tmp_path):
    def written(columns, **options):
        pd.DataFrame(columns).to_csv(tmp_path / "a.csv", **{"index": False} | options)
        return tmp_path / "a.csv"

    return written


def assert_cut_at_the_gap(data, dt):
    assert_close(np.concatenate(data.trajectories), X[KEPT])
    assert [len(path) for path in data.trajectories] == [40, 56]
    assert data.dt == pytest.approx(dt, rel=1e-3)


@pytest.mark.parametrize(
    ("times", "dt"),
    [
        (HOURS.strftime("%Y-%m-%d %H:%M %Z"), 3600),
        (pd.to_timedelta(K, "h"), 3600),
        (pd.period_range("1870Q1", periods=100, freq="Q"), 91.31 * 86400),
        (STANDARD.strftime("%Y%m%d%H"), 3600),
        (STANDARD.strftime("%Y%m%d%H%M"), 3600),
        (pd.date_range("1990", periods=100, freq="MS").strftime("%Y%m"), 30.44 * 86400),
    ],
)
@pytest.mark.parametrize("index", [False, True])
def test_spellings_of_time_with_or_without_a_row_index(written, times, dt, index):
    assert_cut_at_the_gap(
        ka.read_data(written({"time": times[KEPT], "x": X[KEPT]}, index=index)), dt
    )


def test_a_date_and_an_hour_in_two_columns(written):
    path = written({"d": STANDARD.date[KEPT], "h": STANDARD.hour[KEPT], "x": X[KEPT]})
    assert_cut_at_the_gap(ka.read_data(path, time=["d", "h"]), 3600)


@pytest.mark.parametrize("rate", [60, 80, 256])
def test_coarsely_rounded_times_give_their_rate(written, rate):
    with pytest.warns(ka.KoopalgWarning, match="rounded to 0.01"):
        data = ka.read_data(written({"t": (K / rate).round(2), "x": X}))
    assert_close(data.trajectories, [X])
    # The times themselves fix the record's length only to their last place.
    assert data.dt * len(K) == pytest.approx(len(K) / rate, abs=0.005)


def test_a_gap_or_several_series_are_not_taken_for_rounding(written):
    assert len(ka.read_data(written({"t": np.delete(K, 50) / 100, "x": X[1:]})).trajectories) == 2
    with pytest.raises(ka.KoopalgError, match="not evenly spaced"):
        ka.read_data(written({"t": K // 4 / 10, "x": X}))


def test_an_array_takes_the_times_of_its_own_group(tmp_path):
    runs = {"a": {"t": 0.1 * K, "x": X}, "b": {"t": 0.5 * K, "x": X}, "c": {"dt": 7.0, "x": X}}
    scipy.io.savemat(tmp_path / "a.mat", runs | {"d": {"x": X}, "e": {"y": X}})
    steps = [ka.read_data(tmp_path / "a.mat", variable=f"{run}.x").dt for run in "abcd"]
    assert steps == [0.1, 0.5, 7, 1]
    with pytest.raises(ka.FileError, match=r"may be in a\.t or b\.t"):
        ka.read_data(tmp_path / "a.mat", variable="e.y")


def test_the_first_column_of_an_array_may_be_its_time(tmp_path):
    np.save(tmp_path / "a.npy", np.c_[0.1 * K, X][KEPT])
    with pytest.warns(ka.KoopalgWarning, match="looks like time"):
        assert_cut_at_the_gap(ka.read_data(tmp_path / "a.npy"), 1)
    assert_cut_at_the_gap(ka.read_data(tmp_path / "a.npy", time=1), 0.1)
    assert ka.read_data(tmp_path / "a.npy", time="none").state_shape == (2,)


def test_a_marker_in_an_attribute_is_missing(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"] = np.where(KEPT, X, -5)
        file["x"].attrs["missing_value"] = -5.0
    assert_cut_at_the_gap(ka.read_data(tmp_path / "a.h5"), 1)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": [f"week {k}" for k in K], "x": X}, "not a known date"),
        ({"x": X, "gust": np.where(K < 9, X, np.nan)}, "9 of 100 rows .* gust"),
        ({"x": np.select([K == 3, K == 9], [-999, -888], X)}, "holds -(999|888)"),
        ({0: 100 + X}, "starts with a 0"),
    ],
)
def test_what_may_be_lost_or_misread_draws_a_warning(written, columns, message):
    with pytest.warns(ka.KoopalgWarning, match=message):
        ka.read_data(written(columns))


def test_a_blank_line_in_one_column_may_be_a_missing_sample(tmp_path):
    (tmp_path / "a").write_text("1\n5\n\n2\n7\n")
    with pytest.warns(ka.KoopalgWarning, match="line 3"):
        ka.read_data(tmp_path / "a")


def test_points_that_may_mark_thousands_are_refused(written):
    path = written({"n": ["1.148", "1.019", "864"]})
    with pytest.raises(ka.FileError, match="decimals or thousands"):
        ka.read_data(path)
    assert_close(ka.read_data(path, decimal=",").trajectories, [[1148, 1019, 864]])


def test_the_command_counts_the_rows_that_it_leaves_out(written, capsys):
    assert main(["spectrum", str(written({"t": K, "x": np.where(KEPT, X, np.nan)}))]) == 0
    assert "Left out 4 rows" in capsys.readouterr().out
