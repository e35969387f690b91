import json
import re

import numpy as np
import pandas as pd
import pytest

from tests.noisy_records import RESONANT, autoregressive
from tests.oracles import assert_close

K = np.arange(1200)


@pytest.fixture
def saved(tmp_path):
    def save(*columns, header=""):
        np.savetxt(tmp_path / "x.txt", np.column_stack(columns), header=header, comments="")
        return tmp_path / "x.txt"

    return save


def as_json(run, *arguments):
    status, output, errors = run(*arguments, "--json")
    assert (status, errors) == (0, "")
    return json.loads(output)


def test_a_pair_is_one_entry_with_the_amplitude_of_its_cosine(run, saved, rng):
    path = saved(7 + 3 * np.cos(0.2 * np.pi * K) + (-1) ** K + 0.1 * rng.standard_normal(1200))
    found = as_json(run, "modes", path, "--dt", 0.5, "--forecast", 5)
    assert_close(found["frequencies"], [0.2, 1], 1e-4)
    assert_close([found["periods"], found["amplitudes"]], [[5, 1], [3, 1]], 0.005)
    assert found["frequency_errors"][0] == pytest.approx(0.1 * 24**0.5 / 3 / 1200**1.5 / np.pi, 0.1)
    assert np.all(np.abs(found["growth_rates"]) < 4 * np.array(found["growth_rate_errors"]))
    assert max(found["p_values"]) < 1e-10
    ahead = np.arange(1200, 1205)
    assert_close(found["forecast"]["times"], ahead / 2)
    assert_close(
        found["forecast"]["values"], 7 + 3 * np.cos(0.2 * np.pi * ahead) + (-1) ** ahead, 0.005
    )
    assert re.search(r"\n(5\.0000|4\.9999)\d\d ± 0\.0000\d\d ", run("modes", path, "--dt", 0.5)[1])


def test_dates_give_units_and_the_phase_carries_over_a_gap(run, tmp_path, rng):
    hours = np.r_[:500, 511:1200]
    dates = pd.Timestamp("2020") + pd.to_timedelta(hours, "h")
    level = np.cos(2 * np.pi * hours / 24) + 0.01 * rng.standard_normal(len(hours))
    pd.Series(level, dates, name="level").to_csv(tmp_path / "x.csv")
    options = "--steady", "--csv", tmp_path / "out.csv", "--plot", tmp_path / "out.png"
    output = run("modes", tmp_path / "x.csv", *options)[1]
    assert re.search(r"period \(hours\).*\n(24\.000|23\.999)\d+ ±", output)
    assert pd.read_csv(tmp_path / "out.csv").period.tolist() == pytest.approx([86_400], 1e-4)
    assert (tmp_path / "out.png").read_bytes()[1:4] == b"PNG"
    run("modes", tmp_path / "x.csv", "--forecast", 2, "--csv", tmp_path / "out.csv")
    first = pd.read_csv(tmp_path / "out.csv").iloc[0].tolist()
    assert first == pytest.approx([1200 * 3600, 1, 0.01], abs=0.004)


def test_a_step_that_changes(run, saved, rng):
    t = np.r_[np.arange(100), 100 + 2.5 * np.arange(60)]
    path = saved(t, np.sin(np.pi * t / 10) + 0.02 * rng.standard_normal(160), header="time x")
    assert as_json(run, "modes", path)["periods"] == pytest.approx([20], abs=0.01)


def test_noise_is_called_noise_by_every_command(run, saved, rng):
    path = saved(rng.standard_normal(1200))
    for command in ("modes", "spectrum", "measure"):
        output = run(command, path)[1]
        assert "nothing stands out from the noise" in output.lower()
        assert "broad" not in output
    assert as_json(run, "modes", path)["frequencies"] == []
    assert not any(as_json(run, "spectrum", path)["significant"])


def test_a_resonance_is_named_as_a_broad_peak(run, saved, rng):
    path = saved(autoregressive(rng, 1200, RESONANT))
    found = as_json(run, "modes", path)
    assert found["periods"] == []
    assert found["broad_peaks"]["period"] == pytest.approx([2 * np.pi / 0.6], 0.05)
    assert "have 1 resonance." in run("modes", path)[1]


def test_el_nino_is_a_broad_peak(run, records):
    found = as_json(run, "modes", records / "nino34_ersstv4_v73.mat", "--dt", 1 / 12)
    assert found["periods"] == []
    assert 3 < found["broad_peaks"]["period"][0] < 6


def test_spectrum_and_measure_mark_the_line_and_not_the_noise(run, saved, rng):
    path = saved(np.cos(0.2 * np.pi * K) + rng.standard_normal(1200))
    found = as_json(run, "spectrum", path)
    assert {type(mark) for mark in found["significant"]} == {bool}
    assert_close(np.array(found["periods"])[found["significant"]], [10, 10], 0.01)
    assert len(re.findall("# significant", run("spectrum", path, "--top", 99)[1])) == 1
    peaks = as_json(run, "measure", path)["peaks"]
    assert_close(np.array(peaks["frequency"])[peaks["significant"]], [0.1], 1e-3)
    assert re.search("Significant.* frequency 0.(100|099)", run("measure", path)[1])


def test_measure_warns_until_its_delays_resolve_the_main_line(run, saved):
    path = saved(np.sin(2 * np.pi * K / 300))
    advice = re.search(r"cannot resolve .* 0\.003333.* --delays (\d+)", run("measure", path)[2])
    peaks = as_json(run, "measure", path, "--delays", advice[1])["peaks"]
    assert peaks["frequency"][0] == pytest.approx(1 / 300, 0.02)


def test_trend_count_and_level_reach_the_fit(run, saved, rng):
    path = saved(K / 50 + np.cumsum(0.15 * rng.standard_normal(1200)) + np.cos(K))
    assert "--trend 1 fits a line" in run("modes", path)[1]
    assert "drifts, and" not in run("modes", path, "--trend", 1)[1]
    assert "Fitted 2 modes" in run("modes", path, "--count", 4, "--steady")[1]
    decay = saved(5 * 0.9 ** K[:50] + 2)
    assert len(as_json(run, "modes", decay)["periods"]) == 1
    assert_close(as_json(run, "modes", decay, "--trend", "none")["amplitudes"], [2, 5], 1e-8)
    assert "between 0 and 1" in run("modes", decay, "--false-alarm", 2)[2]
    assert run("modes", decay, "--trend", "linear")[0] == 2
    assert run("spectrum", decay, "--rank", "most")[0] == 2


def test_complex_columns_have_signed_frequencies(run, tmp_path):
    np.save(tmp_path / "x.npy", np.exp(-0.2j * np.pi * K[:100, None]) * [3, 4j])
    found = as_json(run, "modes", tmp_path / "x.npy", "--forecast", 1)
    assert_close([*found["frequencies"], *found["amplitudes"]], [-0.1, 5], 1e-9)
    assert_close(found["forecast"]["values"]["imag"], [[0, 4]], 1e-9)
    assert run("modes", tmp_path / "x.npy", "--forecast", 1, "--csv", tmp_path / "o")[0] == 0
