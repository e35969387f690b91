import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given
from scipy.integrate import quad
from sympy import I, Mod, Rational, cos, exp, pi, sin, sqrt

import koopalg as ka
from koopalg import symbolic
from koopalg.symbolic import Measure, System
from koopalg.testing import check_filter, convergence_order, strategies
from tests.oracles import assert_close, assert_same_points

x, y, a, b = sympy.symbols("x y a b")
UNIT = Measure({x: (0, 1)})


@given(strategies.dictionaries(2))
def test_the_expressions_of_built_in_dictionaries_have_their_values(dictionary):
    system = System([y / 2, x * y - Rational(1, 3)], Measure.normal(x, y))
    orbit = [np.array([[0.5, 1.0]])]
    for _ in range(4):
        orbit.append(system.numerical()(orbit[-1]))
    states, values = np.vstack(orbit), dictionary(np.vstack(orbit))
    functions = symbolic.SymbolicDictionary(system.galerkin(dictionary).functions, [x, y])
    assert_close(functions(states)[: len(values)], values)


def test_parameters_and_selections_come_back_exactly():
    d = (
        ka.Fourier(1, period=1).on(1)
        + ka.Legendre(1, (0, np.pi)).on(0)
        + ka.Hermite(1, [0, 1], 0.5)
    )
    waves = (exp(-2 * I * pi * y), 1, exp(2 * I * pi * y))
    assert symbolic.expressions(d, [x, y]) == (*waves, 1, 2 * x / pi - 1, 1, 2 * x, 2 * y - 2)
    own = symbolic.SymbolicDictionary([sin(x)], x)
    assert_close(own([1]), pickle.loads(pickle.dumps(own))([1]))


def test_the_slow_manifold_exactly_and_numerically():
    system = System([a * x, b * y + (a**2 - b) * x**2], Measure.uniform({x: (-1, 1), y: (-1, 1)}))
    exact = system.galerkin([x, y, x**2])
    assert (set(exact.eigenvalues), exact.residuals) == ({a, b, a**2}, (0, 0, 0))
    for value, g in zip(exact.eigenvalues, exact.eigenfunctions, strict=True):
        assert sympy.simplify(system.koopman(g) - value * g) == system.residual(value, g) == 0
    spectrum = exact.numerical({a: 0.9, b: 0.5}).spectrum()
    assert_same_points(spectrum.eigenvalues, [0.9, 0.5, 0.81])
    g = spectrum[int(np.argmin(spectrum.eigenvalues.real))].eigenfunction
    assert str(symbolic.formula(g / g([[0, 1]])[0])) == "-1.0*x**2 + 1.0*y"


DOUBLING = System(Mod(2 * x, 1), UNIT)
LOGISTIC = System(4 * x * (1 - x), UNIT)


def test_the_doubling_map_has_the_bernoulli_polynomials_eigenvalues():
    exact = DOUBLING.galerkin(ka.Monomials(2))
    assert set(exact.eigenvalues) == {1, Rational(1, 2), Rational(1, 4)}
    assert exact.L == exact.G
    assert all(r**2 == 1 - v**2 for v, r in zip(exact.eigenvalues, exact.residuals, strict=True))


def matrix_error(system, rule):
    exact = system.galerkin(ka.Monomials(2)).numerical()
    K = ka.GalerkinOperator(ka.Monomials(2), ka.SnapshotData.from_map(system.numerical(), rule))
    return max(np.abs(getattr(K, name) - getattr(exact, name)).max() for name in "GAL")


@pytest.mark.parametrize("system", [DOUBLING, LOGISTIC])
def test_data_driven_matrices_converge_at_the_quadratures_rate(system):
    sizes = 4 ** np.arange(2, 7)
    midpoint = [matrix_error(system, ka.Quadrature((np.arange(n) + 0.5) / n)) for n in sizes]
    assert convergence_order(sizes, midpoint) == pytest.approx(2, abs=0.05)
    rules = ([ka.Quadrature.monte_carlo(n, (0, 1), rng=s) for s in range(8)] for n in sizes)
    random = [np.mean([matrix_error(system, rule) for rule in group]) for group in rules]
    assert convergence_order(sizes, random) == pytest.approx(0.5, abs=0.12)
    assert (
        system is DOUBLING or matrix_error(system, ka.Quadrature.gauss_legendre(5, (0, 1))) < 1e-14
    )


def test_invariant_measures_make_the_operator_an_isometry():
    torus = Measure({x: (0, 1), y: (0, 1)})
    for system, dictionary in [
        (System(LOGISTIC.F, Measure.arcsine({x: (0, 1)})), ka.Monomials(4)),
        (System(1 - abs(2 * x - 1), UNIT), ka.Monomials(2) + ka.Indicators([0, 0.25])),
        (System([Mod(2 * x + y, 1), Mod(x + y, 1)], torus), ka.Fourier(1, period=1, real=True)),
        (System([(3 * x - 4 * y) / 5, (4 * x + 3 * y) / 5], Measure.normal(x, y)), ka.Hermite(2)),
    ]:
        exact = system.galerkin(dictionary)
        assert exact.L == exact.G


def test_a_rotation_by_a_symbolic_angle():
    t = sympy.Symbol("t", real=True)
    exact = System(x + t, Measure({x: (-pi, pi)})).galerkin(ka.Fourier(1))
    assert (exact.eigenvalues, exact.residuals) == ((exp(-I * t), 1, exp(I * t)), (0, 0, 0))


@pytest.mark.parametrize(
    "functions", [[x, I * x**2 + 1], [x, x**2, x**4], [x, x**2, x**3, x**5, x**6]]
)
def test_irrational_eigenpairs_agree_with_gauss_quadrature(functions):
    system = System(3 * x * (1 - x) + x**3 / 2, UNIT)
    exact = system.galerkin(functions)
    data = ka.SnapshotData.from_map(system.numerical(), ka.Quadrature.gauss_legendre(30, (0, 1)))
    spectrum = ka.GalerkinOperator(symbolic.SymbolicDictionary(functions, x), data).spectrum()
    both = np.array([exact.eigenvalues, exact.residuals], complex)
    assert_same_points(both[0] + 5 * both[1], spectrum.eigenvalues + 5 * spectrum.residuals, 1e-8)


@pytest.mark.parametrize(
    ("measure", "weight", "bounds"),
    [
        (Measure({x: (-1, 2)}, 1 + x), lambda t: 1 + t, (-1, 2)),
        (Measure.normal(x), lambda t: np.exp(-t * t / 2) / np.sqrt(2 * np.pi), (-12, 12)),
        (Measure.arcsine({x: (0, 3)}), lambda t: 1 / (np.pi * np.sqrt(t * (3 - t))), (0, 3)),
        (Measure({x: (0, sympy.oo)}, exp(-x)), lambda t: np.exp(-t), (0, 60)),
    ],
)
def test_integrals_agree_with_adaptive_quadrature(measure, weight, bounds):
    f = x**3 + x * sin(2 * x + 1) ** 2
    expected = quad(lambda t: weight(t) * sympy.lambdify(x, f)(t), *bounds, limit=200)[0]
    assert_close(complex(measure.integrate(f)), expected, 1e-8)


def test_other_integrands_go_to_sympy():
    assert UNIT.integrate(sqrt(x) + 1 / (1 + x)) == Rational(2, 3) + sympy.log(2)
    assert Measure({x: (0, 1), y: (0, 2)}).integrate(sympy.Piecewise((y, x < 0.5), (0, True))) == 1
    assert UNIT.integrate(sin(x) / x) == sympy.Si(1)
    with pytest.raises(ka.KoopalgError, match="cannot integrate"):
        UNIT.integrate(sympy.Piecewise((1, sin(9 * x) > 0), (0, True)))


@pytest.mark.parametrize(
    "f", [x**8 * exp(-0.05 * x), x * cos(0.1 * x) * cos(0.2 * x) * cos(0.3 * x)]
)
def test_floats_do_not_cancel_in_closed_forms(f):
    assert_close(complex(UNIT.integrate(f)), quad(sympy.lambdify(x, f), 0, 1)[0])


def test_floats_in_a_map_or_its_parameters_are_fractions():
    assert System(0.9 * x, UNIT).galerkin([x, x**2]).eigenvalues == (
        Rational(9, 10),
        Rational(81, 100),
    )
    K = System(a * x, UNIT).galerkin([x**6, cos(x)]).numerical({a: 0.01})
    assert_close(K.A[0, 1], quad(lambda t: t**6 * np.cos(t / 100), 0, 1)[0])


def test_a_symbol_with_other_assumptions_is_not_taken_for_a_parameter():
    with pytest.raises(ka.KoopalgError, match="two symbols called x"):
        System(sympy.Symbol("x", real=True) / 2, UNIT).residual(1, x)


@pytest.mark.parametrize("order", [1, 2, 5, 10, 17])
def test_exact_residues_and_vandeven_polynomials_are_the_oracles(order):
    kernel = ka.RationalKernel(order, 1)
    assert_close(kernel.poles, np.array(symbolic.kernel_poles(order), complex), 1e-15)
    assert_close(kernel.residues, np.array(symbolic.kernel_residues(order), complex), 1e-14)
    terms = symbolic.kernel_residues(order)
    for k in range(order):
        assert sum(terms) == int(k == 0)
        terms = [
            sympy.expand(t * p) for t, p in zip(terms, symbolic.kernel_poles(order), strict=True)
        ]
    points = [Rational(k, 7) for k in range(8)]
    exact = np.array([symbolic.vandeven(order, point) for point in points], float)
    assert_close(ka.Filter.vandeven(order)(np.array(points, float)), exact, 1e-14)
    assert symbolic.filter_order(symbolic.vandeven(order, x), x) == order


def test_designing_a_filter():
    assert symbolic.kernel_residues(2) == ((1 + 3 * I) / 2, (1 - 3 * I) / 2)
    family = Rational(1, 2) + a * cos(pi * x) + b * cos(3 * pi * x)
    nu = symbolic.exact_filter(family.subs(sympy.solve(symbolic.order_conditions(family, x, 4))), x)
    assert nu.order == 4
    check_filter(nu)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: UNIT.integrate(x**x), "SymPy cannot integrate"),
        (lambda: UNIT.integrate(1 / x), "does not converge"),
        (lambda: UNIT.integrate("x"), "must be a SymPy expression"),
        (lambda: Measure({x: (1, 0)}), "low < high"),
        (lambda: Measure({x: (0, y), y: (0, 1)}), "must be a box"),
        (lambda: Measure.uniform({x: (0, sympy.oo)}), "finite bounds"),
        (lambda: System([x, x], UNIT), "2 components"),
        (lambda: LOGISTIC.galerkin([x, 2 * x]).matrix, "linearly dependent"),
        (lambda: System(a * x, UNIT).galerkin([x]).numerical(), "no value for a"),
        (lambda: symbolic.SymbolicDictionary([a * x], x), "no value for a"),
        (lambda: symbolic.SymbolicDictionary([x], x)([[1, 2]]), "2 coordinates"),
        (lambda: symbolic.expressions(ka.Delays(2), x), "without the map"),
        (lambda: symbolic.expressions(ka.Dictionary.from_function(np.sin), x), "no formula"),
        (lambda: symbolic.exact_filter(cos(x), x), "is no filter"),
        (lambda: symbolic.kernel_residues(2, [I, I]), "distinct poles"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(ka.KoopalgError, match=message):
        action()
