"""Inputs on which a residual, a bound or an average would vouch for something false."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from tests.oracles import allocates_less_than, assert_close, assert_same_points

trajectory = ka.SnapshotData.from_trajectory
seeds = pytest.mark.parametrize("seed", range(3))
quietly = pytest.mark.filterwarnings("ignore::koopalg.KoopalgWarning")


def grid(samples, points):
    return np.arange(samples)[:, None], np.linspace(0, 1, points)


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape)


def withheld(spectrum, tolerance, match="withheld"):
    with pytest.warns(ka.KoopalgWarning, match=match):
        return spectrum.verified(tolerance)


@seeds
@pytest.mark.parametrize("shape", [(50, 1000), (12, 11), (30, 40)])
def test_centred_noise(seed, shape):
    x = noise(seed, *shape)
    modes = ka.dmd(trajectory(x - x.mean(axis=0)))
    assert np.all(modes.residuals < 1e-10)
    assert not withheld(modes, 1e-10, r"No eigenpair is verified.*centring.*rank")


@seeds
def test_a_centred_wave(seed):
    k, s = grid(50, 1000)
    x = np.cos(0.8 * k + 9 * s) + 1e-3 * noise(seed, 50, 1000)
    data = trajectory(x - x.mean(axis=0))
    assert not withheld(ka.dmd(data), 1e-10)
    found = ka.dmd(data, rank="auto").verified(1e-2).eigenvalues
    assert_same_points(found, np.exp([0.8j, -0.8j]), 2e-3)


@seeds
@pytest.mark.parametrize("offset", [30, 101_325])
def test_a_noisy_wave_on_an_offset(seed, offset):
    k, s = grid(1000, 20)
    modes = ka.dmd(trajectory(offset + np.cos(0.3 * k - 6 * s) + 0.05 * noise(seed, 1000, 20)))
    assert_same_points(withheld(modes, 1e-6).eigenvalues, np.exp([0, 0.3j, -0.3j]), 3e-3)


@seeds
def test_noise_of_low_rank(seed):
    x = noise(seed, 2000, 3) @ noise(seed + 9, 3, 50) + 1e-6 * noise(seed + 19, 2000, 50)
    assert not withheld(ka.dmd(trajectory(x), rank=3), 1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_a_kernel_on_independent_pairs(seed):
    data = ka.SnapshotData(*np.random.default_rng(seed).uniform(-1, 1, (2, 400, 2)))
    spectrum = ka.KernelOperator(ka.ReproducingKernel.gaussian(), data).spectrum()
    assert_close(withheld(spectrum, 1e-3).eigenvalues, [1], 1e-3)


@pytest.mark.parametrize("size", [2, 5, 10])
def test_a_repeated_pair_is_no_evidence(size):
    for seed in range(30):
        x, y = noise(seed, 2, size, size)[:, [*range(size), 1]]
        spectrum = ka.GalerkinOperator(ka.Coordinates(), ka.SnapshotData(x, y)).spectrum()
        assert not withheld(spectrum, 1e-10, "repeated samples")


@seeds
@pytest.mark.parametrize("points", [20, 600])
@pytest.mark.parametrize("rank", [2, "auto"])
def test_a_wave_that_decays_into_noise(seed, points, rank):
    k, s = grid(400, points)
    x = 0.9**k * np.cos(0.5 * k + 2 * s) + 1e-3 * noise(seed, 400, points)
    assert_same_points(
        ka.dmd(trajectory(x), rank=rank).eigenvalues, 0.9 * np.exp([0.5j, -0.5j]), 1e-3
    )


def test_clean_data_keeps_its_scaled_accuracy(rng):
    eigenvalues, x = np.array([0.9, 0.5, -0.7, 0.2]), rng.standard_normal((8, 4))
    x[:4, 2:], x[4:] = 0, 1e-13 * x[4:]
    turn = np.linalg.qr(rng.standard_normal((4, 4)))[0]
    modes = ka.dmd(ka.SnapshotData(x @ turn, x * eigenvalues @ turn))
    assert_same_points(modes.eigenvalues, eigenvalues, 1e-12)


@pytest.mark.parametrize("rank", [None, 5, "auto"])
def test_single_precision_on_an_offset(rank):
    k, s = grid(200, 2000)
    x = np.float32(101_325 + np.cos(0.1 * k - 6 * s) + 0.4 * np.cos(0.37 * k + 11 * s))
    angles = np.sort(np.angle(ka.dmd(trajectory(x), rank=rank).eigenvalues))
    assert_close(angles, [-0.37, -0.1, 0, 0.1, 0.37], 1e-4)


@seeds
def test_a_prediction_from_a_fit_that_interpolates(seed):
    clean = np.sin(0.3 * np.arange(160))
    data = trajectory(clean[:120] + 0.1 * noise(seed, 120))
    with pytest.warns(ka.KoopalgWarning, match="interpolates.*Use fewer delays or more data"):
        ka.GalerkinOperator(ka.Delays(60), data).predict(steps=40)
    predicted = ka.GalerkinOperator(ka.Delays(60), data, rank="auto").predict(steps=40)
    assert np.linalg.norm(predicted - clean[120:]) < 0.15 * np.linalg.norm(clean[120:])


@pytest.mark.parametrize(("samples", "warns"), [(130, True), (300, False)])
def test_the_warning_goes_once_there_are_snapshots_to_spare(samples, warns, recwarn):
    ka.GalerkinOperator(ka.Delays(60), trajectory(noise(0, samples))).predict()
    assert bool(recwarn) == warns


def test_a_forecast_reads_off_the_window_and_a_prediction_does_not():
    K = ka.GalerkinOperator(ka.Delays(20), trajectory(noise(0, 5000)))
    assert K.forecast(lambda x: x, 5).bounds.max() < 1e-12
    assert K.prediction_errors(5) == pytest.approx(np.ones(5), abs=0.04)


@pytest.mark.parametrize(("norm", "estimated"), [(1, True), (1.35, True), (2**0.5, False)])
def test_an_exact_rule_contradicts_a_norm_that_is_too_low(norm, estimated, recwarn):
    data = ka.SnapshotData.from_map(lambda x: x / 2, ka.Quadrature.gauss_legendre(20))
    forecast = ka.GalerkinOperator(ka.Legendre(8), data).forecast(np.cos, 3, operator_norm=norm)
    assert forecast.estimated == estimated
    assert ["no sampling error" in str(w.message) for w in recwarn] == [True] * estimated


@pytest.mark.parametrize(("slope", "warns"), [(1.4, False), (1.6, True)])
def test_a_sample_may_exceed_the_norm_by_half(slope, warns, recwarn):
    K = ka.GalerkinOperator(ka.Coordinates(), ka.SnapshotData([1, 2, 3], slope * np.arange(1, 4)))
    assert K.forecast(lambda x: x, 2, operator_norm=1).estimated == bool(recwarn) == warns


def test_averages_that_z_makes_grow():
    k = np.arange(20_000)
    for series, z in ((np.sin(0.19 * k), 0.99993 * np.exp(0.19j)), (1 + 0.9 ** k[:200], 0.9)):
        with pytest.warns(ka.KoopalgWarning, match=r"terms grow.*z/\|z\|"):
            ka.laplace_average(series, z)
    data = ka.SnapshotData.from_map(lambda x: 0.99 * x, ka.Quadrature.gauss_legendre(4))
    with pytest.warns(ka.KoopalgWarning, match="terms grow"):
        ka.laplace_projection(
            ka.GalerkinOperator(ka.Monomials(1), data), lambda x: 1 + x, 0.99, 800
        )


@pytest.mark.parametrize(("growth", "warns"), [(1.15, False), (1.25, True)])
def test_the_terms_may_grow_by_a_fifth_over_half_their_number(growth, warns, recwarn):
    z = growth ** (-1 / 200)
    ka.laplace_average(np.ones(401), z)
    space = ka.ObservableSpace(ka.Constant(), ka.Quadrature([0.0]))
    ka.laplace_projection(ka.identity(space), space.observable([1]), z, 400)
    assert len(recwarn) == 2 * warns


def test_an_average_at_a_decaying_tone_draws_no_warning():
    k = np.arange(101)
    series = 0.9**k * np.cos(0.3 * k) + 2 * 0.95**k
    found = ka.laplace_average(series, 0.9 * np.exp([0.3j, 1j]), deflate=[0.95])
    assert_close(abs(found), [0.5, 0], 0.05)


@pytest.mark.parametrize(("small", "warns"), [(0.04, False), (0.02, True)])
def test_scaled_errors_may_be_twice_the_states(small, warns, recwarn):
    x = np.r_[np.ones(199), small]
    ka.dmd(ka.SnapshotData(x, np.r_[0.5 * x[:-1], 1]))
    assert ["scale=False" in str(w.message) for w in recwarn] == [True] * warns


def test_delays_of_a_wide_field():
    k, s = grid(30, 20_000)
    field = np.cos(0.3 * k - 6 * s) + np.cos(0.9 * k + 11 * s)
    with allocates_less_than(35 * field.nbytes / 1e6):
        K = ka.GalerkinOperator(ka.Delays(8), trajectory(field[:28]))
        assert K.spectrum().koopman_modes().shape == (4, 20_000)
        assert_close(K.predict(steps=2), field[28:], 1e-9)


def test_residuals_that_rest_on_an_invented_matrix(rng):
    K = ka.GalerkinOperator(ka.Delays(5), trajectory(rng.standard_normal(100)))
    invented = ka.GalerkinOperator.from_matrices(K.G, K.A, K.matrix.T @ K.G @ K.matrix)
    assert "rest on the given L" in repr(invented.spectrum())
    withheld(invented.spectrum(), 1e-6, "rest on that L.*Approximation")
    with pytest.warns(ka.KoopalgWarning, match="rest on that L"):
        invented.forecast(invented.space.observable(np.ones(5)), 3)
    assert not ka.GalerkinOperator.from_matrices(K.G, K.A, K.L).spectrum().verified(1e-6)


def fitted(method, data, rank):
    if method == "dmd":
        return ka.dmd(data, rank=rank)
    if method == "kernel":
        kernel = ka.ReproducingKernel.gaussian()
        return ka.KernelOperator(kernel, data, rank=None if rank == "auto" else rank).spectrum()
    K = ka.GalerkinOperator(ka.Coordinates(), data, rank=rank)
    return (K if method == "galerkin" else ka.Approximation(K, (K + K.H) / 2)).spectrum()


@quietly
@given(
    st.integers(0, 2**32),
    st.tuples(st.integers(6, 60), st.integers(1, 60), st.integers(1, 60)),
    st.sampled_from([0, 3, 1e5]),
    st.booleans(),
    st.sampled_from(["trajectory", "copies", "repeated pairs"]),
    st.sampled_from(["dmd", "galerkin", "hermitian", "kernel"]),
    st.none() | st.just("auto") | st.integers(1, 60),
)
def test_only_a_constant_is_verified_in_unpredictable_data(
    seed, sizes, offset, centred, form, method, rank
):
    (samples, points, sources), rng = sizes, np.random.default_rng(seed)
    x = offset + rng.standard_normal((samples, sources)) @ rng.standard_normal((sources, points))
    x = x - centred * x.mean(axis=0)
    if form == "repeated pairs":
        rows = np.r_[np.arange(samples // 2), rng.integers(0, samples // 2, samples)]
        data = ka.SnapshotData(x[2 * rows], x[2 * rows + 1])
    else:
        data = ka.SnapshotData.from_trajectories([x] * (1 if form == "trajectory" else 3))
    kept = fitted(method, data, rank).verified(1e-8)
    # Even centring leaves a constant, which is the offset's round-off.
    assert len(kept) <= (method == "kernel" or offset > 0)
    assert np.all(abs(kept.eigenvalues - 1) < 0.1)


@quietly
@given(
    st.integers(0, 2**32),
    st.tuples(st.integers(30, 300), st.integers(6, 80)),
    st.floats(0.3, 2.8),
    st.sampled_from([0, 1e3]),
    st.sampled_from(["dmd", "galerkin"]),
    st.sampled_from([None, "auto", 3]),
)
def test_a_mode_well_above_the_noise_is_verified(seed, sizes, angle, offset, method, rank):
    k, s = grid(*sizes)
    x = offset + np.cos(angle * k + 5 * s) + 1e-4 * noise(seed, *sizes)
    kept = fitted(method, trajectory(x), rank).verified(1e-2)
    expected = np.exp([1j * angle, -1j * angle, 0][: 2 + (offset > 0)])
    # Nearly square noise has a function whose images are all small, and now and then that passes.
    assert_same_points(kept.eigenvalues[abs(kept.eigenvalues) > 0.05], expected, 1e-3)
