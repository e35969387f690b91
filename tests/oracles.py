"""Direct dense computations that share no code with the library, and ways to compare with them."""

import contextlib
import tracemalloc
from unittest import mock

import numpy as np
from scipy.optimize import linear_sum_assignment

from koopalg.linalg import blocks


def complex_normal(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def assert_close(actual, expected, tolerance=1e-11):
    """Equal shapes, and entries equal to within the tolerance times 1 or the largest of them."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    assert np.abs(actual - expected).max() <= tolerance * max(1, np.abs(expected).max())


def assert_same_points(actual, expected, tolerance=1e-10):
    """The same complex numbers, with multiplicity, in any order."""
    assert len(actual) == len(expected)
    distances = np.abs(np.subtract.outer(np.asarray(actual), np.asarray(expected)))
    assert distances[linear_sum_assignment(distances)].max() <= tolerance


def dense_edmd(psi_x, psi_y, weights=None):
    """The EDMD matrix, its eigenvalues and their residuals, in order of residual."""
    roots = np.sqrt(np.ones(len(psi_x)) if weights is None else weights)[:, None]
    before, after = roots * psi_x, roots * psi_y
    matrix = np.linalg.lstsq(before, after)[0]
    eigenvalues, vectors = np.linalg.eig(matrix)
    errors = after @ vectors - before @ vectors * eigenvalues
    residuals = np.linalg.norm(errors, axis=0) / np.linalg.norm(before @ vectors, axis=0)
    order = np.argsort(residuals)
    return matrix, eigenvalues[order], residuals[order]


def hankel(series, delays):
    """A row for each window, holding all the delays of the first column, then of the next."""
    columns = np.asarray(series).reshape(len(series), -1).T
    rows = len(series) - delays + 1
    return np.column_stack([g[lag : lag + rows] for g in columns for lag in range(delays)])


def small_blocks(rows):
    """Make the library read and factor about this many rows at a time."""
    return mock.patch.multiple(blocks, _PIECE_ROWS=rows, _STAGE_ROWS=rows)


@contextlib.contextmanager
def allocates_less_than(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


class Counted:
    """A function that records how many rows it is given."""

    def __init__(self, function):
        self.function, self.rows = function, []

    def __call__(self, states):
        self.rows.append(len(states))
        return self.function(states)
