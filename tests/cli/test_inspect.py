import json
import re

import numpy as np
import pytest
import xarray as xr

K = np.arange(40)
X = np.sin(0.7 * K).round(4)


@pytest.fixture
def log(tmp_path):
    rows = [f"{10 * k} {k / 4} {'nan' if k in (7, 9) else X[k]} ok" for k in K]
    lines = ["A solver", "Step Time lift state", *rows[:20], "Restarted.", *rows[20:], "Done"]
    (tmp_path / "log").write_text("\n".join(lines))
    return tmp_path / "log"


def test_every_column_and_line_is_accounted_for(run, log):
    status, out, _ = run("inspect", log, "--rows", "1-38")
    assert status == 0
    assert re.findall(r"^ +(\d) +(\w+) +(.*)", out, re.M) == [
        ("1", "Step", "a counter or another clock"),
        ("2", "Time", "time"),
        ("3", "lift", "data"),
        ("4", "state", "text"),
    ]
    assert dict(re.findall(r"^Lines? ([-\d, ]*\d).*?: (\w+ [-\w]+)", out, re.M)) == {
        "1": "text above",
        "2": "the header",
        "23": "text that",
        "44": "text below",
        "42-43": "outside --rows",
        "10, 12": "a missing",
        "11": "alone between",
    }


def test_what_is_known_is_shown_before_a_refusal(run, log):
    status, out, err = run("inspect", log, "--columns", "drag")
    assert (status, "no column 'drag'" in err) == (1, True)
    assert re.search(r"3 +lift +numbers", out)


def test_an_array(run, tmp_path):
    np.save(tmp_path / "a.npy", np.ones((40, 2, 3)))
    assert "has the shape (2, 3)" in run("inspect", tmp_path / "a.npy")[1]


def test_runs_are_not_joined_in_time(run, tmp_path):
    phases = 0.7 * K + 2.0 * (K >= 20)
    np.savetxt(tmp_path / "a", np.c_[K, K // 20, np.cos(phases)], header="t run x")
    found = json.loads(run("modes", tmp_path / "a", "--runs", "run", "--json")[1])
    assert found["segments"] == 2
    assert found["frequencies"] == pytest.approx([0.7 / (2 * np.pi)])


@pytest.mark.filterwarnings("ignore:numpy.* size changed")
def test_a_year_is_that_of_the_files_calendar(run, tmp_path):
    units = {"units": "days since 2000-01-01", "calendar": "360_day"}
    times = xr.Variable("time", 30 * np.arange(48), units)
    xr.Dataset({"v": ("time", np.cos(np.pi * np.arange(48) / 6))}, {"time": times}).to_netcdf(
        tmp_path / "a"
    )
    out = run("spectrum", tmp_path / "a", "--delays", 2)[1]
    assert float(out.split("\n\n")[1].splitlines()[1].split()[1]) == pytest.approx(1, abs=1e-4)


def test_two_public_records(run, records):
    assert "Read 401 samples" in run("inspect", records / "164922_fixed.txt")[1]
    out = run("inspect", records / "psm3_2017.csv")[1]
    assert re.search(r"17,520 samples of columns 7-15 .* 1 segment, with dt = 1800 s", out)
