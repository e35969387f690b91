import numpy as np
import pytest
from scipy.special import i0, iv, roots_laguerre

import koopalg as ka
from koopalg.testing import check_function_operator, check_kernel, check_quadrature
from tests.oracles import assert_close

Q, D = ka.Quadrature, ka.Derivative()
OU, NORMAL = ka.Generator(np.negative, 2**0.5), (ka.Hermite(3), Q.gauss_hermite(20))


def gaussian(x):
    return np.exp(-np.sum(x * x, axis=1) / 2) / (2 * np.pi) ** (x.shape[1] / 2)


def own(apply, adjoint=None):
    members = {"apply": lambda _, d, x: apply(d, x)} | ({"H": adjoint} if adjoint else {})
    return type("Own", (ka.FunctionOperator,), members)()


class WrongSlope(ka.Dictionary):
    def values(self, states):
        return np.sin(states)

    def derivative(self, coordinate=0):
        return np.sin


def test_right_operators_pass():
    check_function_operator(own(lambda d, x: d(x + 1), ka.Koopman(lambda x: x - 1)))
    check_function_operator(OU, *NORMAL, density=gaussian)
    check_function_operator(ka.Koopman(np.sin))
    check_function_operator(1j * ka.Derivative(1) @ D, ka.HermiteFunctions(1))


@pytest.mark.parametrize(
    ("T", "space", "law"),
    [
        (own(lambda d, x: d(x).real), (), "it is linear"),
        (own(lambda d, x: d(x - x.mean())), (), "its own state"),
        (ka.Multiplication(WrongSlope()), (), "finite differences"),
        (OU, NORMAL, "The measure is wrong"),
        (
            D,
            (ka.Legendre(2), Q(*Q.gauss_legendre(30).nodes.T, np.linspace(1, 2, 30))),
            "measure is",
        ),
        (D @ D, (ka.Legendre(3), Q.gauss_legendre(12)), "Boundary terms"),
        (D, (ka.Legendre(2, (0, 9)), Q.gauss_legendre(8, (0, 9)) ** 2), "Boundary terms"),
        (own(lambda d, x: d.derivative()(x), D), (), "formula of H"),
        (
            ka.Koopman(lambda x: 2 * x, [lambda y: y / 2]),
            (ka.Fourier(2), Q.periodic(32)),
            "a branch",
        ),
    ],
)
def test_a_wrong_operator_is_told_which_law_it_breaks(T, space, law):
    with pytest.raises(AssertionError, match=f"(?s)breaks.*{law}"):
        check_function_operator(T, *space)


@pytest.mark.parametrize(
    ("rule", "degree", "bounds", "density"),
    [
        (Q.gauss_legendre(3, [(0, 1e-3), (5, 9)]), 5, [(0, 1e-3), (5, 9)], None),
        (Q.gauss_hermite(3), 5, (-np.inf, np.inf), gaussian),
        (Q(*roots_laguerre(2)), 3, (0, np.inf), lambda x: np.exp(-x)),
        (Q(-roots_laguerre(2)[0], roots_laguerre(2)[1]), 3, (-np.inf, 0), np.exp),
    ],
)
def test_a_gauss_rule_is_exact_to_its_degree_and_no_further(rule, degree, bounds, density):
    check_quadrature(rule, degree, bounds, density=density)
    with pytest.raises(AssertionError, match=f"(?s)1 law.*degree = {degree + 1}"):
        check_quadrature(rule, degree + 2, bounds, density=density)


def test_a_rule_of_the_wrong_mass_or_box_is_told_so():
    with pytest.raises(AssertionError, match="weights sum"):
        check_quadrature(Q.gauss_legendre(3).normalized())
    with pytest.raises(AssertionError, match="within the bounds"):
        check_quadrature(Q([-2, 2], [1, 1]))


def values(_, angles):
    return np.exp(40 * np.cos(np.asarray(angles) - 0.3)) / (2 * np.pi * i0(40))


def multipliers(_, order):
    k = np.arange(order + 1)
    return iv(k, 40) / i0(40) * np.exp(0.3j * k)


def kernel(**methods):
    return type("Own", (ka.SmoothingKernel,), methods)()


@pytest.mark.parametrize(
    "kappa",
    [
        kernel(__call__=values),
        kernel(multipliers=multipliers),
        kernel(__call__=values, multipliers=multipliers),
    ],
)
def test_a_smoothing_kernel_needs_only_public_methods(kappa):
    check_kernel(kappa)
    theta, xi = np.linspace(-3, 3, 13), ka.AtomicMeasure([-1, 2], [1, 3])
    expected = values(None, theta + 1) + 3 * values(None, theta - 2)
    assert_close(kappa(theta), values(None, theta))
    assert_close(kappa.multipliers(300), multipliers(None, 300))
    assert_close(xi.smooth(kappa).density(theta), expected)
    assert_close(xi.moments(99).fourier().smooth(kappa).density(theta), expected)


def test_a_wrong_smoothing_kernel_is_told_why():
    bad = {
        "must define": kernel(),
        "has the mass 2": kernel(__call__=lambda _, t: 2 * values(_, t)),
        "jump or a corner": kernel(__call__=lambda _, t: 1.0 * (np.abs(t) < 0.5)),
    }
    for cause, kappa in bad.items():
        with pytest.raises(ka.KoopalgError, match=cause):
            ka.AtomicMeasure([0], [1]).smooth(kappa)
    with pytest.raises(AssertionError, match="its multipliers are"):
        check_kernel(kernel(__call__=lambda _, t: values(_, -t), multipliers=multipliers))
