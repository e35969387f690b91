"""Checks of quadrature weights."""

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arrays import as_vector, require_real
from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError


def as_weights(weights: ArrayLike, count: int, each: str) -> Array:
    """A copy of `count` non-negative weights, of which one at least is positive."""
    array = as_vector(weights, count, "weights", each)
    require_real(array, "weights")
    if np.any(array < 0):
        row = np.argmax(array < 0)
        raise KoopalgValueError(
            f"weights has {array[row]:g} in row {row} (counting from 0). "
            "An inner product needs weights that are not negative."
        )
    if not array.any():
        raise KoopalgValueError("All the weights are zero. One at least must be positive.")
    return array
