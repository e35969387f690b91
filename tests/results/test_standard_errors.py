import functools

import dask.array as da
import numpy as np
import pytest
import scipy.stats
from matplotlib.figure import Figure

import koopalg as ka
from tests.coverage_study import SYSTEMS, TURN, coverage, driven, oscillator
from tests.oracles import assert_close, complex_normal, hankel

trajectory = ka.SnapshotData.from_trajectory


def by_hand(statistic, X, Y, weights, blocks):
    """The jackknife's error of a function of the EDMD matrix."""
    results = []
    for j in np.unique(blocks):
        roots = np.sqrt(weights * (blocks != j))[:, None]
        results.append(statistic(np.linalg.lstsq(roots * X, roots * Y)[0]))
    return np.sqrt((len(results) - 1) * np.var(results, axis=0))


def matrix(K):
    return K.matrix


@pytest.mark.parametrize("stored", ["array", "map", "dask"])
def test_a_trajectory_with_delays_loses_contiguous_blocks(rng, tmp_path, stored):
    x = complex_normal(rng, 163, 2)
    np.save(tmp_path / "x.npy", x)
    kept = {"map": np.load(tmp_path / "x.npy", mmap_mode="r"), "dask": da.from_array(x, (50, 2))}
    K, table = ka.GalerkinOperator(ka.Delays(3), trajectory(kept.get(stored, x))), hankel(x, 3)
    estimate = ka.jackknife(matrix, K)
    assert_close(estimate.value, K.matrix)
    expected = by_hand(np.asarray, table[:-1], table[1:], np.ones(160), np.arange(160) // 10)
    assert_close(estimate.error, expected)


@pytest.mark.parametrize("length", [2, 7])
def test_weighted_pairs_and_ensembles_lose_whole_members(rng, length):
    paths, weights = complex_normal(rng, 40, length, 2), rng.uniform(0.1, 3, 40)
    K = ka.GalerkinOperator(ka.Monomials(2), ka.SnapshotData.from_trajectories(paths, weights))
    X, Y = (ka.Monomials(2)(part.reshape(-1, 2)) for part in (paths[:, :-1], paths[:, 1:]))
    shares, blocks = (np.repeat(a, length - 1) for a in (weights, np.arange(40) // 5))
    assert_close(ka.jackknife(matrix, K, 8).error, by_hand(np.asarray, X, Y, shares, blocks))


def test_the_interval_is_students(rng):
    estimate = ka.jackknife(lambda K: K.matrix[0, 0], oscillator(rng, 500), folds=5)
    reach = scipy.stats.t.ppf(0.95, 4) * estimate.error
    assert_close(estimate.interval(0.9), [estimate.value - reach, estimate.value + reach])
    assert "±" in repr(estimate)


def upper(spectrum):
    return spectrum[[np.argmax(spectrum.eigenvalues.imag)]]


@pytest.mark.parametrize("method", ["galerkin", "dmd"])
def test_the_errors_of_a_spectrum_are_the_jackknifes(rng, method):
    z = driven(rng, TURN, 321)
    x = np.column_stack([z.real, z.imag + z.real])

    def logarithm(A):
        s = np.log(max(np.linalg.eigvals(A), key=np.imag)) / 0.1
        return [s.imag / (2 * np.pi), s.real]

    data = trajectory(x, dt=0.1)
    K = ka.GalerkinOperator(ka.Coordinates(), data)
    s = upper(K.spectrum() if method == "galerkin" else ka.dmd(data, scale=False))
    expected = by_hand(logarithm, x[:-1], x[1:], np.ones(320), np.arange(320) // 20)
    assert_close(np.r_[s.frequency_errors, s.growth_rate_errors], expected)
    assert_close(s.period_errors / s.periods, s.frequency_errors / s.frequencies)


def test_wide_modes_and_kernels_have_errors_of_the_size_of_their_scatter():
    k, s = np.arange(64)[:, None], np.linspace(0, 1, 100)
    kernel, found = ka.ReproducingKernel.polynomial(1, 10), []
    for seed in range(20):
        noise = 0.3 * np.random.default_rng(seed).standard_normal((64, 100))
        data = ka.SnapshotData(np.cos(0.8 * k + 9 * s), np.cos(0.8 * k + 0.8 + 9 * s) + noise)
        pairs = (
            upper(ka.dmd(data, rank=2)),
            upper(ka.KernelOperator(kernel, data, rank=3).spectrum()),
        )
        found.append([np.r_[p.frequencies - 0.4 / np.pi, p.frequency_errors] for p in pairs])
    scatter, errors = np.sqrt(np.mean(np.square(found), axis=0)).T
    assert scatter / errors == pytest.approx([1, 1], abs=0.4)


def ridge(K, penalty):
    coefficients = np.linalg.solve(K.G + penalty * np.eye(len(K.G)), K.A)
    A = ka.Operator.from_coefficients(K.space, coefficients)
    return ka.Approximation(K, A, refit=functools.partial(ridge, penalty=penalty))


@pytest.mark.parametrize(
    "method",
    [
        lambda K: ka.Approximation(K, (K + 2 * K.H + ka.identity(K.space)) / 4, name="mine"),
        lambda K: ka.Approximation(K, K.embedding.H @ K.exact.polar()),
        lambda K: ka.Approximation(K, K @ K.space.multiplication(lambda x: np.cos(x[:, 0] / 9))),
        functools.partial(ridge, penalty=0.5),
        ka.UnitaryApproximation,
    ],
)
def test_an_approximation_is_fitted_again_by_its_own_method(rng, method):
    K = oscillator(rng, 2000)

    def numbers(K):
        s = upper(method(K).spectrum())
        return np.r_[s.frequencies, s.growth_rates, s.residuals]

    s = upper(method(K).spectrum())
    errors = np.r_[s.frequency_errors, s.growth_rate_errors, s.residual_errors]
    assert_close(errors, ka.jackknife(numbers, K).error)
    assert_close(
        ka.jackknife(matrix, method(K)).error, ka.jackknife(lambda K: method(K).matrix, K).error
    )


def test_eigenvalues_of_noise_cannot_be_told_apart(rng):
    x = np.cos(0.3 * np.arange(400)) + 0.1 * rng.standard_normal(400)
    errors = ka.GalerkinOperator(ka.Delays(80), trajectory(x)).spectrum().frequency_errors
    assert errors[:2].max() < 1e-3
    assert np.isinf(ka.dmd(trajectory(rng.standard_normal((20, 50)))).frequency_errors).all()


def test_an_exact_repeated_eigenvalue_has_no_error(rng):
    x = rng.standard_normal((100, 3))
    spectrum = ka.GalerkinOperator(ka.Coordinates(), ka.SnapshotData(x, x / 2)).spectrum()
    assert spectrum.growth_rate_errors.max() < 1e-13


def test_a_table_and_a_picture_show_them(rng):
    spectrum = oscillator(rng, 500).spectrum()
    table = spectrum.to_frame(errors=True)
    assert_close(table.growth_rate_error, spectrum.growth_rate_errors)
    assert_close(table.held_out_residual, spectrum.held_out_residuals)
    ax = ka.plot(spectrum, Figure().subplots(), plane="continuous", errors=True)
    heights = ax.lines[-1].get_ydata()
    assert np.nanmax(heights) == pytest.approx(
        spectrum.growth_rates[0] + spectrum.growth_rate_errors[0]
    )


def test_refusals(rng, tmp_path):
    K = oscillator(rng, 200)
    ka.save(K.spectrum(), tmp_path / "s")
    opaque = ka.Approximation(K, ka.Operator.from_coefficients(K.space, K.matrix))
    for action, message in [
        (lambda: ka.load(tmp_path / "s").residual_errors, "needs the data"),
        (
            lambda: ka.jackknife(matrix, ka.GalerkinOperator.from_matrices(K.G, K.A, K.L)),
            "matrices",
        ),
        (lambda: opaque.spectrum().frequency_errors, "refit="),
        (lambda: ka.jackknife(lambda K: np.ones(1 + (K.data is None)), K), "fixed number"),
        (lambda: ka.jackknife(lambda K: np.nan, K), "not finite"),
        (lambda: ka.jackknife(K, matrix), "statistic"),
        (lambda: ka.jackknife(matrix, K, folds=1), "folds"),
        (lambda: ka.jackknife(matrix, K).interval(95), "between 0 and 1"),
    ]:
        with pytest.raises(ka.KoopalgError, match=message):
            action()


@pytest.mark.parametrize("name", list(SYSTEMS)[:2] + list(SYSTEMS)[3:4])
def test_intervals_cover_the_truth(rng, name):
    # Of 100 draws at a true 94%, fewer than 86 come once in a thousand.
    assert coverage(rng, *SYSTEMS[name], count=4000, draws=100).min() >= 0.86
