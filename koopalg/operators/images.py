"""The dictionaries that operators make of others, each with its exact rule of differentiation."""

import itertools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from koopalg._support.text import short_list
from koopalg._support.values import Array, lazy
from koopalg.dictionaries.composites import Product
from koopalg.dictionaries.derivatives import WeightedSum, is_zero, zeros_like
from koopalg.dictionaries.dictionary import Bound, Dictionary, Pointwise, derivative_of, values_at
from koopalg.errors import KoopalgValueError


@attrs.frozen(slots=False, repr=False)
class Derived(Pointwise):
    """As many functions as another dictionary has, which are made from those."""

    inner: Dictionary

    def __repr__(self) -> str:
        return f"<functions of {self.inner!r}>"

    def _size(self, sample: Array) -> int:
        return Bound(self.inner, sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return Bound(self.inner, sample).labels(names)


@attrs.frozen(slots=False, repr=False)
class Composed(Derived):
    """ψ∘F for each ψ, where the functions of `map` are the coordinates of F."""

    map: Dictionary

    def _values(self, states: Array) -> Array:
        # A loop, since a high power of a Koopman operator nests too deeply for recursion.
        functions: Dictionary = self
        while isinstance(functions, Composed):
            states = np.ascontiguousarray(values_at(functions.map, states))
            functions = functions.inner
        return values_at(functions, states)

    def _derivative(self, coordinate: int) -> Dictionary:
        slopes = derivative_of(self.map, coordinate)
        if is_zero(slopes) or is_zero(self.inner):
            return zeros_like(self.inner)
        return InEachDimension(self.inner, _ChainRule(self, slopes))


@attrs.frozen
class _ChainRule:
    composed: Composed
    slopes: Dictionary

    def __call__(self, dimension: int) -> Dictionary:
        g, F = self.composed.inner, self.composed.map
        terms = (
            scaled_by(column(self.slopes, j), Composed(derivative_of(g, j), F))
            for j in range(dimension)
        )
        return WeightedSum.of(g, ((1.0, term) for term in terms))


@attrs.frozen(slots=False, repr=False)
class InEachDimension(Derived):
    """The dictionary that a `formula` gives, once the states show their number of coordinates."""

    formula: Callable[[int], Dictionary]

    @lazy
    def _expanded(self) -> dict[int, Dictionary]:
        return {}

    def _values(self, states: Array) -> Array:
        if (dimension := states.shape[1]) not in self._expanded:
            self._expanded[dimension] = self.formula(dimension)
        return values_at(self._expanded[dimension], states)

    def _derivative(self, coordinate: int) -> Dictionary:
        return InEachDimension(self.inner, _Differentiated(self.formula, coordinate))


@attrs.frozen
class _Differentiated:
    formula: Callable[[int], Dictionary]
    coordinate: int

    def __call__(self, dimension: int) -> Dictionary:
        return derivative_of(self.formula(dimension), self.coordinate)


@attrs.frozen(slots=False, repr=False)
class _Column(Derived):
    """One function of a dictionary."""

    index: int

    def _size(self, sample: Array) -> int:
        return 1

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return [super()._labels(sample, names)[self.index]]

    def _values(self, states: Array) -> Array:
        return values_at(self.inner, states)[:, self.index, None]

    def _derivative(self, coordinate: int) -> Dictionary:
        return column(derivative_of(self.inner, coordinate), self.index)


@attrs.frozen(slots=False, repr=False)
class RowProduct(Derived):
    """Σ_k a_ik b_jk, for two dictionaries that each hold the entries of a matrix of d rows."""

    other: Dictionary
    rows: tuple[int, int]

    def _size(self, sample: Array) -> int:
        return 1

    def _values(self, states: Array) -> Array:
        a, b = (values_at(m, states).reshape(*states.shape, -1) for m in (self.inner, self.other))
        return np.asarray(np.sum(a[:, self.rows[0]] * b[:, self.rows[1]], axis=1, keepdims=True))

    def _derivative(self, coordinate: int) -> Dictionary:
        a, b = (derivative_of(m, coordinate) for m in (self.inner, self.other))
        terms = RowProduct(a, self.other, self.rows), RowProduct(self.inner, b, self.rows)
        return WeightedSum.of(self, ((1.0, term) for term in terms))


@attrs.frozen(slots=False, repr=False)
class Reciprocal(Derived):
    """1/ρ, for one function ρ that must be positive."""

    def _values(self, states: Array) -> Array:
        values = values_at(self.inner, states)
        if (bad := (values.imag != 0) | (values.real < np.finfo(float).tiny)).any():
            row = int(np.argmax(bad))
            raise KoopalgValueError(
                f"The density is {short_list(values[row])[1:-1]} at the state "
                f"{short_list(states[row])}, and an adjoint divides by it. It must be positive at "
                "every node: if it only underflows there, use a narrower quadrature."
            )
        return np.asarray(1 / values.real)

    def _derivative(self, coordinate: int) -> Dictionary:
        # In this order the factors stay in range, however small ρ is.
        slope = scaled_by(self, scaled_by(self, derivative_of(self.inner, coordinate)))
        return WeightedSum.of(self, [(-1.0, slope)])


@attrs.frozen(slots=False, repr=False)
class VolumeFactor(Derived):
    """|det Dv|, for a map v. If it is `differentiated`, the derivative along those coordinates."""

    differentiated: tuple[int, ...] = ()

    def _size(self, sample: Array) -> int:
        return 1

    def _values(self, states: Array) -> Array:
        if np.iscomplexobj(states):
            raise KoopalgValueError("The weight |det Dv| needs real states. Give the weights.")
        columns = [derivative_of(self.inner, i) for i in range(states.shape[1])]
        determinant = _determinant(columns, states)
        if not self.differentiated:
            return np.abs(determinant)
        # A determinant is linear in each column, so the product rule applies.
        total = np.zeros_like(determinant)
        for places in itertools.product(range(len(columns)), repeat=len(self.differentiated)):
            changed = list(columns)
            for place, coordinate in zip(places, self.differentiated, strict=True):
                changed[place] = derivative_of(changed[place], coordinate)
            total = total + _determinant(changed, states)
        return np.asarray(np.sign(determinant) * total)

    def _derivative(self, coordinate: int) -> Dictionary:
        return VolumeFactor(self.inner, (*self.differentiated, coordinate))


def column(dictionary: Dictionary, index: int) -> Dictionary:
    """One function of a dictionary, as a dictionary."""
    return (
        zeros_like(_Column(dictionary, index))
        if is_zero(dictionary)
        else _Column(dictionary, index)
    )


def scaled_by(factor: Dictionary, dictionary: Dictionary) -> Dictionary:
    """fψ for each ψ, where `factor` has the one function f."""
    if is_zero(factor) or is_zero(dictionary):
        return zeros_like(dictionary)
    return Product(factor, dictionary)


def _determinant(columns: list[Dictionary], states: Array) -> Array:
    return np.asarray(np.linalg.det(np.dstack([values_at(c, states) for c in columns]))[:, None])
