"""Optimised DMD on records whose terms are known."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import curve_fit, linear_sum_assignment

import koopalg as ka
from koopalg.oscillations import search
from koopalg.oscillations.rounding import with_error
from tests.noisy_records import RED, autoregressive
from tests.oracles import assert_close

K = np.arange(200.0)


def exponents(modes):
    return modes.growth_rates + 2j * np.pi * modes.frequencies


def distance(modes, planted):
    assert len(modes) == len(planted)
    costs = np.abs(np.subtract.outer(exponents(modes), planted))
    return costs[linear_sum_assignment(costs)].max()


def mixture(t):
    return (
        3
        + 2 * np.exp(0.002 * t) * np.cos(0.3 * t + 1)
        - np.exp(-0.05 * t)
        + 1e-3 * np.sin(0.35 * t)
    )


@pytest.fixture(scope="module")
def clean():
    return ka.optimized_dmd(ka.SnapshotData.from_trajectory(mixture(K), dt=0.5))


def test_growing_decaying_and_faint_terms_come_strongest_first(clean):
    planted = np.array([0.002 + 0.3j, 0.002 - 0.3j, -0.05, 0.35j, -0.35j])
    assert_close(exponents(clean), planted / 0.5, 1e-9)
    assert_close(clean.eigenvalues, np.exp(planted), 1e-9)
    assert_close(clean.amplitudes(), [np.exp(1j), np.exp(-1j), -1, -5e-4j, 5e-4j], 1e-9)
    assert clean.modes.tolist() == [1] * 5


def test_the_fit_is_evaluated_between_and_after_the_samples(clean):
    steps = np.array([[0.25, 17.5], [199.5, 260]])
    assert_close(clean(0.5 * steps), mixture(steps), 1e-9)
    assert_close(clean.predict(steps=3), mixture(np.arange(200, 203)), 1e-9)
    assert clean.prediction_errors(3).max() < 1e-9
    assert clean.predict(steps=0).shape == clean.prediction_errors(0).shape == (0,)
    with pytest.raises(ka.KoopalgValueError, match="overflows"):
        clean(1e9)


def test_selections_keep_the_trend_and_own_up_to_what_they_omit(clean):
    assert_close(clean[[2]](0.5 * K), 3 - np.exp(-0.05 * K), 1e-9)
    assert_close(clean[:1](0.5 * K), 3 + np.exp((0.002 + 0.3j) * K + 1j), 1e-9)
    assert_close(clean[:3].prediction_errors(2), 1e-3 * abs(np.sin([70, 70.35])), 1e-9)
    assert [mode.period for mode in clean] == clean.periods.tolist()
    assert clean[-1].frequency == clean.to_frame().frequency[4] < 0
    assert "5 eigenvalues, dt=0.5" in repr(clean)
    assert "<td>4</td>" in clean._repr_html_()


def test_results_are_frozen_and_pickle(clean):
    clone = pickle.loads(pickle.dumps(clean))
    assert np.array_equal(clone.predict(steps=2), clean.predict(steps=2))
    assert not clone.frequencies.flags.writeable


def test_fifteen_damped_complex_tones_need_no_options(rng):
    for _ in range(3):
        planted = -rng.uniform(0, 0.05, 15) + 1j * rng.uniform(-3, 3, 15)
        series = np.exp(np.outer(np.arange(128), planted)) @ np.exp(6j * rng.random(15))
        assert distance(ka.optimized_dmd(series), planted) < 1e-7


def test_an_alternating_decay_is_one_real_eigenvalue():
    modes = ka.optimized_dmd((-0.5) ** np.arange(20), trend=None)
    assert_close(modes.eigenvalues, [-0.5])
    assert (modes.frequencies[0], modes.eigenvalues[0].imag) == (-0.5, 0)


def test_a_spiral_at_uneven_times_in_any_order(rng):
    def spiral(t):
        return np.exp(-0.02 * t)[:, None] * np.c_[np.cos(2.6 * np.pi * t), np.sin(2.6 * np.pi * t)]

    times = rng.permutation(np.cumsum(0.1 * rng.uniform(0.5, 1.5, 400)))
    modes = ka.optimized_dmd(spiral(times), times=times + 1000)
    assert distance(modes, [-0.02 + 2.6j * np.pi, -0.02 - 2.6j * np.pi]) < 1e-9
    later = times.max() + np.array([0.05, 3])
    assert_close(modes(later + 1000), spiral(later), 1e-8)


def test_random_times_show_a_tone_faster_than_their_mean_step(rng):
    times = rng.uniform(0, 300, 200)
    modes = ka.optimized_dmd(np.cos(7.6 * times) + 0.3 * rng.standard_normal(200), times=times)
    assert distance(modes, [7.6j, -7.6j]) < 2e-3


def test_two_waves_in_a_noisy_field(rng):
    t, x = np.meshgrid(np.linspace(0, 2 * np.pi, 128), np.linspace(0, 15, 128), indexing="ij")
    field = np.sin(x - t) * np.exp(0.1 * t) + np.sin(0.4 * x - 3.7 * t) * np.exp(-0.2 * t)
    planted = [0.1 + 1j, 0.1 - 1j, -0.2 + 3.7j, -0.2 - 3.7j]
    fits = [
        ka.optimized_dmd(field + 0.5 * rng.standard_normal(t.shape), times=t[:, 0])
        for _ in range(7)
    ]
    assert np.median([distance(modes, planted) for modes in fits]) < 0.013


def test_a_season_that_grows_with_its_trend(rng):
    k = K[:144]
    series = (
        (100 + 2.5 * k) * (1 + 0.2 * np.sin(np.pi * k / 6)) * (1 + 0.03 * rng.standard_normal(144))
    )
    periods = ka.optimized_dmd(series).periods
    assert periods[np.isfinite(periods)][0] == pytest.approx(12, abs=0.05)


def test_tones_closer_than_the_resolution_of_a_periodogram(rng):
    t = np.arange(1000)
    for phase in (0, 2, 4):
        series = np.cos(0.5 * t) + np.cos(0.504 * t + phase) + 0.3 * rng.standard_normal(1000)
        assert distance(ka.optimized_dmd(series), [0.5j, -0.5j, 0.504j, -0.504j]) < 1e-3


def test_a_very_clean_and_slightly_modulated_tone_is_a_line(rng):
    drift = 1e-3 * np.cumsum(rng.standard_normal((2, 1000)), axis=1)
    modes = ka.optimized_dmd((1 + drift[0]) * np.cos(0.3 * np.arange(1000) + drift[1]))
    assert abs(exponents(modes)[0] - 0.3j) < 3e-4


def test_a_smooth_wave_is_its_harmonics_though_a_few_lags_would_predict_it():
    harmonics = np.arange(1, 9)
    modes = ka.optimized_dmd(1 / (2 + np.cos(0.05 * np.arange(5000))))[:16:2]
    assert_close(exponents(modes), 0.05j * harmonics, 1e-8)
    assert_close(modes.amplitudes(), (3**0.5 - 2) ** harmonics / 3**0.5, 1e-8)


def test_trajectories_share_exponents_and_keep_their_amplitudes():
    shape, sizes = np.array([3, 4]) / 5, {60: 1, 45: -2j, 61: 3, 4: 1}
    paths = [
        2 * (a * np.exp((0.7j - 0.02) * K[:n, None]) * shape).real + n for n, a in sizes.items()
    ]
    modes = ka.optimized_dmd(ka.SnapshotData.from_trajectories([*paths, paths[0] / 2]))
    assert distance(modes, [-0.02 + 0.7j, -0.02 - 0.7j]) < 1e-10
    assert_close(modes.amplitudes()[:, 0], [*sizes.values(), 0.5], 1e-8)
    assert_close(modes.modes[0], shape, 1e-9)
    assert_close(modes(K[:45], trajectory=1), paths[1], 1e-8)
    assert_close(modes.predict()[0], paths[2][60] / 6 - 61 / 6 + 30, 1e-8)
    with pytest.raises(ka.KoopalgValueError, match="5 trajectories"):
        modes(0)


def test_phase_carries_across_gaps_of_nan_or_of_an_index():
    series = np.where((K > 50) & (K < 120), np.nan, mixture(K))
    dated = pd.Series(series, pd.date_range("2020", periods=200, freq="s")).dropna()
    for data in (series, dated):
        assert_close(ka.optimized_dmd(data)(K), mixture(K), 1e-8)


def test_a_labelled_field_with_land(rng):
    shape = rng.standard_normal((5, 6))
    shape[1, 2] = np.nan
    coordinates = {"time": K, "y": range(5), "x": range(10, 16)}
    field = xr.DataArray(np.cos(0.3 * K)[:, None, None] * shape, coordinates)
    for data in (field, ka.SnapshotData.from_trajectory(field)):
        modes = ka.optimized_dmd(data)
        labelled = modes.to_xarray()
        np.testing.assert_allclose(2 * (modes.amplitudes()[0] * labelled[0]).real, shape, atol=1e-9)
        np.testing.assert_allclose(modes.predict()[0], np.cos(60) * shape, atol=1e-9)
        assert np.isnan(modes.prediction_errors()).sum() == 1
        assert (labelled.dims, labelled.x[0]) == (("mode", "y", "x"), 10)


def test_point_weights_decide_which_wave_is_stronger():
    s = np.r_[np.linspace(0, 0.1, 180), np.linspace(0.1, 1, 20)]
    field = np.where(s <= 0.1, np.cos(0.9 * K[:, None] - 90 * s), np.cos(0.3 * K[:, None] - 9 * s))
    for weights, angle in ((None, 0.9), (np.gradient(s), 0.3)):
        modes = ka.optimized_dmd(field, 2, point_weights=weights)
        assert distance(modes, [1j * angle, -1j * angle]) < 5e-3


def test_a_tone_in_a_quiet_channel_is_found_whatever_the_units(rng):
    t = np.arange(500)
    channels = np.c_[autoregressive(rng, 500, RED), np.cos(0.1 * t) + rng.standard_normal(500)]
    plain, scaled = (ka.optimized_dmd(channels * units) for units in (1, [1e150, 1e-100]))
    assert distance(plain, [0.1j, -0.1j]) < 3e-3
    assert_close(scaled.eigenvalues, plain.eigenvalues, 1e-5)
    assert distance(ka.optimized_dmd(channels[:, [1, 1]] * [1, 2]), [0.1j, -0.1j]) < 3e-3


def test_a_wave_in_a_field_of_red_noise(rng):
    field = autoregressive(rng, (200, 300), RED) + np.cos(0.6 * K[:, None] - np.linspace(0, 9, 300))
    assert distance(ka.optimized_dmd(field), [0.6j, -0.6j]) < 2e-3


@pytest.mark.parametrize("stored", [lambda x: x.round(3), lambda x: (x + 1000).astype(np.float32)])
def test_the_periodic_rounding_of_a_wave_gives_no_lines(stored):
    assert len(ka.optimized_dmd(stored(np.sin(np.pi * np.arange(1200) / 75)))) == 2


def test_white_noise_gives_the_least_squares_fit_and_its_errors(rng):
    def model(t, size, rate, angle, phase, level, slope):
        return size * np.exp(rate * t) * np.cos(angle * t + phase) + level + slope * t

    truth = (1, 0.004, 0.4, 1, 2, 0.01)
    series = model(K, *truth) + 0.3 * rng.standard_normal(200)
    best, covariance = curve_fit(model, K, series, truth, xtol=1e-13, ftol=1e-13)
    modes = ka.optimized_dmd(series, trend=1, noise="white")
    errors = (
        2 * modes.amplitude_errors,
        modes.growth_rate_errors,
        2 * np.pi * modes.frequency_errors,
    )
    assert_close(modes(K), model(K, *best), 1e-6)
    np.testing.assert_allclose(np.array(errors)[:, 0], np.sqrt(covariance.diagonal()[:3]), 1e-3)
    slopes = [(model(259, *best + h) - model(259, *best - h)) / 2e-7 for h in 1e-7 * np.eye(6)]
    variance = np.sum((series - modes(K)) ** 2) / 194 + slopes @ covariance @ slopes
    assert modes.prediction_errors(60)[-1] == pytest.approx(np.sqrt(variance), 1e-3)


def test_the_spectral_measure_has_the_steady_lines_and_the_noise(rng):
    t, pole = np.arange(8000), 0.7 * np.exp(1j)
    noise = autoregressive(rng, 8000, (1, -pole)) + 1j * autoregressive(rng, 8000, (1, -pole))
    modes = ka.optimized_dmd(2 * np.exp(-0.7j * t) + 9 * np.exp((2j - 0.01) * t) + noise)
    xi, angles = modes.spectral_measure(), np.array([-1, 1, 2.5])
    assert (len(modes), type(xi)) == (2, ka.MixedMeasure)
    assert xi.atomic.angles == pytest.approx([-0.7], abs=1e-4)
    assert xi.atomic.weights == pytest.approx([4], abs=0.2)
    true = 1 / np.pi / abs(1 - pole * np.exp(-1j * angles)) ** 2
    np.testing.assert_allclose(xi.density(angles), true, 0.15)
    real = ka.optimized_dmd(2 * np.cos(K) + 0.1 * rng.standard_normal(200), steady=True)
    assert real.spectral_measure().mass == pytest.approx(2.01, abs=0.1)
    assert not real.growth_rates.any()
    assert not real.growth_rate_errors.any()


@pytest.mark.parametrize("level", [0, 7])
def test_a_constant_has_no_modes_and_is_continued(level):
    modes = ka.optimized_dmd(np.full((40, 2), level))
    assert (modes.modes.shape, modes.amplitudes().shape, len(modes.to_frame())) == ((0, 2), (0,), 0)
    assert_close(modes.predict(steps=2), np.full((2, 2), level))
    assert "Nothing stands out" in repr(modes)


def test_a_count_takes_the_strongest_or_adds_what_is_not_significant(rng):
    series = 3 * np.cos(K) + np.cos(2 * K) + 0.3 * rng.standard_normal(200)
    assert distance(ka.optimized_dmd(series, 2), [1j, -1j]) < 3e-3
    more = ka.optimized_dmd(series, 6, steady=True)
    assert (more.p_values < 0.01).tolist() == [True] * 4 + [False] * 2
    assert len(ka.optimized_dmd(series, 0)) == 0


def test_a_limit_is_reported(monkeypatch):
    monkeypatch.setattr(search, "MOST_EIGENVALUES", 4)
    tones = np.cos(np.outer(K, [0.5, 1, 2])) @ [100, 10, 1]
    with pytest.warns(ka.KoopalgWarning, match="stopped at its limit, with 4"):
        assert "stopped at its limit" in repr(ka.optimized_dmd(tones))
    assert len(ka.optimized_dmd(tones - np.cos(2 * K))) == 4


def test_a_fit_that_has_not_converged_is_reported(monkeypatch, rng):
    monkeypatch.setattr(search, "_LAST_STEPS", 0)
    start = search.Search._explored

    def displaced(self):
        fit = start(self)[0]
        terms = fit.problem.terms(fit.terms.exponents + 1e-3j)
        return search.Fit.of(fit.problem, terms, fit.noise), False

    monkeypatch.setattr(search.Search, "_explored", displaced)
    with pytest.warns(ka.KoopalgWarning, match="did not converge"):
        ka.optimized_dmd(np.cos(K) + 0.1 * rng.standard_normal(200))


def test_noise_that_grows_with_the_values_is_reported(rng):
    series = 1.02**K * (1 + 0.01 * rng.standard_normal(200))
    with pytest.warns(ka.KoopalgWarning, match="larger in one part of the record"):
        ka.optimized_dmd(series, 1)


def test_terms_that_only_imitate_a_polynomial_are_reported():
    with pytest.warns(ka.KoopalgWarning, match="cancel"):
        ka.optimized_dmd(K[:60])
    assert len(ka.optimized_dmd(K[:60], trend=1)) == 0


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (K, {"count": -1}, "count must be at least 0"),
        (K[:9], {"count": 6}, "9 samples, which .* can fix 3 eigenvalues"),
        (K, {"count": 3, "steady": True}, "count must be even"),
        (K, {"noise": "pink"}, "noise must be"),
        (K, {"false_alarm": 1}, "between 0 and 1"),
        (K, {"trend": 0.5}, "trend must be a whole number"),
        (K, {"times": K[1:]}, r"shape \(199,\), but data has 200 rows"),
        (K, {"times": np.where(K == 17, np.nan, K)}, "no value in row 17"),
        (K, {"times": 0 * K}, "fewer than two different times"),
        (np.where(K == 17, np.inf, K), {}, "inf in row 17"),
        (ka.SnapshotData.from_trajectory(K), {"times": K}, "plain array"),
        (ka.SnapshotData(K, K + 1), {}, "use dmd"),
    ],
)
def test_refusals_name_their_cause(data, options, message):
    with pytest.raises(ka.KoopalgError, match=message):
        ka.optimized_dmd(data, **options)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (-1e-4, 0.5, "0.00 ± 0.50"),
        (0.25, 1e-16, "0.25"),
        (np.inf, 0, "inf"),
    ],
)
def test_rounding_to_the_error(value, error, text):
    assert with_error(value, error) == text
