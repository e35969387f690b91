"""The Hermite functions, which are orthonormal on the whole line."""

import math

import numpy as np

from koopalg._support.values import Array


def hermite_functions(x: Array, count: int) -> Array:
    """The first `count` functions H_n(x) exp(−x²/2), of norm 1, with a row for each.

    The recurrence carries its own exponent, since the Gaussian alone underflows where the
    functions of high degree are still large.
    """
    table = np.empty((count, *x.shape))
    before, current, exponent = np.zeros(x.shape), np.full(x.shape, math.pi**-0.25), -(x**2) / 2
    for n in range(count):
        table[n] = current * np.exp(exponent)
        after = math.sqrt(2 / (n + 1)) * x * current - math.sqrt(n / (n + 1)) * before
        size = np.abs(after).clip(min=1)
        before, current, exponent = current / size, after / size, exponent + np.log(size)
    return table


def differentiated(table: Array) -> Array:
    """The derivatives of all but the last function of such a table."""
    roots = np.sqrt(np.arange(len(table)) / 2)[:, None]
    slopes: Array = -roots[1:] * table[1:]
    slopes[1:] += roots[1:-1] * table[:-2]
    return slopes
