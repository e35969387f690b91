import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import koopalg as ka
from koopalg.testing import convergence_order, strategies
from tests.measures import known
from tests.oracles import allocates_less_than, assert_close

few = settings(max_examples=settings().max_examples // 5)
kernels = strategies.rational_kernels()
THETA = np.linspace(-np.pi, np.pi, 61)


def test_the_published_residues():
    assert_close(ka.RationalKernel(2, 1).residues, [(1 + 3j) / 2, (1 - 3j) / 2])
    assert_close(ka.RationalKernel(3, 1).residues, [-2 + 1j, 5, -2 - 1j])
    assert_close(ka.RationalKernel(3, 1).poles, [-0.5 + 1j, 1j, 0.5 + 1j])


@given(st.sampled_from([1e-9, 1e-3, 0.1, 2, 900]))
def test_order_one_is_the_poisson_kernel(epsilon):
    r, theta = np.exp(-epsilon), np.append(THETA, epsilon)
    poisson = -np.expm1(-2 * epsilon) / (np.expm1(-epsilon) ** 2 + 4 * r * np.sin(theta / 2) ** 2)
    assert_close(2 * np.pi * ka.RationalKernel(1, epsilon)(theta) / poisson, np.ones(62))


@few
@given(known.any_kind, kernels, st.sampled_from([1, 0.01, 1e-3]), strategies.points(0.9))
def test_smoothing_is_the_caratheodory_formula_at_any_width(exact, wide, narrowing, z):
    kernel = ka.RationalKernel(wide.order, wide.epsilon * narrowing, poles=wide.poles)
    theta = np.append([-3, 0.123], exact.atoms[0]) + kernel.epsilon / 3
    outside = np.exp(1j * np.subtract.outer(theta, kernel.epsilon * kernel.poles))
    expected = -(np.vectorize(exact.caratheodory)(outside) @ kernel.residues).real / (2 * np.pi)
    smoothed = exact.measure().smooth(kernel)
    roundoff = 1e-14 * np.abs(kernel.residues).sum() / kernel.epsilon
    assert_close(smoothed.density(theta), expected, 10 * roundoff)

    k = np.arange(400)
    c = exact.moments(399) * (
        np.exp(1j * kernel.epsilon * np.outer(k, kernel.poles)) @ kernel.residues
    )
    assert_close(smoothed.moments(399), c, 1e-10)
    assert_close(smoothed.caratheodory(z), 2 * c.conj() @ z**k - c[0], 1e-9)


@few
@given(strategies.atomic_measures(), kernels, st.sampled_from([1, 1e-3]), strategies.angles())
def test_a_smoothed_measure_integrates_its_own_density(xi, wide, narrowing, angle):
    kernel = ka.RationalKernel(wide.order, wide.epsilon * narrowing, poles=wide.poles)
    smoothed = xi.smooth(kernel)
    assert_close(smoothed.integrate(lambda t: np.exp(1j * t)), smoothed.moments(1)[1], 1e-9)
    assert_close(smoothed.cdf(angle), smoothed.integrate(lambda t: t < angle, angle), 1e-9)
    assert_close(smoothed.cdf([-np.pi, np.pi]), [0, xi.mass], 1e-9)


@pytest.mark.parametrize("arc", [(-3, 0), (-1.001, -1)])
@pytest.mark.parametrize(
    "kernel",
    [ka.RationalKernel(3, 1e-4), ka.RationalKernel(6, 5e-4), ka.Filter.bump().kernel(2000)],
    ids=repr,
)
def test_an_arc_far_from_the_mass_is_integrated_to_the_measures_round_off(kernel, arc):
    start, stop = arc
    k = np.arange(1, 400_001)
    moments = kernel.multipliers(k[-1])[1:] * np.exp(0.1j * k)
    waves = (np.exp(-1j * k * start) - np.exp(-1j * k * stop)) / (1j * k)
    exact = (stop - start + 2 * (moments @ waves).real) / (2 * np.pi)
    smoothed = ka.AtomicMeasure([0.1], [1]).smooth(kernel)
    assert abs(smoothed.integrate(lambda t: (start < t) & (t < stop), arc) - exact) < 1e-12


def test_a_narrow_kernel_resolves_a_jump():
    smoothed = ka.DensityMeasure(lambda t: t > 1, 1).smooth(ka.RationalKernel(1, 1e-4))
    assert_close(smoothed.density([1, 1 + 1e-4]), [0.5, 0.75], 1e-4)
    assert_close(smoothed.mass, np.pi - 1)


@few
@given(known.smooth, strategies.atomic_measures(max_atoms=3), st.integers(1, 6))
def test_weak_and_pointwise_errors_fall_at_the_kernels_order(exact, atoms, order):
    widths = (0.03 if order > 3 else 0.005) * np.array([1, 0.8, 0.6])
    xi, far = exact.measure(), known.away_from(atoms.angles, 0.8)
    family = [ka.RationalKernel(order, epsilon) for epsilon in widths]
    pointwise = [abs(xi.smooth(k).density(THETA) - exact.density(THETA)).max() for k in family]
    weak = [abs((atoms.smooth(k) - atoms).moments(5).values).max() for k in family]
    leakage = [abs(atoms.smooth(k).density(far)).max() for k in family]
    assert abs(convergence_order(1 / widths, pointwise) - order) < 0.1 * order
    assert abs(convergence_order(1 / widths, weak) - order) < 0.1 * order
    assert convergence_order(1 / widths, leakage) > 0.9 * order


def test_high_orders_take_negative_values_which_are_kept():
    assert ka.AtomicMeasure([0], [1]).smooth(ka.RationalKernel(6, 0.1)).density(THETA).min() < -0.01


def test_given_residues_are_trusted():
    kernel = ka.RationalKernel(1, 0.1, poles=[1j, 2j], residues=[1.5, 0.5])
    poisson = [ka.RationalKernel(1, epsilon)(THETA) for epsilon in (0.1, 0.2)]
    assert_close(kernel(THETA), 1.5 * poisson[0] + 0.5 * poisson[1])
    assert_close(ka.DensityMeasure.uniform().smooth(kernel).mass, 2.0)


@pytest.mark.parametrize("epsilon", [0.05, 1e-4])
def test_a_density_on_many_angles_takes_little_memory(rng, epsilon):
    xi = ka.AtomicMeasure(rng.uniform(-3, 3, 300), np.ones(300))
    with allocates_less_than(30):
        xi.smooth(ka.RationalKernel(2, epsilon)).density(np.linspace(-3, 3, 100_000))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((2, 0), {}, "epsilon must be positive"),
        ((2, -1), {}, "epsilon must be positive"),
        ((2, np.nan), {}, "must be finite"),
        ((2, 1e-300), {}, "beyond what angles"),
        ((0, 1), {}, "at least 1"),
        ((18, 1), {}, "beyond double precision"),
        ((10**9, 1), {}, "beyond double precision"),
        ((2, 1), {"poles": [1j, 1j + 1e-12]}, "beyond double precision"),
        ((2, 1), {"poles": [1j, 1j]}, "distinct"),
        ((2, 1), {"poles": [1j, -1j]}, "above the real axis"),
        ((2, 1), {"poles": [1j]}, r"must have shape \(2,\)"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(ka.KoopalgError, match=message):
        ka.RationalKernel(*arguments, **options)
