"""A small version of the study of false alarms and errors, and the public records."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat
from scipy.optimize import minimize_scalar
from scipy.stats import binom

import koopalg as ka
from tests.noisy_records import GAPPED_NOISES, NOISES, RED, autoregressive, false_alarms, tone_study


def test_noise_alone_seldom_gives_a_mode(rng):
    alarms = {name: false_alarms(rng, noise, 1200, 10) for name, noise in NOISES.items()}
    assert sum(alarms.values()) <= 3, alarms


def test_scattered_gaps_do_not_turn_a_resonance_into_lines(rng):
    assert false_alarms(rng, GAPPED_NOISES["resonant, 10% missing"], 500, 6) <= 1


def test_short_records_are_not_overfitted(rng):
    t, counts = np.arange(100), []
    for _ in range(12):
        phases = np.outer(t, rng.uniform(0, 0.4, 3) + np.array([0.3, 1.1, 2])) + 6 * rng.random(3)
        series = 1.5 * np.cos(phases).sum(axis=1) + 0.5 * rng.standard_normal(100)
        counts.append(len(ka.optimized_dmd(series)))
    assert np.median(counts) == 6
    assert max(counts) <= 8


def test_a_generous_level_gives_about_that_many_false_alarms(rng):
    options = {"false_alarm": 0.3, "steady": True, "noise": "white"}
    alarms = sum(len(ka.optimized_dmd(x, **options)) > 0 for x in rng.standard_normal((60, 1200)))
    assert binom.ppf(1e-3, 60, 0.25) <= alarms <= binom.ppf(1 - 1e-3, 60, 0.3)


def test_an_outlier_at_the_start_is_not_a_fast_decay(rng):
    noise = rng.standard_t(3, (5, 1200))
    noise[:, 1] = 15
    assert [len(ka.optimized_dmd(x)) for x in noise] == [0] * 5


@pytest.mark.parametrize("shape", [(120, 300), (300, 8), (300, 3)])
def test_fields_and_channels_of_red_noise_give_no_mode(shape, rng):
    assert sum(len(ka.optimized_dmd(autoregressive(rng, shape, RED))) > 0 for _ in range(4)) <= 1


def test_errors_reach_the_bound_and_intervals_cover(rng):
    found, ratios, covered = tone_study(rng, (1100, 1.0, 0.0, RED), 40)
    assert found == 1
    assert np.all((ratios > 0.7) & (ratios < 1.3))
    assert 0.9 <= covered.mean() <= 0.99


@pytest.mark.parametrize("width", [2, 40])
def test_errors_of_channels_and_of_complex_fields_have_the_right_size(width, rng):
    t, scores = np.arange(1103), []
    for _ in range(12):
        shape = np.linalg.qr(rng.standard_normal((width, 1)))[0].T
        noise = autoregressive(rng, (1103, width), (1, -0.7)) * np.geomspace(1, 3, width)
        if width == 2:
            field = 6 * np.cos(t)[:, None] * shape + noise
        else:
            field = 3 * np.exp(1j * t)[:, None] * shape + noise + 1j * noise[:, ::-1]
        modes = ka.optimized_dmd(field[:1100])
        mode, misses = (
            modes[0],
            (modes.predict(steps=3) - field[1100:]) / modes.prediction_errors(3),
        )
        scores.append(
            [
                (mode.frequency - 0.5 / np.pi) / mode.frequency_error,
                mode.growth_rate / mode.growth_rate_error,
                (abs(modes.amplitudes()[0]) - 3) / modes.amplitude_errors[0],
                np.sqrt(np.mean(abs(misses) ** 2)),
            ]
        )
    assert 0.65 < np.sqrt(np.mean(np.square(scores)[:, :3])) < 1.4
    assert 0.75 < np.sqrt(np.mean(np.square(scores)[:, 3])) < 1.25


def test_the_tide_gauge(records):
    periods = ka.optimized_dmd(np.loadtxt(records / "can1998.dtf")[:, 5]).periods
    misses = abs(periods[:, None] - [12.4206, 12, 12.6583, 11.9672, 25.8193, 23.9345, 24.0659])
    assert np.all(misses.min(axis=0) < [1e-3] * 4 + [0.02] * 3)


def test_the_cavity_has_its_harmonics_under_a_mean_far_larger(records):
    modes = ka.optimized_dmd(loadmat(records / "cavity13k_p.mat")["KE"][0, :5000])
    angles = np.sort(2 * np.pi * modes.frequencies[:14:2])
    np.testing.assert_allclose(angles, 0.1004215 * np.arange(1, 8), 1e-6)


def test_el_nino_is_no_line(records):
    with h5py.File(records / "nino34_ersstv4_v73.mat") as file:
        assert len(ka.optimized_dmd(file["x"][()].ravel())) == 0


def test_melbourne_has_the_year_that_a_scan_of_least_squares_finds(records):
    series = pd.read_csv(records / "daily-min-temperatures.csv", index_col=0, parse_dates=True)
    days = (series.index - series.index[0]).days.to_numpy()

    def misfit(period):
        phases = 2 * np.pi * days / period
        return np.linalg.lstsq(np.c_[np.cos(phases), np.sin(phases), days**0], series)[1][0]

    year = ka.optimized_dmd(series)[0]
    period, error = year.period / 86_400, year.period_error / 86_400
    assert abs(period - minimize_scalar(misfit, bounds=(350, 380)).x) < error / 2
    assert abs(period - 365.25) < 2 * error < 1.4


def test_airline_passengers(records):
    modes = ka.optimized_dmd(pd.read_csv(records / "airline-passengers.csv").iloc[:, 1])
    periods = modes.periods[modes.frequencies > 0]
    assert periods[0] == pytest.approx(12.06, abs=0.02)
    assert periods[1:3] == pytest.approx([6, 4], abs=0.03)


def test_nist_decays(records):
    y, t = np.loadtxt(records / "Lanczos3.dat", skiprows=60).T
    modes = ka.optimized_dmd(y, times=t, trend=None, noise="white")
    np.testing.assert_allclose(
        -modes.growth_rates, [4.9863565084, 2.9515951832, 0.95498101505], 1e-5
    )
    np.testing.assert_allclose(modes.growth_rate_errors, [0.034436, 0.10766, 0.097042], 1e-3)
    np.testing.assert_allclose(
        modes.amplitude_errors, [0.058371576, 0.041488663, 0.017197909], 1e-3
    )


def test_nist_pressure_cycles(records):
    y, t = np.loadtxt(records / "ENSO.dat", skiprows=60).T
    modes = ka.optimized_dmd(y, times=t, steady=True, noise="white")[::2]
    np.testing.assert_allclose(modes.periods, [11.9345, 44.117, 26.815], 5e-5)
    np.testing.assert_allclose(modes.period_errors, [0.0368, 0.921, 0.418], 2e-3)
