"""Dictionaries that are made from others."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from koopalg._support.arrays import (
    as_double,
)
from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.dictionaries.dictionary import Dictionary, product_label
from koopalg.errors import KoopalgValueError


@attrs.frozen(slots=False, repr=False)
class Join(Dictionary):
    """The functions of several dictionaries."""

    parts: tuple[Dictionary, ...]

    @property
    def span(self) -> int:
        """How many consecutive states one row of values takes."""
        return max(part.span for part in self.parts)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def _size(self, sample: Array) -> int:
        return sum(part._size(sample) for part in self.parts)

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return [label for part in self.parts for label in part._labels(sample, names)]

    def _evaluate(self, paths: Array) -> Array:
        return np.concatenate(_aligned(self.parts, paths), axis=2)

    def _summands(self) -> tuple[Dictionary, ...]:
        return self.parts

    def _chains(self) -> list[tuple[Dictionary, int]]:
        return [chain for part in self.parts for chain in part._chains()]


@attrs.frozen(slots=False, repr=False)
class Product(Dictionary):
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
        return math.prod(factor._size(sample) for factor in (self.left, self.right))

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        left, right = self.left._labels(sample, names), self.right._labels(sample, names)
        return [product_label((a, b)) for a in left for b in right]

    def _evaluate(self, paths: Array) -> Array:
        left, right = map(as_double, _aligned((self.left, self.right), paths))
        products: Array = left[..., :, None] * right[..., None, :]
        return products.reshape(*left.shape[:2], -1)


@attrs.frozen(slots=False, repr=False)
class Selection(Dictionary):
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

    def _size(self, sample: Array) -> int:
        if max(self.coordinates) >= sample.shape[1]:
            raise KoopalgValueError(
                f"{self!r} asks for coordinate {max(self.coordinates)} (counting from 0), but "
                f"the states have {counted(sample.shape[1], 'coordinate')}."
            )
        return self.inner._size(sample[:, self.coordinates])

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return self.inner._labels(sample[:, self.coordinates], [names[i] for i in self.coordinates])

    def _evaluate(self, paths: Array) -> Array:
        return self.inner._evaluate(paths[..., self.coordinates])

    def _chains(self) -> list[tuple[Dictionary, int]]:
        return [(Selection(g, self.coordinates), n) for g, n in self.inner._chains()]


def _aligned(parts: Sequence[Dictionary], paths: Array) -> list[Array]:
    """The values of each part on the windows that the longest allows, from their first state."""
    width = paths.shape[1] - max(part.span for part in parts) + 1
    return [part._evaluate(paths[:, : width + part.span - 1]) for part in parts]


def _grouped(dictionary: Dictionary, *looser: type) -> str:
    return f"({dictionary!r})" if isinstance(dictionary, looser) else repr(dictionary)
