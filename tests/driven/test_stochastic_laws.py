"""Finite Markov chains, with every path listed, make the stochastic estimates exact."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

import koopalg as ka
from koopalg.evidence.noisy import SampledNoise
from koopalg.testing import FiniteChain, TableDictionary
from koopalg.testing import strategies as ks
from tests.oracles import assert_close, assert_same_points, complex_normal, small_blocks

few = settings(max_examples=max(10, settings().max_examples // 3))


@st.composite
def problems(draw):
    reversible = draw(st.booleans())
    chain = draw(ks.reversible_chains() if reversible else ks.markov_chains())
    size, real = draw(st.integers(1, len(chain) - 1)), draw(st.sampled_from([False, False, True]))
    return chain, draw(ks.table_dictionaries(len(chain), size, real=real)), reversible


def operator(chain, dictionary, reversible, **options):
    if reversible:
        return ka.StochasticOperator.reversible(dictionary, chain.snapshots(), **options)
    return ka.StochasticOperator.from_successors(dictionary, *chain.successors(), **options)


def values(g, chain):
    return g(np.arange(len(chain)))


def violation(problem, **options):
    chain, spectrum = problem[0], operator(*problem, **options).spectrum()
    functions = [values(g, chain) for g in spectrum.eigenfunctions]
    residuals = np.array(list(map(chain.residual, spectrum.eigenvalues, functions)))
    errors = [
        spectrum.residuals**2 - residuals**2,
        spectrum.variances - list(map(chain.variance, functions)),
        np.subtract(list(map(chain.norm, functions)), 1),
    ]
    return np.abs(errors).max()


@given(problems(), st.sampled_from([None, None, 1, 2]))
def test_residuals_and_variances_are_those_of_the_chain(problem, rank):
    assert violation(problem, rank=rank) < 1e-11


def test_using_l_for_h_breaks_that_law():
    no_noise = property(lambda self: np.zeros((1, self.geometry.dimension)))
    quick = settings(derandomize=True, database=None, phases=[Phase.generate])
    with mock.patch.object(SampledNoise, "spread", no_noise):
        chain, *_ = problem = find(problems(), lambda p: violation(p) > 0.01, settings=quick)
        pair = operator(*problem).spectrum()[0]
    g = values(pair.eigenfunction, chain)
    assert_close(pair.residual**2, chain.residual(pair.eigenvalue, g) ** 2 + chain.variance(g))
    assert violation(problem) < 1e-11


@few
@given(problems(), ks.points())
def test_the_matrix_and_both_pseudospectra_are_exact(problem, z):
    chain, dictionary, _ = problem
    K, roots, P = operator(*problem), np.sqrt(chain.weights)[:, None], chain.koopman
    psi = dictionary.values
    assert_close(K.matrix, np.linalg.lstsq(roots * psi, roots * P @ psi)[0], 1e-10)
    basis = psi @ np.linalg.inv(np.linalg.qr(roots * psi, mode="r"))
    steps = np.sqrt(chain.weights[:, None] * P)[..., None] * (basis - z * basis[:, None])
    for found, rows in (
        (K.pseudospectrum(z), roots * (P @ basis - z * basis)),
        (K.variance_pseudospectrum(z), steps.reshape(-1, psi.shape[1])),
    ):
        assert_close(found.residuals**2, np.linalg.svd(rows, compute_uv=False)[-1] ** 2)
    g = K.pseudoeigenfunction(z)
    assert_close(K.residual(z, g) ** 2, chain.residual(z, values(g, chain)) ** 2)
    assert_close(((K.exact - z * K.embedding) @ g).norm() ** 2, K.residual(z, g) ** 2)
    assert_close(K.variance(g), chain.variance(values(g, chain)))


@few
@given(problems(), st.data())
def test_the_forecast_bound_holds_for_the_expectation(problem, data):
    chain, roots = problem[0], np.sqrt(problem[0].weights)
    g = data.draw(ks.matrices(len(chain), 1))[:, 0]
    norm = np.linalg.norm(roots[:, None] * chain.koopman / roots, 2)
    forecast = operator(*problem).forecast(TableDictionary(g), 5, operator_norm=norm)
    errors = [
        chain.norm(np.linalg.matrix_power(chain.koopman, n) @ g - values(g_n, chain))
        for n, g_n in enumerate(forecast.observables)
    ]
    assert_close(errors[0], forecast.bounds[0])
    assert np.all(errors <= forecast.bounds + 1e-7)


@few
@given(ks.reversible_chains())
def test_a_reversible_operator_is_self_adjoint_with_the_chains_spectrum(chain):
    K = operator(chain, ka.Indicators(np.arange(len(chain) + 1) - 0.5), True)
    assert not K.spectrum().eigenvalues.imag.any()
    assert (K - K.H).norm() < 1e-14
    assert_same_points(K.spectrum().eigenvalues, np.linalg.eigvals(chain.koopman))
    twice = chain.koopman @ chain.koopman @ np.arange(len(chain))
    assert_close(K.predict(1, 2)[1], twice[1])


@pytest.mark.parametrize("draws", [2, 3, 7])
def test_many_successors_average_over_all_their_pairs(rng, draws):
    x, weights = complex_normal(rng, 150, 2), rng.uniform(0.1, 3, 150)
    successors = x[:, None] ** 2 / 4 + complex_normal(rng, 150, draws, 2) / 3
    dictionary = ka.Monomials(2)
    psi, images = dictionary(x), [dictionary(y) for y in successors.swapaxes(0, 1)]

    def inner(a, b):
        return a.conj().T @ (weights[:, None] * b)

    G, A = inner(psi, psi), inner(psi, np.mean(images, axis=0))
    L = np.mean([inner(y, y) for y in images], axis=0)
    H = np.mean([inner(a, b) for a in images for b in images if a is not b], axis=0)
    with small_blocks(20):
        K = ka.StochasticOperator.from_successors(dictionary, x, successors, weights)
        spectrum = K.spectrum()
    assert_close(K.matrix, np.linalg.solve(G, A))
    c = np.column_stack([g.coefficients for g in spectrum.eigenfunctions])
    squares = np.diag(c.conj().T @ H @ c).real - np.abs(spectrum.eigenvalues) ** 2
    assert_close(spectrum.residuals**2, squares.clip(min=0))
    assert_close(spectrum.variances, np.diag(c.conj().T @ (L - H) @ c).real)
    given_matrices = ka.StochasticOperator.from_matrices(G, A, L, H).spectrum()
    assert_close(np.sort(given_matrices.residuals**2), np.sort(spectrum.residuals**2))


def test_with_no_noise_it_is_the_galerkin_operator_to_round_off(rng):
    x = rng.uniform(-1, 1, (400, 2))
    y = np.column_stack([0.9 * x[:, 0], 0.5 * x[:, 1] + x[:, 0] ** 2])
    plain = ka.GalerkinOperator(ka.Monomials(2), ka.SnapshotData(x, y))
    K = ka.StochasticOperator.from_successors(ka.Monomials(2), x, np.stack([y, y, y], axis=1))
    assert_close(K.spectrum().residuals, plain.spectrum().residuals, 1e-13)
    assert_close(
        K.pseudospectrum(0.5 + 1e-10).residuals, plain.pseudospectrum(0.5 + 1e-10).residuals, 1e-13
    )
    assert_same_points(K.spectrum().verified(1e-12).eigenvalues, [1, 0.9, 0.81, 0.5])


@pytest.mark.parametrize(
    ("matrix", "message"), [([[0.5, 0.4], [0, 1]], "add up to 1"), ([[1, 0]], "square")]
)
def test_a_chain_needs_a_matrix_of_probabilities(matrix, message):
    with pytest.raises(ka.KoopalgValueError, match=message):
        FiniteChain(matrix)
