"""Held-out residuals, prediction errors and the automatic rank, against refitting by hand."""

import dask.array as da
import numpy as np
import pytest

import koopalg as ka
from koopalg.evidence.verdict import fails_on_held_out
from koopalg.linalg.regression.held_out import from_folds, from_half
from koopalg.linalg.spectral.compression import Compression
from tests.oracles import Counted, assert_close, complex_normal, hankel

trajectory = ka.SnapshotData.from_trajectory


@pytest.mark.parametrize(("rows", "folds"), [(40, 2), (40, 8), (6, 6), (7, 7)])
def test_the_formulas_equal_a_refit_without_each_fold(rng, rows, folds):
    X, Y = np.linalg.qr(complex_normal(rng, rows, 6))[0], complex_normal(rng, rows, 6)
    metric, labels = np.triu(complex_normal(rng, 6, 6)) + 4 * np.eye(6), np.arange(rows) % folds
    own, errors = X @ np.linalg.inv(metric), np.empty_like(Y)
    for out in labels == np.arange(folds)[:, None]:
        errors[out] = Y[out] - own[out] @ np.linalg.lstsq(own[~out], Y[~out])[0]
    found = [from_folds([(X[labels == j], Y[labels == j]) for j in range(folds)], metric)]
    if folds == 2:
        inside = X.conj().T @ Y
        found.append(from_half(X[::2], Y[::2], Compression(inside, Y - X @ inside)))
    for H in found:
        assert_close(H.conj().T @ H, errors.conj().T @ errors, 1e-2 if rows == 6 else 1e-9)


@pytest.mark.parametrize(
    ("modulus", "spare", "limit"),
    [
        (1, 5, 0.1),
        (0.5, 99, 0.1),
        (0.1, 99, 0.02),
        (1, 2, 10**-2.5),
        (1, 1, 1e-5),
        (0, 9, 1e-5),
        (1, 0, 1e-9),
    ],
)
def test_the_allowance_from_both_sides(modulus, spare, limit):
    eigenvalues, errors = np.full(3, 1j * modulus), limit * np.array([0.99, 1.01, np.nan])
    assert fails_on_held_out(eigenvalues, errors, 1e-9, spare).tolist() == [False, True, True]
    assert not fails_on_held_out(eigenvalues, errors, 1.02 * limit, spare)[1]


def test_they_estimate_the_error_on_new_data_where_residuals_flatter(rng):
    def pairs(count):
        return ka.SnapshotData(*complex_normal(rng, 2, count, 40), rng.uniform(1, 2, count))

    spectrum = ka.GalerkinOperator(ka.Coordinates(), pairs(60)).spectrum()
    # An image is independent of its state, so no true residual is below about 1.
    assert np.median(spectrum.residuals) < 0.8
    assert np.median(spectrum.held_out_residuals) > 1
    checked = spectrum.validate(pairs(5000))
    assert_close(checked.held_out_residuals, checked.residuals)


def test_the_nodes_of_a_rule_are_not_held_out():
    data = ka.SnapshotData.from_map(np.sin, ka.Quadrature.gauss_legendre(7).normalized())
    spectrum = ka.GalerkinOperator(ka.Monomials(5), data).spectrum()
    assert_close(spectrum.held_out_residuals, spectrum.residuals)
    assert not np.any(spectrum.growth_rate_errors)
    assert len(spectrum.verified(1)) == 6


def test_validating_on_the_fitted_data_is_no_way_round(rng):
    x = rng.standard_normal((30, 100))
    data = trajectory(x - x.mean(axis=0))
    with pytest.warns(ka.KoopalgWarning):
        assert not ka.dmd(data).validate(data).verified(1e-8)


def test_a_spectrum_takes_one_pass_and_verifying_it_less_than_another(rng):
    dictionary = Counted(lambda x: np.column_stack([x, x**2]))
    spectrum = ka.GalerkinOperator(dictionary, trajectory(rng.standard_normal(10**5))).spectrum()
    assert sum(dictionary.rows) < 1.01e5
    spectrum.verified(2), spectrum[1:].held_out_residuals
    assert 1.4e5 < sum(dictionary.rows) < 1.7e5


def test_dask_maps_streams_and_files_give_the_same_verdict(rng, tmp_path):
    x = np.cos(0.3 * np.arange(3000)) + 0.05 * rng.standard_normal(3000)
    np.save(tmp_path / "x.npy", x)
    plain = ka.GalerkinOperator(ka.Delays(12), trajectory(x)).spectrum()
    ka.save(plain, tmp_path / "s")
    others = [ka.load(tmp_path / "s")] + [
        ka.GalerkinOperator(ka.Delays(12), trajectory(stored)).spectrum()
        for stored in (da.from_array(x, 700), np.load(tmp_path / "x.npy", mmap_mode="r"))
    ]
    for other in others:
        assert_close(other.held_out_residuals, plain.held_out_residuals, 1e-9)
    streamed = ka.GalerkinOperator.from_stream(ka.Delays(12), np.split(x, 3)).spectrum()
    assert streamed.held_out_residuals == pytest.approx(plain.held_out_residuals, rel=0.05)


def test_matrix_free_cells_with_one_snapshot_each_are_withheld(rng):
    cells = ka.Indicators(np.linspace(0, 1, 601))
    x = np.r_[np.linspace(0.0008, 0.9992, 600), 0.5]
    spectrum = ka.GalerkinOperator(cells, ka.SnapshotData(x, rng.permutation(x) + 1e-5)).spectrum()
    with pytest.warns(ka.KoopalgWarning, match="withheld"):
        assert len(spectrum.verified(0.1)) <= 1


@pytest.mark.parametrize("hermitian", [False, True])
def test_prediction_errors_equal_refitting_by_hand(rng, hermitian):
    x, delays, steps = complex_normal(rng, 83, 2).cumsum(axis=0), 3, 4
    table = hankel(x, delays)
    blocks, errors = np.arange(80) // 10, []
    for j in range(8):
        X, Y = table[:-1][blocks != j], table[1:][blocks != j]
        A = np.linalg.solve(
            X.conj().T @ X, (X.conj().T @ Y + Y.conj().T @ X) / 2 if hermitian else X.conj().T @ Y
        )
        for t in np.flatnonzero(blocks[: 1 - steps] == j):
            rows = [table[t] @ np.linalg.matrix_power(A, n) for n in range(1, steps + 1)]
            errors.append(np.array(rows)[:, delays - 1 :: delays] - x[t + delays :][:steps])
    K = ka.GalerkinOperator(ka.Delays(delays), trajectory(x))
    model = ka.Approximation(K, (K + K.H) / 2) if hermitian else K
    assert_close(
        model.prediction_errors(steps), np.sqrt(np.mean(np.abs(errors) ** 2, axis=0)), 1e-9
    )


def test_prediction_errors_of_an_autoregression_and_of_a_field_with_land(rng):
    x = np.zeros((4000, 2, 2))
    for t in range(1, len(x)):
        x[t] = 0.8 * x[t - 1] + rng.standard_normal((2, 2)) * [[1, 2], [3, np.nan]]
    x[0, 1, 1] = np.nan
    K = ka.GalerkinOperator(ka.Coordinates(), trajectory(x))
    growth = np.sqrt(np.cumsum(0.64 ** np.arange(3)))[:, None, None]
    np.testing.assert_allclose(K.prediction_errors(3), growth * [[1, 2], [3, np.nan]], rtol=0.06)


def test_prediction_errors_weigh_the_pairs_and_need_their_steps(rng):
    x, weights = rng.standard_normal(4000), np.tile([1, 3], 2000)
    y = 0.5 * x + np.tile([0.1, 1], 2000) * rng.standard_normal(4000)
    K = ka.GalerkinOperator(ka.Coordinates(), ka.SnapshotData(x, y, weights))
    assert K.prediction_errors(1) == pytest.approx([np.sqrt((0.01 + 3) / 4)], rel=0.05)
    with pytest.raises(ka.KoopalgValueError, match="needs 3 consecutive samples"):
        K.prediction_errors(2)
    with pytest.raises(ka.KoopalgValueError, match="needs the data"):
        K.merge(K).prediction_errors(1)


@pytest.mark.parametrize("shape", [(60, 500), (500, 12), (100, 100)])
def test_the_automatic_rank_of_waves_and_of_pure_noise(shape):
    k, s = np.arange(shape[0])[:, None], np.linspace(0, 1, shape[1])
    waves = np.cos(0.4 * k + 7 * s) + 0.5 * np.cos(1.3 * k - 12 * s)
    for seed in range(10):
        noise = np.random.default_rng(seed).standard_normal(shape)
        data = trajectory(waves + 0.1 * noise)
        assert ka.dmd(data, rank="auto").rank == 4
        assert ka.GalerkinOperator(ka.Coordinates(), data, rank="auto").space.dimension == 4
        with pytest.warns(ka.KoopalgWarning, match="nothing stands above the noise"):
            ka.dmd(trajectory(noise), rank="auto")


def test_the_automatic_rank_of_delays():
    k = np.arange(3000)
    for seed in range(10):
        noise = np.random.default_rng(seed).standard_normal(3000)
        data = trajectory(np.cos(0.3 * k) + 0.3 * np.cos(1.1 * k) + 0.5 * noise)
        assert ka.GalerkinOperator(ka.Delays(50), data, rank="auto").space.dimension == 4
        with pytest.warns(ka.KoopalgWarning, match="nothing stands above the noise"):
            ka.GalerkinOperator(ka.Delays(50), trajectory(noise), rank="auto").spectrum()


def test_refusals_of_the_automatic_rank():
    with pytest.raises(ka.KoopalgValueError, match='"auto" or None'):
        ka.dmd(trajectory([1, 2, 4]), rank="best")
    with pytest.raises(ka.KoopalgValueError, match="needs SnapshotData"):
        ka.GalerkinOperator.from_matrices([[1]], [[1]], [[2]], rank="auto").spectrum()


@pytest.mark.parametrize("snapshots", [6, 7, 9])
@pytest.mark.parametrize("step", [0.1, 1])
def test_one_snapshot_to_spare_verifies_clean_modes(snapshots, step):
    k, s = step * np.arange(snapshots)[:, None], np.linspace(0, 3, 30)
    data = trajectory(np.cos(0.4 * k + s) + np.cos(1.4 * k + 3 * s))
    assert len(ka.dmd(data).verified(1e-8)) == 4


def test_pairs_that_pass_on_held_out_evidence_alone_say_so(rng):
    t = 0.3 * np.arange(500)
    modes = ka.dmd(trajectory(np.c_[np.cos(t), np.sin(t)] + 0.01 * rng.standard_normal((500, 2))))
    with pytest.warns(ka.KoopalgWarning, match=r"only to their held-out residuals, of up to 0\.02"):
        assert len(modes.verified(1e-10)) == 2
    assert len(modes.verified(0.03)) == 2
