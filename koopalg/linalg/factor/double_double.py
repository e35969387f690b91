"""Sums and inner products to about 31 figures, from ordinary products in double.

A column is cut into slices, each a power of two times a vector of whole numbers of small norm. By
the Cauchy–Schwarz inequality no partial sum of a product of two slices needs more than 53 bits, so
that product has no round-off, in whatever order it is summed.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import attrs
import numpy as np

from koopalg._support.values import Array

InnerProducts: TypeAlias = Callable[[Array, Array], Array]
"""Its last two axes pair the conjugate of each left column with each right column."""


@attrs.frozen(eq=False)
class DoubleDouble:
    """The array high + low, where `low` is what rounding to `high` left."""

    high: Array
    low: Array

    @classmethod
    def of(cls, values: Array) -> "DoubleDouble":
        """An array that is exact as it stands."""
        return cls(values, np.zeros_like(values))

    def __getitem__(self, index: Any) -> "DoubleDouble":
        return DoubleDouble(self.high[index], self.low[index])

    def __setitem__(self, index: Any, values: "DoubleDouble") -> None:
        self.high[index], self.low[index] = values.high, values.low

    def __add__(self, other: "DoubleDouble") -> "DoubleDouble":
        total, error = _two_sum(self.high, other.high)
        error += self.low
        error += other.low
        return DoubleDouble(*_two_sum(total, error))

    def adjoint(self) -> "DoubleDouble":
        """The conjugate transpose."""
        return DoubleDouble(self.high.conj().T, self.low.conj().T)


def sliced_product(
    product: InnerProducts, left: Array, right: Array, levels: int, bits: int
) -> DoubleDouble:
    """The product, with its leading `levels` slices taken exactly. With none it is the plain one.

    Slices have norms of about 2^bits, for which `product` must err by less than a half. Each level
    gains bits − log₂(rows/12)/2 bits.
    """
    if not levels:
        return DoubleDouble.of(product(left, right))
    lefts, left_units, left_rests = _slices(left, levels, bits)
    rights, right_units, right_rests = _slices(right, levels, bits)
    low = product(left_rests[-1], right)
    high = np.zeros_like(low)
    for level, (whole, units) in enumerate(zip(lefts, left_units, strict=True)):
        exact = levels - level
        # Side by side, so that a product by FFT transforms the left slice once.
        partners = np.hstack([*rights[:exact], right_rests[exact - 1]])
        *integers, rest = np.split(product(whole, partners), exact + 1, axis=-1)
        low += rest * units[:, None]
        for part, scales in zip(integers, right_units, strict=False):
            term = np.rint(part)
            term *= units[:, None]
            term *= scales
            high, error = _two_sum(high, term)
            low += error
    return DoubleDouble(*_two_sum(high, low))


def power_of_two_above(values: Array) -> Array:
    """The least power of two that is larger than each, and 1 for 0."""
    return np.asarray(np.ldexp(1.0, np.frexp(values)[1]))


def _slices(columns: Array, levels: int, bits: int) -> tuple[list[Array], list[Array], list[Array]]:
    """The whole numbers of each level, their unit in each column, and what is left after them."""
    wholes, units, rests = [], [], [columns]
    for _ in range(levels):
        units.append(power_of_two_above(np.linalg.norm(rests[-1], axis=0)) * 2.0**-bits)
        wholes.append(np.rint(rests[-1] * (1 / units[-1])))
        rests.append(rests[-1] - wholes[-1] * units[-1])
    return wholes, units, rests[1:]


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded sum, and its error exactly."""
    total = a + b
    from_b = total - a
    error = total - from_b
    np.subtract(a, error, out=error)
    error += np.subtract(b, from_b, out=from_b)
    return total, error
