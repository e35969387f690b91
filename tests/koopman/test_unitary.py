import numpy as np
import pytest
from scipy.signal import find_peaks
from scipy.sparse.linalg import LinearOperator

import koopalg as ka
from tests.oracles import Counted, assert_close, complex_normal

THETA = np.linspace(-np.pi, np.pi, 101)


def unitary(dictionary, data):
    return ka.UnitaryApproximation(ka.GalerkinOperator(dictionary, data))


def three_families(g, data, order, kernel):
    U = unitary(ka.Delays(order + 1, of=g), data)
    moments = ka.Moments.from_data(g, data, order)
    measures = [moments.interpolatory(), moments.gauss_szego(), moments.fourier()]
    smoothed = [m.smooth(kernel) for m in (*measures, U.spectral_measure(g))]
    return [*smoothed, ka.smooth_by_resolvent(U, g, kernel)]


def test_the_three_families_agree_on_the_cat_map():
    cat, kernel = ka.systems.CatMap(), ka.RationalKernel(4, 0.5)
    assert_close(cat.spectral_measure().density(THETA), (1.25 + np.cos(THETA)) / (2 * np.pi))
    exact = cat.spectral_measure().smooth(kernel).density(THETA)
    for measure in three_families(cat.observable, cat.snapshots(steps=61), 60, kernel):
        assert_close(measure.density(THETA), exact, 1e-10)
    assert_close(exact, cat.spectral_measure().density(THETA), 1e-2)


def test_the_three_families_agree_on_a_rotation():
    rotation, kernel, a = ka.systems.Rotation(0.7), ka.RationalKernel(2, 0.5), [0.5j, 0, 1, 2, 0.3]

    def g(x):
        return rotation.dictionary(2)(x) @ a

    exact = rotation.spectral_measure(a).smooth(kernel).density(THETA)
    assert abs(THETA[exact.argmax()] - 0.7) < 0.1
    for measure in three_families(g, rotation.snapshots(steps=61), 60, kernel):
        assert_close(measure.density(THETA), exact, 1e-10)


def test_the_shifts_exact_measure_is_not_mirrored(rng):
    shift = ka.systems.Shift(6)
    U = unitary(shift.dictionary(), shift.snapshots())
    a = np.pad(complex_normal(rng, 3), 5)
    assert_close(
        U.spectral_measure(U.space.observable(a)).moments(5), shift.spectral_measure(a).moments(5)
    )
    waves = np.exp(-1j * np.outer(THETA, np.arange(-6, 7)))
    assert_close(shift.spectral_measure(a).density(THETA), np.abs(waves @ a) ** 2 / (2 * np.pi))


def rossler_density(system):
    data = system.snapshots()
    measure = unitary(system.dictionary(data), data).spectral_measure(system.observable(data))
    frequencies = np.linspace(0, 4, 4001)
    return frequencies, measure.smooth(ka.RationalKernel(6, 0.05)).density(frequencies * data.dt)


def test_the_simple_rossler_attractor_has_sharp_peaks():
    frequencies, density = rossler_density(ka.systems.Rossler.simple())
    peaks = find_peaks(density, height=1.2)[0]
    assert np.abs(frequencies[peaks] - [1.036, 2.07, 3.10]).max() < 0.01
    assert density[peaks[0]] == pytest.approx(3.4, abs=0.1)
    assert 1e-4 < density[0] < 4e-4


def test_the_funnel_has_none():
    _, density = rossler_density(ka.systems.Rossler.funnel())
    assert density.max() < 1.25
    assert density[0] == pytest.approx(0.18, abs=0.04)


def test_a_wave_packet_of_the_pendulum_lives_on_the_orbits_of_its_frequency():
    pendulum = ka.systems.Pendulum()
    data = pendulum.snapshots(count=70, steps=40, dt=1)
    U = unitary(pendulum.dictionary(40), data)
    packet = U.wave_packet(pendulum.observable, 0.8, ka.RationalKernel(2, 0.1))
    orbits = pendulum.trajectories([[0, y] for y in np.linspace(0.2, 1.9, 18)], 39, 1)
    assert_close(packet.on_windows(orbits), [packet(orbit)[0] for orbit in orbits])
    largest = orbits[np.argmax(abs(packet.on_windows(orbits))), 0]
    assert pendulum.angular_frequency(pendulum.energy(largest)) == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("rate", [0.5, 0.99, 1.05])
def test_dissipative_or_growing_data_draws_a_warning(rate):
    U = unitary(ka.Coordinates(), ka.SnapshotData.from_trajectory(rate ** np.arange(30)))
    assert_close(U.isometry_defect, abs(rate - 1))
    for use in (U.spectrum, U.to_dense, lambda: U.spectral_measure(lambda x: x)):
        with pytest.warns(ka.KoopalgWarning, match=f"not measure-preserving.* by {rate},"):
            use()


def test_dissipation_is_found_among_noise_and_in_a_saddle(rng):
    k, x = np.arange(5000), rng.standard_normal((500, 2))
    ringdown = 0.97**k * np.cos(0.7 * k) + 1e-6 * rng.standard_normal(5000)
    for U in (
        unitary(ka.Delays(100), ka.SnapshotData.from_trajectory(ringdown)),
        unitary(ka.Coordinates(), ka.SnapshotData(x, x * [1.2, 1 / 1.2])),
    ):
        with pytest.warns(ka.KoopalgWarning, match="not measure-preserving"):
            U.spectrum()


def test_the_distribution_does_not_split_a_repeated_eigenvalue():
    rotation = ka.systems.Rotation(np.pi / 2)
    xi = unitary(rotation.dictionary(3), rotation.snapshots()).spectral_measure(
        lambda x: np.exp(-1j * x)
    )
    assert_close(xi.cdf([-np.pi / 2 - 1e-12, -np.pi / 2]), [0, 1])


def test_sampling_error_is_not_taken_for_dissipation(rng):
    cat, states = ka.systems.CatMap(), rng.uniform(size=(3000, 2))
    pairs = unitary(ka.Fourier(2, period=1), ka.SnapshotData(states, cat.step(states)))
    noise = unitary(ka.Delays(50), ka.SnapshotData.from_trajectory(rng.standard_normal(1000)))
    turned = unitary(ka.Fourier(40, period=1), ka.SnapshotData(states[:, 0], states[:, 0] + 0.3))
    for U in (pairs, noise, turned):
        assert U.isometry_defect > 0.01
        assert len(U.spectrum()) == U.space.dimension


def test_composing_computes_nothing_and_reads_well():
    dictionary = Counted(lambda x: np.exp(1j * x))
    U = unitary(dictionary, ka.systems.Rotation().snapshots())
    expression = U.projector(0, 1.5) @ U.function(np.cos) - U.function(lambda t: t).H
    assert str(expression) == "U.projector(0, 1.5) @ cos(U) - phi(U).H"
    assert not dictionary.rows


@pytest.mark.parametrize(
    ("a", "b", "rank"),
    [
        (1, 1, 0),
        (0.1, 0.9, 0),
        (-np.pi, np.pi, 5),
        (0, 9, 5),
        (1.5, -1.5, 2),
        (1.5, 5, 2),
        (0, 1, 1),
    ],
)
def test_arcs(a, b, rank):
    rotation = ka.systems.Rotation(1)
    U = unitary(rotation.dictionary(2), rotation.snapshots())
    assert_close(np.trace(U.projector(a, b).to_dense()), rank)


def test_resolvent_smoothing_needs_only_the_action_of_any_unitary(rng):
    size, calls = 400, []
    space = ka.ObservableSpace(ka.Indicators(np.arange(size + 1)), ka.Quadrature(np.arange(size)))
    angles = rng.uniform(-1, 3, size)

    def turn(block):
        calls.append(block.size // size)
        return (np.exp(1j * angles) * block.T).T

    U = ka.Operator(space, space, LinearOperator((size, size), turn, turn, turn, complex))
    g, kernel = ka.Observable(space, complex_normal(rng, size)), ka.RationalKernel(4, 0.3)
    expected = kernel(np.subtract.outer(THETA, angles)) @ np.abs(g.coordinates) ** 2
    assert_close(ka.smooth_by_resolvent(U, g, kernel).density(THETA), expected)
    assert sum(calls) < 130
    assert ka.smooth_by_resolvent(U, 0 * g, kernel).density(0) == 0


def test_refusals():
    rotation, kernel = ka.systems.Rotation(), ka.RationalKernel(2, 0.1)
    U, other = (unitary(rotation.dictionary(n), rotation.snapshots()) for n in (1, 2))
    stranger = other.space.project(np.cos)
    for action, message in [
        (lambda: U.spectral_measure(stranger), "spaces"),
        (lambda: U.wave_packet(stranger, 0, kernel), "spaces"),
        (lambda: ka.smooth_by_resolvent(U, stranger, kernel), "spaces"),
        (lambda: ka.smooth_by_resolvent(2 * U, np.cos, kernel), r"2 \* U is not unitary"),
        (lambda: ka.smooth_by_resolvent(U, np.cos, ka.Filter.hat().kernel(3)), "rational"),
        (lambda: U.wave_packet(np.cos, 0, 0.1), "RationalKernel"),
        (lambda: U.projector(0, np.nan), "must be finite"),
        (lambda: U.function(lambda t: 1 / t).norm(), "must be finite"),
        (lambda: ka.UnitaryApproximation(U), "GalerkinOperator"),
    ]:
        with pytest.raises(ka.KoopalgError, match=message):
            action()
