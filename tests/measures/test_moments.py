"""Estimating moments from data."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz

import koopalg as ka
from koopalg.testing import strategies
from tests.oracles import allocates_less_than, assert_close, complex_normal, small_blocks


@pytest.mark.parametrize(("length", "order"), [(1, 0), (9, 8), (100, 7), (70_001, 20)])
@pytest.mark.parametrize("real", [True, False])
def test_a_series_gives_its_lagged_products(rng, length, order, real):
    x = rng.standard_normal(length) if real else complex_normal(rng, length)
    sums = np.array([np.vdot(x[: length - n], x[n:]) for n in range(order + 1)])
    moments = ka.Moments.from_series(x, order)
    assert_close(moments.values, sums / length, 1e-13)
    assert np.linalg.eigvalsh(toeplitz(moments.values)).min() > 0
    unbiased = ka.Moments.from_series(x[:, None], order, unbiased=True)
    assert_close(unbiased.values, sums / (length - np.arange(order + 1)), 1e-13)


def test_a_tone_has_its_mass_at_its_own_angle():
    tone = 2 * np.exp(0.7j * np.arange(500))
    rule = ka.Moments.from_series(tone, 40, unbiased=True).gauss_szego()
    assert_close([rule.angles, rule.weights], [[0.7], [4]])


def test_a_long_series_is_read_in_pieces_and_in_double_precision():
    x = np.full(4_000_000, 200, np.uint8)
    with allocates_less_than(5):
        assert_close(ka.Moments.from_series(x, 10, unbiased=True), np.full(11, 40_000.0))


@given(strategies.measure_preserving_systems(), st.integers(0, 6), st.integers(0, 3), st.data())
def test_a_weighted_ensemble_gives_the_exact_inner_products(system, order, extra, data):
    g = data.draw(strategies.table_dictionaries(len(system), 1))
    values = g.values[:, 0]
    powers = [np.linalg.matrix_power(system.koopman, n) for n in range(order + 1)]
    with small_blocks(3):
        moments = ka.Moments.from_data(g, system.snapshots(max(1, order + extra)), order)
    assert_close(moments, [system.inner(power @ values, values) for power in powers])


def test_no_window_spans_two_trajectories():
    data = ka.SnapshotData.from_trajectories([[1, 2, 3], [5, 7]], weights=[2, 3])
    assert_close(ka.Moments.from_data(lambda x: x, data, 1), [5 + 75, 8 + 105])


def test_an_observable_with_delays_is_evaluated_along_the_trajectory(rng):
    x = rng.standard_normal(200)
    data = ka.SnapshotData.from_trajectory(x)
    g = ka.GalerkinOperator(ka.Delays(2), data).space.observable([1, 2j])
    values = x[:-1] + 2j * x[1:]
    expected = [np.vdot(values[:-2], values[n : n + 197]) / 197 for n in range(3)]
    assert_close(ka.Moments.from_data(g, data, 2), expected)


def test_moments_read_like_an_array():
    moments = ka.Moments([2, 1j, 0.5])
    assert (len(moments), moments.order, moments[1], list(moments)) == (3, 2, 1j, [2, 1j, 0.5])
    assert repr(moments) == "Moments([2, 0+1j, 0.5])"


PAIRS = ka.SnapshotData(np.ones((5, 2)), np.ones((5, 2)))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: ka.Moments([]), "must list c_0"),
        (lambda: ka.Moments([1j, 1]), "must be real"),
        (lambda: ka.Moments([1, np.nan]), "row 1"),
        (lambda: ka.Moments([1, 0])[-1], "ambiguous"),
        (lambda: ka.Moments.from_series([1, 2], 2), "more than 2 samples"),
        (lambda: ka.Moments.from_series(np.ones((9, 2)), 2), "Choose a column"),
        (lambda: ka.Moments.from_series([*[1] * 40_000, np.inf], 1), "row 40000"),
        (lambda: ka.Moments.from_series([1e200, 1e200], 1), "beyond double precision"),
        (lambda: ka.Moments.from_series([1e-170, 0], 1), "beyond double precision"),
        (lambda: ka.Moments.from_data(lambda x: x[:, 0], PAIRS, 2), "3 consecutive samples"),
        (lambda: ka.Moments.from_data(lambda x: x, PAIRS, 1), "one value at each state"),
        (lambda: ka.Moments.from_data(np.sin, [1, 2, 3], 1), "from_series"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(ka.KoopalgError, match=message):
        action()
