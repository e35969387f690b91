import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.special import iv

import koopalg as ka
from koopalg.testing import strategies
from tests.measures import known
from tests.oracles import assert_close

ANGLES = np.linspace(-np.pi, np.pi, 41)


@given(known.any_kind, st.sampled_from([0, 0.4, 0.999, 1 - 1e-9, 1.01, 30]), strategies.angles())
def test_every_quantity_has_its_closed_form(exact, radius, angle):
    xi, z = exact.measure(), radius * np.exp(1j * (angle + 0.003))
    assert_close(xi.moments(300), exact.moments(300), 1e-12)
    assert_close([xi.mass, xi.total_variation], [exact.moments(0)[0].real] * 2, 1e-13)
    assert_close(xi.cdf(ANGLES), exact.cdf(ANGLES), 1e-13)
    assert_close(xi.caratheodory(z), exact.caratheodory(z), 1e-11)
    assert_close(xi.integrate(lambda t: np.exp(3j * t)), exact.moments(3)[3], 1e-13)
    assert_close(xi.integrate(lambda t: t <= angle), exact.cdf(angle), 1e-11)


@given(known.smooth, strategies.points(0.9))
def test_a_fourier_series_has_the_same_closed_forms(exact, z):
    xi = ka.Moments(exact.moments(120)).fourier()
    assert_close(xi.density(ANGLES), exact.density(ANGLES), 1e-13)
    assert_close(xi.cdf(ANGLES), exact.cdf(ANGLES), 1e-13)
    assert_close(xi.caratheodory(z), exact.caratheodory(z), 1e-13)
    assert_close(xi.moments(200), exact.moments(200), 1e-13)
    assert_close(xi.integrate(lambda t: np.sin(2 * t)), exact.moments(2)[2].imag, 1e-13)


@given(strategies.spectral_measures(), strategies.spectral_measures(), st.integers(-3, 3))
def test_measures_form_a_vector_space(a, b, c):
    combined, kernel = sum([c * a, -b / 2]), ka.RationalKernel(2, 0.3)
    for quantity in (
        lambda m: m.moments(5).values,
        lambda m: m.cdf(ANGLES),
        lambda m: m.caratheodory([0.3j, 2]),
        lambda m: m.integrate(np.exp),
        lambda m: m.smooth(kernel).density(ANGLES),
    ):
        assert_close(quantity(combined), c * quantity(a) - quantity(b) / 2)


def test_sums_have_the_right_kind():
    atoms, flat = ka.AtomicMeasure([7, -np.pi, np.pi], [1, -2, 3]), ka.DensityMeasure.uniform()
    assert_close(atoms.angles, [7 - 2 * np.pi, -np.pi, -np.pi])
    assert (atoms.mass, atoms.total_variation) == (2, 2)
    assert atoms.cdf([-4, -np.pi, 4]).tolist() == [0, 1, 2]
    assert repr(atoms - 2 * atoms) == "<AtomicMeasure: 6 atoms, mass -2>"
    assert repr(flat + flat) == "<DensityMeasure: mass 2>"
    both = (atoms + flat).normalized()
    assert repr(both) == "<MixedMeasure: 3 atoms and a density, mass 1>"
    assert_close(both.atomic.weights, atoms.weights / 3)
    assert_close(both.density(9), 1 / (6 * np.pi))
    assert ka.MixedMeasure(atoms, flat).mass == 3
    assert ka.AtomicMeasure([], []).smooth(ka.RationalKernel(1, 1)).density(0) == 0


def test_integrals_do_not_depend_on_a_grid():
    von_mises = ka.DensityMeasure(lambda t: np.exp(3 * np.cos(t - 1)))
    k = np.arange(3000)
    assert_close(von_mises.moments(2999), 2 * np.pi * iv(k, 3) * np.exp(1j * k), 1e-12)
    spike = ka.DensityMeasure(lambda t: np.exp(-(((t - 0.3) / 1e-6) ** 2)), breakpoints=0.3)
    assert_close(1e6 * spike.mass, np.sqrt(np.pi), 1e-9)
    undeclared_jump = ka.DensityMeasure(lambda t: t > 1e-5)
    assert_close(undeclared_jump.mass, np.pi - 1e-5, 1e-12)
    flat = ka.DensityMeasure.uniform()
    assert_close(flat.integrate(lambda t: np.cos(2000 * t) ** 2), 0.5)
    assert_close(flat.integrate(lambda t: 2), 2.0)
    assert_close(ka.Moments([0, 0.5]).fourier().total_variation, 2 / np.pi, 1e-12)


def test_a_singular_density_reports_its_error_or_is_refused():
    with pytest.warns(ka.KoopalgWarning, match="relative error of only about"):
        assert_close(ka.DensityMeasure(lambda t: abs(t) ** -0.5, 0).mass, 4 * np.pi**0.5, 1e-6)
    with pytest.raises(ka.KoopalgError, match="cannot be integrated"):
        ka.DensityMeasure(lambda t: abs(t) ** -0.9, 0).cdf(1)


def test_a_difference_that_is_round_off_integrates_to_round_off():
    xi = ka.Moments([1.25, 0.5j]).fourier()
    difference = xi.smooth(ka.RationalKernel(6, 0.01)) - xi
    assert difference.total_variation + abs(difference.integrate(np.sin)) < 1e-11


def test_functions_of_one_number_will_do():
    assert_close(ka.DensityMeasure(lambda t: 1 if t > 0 else 0, 0).integrate(math.sin), 2.0)


@given(strategies.atomic_measures(), strategies.atomic_measures())
def test_wasserstein_solves_the_transport_problem(a, b):
    a, b = a.normalized(), b.normalized()
    cost = np.abs(np.angle(np.exp(1j * np.subtract.outer(a.angles, b.angles))))
    n, m = cost.shape
    marginals = np.vstack([np.kron(np.eye(n), np.ones(m)), np.kron(np.ones(n), np.eye(m))])
    plan = linprog(cost.ravel(), A_eq=marginals, b_eq=np.append(a.weights, b.weights))
    assert_close([a.wasserstein(b), (3 * b).wasserstein(3 * a) / 3], [plan.fun] * 2, 1e-9)


@given(st.integers(1, 300), strategies.angles())
def test_wasserstein_of_densities_has_its_closed_forms(count, angle):
    flat = ka.DensityMeasure.uniform()
    comb = ka.AtomicMeasure(angle + 2 * np.pi * np.arange(count) / count, np.ones(count) / count)
    assert_close(comb.wasserstein(flat) * count, np.pi / 2, 1e-9)
    wave = ka.Moments([1, *[0] * (count - 1), 0.5 * np.exp(1j * angle)]).fourier()
    assert_close(wave.wasserstein(flat) * count, 2 / np.pi, 1e-9)
    box = ka.DensityMeasure(lambda t: np.cos(t - angle) > 0, angle + np.array([-1, 1]) * np.pi / 2)
    assert_close(box.wasserstein(ka.AtomicMeasure(angle, np.pi)), np.pi**2 / 4, 1e-9)
    assert flat.wasserstein(flat) == 0


@given(known.mixed, known.smooth)
def test_wasserstein_of_mixed_measures_agrees_with_a_fine_grid(a, b):
    theta = np.linspace(-np.pi, np.pi, 200_001)[1::2]
    gap = a.cdf(theta) / a.cdf(np.pi) - b.cdf(theta) / b.cdf(np.pi)
    distance = a.measure().normalized().wasserstein(b.measure().normalized())
    assert_close(distance, 2 * np.pi * np.abs(gap - np.median(gap)).mean(), 1e-4)


ONE = ka.AtomicMeasure([1], [1])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: ONE.wasserstein(2 * ONE), "equal masses, and these are 1 and 2"),
        (lambda: ONE.wasserstein([1]), "other must be of type SpectralMeasure"),
        (lambda: ONE.caratheodory([0, np.exp(0.3j)]), "on the unit circle"),
        (lambda: ONE.cdf(1j), "must be real"),
        (lambda: ONE.integrate(lambda t: np.log(t - 1)), "At 1, the function <lambda> is -inf"),
        (lambda: ONE.integrate(lambda t: [1, 2]), r"returned shape \(2,\)"),
        (lambda: ONE.moments(10**13), "would need"),
        (lambda: ONE.smooth(ka.Filter.hat()), r"kernel\(degree\)"),
        (lambda: ka.AtomicMeasure([0, 1, 2], [0.1, 0.2, -0.3]).normalized(), "mass 0"),
        (lambda: 1j * ONE, "must be real"),
        (lambda: ONE + 1, "SpectralMeasure"),
        (lambda: ka.AtomicMeasure([1, 2], [1]), "one number for each angle"),
        (lambda: ka.AtomicMeasure([np.nan], [1]), "must be finite"),
        (lambda: ka.AtomicMeasure([1], [1j]), "must be real"),
        (lambda: ka.DensityMeasure([1, 2]), "must be a function"),
        (lambda: ka.DensityMeasure(lambda t: 1j * t).mass, "must be real"),
        (lambda: ka.DensityMeasure(np.sqrt).mass, "is nan"),
        (ka.SpectralMeasure, "AtomicMeasure"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(ka.KoopalgError, match=message):
        action()
