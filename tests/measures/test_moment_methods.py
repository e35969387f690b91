import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.special import zeta

import koopalg as ka
from koopalg.linalg.circle.szego import verblunsky_from_moments
from koopalg.measures import rules
from koopalg.measures.parts import Atoms
from koopalg.testing import convergence_order, strategies
from tests.measures import known
from tests.oracles import assert_close

few = settings(max_examples=settings().max_examples // 5)
WEAK_METHODS = [ka.Moments.interpolatory, ka.Moments.gauss_szego, ka.Moments.fourier]


def moments_of(rule, order):
    return np.exp(1j * np.outer(np.arange(order + 1), rule.angles)) @ rule.weights


@given(strategies.moments(), st.data())
def test_interpolatory_rules_match_the_moments(moments, data):
    count, rule = 2 * moments.order + 1, moments.interpolatory()
    assert_close(np.exp(1j * count * rule.angles), np.ones(count))
    assert_close(moments_of(rule, moments.order), moments.values)
    jitter = data.draw(strategies.matrices(count, 1, real=True))[:, 0]
    rule = moments.interpolatory(rule.angles + jitter / count)
    assert_close(moments_of(rule, moments.order), moments.values)


def test_equispaced_weights_for_an_atom_are_not_uniformly_summable():
    atom, orders = ka.AtomicMeasure([np.pi], [1]), [100, 1000, 10_000]
    sums = [atom.moments(order).interpolatory().total_variation for order in orders]
    assert_close(np.diff(sums), [2 / np.pi * np.log(10)] * 2, 1e-2)


@given(known.any_kind, st.integers(0, 40), st.none() | strategies.angles())
def test_gauss_szego_has_one_more_node_than_its_order_and_positive_weights(exact, order, node):
    rule = ka.Moments(exact.moments(order)).gauss_szego(node)
    assert len(np.unique(rule.angles)) == order + 1
    assert rule.weights.min() > 0
    assert_close(moments_of(rule, order), exact.moments(order))
    assert node is None or np.abs(rule.angles - node).min() < 1e-10


@given(strategies.atomic_measures(), st.integers(3, 200))
def test_gauss_szego_recovers_a_measure_with_fewer_atoms_than_nodes(xi, spare):
    rule = ka.Moments(moments_of(xi, len(xi.angles) + spare)).gauss_szego()
    order = np.argsort(xi.angles)
    assert_close([rule.angles, rule.weights], [xi.angles[order], xi.weights[order]], 1e-7)


def test_gauss_szego_recovers_atoms_that_are_close_or_many(rng):
    for angles, order in ((0.1 * np.arange(8), 40), (np.sort(rng.uniform(-3, 3, 30)), 200)):
        rule = ka.AtomicMeasure(angles, np.ones(len(angles))).moments(order).gauss_szego()
        assert_close(rule.angles, angles, 1e-7)


def test_the_first_guess_at_few_atoms_is_exact_and_polishing_mends_a_rough_one():
    exact = Atoms(np.array([-2.0, 0.3, 1.1]), np.array([5.0, 1.0, 2.5]))
    moments = moments_of(exact, 8)
    guess = next(rules._few_atoms(verblunsky_from_moments(moments, 1e-13)[0], moments))
    polished = rules._polished(Atoms(exact.angles + 1e-3, exact.weights * 1.01), moments)
    for rule in (guess, polished):
        assert_close(moments_of(rule, 20), moments_of(exact, 20))


def test_rounded_and_estimated_moments_are_usable():
    angles = [-2, 0.3, 1]
    values = ka.AtomicMeasure(angles, [1, 2, 3]).moments(20).values
    assert_close(ka.Moments(values.astype(np.complex64)).gauss_szego().angles, angles, 1e-6)
    with pytest.raises(ka.KoopalgError, match="raise tolerance"):
        ka.Moments(values.round(6)).gauss_szego()
    assert_close(ka.Moments(values.round(6)).gauss_szego(tolerance=1e-5).angles, angles, 1e-6)
    data = ka.SnapshotData.from_trajectory(np.cos(0.7 * np.arange(2000)))
    assert_close(ka.Moments.from_data(lambda x: x, data, 50).atom_mass([0.7, 2]), [0.25, 0], 1e-2)


@pytest.mark.parametrize("order", [10, 30, 300])
def test_gauss_szego_survives_a_gap_in_the_support(order):
    k = np.arange(order + 1)
    moments = np.sinc(k / np.pi) * np.exp(0.5j * k)
    rule = ka.Moments(moments).gauss_szego()
    assert rule.weights.min() > 0
    assert_close(moments_of(rule, order), moments, 1e-10)


def test_the_nonnegative_rule_says_when_its_grid_misses_an_atom():
    moments = ka.AtomicMeasure([0.5], [2]).moments(3)
    assert_close(moments.nonnegative([-1, 0.5, 2]).weights, [0, 2, 0])
    with pytest.warns(ka.KoopalgWarning, match="miss by"):
        assert moments.nonnegative().weights.min() == 0


def bernoulli(theta):
    """Σ cos(kθ)/k⁴, whose third derivative jumps at 0."""
    t = theta % (2 * np.pi)
    return np.pi**4 / 90 - np.pi**2 * t**2 / 12 + np.pi * t**3 / 12 - t**4 / 48


def parabola(theta):
    """Σ cos(kθ)/k², whose first derivative jumps at 0."""
    t = theta % (2 * np.pi)
    return np.pi**2 / 6 - np.pi * t / 2 + t**2 / 4


@few
@given(known.mixed, st.sampled_from(WEAK_METHODS), st.sampled_from([(parabola, 1), (bernoulli, 3)]))
def test_weak_errors_obey_the_explicit_bounds_and_so_fall_at_their_rate(exact, method, case):
    (phi, p), xi, orders = case, exact.measure(), np.array([16, 32, 64, 128])
    # The error is largest where the test function's singularity is at or beside an atom.
    atom = exact.atoms[0][0]
    worst = []
    for order in orders:
        estimate = method(ka.Moments(exact.moments(order)))
        shifts = atom + np.array([0, 0.7, 1.6]) / order
        errors = [(xi - estimate).integrate(lambda t, s=s: phi(t - s), [s]) for s in shifts]
        atomic = isinstance(estimate, ka.AtomicMeasure)
        bound = (xi.mass + atomic * estimate.total_variation) * zeta(p + 1, order + 1)
        assert np.abs(errors).max() <= bound
        worst.append(np.abs(errors).max() / (xi.mass + estimate.total_variation))
    assert worst[-1] * orders[-1] ** p <= 1 / p
    if method is ka.Moments.fourier:
        assert abs(convergence_order(orders, worst) - p) < 0.4


@given(strategies.moments(), st.sampled_from([1.0, 0.01]))
def test_christoffel_darboux_has_its_definition_and_scales_with_the_observable(moments, share):
    theta, n, s = np.linspace(-3, 3, 13), len(moments), share * moments[0].real
    waves = np.exp(1j * np.outer(np.arange(n), theta))
    gram = toeplitz(moments.values) + s * np.eye(n)
    kernel = np.sum(waves.conj() * np.linalg.solve(gram, waves), axis=0).real
    density = moments.christoffel_darboux(share).density(theta)
    assert_close(density, (n / kernel - s) / (2 * np.pi))
    assert_close(moments.atom_mass(theta, share), 1 / kernel - s / n)
    scaled = ka.Moments(1e-30 * moments.values).christoffel_darboux(share)
    assert_close(1e30 * scaled.density(theta), density)


@few
@given(known.mixed)
def test_christoffel_darboux_separates_density_from_atoms_at_first_order(exact):
    """Szegő: K_N = (N + 1 + h)/w + O(1/N), where h is log w with its k-th term times |k|.

    A nearly flat density has h near 0 and shows no slope of 1, so the term itself is compared.
    """
    theta = np.linspace(-np.pi, np.pi, 2048, endpoint=False)
    w = 2 * np.pi * exact.density(theta) + exact.moments(0)[0].real
    h = np.fft.irfft(np.arange(1025) * np.fft.rfft(np.log(w)))
    away = known.is_away(theta, exact.atoms[0], 0.3)
    theta, w, h = theta[away], w[away], h[away]
    side_lobes = (np.sin(np.subtract.outer(theta, exact.atoms[0]) / 2) ** -2).sum(axis=1)
    orders = [400, 800, 1600]
    estimates = [ka.Moments(exact.moments(order)) for order in orders]
    for n, c in zip(np.add(orders, 1), estimates, strict=True):
        error = 2 * np.pi * (c.christoffel_darboux().density(theta) - exact.density(theta))
        assert np.all(np.abs(error + w * h / n) < 2 * w * (h**2 + side_lobes) / n**2)
    excess = np.array([c.atom_mass(exact.atoms[0]) - exact.atoms[1] for c in estimates])
    assert excess.min() > 0
    assert abs(convergence_order(orders, excess.max(axis=1)) - 1) < 0.15


@pytest.mark.parametrize("values", [[1, 2], [1, 0.9, 0.1], [1, 1, 0.5], [-1, 0], [0, 1], [-1]])
def test_moments_of_no_positive_measure(values):
    moments = ka.Moments(values)
    for method in (moments.gauss_szego, moments.christoffel_darboux, lambda: moments.atom_mass(0)):
        with pytest.raises(ka.KoopalgError, match="moments of a positive measure"):
            method()
    for signed in (moments.interpolatory(), moments.fourier()):
        assert_close(signed.moments(moments.order), values)
    with pytest.warns(ka.KoopalgWarning, match="miss by"):
        assert moments.nonnegative().weights.min() >= 0


def test_zero_moments_give_the_zero_measure():
    zero = ka.Moments([0, 0, 0])
    for method in (*WEAK_METHODS, ka.Moments.nonnegative, ka.Moments.christoffel_darboux):
        assert method(zero).total_variation == 0


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda c: c.interpolatory([0, 1]), "need 21 distinct angles"),
        (lambda c: c.interpolatory([*range(20), 0]), "20 are distinct"),
        (lambda c: c.interpolatory(np.linspace(0, 0.1, 21)), "Spread the angles"),
        (lambda c: c.nonnegative([]), "is empty"),
        (lambda c: c.christoffel_darboux(0), "must be positive"),
        (lambda c: c.atom_mass(0, 1e-20), "round-off"),
        (lambda c: c.filtered(np.cos), "Filter"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(ka.KoopalgError, match=message):
        action(ka.DensityMeasure.uniform().moments(10))
