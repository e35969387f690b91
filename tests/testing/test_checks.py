"""Each check catches wrong implementations, and says which law they break."""

import itertools

import numpy as np
import pytest
import scipy.linalg
from hypothesis import Phase, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator

import koopalg as ka
from koopalg import testing
from koopalg.testing import laws


def broken(check, subject, *arguments, **options):
    with pytest.raises(AssertionError) as caught:
        check(subject, *arguments, **options)
    return str(caught.value)


@pytest.fixture
def space():
    return ka.ObservableSpace(ka.Monomials(2), ka.Quadrature([0, 1, 2, 4], [1, 5, 2, 3]))


def test_an_adjoint_that_ignores_the_weights(space):
    shift = np.eye(4, k=1)
    nodes = space.quadrature.nodes
    A = ka.Operator.from_function(
        space,
        lambda g: space.project(shift @ g(nodes)),
        lambda g: space.project(shift.T @ g(nodes)),
    )
    report = broken(testing.check_operator, A)
    assert report.startswith("A breaks 1 law.\n\nLaw: the adjoint satisfies")
    assert "The violation is 0." in report
    assert "f = [1.+0.j, 0.+0.j, 0.+0.j]" in report


M = np.array([[1, 2j, 0], [0, 1, 0], [1j, 0, 3]])


@pytest.mark.parametrize(
    ("parts", "law"),
    [
        ({"matvec": M.__matmul__, "rmatvec": M.T.__matmul__}, "the adjoint"),
        ({"matvec": np.conj, "rmatvec": np.conj}, "it is linear"),
        ({"matvec": lambda v: v + 1}, "it is linear"),
        ({"matvec": lambda v: v.__imul__(2), "rmatvec": lambda v: 2 * v}, "changes nothing"),
        ({"matvec": lambda v: v[::-1], "matmat": lambda b: b[:, ::-1]}, "column by column"),
        ({"matvec": M.__matmul__, "dtype": float}, "real dtype"),
        ({"matvec": lambda v: v * np.nan}, "not finite"),
    ],
)
def test_wrong_operators(space, parts, law):
    action = LinearOperator((3, 3), **{"dtype": complex} | parts)
    assert law in broken(testing.check_operator, ka.Operator(space, space, action))


@pytest.mark.parametrize(
    ("function", "law"),
    [
        (lambda x: x - x.mean(axis=0), "only on its own state"),
        (lambda x: np.c_[1e10 * x[:, 0], x[:, 1] - x[:, 1].mean()], "only on its own state"),
        (lambda x: x + np.random.default_rng().random(), "it repeats"),
        (lambda x: x.T, r"maps (M, d) states"),
        (lambda x: np.log(x - 0.5), "finite value"),
    ],
)
def test_wrong_dictionaries(function, law):
    assert law in broken(testing.check_dictionary, function)


def test_a_dictionary_is_checked_on_the_states_given():
    testing.check_dictionary(lambda x: np.log(x - 5), [6, 7, 9])
    assert "IndexError" in broken(testing.check_dictionary, lambda x: x[:, 2], 2)


@pytest.mark.parametrize("order", range(1, 16))
def test_a_filter_that_claims_one_order_too_many(order):
    false = ka.Filter(ka.Filter.vandeven(order), order + 1)
    assert f"vanish to order {order + 1}" in broken(testing.check_filter, false)


@pytest.mark.parametrize(
    ("function", "order", "law"),
    [
        (ka.Filter.cosine(), np.inf, "order conditions"),
        (lambda x: 1 - x**2, 2, "x = 1"),
        (lambda x: 1, 1, "x = 1"),
        (lambda x: 0.99 * (1 - abs(x)), 1, "keeps the mass"),
        (lambda x: 1 - x, 1, "it is even"),
        (lambda x: np.clip(2 - 3 * abs(x), 0, 1), 2, "away from an atom"),
    ],
)
def test_wrong_filters(function, order, law):
    assert law in broken(testing.check_filter, ka.Filter(function, order))


@pytest.mark.parametrize(
    ("change", "laws"),
    [
        (np.conj, ["Vandermonde", "k = 1", "c_k converges", "away from an atom"]),
        (lambda alpha: 1.001 * alpha, ["k = 0", "mass 1"]),
        (lambda alpha: alpha.round(4), ["Vandermonde"]),
    ],
)
def test_wrong_residues(change, laws):
    right = ka.RationalKernel(4, 0.1)
    report = broken(
        testing.check_kernel, ka.RationalKernel(4, 0.1, residues=change(right.residues))
    )
    assert all(law in report for law in laws)


def test_wrong_reproducing_kernels():
    sigmoid = ka.ReproducingKernel(lambda x, y: np.tanh(x @ y.T - 1))
    assert "semidefinite" in broken(testing.check_kernel, sigmoid)
    assert "semidefinite" in broken(
        testing.check_kernel, lambda x, y: np.exp(-(np.linalg.norm(x[:, None] - y, axis=2) ** 3))
    )
    assert "Hermitian" in broken(
        testing.check_kernel, ka.ReproducingKernel(lambda x, y: x[:, :1] + 0 * y[:, 0])
    )


def mirrored(moments):
    rule = moments.interpolatory()
    return ka.AtomicMeasure(-rule.angles, rule.weights)


def test_a_mirrored_measure_is_caught_on_a_small_input():
    report = broken(testing.check_moment_method, mirrored)
    assert report.startswith("mirrored breaks")
    assert "moments = Moments([1, 0.497502+0.0499167j])" in report


@pytest.mark.parametrize(
    ("method", "law"),
    [
        (lambda c: ka.Moments(c.values.conj()).fourier(), "matches the moments"),
        (lambda c: c.filtered(ka.Filter.hat()), "matches the moments"),
        (lambda c: c.values, "must be of type SpectralMeasure"),
        (ka.Moments.fourier, "is positive"),
    ],
)
def test_wrong_moment_methods(method, law):
    assert law in broken(testing.check_moment_method, method, positive=True)


def from_matrix(function):
    return lambda K: ka.Operator(K.space, K.space, function(K.to_dense()))


def normalised_eigenvalues(C):
    values, vectors = np.linalg.eig(C)
    return vectors * (values / abs(values)) @ np.linalg.inv(vectors)


@pytest.mark.parametrize(
    ("method", "law"),
    [
        (lambda K: K, "U*U = I"),
        (from_matrix(normalised_eigenvalues), "compression is singular"),
        (from_matrix(lambda C: scipy.linalg.polar(C)[0].conj()), "Ug = Kg"),
        (lambda K: ka.UnitaryApproximation(K).H, "matches the moments"),
        (lambda K: -ka.identity(K.space), "Wasserstein"),
        (lambda K: K.matrix, "must be of type Operator"),
    ],
)
def test_wrong_unitary_methods(method, law, monkeypatch):
    # Shrinking the counterexamples would take most of the time, and is tested above.
    monkeypatch.setattr(laws, "_SEARCH", settings(laws._SEARCH, phases=[Phase.generate]))
    assert law in broken(testing.check_unitary_method, method)


def test_another_sound_unitary_method_passes_but_is_not_the_nearest():
    def flipped(C):
        left, sigma, right = np.linalg.svd(C)
        return left * np.where(sigma > 0.99, 1, -1) @ right

    testing.check_unitary_method(from_matrix(flipped), nearest=False)
    assert "breaks 1 law" in broken(testing.check_unitary_method, from_matrix(flipped))


@pytest.mark.parametrize("floor", [0, 1e-16, 3e-14, 1e-11])
def test_orders_are_measured_above_the_round_off_floor(rng, floor):
    n = np.arange(4, 100, 6)
    noise = floor * rng.uniform(0.5, 2, len(n))
    assert testing.convergence_order(n, 5 * 2.0**-n + noise, geometric=True) == pytest.approx(
        2, 0.01
    )
    assert testing.convergence_order(
        n[::-1] ** 2, ((n / 4) ** -10.0 + noise)[::-1]
    ) == pytest.approx(5, 0.02)


def test_slow_convergence_and_stagnation_are_not_taken_for_a_floor():
    n = 2.0 ** np.arange(10)
    assert testing.convergence_order(n, 1e-20 / n**0.5) == pytest.approx(0.5)
    assert testing.convergence_order(n, 1e-2 + n**-4) < 1
    assert testing.convergence_order(n, 1e-4 + n**-2, floor=1e-2) == pytest.approx(2, 0.01)
    with pytest.raises(ka.KoopalgError, match="two errors above"):
        testing.convergence_order([1, 2, 3], [1, 0, 0])


def test_a_law_that_fails_only_once_is_reported_as_random():
    calls = itertools.count()
    law = laws.Law("It holds.", lambda n: next(calls) == 3, laws.drawing(n=st.integers()))
    with pytest.raises(AssertionError, match="so it is random"):
        laws.verify("This", [law])
