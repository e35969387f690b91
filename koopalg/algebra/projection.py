"""Orthogonal projection onto a dictionary's span, by streaming over the data."""

import math
from collections.abc import Iterator

import numpy as np

from koopalg._support.arrays import EPSILON, as_vector
from koopalg._support.values import Array
from koopalg.algebra.sampling import Sampling
from koopalg.dictionaries.dictionary import Dictionary, as_dictionary, require_one_function
from koopalg.errors import KoopalgValueError
from koopalg.linalg.basis import OrthonormalBasis
from koopalg.linalg.products import column_norms, multiply, multiply_adjoint

_ACCURACY = 1e-13
_MOST_PASSES = 4


def as_target(g: object, sampling: Sampling) -> Dictionary | Array:
    """One function, or the column of its values at the nodes."""
    if not callable(g):
        return as_vector(g, sampling.windows.count, "g", "of space.quadrature.nodes")[:, None]
    function = as_dictionary(g, "g")
    require_one_function(function, sampling.windows.sample())
    return function


def project(sampling: Sampling, basis: OrthonormalBasis, target: Dictionary | Array) -> Array:
    """The coordinates of functions' projections, in columns. Their values may stand for them.

    The orthonormal basis is never stored on the data, so one pass loses digits in proportion to
    the dictionary's condition number. Further passes project what is left, and win them back.
    """
    loss = basis.condition * EPSILON
    passes = min(_MOST_PASSES, math.ceil(math.log(_ACCURACY) / math.log(min(loss, 0.5))))
    weight = sampling.windows.largest_weight
    # Pairing with unit columns keeps the products in range, whatever the units.
    norms = column_norms(sampling.factor.x) / math.sqrt(weight)
    norms[norms == 0] = 1.0
    count = (
        target.shape[1]
        if isinstance(target, np.ndarray)
        else target._size(sampling.windows.sample())
    )
    coordinates = np.zeros((basis.dimension, count))
    for _ in range(passes):
        coefficients = multiply(basis.to_coefficients, coordinates)
        pairings = sum(
            multiply_adjoint(psi / norms, g - multiply(psi, coefficients))
            for psi, g in _blocks(sampling, target)
        )
        scaled_basis = basis.to_coefficients * (weight * norms[:, None])
        coordinates = coordinates + multiply_adjoint(scaled_basis, np.asarray(pairings))
    return coordinates


def distance(sampling: Sampling, coefficients: Array, target: Dictionary | Array) -> float:
    """‖g − Σ c_j ψ_j‖ for one function g."""
    norms = [
        column_norms(g[:, 0] - multiply(psi, coefficients)) for psi, g in _blocks(sampling, target)
    ]
    return float(column_norms(np.array(norms))) * math.sqrt(sampling.windows.largest_weight)


def _blocks(sampling: Sampling, target: Dictionary | Array) -> Iterator[tuple[Array, Array]]:
    """Weighted values of the dictionary and of the target, on the same windows."""
    windows = sampling.windows
    if isinstance(target, np.ndarray):
        start = 0
        for rows in Sampling(sampling.dictionary, windows).blocks():
            yield rows.values, rows.roots[:, None] * target[start : start + len(rows.roots)]
            start += len(rows.roots)
        return
    if target.span > windows.length:
        raise KoopalgValueError(
            f"{target!r} takes {target.span:,} consecutive states, and this space's windows have "
            f"{windows.length:,}. Project onto a space with as many delays."
        )
    size = sampling.factor.x.shape[1]
    for rows in Sampling(sampling.dictionary + target, windows).blocks():
        yield rows.values[:, :size], rows.values[:, size:]
