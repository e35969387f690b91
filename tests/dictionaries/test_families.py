import itertools
import math

import numpy as np
import pytest
from scipy import special

import koopalg as ka
from tests.oracles import assert_close, complex_normal


def exponents(dimension, degree):
    powers = itertools.product(range(degree + 1), repeat=dimension)
    return sorted((k for k in powers if sum(k) <= degree), key=lambda k: (sum(k), [-j for j in k]))


@pytest.mark.parametrize(("dimension", "degree"), [(1, 0), (1, 6), (2, 3), (4, 2), (3, 4)])
@pytest.mark.parametrize(
    ("family", "polynomial"),
    [
        (ka.Monomials, lambda k, x: x**k),
        (lambda n: ka.Legendre(n, (0, 4)), lambda k, x: special.eval_legendre(k, x / 2 - 1)),
        (lambda n: ka.Chebyshev(n, (0, 4)), lambda k, x: np.cos(k * np.arccos(x / 2 - 1))),
        (lambda n: ka.Hermite(n, 1, 2), lambda k, x: special.eval_hermitenorm(k, (x - 1) / 2)),
    ],
)
def test_polynomials_are_the_products_of_total_degree(family, polynomial, dimension, degree, rng):
    x = rng.uniform(0, 4, (7, dimension))
    products = [polynomial(np.array(k), x).prod(axis=1) for k in exponents(dimension, degree)]
    assert_close(family(degree)(x), np.column_stack(products))
    assert len(set(family(degree).labels(dimension))) == math.comb(dimension + degree, degree)


def test_integer_states_do_not_overflow():
    assert ka.Monomials(5)(np.array([100], np.int8))[0, -1] == 1e10


def test_monomials_of_complex_states_are_not_conjugated():
    assert_close(ka.Monomials(2)([1j]), [[1, 1j, -1]])


@pytest.mark.parametrize(
    ("dictionary", "rule"),
    [
        (ka.Legendre(3, [(0, 1), (2, 5)]), ka.Quadrature.gauss_legendre(4, [(0, 1), (2, 5)])),
        (
            ka.Hermite(3, [0, 1], [1, 2]),
            ka.Quadrature.gauss_hermite(4) * ka.Quadrature.gauss_hermite(4, 1, 2),
        ),
        (ka.Fourier(2, [1, 3]), ka.Quadrature.periodic(5, [(0, 1), (0, 3)])),
        (ka.Fourier(2, real=True), ka.Quadrature.periodic(5) ** 2),
    ],
)
def test_orthogonal_families_are_orthogonal_for_their_measure(dictionary, rule):
    values = dictionary(rule.nodes)
    gram = values.conj().T * rule.weights @ values
    assert_close(gram, np.diag(gram.diagonal()))
    assert gram.diagonal().real.min() > 0.1


def test_fourier_modes_and_their_real_form_span_one_space(rng):
    x = rng.standard_normal((30, 2))
    vectors = np.array(list(itertools.product([-1, 0, 1], repeat=2)))
    modes, real = ka.Fourier(1, [1, 2])(x), ka.Fourier(1, [1, 2], real=True)(x)
    assert_close(modes, np.exp(2j * np.pi * (x / [1, 2]) @ vectors.T))
    assert real.dtype == np.float64
    assert np.linalg.matrix_rank(real) == np.linalg.matrix_rank(np.hstack([modes, real])) == 9
    assert ka.Fourier(2).labels(2)[1] == "exp(i(-2 x0 - x1))"


@pytest.mark.parametrize(
    ("profile", "formula"),
    [
        ("exponential", lambda s: np.exp(-s)),
        ("gaussian", lambda s: np.exp(-(s**2))),
        (lambda s: 1 / (1 + s), lambda s: 1 / (1 + s)),
    ],
)
def test_radial_functions_of_complex_states(profile, formula, rng):
    centers, x = rng.standard_normal((4, 2)), complex_normal(rng, 6, 2)
    distances = np.linalg.norm(x[:, None] - centers, axis=2)
    assert_close(ka.RadialBasis(centers, 0.7, profile)(x), formula(0.7 * distances))


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (1e9, 1), (0, 1e-12), (0, 1j)])
def test_kmeans_finds_clusters_wherever_they_are(offset, unit, rng):
    means = np.array([[0.0, 0], [0, 10], [10, 0]])
    points = means.repeat(200, axis=0) + 0.1 * rng.standard_normal((600, 2))
    basis = ka.RadialBasis.from_kmeans(offset + unit * points, 3)
    found = ((basis.centers - offset) / unit).real
    assert_close(sorted(found.tolist(), key=lambda c: c[0] + c[1] / 2), means, 0.01)
    spread = np.linalg.norm(points - points.mean(axis=0), axis=1).mean()
    assert basis.gamma * abs(unit) == pytest.approx(1 / spread)
    assert basis == ka.RadialBasis.from_kmeans(offset + unit * points, 3)


def test_indicators_count_like_a_histogram(rng):
    edges = [[0, 1, 2.5, 3], [-1, 0, 2]]
    x = np.vstack([rng.uniform(-2, 4, (200, 2)), list(itertools.product(*edges))])
    values = ka.Indicators(edges)(x)
    assert_close(values.sum(axis=0), np.histogramdd(x, edges)[0].ravel(), 0)
    assert set(values.sum(axis=1)) == {0, 1}
    assert ka.Indicators(edges).labels(2)[1] == "[0 <= x0 < 1, 0 <= x1 <= 2]"
    assert ka.Indicators(np.linspace(0, 1, 4)).size(2) == 9


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ka.Monomials(-1), "at least 0"),
        (lambda: ka.Monomials(2.0), "whole number"),
        (lambda: ka.Legendre(2, (1, 1)), "low < high"),
        (lambda: ka.Legendre(2, [(0, 1), (0, 1)])(np.ones((4, 3))), "for 2 coordinates"),
        (lambda: ka.Hermite(2, deviation=0), "positive"),
        (lambda: ka.Fourier(1)([1j]), "real states"),
        (lambda: ka.Indicators(10), "linspace"),
        (lambda: ka.Indicators([0, 2, 1]), "increasing"),
        (lambda: ka.RadialBasis([[0, 0]]), "Give gamma"),
        (lambda: ka.RadialBasis([0, 1], profile="cubic"), "profile must be"),
        (lambda: ka.RadialBasis([0, 1], profile=np.sum)([1]), "each entry"),
        (lambda: ka.RadialBasis([0, 1])(np.ones((3, 2))), "one centre a row"),
        (lambda: ka.RadialBasis.from_kmeans([1, 1, 2, 2], 3), "2 distinct states"),
        (lambda: ka.Monomials(20)(np.ones((3, 50))), r"1.62e\+17 values.* would need"),
        (lambda: ka.Monomials(20).labels(50), "would need"),
        (lambda: ka.Monomials(3)([1, 1e200]), "inf in its column 2, at row 1"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ka.KoopalgError, match=message):
        make()
