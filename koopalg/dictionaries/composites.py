"""Dictionaries that are made from others."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from koopalg._support.arrays import as_double
from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.dictionaries.derivatives import derivative_sum, is_zero
from koopalg.dictionaries.dictionary import (
    Bound,
    BuiltIn,
    Dictionary,
    derivative_of,
    evaluate,
    product_label,
)
from koopalg.errors import KoopalgValueError


@attrs.frozen(slots=False, repr=False)
class Join(BuiltIn):
    """The functions of several dictionaries."""

    parts: tuple[Dictionary, ...]

    @classmethod
    def of(cls, *terms: Dictionary) -> "Join":
        """The join of dictionaries, some of which may be joins."""
        return cls(sum(map(summands, terms), ()))

    @property
    def span(self) -> int:
        """How many consecutive states one row of values takes."""
        return max(part.span for part in self.parts)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def _size(self, sample: Array) -> int:
        return sum(Bound(part, sample).size for part in self.parts)

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return [label for part in self.parts for label in Bound(part, sample).labels(names)]

    def _evaluate(self, paths: Array) -> Array:
        return np.concatenate(_aligned(self.parts, paths), axis=2)

    def _chains(self, sample: Array) -> list[tuple[Dictionary, int]]:
        return [(g.dictionary, n) for part in self.parts for g, n in Bound(part, sample).chains]

    def _derivative(self, coordinate: int) -> Dictionary:
        return Join(tuple(derivative_of(part, coordinate) for part in self.parts))


@attrs.frozen(slots=False, repr=False)
class Product(BuiltIn):
    """Every product of one function from each of two dictionaries."""

    left: Dictionary
    right: Dictionary

    @property
    def span(self) -> int:
        """How many consecutive states one row of values takes."""
        return max(self.left.span, self.right.span)

    def __repr__(self) -> str:
        return f"{_grouped(self.left, Join)} * {_grouped(self.right, Join)}"

    def _size(self, sample: Array) -> int:
        return math.prod(Bound(factor, sample).size for factor in (self.left, self.right))

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        left, right = (Bound(factor, sample).labels(names) for factor in (self.left, self.right))
        return [product_label((a, b)) for a in left for b in right]

    def _evaluate(self, paths: Array) -> Array:
        left, right = map(as_double, _aligned((self.left, self.right), paths))
        products: Array = left[..., :, None] * right[..., None, :]
        return products.reshape(*left.shape[:2], -1)

    def _derivative(self, coordinate: int) -> Dictionary:
        left, right = (derivative_of(factor, coordinate) for factor in (self.left, self.right))
        pairs = (left, self.right), (self.left, right)
        return derivative_sum(
            self, coordinate, (Product(*p) for p in pairs if not any(map(is_zero, p)))
        )


@attrs.frozen(slots=False, repr=False)
class Selection(BuiltIn):
    """A dictionary of some of the coordinates."""

    inner: Dictionary
    coordinates: tuple[int, ...]

    @property
    def span(self) -> int:
        """How many consecutive states one row of values takes."""
        return self.inner.span

    def __repr__(self) -> str:
        chosen = ", ".join(map(str, self.coordinates))
        return f"{_grouped(self.inner, Join, Product)}.on({chosen})"

    def _bound(self, sample: Array) -> Bound:
        if max(self.coordinates) >= sample.shape[1]:
            raise KoopalgValueError(
                f"{self!r} asks for coordinate {max(self.coordinates)} (counting from 0), but "
                f"the states have {counted(sample.shape[1], 'coordinate')}."
            )
        return Bound(self.inner, sample[:, self.coordinates])

    def _size(self, sample: Array) -> int:
        return self._bound(sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return self._bound(sample).labels([names[i] for i in self.coordinates])

    def _evaluate(self, paths: Array) -> Array:
        return evaluate(self.inner, paths[..., self.coordinates])

    def _chains(self, sample: Array) -> list[tuple[Dictionary, int]]:
        chains = self._bound(sample).chains
        return [(Selection(g.dictionary, self.coordinates), n) for g, n in chains]

    def _derivative(self, coordinate: int) -> Dictionary:
        if self.span > 1:
            return super()._derivative(coordinate)
        places = [place for place, i in enumerate(self.coordinates) if i == coordinate]
        parts = (Selection(derivative_of(self.inner, place), self.coordinates) for place in places)
        return derivative_sum(self, coordinate, parts)


def summands(dictionary: Dictionary) -> tuple[Dictionary, ...]:
    """The parts of a join, or else the dictionary itself."""
    return dictionary.parts if isinstance(dictionary, Join) else (dictionary,)


def _aligned(parts: Sequence[Dictionary], paths: Array) -> list[Array]:
    """The values of each part on the windows that the longest allows, from their first state."""
    width = paths.shape[1] - max(part.span for part in parts) + 1
    return [evaluate(part, paths[:, : width + part.span - 1]) for part in parts]


def _grouped(dictionary: Dictionary, *looser: type) -> str:
    return f"({dictionary!r})" if isinstance(dictionary, looser) else repr(dictionary)
