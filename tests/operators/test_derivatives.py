import itertools

import numpy as np
import pytest
import sympy
from scipy.interpolate import interp1d

import koopalg as ka
from koopalg.symbolic import SymbolicDictionary, expressions
from tests.oracles import assert_close

X = sympy.symbols("x y")
STATES = np.random.default_rng(0).uniform(-1, 1, (5, 2))
CENTERS = [[0.25, -0.5], [0, 1]]
UNIT = np.linspace(0, 1, 20)


def derivative(dictionary, *coordinates):
    for i in coordinates:
        dictionary = dictionary.derivative(i)
    return dictionary


@pytest.mark.parametrize(
    ("dictionary", "highest"),
    [
        (ka.Constant() + ka.Coordinates(), 2),
        (ka.Monomials(3), 3),
        (ka.Legendre(3, [(-1, 2), (0, 5)]), 3),
        (ka.Chebyshev(3, (-2, 1)), 3),
        (ka.Hermite(3, [0.5, 1], [2, 0.25]), 3),
        (ka.HermiteFunctions(2, [0.5, 0], [2, 0.5]), 2),
        (ka.Fourier(1, [2, 3]), 3),
        (ka.Fourier(1, [2, 3], real=True), 3),
        (ka.RadialBasis(CENTERS, 1.5, profile="gaussian"), 3),
        (ka.RadialBasis(CENTERS, 1.5), 1),
        (ka.Orthogonal(ka.Legendre(2)), 1),
        (ka.Fourier(1).on(1) * ka.Monomials(1) + ka.Monomials(2).on(0, 0), 2),
        (ka.Monomials(2).on(1, 0), 2),
    ],
    ids=repr,
)
def test_built_in_derivatives_are_exact(dictionary, highest):
    formulas = {(): expressions(dictionary, X)}
    for order in range(1, highest + 1):
        for along in itertools.combinations_with_replacement((0, 1), order):
            formulas[along] = [e.diff(X[along[-1]]) for e in formulas[along[:-1]]]
    exact = SymbolicDictionary(list(itertools.chain(*formulas.values())), X)(STATES)
    for along, block in zip(formulas, np.hsplit(exact, len(formulas)), strict=True):
        assert_close(derivative(dictionary, *along[::-1])(STATES), block, 1e-14)


@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1, 1e9])
@pytest.mark.parametrize("offset", [0, 1000])
def test_numerical_derivatives_suit_any_scale(scale, offset):
    # The second coordinate keeps the scale 1, so no one step suits both.
    def wave(s):
        return np.exp(7j * (s[:, 0] / scale - offset) + s[:, 1])

    states = (STATES + np.array([offset, 0])) * [scale, 1]
    for along in ((0,), (1,), (0, 0), (0, 1)):
        found = derivative(ka.Dictionary.from_function(wave), *along)(states)[:, 0]
        assert_close(
            found / (7j / scale) ** along.count(0), wave(states), 1e-8 if offset else 1e-10
        )


@pytest.mark.parametrize(
    ("f", "exact", "x", "order", "tolerance"),
    [
        (np.sqrt, lambda x: 0.5 / np.sqrt(x), np.array([1e-12, 1e-3, 1]), 1, 1e-9),
        (np.log, lambda x: -1 / x**2, np.array([1e-8, 1e-3, 1]), 2, 1e-8),
        (lambda x: x**2.5 + x, lambda x: 2.5 * x**1.5 + 1, UNIT, 1, 1e-7),
        (lambda x: np.where(x < 0, np.nan, np.exp(x)), np.exp, UNIT, 2, 1e-9),
        (interp1d(UNIT, UNIT**3 + UNIT, "cubic"), lambda x: 3 * x**2 + 1, UNIT, 1, 1e-10),
        (lambda x: 2 * x % 1, lambda x: 2 + 0 * x, np.array([0, 0.25, 0.5]), 1, 1e-10),
        (lambda x: np.sin(x).astype(np.float32), np.cos, UNIT, 1, 1e-5),
        (np.exp, np.exp, np.array([1e-17]), 2, 1e-10),
        (np.exp, np.exp, UNIT, 4, 1e-8),
    ],
)
def test_numerical_derivatives_work_at_edges(f, exact, x, order, tolerance):
    found = derivative(ka.Dictionary.from_function(f), *[0] * order)(x)[:, 0]
    assert_close(found / exact(x), np.ones(len(x)), tolerance)


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_the_error_of_numerical_derivatives_is_a_floor_under_verified(kind):
    # Differences are linear, so they would find this eigenpair exact, with a wrong eigenvalue.
    def wave(x):
        return np.exp(3j * x).astype(np.result_type(kind, np.complex64))

    found = (ka.Derivative() ** 2).galerkin(wave, ka.Quadrature.periodic(32)).spectrum()
    error = abs(found.eigenvalues[0] + 9)
    assert 0 < error <= found.residuals[0] < 1e4 * np.finfo(kind).eps * 9
    assert not found.verified(error / 2)
    assert len(found.verified(2 * found.residuals[0])) == 1


def test_a_subclass_may_give_its_own_derivative():
    class Exponential(ka.Dictionary):
        def values(self, states):
            return np.exp(2 * states)

        def derivative(self, coordinate=0):
            return lambda x: 2 * np.exp(2 * x)

    assert np.array_equal((ka.Derivative() @ Exponential())(UNIT), 2 * Exponential()(UNIT))
    assert_close((ka.Derivative() ** 2 @ Exponential())(UNIT), 4 * Exponential()(UNIT))


def test_at_complex_states_only_analytic_functions_have_derivatives():
    z = STATES @ [1, 1j]
    analytic = ka.Dictionary.from_function(lambda z: np.hstack([z**0, np.exp(z)]))
    assert_close(derivative(analytic, 0, 0)(z), np.column_stack([0 * z, np.exp(z)]), 1e-10)
    space = ka.ObservableSpace(ka.Monomials(1), ka.Quadrature(z))
    conjugates = SymbolicDictionary([X[0].conjugate()], X[:1]), space.project(np.positive).conj()
    for g in (np.abs, np.conj, *conjugates):
        with pytest.raises(ka.KoopalgError, match="not analytic"):
            (ka.Derivative() @ g)(z)
