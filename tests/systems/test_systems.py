import numpy as np
import pytest
from scipy.integrate import solve_ivp

import koopalg as ka
from koopalg.systems import CatMap, Duffing, Lorenz, Pendulum, Rossler, Rotation, Shift
from tests.oracles import assert_close, assert_same_points


@pytest.mark.parametrize(
    ("system", "field"),
    [
        (Duffing(), lambda x, y: [y, x - x**3]),
        (Lorenz(), lambda x, y, z: [10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3]),
        (Rossler.funnel(), lambda x, y, z: [-y - z, x + 0.3 * y, 0.4 + x * z - 8.5 * z]),
        (Pendulum(), lambda x, y: [y, -np.sin(x)]),
    ],
)
def test_ensembles_agree_with_orbits_integrated_alone(system, field, rng):
    starts, times = rng.uniform(-2, 2, (300, system.dimension)), 0.25 * np.arange(5)
    orbits = system.trajectories(starts, 4, 0.25)
    for j in (0, 150, 299):
        alone = solve_ivp(
            lambda _, s: field(*s), (0, 1), starts[j], "DOP853", times, rtol=1e-13, atol=1e-13
        )
        assert_close(orbits[j], alone.y.T, 1e-9)
        assert_close(system.trajectories(starts[j], 4, 0.25), alone.y.T, 1e-9)
        assert_close(system.velocity(starts)[j], field(*starts[j]))
    assert_close(system.flow(orbits[:, 1], -0.25), starts, 1e-7)


def test_an_ensemble_is_integrated_together(monkeypatch):
    sizes, field = [], Duffing._field
    monkeypatch.setattr(Duffing, "_field", lambda s, x, y: sizes.append(len(x)) or field(s, x, y))
    Duffing().snapshots(count=2000)
    assert set(sizes) == {2000}
    assert len(sizes) < 500


def test_most_of_duffings_eigenvalues_are_spurious():
    duffing = Duffing()
    data = duffing.snapshots()
    assert (len(data), data.dt) == (20_000, 0.3)
    assert_close(duffing.energy(data.y), duffing.energy(data.x), 1e-10)

    dictionary = duffing.dictionary(data)
    spectrum = ka.GalerkinOperator(dictionary, data).spectrum()
    assert dictionary.gamma == pytest.approx(0.43, abs=0.01)
    assert len(spectrum) == 50
    assert 1 <= len(spectrum.verified(0.1)) <= 3
    assert np.median(spectrum.residuals) == pytest.approx(0.5, abs=0.1)
    assert duffing.distance_to_spectrum(spectrum.verified(0.1).eigenvalues).max() < 0.01
    assert duffing.distance_to_spectrum(spectrum.eigenvalues).max() > 0.5


def test_lorenz_has_one_eigenvalue_and_coherent_harmonics():
    lorenz = Lorenz()
    K = ka.GalerkinOperator(lorenz.dictionary(), lorenz.snapshots(), tolerance=1e-10)
    assert "100,000 nodes" in repr(K)
    spectrum = K.spectrum()
    assert_close(spectrum[0].eigenvalue, 1)
    assert spectrum[0].residual < 1e-11

    modes = spectrum[spectrum.frequencies > 0]
    angular = 2 * np.pi * modes.frequencies
    # The orbit depends on the machine's rounding. Eight orbits gave 8.14 to 8.24, 0.046 to 0.063
    # and 16.18 to 16.45. Only two had an eigenvalue at the third harmonic; all had a dip there.
    assert angular[0] == pytest.approx(8.15, abs=0.15)
    assert 0.04 < modes.residuals[0] < 0.07
    assert angular[1] == pytest.approx(16.2, abs=0.4)
    scan = np.arange(21, 28, 0.2)
    least = K.pseudospectrum(np.exp(0.01j * scan)).residuals
    assert scan[least.argmin()] == pytest.approx(24.4, abs=0.3)


def test_the_shift_is_a_jordan_block_whose_residuals_expose_it():
    shift = Shift()
    K = ka.GalerkinOperator(shift.dictionary(), shift.snapshots())
    assert_close(K.matrix, np.eye(21, k=1), 0)
    assert_close(K.spectrum().eigenvalues, np.zeros(21), 0)
    assert_close(K.spectrum().residuals, shift.distance_to_spectrum(np.zeros(21)))
    grid = np.linspace(-1.5, 1.5, 7) + 1j * np.linspace(-1, 1, 5)[:, None]
    assert_close(K.pseudospectrum(grid).residuals, shift.least_residual(grid))
    assert_close(Shift(10**6).least_residual(grid), shift.distance_to_spectrum(grid), 1e-5)


def test_a_rotation_has_its_exact_eigenvalues():
    rotation = Rotation(0.7)
    spectrum = ka.GalerkinOperator(rotation.dictionary(), rotation.snapshots()).spectrum()
    assert_same_points(spectrum.verified(1e-13).eigenvalues, np.exp(0.7j * np.arange(-5, 6)))
    assert_close(rotation.eigenvalues(1), np.exp([-0.7j, 0, 0.7j]))
    assert_close(rotation.step([3.0]), [3.7 - 2 * np.pi])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Duffing().flow([1, 2, 3], 1), r"shape \(M, 2\)"),
        (lambda: Duffing().flow([1j, 0], 1), "real"),
        (lambda: Duffing().flow([1e200, 0], 1), "could not be integrated"),
        (lambda: Duffing().flow([[1e200, 0], [0, 1]], 1), "could not be integrated"),
        (lambda: Duffing().snapshots(dt=-1), "positive"),
        (lambda: Lorenz().snapshots(10**13), "would need"),
        (lambda: Lorenz(rho=np.inf), "finite"),
        (lambda: Shift(-1), "at least 0"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ka.KoopalgError, match=message):
        make()


@pytest.mark.parametrize(("speed", "turns"), [(0.1, 0), (1.9, 0), (2.1, 1), (4, 1)])
def test_the_pendulum_returns_after_its_exact_period(speed, turns):
    pendulum = Pendulum()
    period = 2 * np.pi / pendulum.angular_frequency(pendulum.energy([0, speed]))
    assert_close(pendulum.flow([0, speed], period), [2 * np.pi * turns, speed], 1e-8)
    assert pendulum.angular_frequency(1) == 0


def test_the_pendulums_grid_integrates_its_observable():
    data = Pendulum().snapshots(30, steps=1)
    assert_close(
        data.quadrature.integrate(lambda s: abs(Pendulum.observable(s)) ** 2), 2 * np.pi**1.5
    )
    assert np.abs(data.y[:, 0]).max() <= np.pi


def test_the_cat_maps_orbits_stay_on_any_grid():
    data = CatMap().snapshots(count=15, steps=60)
    assert_close(15 * data.y, np.rint(15 * data.y))
    assert_close(np.exp(2j * np.pi * CatMap().step(data.x)), np.exp(2j * np.pi * data.y))
    assert_close(CatMap().step([0.25, 0.625]), [0.125, 0.875])
