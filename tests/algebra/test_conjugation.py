"""The parts of an observable, and the refusal to evaluate an image at loose states."""

import numpy as np
import pytest

import koopalg as ka
from tests.fitted import fitted, reloaded, sources_with_data
from tests.oracles import assert_close, complex_normal


def check_parts(g, states):
    values = g(states)
    for part, expected in ((g.real, values.real), (g.imag, values.imag), (g.conj(), values.conj())):
        assert_close(part(states), expected, 1e-9)
    assert g.real(states).dtype == g.imag(states).dtype == float
    assert_close((g.real + 1j * g.imag)(states), values, 1e-9)


def random_observable(space, rng):
    return ka.Observable(space, complex_normal(rng, space.dimension))


def one_sided(x):
    return np.exp(1j * x * np.arange(8))


@sources_with_data
def test_the_parts_have_the_values_and_the_norms_of_the_parts(source, rng):
    case = fitted(source)
    g = random_observable(case.K.space, rng)
    values = case.values(g)[0]
    assert_close(g.real.norm(), np.linalg.norm(values.real), 1e-9)
    assert_close(g.imag.inner(g.conj()), (values.imag * values).sum(), 1e-9)
    check_parts(g, 0.9 * case.K.space.quadrature.nodes)


@pytest.mark.parametrize(
    ("dictionary", "closed"),
    [
        (ka.Monomials(3), True),
        (ka.Fourier(2), True),
        (ka.Orthogonal(ka.Fourier(2)), True),
        (lambda x: np.c_[np.exp(1j * x), np.cos(x)], True),
        (lambda x: one_sided(x)[:, :3], False),
        (one_sided, False),
    ],
)
def test_the_space_is_kept_if_it_holds_the_conjugate_between_the_nodes_too(dictionary, closed, rng):
    """On eight nodes, the eight waves of `one_sided` are aliases of their conjugates."""
    data = ka.SnapshotData.from_map(np.sin, ka.Quadrature.periodic(8))
    g = random_observable(ka.ObservableSpace(dictionary, data), rng)
    assert (g.real.space == g.space) == closed
    check_parts(g, rng.uniform(0, 6, 9))


def test_the_eigenfunctions_of_dmd(rng):
    for record in (rng.standard_normal((9, 40)), complex_normal(rng, 9, 40)):
        g = ka.dmd(ka.SnapshotData.from_trajectory(record))[0].eigenfunction
        check_parts(g, rng.standard_normal((5, 40)))


def test_without_the_data(rng):
    x = complex_normal(rng, 400)
    real = ka.GalerkinOperator(ka.Delays(3), ka.SnapshotData.from_trajectory(x.real))
    waves = ka.GalerkinOperator(ka.Fourier(2), ka.SnapshotData.from_trajectory(x.real))
    for K in (real, waves):
        g = random_observable(reloaded(K).space, rng)
        check_parts(g, x.imag)
        assert_close(reloaded(g.imag)(x.imag), g(x.imag).imag)
    K = reloaded(ka.GalerkinOperator(ka.Delays(3), ka.SnapshotData.from_trajectory(x)))
    with pytest.warns(ka.KoopalgWarning, match="norm is that on the"):
        check_parts(random_observable(K.space, rng), 2 * x)
    given = ka.GalerkinOperator.from_matrices(waves.G, waves.A, waves.L, dictionary=ka.Fourier(2))
    with pytest.raises(ka.KoopalgValueError, match="conjugate of an observable needs data"):
        random_observable(given.space, rng).conj()


def test_a_part_outside_its_space_is_saved(rng):
    x = complex_normal(rng, 50)
    g = random_observable(ka.ObservableSpace(ka.Delays(3), ka.SnapshotData.from_trajectory(x)), rng)
    assert_close(reloaded(g.real)(2 * x), g(2 * x).real)


def test_an_alias_of_its_own_conjugate_is_refused():
    g = ka.ObservableSpace(lambda x: np.exp(4j * x), ka.Quadrature.periodic(8)).observable([1])
    with pytest.raises(ka.KoopalgValueError, match="cannot be told from its conjugate"):
        g.conj()


def test_an_image_is_evaluated_on_windows_only():
    data = ka.SnapshotData.from_map(np.square, ka.Quadrature.gauss_legendre(8))
    K, x = ka.GalerkinOperator(ka.Monomials(1), data), np.array([0.1, 0.5, 0.9])
    given = ka.GalerkinOperator.from_matrices(K.G, K.A, K.L, dictionary=ka.Monomials(1))
    images = [A.exact @ A.space.observable([0, 1]) for A in (K, given)]
    cut = [g.space.span([g]).project(g) for g in images]
    for g in (*images, *cut, images[0].real, reloaded(images[0]), reloaded(cut[0])):
        assert_close(g.on_windows(np.stack([x, x**2], axis=1)), x**2)
        with pytest.raises(ka.KoopalgValueError, match="on_windows"):
            g(x)
