import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from koopalg.testing import FiniteProblem, TableDictionary, strategies
from tests.oracles import assert_close

systems = strategies.measure_preserving_systems()
problems = strategies.finite_problems(systems)
kernels = strategies.rational_kernels()


@given(problems)
def test_the_matrix_is_the_published_algorithms(problem):
    roots, table = np.sqrt(problem.system.weights)[:, None], problem.dictionary.values
    Q, R = np.linalg.qr(roots * table)
    images = roots * table[problem.system.images]
    U1, sigma, U2h = np.linalg.svd(np.linalg.inv(R).conj().T @ images.conj().T @ Q)
    expected = np.linalg.solve(R, (U1 @ U2h).conj().T @ R)
    assert_close(ka.UnitaryApproximation(problem.operator()).matrix, expected, 1e-12 / sigma[-1])


@given(problems)
def test_eigenpairs_are_orthonormal_and_carry_the_true_residuals(problem):
    K, system = problem.operator(), problem.system
    U = ka.UnitaryApproximation(K)
    spectrum, V = U.spectrum(), U.eigenvectors
    assert U.isometry_defect < 1e-12
    assert_close(V.conj().T @ K.G @ V, np.eye(len(spectrum)))
    assert_close(U.matrix @ V, V * spectrum.eigenvalues)
    assert_close(np.abs(spectrum.eigenvalues), np.ones(len(spectrum)), 1e-15)
    values = (problem.dictionary.values @ V).T
    assert_close(spectrum.residuals, list(map(system.residual, spectrum.eigenvalues, values)))
    assert np.all(np.diff(spectrum.residuals) >= 0)


@given(systems, st.sets(st.integers(-4, 3), min_size=2), st.booleans(), st.data())
def test_projectors_resolve_the_identity_even_with_eigenvalues_on_the_cuts(
    system, cuts, real, data
):
    n = len(system)
    table = data.draw(strategies.matrices(n, n, real=real))
    U = ka.UnitaryApproximation(FiniteProblem(system, TableDictionary(table)).operator())
    edges = np.pi / 4 * np.array([*sorted(cuts), min(cuts)])
    projectors = [U.projector(a, b) for a, b in itertools.pairwise(edges)]
    assert_close(sum(projectors).to_dense(), np.eye(n))
    octants = np.floor(4 * np.angle(np.linalg.eigvals(system.koopman)) / np.pi + 1e-9)
    for P, (a, b) in zip(projectors, itertools.pairwise(np.rint(4 * edges / np.pi)), strict=True):
        assert max((P @ P - P).norm(), (P.H - P).norm(), (P @ U - U @ P).norm()) < 1e-11
        assert_close(np.trace(P.to_dense()), np.sum((octants - a) % 8 < (b - a) % 8))


@given(problems, strategies.points(), st.data())
def test_the_functional_calculus_is_a_star_homomorphism(problem, c, data):
    U = ka.UnitaryApproximation(problem.operator())
    f, g = U.function, data.draw(strategies.observables(U.space))

    def phi(t):
        return np.exp(c * t)

    for left, right in (
        (f(lambda t: 1), ka.identity(U.space)),
        (f(lambda t: np.exp(1j * t)), U),
        (f(lambda t: phi(t) * np.sin(t)), f(phi) @ f(np.sin)),
        (f(lambda t: phi(t) + c * np.sin(t)), f(phi) + c * f(np.sin)),
        (f(lambda t: phi(t).conj()), f(phi).H),
        (f(lambda t: 1 / (np.exp(1j * t) - 0.5j)), U.resolvent(0.5j)),
    ):
        assert_close(left.to_dense(), right.to_dense())
    assert_close((f(phi) @ g).inner(g), U.spectral_measure(g).integrate(phi))


@given(problems, kernels, strategies.angles(), st.data())
def test_eigenvectors_and_resolvents_give_the_same_packets_and_densities(
    problem, kernel, theta, data
):
    U = ka.UnitaryApproximation(problem.operator())
    g, one = 2 * data.draw(strategies.observables(U.space)), ka.identity(U.space)
    z = np.exp(1j * theta - 1j * kernel.epsilon * kernel.poles)
    terms = sum(a * (U + w * one) @ U.resolvent(w) for a, w in zip(kernel.residues, z, strict=True))
    packet = -(terms + terms.H) @ g / (4 * np.pi)
    assert_close(U.wave_packet(g, theta, kernel).coordinates, packet.coordinates, 1e-9)
    direct, solved = U.spectral_measure(g).smooth(kernel), ka.smooth_by_resolvent(U, g, kernel)
    assert_close([direct.density(theta), solved.density(theta)], [packet.inner(g)] * 2, 1e-9)
    assert_close(solved.moments(4), direct.moments(4), 1e-10)
    assert_close(solved.cdf(theta), direct.cdf(theta), 1e-9)


@pytest.mark.parametrize("radius", [0, 1, 10])
def test_the_shift_gets_its_spectrum_on_the_circle(radius):
    shift = ka.systems.Shift(radius)
    U = ka.UnitaryApproximation(ka.GalerkinOperator(shift.dictionary(), shift.snapshots()))
    n = 2 * radius + 1
    assert_close(np.diff(np.sort(U.spectrum().frequencies), append=0)[:-1].sum(), 1 - 1 / n)
    assert_close(U.spectrum().residuals, np.full(n, np.sqrt(2 / n)))
    site = np.eye(n)[radius]
    distance = U.spectral_measure(U.space.observable(site)).wasserstein(
        shift.spectral_measure(site)
    )
    assert_close(distance, np.pi / (2 * n), 1e-9)
