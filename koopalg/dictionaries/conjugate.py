"""The complex conjugates of a dictionary's functions."""

from collections.abc import Sequence

import attrs

from koopalg._support.values import Array
from koopalg.dictionaries.derivatives import RealDerivative
from koopalg.dictionaries.dictionary import Bound, BuiltIn, Dictionary, derivative_of, evaluate


@attrs.frozen(slots=False, repr=False)
class Conjugate(BuiltIn):
    """The conjugate of each function of another dictionary."""

    inner: Dictionary

    @property
    def span(self) -> int:
        """How many consecutive states one row of values takes."""
        return self.inner.span

    def __repr__(self) -> str:
        return f"conj({self.inner!r})"

    def _size(self, sample: Array) -> int:
        return Bound(self.inner, sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return [f"conj({label})" for label in Bound(self.inner, sample).labels(names)]

    def _evaluate(self, paths: Array) -> Array:
        return evaluate(self.inner, paths).conj()

    def _derivative(self, coordinate: int) -> Dictionary:
        return RealDerivative(self, Conjugate(derivative_of(self.inner, coordinate)))
