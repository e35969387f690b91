import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from koopalg.testing import convergence_order, strategies
from tests.measures import known
from tests.oracles import assert_close

X = np.linspace(-1, 1, 81)
THETA = np.linspace(-np.pi, np.pi, 200)


def test_the_published_formulas():
    a = np.abs(X)
    assert_close(ka.Filter.vandeven()(X), 1 - 35 * a**4 + 84 * a**5 - 70 * a**6 + 20 * a**7)
    assert_close(ka.Filter.vandeven(1)(X), ka.Filter.hat()(X))
    assert_close(
        ka.Filter.parzen()(X), np.where(a < 0.5, 1 - 6 * a**2 + 6 * a**3, 2 * (1 - a) ** 3)
    )
    bump = math.exp(-2 / 0.3 * math.exp(-0.109550455106347 / 0.7**4))
    assert_close(ka.Filter.bump()([0, 0.5, -0.7, 1, 3]), [1, 0.5, bump, 0, 0], 1e-14)
    assert_close(ka.Filter.vandeven(200)([0.1, 0.5, 0.9]), [1, 0.5, 0])


@given(strategies.spectral_measures(), strategies.filters(), st.integers(0, 30))
def test_filtering_is_convolution_with_a_kernel_of_mass_one(xi, nu, order):
    filtered, kernel = xi.moments(order).filtered(nu), nu.kernel(order)
    assert_close(filtered.mass, xi.mass)
    assert_close(xi.smooth(kernel).density(THETA), filtered.density(THETA))
    assert_close(filtered.density(0.4), xi.integrate(lambda t: kernel(0.4 - t)))
    assert_close(kernel(2 * np.pi * np.arange(64) / 64).mean(), 1 / (2 * np.pi))


@given(strategies.moments(max_order=60), st.sampled_from([ka.Filter.hat(), ka.Filter.parzen()]))
def test_the_hat_and_parzen_filters_keep_positivity(moments, nu):
    assert moments.filtered(nu).density(THETA).min() > -1e-12


def pointwise_errors(exact, nu, orders):
    # An atom's side lobes have the period 2π/N, which the angles must resolve.
    theta = known.away_from(exact.atoms[0], 0.6, count=4 * orders[-1] + 1)
    estimates = [ka.Moments(exact.moments(n)).filtered(nu).density(theta) for n in orders]
    return np.abs(estimates - exact.density(theta)).max(axis=1)


@given(
    known.smooth,
    strategies.atomic_measures(),
    strategies.filters().filter(lambda nu: nu.order <= 4),
)
def test_pointwise_errors_fall_at_the_filters_order_and_atoms_do_not_slow_them(exact, atoms, nu):
    orders = [200, 400, 800]
    assert abs(convergence_order(orders, pointwise_errors(exact, nu, orders)) - nu.order) < 0.15

    def lobes(chosen):
        only_atoms = known.Known(([0], [0]), 0, (atoms.angles[chosen], atoms.weights[chosen]))
        return pointwise_errors(only_atoms, nu, orders)

    # Two atoms' side lobes interfere differently at each N, so only their envelope has a slope.
    envelope = sum(lobes([j]) for j in range(len(atoms.angles[:3])))
    assert convergence_order(orders, envelope) > nu.order - 0.25
    assert np.all(lobes(slice(3)) <= envelope + 1e-12)


@given(known.mixed)
def test_the_bump_filter_beats_every_power(exact):
    errors = pointwise_errors(exact, ka.Filter.bump(), [50, 100, 200, 400])
    local_orders = -np.diff(np.log2(errors))
    assert local_orders[-1] > max(8, local_orders[0])


@pytest.mark.parametrize(
    ("order", "published"),
    [(128, ["8.5e-02", "4.6e-03", "6.0e-05", "2.8e-03"]), (512, ["2.1e-02", "2.7e-04", "1.6e-07"])],
)
def test_the_discontinuous_density(order, published):
    xi = ka.systems.discontinuous_measure()
    assert_close(xi.moments(3), [105.89562616, 32.46269937, -1.31611814, -2.48304619], 1e-10)
    assert_close(xi.density(0.6), 27.48051903, 2e-10)
    filters = [ka.Filter.hat(), ka.Filter.cosine(), ka.Filter.vandeven(), ka.Filter.bump()]
    errors = [abs(xi.moments(order).filtered(nu).density(0.6) - xi.density(0.6)) for nu in filters]
    assert [f"{error:.1e}" for error in errors[: len(published)]] == published
    assert order == 128 or f"{errors[3]:.0e}" == "6e-11"


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: ka.Filter("hat", 1), "must be a function"),
        (lambda: ka.Filter(np.cos, 0), "at least 1"),
        (lambda: ka.Filter.vandeven(2.5), "whole number"),
        (lambda: ka.Filter(lambda x: np.sin(x) / x, 2)(0), "is nan"),
        (lambda: ka.Filter(lambda x: 1j * x, 2)(0), "must be real"),
        (lambda: ka.Filter.hat().kernel(-1), "at least 0"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(ka.KoopalgError, match=message):
        action()
