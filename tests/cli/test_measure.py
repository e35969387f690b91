import json
import re

import numpy as np
import pytest

from tests.oracles import assert_close


def peaks(output):
    rows = re.findall(r"^ *(\S+) +(\S+) +(\S+) +(\S+)%$", output, re.MULTILINE)
    return np.array(rows, float).reshape(-1, 4)


@pytest.fixture
def tones(tmp_path):
    t = 0.01 * np.arange(8000)
    np.savetxt(
        tmp_path / "tones.txt", 5 + 2 * np.cos(2 * np.pi * 3 * t) + np.sin(2 * np.pi * 11 * t)
    )
    return tmp_path / "tones.txt"


@pytest.mark.parametrize("name", ["parzen", "hat", "cosine", "vandeven", "bump"])
def test_tones_are_listed_in_physical_frequency_without_their_side_lobes(run, tones, name):
    status, output, errors = run("measure", tones, "--dt", 0.01, "--filter", name)
    assert (status, errors) == (0, "")
    assert_close(peaks(output)[:, :2], [[3, 1 / 3], [11, 1 / 11]], 1e-4)
    assert_close(peaks(output)[:, 3], [80, 20], 0.15)


def test_a_kept_mean_is_a_peak_at_zero(run, tones):
    frequency, period, _, share = peaks(run("measure", tones, "--keep-mean")[1])[0]
    assert (frequency, period, share) == (0, np.inf, pytest.approx(100 * 25 / 27.5, abs=1))


def test_the_written_density_is_the_true_one_and_integrates_to_the_variance(run, tmp_path, rng):
    noise, dt = rng.standard_normal(100_001), 0.5
    series = noise[1:] + 0.5 * noise[:-1]
    np.savetxt(tmp_path / "x", series)
    run("measure", tmp_path / "x", "--dt", dt, "--delays", 30, "--csv", tmp_path / "out.csv")
    frequency, density = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).T
    assert (frequency[0], frequency[-1]) == (0, 1)
    assert_close(density, 2 * dt * (1.25 + np.cos(2 * np.pi * frequency * dt)), 0.05)
    assert_close(np.trapezoid(density, frequency), series.var(), 1e-9)


def test_the_tides(run, records):
    output = run("measure", records / "can1998.dtf", "--columns", 6)[1]
    assert peaks(output)[:2, 1].round(2).tolist() == [12.42, 12.0]


@pytest.mark.parametrize("content", ["1\n2\n", "0\n0\n0\n", "1\n0\n0\n0\n"])
def test_tiny_or_featureless_series(run, tmp_path, content):
    (tmp_path / "x").write_text(content)
    status, output, errors = run("measure", tmp_path / "x", "--keep-mean")
    assert (status, errors, len(peaks(output))) == (0, "", 0)


def test_refusals(run, tones, tmp_path):
    (tmp_path / "two").write_text("1 5\n3 2\n2 2\n")
    before = tones.read_bytes()
    for arguments, message in [
        ((tmp_path / "two",), "Choose one with --columns"),
        ((tones, "--delays", 8000), "less than the 8,000 samples"),
        ((tones, "--dt", 0), "dt must be positive"),
        ((tones, "--csv", tones), "is the data"),
        ((tones, "--csv", tmp_path / "absent" / "out"), "Cannot write"),
    ]:
        status, _, errors = run("measure", *arguments)
        assert (status, errors.count("\n")) == (1, 1)
        assert message in errors
    assert tones.read_bytes() == before


def test_el_nino_has_its_two_broad_peaks(run, records):
    options = ["--dt", 1 / 12, "--delays", 200, "--filter", "cosine", "--json"]
    found = json.loads(run("measure", records / "nino34_ersstv4_v73.mat", *options)[1])
    assert sorted(1 / np.array(found["peaks"]["frequency"][:2])) == pytest.approx(
        [3.7, 5.3], abs=0.3
    )


def test_no_lag_bridges_a_gap(run, tmp_path):
    (tmp_path / "x").write_text("1\n2\nNaN\n3\n4\n5\n")
    options = [
        "--keep-mean",
        "--delays",
        2,
        "--filter",
        "hat",
        "--json",
        "--plot",
        tmp_path / "x.png",
    ]
    found = json.loads(run("measure", tmp_path / "x", *options)[1])
    assert_close(found["densities"][0], 2 * (55 + 2 + 12 + 20) / 5)
    assert (tmp_path / "x.png").read_bytes()[1:4] == b"PNG"
