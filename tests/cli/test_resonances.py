import argparse
import json

import numpy as np
import pytest

from koopalg.cli.resonances import Listing
from koopalg.cli.series import Reading, add_series_options
from tests.resonant_records import ambient


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record.csv"


def test_resonances_are_listed_in_order_of_frequency(run, path, rng):
    np.savetxt(path, ambient(rng, [0.2, 0.08], [0.05, 0.04], 1500, noise=0.1))
    found = json.loads(run("modes", path, "--dt", 0.01, "--json")[1])
    listed = found["resonances"]
    for name, expected in (("frequency", [8, 20]), ("damping_ratio", [0.04, 0.05])):
        assert np.all(
            np.abs(np.subtract(listed[name], expected)) < 4 * np.array(listed[f"{name}_error"])
        )
    assert listed["too_short"] == [False, False]
    assert "broad_peaks" in found
    output = run("modes", path, "--top", 1)[1]
    assert "have 2 resonances" in output
    assert "Strongest 1 of 2" in output
    assert "broad peak" not in output


def test_json_is_in_seconds_when_the_table_is_in_hours(run, path, rng):
    stamps = np.datetime64("2020-01-01T00:00") + np.arange(800) * np.timedelta64(1, "h")
    rows = zip(stamps, ambient(rng, [0.1], [0.1], 800), strict=True)
    path.write_text("time,x\n" + "".join(f"{t},{x:.4f}\n" for t, x in rows))
    listed = json.loads(run("modes", path, "--json")[1])["resonances"]
    assert listed["period"] == pytest.approx([36_000], rel=0.1)
    assert listed["damping_ratio"] == pytest.approx([0.1], rel=0.5)


def test_a_steady_line_is_not_listed_again(run, path, rng):
    np.savetxt(path, np.cos(0.5 * np.arange(400)) + 0.3 * rng.standard_normal(400))
    found = json.loads(run("modes", path, "--json")[1])
    assert len(found["frequencies"]) == 1
    assert found["resonances"]["frequency"] == []


def test_uneven_times_have_no_resonances(run, path, rng):
    t = np.sort(rng.uniform(0, 100, 80))
    np.savetxt(path, np.c_[t, np.cos(t) + 0.1 * rng.standard_normal(80)], header="time x")
    assert json.loads(run("modes", path, "--json")[1])["resonances"]["frequency"] == []


def test_tides_are_not_called_pieces_of_resonances(run, records):
    assert "crowd" not in run("modes", records / "can1998.dtf", "--columns", 6, "--dt", 1)[1]


def test_lines_that_crowd_on_a_resonance_are_named(path, rng):
    np.savetxt(path, ambient(rng, [0.1], [0.02], 4000))
    parser = argparse.ArgumentParser()
    add_series_options(parser)
    reading = Reading.of(parser.parse_args([str(path)]))
    report = "\n".join(Listing.of(reading, np.array([0.099, -0.099, 0.102, 0.3])).report(10))
    assert "2 of the lines above crowd" in report
