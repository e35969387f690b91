"""`learn` on systems whose eigenvalues are known, on noise, and over many seeds."""

import warnings

import numpy as np
import pytest
from scipy.integrate import odeint

import koopalg as ka

trajectory = ka.SnapshotData.from_trajectory
VAN_DER_POL_PERIOD = 6.6632868593


@pytest.fixture(scope="module")
def van_der_pol():
    def field(s, _):
        return [s[1], (1 - s[0] ** 2) * s[1] - s[0]]

    return odeint(field, [0.5, 0], np.arange(0, 300, 0.1), rtol=1e-11, atol=1e-11)


def longest_period(found):
    return found.spectrum.periods[np.isfinite(found.spectrum.periods)].max()


def test_van_der_pols_period_in_any_units(van_der_pol):
    found = ka.learn(trajectory(van_der_pol * [1e-3, 1e6] + [5, 0], 0.1))
    assert longest_period(found) == pytest.approx(VAN_DER_POL_PERIOD, rel=1e-5)
    assert found.to_frame().delays.max() == 1


def test_one_sensor_gets_delays(van_der_pol):
    found = ka.learn(trajectory(van_der_pol[:, 0], 0.1), max_size=200)
    assert found.operator.space.dictionary.span > 1
    assert longest_period(found) == pytest.approx(VAN_DER_POL_PERIOD, rel=1e-3)


def test_loose_pairs_on_a_torus_in_twenty_dimensions():
    rng, turn = np.random.default_rng(0), np.array([0.3, 0.71])
    mixing, angles = rng.standard_normal((4, 20)), rng.uniform(0, 2 * np.pi, (4000, 2))
    x, y = (
        np.tanh(np.hstack([np.cos(a), np.sin(a)]) @ mixing / 2) for a in (angles, angles + turn)
    )
    found = ka.learn(ka.SnapshotData(x, y), tolerance=1e-4)
    assert found.converged
    found_angles = np.sort(np.angle(found.spectrum.eigenvalues))
    np.testing.assert_allclose(found_angles, [-0.71, -0.3, 0, 0.3, 0.71], atol=1e-4)


def test_prinzs_time_scales_from_a_trajectory():
    system = ka.systems.PrinzPotential()
    found = ka.learn(trajectory(system.trajectory(), system.dt), count=4, reversible=True)
    assert isinstance(found.operator, ka.StochasticOperator)
    slow = found.spectrum[np.argsort(-found.spectrum.growth_rates)][1:]
    misses = slow.growth_rates - [-4.23471, -21.41846, -35.74114]
    assert np.all(np.abs(misses) < 3 * slow.growth_rate_errors)
    assert np.all(slow.growth_rate_errors < 0.15 * np.abs(slow.growth_rates))


def contraction(rng, count):
    """Normal states, whose tails are where a learned dictionary fails unseen."""
    x = rng.standard_normal(count)
    return ka.SnapshotData(x, np.arcsinh(0.8 * np.sinh(x)))


def warped_rotation(rng, count):
    angles = rng.vonmises(0, 1.5, count)
    x, y = (
        np.column_stack([np.exp(np.cos(a)), np.sin(a) ** 3 + np.sin(a)])
        for a in (angles, angles + 0.7)
    )
    return ka.SnapshotData(x, y)


@pytest.mark.parametrize(("draw", "goal"), [(contraction, 3e-2), (warped_rotation, 1e-4)])
def test_a_goal_that_is_called_met_is_met_on_fresh_data(draw, goal):
    worst = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        with warnings.catch_warnings(action="ignore", category=ka.KoopalgWarning):
            found = ka.learn(draw(rng, 2000), count=3, tolerance=goal, max_size=60, rng=seed)
            if found.converged:
                worst.append(found.spectrum.validate(draw(rng, 20_000)).residuals.max())
    assert len(worst) >= 6
    assert max(worst) < 2 * goal


@pytest.mark.parametrize("seed", range(8))
def test_on_noise_it_finds_only_the_constant(seed):
    rng = np.random.default_rng(seed)
    noise = rng.standard_t(3, (600, 2)) if seed % 2 else rng.standard_normal(600)
    with pytest.warns(ka.KoopalgWarning, match="only the constant"):
        found = ka.learn(trajectory(noise), rng=seed)
    assert not found.converged
    np.testing.assert_allclose(found.spectrum.eigenvalues, [1], atol=1e-8)


def test_the_reported_residuals_are_from_data_that_the_search_never_saw():
    data = warped_rotation(np.random.default_rng(0), 900)
    spoiled = data.y.copy()
    spoiled[720:] += 0.01
    clean = ka.learn(data, count=3, tolerance=1e-4)
    with pytest.warns(ka.KoopalgWarning, match="gave up"):
        found = ka.learn(ka.SnapshotData(data.x, spoiled), count=3, tolerance=1e-4)
    np.testing.assert_array_equal(found.operator.matrix, clean.operator.matrix)
    assert clean.spectrum.residuals.max() < 1e-4 < 1e-3 < found.spectrum.residuals.max()


def test_its_dictionary_has_derivatives():
    data = warped_rotation(np.random.default_rng(0), 900)
    dictionary = ka.learn(data, count=3, tolerance=1e-3).operator.space.dictionary
    x, step = data.x[:5], np.array([0, 1e-6])
    differences = (dictionary(x + step) - dictionary(x - step)) / 2e-6
    np.testing.assert_allclose(dictionary.derivative(1)(x), differences, atol=1e-7)


def test_many_short_weighted_trajectories():
    rng = np.random.default_rng(0)
    runs = [rng.uniform(0, 7) + 0.7 * np.arange(rng.integers(3, 30)) for _ in range(80)]
    curves = [np.column_stack([np.exp(np.cos(a)), np.sin(a)]) for a in runs]
    data = ka.SnapshotData.from_trajectories(curves, rng.uniform(1, 3, 80))
    found = ka.learn(data, count=3, tolerance=1e-4)
    angles = np.sort(np.angle(found.spectrum.eigenvalues))
    np.testing.assert_allclose(angles, [-0.7, 0, 0.7], atol=1e-4)


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        (np.ones(500), ka.KoopalgTypeError, "from_trajectory"),
        (trajectory(np.arange(50.0)), ka.KoopalgValueError, "at least 100"),
        (trajectory(np.ones(500)), ka.KoopalgValueError, "all one point"),
    ],
)
def test_refusals(data, error, message):
    with pytest.raises(error, match=message):
        ka.learn(data)
