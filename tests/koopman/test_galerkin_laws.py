import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from koopalg.testing import FiniteProblem, FiniteSystem, TableDictionary, strategies
from tests.oracles import assert_close, assert_same_points, dense_edmd, small_blocks

problems = strategies.finite_problems()


def assert_same_spectrum(K, other):
    """Characteristic polynomials and pseudospectra: a Jordan block leaves both well conditioned."""
    assert_close(np.poly(K.spectrum().eigenvalues), np.poly(other.spectrum().eigenvalues), 1e-9)
    points = [0, 1, 0.3 + 0.8j, -0.5j]
    assert_close(K.pseudospectrum(points).residuals, other.pseudospectrum(points).residuals)


@given(problems)
def test_the_matrices_are_those_of_their_definitions(problem):
    K, system = problem.operator(), problem.system
    x, w = problem.dictionary.values, system.weights
    y = x[system.images]
    assert_close(K.G, x.conj().T * w @ x)
    assert_close(K.A, x.conj().T * w @ y)
    assert_close(K.L, y.conj().T * w @ y)
    assert_close(K.matrix, problem.matrix())
    assert K.dtype == K.matrix.dtype == x.dtype


@given(problems, st.data())
def test_the_residual_is_orthogonal_to_the_space(problem, data):
    K, system = problem.operator(), problem.system
    g, states = data.draw(strategies.observables(K.space)), np.arange(len(system))
    error = g(system.images) - (K @ g)(states)
    assert max(abs(system.inner(error, psi)) for psi in problem.dictionary.values.T) < 1e-11


@given(strategies.finite_systems(), st.data())
def test_an_invariant_subspace_is_reproduced(system, data):
    # Functions on the states, extended by zero, stay so when an isolated state is added.
    n = len(system)
    larger = FiniteSystem([*system.images, n], [*system.weights, 1])
    table = np.vstack([data.draw(strategies.matrices(n, n)), np.zeros(n)])
    K = FiniteProblem(larger, TableDictionary(table)).operator()
    assert_close(table @ K.matrix, table[larger.images])
    assert_close(np.poly(K.spectrum().eigenvalues), np.poly(system.koopman), 1e-9)
    assert len(K.spectrum().verified(1e-11)) == n


@given(strategies.measure_preserving_systems(min_states=3), st.data())
def test_eigenfunctions_in_the_space_are_found_among_other_functions(system, data):
    eigenvalues, vectors = np.linalg.eig(system.koopman)
    j = data.draw(st.integers(0, len(system) - 1))
    other = data.draw(strategies.matrices(len(system), 1))
    table = np.column_stack([vectors[:, j], other]) @ data.draw(strategies.matrices(2, 2))
    verified = FiniteProblem(system, TableDictionary(table)).operator().spectrum().verified(1e-10)
    assert np.abs(verified.eigenvalues - eigenvalues[j]).min() < 1e-10


@given(problems, st.data())
def test_the_spectrum_ignores_a_change_of_basis(problem, data):
    size = problem.dictionary.values.shape[1]
    units = 10.0 ** np.array(
        data.draw(st.lists(st.integers(-12, 12), min_size=size, max_size=size))
    )
    changed = problem.dictionary.values @ data.draw(strategies.matrices(size, size)) * units
    other = FiniteProblem(problem.system, TableDictionary(changed))
    assert_same_spectrum(problem.operator(), other.operator())


@given(problems, st.data())
def test_the_spectrum_ignores_dependent_and_zero_functions(problem, data):
    table = problem.dictionary.values
    extra = table @ data.draw(strategies.matrices(table.shape[1], 2))
    padded = TableDictionary(np.column_stack([extra, np.zeros(len(table)), table]))
    K = ka.GalerkinOperator(padded, problem.system.snapshots(), tolerance=1e-12)
    assert_same_spectrum(problem.operator(), K)


@given(problems, st.data(), st.integers(1, 6))
def test_the_spectrum_ignores_order_block_size_and_how_the_data_is_split(problem, data, block):
    system = problem.system
    order = np.array(data.draw(st.permutations(range(len(system)))))
    pairs = np.column_stack([order, system.images[order]])
    for snapshots in (
        ka.SnapshotData(*pairs.T, system.weights[order]),
        ka.SnapshotData.from_trajectories(list(pairs), system.weights[order]),
    ):
        K = ka.GalerkinOperator(problem.dictionary, snapshots)
        with small_blocks(block):
            K.spectrum()
        assert_same_spectrum(problem.operator(), K)


@given(problems)
def test_weight_three_equals_three_copies(problem):
    system = problem.system
    states = np.repeat(np.arange(len(system)), system.weights.astype(int))
    copies = ka.SnapshotData(states, system.images[states], np.ones(len(states)))
    K = ka.GalerkinOperator(problem.dictionary, copies)
    assert_close(K.to_dense(), problem.operator().to_dense())
    assert_close(K.L, problem.operator().L)


@given(st.integers(1, 5), st.data())
def test_the_dmd_matrix_is_the_transpose_of_the_edmd_matrix(dimension, data):
    x, y = (data.draw(strategies.matrices(dimension + 4, dimension)) for _ in range(2))
    K = ka.GalerkinOperator(ka.Coordinates(), ka.SnapshotData(x, y))
    assert_close(K.matrix.T, y.T @ np.linalg.pinv(x.T))
    _, eigenvalues, residuals = dense_edmd(x, y)
    assert_same_points(K.spectrum().eigenvalues, eigenvalues)
    assert_close(K.spectrum().residuals, residuals, 1e-9)


@given(problems, strategies.points(), st.data())
def test_the_matrices_determine_the_operator(problem, z, data):
    x, w = problem.dictionary.values, problem.system.weights
    y = x[problem.system.images]
    products = (a.conj().T * w @ b for a, b in ((x, x), (x, y), (y, y)))
    K = ka.GalerkinOperator.from_matrices(*products, problem.dictionary)
    g = data.draw(strategies.observables(K.space))
    assert_close(K.matrix, problem.matrix())
    assert_close(K.residual(z, g) ** 2, problem.system.residual(z, g(np.arange(len(w)))) ** 2)
