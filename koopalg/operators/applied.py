"""The dictionary that an operator makes of another."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs

from koopalg._support.arrays import as_rows
from koopalg._support.values import Array
from koopalg.algebra.expressions import POWER
from koopalg.dictionaries.dictionary import Bound, Dictionary, Pointwise, derivative_of, values_at
from koopalg.errors import KoopalgValueError

if TYPE_CHECKING:
    from koopalg.operators.base import FunctionOperator


@attrs.frozen(slots=False, repr=False)
class Images(Pointwise):
    """The image of each function of a dictionary under an operator."""

    operator: "FunctionOperator"
    inner: Dictionary
    _formula: Dictionary = attrs.field(init=False, eq=False)

    @_formula.default
    def _expand(self) -> Dictionary:
        return self.operator._image(self.inner)

    def __repr__(self) -> str:
        return f"{self.operator._notation.written(POWER)} @ ({self.inner!r})"

    def _size(self, sample: Array) -> int:
        return Bound(self.inner, sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        written = self.operator._notation.written(POWER)
        return [f"{written} @ ({label})" for label in Bound(self.inner, sample).labels(names)]

    def _values(self, states: Array) -> Array:
        return values_at(self._formula, states)

    def _derivative(self, coordinate: int) -> Dictionary:
        return derivative_of(self._formula, coordinate)


@attrs.frozen(slots=False, repr=False)
class Applied(Pointwise):
    """The images under a user's operator, which its `apply` gives."""

    operator: "FunctionOperator"
    inner: Dictionary

    def __repr__(self) -> str:
        return f"{self.operator} @ ({self.inner!r})"

    def _size(self, sample: Array) -> int:
        return Bound(self.inner, sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return Bound(self.inner, sample).labels(names)

    def _values(self, states: Array) -> Array:
        name = f"the apply of {self.operator}"
        values = as_rows(self.operator.apply(self.inner, states.copy()), states, name)
        if values.shape != (shape := (len(states), self._size(states[:2]))):
            raise KoopalgValueError(
                f"Given states of shape {states.shape}, {name} returned shape {values.shape}. It "
                f"must return {shape}, with a column for each function of the dictionary."
            )
        return values


@attrs.frozen(slots=False, eq=False, repr=False)
class Watched(Pointwise):
    """A dictionary that lists the `derivatives` that are asked of it."""

    inner: Dictionary
    derivatives: list[int]

    def __repr__(self) -> str:
        return repr(self.inner)

    def _size(self, sample: Array) -> int:
        return Bound(self.inner, sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return Bound(self.inner, sample).labels(names)

    def _values(self, states: Array) -> Array:
        return values_at(self.inner, states)

    def _derivative(self, coordinate: int) -> Dictionary:
        self.derivatives.append(coordinate)
        return derivative_of(self.inner, coordinate)
