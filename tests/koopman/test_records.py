"""Public measurements and simulations whose answers are known."""

import numpy as np
import pytest
import scipy.io
from scipy.optimize import minimize_scalar

import koopalg as ka
from tests.oracles import assert_close, dense_edmd, hankel


def best_modes(dictionary, data, **options):
    spectrum = ka.GalerkinOperator(dictionary, data, **options).spectrum()
    return spectrum[spectrum.frequencies > 0]


def test_a_tide_gauge_gives_the_lunar_and_solar_tides(records):
    level = np.loadtxt(records / "can1998.dtf")[:, 5]
    level -= level.mean()
    modes = best_modes(ka.Delays(200), ka.SnapshotData.from_trajectory(level))
    assert modes.periods[:2] == pytest.approx([12.42, 12.00], abs=0.01)
    assert modes.periods[2:5] == pytest.approx([25.9, 8.28, 23.9], rel=1e-3)
    assert modes.residuals[:2] == pytest.approx([0.026, 0.026], abs=0.002)

    table = hankel(level, 200)
    _, eigenvalues, residuals = dense_edmd(table[:-1], table[1:])
    assert_close(modes.eigenvalues[:10], eigenvalues[eigenvalues.imag > 0][:10])
    assert_close(modes.residuals[:10], residuals[eigenvalues.imag > 0][:10])


def test_a_record_with_gaps_is_many_trajectories(records):
    lines = (records / "490-01-JAN-2003_slev.csv").read_text().splitlines()[8:]
    stamps, levels, _ = zip(*(line.split(",") for line in lines), strict=True)
    hours = np.array([s.replace("/", "-") for s in stamps], "datetime64[m]").astype(int) / 60
    level = np.array(levels, float)
    segments = np.split(level - level.mean(), np.flatnonzero(np.diff(hours) != 1) + 1)
    assert len(segments) == 23
    with pytest.warns(ka.KoopalgWarning, match="shorter trajectories"):
        best = best_modes(ka.Delays(100), ka.SnapshotData.from_trajectories(segments))[0]
    assert best.period == pytest.approx(12.42, abs=0.01)
    assert best.residual == pytest.approx(0.03, abs=0.005)


def test_a_cylinder_wake_sheds_at_one_frequency_and_its_harmonics(records):
    table = np.loadtxt(records / "vonKarman_a.dat")
    data = ka.SnapshotData.from_trajectory(table[table[:, 0] >= 200, 1:], dt=0.1)
    modes = best_modes(ka.Coordinates(), data).verified(4e-3)
    assert modes.frequencies / [1, 2, 3, 4] == pytest.approx([0.17905] * 4, abs=1e-5)


def test_a_periodic_cavity_flow_is_verified_to_eight_digits(records):
    file = scipy.io.loadmat(records / "cavity13k_p.mat")
    energy = file["KE"][0]
    data = ka.SnapshotData.from_trajectory(energy - energy.mean(), dt=0.1)
    modes = best_modes(ka.Delays(500), data, tolerance=1e-10).verified(1e-8)
    angular, harmonics = np.sort(2 * np.pi * modes.frequencies), np.arange(1, len(modes) + 1)
    assert len(modes) >= 5

    def misfit(fundamental):
        phases = np.outer(0.1 * np.arange(len(energy)), fundamental * np.arange(13))
        waves = np.hstack([np.cos(phases), np.sin(phases[:, 1:])])
        return np.sum((energy - waves @ np.linalg.lstsq(waves, energy)[0]) ** 2)

    fitted = minimize_scalar(misfit, bracket=(1.0041, 1.0042, 1.0043), tol=1e-10).x
    assert angular / harmonics == pytest.approx(fitted, abs=1e-7)
    # The published frequencies are multiples of one another only to about 3e-5.
    assert np.abs(angular[:4, None] - file["KnownFreq"].ravel()).min(axis=1).max() < 5e-5
