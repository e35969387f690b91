"""Dictionaries whose Gram matrix is diagonal, and so need no N × N matrix."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from koopalg._support.arrays import as_double
from koopalg._support.sparse import is_sparse, to_dense
from koopalg._support.values import Array, lazy
from koopalg.dictionaries.dictionary import (
    Bound,
    BuiltIn,
    Dictionary,
    DictionaryLike,
    Pointwise,
    as_dictionary,
    derivative_of,
)
from koopalg.dictionaries.function import UserFunction
from koopalg.errors import KoopalgValueError


def _as_pointwise(value: DictionaryLike) -> Dictionary:
    if (dictionary := as_dictionary(value, "dictionary")).span > 1:
        raise KoopalgValueError(f"{dictionary!r} holds delays, which are not orthogonal.")
    return dictionary


@attrs.frozen(slots=False, repr=False)
class Orthogonal(Pointwise):
    """A dictionary that is declared orthogonal, or orthonormal, on the data that it is given.

    A `GalerkinOperator` then applies 𝒦 straight from the data, with no N × N matrix. The claim is
    checked on random vectors, and must hold to 1e-8: sampling at random is not enough.

    Parameters
    ----------
    dictionary
        A `Dictionary`, or a function of states. The function may return a SciPy sparse array, which
        is the way to have very many functions.

    Examples
    --------
    >>> from koopalg import Fourier, GalerkinOperator
    >>> from koopalg.systems import Rotation
    >>> K = GalerkinOperator(Orthogonal(Fourier(3)), Rotation(0.5).snapshots())
    >>> g = K.space.project(lambda x: np.exp(2j * x))
    >>> print(K.residual(np.exp(1j), g) < 1e-14)
    True
    """

    dictionary: Dictionary = attrs.field(converter=_as_pointwise)

    def __repr__(self) -> str:
        return f"Orthogonal({self.dictionary!r})"

    @lazy
    def _own(self) -> UserFunction | None:
        """The user's code, which may give sparse values."""
        if isinstance(given := self.dictionary, BuiltIn):
            return given if isinstance(given, UserFunction) else None
        return UserFunction(given.values, None, repr(given))

    def _size(self, sample: Array) -> int:
        if len(sample) and self._own:
            return int(self._matrix(sample).shape[1])
        return Bound(self.dictionary, sample).size

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        if self._own and is_sparse(self._matrix(sample)):
            return list(self._own.names or (f"f[{j}]" for j in range(self._size(sample))))
        return Bound(self.dictionary, sample).labels(names)

    def _values(self, states: Array) -> Array:
        return to_dense(self._matrix(states))

    def _derivative(self, coordinate: int) -> Dictionary:
        return derivative_of(self.dictionary, coordinate)

    def _matrix(self, states: Array) -> Any:
        if self._own is None:
            return Bound(self.dictionary, states[:2]).matrix(states)
        with np.errstate(all="ignore"):
            values: Any = self._own.function(as_double(states).copy())
        if not is_sparse(values):
            return as_double(self._own.columns(states, values))
        matrix: Any = scipy.sparse.csr_array(values)
        if matrix.ndim != 2 or matrix.shape[0] != len(states):
            raise KoopalgValueError(
                f"Given {len(states):,} states, {self!r} returned shape {matrix.shape}. It must "
                "return a row for each."
            )
        return matrix.astype(np.result_type(matrix.dtype, float))
