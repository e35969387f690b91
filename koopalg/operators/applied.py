"""The dictionary that an operator makes of another."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs

from koopalg._support.arrays import as_rows
from koopalg._support.values import Array
from koopalg.algebra.expressions import POWER
from koopalg.dictionaries.dictionary import Bound, Dictionary, derivative_of, values_at
from koopalg.errors import KoopalgValueError
from koopalg.operators.images import Derived

if TYPE_CHECKING:
    from koopalg.operators.base import FunctionOperator


@attrs.frozen(slots=False, repr=False)
class Images(Derived):
    """The image of each function of a dictionary under an operator."""

    operator: "FunctionOperator"
    _formula: Dictionary = attrs.field(init=False, eq=False)

    @_formula.default
    def _expand(self) -> Dictionary:
        return self.operator._image(self.inner)

    def __repr__(self) -> str:
        return f"{self.operator._notation.written(POWER)} @ ({self.inner!r})"

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        written = self.operator._notation.written(POWER)
        return [f"{written} @ ({label})" for label in Bound(self.inner, sample).labels(names)]

    def _values(self, states: Array) -> Array:
        return values_at(self._formula, states)

    def _derivative(self, coordinate: int) -> Dictionary:
        return derivative_of(self._formula, coordinate)


@attrs.frozen(slots=False, repr=False)
class Applied(Derived):
    """The images under a user's operator, which its `apply` gives."""

    operator: "FunctionOperator"

    def __repr__(self) -> str:
        return f"{self.operator} @ ({self.inner!r})"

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
class Watched(Derived):
    """A dictionary that lists the `places` at which its derivatives are evaluated."""

    places: list[bytes]
    is_derivative: bool = False

    def __repr__(self) -> str:
        return repr(self.inner)

    def _values(self, states: Array) -> Array:
        if self.is_derivative:
            self.places.append(states.tobytes())
        return values_at(self.inner, states)

    def _derivative(self, coordinate: int) -> Dictionary:
        return Watched(derivative_of(self.inner, coordinate), self.places, True)
