"""The public checks, run on every built-in object."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import koopalg as ka
from koopalg import testing
from koopalg.testing import strategies

few = settings(max_examples=settings().max_examples // 8)


@few
@given(strategies.finite_problems(), st.data())
def test_galerkin_operators_and_lazy_expressions(problem, data):
    K = problem.operator()
    testing.check_operator(K)
    testing.check_operator(K @ data.draw(strategies.operator_expressions(K.space))[0])


def test_unitary_approximations_their_functions_and_maps_between_spaces():
    cat = ka.systems.CatMap()
    U = ka.UnitaryApproximation(ka.GalerkinOperator(cat.dictionary(4), cat.snapshots(8, 4)))
    line = ka.ObservableSpace(ka.Monomials(1), ka.Quadrature.gauss_legendre(3))
    between = ka.Operator(line, U.space, 1j * np.eye(4, 2))
    for operator in (U, U.projector(0, 2), U.function(np.exp), ka.identity(line), U @ between):
        testing.check_operator(operator)


@pytest.mark.parametrize(
    "dictionary",
    [
        *(
            family(3)
            for family in (ka.Monomials, ka.Legendre, ka.Chebyshev, ka.Hermite, ka.Fourier)
        ),
        ka.Constant() + ka.Coordinates().on(2),
        ka.Fourier(1, real=True) * ka.Indicators([0, 0.5, 1]),
        ka.RadialBasis([[0, 0, 0], [1, 0, 1]]),
        ka.Delays(3, of=np.log) + ka.Constant(),
        ka.symbolic.SymbolicDictionary([1], sympy.symbols("x y")),
        ka.Dictionary.from_function(lambda x: np.sin(x).astype(np.float32)),
    ],
    ids=repr,
)
def test_dictionaries(dictionary):
    testing.check_dictionary(dictionary)


@few
@given(strategies.dictionaries(2))
def test_drawn_dictionaries(dictionary):
    testing.check_dictionary(dictionary, 2)


@pytest.mark.parametrize(
    "nu",
    [
        *(make() for make in (ka.Filter.hat, ka.Filter.cosine, ka.Filter.parzen, ka.Filter.bump)),
        *map(ka.Filter.vandeven, [*range(1, 17), 40]),
        ka.Filter(lambda x: np.exp(-36 * x**4), 4, name="exponential"),
    ],
    ids=repr,
)
def test_filters(nu):
    testing.check_filter(nu)


@pytest.mark.parametrize(
    "kernel",
    [
        *(ka.RationalKernel(order, 0.1) for order in range(1, 18)),
        *(ka.RationalKernel(4, epsilon) for epsilon in (1e-9, 3, 100)),
        ka.Filter.cosine().kernel(10),
        ka.ReproducingKernel.gaussian(),
        ka.ReproducingKernel.laplacian(3),
        ka.ReproducingKernel.polynomial(3),
    ],
    ids=repr,
)
def test_kernels(kernel):
    testing.check_kernel(kernel)


@few
@given(strategies.rational_kernels())
def test_kernels_with_other_poles(kernel):
    testing.check_kernel(kernel)


@pytest.mark.parametrize(
    ("method", "positive", "measures"),
    [
        (ka.Moments.interpolatory, False, strategies.spectral_measures()),
        (ka.Moments.fourier, False, strategies.spectral_measures()),
        (ka.Moments.gauss_szego, True, strategies.spectral_measures()),
        (ka.Moments.nonnegative, True, strategies.density_measures()),
    ],
    ids=["interpolatory", "fourier", "gauss_szego", "nonnegative"],
)
def test_moment_methods(method, positive, measures):
    testing.check_moment_method(method, positive=positive, measures=measures)


def test_the_unitary_approximation():
    testing.check_unitary_method(ka.UnitaryApproximation)
