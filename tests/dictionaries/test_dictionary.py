import numpy as np
import pytest

import koopalg as ka
from tests.oracles import assert_close, complex_normal, hankel

function = ka.Dictionary.from_function


def test_joins_and_products(rng):
    x = complex_normal(rng, 5, 2)
    a, b = x.T
    dictionary = (ka.Constant() + ka.Coordinates().on(1)) * np.sin + (lambda s: s[:, 0] ** 2)
    expected = [np.sin(a), np.sin(b), b * np.sin(a), b * np.sin(b), a**2]
    assert_close(dictionary(x), np.column_stack(expected))
    assert dictionary.labels(x) == ("sin[0]", "sin[1]", "x1 sin[0]", "x1 sin[1]", "f")
    assert repr(dictionary) == "(Constant() + Coordinates().on(1)) * sin + <lambda>"


def test_a_plain_function_may_stand_on_the_left_and_sum_joins():
    assert_close((np.square * ka.Coordinates())([2]), [[8]])
    assert_close((np.square + ka.Constant())([2]), [[4, 1]])
    assert sum([ka.Constant(), ka.Monomials(2)]) == ka.Constant() + ka.Monomials(2)


def test_dictionaries_are_values():
    def make():
        return ka.Delays(2, of=np.sin) + ka.Legendre(2, [0, 1]) * ka.RadialBasis([0, 1])

    assert make() == make()
    assert len({make(), make(), ka.Legendre(2), ka.Chebyshev(2)}) == 3
    assert ka.RadialBasis([0, 1], 1) != ka.RadialBasis([0, 2], 1)


def test_delays_are_the_hankel_matrix(rng):
    x = complex_normal(rng, 9, 2)
    assert_close(ka.Delays(4)(x), hankel(x, 4))
    assert_close(ka.Delays(3, of=[np.exp, np.sin])(x), hankel(np.hstack([np.exp(x), np.sin(x)]), 3))
    assert_close(ka.Delays(2, of=ka.Delays(3))(x), hankel(hankel(x, 3), 2))
    assert ka.Delays(2, of=ka.Monomials(2)).labels(2)[-3] == "K(x0 x1)"


def test_a_dictionary_joined_to_delays_sees_each_windows_first_state():
    assert_close((ka.Delays(3) + ka.Monomials(1))([1, 2, 3, 4]), [[1, 2, 3, 1, 1], [2, 3, 4, 1, 2]])
    assert_close((ka.Delays(2) * ka.Coordinates())([1, 2, 3]), [[1, 2], [4, 6]])


def test_values_never_alias_the_states():
    x = np.ones((3, 2))
    for dictionary in (ka.Coordinates(), ka.Delays(1), function(lambda s: s.__imul__(2))):
        dictionary(x)[:] = 5
        assert np.all(x == 1)


def test_boolean_results_are_numbers():
    assert_close((function(lambda x: x > 0) * function(lambda x: x > 1))([0.5, 2]), [[0], [1]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: function(3), "must be a function"),
        (lambda: ka.Constant() + 1, "must be a Dictionary"),
        (lambda: ka.Constant() + ka.Coordinates, r"Coordinates\(\.\.\.\)"),
        (lambda: ka.Delays(0), "at least 1"),
        (lambda: ka.Delays(5)([1, 2, 3]), "at least 5 states, and was given 3"),
        (lambda: ka.Coordinates().on(), "at least one"),
        (lambda: ka.Coordinates().on(2)(np.ones((3, 2))), "coordinate 2"),
        (lambda: function(np.sin, ["a", "b"])([1]), "2 labels"),
        (lambda: function(np.log)([1, 2, 0]), "log gave -inf in its column 0, at row 2"),
        (lambda: function(np.transpose)(np.ones((5, 2))), r"transpose returned shape \(2, 5\)"),
        (lambda: function(lambda x: x @ x.T)(np.ones((5, 2))), "N fixed"),
        (lambda: function(lambda x: x[:, :, None])([1, 2]), r"must return \(M, N\)"),
        (lambda: function(lambda x: None)([1, 2]), "must hold numbers"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ka.KoopalgError, match=message):
        make()
