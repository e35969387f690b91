"""Filters, which taper a Fourier series, and their smoothing kernels."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_degree, as_instance, require_callable
from koopalg._support.arrays import function_name, real_copy, require_real
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value, lazy
from koopalg.measures.angles import AngleFunction, call_on_vector
from koopalg.measures.densities import Series
from koopalg.measures.kernels import SmoothingKernel

_BUMP_CONSTANT = -math.log(math.log(2) / 4) / 16
"""The c that gives the bump filter the value ½ at ½."""


@attrs.frozen(slots=False, repr=False, init=False)
class Filter(Value):
    """An even function ν on [−1, 1], by which the moment c_k of N is weighted as ν(k/N).

    A filter has order m if ν is m − 1 times continuously differentiable, ν(0) = 1, and the other
    derivatives below the mth vanish at 0 and ±1, as does ν(±1). The filtered series then errs by
    O(N⁻ᵐ log N) wherever the density is smooth, whatever the measure does elsewhere.

    Parameters
    ----------
    function
        It maps an array of points in [−1, 1] to their values.
    order
        A whole number, or ``math.inf``. It is trusted.
    name
        What the filter is called when it is printed.

    Examples
    --------
    >>> Filter.cosine()([-0.5, 0, 1]).round(12)
    array([0.5, 1. , 0. ])
    >>> Filter(lambda x: (1 - x**2) ** 2, order=2, name="biweight")
    <Filter biweight of order 2>
    """

    function: AngleFunction
    order: float
    name: str

    def __init__(self, function: AngleFunction, order: float, *, name: str | None = None) -> None:
        require_callable(function, "function")
        infinite = isinstance(order, float) and order == math.inf
        self.__attrs_init__(
            function,
            order if infinite else as_count(order, "order"),
            function_name(function) if name is None else as_instance(name, str, "name"),
        )

    @classmethod
    def hat(cls) -> "Filter":
        """``1 − |x|``, of order 1. Its kernel is Fejér's, so densities stay non-negative."""
        return cls(_hat, 1, name="hat")

    @classmethod
    def cosine(cls) -> "Filter":
        """(1 + cos πx)/2, of order 2."""
        return cls(_cosine, 2, name="cosine")

    @classmethod
    def parzen(cls) -> "Filter":
        """The cubic B-spline, of order 2: the highest that keeps densities non-negative."""
        return cls(_parzen, 2, name="Parzen")

    @classmethod
    def vandeven(cls, order: int = 4) -> "Filter":
        """The polynomial in ``|x|`` of least degree, 2·order − 1, that has this order."""
        order = as_count(order, "order")
        return cls(_Vandeven(order), order, name="Vandeven")

    @classmethod
    def bump(cls) -> "Filter":
        """``exp(−2 exp(−c/x⁴)/(1 − |x|))``, of infinite order, with c such that ν(½) = ½."""
        return cls(_bump, math.inf, name="bump")

    def kernel(self, degree: int) -> "FilterKernel":
        """The kernel with which filtering the moments up to c_degree convolves a measure."""
        return FilterKernel(self, degree)

    def __call__(self, x: ArrayLike) -> Any:
        """The value at each point. It is zero outside [−1, 1]."""
        points = real_copy(x, "x")
        values, inside = np.zeros(points.shape), np.abs(points) <= 1
        given = call_on_vector(self.function, points[inside], "the filter")
        require_real(given, f"The values of {self!r}")
        values[inside] = given
        return values[()]

    def __repr__(self) -> str:
        return f"<Filter {self.name} of order {self.order}>"


def as_filter(value: object) -> Filter:
    """The argument, if it is a filter."""
    return as_instance(value, Filter, "filter", "Use Filter.cosine(), or Filter(function, order).")


@attrs.frozen(slots=False)
class FilterKernel(SmoothingKernel):
    """The trigonometric polynomial Σ ν(k/N) exp(ikθ)/2π, over ``|k|`` up to the degree N.

    Examples
    --------
    >>> fejer = Filter.hat().kernel(4)
    >>> (2 * np.pi * fejer([0, np.pi / 4])).round(4)
    array([4.    , 1.7071])
    """

    filter: Filter = attrs.field(converter=as_filter)
    degree: int = attrs.field(converter=as_degree)

    @property
    def _bandwidth(self) -> int:
        return self.degree

    @lazy
    def _series(self) -> Series:
        require_memory(64 * self.degree, f"A kernel of degree {self.degree:,}", "Use a lower one.")
        return Series(self._multipliers(self.degree))

    def _values(self, angles: Array) -> Array:
        return self._series.values(angles.ravel()).reshape(angles.shape)

    def _multipliers(self, order: int) -> Array:
        return np.asarray(self.filter(np.arange(order + 1) / (self.degree or 0.5)))


def _hat(x: Array) -> Array:
    return np.asarray(1 - np.abs(x))


def _cosine(x: Array) -> Array:
    return np.asarray((1 + np.cos(math.pi * x)) / 2)


def _parzen(x: Array) -> Array:
    return np.asarray(2 * (1 - np.abs(x)) ** 3 - (1 - 2 * np.abs(x)).clip(min=0) ** 3)


def _bump(x: Array) -> Array:
    return np.asarray(np.exp(-2 / (1 - np.abs(x)) * np.exp(-_BUMP_CONSTANT / np.abs(x) ** 4)))


@attrs.frozen
class _Vandeven:
    order: int

    def __call__(self, x: Array) -> Array:
        from scipy.special import betainc

        # The polynomial's own coefficients would cancel at high orders.
        return np.asarray(betainc(self.order, self.order, 1 - np.abs(x)))
