"""Inputs on which users of other Koopman libraries have had wrong answers."""

import numpy as np
import pytest

import koopalg as ka
from tests.oracles import allocates_less_than, assert_close, assert_same_points


def operator(series, dictionary=None, dt=1.0):
    data = ka.SnapshotData.from_trajectory(series, dt=dt)
    return ka.GalerkinOperator(dictionary or ka.Coordinates(), data)


def test_a_negative_eigenvalue_has_the_nyquist_frequency():
    K = operator((-0.5) ** np.arange(10), dt=0.1)
    (pair,) = K.spectrum()
    assert_close([pair.eigenvalue, pair.frequency, pair.growth_rate], [-0.5, -5, 10 * np.log(0.5)])
    assert_close((K**3 @ K.space.observable([1]))(1.0), -0.125)


def test_a_zero_eigenvalue_raises_no_warning():
    K = operator(np.array([0.5, 0]) ** np.arange(6)[:, None])
    spectrum = K.spectrum().verified(1e-14)
    assert_same_points(spectrum.eigenvalues, [0.5, 0])
    assert spectrum.growth_rates.min() < -30
    assert np.isfinite([g.coefficients for g in spectrum.eigenfunctions]).all()
    assert "nan" not in repr(spectrum)


def test_frequencies_are_in_cycles_per_unit_time():
    phase = 2 * np.pi * 5 * 0.01 * np.arange(100)
    spectrum = operator(np.column_stack([np.cos(phase), np.sin(phase)]), dt=0.01).spectrum()
    assert_close(spectrum.frequencies, [5, -5])
    assert_close(spectrum.periods, [0.2, 0.2])
    assert_close(spectrum.growth_rates, [0, 0])


def test_trajectories_are_not_joined():
    data = ka.SnapshotData.from_trajectories([[1, 0.5, 0.25], [8, 4, 2]])
    assert_close(ka.GalerkinOperator(ka.Coordinates(), data).spectrum().eigenvalues, [0.5])


def test_weights_are_used():
    data = ka.SnapshotData([1, 1], [0.5, 1], weights=[3, 1])
    assert_close(ka.GalerkinOperator(ka.Coordinates(), data).spectrum().eigenvalues, [0.625])


def test_a_standing_wave_needs_delays_and_its_residual_says_so():
    wave = np.outer(np.cos(0.3 * np.arange(1000)), [1, 2])
    (pair,) = operator(wave).spectrum()
    assert pair.eigenvalue.imag == 0
    assert pair.residual == pytest.approx(np.sin(0.3), abs=1e-3)
    assert_same_points(operator(wave, ka.Delays(2)).spectrum().eigenvalues, np.exp([0.3j, -0.3j]))


def test_a_million_float32_samples_keep_a_weak_tone_and_drop_the_noise():
    k = np.arange(1_000_000)
    series = (np.cos(0.3 * k) + 1e-3 * np.cos(1.1 * k)).astype(np.float32)
    eigenvalues = operator(series, ka.Delays(20)).spectrum().eigenvalues
    assert_same_points(eigenvalues, np.exp([0.3j, -0.3j, 1.1j, -1.1j]), 1e-7)


def test_transposed_data_draws_a_warning_at_the_callers_line(rng):
    with pytest.warns(ka.KoopalgWarning, match="2 samples of 50 coordinates.*transpose") as caught:
        operator(rng.standard_normal((2, 50))).spectrum()
    assert caught[0].filename == __file__


def test_a_field_is_one_state():
    field = np.arange(1.0, 7).reshape(2, 3)
    (pair,) = operator(0.9 ** np.arange(10)[:, None, None] * field).spectrum()
    assert_close(pair.eigenvalue, 0.9)
    assert_close(pair.eigenfunction(0.9 * field), 0.9 * pair.eigenfunction(field))


def test_many_weighted_samples_take_little_memory(rng):
    x = rng.uniform(-1, 1, 200_000)
    data = ka.SnapshotData(x, x / 2, weights=rng.random(200_000))
    with allocates_less_than(40):
        spectrum = ka.GalerkinOperator(ka.Legendre(3), data).spectrum()
    assert_same_points(spectrum.eigenvalues, 0.5 ** np.arange(4))


def nan_at_17(x):
    return np.where(x == 17, np.nan, x)


@pytest.mark.parametrize(
    ("dictionary", "message"),
    [
        (ka.Delays(30), "31 consecutive samples, but the longest trajectory has 30"),
        (nan_at_17, "nan_at_17 gave nan in its column 0, at row 17 "),
        (ka.Constant() + ka.Delays(5, of=nan_at_17), "nan_at_17 gave nan .* at row 17 "),
        (lambda x: x[1:], r"<lambda> returned shape \(1, 1\)"),
        (lambda x: np.array([x[:, 0], x[:, 0] ** 2]), r"<lambda> returned shape \(2, 30\)"),
    ],
)
def test_a_dictionary_that_does_not_suit_the_data_is_named(dictionary, message):
    with pytest.raises(ka.KoopalgError, match=message):
        operator(np.arange(30), dictionary).spectrum()


@pytest.mark.parametrize(
    ("dictionary", "shape", "message"),
    [
        (ka.Monomials(20), (100, 50), r"1.62e\+17 functions.* about \d.\de\+\d\d bytes"),
        (ka.Delays(1_000_000), (2_000_000, 1), r"1,000,000 functions.* about [\d.]+ TB"),
        (ka.Delays(1_000_000), (100, 1), r"TB .* 1,000,001 consecutive samples"),
        (ka.Fourier(3) * np.sin, (100, 40), "would need about"),
    ],
)
def test_what_cannot_fit_in_memory_is_refused_at_once_with_its_size(dictionary, shape, message):
    data = ka.SnapshotData.from_trajectory(np.ones(shape))
    with allocates_less_than(5), pytest.raises(ka.MemoryLimitError, match=message):
        ka.GalerkinOperator(dictionary, data)
