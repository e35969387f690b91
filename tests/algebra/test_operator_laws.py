import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from koopalg.testing import strategies
from tests.oracles import Counted, assert_close

problems = strategies.finite_problems()


@given(problems, st.data())
def test_every_lazy_expression_equals_its_dense_value(problem, data):
    space = problem.operator().space
    A, matrix = data.draw(strategies.operator_expressions(space, max_depth=4))
    block = data.draw(strategies.matrices(space.dimension, data.draw(st.integers(1, 3))))
    assert_close(A.to_dense(), matrix)
    assert A.dtype == A.to_dense().dtype
    assert_close(A.norm(), np.linalg.norm(matrix, 2))
    for vectors in (block, block[:, 0], block.real):
        assert_close(A @ vectors, matrix @ vectors)
        assert_close(A.rmatvec(vectors), matrix.conj().T @ vectors)
    assert_close(A.linear_operator.rmatvec(block[:, 0]), matrix.conj().T @ block[:, 0])


@given(problems, st.data())
def test_an_expression_prints_as_python_that_means_the_same(problem, data):
    K = problem.operator()
    A = ka.Operator(K.space, K.space, data.draw(strategies.matrices(*K.shape)))
    names = {"K": K, "A": A, "I": ka.identity(K.space)}
    expression = data.draw(
        st.recursive(
            st.sampled_from(list(names.values())),
            lambda inner: st.one_of(
                st.builds(lambda a, b: a - b, inner, inner),
                st.builds(lambda a, b: a + b, inner, inner),
                st.builds(lambda a, b: a @ b, inner, inner),
                st.builds(lambda c, a: c * a, st.sampled_from([-1, -2, 0.5, -1 + 2j]), inner),
                st.builds(lambda a: a.H, inner),
                st.builds(lambda a: a**2, inner),
            ),
            max_leaves=6,
        )
    )
    assert_close(eval(str(expression), names).to_dense(), expression.to_dense())


@given(problems, strategies.points())
def test_composing_applies_nothing_and_reads_no_data(problem, z):
    dictionary, calls = Counted(problem.dictionary), []
    K = ka.GalerkinOperator(dictionary, problem.system.snapshots())
    A = ka.Operator.from_function(K.space, lambda g: calls.append(g) or g)
    expression = ((K.H @ A - z * ka.identity(K.space)) ** 3 / 2).resolvent(1e6).H
    assert "resolvent" in repr(expression)
    assert not dictionary.rows
    assert not calls
    expression.to_dense()
    assert dictionary.rows
    assert calls
