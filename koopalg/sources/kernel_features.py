"""Features whose inner products are a kernel's values, and the functions that they give."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array, Value, lazy
from koopalg.data.state_matrix import StateMatrix
from koopalg.dictionaries.dictionary import Pointwise
from koopalg.dictionaries.reproducing_kernel import ReproducingKernel, is_euclidean
from koopalg.errors import KoopalgValueError
from koopalg.sources.feature_pairs import FramedPairs

# A kernel that is computed in single precision is Hermitian and semidefinite only to about this.
_KERNEL_ROUNDOFF = 1e-6


@attrs.frozen(slots=False, eq=False)
class KernelFeatures(Value):
    """A kernel on the states of some data."""

    kernel: ReproducingKernel
    states: StateMatrix

    @lazy
    def frame(self) -> Array:
        """A row of features for each state, from the kernel's matrix on all of them."""
        if is_euclidean(self.kernel):
            gram = self.kernel(self.states.frame, self.states.frame)
        else:
            gram = np.vstack([_against(self.kernel, x, self.states) for x in self.states.rows()])
        return _features(gram, self.kernel).T


@attrs.frozen(slots=False, eq=False)
class KernelPairs(FramedPairs):
    """The pairs of a kernel's features, which all the parts of the data share."""

    features: KernelFeatures

    @classmethod
    def of(cls, kernel: ReproducingKernel, states: StateMatrix) -> "KernelPairs":
        """The unscaled pairs of all the data."""
        return cls(states, False, KernelFeatures(kernel, states))

    @property
    def frame(self) -> Array:
        """A row of features for each state."""
        return self.features.frame

    @property
    def tolerance(self) -> float:
        """The round-off in the features. The matrix holds squares, so half the digits are lost."""
        return math.sqrt(max(len(self.states.before), 16) * EPSILON)

    @property
    def stand_ins(self) -> None:
        """There are none: the states themselves show copies better than their features do."""
        return None


@attrs.frozen(slots=False, eq=False, repr=False)
class Sections(Pointwise):
    """Combinations of a kernel's sections at the states of some data."""

    kernel: ReproducingKernel
    states: StateMatrix
    coefficients: Array

    def __repr__(self) -> str:
        return f"<{self.coefficients.shape[1]:,} functions of {self.kernel!r}>"

    def _size(self, sample: Array) -> int:
        if sample.shape[1] != (size := self.states.pairs.state_size):
            raise KoopalgValueError(
                f"{self!r} take states of {size:,} coordinates, not {sample.shape[1]:,}."
            )
        return int(self.coefficients.shape[1])

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return [f"k{j}" for j in range(self._size(sample))]

    def _values(self, states: Array) -> Array:
        values: Array = _against(self.kernel, states, self.states) @ self.coefficients
        return values


def _against(kernel: ReproducingKernel, x: Array, states: StateMatrix) -> Array:
    return np.hstack([kernel(x, block) for block in states.rows()])


def _features(gram: Array, kernel: ReproducingKernel) -> Array:
    """A column for each state, with these inner products."""
    values, vectors = np.linalg.eigh(gram)
    slack = _KERNEL_ROUNDOFF * np.abs(values).max()
    if np.abs(gram - gram.conj().T).max() > slack or values[0] < -slack or not slack:
        raise KoopalgValueError(
            f"{kernel!r} is not a reproducing kernel: its matrix on the data must be Hermitian, "
            "positive semidefinite and not zero."
        )
    features: Array = (vectors * np.sqrt(values.clip(min=0))).T[values > 0]
    return features
