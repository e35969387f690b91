import dask.array as da
import numpy as np
import pytest
from matplotlib.figure import Figure

import koopalg as ka
from tests.fitted import reloaded
from tests.oracles import allocates_less_than, assert_close, assert_same_points, small_blocks

Q, D, H = ka.Quadrature, ka.Derivative(), ka.Hermite(3)
NORMAL, OU = Q.gauss_hermite(12), ka.Generator(np.negative, 2**0.5)
WIDER, SAMPLE = H + ka.Fourier(1, real=True), np.random.default_rng(0).standard_normal(600)
FITS = {
    "formula": lambda x: ka.Generator(np.negative).galerkin(WIDER, x),
    "velocities": lambda x: ka.GalerkinOperator.from_velocities(WIDER, x, -x),
}


def matrices(K):
    return np.array([K.G, K.A, K.L])


class Slope(ka.FunctionOperator):
    def __init__(self, place):
        self.place = place

    def apply(self, dictionary, states):
        return dictionary.derivative()(self.place(states))


class Mean(ka.FunctionOperator):
    def apply(self, dictionary, states):
        return (dictionary(states + 1) + dictionary(states - 1)) / 2


@pytest.mark.parametrize(
    ("T", "dt"),
    [
        (ka.Koopman(0) @ D**2, 1),
        (2 * ka.Koopman(0) @ D, 1),
        ((ka.Multiplication(np.sin) @ ka.Koopman(0) - ka.Koopman(1) ** 2) @ D, 1),
        (ka.Transfer([0, 1], [np.sin, 2]) @ D, 1),
        (Slope(np.zeros_like), 1),
        (Mean(), 1),
        (Slope(np.positive), None),
        ((ka.Koopman(0) + 1) @ D, None),
        (ka.Koopman(np.sin) @ D, None),
        (0 * D + Mean(), None),
        (D @ Mean(), None),
    ],
    ids=str,
)
def test_only_a_derivative_at_a_moving_state_makes_a_generator(T, dt):
    assert T.galerkin(H, NORMAL).dt == dt


@pytest.mark.parametrize(
    ("T", "rule", "expected"),
    [
        (OU + 3 * (Mean() - 1), NORMAL, [0, -1, -2, -3]),
        (
            ka.Generator(lambda x: 1 - x, lambda x: np.sqrt(2 * x)),
            Q.monte_carlo(40),
            [0, -1, -2, -3],
        ),
        (ka.Generator(np.negative, lambda x: x[:, :, None]), NORMAL, [0, -1, -1, 0]),
        (OU.adjoint(lambda x: np.exp(-x * x / 2)), NORMAL, [0, -1, -2, -3]),
        (Slope(np.positive) @ ka.Multiplication(ka.Coordinates()), NORMAL, [1, 2, 3, 4]),
    ],
    ids=["jumps", "square root", "geometric", "reversed", "subclass"],
)
@pytest.mark.parametrize("cubics", [H, lambda x: x ** np.arange(4)], ids=["exact", "numerical"])
def test_other_operators_that_keep_the_cubics(T, rule, expected, cubics):
    assert_same_points(
        T.galerkin(cubics, rule).spectrum().verified(1e-7).eigenvalues, expected, 1e-6
    )


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_blocks_dask_and_merging_give_the_same_operator(fit):
    whole = fit(SAMPLE)
    with small_blocks(50):
        assert_close(matrices(fit(SAMPLE)), matrices(whole))
    assert_close(matrices(fit(da.from_array(SAMPLE, 250))), matrices(whole))
    both = fit(SAMPLE[:200]).merge(fit(SAMPLE[200:]))
    assert both.dt is None
    assert_close(both.matrix, whole.matrix, 1e-8)
    assert_close(both.spectrum().residuals, whole.spectrum().residuals, 1e-8)


def test_memory_is_flat_in_the_number_of_states():
    states = np.random.default_rng(0).standard_normal((40_000, 1))
    with small_blocks(1000), allocates_less_than(4):
        # The values and images would take 13 MB.
        L = OU.galerkin(ka.Fourier(10, 30, real=True), states)
        assert np.abs(L.spectrum(1).eigenvalues) < 1e-6


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_restrictions_copies_and_variants_stay_generators(fit):
    L = fit(SAMPLE)
    for part in (L.restrict(H), ka.methods.pruned(L, 1e-7)):
        assert part.dt is None
        assert_same_points(part.spectrum().verified(1e-8).eigenvalues, [0, -1, -2, -3], 1e-8)
    for each in (L, L.restrict(H), reloaded(L)):
        assert_close(each.vector_field()[0]([2.0]), [-2], 1e-8)
    assert ka.methods.ridge(L, 0.1).dt is ka.methods.hermitian(L).dt is None
    assert_close(ka.methods.ridge(L, 0.1).matrix, np.linalg.solve(L.G + 0.1 * np.eye(7), L.A), 1e-8)


def test_the_hermitian_variant_mends_a_sampled_reversible_generator():
    found = ka.methods.hermitian(OU.galerkin(ka.Hermite(1), SAMPLE)).spectrum()
    assert not found.eigenvalues.imag.any()
    assert_same_points(found.eigenvalues, [0, -1], 0.01)


def test_exact_gives_the_true_image_and_validate_the_residuals_elsewhere(rng):
    L, x = FITS["formula"](SAMPLE), rng.uniform(-1, 2, 300)
    assert_close((L.exact @ L.space.project(np.sin))(x), -x * np.cos(x), 1e-8)
    for fitted, other in ((L, x), (FITS["velocities"](SAMPLE), (x, -x))):
        for pair in fitted.spectrum().validate(other):
            c = pair.eigenfunction.coefficients
            g, slope = WIDER(x) @ c, WIDER.derivative()(x) @ c
            error = np.linalg.norm(-x * slope - pair.eigenvalue * g) / np.linalg.norm(g)
            assert_close(pair.residual, error, 1e-8)


def test_the_transfer_estimate_rises_to_the_residuals_of_the_formula():
    system, z = ka.systems.BlaschkeMap(0.4j), [0.2, 0.7j]
    space = (
        ka.Dictionary.from_function(lambda x: np.exp(np.cos(x - [0, 1, 2]))),
        system.quadrature(),
    )
    K, true = (
        system.koopman_operator().galerkin(*space),
        system.transfer_operator().galerkin(*space),
    )
    found = [K.transfer(ka.Fourier(n)).pseudospectrum(z).residuals for n in (0, 2, 12)]
    assert np.all(np.diff(found, axis=0) > 0)
    assert_close(found[-1], true.pseudospectrum(z).residuals, 1e-9)


def test_pictures_show_no_circle_for_a_generator_and_name_the_sides():
    ax = ka.plot(OU.galerkin(H, NORMAL).spectrum(), Figure().add_subplot())
    assert all(np.ptp(line.get_xdata()) == 0 or np.ptp(line.get_ydata()) == 0 for line in ax.lines)
    system, axis = ka.systems.DoublingMap(), np.linspace(-1.4, 1.4, 9)
    K = ka.GalerkinOperator(system.dictionary(4), system.snapshots())
    for points in (axis, axis + 1j * axis[:, None]):
        found = K.pseudospectrum(points, adjoint=K.transfer(system.dictionary(8)))
        texts = ka.plot(found, Figure().add_subplot()).get_legend().get_texts()
        assert [t.get_text() for t in texts] == [
            "from the operator",
            "from its adjoint (estimated)",
        ]


def test_a_high_power_of_a_koopman_operator_is_that_of_the_iterated_map():
    K = (ka.Koopman(lambda x: x + 0.001) ** 1000).galerkin(ka.Fourier(1), Q.periodic(8))
    assert_same_points(K.spectrum().eigenvalues, np.exp([-1j, 0, 1j]))
