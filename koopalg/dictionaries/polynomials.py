"""Dictionaries of polynomials: the monomials and the classical orthogonal families."""

import abc
import collections
import functools
import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.polynomial import chebyshev, hermite_e, legendre, polynomial
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_degree, as_positive, as_real
from koopalg._support.arrays import as_bounds
from koopalg._support.values import Array
from koopalg.dictionaries.derivatives import derivative_sum
from koopalg.dictionaries.dictionary import Dictionary, Pointwise, product_label
from koopalg.dictionaries.parameters import PerCoordinate, per_coordinate, require_one_each


@attrs.frozen(slots=False)
class Constant(Pointwise):
    """The function 1, an eigenfunction of every Koopman operator, with eigenvalue 1."""

    def _size(self, sample: Array) -> int:
        return 1

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return ["1"]

    def _values(self, states: Array) -> Array:
        return np.ones((len(states), 1))

    def _derivative(self, coordinate: int) -> Dictionary:
        return derivative_sum(self, coordinate, [])


@attrs.frozen(slots=False)
class Coordinates(Pointwise):
    """The d coordinates of the state. With them alone, the Galerkin matrix is DMD's, transposed."""

    def _size(self, sample: Array) -> int:
        return int(sample.shape[1])

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return list(names)

    def _values(self, states: Array) -> Array:
        return states

    def _partial(self, states: Array, coordinates: tuple[int, ...]) -> Array:
        slopes = np.zeros(states.shape)
        slopes[:, coordinates[0]] = len(coordinates) == 1
        return slopes


def _as_mean(value: ArrayLike) -> PerCoordinate:
    return per_coordinate(value, "mean", as_real)


def _as_deviation(value: ArrayLike) -> PerCoordinate:
    return per_coordinate(value, "deviation", as_positive)


def _as_box(bounds: ArrayLike) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, as_bounds(bounds).tolist()))


@attrs.frozen(slots=False)
class _TotalDegree(Pointwise):
    """Products of one polynomial in each coordinate, whose degrees add up to `degree` or less."""

    degree: int = attrs.field(converter=as_degree)

    @abc.abstractmethod
    def _table(self, states: Array) -> Array:
        """The polynomials of each degree in each coordinate, of shape (M, d, degree + 1)."""

    @abc.abstractmethod
    def _factor_label(self, name: str, degree: int) -> str:
        """The label of one polynomial in one coordinate."""

    @abc.abstractmethod
    def _differentiated(self, coefficients: Array, order: int, coordinate: int) -> Array:
        """The coefficients of the derivatives of some series, in the same polynomials."""

    def _size(self, sample: Array) -> int:
        return math.comb(sample.shape[1] + self.degree, self.degree)

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        factors = [
            self._factor_label(name, degree) if degree else "1"
            for name in names
            for degree in range(self.degree + 1)
        ]
        return [
            product_label([factors[j] for j in term]) for term in _terms(len(names), self.degree).T
        ]

    def _values(self, states: Array) -> Array:
        return self._partial(states, ())

    def _partial(self, states: Array, coordinates: tuple[int, ...]) -> Array:
        size, terms = self.degree + 1, _terms(states.shape[1], self.degree)
        table = np.ascontiguousarray(self._table(states).reshape(len(states), -1).T)
        alive = np.ones(terms.shape[1], bool)
        for i, order in collections.Counter(coordinates).items():
            series, own = self._differentiated(np.eye(size), order, i), table[i * size :][:size]
            # The polynomial of degree 0 stays, since it also fills the places of absent factors.
            own[1:] = series[:, 1:].T @ own[: len(series)]
            alive &= ((terms // size == i) & (terms % size > 0)).any(axis=0)
        values: Array = table[terms[0]]
        for factors in terms[1:]:
            values *= table[factors]
        values[~alive] = 0
        return values.T


@attrs.frozen(slots=False)
class Monomials(_TotalDegree):
    """All monomials of total degree up to `degree`, the constant included.

    There are C(d + degree, d) of them, in order of degree. High powers are nearly dependent:
    `Legendre` and `Chebyshev` span the same space and lose less to round-off.

    Examples
    --------
    >>> Monomials(2).labels(2)
    ('1', 'x0', 'x1', 'x0^2', 'x0 x1', 'x1^2')
    >>> Monomials(2)([[2, 3]])
    array([[1., 2., 3., 4., 6., 9.]])
    """

    def _table(self, states: Array) -> Array:
        return polynomial.polyvander(states, self.degree)

    def _differentiated(self, coefficients: Array, order: int, coordinate: int) -> Array:
        return polynomial.polyder(coefficients, order)

    def _factor_label(self, name: str, degree: int) -> str:
        return name if degree == 1 else f"{name}^{degree}"


@attrs.frozen(slots=False)
class _OnBox(_TotalDegree):
    bounds: tuple[tuple[float, ...], ...] = attrs.field(default=(-1.0, 1.0), converter=_as_box)

    def _size(self, sample: Array) -> int:
        require_one_each(self, "bounds", len(self.bounds), sample)
        return super()._size(sample)

    def _on_unit_box(self, states: Array) -> Array:
        low, high = np.transpose(self.bounds)
        return np.asarray((2 * states - (low + high)) / (high - low))

    def _stretch(self, coordinate: int) -> float:
        low, high = self.bounds[min(coordinate, len(self.bounds) - 1)]
        return 2 / (high - low)


@attrs.frozen(slots=False)
class Legendre(_OnBox):
    """Products of Legendre polynomials, of total degree up to `degree`.

    They are orthogonal for dx on the box, are 1 at its upper corner, and are ordered like
    `Monomials`.

    Parameters
    ----------
    degree
        The largest total degree.
    bounds
        One (low, high) pair for all the coordinates, or a pair for each.

    Examples
    --------
    >>> Legendre(2, bounds=(0, 4))([2, 4])
    array([[ 1. ,  0. , -0.5],
           [ 1. ,  1. ,  1. ]])
    """

    def _table(self, states: Array) -> Array:
        return legendre.legvander(self._on_unit_box(states), self.degree)

    def _differentiated(self, coefficients: Array, order: int, coordinate: int) -> Array:
        return legendre.legder(coefficients, order, self._stretch(coordinate))

    def _factor_label(self, name: str, degree: int) -> str:
        return f"P{degree}({name})"


@attrs.frozen(slots=False)
class Chebyshev(_OnBox):
    """Products of Chebyshev polynomials of the first kind, of total degree up to `degree`.

    They lie between −1 and 1 on the box, and are ordered like `Monomials`.

    Parameters
    ----------
    degree
        The largest total degree.
    bounds
        One (low, high) pair for all the coordinates, or a pair for each.

    Examples
    --------
    >>> Chebyshev(3)([0.5])
    array([[ 1. ,  0.5, -0.5, -1. ]])
    """

    def _table(self, states: Array) -> Array:
        return chebyshev.chebvander(self._on_unit_box(states), self.degree)

    def _differentiated(self, coefficients: Array, order: int, coordinate: int) -> Array:
        return chebyshev.chebder(coefficients, order, self._stretch(coordinate))

    def _factor_label(self, name: str, degree: int) -> str:
        return f"T{degree}({name})"


@attrs.frozen(slots=False)
class Hermite(_TotalDegree):
    """Products of the probabilists' Hermite polynomials, of total degree up to `degree`.

    They are orthogonal for a normal distribution, and are ordered like `Monomials`.

    Parameters
    ----------
    degree
        The largest total degree.
    mean, deviation
        Of that distribution: one number for all the coordinates, or one for each.

    Examples
    --------
    >>> Hermite(3)([2.0])
    array([[1., 2., 3., 2.]])
    """

    mean: PerCoordinate = attrs.field(default=0.0, converter=_as_mean)
    deviation: PerCoordinate = attrs.field(default=1.0, converter=_as_deviation)

    def _size(self, sample: Array) -> int:
        require_one_each(self, "mean", np.size(self.mean), sample)
        require_one_each(self, "deviation", np.size(self.deviation), sample)
        return super()._size(sample)

    def _table(self, states: Array) -> Array:
        return hermite_e.hermevander((states - self.mean) / self.deviation, self.degree)

    def _differentiated(self, coefficients: Array, order: int, coordinate: int) -> Array:
        deviation = np.take(self.deviation, coordinate, mode="clip")
        return hermite_e.hermeder(coefficients, order, 1 / deviation)

    def _factor_label(self, name: str, degree: int) -> str:
        return f"He{degree}({name})"


def degrees_of(dimension: int, degree: int) -> Array:
    """The degree in each coordinate, in rows, of each product of a total degree, in columns."""
    terms = _terms(dimension, degree)
    degrees = np.zeros((dimension, terms.shape[1]), np.intp)
    np.add.at(degrees, (terms // (degree + 1), np.arange(terms.shape[1])), terms % (degree + 1))
    return degrees


@functools.lru_cache(maxsize=8)
def _terms(dimension: int, degree: int) -> Array:
    """A column for each product, with the places of its factors in the flattened table.

    Only factors of positive degree are listed, so many coordinates cost nothing. Place 0, whose
    polynomial is 1, fills the rest.
    """
    shape = (max(1, min(dimension, degree)), math.comb(dimension + degree, degree))
    terms = np.zeros(shape, np.intp)
    products = itertools.chain.from_iterable(
        itertools.combinations_with_replacement(range(dimension), total)
        for total in range(degree + 1)
    )
    for column, product in enumerate(products):
        for row, (coordinate, power) in enumerate(collections.Counter(product).items()):
            terms[row, column] = coordinate * (degree + 1) + power
    return terms
