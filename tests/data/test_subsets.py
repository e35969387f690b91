"""Slices and lags of snapshot data, against the pairs that NumPy picks from the same records."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import koopalg as ka
from koopalg.data.folds import Consecutive, Scattered
from koopalg.data.snapshots import windows_of

LENGTHS, WEIGHTS = (23, 23, 23, 9, 40), np.array([1.0, 3.0, 0.5, 2.0, 4.0])


def records(lengths=LENGTHS):
    rng = np.random.default_rng(0)
    return [rng.normal(size=(n, 2)) + 1j * rng.normal(size=(n, 2)) for n in lengths]


def autoregression(seed, length, pole):
    return lfilter([1], [1, -pole], np.random.default_rng(seed).normal(size=length + 200))[200:]


def direct(paths, weights, k):
    x, y = np.concatenate([p[:-k] for p in paths]), np.concatenate([p[k:] for p in paths])
    widths = np.array([len(p) - k for p in paths])
    return x, y, np.repeat(weights / widths, widths)


def assert_pairs(data, x, y, weights):
    assert_array_equal(data.x, x)
    assert_array_equal(data.y, y)
    assert_allclose(data.weights, weights, rtol=1e-14)


def eigenvalues(x, y, weights):
    roots = np.sqrt(weights)[:, None]
    return np.linalg.eigvals(np.linalg.lstsq(roots * x, roots * y)[0])


def assert_same_values(found, expected):
    assert len(found) == len(expected)
    assert np.abs(np.subtract.outer(found, expected)).min(axis=0).max() < 1e-10


@pytest.mark.parametrize("k", [1, 2, 3, 8])
def test_lags_and_their_slices_are_the_pairs_in_the_order_of_time(k):
    data = ka.SnapshotData.from_trajectories(records(), WEIGHTS, dt=0.5).lagged(k)
    expected = direct(records(), WEIGHTS, k)
    assert_pairs(data, *expected)
    assert "in 5 trajectories" in repr(data)
    ends = np.sort(np.random.default_rng(k).choice(len(data), (25, 2)))
    for run in [slice(-3, None), slice(None, -7), *(slice(a, b + 1) for a, b in ends)]:
        assert_pairs(data[run], *(values[run] for values in expected))
        assert_pairs(data[run][-2:], *(values[run][-2:] for values in expected))
        assert data[run].dt == 0.5 * k


def test_lags_and_slices_compose():
    data = ka.SnapshotData.from_trajectories(records(), WEIGHTS)
    assert data.lagged(1) is data
    assert_pairs(data.lagged(2).lagged(3), *direct(records(), WEIGHTS, 6))
    assert data.lagged(2).lagged(3).dt == 6
    x = records([60])[0]
    part = ka.SnapshotData.from_trajectory(x).lagged(2)[5:40].lagged(3)
    assert_pairs(part, *direct([x[5:42]], 1.0, 6))
    assert_pairs(pickle.loads(pickle.dumps(part))[3:], part.x[3:], part.y[3:], 1 / 28)


def test_loose_pairs_and_rules_are_sliced():
    x, y = records([9, 9])
    assert_pairs(ka.SnapshotData(x, y, np.arange(9))[2:5], x[2:5], y[2:5], [2, 3, 4])
    rule = ka.Quadrature.gauss_legendre(5)
    data = ka.SnapshotData.from_map(lambda s: s / 2, rule, steps=3)
    assert_pairs(data[2:8], data.x[2:8], data.y[2:8], data.weights[2:8])
    assert_pairs(data.lagged(3), rule.nodes, rule.nodes / 8, rule.weights)
    assert windows_of(data.lagged(3)).is_rule
    assert not windows_of(data[:6]).is_rule


def test_delays_are_a_lag_apart_and_share_each_trajectorys_weight():
    k, data = 4, ka.SnapshotData.from_trajectories(records(), WEIGHTS)
    stacked = [np.hstack([p[:-k], p[k:]]) for p in records()]
    K = ka.GalerkinOperator(ka.Delays(2), data.lagged(k))
    assert_same_values(K.spectrum().eigenvalues, eigenvalues(*direct(stacked, WEIGHTS, k)))


def test_modes_of_a_lagged_wide_field():
    rng = np.random.default_rng(0)
    paths = [p @ rng.normal(size=(2, 2)) for p in records()]
    lift = np.linalg.qr(rng.normal(size=(200, 2)))[0].T
    data = ka.SnapshotData.from_trajectories([p @ lift for p in paths], WEIGHTS).lagged(3)
    modes = ka.dmd(data, scale=False)
    assert_same_values(modes.eigenvalues, eigenvalues(*direct(paths, WEIGHTS, 3)))


def test_the_misfit_of_lagged_modes_weighs_each_phase_as_its_trajectory():
    paths, weights = np.array(records([12] * 3)), np.array([1.0, 9.0, 0.1])
    lagged = ka.SnapshotData.from_trajectories(paths, weights).lagged(2)
    apart = ka.SnapshotData.from_trajectories(lagged.trajectories, np.tile(weights, 2))
    assert_allclose(*(ka.dmd(data).reconstruction_error() for data in (lagged, apart)))


def test_a_reversible_operator_takes_triples_a_lag_apart():
    k, x = 5, autoregression(0, 503, 0.9)
    a, b, c = x[: -2 * k], x[k:-k], x[2 * k :]
    data = ka.SnapshotData.from_trajectory(x).lagged(k)
    found = ka.StochasticOperator.reversible(ka.Coordinates(), data).spectrum().eigenvalues
    assert_allclose(found, 2 * (a @ b + b @ c) / (a @ a + 2 * b @ b + c @ c))


@pytest.mark.parametrize("length", [40, 41, 42])
def test_a_prediction_continues_from_the_true_end(length):
    data = ka.SnapshotData.from_trajectory(np.cos(0.3 * np.arange(length))).lagged(3)
    predicted = ka.GalerkinOperator(ka.Delays(2), data).predict(steps=2)
    assert_allclose(predicted, np.cos(0.3 * (length - 1 + np.array([3, 6]))))


@pytest.mark.parametrize(
    "dictionary",
    [ka.Monomials(1), ka.Indicators([np.linspace(-6, 6, 601)])],
    ids=["dense", "cells"],
)
def test_values_at_the_nodes_are_in_the_order_of_x(dictionary):
    data = ka.SnapshotData.from_trajectory(np.sin(np.arange(20_000.0)) * 5.99).lagged(3)
    space = ka.GalerkinOperator(dictionary, data).space
    given, evaluated = space.project(data.x[:, 0]), space.project(lambda s: s[:, 0])
    assert_allclose(given(data.x[:50]), evaluated(data.x[:50]), atol=1e-10)


def test_folds_are_those_of_the_record_without_a_lag():
    k, x = 7, autoregression(0, 400, 0.9)
    lagged = windows_of(ka.SnapshotData.from_trajectory(x).lagged(k), 3)
    plain = windows_of(ka.SnapshotData.from_trajectory(x[: 1 - 2 * k]))
    blocks = Consecutive.of(lagged, 16).of_all(lagged)
    assert_array_equal(blocks, np.arange(plain.count) * 16 // plain.count)
    scattered = Scattered(8, 20, plain.count, True, None, False)
    assert_array_equal(scattered.of_all(lagged), scattered.of_all(plain))


def test_held_out_pairs_of_lagged_data_have_no_near_copies_among_the_fitted():
    ratios = []
    for seed in range(5):
        x = np.column_stack([autoregression([seed, j], 1500, 0.995) for j in range(8)])
        spectrum = ka.GalerkinOperator(
            ka.Coordinates(), ka.SnapshotData.from_trajectory(x).lagged(100)
        ).spectrum()
        ratios.append(np.median(spectrum.held_out_residuals / spectrum.residuals))
    # Fifteen independent steps overfit 8 functions, which folds of near copies do not show.
    assert np.median(ratios) > 1.5


def test_many_trajectories_are_left_out_whole():
    pairs = windows_of(ka.SnapshotData.from_trajectories(records([12] * 8)).lagged(3))
    assert_array_equal(Consecutive.of(pairs, 16).of_all(pairs), np.repeat(np.arange(8), 9))


def test_standard_errors_of_lagged_data_cover():
    k, pole, scores = 8, 0.95, []
    for seed in range(40):
        data = ka.SnapshotData.from_trajectory(autoregression(seed, 3000, pole)).lagged(k)
        spectrum = ka.GalerkinOperator(ka.Coordinates(), data).spectrum()
        scores.append((spectrum.growth_rates[0] - np.log(pole)) / spectrum.growth_rate_errors[0])
    # Student's t with 15 degrees has 1.07, and 40 seeds add ± 0.13.
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.45


@pytest.mark.parametrize("kind", ["memmap", "hdf5", "dask"])
@pytest.mark.parametrize("masked", [False, True])
def test_large_input_stays_where_it_is(kind, masked, tmp_path, monkeypatch, request):
    monkeypatch.setattr("koopalg.data.ensemble.COPY_LIMIT", 0)
    fields = np.random.default_rng(0).normal(size=(300, 2, 2)).cumsum(axis=0)
    fields[:, 0, 1] = np.nan if masked else fields[:, 0, 1]
    if kind == "memmap":
        np.save(tmp_path / "x.npy", fields)
        stored = np.load(tmp_path / "x.npy", mmap_mode="r")
    elif kind == "hdf5":
        file = pytest.importorskip("h5py").File(tmp_path / "x.h5", "w")
        request.addfinalizer(file.close)
        stored = file.create_dataset("x", data=fields)
    else:
        stored = pytest.importorskip("dask.array").from_array(fields, (70, 1, 2))
    whole = ka.SnapshotData.from_trajectory(stored)
    with monkeypatch.context() as patch:
        patch.delattr("koopalg._support.stored.StoredArray.__getitem__")
        patch.delattr("koopalg.data.ensemble.Ensemble.read")
        data = whole[4:].lagged(2)[3:-5].lagged(2)
    if kind == "memmap" and not masked:
        assert np.shares_memory(windows_of(data).ensembles[0].parts[0], stored)
    states = fields[7:-5].reshape(-1, 4)[:, ~np.isnan(fields[0]).ravel()]
    assert_pairs(data, *direct([states], 1.0, 4))
    assert data.state_shape == (2, 2)
    small = ka.SnapshotData.from_trajectory(states).lagged(4)
    found, expected = (ka.GalerkinOperator(ka.Coordinates(), d).spectrum() for d in (data, small))
    assert_same_values(found.eigenvalues, eigenvalues(*direct([states], 1.0, 4)))
    assert_allclose(found.growth_rate_errors, expected.growth_rate_errors, rtol=1e-6)
    assert_allclose(found.held_out_residuals, expected.held_out_residuals, rtol=1e-6)


def test_a_bad_value_is_named_by_its_place_in_the_input(monkeypatch):
    monkeypatch.setattr("koopalg.data.ensemble.COPY_LIMIT", 0)
    paths = np.ones((4, 30))
    paths[2, 17] = np.inf
    with pytest.raises(ka.KoopalgValueError, match="row 17 of trajectory 2"):
        _ = ka.SnapshotData.from_trajectories(paths)[60:].lagged(3).x


def test_saved_data_and_operators_keep_the_lag(tmp_path):
    data = ka.SnapshotData.from_trajectory(autoregression(0, 301, 0.8))[2:].lagged(4)
    ka.save(data, tmp_path / "data")
    loaded = ka.load(tmp_path / "data")
    part = data[5:].lagged(2)
    assert_pairs(loaded[5:].lagged(2), part.x, part.y, part.weights)
    K = ka.GalerkinOperator(ka.Delays(2), data)
    ka.save(K, tmp_path / "K")
    assert_allclose(ka.load(tmp_path / "K").predict(steps=3), K.predict(steps=3))


def test_short_trajectories_are_left_out_or_refused():
    data = ka.SnapshotData.from_trajectories(records(), WEIGHTS)
    with pytest.warns(ka.KoopalgWarning, match="leaves out 1 shorter trajectory of the 5"):
        lagged = data.lagged(9)
    assert_pairs(lagged, *direct(records()[:3] + records()[4:], np.delete(WEIGHTS, 3), 9))
    with pytest.raises(ka.KoopalgValueError, match="the longest trajectory has 40"):
        data.lagged(40)
    with pytest.raises(ka.KoopalgValueError, match="loose pairs"):
        ka.SnapshotData(data.x, data.y).lagged(2)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda data: data[3], "takes a slice"),
        (lambda data: data[:2.5], "takes a slice"),
        (lambda data: data[::2], "cannot have the step 2"),
        (lambda data: data[4:4], "none of the 9 pairs"),
        (lambda data: data.lagged(0), "k must"),
        (lambda data: data.lagged(1.5), "k must"),
        (ka.SnapshotData.from_trajectory, "must hold numbers, but is a SnapshotData"),
        (ka.SnapshotData.from_trajectories, "not SnapshotData"),
        (lambda data: ka.SnapshotData.from_trajectory([data, data]), "must hold numbers"),
        (lambda data: ka.ControlledOperator(ka.Coordinates(), data.lagged(2), data.x), "Lagged"),
    ],
)
def test_misuse_is_refused(misuse, message):
    with pytest.raises(ka.KoopalgError, match=message):
        misuse(ka.SnapshotData.from_trajectory(np.arange(10.0)))
