import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import koopalg as ka
from koopalg import systems
from koopalg.symbolic import SymbolicDictionary
from koopalg.testing import check_function_operator
from koopalg.testing.strategies import function_operators, smooth_functions
from tests.oracles import assert_close

Q, D = ka.Quadrature, ka.Derivative
VARIABLES = st.sampled_from([2, 1, 3]).map(lambda d: sympy.symbols(f"x:{d}"))
STATES = np.random.default_rng(0).uniform(-1, 1, (3, 3))
# SymPy is slow, so these laws take a tenth of the usual examples.
few = settings(max_examples=settings().max_examples // 10)


def functions(data, x, count=1, real=False):
    return [data.draw(smooth_functions(x, real=real)) for _ in range(count)]


def assert_gives(T, g, expected, x, tolerance=1e-11):
    states = STATES[:, : len(x)]
    exact = sympy.lambdify(x, expected, "numpy", docstring_limit=0)(*states.T) + np.zeros(
        len(states)
    )
    assert_close((T @ SymbolicDictionary([g], x))(states)[:, 0], exact, tolerance)


def at(g, x, F):
    return g.xreplace(dict(zip(x, F, strict=True)))


def numerical(expressions, x):
    dictionary = SymbolicDictionary(expressions, x)
    return lambda states: dictionary(states)


@few
@given(VARIABLES, st.data())
def test_a_product_of_expressions_applies_each_in_turn(x, data):
    (S, s), (T, t) = (data.draw(function_operators(x, depth)) for depth in (1, 0))
    (g,) = functions(data, x)
    assert_gives(S @ T, g, s(t(g)), x)
    states, dictionary = STATES[:, : len(x)], SymbolicDictionary([g], x)
    assert_close((S @ (T @ dictionary))(states), (S @ T).apply(dictionary, states))


@few
@given(VARIABLES, st.data(), st.sampled_from([SymbolicDictionary, numerical]))
def test_the_product_and_chain_rules(x, data, given_as):
    (f, g), F = functions(data, x, 2), functions(data, x, len(x), real=True)
    i = data.draw(st.integers(0, len(x) - 1))
    assert_gives(D(i) @ ka.Multiplication(given_as([f], x)), g, (f * g).diff(x[i]), x)
    assert_gives(D(i) @ ka.Koopman(given_as(F, x)), g, at(g, x, F).diff(x[i]), x)


@few
@given(VARIABLES, st.data())
def test_a_derivative_and_a_coordinate_have_the_commutator_one(x, data):
    (g,), j = functions(data, x), data.draw(st.integers(0, len(x) - 1))
    M = ka.Multiplication(ka.Coordinates().on(j))
    for i in range(len(x)):
        assert_gives(D(i) @ M - M @ D(i), g, g * int(i == j), x)


@few
@given(VARIABLES, st.data())
def test_koopman_operators_reverse_composition_and_keep_products(x, data):
    (f, g), (F, G) = functions(data, x, 2), (functions(data, x, len(x), True) for _ in range(2))
    K_F, K_G = (ka.Koopman(SymbolicDictionary(each, x)) for each in (F, G))
    assert_gives(K_F @ K_G, g, at(g, x, [at(part, x, F) for part in G]), x)
    assert_gives(K_F @ ka.Multiplication(SymbolicDictionary([f], x)), g, at(f * g, x, F), x)


@few
@given(VARIABLES, st.data())
def test_the_default_weight_is_the_jacobian_and_has_its_derivative(x, data):
    (g,), bends = functions(data, x), functions(data, x, len(x), real=True)
    v = [-3 * y + bend / 4 for y, bend in zip(x, bends, strict=True)]
    image = (-1) ** len(x) * sympy.Matrix(v).jacobian(x).det("laplace") * at(g, x, v)
    assert_gives(
        (1 + D()) @ ka.Transfer([SymbolicDictionary(v, x)]), g, image + image.diff(x[0]), x
    )


@few
@given(VARIABLES, st.data())
def test_the_weighted_adjoint_of_a_generator_is_fokker_plancks(x, data):
    b = functions(data, x, len(x), real=True)
    g, s, rho = x[0] + sympy.I * x[-1] ** 2, [x[-1], *x[:-1]], 2 + x[0] * x[-1]
    flux = sum(
        sum((s[i] * s[j] * rho * g).diff(x[i], x[j]) for j in range(len(x))) / 2
        - (b[i] * rho * g).diff(x[i])
        for i in range(len(x))
    )
    L = (1 + 2j) * ka.Generator(SymbolicDictionary(b, x), SymbolicDictionary(s, x))
    assert_gives(L.adjoint(SymbolicDictionary([rho], x)), g, (1 - 2 * sympy.I) * flux / rho, x)


@few
@given(st.integers(1, 3), st.integers(0, 99))
def test_an_expanding_map_of_the_torus_and_its_transfer_operator_are_dual(d, seed):
    rng = np.random.default_rng(seed)
    A = np.diag([2.0] + [1] * (d - 1)) + np.triu(rng.integers(-1, 2, (d, d)), 1)
    c, inverse = rng.uniform(size=d), np.linalg.inv(A).T
    branches = [lambda y, k=k: (y - c + 2 * np.pi * k * np.eye(d)[0]) @ inverse for k in (0, 1)]
    K, waves, rule = ka.Koopman(lambda x: x @ A.T + c, branches), ka.Fourier(1), Q.periodic(6) ** d
    f, Kf, Pf = (each(rule.nodes) for each in (waves, K @ waves, K.H @ waves))
    assert_close(f.conj().T @ Kf, Pf.conj().T @ f)
    assert_close(rule.integrate(Pf), rule.integrate(f))
    assert_close((K.H @ K @ waves)(rule.nodes[:9]), f[:9])
    assert np.all((K.H @ (lambda x: 1 + np.cos(x.sum(axis=1))))(rule.nodes) >= 0)


@few
@given(VARIABLES, st.data())
def test_the_galerkin_operator_of_a_map_is_the_fit_to_its_snapshots(x, data):
    F = SymbolicDictionary(functions(data, x, len(x), real=True), x)
    d, rule = ka.Monomials(1) * ka.Fourier(1).on(0), Q.gauss_legendre(7) ** len(x)
    K = ka.Koopman(F).galerkin(d, rule, dt=0.5)
    fit = ka.GalerkinOperator(d, ka.SnapshotData.from_map(F, rule))
    assert K.dt == 0.5
    assert_close([K.G, K.A, K.L], [fit.G, fit.A, fit.L])


@few
@given(st.integers(1, 2), st.data())
def test_a_gradient_diffusion_is_self_adjoint_for_its_boltzmann_density(d, data):
    x = sympy.symbols(f"x:{d}")
    V, (g,) = functions(data, x, real=True)[0], functions(data, x)
    L = ka.Generator(SymbolicDictionary([-V.diff(y) for y in x], x), 1)
    expected = sum(g.diff(y, 2) / 2 - V.diff(y) * g.diff(y) for y in x)
    assert_gives(L.adjoint(SymbolicDictionary([sympy.exp(-2 * V)], x)), g, expected, x)


@few
@given(st.integers(1, 3), st.integers(0, 99))
def test_the_evolution_bound_holds(d, seed):
    # Under dx = −x dt + √2 dW, a wave's wave vector shrinks like exp(−t).
    rng, times, rule = np.random.default_rng(seed), [0, 0.01, 0.3, 1, 4], Q.gauss_hermite(12) ** d
    k, x = rng.uniform(-1, 1, d), rule.nodes
    dictionary = ka.Monomials(1) + ka.Fourier(1, period=9).on(0) + ka.Fourier(1, period=5).on(d - 1)
    L = ka.Generator(np.negative, 2**0.5).galerkin(dictionary, rule)
    found = L.evolve(lambda s: np.exp(1j * s @ k), times, growth_bound=0)
    assert not found.estimated
    for t, g, bound in zip(times, found.observables, found.bounds, strict=True):
        true = np.exp(1j * np.exp(-t) * x @ k + k @ k * np.expm1(-2 * t) / 2)
        assert np.sqrt(rule.integrate(np.abs(g(x) - true) ** 2)) <= bound + 1e-12
    assert found.bounds[-1] < found.bounds[0] + 1


def test_a_sum_over_the_noise_is_an_exact_stochastic_koopman_operator():
    noise = Q.gauss_hermite(4)
    pairs = zip(noise.nodes, noise.weights, strict=True)
    T = sum(w * ka.Koopman(lambda x, kick=kick: 0.8 * x + 0.6 * kick) for kick, w in pairs)
    found = T.galerkin(ka.Monomials(4), Q.gauss_hermite(9)).spectrum().verified(1e-12)
    assert_close(np.sort(found.eigenvalues.real)[::-1], 0.8 ** np.arange(5))


@pytest.mark.parametrize("system", [systems.BlaschkeMap(0.3j), systems.DoublingMap()], ids=repr)
def test_the_maps_have_their_adjoints(system):
    check_function_operator(system.koopman_operator(), system.dictionary(2), system.quadrature(99))
