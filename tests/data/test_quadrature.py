import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from koopalg import Quadrature
from koopalg.testing import strategies
from tests.oracles import assert_close

counts = st.integers(1, 8)


@given(counts, st.integers(-3, 3), st.integers(1, 4))
def test_gauss_legendre_is_exact_to_its_degree_and_not_beyond(n, low, width):
    rule = Quadrature.gauss_legendre(n, (low, low + width))
    errors = [
        width / (k + 1) - rule.integrate(lambda x, k=k: ((x[:, 0] - low) / width) ** k)
        for k in range(2 * n + 1)
    ]
    assert_close(errors[:-1], np.zeros(2 * n), 1e-13)
    first_error = width / ((2 * n + 1) * math.comb(2 * n, n) ** 2)
    assert errors[-1] == pytest.approx(first_error, rel=1e-4)


@given(counts, st.integers(-3, 3), st.sampled_from([0.5, 1, 3]))
def test_gauss_hermite_is_exact_to_its_degree_and_not_beyond(n, mean, deviation):
    rule = Quadrature.gauss_hermite(n, mean, deviation)
    sums = [
        rule.integrate(lambda x, k=k: ((x[:, 0] - mean) / deviation) ** k) for k in range(2 * n + 1)
    ]
    moments = [0 if k % 2 else math.prod(range(1, k, 2)) for k in range(2 * n + 1)]
    assert_close(sums[:-1], moments[:-1], 1e-12)
    assert moments[-1] - sums[-1] == pytest.approx(math.factorial(n))


@given(counts, st.integers(-3, 3), st.integers(1, 4))
def test_periodic_is_exact_below_its_count_and_not_at_it(n, low, period):
    rule = Quadrature.periodic(n, (low, low + period))
    k = np.arange(-n, n + 1)
    sums = rule.integrate(lambda x: np.exp(2j * np.pi * k * (x - low) / period))
    assert_close(sums, period * (k % n == 0), 1e-13)


@given(strategies.quadratures(), strategies.quadratures())
def test_a_tensor_product_integrates_products_to_products(p, q):
    d = p.nodes.shape[1]
    f, g = (lambda x: np.exp(1j * x.sum(axis=1))), (lambda x: x[:, -1] + 2j)
    expected = (p.weights @ f(p.nodes)) * (q.weights @ g(q.nodes))
    assert_close((p * q).integrate(lambda x: f(x[:, :d]) * g(x[:, d:])), expected)


@given(strategies.quadratures())
def test_normalizing_keeps_the_proportions(p):
    assert_close(p.normalized().weights * p.weights.sum(), p.weights)


def test_bounds_for_each_side_make_a_box():
    rule = Quadrature.gauss_legendre(3, [(0, 1), (0, 2)])
    assert len(rule) == 9
    assert rule.integrate(lambda x: x[:, 0] ** 2 * x[:, 1] ** 5) == pytest.approx(64 / 18)


@pytest.mark.parametrize(
    ("rule", "lowest", "highest"), [(Quadrature.monte_carlo, 0.4, 0.6), (Quadrature.sobol, 1, 2)]
)
def test_random_rules_converge_at_their_rates(rule, lowest, highest):
    exact, sizes = (math.e - 1) * (math.e**2 - 1), 2 ** np.arange(5, 12)

    def error(count, seed):
        sample = rule(count, [(0, 1), (0, 2)], rng=seed)
        return sample.integrate(lambda x: np.exp(x.sum(axis=1))) - exact

    errors = [np.linalg.norm([error(count, seed) for seed in range(30)]) for count in sizes]
    assert lowest < -np.polyfit(np.log(sizes), np.log(errors), 1)[0] < highest


@pytest.mark.parametrize("rule", [Quadrature.monte_carlo, Quadrature.sobol])
def test_random_rules_repeat_by_default(rule):
    assert len(rule(10)) == 10
    assert np.array_equal(rule(10).nodes, rule(10).nodes)
    assert not np.array_equal(rule(10).nodes, rule(10, rng=1).nodes)


def test_integrates_values_and_array_valued_functions_in_blocks(rng):
    nodes, weights = rng.standard_normal((10_000, 2)), rng.random(10_000)
    rule = Quadrature(nodes, weights)
    assert_close(rule.integrate(nodes), weights @ nodes)
    outer = rule.integrate(lambda x: x[:, :, None] * x[:, None, :])
    assert_close(outer, nodes.T * weights @ nodes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Quadrature([1, 2], [1, -1]), "-1 in row 1"),
        (lambda: Quadrature([1, 2], [0, 0]), "All the weights are zero"),
        (lambda: Quadrature([1, 2], [1, 1j]), "must be real"),
        (lambda: Quadrature([1, 2], [1]), r"must have shape \(2,\)"),
        (lambda: Quadrature([1, np.nan]), "nan in row 1"),
        (lambda: Quadrature([]), "empty"),
        (lambda: Quadrature.gauss_legendre(0), "at least 1"),
        (lambda: Quadrature.gauss_legendre(2.5), "whole number"),
        (lambda: Quadrature.periodic(3, (1, 0)), "low < high"),
        (lambda: Quadrature.monte_carlo(3, rng="seed"), "rng must be"),
        (lambda: Quadrature.periodic(3) * 2, "tensor product"),
        (lambda: Quadrature.periodic(100) ** 9, "would need about"),
        (lambda: Quadrature([1, 2]).integrate(lambda x: 1.0), "one row for each state"),
        (lambda: Quadrature([1, 2]).integrate([1, 2, 3]), "2 nodes"),
        (lambda: Quadrature([1, 2]).integrate([1, np.inf]), "inf in row 1"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ka.KoopalgError, match=message):
        make()
