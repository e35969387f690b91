from fractions import Fraction

import numpy as np
import pytest

from koopalg.linalg.delays.delay_gram import DelayColumns, Tape
from koopalg.linalg.factor.double_double import DoubleDouble
from koopalg.linalg.factor.graded_cholesky import graded_cholesky
from tests.linalg.delays import assert_as_good_as_qr, block_of, dense
from tests.oracles import complex_normal

rational = np.frompyfunc(Fraction, 1, 1)
_SHIFT = 2**200


def rational_gram(matrix):
    """The real and the imaginary part of the Gram matrix, in Python's exact arithmetic."""
    a, b = (np.frompyfunc(int, 1, 1)(part * float(_SHIFT)) for part in (matrix.real, matrix.imag))
    return [part * Fraction(1, _SHIFT**2) for part in (a.T @ a + b.T @ b, a.T @ b - b.T @ a)]


def rounded_gram(matrix):
    parts = rational_gram(matrix)
    highs = [part.astype(float) for part in parts]
    lows = [(part - rational(high)).astype(float) for part, high in zip(parts, highs, strict=True)]
    pair = (a + 1j * b if np.iscomplexobj(matrix) else a for a, b in (highs, lows))
    return DoubleDouble(*pair)


@pytest.mark.parametrize("kind", ["real", "complex", "nearly constant"])
def test_three_levels_give_thirty_figures(rng, kind):
    runs = complex_normal(rng, 2, 150, 2) * [1e5, 1e-5]
    runs = {"real": runs.real, "complex": runs, "nearly constant": 0.1 + 1e-14 * runs.real}[kind]
    blocks = [block_of(part, [(1, 20), (1, 2)], True) for part in (runs, runs[:1, 7:60])]
    matrix = np.vstack([dense(block) for block in blocks])
    gram = Tape.of(DelayColumns.of(blocks[0]), blocks).gram(3)
    norms = np.linalg.norm(matrix, axis=0)
    for part, exact in zip((np.real, np.imag), rational_gram(matrix), strict=True):
        errors = (rational(part(gram.high)) + rational(part(gram.low)) - exact).astype(float)
        assert np.abs(errors / np.outer(norms, norms)).max() < 1e-30


@pytest.mark.parametrize("kind", ["graded", "complex", "kahan", "low rank", "zero"])
def test_the_factor_of_an_exact_gram_matrix_is_as_good_as_qr(rng, kind):
    size = 40
    left, right = (np.linalg.qr(complex_normal(rng, size, size))[0] for _ in range(2))
    graded = left * np.geomspace(1, 1e-17, size) @ right
    # Pivoting does not find the weak direction of Kahan's matrix.
    kahan = 0.8 ** np.arange(size)[:, None] * (np.eye(size) - 0.599 * np.tri(size, k=-1).T)
    matrix = {
        "graded": (left.real * np.geomspace(1, 1e-17, size)) @ right.real,
        "complex": graded,
        "kahan": 0.99 * kahan,
        "low rank": rng.integers(-9, 9, (size, 3)) @ rng.integers(-9, 9, (3, size)) / 4,
        "zero": np.zeros((size, size)),
    }[kind]
    assert_as_good_as_qr(graded_cholesky(rounded_gram(matrix)), matrix)


@pytest.mark.parametrize(("excess", "refused"), [(1e-31, False), (1e-26, True), (0.1, True)])
def test_a_matrix_that_is_indefinite_beyond_round_off_is_refused(excess, refused):
    gram = DoubleDouble.of(np.ones((2, 2))) + DoubleDouble.of(excess * np.eye(2)[::-1])
    assert (graded_cholesky(gram) is None) == refused
