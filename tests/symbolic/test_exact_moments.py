import pickle

import numpy as np
import pytest
import sympy
from sympy import I, Mod, Rational, cos, exp, pi, sin

import koopalg as ka
from koopalg.symbolic import Measure, System
from tests.oracles import assert_close

x, y, a, theta = sympy.symbols("x y a theta", real=True)
UNIT, CIRCLE = Measure({x: (0, 1)}), Measure.uniform({x: (0, 2 * pi)})


@pytest.mark.parametrize("branches", [2, 3])
def test_the_correlations_of_an_expanding_map_are_geometric(branches):
    moments = System(Mod(branches * x, 1), UNIT).moments(x - Rational(1, 2), 4)
    assert moments.values == tuple(Rational(1, 12 * branches**n) for n in range(5))
    assert pickle.loads(pickle.dumps(moments)) == moments


def test_the_logistic_map_is_white_noise():
    logistic = System(4 * x * (1 - x), Measure.arcsine({x: (0, 1)}))
    assert logistic.moments(x - 0.5, 3).fourier(theta) == 1 / (16 * pi)


def test_the_cat_maps_series_is_its_density():
    cat = System([Mod(2 * x + y, 1), Mod(x + y, 1)], Measure({x: (0, 1), y: (0, 1)}))
    g = exp(2 * pi * I * (2 * x + y)) + exp(2 * pi * I * (5 * x + 3 * y)) / 2
    assert cat.moments(g, 3).fourier(theta) == (Rational(5, 4) + cos(theta)) / (2 * pi)


def test_a_complex_observable_has_its_peak_on_the_side_of_the_numerical_one():
    moments = System(2 * x, CIRCLE).moments(exp(I * x) + I * exp(2 * I * x), 2)
    assert moments.values == (2, -I, 0)
    assert moments.fourier(theta) == (2 - 2 * sin(theta)) / (2 * pi)
    assert_close(moments.numerical().fourier().density(1.0), float(moments.fourier(1)))


def test_a_rotation_by_a_parameter_has_its_atoms():
    moments = System(x + a, CIRCLE).moments(exp(I * x) + 2 * exp(-2 * I * x), 3)
    for n, c in enumerate(moments.values):
        assert sympy.simplify(c - exp(I * n * a) - 4 * exp(-2 * I * n * a)) == 0
    atoms = moments.numerical({a: 0.7}).gauss_szego()
    assert_close(atoms.angles, [-1.4, 0.7])
    assert_close(atoms.weights, [4, 1])
    with pytest.raises(ka.KoopalgValueError, match="no value for a"):
        moments.numerical()


def test_remainders_of_remainders_match_a_fine_sum():
    moments = System(Mod(2 * x, 1), UNIT).moments(Mod(2 * x, Rational(3, 4)), 3)
    # Every jump is at an edge of these cells, so the midpoint rule errs by their squared width.
    nodes = (np.arange(96_000) + 0.5) / 96_000
    orbit = [2 * (2**n * nodes % 1) % 0.75 for n in range(4)]
    assert abs(moments.numerical().values - np.mean(orbit * orbit[0], axis=1)).max() < 1e-8


def test_a_map_that_changes_the_norm_draws_a_warning():
    with pytest.warns(ka.KoopalgWarning, match="does not preserve"):
        assert System(x / 2, UNIT).moments(x, 1).values == (Rational(1, 3), Rational(1, 6))
    scaling = System(a * x, Measure.normal(x)).moments(x, 2)
    assert_close(scaling.numerical({a: -1}).values, [1, -1, 1])
    with pytest.warns(ka.KoopalgWarning, match="does not preserve"):
        scaling.numerical({a: 0.5})


def test_bad_input_is_refused():
    with pytest.raises(ka.KoopalgValueError, match="order"):
        System(x, UNIT).moments(x, -1)
    with pytest.raises(ka.KoopalgTypeError, match="SymPy expression"):
        System(x, UNIT).moments("x", 1)
    with pytest.raises(ka.KoopalgValueError, match="generic parameters"):
        System(a * x, CIRCLE).moments(exp(I * x), 1).numerical({a: 1})
