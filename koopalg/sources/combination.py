"""Linear combinations of a dictionary's functions, evaluated in blocks."""

from collections.abc import Sequence

import attrs
import numpy as np

from koopalg._support.text import counted
from koopalg._support.values import SAME_ARRAY, Array
from koopalg.data.ensemble import Ensemble
from koopalg.data.windows import Windows
from koopalg.dictionaries.dictionary import Bound, BuiltIn, Dictionary, derivative_of
from koopalg.errors import KoopalgValueError
from koopalg.linalg.delays.delay_products import combinations
from koopalg.linalg.products import multiply
from koopalg.sources.delay_matrix import DelayMatrix


@attrs.frozen(slots=False, repr=False)
class Combination(BuiltIn):
    """The functions Σ_j c_jk ψ_j. The matrix of all the ψ_j's values is never formed."""

    dictionary: Dictionary
    coefficients: Array = attrs.field(eq=SAME_ARRAY, hash=False)
    state_size: int | None = attrs.field(eq=False)

    @classmethod
    def of(cls, functions: Dictionary, columns: Array, state_size: int | None) -> "Combination":
        """Combinations of combinations are those of the innermost dictionary."""
        if isinstance(functions, Combination):
            return cls(functions.dictionary, functions.coefficients @ columns, state_size)
        return cls(functions, columns, state_size)

    @property
    def span(self) -> int:
        """How many consecutive states one value takes."""
        return self.dictionary.span

    def __repr__(self) -> str:
        count = self.coefficients.shape[1]
        return (
            f"<{'observable' if count == 1 else f'{count:,} observables'} of {self.dictionary!r}>"
        )

    def _size(self, sample: Array) -> int:
        if self.state_size not in (None, sample.shape[1]):
            raise KoopalgValueError(
                f"{self!r} takes states of {counted(self.state_size or 0, 'coordinate')}, as in "
                f"its data, but these have {sample.shape[1]:,}. Give one state a row."
            )
        if len(sample) and (size := Bound(self.dictionary, sample).size) != len(self.coefficients):
            raise KoopalgValueError(
                f"{self.dictionary!r} has {counted(size, 'function')} on states of "
                f"{counted(sample.shape[1], 'coordinate')}, but the observable has "
                f"{counted(len(self.coefficients), 'coefficient')}."
            )
        return int(self.coefficients.shape[1])

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        count = self.coefficients.shape[1]
        return ["g"] if count == 1 else [f"g{j}" for j in range(count)]

    def _evaluate(self, paths: Array) -> Array:
        states = paths.reshape(-1, paths.shape[2])
        if (bound := Bound(self.dictionary, states[:1])).is_sparse:
            values = [multiply(bound.matrix(states), self.coefficients)]
        else:
            ensemble = Ensemble((paths,), ("row {time} of the states",))
            matrix = DelayMatrix(self.dictionary, Windows((ensemble,), None, self.span))
            if matrix.has_delays:
                values = [combinations(rows.block, self.coefficients) for rows in matrix.series()]
            else:
                values = [multiply(rows.values, self.coefficients) for rows in matrix.blocks()]
        return np.concatenate(values).reshape(len(paths), -1, self.coefficients.shape[1])

    def _derivative(self, coordinate: int) -> Dictionary:
        return attrs.evolve(self, dictionary=derivative_of(self.dictionary, coordinate))
