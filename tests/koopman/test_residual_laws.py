import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from koopalg.testing import FiniteProblem, TableDictionary, strategies
from tests.oracles import assert_close, complex_normal, hankel

problems = strategies.finite_problems()
unitary_problems = strategies.finite_problems(strategies.measure_preserving_systems())
points = strategies.points()
ROUNDOFF = 1e-12


def values(g, problem):
    return g(np.arange(len(problem.system)))


@given(problems, points, st.data())
def test_residuals_are_those_of_the_true_operator_at_any_rank(problem, z, data):
    system, rank = problem.system, data.draw(st.integers(1, len(problem.dictionary.values.T)))
    K = ka.GalerkinOperator(problem.dictionary, system.snapshots(), rank=rank)
    g = data.draw(strategies.observables(K.space))
    assert_close(K.residual(z, 3j * g), system.residual(z, values(g, problem)))
    assert len(K.spectrum()) == rank
    for pair in K.spectrum():
        f = values(pair.eigenfunction, problem)
        assert_close(system.norm(f), 1)
        assert_close(pair.residual, system.residual(pair.eigenvalue, f))
        assert (K @ pair.eigenfunction - pair.eigenvalue * pair.eigenfunction).norm() < 1e-10
    assert np.all(np.diff(K.spectrum().residuals) >= 0)


@given(unitary_problems)
def test_residuals_bound_the_distance_to_the_spectrum_of_a_normal_operator(problem):
    exact = np.linalg.eigvals(problem.system.koopman)
    for pair in problem.operator().spectrum():
        assert np.abs(exact - pair.eigenvalue).min() <= pair.residual + ROUNDOFF


@given(unitary_problems, strategies.points(radius=1))
def test_a_small_residual_keeps_an_observable_coherent(problem, z):
    K, system = problem.operator(), problem.system
    pairs = [(p.eigenvalue, p.eigenfunction) for p in K.spectrum()]
    for point, g in [*pairs, (z, K.pseudoeigenfunction(z))]:
        start = evolved = values(g, problem)
        for n in range(1, 8):
            evolved = evolved[system.images]
            error = system.norm(evolved - point**n * start)
            assert error <= n * K.residual(point, g) * g.norm() + ROUNDOFF


@given(problems, st.data())
def test_validation_gives_the_residuals_for_the_other_data(problem, data):
    n = len(problem.system)
    other = data.draw(strategies.finite_systems(n, n))
    validated = problem.operator().spectrum().validate(other.snapshots())
    expected = [other.residual(p.eigenvalue, values(p.eigenfunction, problem)) for p in validated]
    assert_close(validated.residuals, expected)
    assert np.all(np.diff(validated.residuals) >= 0)


@given(problems, points)
def test_the_pseudospectrum_is_attained_and_never_below_the_true_value(problem, z):
    K, system = problem.operator(), problem.system
    least, mirrored = K.pseudospectrum([z, z.conjugate()]).residuals
    assert_close([least, mirrored], [problem.least_residual(w) for w in (z, z.conjugate())])
    assert_close(least, system.residual(z, values(K.pseudoeigenfunction(z), problem)))

    roots = np.sqrt(system.weights)
    shifted = roots[:, None] * system.koopman / roots - z * np.eye(len(system))
    assert least >= np.linalg.svd(shifted, compute_uv=False)[-1] - ROUNDOFF


@given(problems, points, points)
def test_the_pseudospectrum_is_lipschitz(problem, z, w):
    a, b = problem.operator().pseudospectrum([z, w]).residuals
    assert abs(a - b) <= abs(z - w) + ROUNDOFF


@given(problems, points)
def test_the_pseudospectrum_falls_as_the_dictionary_grows(problem, z):
    table = problem.dictionary.values
    nested = [
        FiniteProblem(problem.system, TableDictionary(table[:, : n + 1])).operator()
        for n in range(table.shape[1])
    ]
    assert np.all(np.diff([K.pseudospectrum(z).residuals for K in nested]) <= ROUNDOFF)


@given(unitary_problems, points)
def test_an_isometry_has_no_residual_below_the_distance_to_the_circle(problem, z):
    assert problem.operator().pseudospectrum(z).residuals >= abs(abs(z) - 1) - ROUNDOFF


def test_the_minima_on_the_circle_are_the_deepest_dips_of_a_fine_scan(rng):
    k, tones = np.arange(400)[:, None], np.array([-2.2, -0.4, 0.31, 1.7, 3.1])
    series = np.exp(1j * k * tones) @ [1, 0.3, 2, 0.5, 1.4] + 0.2 * complex_normal(rng, 400)
    before, after = hankel(series, 20)[:-1], hankel(series, 20)[1:]
    Q, R = np.linalg.qr(before)
    images, angles = after @ np.linalg.inv(R), np.linspace(-np.pi, np.pi, 6000, endpoint=False)
    cross, squares = Q.conj().T @ images, images.conj().T @ images + np.eye(20)
    turned = np.exp(-1j * angles)[:, None, None] * cross
    scan = np.sqrt(np.linalg.eigvalsh(squares - turned - turned.conj().mT)[:, 0])
    dips = np.flatnonzero((scan < np.roll(scan, 1)) & (scan < np.roll(scan, -1)))
    deepest = dips[np.argsort(scan[dips])[:4]]
    found = ka.GalerkinOperator(
        ka.Delays(20), ka.SnapshotData.from_trajectory(series)
    ).minima_on_circle(4)
    assert_close(found.points, np.exp(1j * angles[deepest]), 6e-4)
    assert np.all(found.residuals <= scan[deepest] + 1e-9)
