import argparse
import json
import re
import subprocess
import sys

import numpy as np
import pytest

import koopalg as ka
from koopalg.cli.series import Reading, add_series_options

TIMES = 0.1 * np.arange(600)
TONES = 3 + np.cos(2 * np.pi * 0.5 * TIMES) + np.exp(-0.02 * TIMES) * np.sin(2 * np.pi * 2 * TIMES)


@pytest.fixture
def tones(tmp_path):
    np.savetxt(tmp_path / "tones.txt", np.column_stack([TIMES, TONES, np.ones(600)]))
    return tmp_path / "tones.txt"


def modes(output):
    """The printed rows: frequency, period, growth rate, residual."""
    return np.loadtxt(output.split("\n\n")[1].splitlines()[1:], ndmin=2)


@pytest.fixture(scope="module")
def demo():
    """Its three parts, from a process in which no optional package can be imported."""
    extras = "matplotlib", "pandas", "xarray", "dask", "sklearn", "h5py"
    code = f"import sys; sys.modules.update(dict.fromkeys({extras})); import runpy"
    code += "; runpy.run_module('koopalg', run_name='__main__')"
    command = [sys.executable, "-X", "utf8", "-c", code, "demo"]
    result = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert not result.stderr
    return re.split(r"^\d\. ", result.stdout, flags=re.MULTILINE)[1:]


def test_the_demo_finds_its_tones_within_their_errors(demo):
    found, errors = np.array(re.findall(r"^\d +(\S+) ± (\S+)", demo[0], re.MULTILINE), float).T
    np.testing.assert_array_less(abs(found - [8, -8, 19, -19]), 3 * errors)


def test_the_demo_separates_eigenvalues_by_a_residual_that_bounds_their_error(demo):
    trusted, others = (
        np.array(re.findall(r"j +([\d.]+) +([\d.]+)", part), float)
        for part in demo[1].split("Not trusted")
    )
    assert trusted[:, 0].max() <= 0.1 < others[:, 0].min()
    assert trusted[:, 1].max() < 0.01
    assert others[:, 1].max() > 0.5


def test_the_demo_has_a_new_method_that_forecasts_further(demo):
    plain, undamped = (
        float(row.split()[-1]) for row in re.findall(r"(?:EDMD|undamped) +\d.*", demo[2])
    )
    assert 0.5 < undamped < 0.6 < plain


def test_frequencies_periods_and_growth_rates(run, tones):
    status, out, err = run("spectrum", tones, "--columns", 2, "--dt", 0.1, "--keep-mean")
    assert (status, err) == (0, "")
    assert "Kept the mean" in out
    assert "With 60 delays (--delays sets them)" in out
    expected = [[0, np.inf, 0, 0], [0.5, 2, 0, 0], [2, 0.5, -0.02, 0]]
    np.testing.assert_allclose(sorted(modes(out).tolist()), expected, atol=1e-9)


def test_the_mean_is_removed_and_that_is_said(run, tmp_path):
    np.savetxt(tmp_path / "a.txt", 7 + (-1) ** np.arange(100))
    _, out, _ = run("spectrum", tmp_path / "a.txt", "--delays", 5)
    assert "Removed the mean, 7 (--keep-mean" in out
    np.testing.assert_allclose(modes(out), [[0.5, 2, 0, 0]], atol=1e-12)


def test_a_time_axis_is_left_out_unless_it_is_asked_for(run, tones):
    assert "columns 2-3" in run("spectrum", tones)[1]
    assert "Column 1 looks like time" in run("spectrum", tones)[1]
    assert (
        "100 samples of columns 1-2 " in run("spectrum", tones, "--columns=1,2", "--rows=501-")[1]
    )


def test_rank_and_top_limit_the_table(run, tones):
    assert "there is 1 eigenvalue" in run("spectrum", tones, "--rank", 1)[1]
    assert len(modes(run("spectrum", tones, "--top", 2)[1])) == 2


@pytest.mark.parametrize(
    ("rows", "said"), [(np.r_[:300, 310:600], "in 2 segments"), (np.r_[599:0:-1], "newest first")]
)
def test_gaps_and_reversal_change_nothing_and_are_reported(run, tmp_path, rows, said):
    np.savetxt(tmp_path / "a.txt", np.column_stack([TIMES, TONES])[rows])
    status, out, err = run("spectrum", tmp_path / "a.txt", "--time", 1, "--keep-mean")
    assert (status, err) == (0, "")
    assert said in out
    np.testing.assert_allclose(sorted(modes(out).tolist())[2], [2, 0.5, -0.02, 0], atol=1e-9)


def test_json_is_alone_on_standard_output_and_agrees_with_the_files(run, tones, tmp_path):
    options = [
        "--json",
        "--csv",
        tmp_path / "out.csv",
        "--plot",
        tmp_path / "out.svg",
        "--keep-mean",
    ]
    found = json.loads(run("spectrum", tones, "--time", 1, "--columns", 2, *options)[1])
    assert (found["samples"], found["segments"], found["dt"]) == (600, 1, 0.1)
    assert sorted(found["frequencies"]) == pytest.approx([-2, -0.5, 0, 0.5, 2])
    assert found["residuals"] == sorted(found["residuals"])
    assert None in found["periods"]
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert table["growth_rate"].tolist() == found["growth_rates"]
    assert "<svg" in (tmp_path / "out.svg").read_text()


def test_a_complex_series_has_signed_frequencies(run, tmp_path):
    np.save(tmp_path / "z.npy", np.exp(-2j * np.pi * 0.1 * np.arange(50)))
    assert modes(run("spectrum", tmp_path / "z.npy", "--missing", "-1e30")[1])[0, 0] == -0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--columns 4", "no column 4: the table has 3 columns"),
        ("--columns 0", "counting from 1"),
        ("--columns 3-2", "range"),
        ("--columns 3", "never change"),
        ("--rows 601-", "no row 601"),
        ("--rows 5", "1 sample"),
        ("--delays 600", "601 consecutive samples"),
        ("--delays 0", "at least 1"),
        ("--delays 1000000", "would need about"),
        ("--dt 0", "dt must be positive"),
        ("--dt soon", "--dt"),
        ("--top 0", "--top"),
        ("--plot out.doc", "no picture format"),
        ("--time-axis up", "rows"),
    ],
)
def test_a_refusal_is_one_line(run, tones, options, message):
    status, _, err = run("spectrum", tones, *options.split())
    assert status in (1, 2)
    assert re.fullmatch(f"koopalg: error: .*{message}.*\n", err)


def test_a_files_name_cannot_steer_the_terminal(run, tmp_path):
    assert r"\x1b[2J" in run("spectrum", tmp_path / "\x1b[2J")[2]


def test_help_and_version(run):
    assert "spectrum" in run()[1]
    assert run("--version")[1] == f"koopalg {ka.__version__}\n"


def test_the_tides_come_first(run, records):
    _, out, _ = run("spectrum", records / "can1998.dtf", "--columns", 6, "--dt", 1, "--delays", 200)
    assert modes(out)[:2, 1] == pytest.approx([12.42, 12.00], abs=0.01)


def test_the_cylinder_wake(run, records):
    options = ["--rows", "2001-", "--dt", 0.1, "--delays", 1]
    best = modes(run("spectrum", records / "vonKarman_a.dat", *options)[1])[:4]
    assert best[:, 0] / [1, 2, 3, 4] == pytest.approx([0.17905] * 4, abs=1e-5)
    assert best[:, 3].max() < 4e-3


def test_halifax_has_23_segments_and_its_tide_in_hours(run, records):
    status, out, _ = run("spectrum", records / "490-01-JAN-2003_slev.csv", "--delays", 100)
    assert status == 0
    assert "in 23 segments, with dt = 3600 s" in out
    assert "period (hours)" in out
    assert modes(out)[0, [1, 3]] == pytest.approx([12.42, 0.03], abs=0.01)


def test_the_cavity_and_the_channel(run, records):
    options = ["--variable", "KE", "--delays", 500, "--tolerance", 1e-10, "--json"]
    found = json.loads(run("spectrum", records / "cavity13k_p.mat", *options)[1])
    assert 2 * np.pi * found["frequencies"][0] == pytest.approx(1.00421, abs=1e-5)
    assert found["residuals"][0] < 1e-8
    assert ka.read_data(records / "cavity13k_p.mat", variable="G").state_shape == (5,)
    channel = ka.read_data(records / "dmdsp_channel.mat", variable="UstarX1", time_axis="columns")
    assert abs(ka.dmd(channel).eigenvalues - (0.97556444 - 0.23618088j)).min() < 1e-7


@pytest.mark.parametrize("even", [True, False])
def test_a_command_may_ask_for_uneven_times(tmp_path, rng, even):
    times = np.r_[:30, 35:65] if even else np.cumsum(rng.uniform(0.3, 1.7, 60))
    rows = np.c_[times, np.where(np.arange(60) == 9, np.nan, np.sin(times))]
    np.savetxt(tmp_path / "a.txt", rows[::-1], header="time x")
    add_series_options(parser := argparse.ArgumentParser())
    reading = Reading.of(parser.parse_args([str(tmp_path / "a.txt"), "--keep-mean"]), uneven=True)
    assert np.concatenate(reading.record.segments).tolist() == np.delete(rows[:, 1], 9).tolist()
    assert reading.record.starts == ((0, 10, 35) if even else (0,))
    np.testing.assert_array_equal(reading.record.times, None if even else np.delete(times, 9))


def test_points_and_samples_that_are_left_out_are_counted(run, tmp_path):
    field = np.c_[TONES, np.full(600, -99), TONES**2].reshape(600, 3, 1)
    field[[5, 7], 0] = -99
    np.save(tmp_path / "a.npy", field)
    out = run("spectrum", tmp_path / "a.npy", "--missing", -99, "--delays", 2)[1]
    assert re.search("1 point with no value.*1 lone sample.*2 rows with missing", out, re.S)
