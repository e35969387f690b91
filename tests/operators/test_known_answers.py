import math

import numpy as np
import pytest
import sympy
from scipy.special import zeta

import koopalg as ka
from koopalg import systems
from tests.oracles import assert_close, assert_same_points

Q, D, X = ka.Quadrature, ka.Derivative(), ka.Multiplication(lambda s: s[:, 0])
POINTS = np.array([0, 0.5, 0.8j])


def rates(L, count):
    return np.sort(L.spectrum(count).growth_rates)[::-1]


def assert_proportional(values, expected, tolerance=1e-10):
    assert_close(values / values[0], expected / expected[0], tolerance)


def gauss_with_a_taylor_tail():
    def term(n):
        sums = ka.Multiplication(lambda x: zeta(n + 2, 101 + x))
        return sums @ (ka.Koopman(0) / math.factorial(n)) @ D**n

    branches = [lambda x, k=k: 1 / (k + x) for k in range(1, 101)]
    weights = [lambda x, v=v: v(x) ** 2 for v in branches]
    return ka.Transfer(branches, weights) + sum(map(term, range(8)))


@pytest.mark.parametrize("make", [systems.GaussMap().transfer_operator, gauss_with_a_taylor_tail])
def test_the_gauss_map_has_wirsings_constant(make):
    gauss, x = systems.GaussMap(), np.linspace(0, 1, 7)
    P = make().galerkin(gauss.dictionary(), gauss.quadrature())
    pairs = [P.spectrum().nearest(z) for z in (1, -0.3, 0.1)]
    assert P.dt == 1
    assert_close([p.eigenvalue for p in pairs[:2]], [1, -0.3036630028987], 1e-13)
    assert_close(pairs[2].eigenvalue, 0.1008845093, 1e-10)
    assert_close([p.eigenvalue for p in pairs], gauss.eigenvalues())
    assert max(p.residual for p in pairs) < 1e-12
    assert_proportional(pairs[0].eigenfunction(x), 1 / (1 + x))
    spurious = P.spectrum().nearest(0.092)
    assert (round(spurious.eigenvalue.real, 3), round(spurious.residual, 4)) == (0.092, 5e-4)


def test_the_gauss_map_keeps_its_density_and_its_snapshots_show_the_same_constant():
    gauss, x = systems.GaussMap(), np.linspace(0, 1, 7)
    assert_close((gauss.transfer_operator(5) @ gauss.density)(x)[:, 0], gauss.density(x), 1e-13)
    assert_close(gauss.quadrature().integrate(gauss.density), [1])
    assert_close((gauss.koopman_operator() @ ka.Coordinates())([0, 0.3])[:, 0], [0, 1 / 3])
    pair = ka.GalerkinOperator(gauss.dictionary(3), gauss.snapshots()).spectrum().nearest(-0.3)
    assert abs(pair.eigenvalue + 0.30366) < 5 / math.sqrt(100_000)


def test_the_doubling_maps_eigenfunctions_are_the_bernoulli_polynomials():
    system, x, t = systems.DoublingMap(), np.linspace(0.1, 0.9, 7), sympy.Symbol("t")
    P = system.transfer_operator().galerkin(ka.Legendre(6, (0, 1)), Q.gauss_legendre(12, (0, 1)))
    assert_same_points(P.spectrum().verified(1e-12).eigenvalues, system.eigenvalues(6))
    for n in range(1, 7):
        bernoulli = sympy.lambdify(t, sympy.bernoulli(n, t))
        assert_proportional(P.spectrum().nearest(2.0**-n).eigenfunction(x), bernoulli(x), 1e-8)


def both_sides(order):
    system = systems.DoublingMap(2 * np.pi)
    T, space = system.koopman_operator(), (ka.Fourier(order), system.quadrature(4 * order + 1))
    return T.galerkin(*space), T.H.galerkin(*space)


def test_only_the_adjoint_sees_the_inside_of_the_doubling_maps_disc():
    K, P = both_sides(16)
    assert_close(K.pseudospectrum(POINTS).residuals, [1, 0.5, 0.50434], 5e-6)
    for adjoint in (P, K.transfer(ka.Fourier(24))):
        found = K.pseudospectrum(POINTS, adjoint=adjoint)
        assert_close(found.residuals, [0, 0.02352, 0.14603], 5e-6)
        assert found.from_adjoint.all()
        assert found.estimated == (adjoint is not P)
    system = systems.DoublingMap(2 * np.pi)
    P = system.transfer_operator().galerkin(ka.Fourier(256, real=True), system.quadrature(520))
    assert_close(P.pseudospectrum(POINTS.conj()).residuals, [0, 0.00146, 0.05094], 5e-6)


def test_the_doubling_maps_pseudospectrum_converges_on_both_sides():
    points = np.array([0.3, 0.5j, -0.6, 0.5 + 0.5j, 1j, -1.2, 1.5j])
    distance, inside = systems.DoublingMap().distance_to_spectrum(points), np.abs(points) < 1
    own, full = [], []
    for K, P in map(both_sides, (2, 8, 32)):
        own.append(K.pseudospectrum(points).residuals - np.abs(np.abs(points) - 1))
        full.append((found := K.pseudospectrum(points, adjoint=P)).residuals - distance)
    for excess in (own, full):
        assert np.min(excess) > -1e-12
        assert np.all(np.diff(excess, axis=0) < 1e-12)
        assert np.all(excess[-1] <= 0.6 * excess[0] + 1e-12)
    assert found.from_adjoint[inside].all()
    # Inside, the residual falls like |z| to the number of doublings in the space.
    assert np.all(full[-1][inside] < np.abs(points[inside]) ** 5)


def test_the_shifts_pseudospectrum_converges_on_both_sides_and_never_fills_the_disc():
    points, excess = np.array([0, 0.5j, -0.9, 1, 0.6 + 0.8j, 1.3j]), []
    for radius in (2, 8, 32):
        shift, wider = systems.Shift(radius), systems.Shift(radius + 2)
        K = ka.GalerkinOperator(shift.dictionary(), wider.snapshots())
        P, formula = K.transfer(wider.dictionary()), ka.Koopman(shift.step, [lambda n: n - 1]).H
        for side in (K, P, formula.galerkin(shift.dictionary(), wider.snapshots().quadrature)):
            assert_close(side.pseudospectrum(points).residuals, shift.least_residual(points), 1e-9)
        full = K.pseudospectrum(points, adjoint=P).residuals
        excess.append(full - shift.distance_to_spectrum(points))
        assert 1 / K.resolvent_norms(0.1) < 1e-4
    assert np.min(excess) > -1e-12
    assert np.all(np.max(excess, axis=1) < np.pi / (2 * np.array([3, 9, 33])))


def test_the_blaschke_map_has_its_resonances():
    system, mu = systems.BlaschkeMap(), 0.75 * np.exp(0.25j * np.pi)
    z, powers = np.exp(1j * np.arange(5)), (-mu) ** np.arange(1, 5)
    assert_close(np.exp(1j * system.step(np.arange(5))), z * (z - mu) / (1 - mu.conjugate() * z))
    assert_same_points(system.eigenvalues(4), [1, *powers, *powers.conj()])
    P = system.transfer_operator().galerkin(system.dictionary(4), system.quadrature(64))
    assert_same_points(P.spectrum().verified(1e-10).eigenvalues, system.eigenvalues(4))
    K = ka.GalerkinOperator(system.dictionary(4), system.snapshots())
    assert_same_points(K.spectrum().eigenvalues, system.eigenvalues(4))


@pytest.mark.parametrize("T", [D @ D - X @ D, ka.Generator(np.negative, 2**0.5)], ids=str)
def test_the_ornstein_uhlenbeck_generator_has_the_whole_rates(T):
    L = T.galerkin(ka.Hermite(8), Q.gauss_hermite(20))
    assert_same_points(L.spectrum().verified(1e-12).eigenvalues, -np.arange(9))
    assert_close(rates(L, 2), [0, -1])


def test_the_double_wells_generator():
    well, known = systems.DoubleWell(0.5), [0, -0.227273301, -4.078280, -7.60403]
    L = well.generator_operator().galerkin(ka.Legendre(35, (-2, 2)), well.quadrature())
    for found in (rates(L, 4), well.growth_rates(4)):
        assert np.all(np.abs(found - known) < [1e-12, 1e-9, 1e-6, 5e-6])
    assert L.spectrum().nearest(-0.2).residual == pytest.approx(2.5e-5, abs=5e-7)


def test_prinzs_generator():
    system, known = systems.PrinzPotential(), [0, -4.2347, -21.4185, -35.7411]
    L = system.generator_operator().galerkin(system.dictionary(), system.quadrature())
    assert np.abs(np.array([rates(L, 4), system.growth_rates(4)]) - known).max() < 5e-5


def test_prinzs_paths_have_the_generators_rates():
    system = systems.PrinzPotential()
    path = ka.SnapshotData.from_trajectory(system.trajectory(), dt=system.dt)
    cells = ka.Indicators(np.r_[-1.5, np.linspace(-0.9, 0.9, 37), 1.5])
    for data in (path, system.snapshots(500, 100)):
        found = ka.GalerkinOperator(cells, data).spectrum(4)
        order = np.argsort(-found.growth_rates)[1:]
        misses = found.growth_rates[order] - system.growth_rates(4)[1:]
        assert np.all(np.abs(misses) < 4 * found.growth_rate_errors[order])
        assert np.all(found.growth_rate_errors[order] < 0.06 * -found.growth_rates[order])


def test_the_quartic_oscillator():
    L = (D**2 - X**4).galerkin(ka.HermiteFunctions(39), Q.whole_line(80))
    # Forty functions of this width leave an error of 4e-10, and narrower ones none.
    assert_close(rates(L, 2), [-1.06036209048, -3.79967302980], 1e-10)
    L = (D**2 - X**4).galerkin(ka.HermiteFunctions(39, scale=0.55), Q.whole_line(80, scale=0.55))
    assert np.abs(rates(L, 2) - [-1.06036209048, -3.79967302980]).max() < 1e-11


def test_van_der_pol_has_its_period_and_floquet_exponent():
    system = systems.VanDerPol()
    assert abs(system.period() - 6.66328686) < 5e-9
    assert abs(system.floquet_exponent() + 1.05937699) < 5e-9
    cycle, T = system.limit_cycle(), system.generator_operator()
    turn = T.galerkin(system.dictionary(), cycle).spectrum().nearest(1j)
    assert abs(turn.period - 6.66328686) < 1e-8
    ring = np.vstack([cycle * scale for scale in np.linspace(0.98, 1.02, 5)])
    decay = T.galerkin(system.dictionary(22), ring).spectrum().nearest(-1)
    assert abs(decay.eigenvalue + 1.05937699) < 5e-3
    assert np.abs(system.snapshots(20, 5).x).max() < 4.5


@pytest.mark.parametrize(
    "system",
    [
        systems.Duffing(),
        systems.Lorenz(),
        systems.Pendulum(),
        systems.Rossler.funnel(),
        systems.VanDerPol(2),
        systems.VectorField(np.sin, 1),
        systems.VectorField(lambda s: s[:, ::-1] * s[:, :1], 2),
    ],
    ids=lambda system: type(system).__name__,
)
def test_the_koopman_operators_of_short_times_tend_to_the_generator_at_first_order(system, rng):
    x, g, times = rng.uniform(-1, 1, (4, system.dimension)), ka.Monomials(2), [1e-3, 5e-4, 2.5e-4]
    quotients = [(ka.Koopman(lambda s, t=t: system.flow(s, t)) - 1) / t for t in times]
    errors = [np.abs(((T - system.generator_operator()) @ g)(x)).max() for T in quotients]
    assert_close(np.divide(errors[:-1], errors[1:]), [2, 2], 0.01)
    assert_close(system.trajectories(x[0], 2, 0.1)[-1], system.flow(x, 0.2)[0], 1e-9)


def test_the_generators_of_linear_systems_give_their_steps():
    process = systems.OrnsteinUhlenbeck(0.6)
    L = process.generator_operator().galerkin(process.dictionary(), Q.gauss_hermite(9))
    assert_close(np.exp(rates(L, 4)), process.eigenvalues())
    flow = systems.Poiseuille(points=8)
    x = np.arange(8.0)[None]
    slope = (flow.propagator(1e-7) - np.eye(8)) @ x[0] / 1e-7
    assert_close((flow.generator_operator() @ ka.Coordinates())(x)[0], slope, 1e-6)
