"""Copies add no information, to a standard error or to a validation. Coincidences do."""

import tempfile

import numpy as np
import pytest
from scipy.signal import lfilter

import koopalg as ka
from koopalg.data.copies import copy_keys
from koopalg.data.snapshots import windows_of

STATE, Data = ka.Coordinates(), ka.SnapshotData
ORDERS = {
    "tiled": lambda n, k: np.tile(np.arange(n), k),
    "repeated": lambda n, k: np.repeat(np.arange(n), k),
    "shuffled": lambda n, k: np.random.default_rng(1).permutation(n * k) % n,
    "uneven": lambda n, k: np.arange(n * k - n // 3) % n,
}
FITS = {
    "galerkin": lambda x, y, u: ka.GalerkinOperator(STATE, Data(x, y[:, 0])).spectrum(),
    "dmd": lambda x, y, u: ka.dmd(Data(x, y[:, 0])),
    "kernel": lambda x, y, u: ka.KernelOperator(
        ka.ReproducingKernel.gaussian(), Data(x, y[:, 0]), rank=1
    ).spectrum(),
    "stochastic": lambda x, y, u: ka.StochasticOperator.from_successors(STATE, x, y).spectrum(),
    "controlled": lambda x, y, u: ka.ControlledOperator(STATE, Data(x, y[:, 0] + u), u).spectrum(),
}


def draws(rng, n):
    x, u = rng.standard_normal((2, n))
    return x, 0.8 * x[:, None] + 0.3 * rng.standard_normal((n, 2)), u


def red(rng, *shape):
    return lfilter([0.6], [1, -0.8], rng.standard_normal(shape))


def chain(rng, n):
    x = rng.integers(3, size=n)
    return x, (x + (rng.random(n) < 0.2)) % 3


def error(data):
    return ka.jackknife(lambda K: K.matrix[0, 0], ka.GalerkinOperator(STATE, data)).error


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("fit", FITS)
def test_copied_pairs_give_like_errors(rng, fit, order):
    arrays, chosen = draws(rng, 48), ORDERS[order](48, 8)
    once = FITS[fit](*arrays).growth_rate_errors
    copied = FITS[fit](*(a[chosen] for a in arrays)).growth_rate_errors
    if order in ("tiled", "repeated"):
        assert copied == pytest.approx(once, rel=1e-2)
    assert 0.55 < copied[0] / once[0] < 1.8


@pytest.mark.parametrize("shape", [(1, 500), (3, 200), (40, 20), (6000, 2)])
def test_copied_trajectories_give_the_same_error(rng, shape):
    paths = red(rng, *shape)
    once, copied = (Data.from_trajectories(np.tile(paths, (k, 1))) for k in (1, 16))
    assert error(copied) == pytest.approx(error(once))
    if shape[1] > 2:
        assert error(copied.lagged(2)) == pytest.approx(error(once.lagged(2)))


def test_copies_of_a_finite_chain_are_found(rng):
    x, y = chain(rng, 2000)
    for order in ("tiled", "repeated", "shuffled"):
        chosen = ORDERS[order](2000, 16)
        assert 0.55 < error(Data(x[chosen], y[chosen])) / error(Data(x, y)) < 1.8


def test_coincidences_are_no_copies(rng):
    for _ in range(20):
        x, y, _ = draws(rng, 2000)
        alike, resting, grid = red(rng, 30, 50), x * (x > 0), np.round(4 * x)
        alike[:, :20] = alike[0, :20]
        for data in (
            Data(*chain(rng, 500)),
            Data(grid, np.round(4 * y[:, 0])),
            Data(grid, np.sin(grid)),
            Data(resting, y[:, 0] * (x > 0)),
            Data.from_trajectories(alike),
            Data.from_trajectories(rng.integers(2, size=(300, 4))),
        ):
            assert copy_keys(windows_of(data)) is None


def reloaded(K):
    with tempfile.TemporaryDirectory() as folder:
        ka.save(K, f"{folder}/K.npz")
        return ka.load(f"{folder}/K.npz")


SPECTRA = {
    "galerkin": lambda x: ka.GalerkinOperator(STATE, Data.from_trajectory(x)).spectrum(),
    "dmd": lambda x: ka.dmd(Data.from_trajectory(x), scale=False),
    "streamed": lambda x: ka.GalerkinOperator.from_stream(STATE, np.split(x, 4)).spectrum(),
    "reversible": lambda x: ka.StochasticOperator.reversible(
        STATE, Data.from_trajectory(x)
    ).spectrum(),
    "loaded": lambda x: reloaded(ka.GalerkinOperator(STATE, Data.from_trajectory(x))).spectrum(),
}


@pytest.mark.parametrize("kind", SPECTRA)
def test_fitted_pairs_validate_nothing(rng, kind):
    data = Data.from_trajectory(x := red(rng, 4000))
    spectrum = SPECTRA[kind](x[:2000])
    for old in (data[1:1999], data[:500], data[1000:3000], Data.from_trajectories([x[:700]] * 3)):
        with pytest.warns(ka.KoopalgWarning, match="the data that was fitted"):
            assert not spectrum.validate(old)._validated
    assert spectrum.validate(data[1990:])._validated


def test_quantised_data_is_new_unless_it_is_a_stretch_of_the_record(rng):
    for _ in range(10):
        data = Data.from_trajectory(np.round(3 * red(rng, 2000)))
        spectrum = ka.GalerkinOperator(STATE, data[:1000]).spectrum()
        assert spectrum.validate(data[1000:])._validated
        with pytest.warns(ka.KoopalgWarning, match="the data that was fitted"):
            spectrum.validate(data[100:400])
        finite = ka.GalerkinOperator(STATE, Data(*chain(rng, 500))).spectrum()
        assert finite.validate(Data(*chain(rng, 200)))._validated
