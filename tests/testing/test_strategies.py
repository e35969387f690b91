import numpy as np
import pytest
from hypothesis import find, given, settings

import koopalg as ka
from koopalg.testing import FiniteProblem, FiniteSystem, TableDictionary, strategies
from tests.oracles import assert_close


@given(strategies.measure_preserving_systems())
def test_measure_preserving_systems_are_unitary_for_their_weights(system):
    assert_close(system.koopman.T * system.weights @ system.koopman, np.diag(system.weights))


@given(strategies.matrices(6, 4, condition=1e3))
def test_matrices_have_the_stated_condition(matrix):
    assert np.linalg.cond(matrix) == pytest.approx(1e3)


def test_problems_expose_an_adjoint_that_ignores_the_geometry_and_shrink():
    def naive_adjoint_fails(problem):
        K = problem.operator()
        return not np.allclose(K.matrix.conj().T @ K.G, K.G @ K.matrix) and np.iscomplexobj(K.G)

    seeded = settings(derandomize=True, database=None, max_examples=200)
    assert len(find(strategies.finite_problems(), naive_adjoint_fails, settings=seeded).system) == 2


def test_exact_answers_on_a_swap():
    swap = FiniteSystem([1, 0], [1, 3])
    assert swap.inner([1j, 1], [1, 1j]) == -2j
    assert swap.residual(1j, [1, 0]) == pytest.approx(2)
    problem = FiniteProblem(swap, TableDictionary([1, 0]))
    assert problem.least_residual(1j) == pytest.approx(2)
    assert problem.dictionary.labels(1) == ("psi0",)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FiniteSystem([0, 2]), "2 is not one"),
        (lambda: FiniteSystem([]), "must list"),
        (lambda: TableDictionary(np.eye(2))([0.5]), "0.5 is not one"),
        (lambda: FiniteProblem(FiniteSystem([0]), TableDictionary(np.eye(2))), "2 rows"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ka.KoopalgError, match=message):
        make()
