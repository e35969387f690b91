"""A dictionary of coordinates from which units and offsets have been removed."""

from collections.abc import Sequence

import attrs
import numpy as np

from koopalg._support.text import counted
from koopalg._support.values import SAME_ARRAY, Array
from koopalg.dictionaries.delays import Delays
from koopalg.dictionaries.derivatives import WeightedSum, require_coordinate
from koopalg.dictionaries.dictionary import Bound, BuiltIn, Dictionary, derivative_of, evaluate
from koopalg.errors import KoopalgValueError


@attrs.frozen(slots=False, repr=False)
class Standardized(BuiltIn):
    """The functions of another dictionary at z = (u − mean)·transform.

    Here u holds `delays` consecutive values of each coordinate. The `transform` is a matrix, or a
    vector that stands for a diagonal one.
    """

    inner: Dictionary
    delays: int
    mean: Array = attrs.field(eq=SAME_ARRAY, hash=False)
    transform: Array = attrs.field(eq=SAME_ARRAY, hash=False)

    @property
    def span(self) -> int:
        """How many consecutive states one row of values takes."""
        return self.delays

    def __repr__(self) -> str:
        what = "coordinates" if self.delays == 1 else f"windows of {self.delays:,} states"
        return f"<{self.inner!r} of standardised {what}>"

    def _inner(self, sample: Array) -> Bound:
        if sample.shape[1] * self.delays != len(self.mean):
            raise KoopalgValueError(
                f"{self!r} takes states of {counted(len(self.mean) // self.delays, 'coordinate')}, "
                f"but these have {sample.shape[1]:,}."
            )
        return Bound(self.inner, np.zeros((1, self.transform.shape[-1])))

    def _size(self, sample: Array) -> int:
        return self._inner(sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return self._inner(sample).labels([f"z{j}" for j in range(self.transform.shape[-1])])

    def _evaluate(self, paths: Array) -> Array:
        u = evaluate(Delays(self.delays), paths) - self.mean
        return evaluate(
            self.inner, u @ self.transform if self.transform.ndim == 2 else u * self.transform
        )

    def _derivative(self, coordinate: int) -> Dictionary:
        if self.delays > 1:
            return super()._derivative(coordinate)
        require_coordinate(self, coordinate, self.mean[None])
        rates = self.transform[coordinate]
        along = enumerate(rates) if self.transform.ndim == 2 else [(coordinate, rates)]
        terms = (
            (rate, attrs.evolve(self, inner=derivative_of(self.inner, j))) for j, rate in along
        )
        return WeightedSum.of(self, terms)
