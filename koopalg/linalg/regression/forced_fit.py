"""Least squares for z⁺ = zA + vB, in which the columns v are inputs that A must not explain."""

import attrs
import numpy as np

from koopalg._support.values import Array, Value
from koopalg.linalg.factor.basis import range_of
from koopalg.linalg.factor.streaming import triangular_factor
from koopalg.linalg.spectral.compression import Compression


@attrs.frozen(slots=False, eq=False)
class ForcedFit(Value):
    """The fit to rows x, v and y, whose round-off is of one size in every column.

    Attributes
    ----------
    transition, forcing
        A and B. What both x and v could explain is given to v.
    free
        Columns that combine those of x into functions that are orthonormal once v is projected
        out of them. A function that v explains entirely is not among them.
    unforced
        C and E of those functions, with v projected out of them and of their images.
    regressors
        Columns that combine those of [x v] into an orthonormal basis of their span.
    """

    transition: Array
    forcing: Array
    free: Array
    unforced: Compression
    regressors: Array

    @classmethod
    def of(cls, x: Array, v: Array, y: Array, floor: float) -> "ForcedFit":
        """The fit of y to x and v, in which singular values up to `floor` are round-off."""
        driven, to_driven = orthonormal_range(v, floor)
        own, free = orthonormal_range(outside(x, driven), floor)
        images = outside(y, driven)
        transition = free @ (own.conj().T @ images)
        forcing = to_driven @ (driven.conj().T @ (y - x @ transition))
        inside = own.conj().T @ images @ free
        leaving = triangular_factor(images @ free - own @ inside) if free.size else inside
        regressors = np.block(
            [
                [free, np.zeros((len(free), driven.shape[1]))],
                [-to_driven @ (driven.conj().T @ x @ free), to_driven],
            ]
        )
        return cls(transition, forcing, free, Compression(inside, leaving), regressors)


def orthonormal_range(matrix: Array, floor: float) -> tuple[Array, Array]:
    """An orthonormal basis of the columns, and the least combinations of them that give it."""
    if not matrix.size:
        return matrix[:, :0], np.zeros((matrix.shape[1], 0))
    left, values, right = range_of(matrix, floor)
    return left, right.conj().T / values


def outside(matrix: Array, basis: Array) -> Array:
    """What the columns have outside the span of orthonormal ones. Twice is enough for round-off."""
    for _ in range(2):
        matrix = matrix - basis @ (basis.conj().T @ matrix)
    return matrix
