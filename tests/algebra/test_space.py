import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from koopalg.testing import strategies
from tests.oracles import allocates_less_than, assert_close, complex_normal, small_blocks

LINE = ka.Quadrature.gauss_legendre(40, (0, 1))


@given(strategies.finite_problems(), st.data())
def test_observables_are_their_functions_with_the_weighted_inner_product(problem, data):
    system, table, space = problem.system, problem.dictionary.values, problem.operator().space
    a, b = (data.draw(strategies.matrices(space.dimension, 1))[:, 0] for _ in range(2))
    f, g, c = space.observable(a), space.observable(b), data.draw(strategies.points())
    assert_close(f.coefficients, a)
    assert_close((c * f - g / 2 + f)(np.arange(len(system))), table @ (c * a - b / 2 + a))
    assert_close(f.inner(g), system.inner(table @ a, table @ b))
    assert_close(f.norm(), system.norm(table @ a))


@given(strategies.finite_problems(), st.data(), st.integers(1, 5))
def test_projection_leaves_an_error_orthogonal_to_the_space(problem, data, block):
    system, space = problem.system, problem.operator().space
    values = data.draw(strategies.matrices(len(system), 1))[:, 0]
    with small_blocks(block):
        projections = space.project(values), space.project(lambda x: values[x.astype(int)])
    for g in projections:
        error = values - g(np.arange(len(system)))
        assert max(abs(system.inner(error, psi)) for psi in problem.dictionary.values.T) < 1e-12


def test_projection_is_accurate_for_an_ill_conditioned_dictionary():
    space = ka.ObservableSpace(ka.Monomials(14), LINE)
    assert space.dimension == 15
    assert space.singular_values[-1] < 1e-9
    assert_close(space.project(np.exp)(LINE.nodes), np.exp(LINE.nodes[:, 0]), 1e-13)


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_projection_and_norms_ignore_extreme_units(unit):
    space = ka.ObservableSpace(lambda x: unit * x ** [0, 1, 2], LINE)
    g = space.project(lambda x: unit * x)
    assert_close(g.coefficients, [0, 1, 0])
    assert g.norm() / unit == pytest.approx(3**-0.5)


def test_dependent_and_zero_functions_only_lower_the_dimension():
    space = ka.ObservableSpace(lambda x: x * [1, 0, -2], LINE)
    assert space.dimension == 1
    assert_close(space.observable([1, 5, 1])([0.5]), [-0.5])
    assert_close(space.project(lambda x: x).coefficients, [0.5, 0, -0.25])


def test_rank_and_tolerance_truncate_by_the_scaled_singular_values():
    values = np.sqrt(LINE.weights)[:, None] * LINE.nodes ** np.arange(7)
    singular = np.linalg.svd(values / np.linalg.norm(values, axis=0), compute_uv=False)
    space = ka.ObservableSpace(ka.Monomials(6), LINE, tolerance=1e-2)
    assert_close(space.singular_values, singular / singular[0])
    assert space.dimension == np.sum(singular > 1e-2 * singular[0]) < 7
    assert ka.ObservableSpace(ka.Monomials(6), LINE, rank=2, tolerance=1e-2).dimension == 2
    assert ka.ObservableSpace(ka.Monomials(6), LINE, rank=99).dimension == 7


def test_with_delays_functions_see_first_states_and_observables_see_trajectories(rng):
    series = complex_normal(rng, 50)
    space = ka.ObservableSpace(ka.Delays(3), ka.SnapshotData.from_trajectory(series))
    assert_close(space.quadrature.nodes[:, 0], series[:47])
    assert space.labels == ("x", "K x", "K^2 x")
    assert_close(space.project(lambda x: x[:, 0]).coefficients, [1, 0, 0])
    assert_close(space.project(series[2:49]).coefficients, [0, 0, 1])
    assert_close(space.observable([1, 0, 2])([1, 2, 3, 4]), [7, 10])


def test_an_observable_moves_to_another_space_by_projection(rng):
    data = ka.SnapshotData.from_trajectory(rng.standard_normal(50))
    small, large = (ka.ObservableSpace(ka.Delays(n), data) for n in (2, 5))
    assert_close(large.project(small.observable([1, 2j])).coefficients, [1, 2j, 0, 0, 0])
    with pytest.raises(ka.KoopalgError, match="5 consecutive states"):
        small.project(large.observable(np.ones(5)))


def test_one_state_gives_one_value_and_a_field_keeps_its_shape(rng):
    fields = rng.standard_normal((20, 2, 3))
    g = ka.ObservableSpace(ka.Coordinates(), ka.SnapshotData.from_trajectory(fields)).observable(
        np.ones(6)
    )
    assert_close(g(fields), fields.sum(axis=(1, 2)))
    assert_close(g(fields[0]), fields[0].sum())
    assert_close(ka.ObservableSpace(ka.Monomials(2), LINE).observable([0, 0, 1])(3), 9)


def test_evaluating_an_observable_forms_no_matrix_of_values(rng):
    series = rng.standard_normal(200_000)
    space = ka.ObservableSpace(ka.Delays(200), ka.SnapshotData.from_trajectory(series[:1000]))
    g = space.observable(np.ones(200))
    with allocates_less_than(50):
        values = g(series)
    assert_close(values, np.convolve(series, np.ones(200), "valid"))


def test_spaces_are_equal_when_their_coordinates_mean_the_same():
    space = ka.ObservableSpace(ka.Monomials(3), LINE)
    assert space == ka.ObservableSpace(ka.Monomials(3), ka.SnapshotData.from_map(np.sin, LINE))
    assert space != ka.ObservableSpace(ka.Legendre(3), LINE)
    assert space != ka.ObservableSpace(ka.Monomials(3), LINE, rank=3)
    assert space != ka.ObservableSpace(ka.Monomials(3), ka.Quadrature(LINE.nodes))


def test_sums_and_numpy_scalars():
    g = ka.ObservableSpace(ka.Monomials(1), LINE).observable([1, 2])
    assert_close(sum(c * g for c in np.array([1j, 2])).coefficients, [2 + 1j, 4 + 2j])


SPACE, OTHER = (ka.ObservableSpace(ka.Monomials(n), LINE) for n in (1, 2))


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda g: g + OTHER.project(np.sin), r"degree=1.*degree=2"),
        (lambda g: g.inner(OTHER.project(np.sin)), "inner product"),
        (lambda g: g + 1, "space.project"),
        (lambda g: 1 - g, "space.project"),
        (lambda g: g * g, "need not lie"),
        (lambda g: g / 0, "zero"),
        (lambda g: g * np.nan, "finite"),
        (lambda g: g(np.ones((3, 2))), "takes states of 1 coordinate"),
        (lambda g: g([1, np.nan]), "nan in row 1"),
        (lambda _: SPACE.observable([1, 2, 3]), r"must have shape \(2,\)"),
        (lambda _: SPACE.project(np.ones(39)), r"must have shape \(40,\)"),
        (lambda _: SPACE.project(lambda x: x * [1, 2]), "one value at each state"),
        (lambda _: SPACE.project(lambda x: np.log(x - 0.5)), "nan .* row 0 of the nodes"),
        (lambda _: ka.ObservableSpace(ka.Delays(2), LINE), "along trajectories"),
        (lambda _: ka.ObservableSpace(ka.Constant(), [1, 2]), r"Quadrature\(states\)"),
        (lambda _: ka.ObservableSpace(np.zeros_like, LINE).dimension, "zero on the data"),
        (lambda _: ka.ObservableSpace(ka.Constant(), LINE, tolerance=1), "below 1"),
        (lambda _: ka.ObservableSpace(ka.Constant(), LINE, rank=0), "at least 1"),
    ],
)
def test_refusals(act, message):
    with pytest.raises(ka.KoopalgError, match=message):
        act(SPACE.observable([1, 2]))
