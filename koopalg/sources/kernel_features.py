"""Features whose inner products are a kernel's values, and the functions that they give."""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import scipy.linalg

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array, Value, lazy
from koopalg.data.folds import Fold
from koopalg.data.state_matrix import StateMatrix
from koopalg.dictionaries.dictionary import Pointwise
from koopalg.dictionaries.reproducing_kernel import ReproducingKernel, is_euclidean
from koopalg.errors import KoopalgValueError
from koopalg.linalg.blocks import piece_rows, slices
from koopalg.linalg.factor.pivoted_cholesky import PivotedCholesky, pivoted_cholesky
from koopalg.linalg.factor.streaming import StreamingFactor
from koopalg.sources.feature_pairs import FramedPairs

# A kernel gives whole matrices, so its diagonal is taken from blocks of this size.
_DIAGONAL_BLOCK = 32


@attrs.frozen(slots=False, eq=False)
class KernelFeatures(Value):
    """A kernel on the states of some data."""

    kernel: ReproducingKernel
    states: StateMatrix

    @lazy
    def cholesky(self) -> PivotedCholesky:
        """The factor of the kernel's matrix on all the states, at its numerical rank."""
        count, kernel = self.states.count, self.kernel
        if self.states.is_wide and not is_euclidean(kernel):
            # The states are few and are slow to read, so their matrix is formed in one go.
            gram = np.vstack([_against(kernel, x, self.states) for x in self.states.rows()])
            diagonal = gram.diagonal()

            def entries(rows: Array | slice, columns: Array) -> Array:
                return gram[rows][:, columns]
        else:
            points = self.states.frame
            blocks = (points[run] for run in slices(count, _DIAGONAL_BLOCK))
            diagonal = np.concatenate([kernel(x, x).diagonal() for x in blocks])

            def entries(rows: Array | slice, columns: Array) -> Array:
                return kernel(points[rows], points[columns])

        found = pivoted_cholesky(entries, diagonal, count, np.random.default_rng(0))
        if found is None:
            raise KoopalgValueError(
                f"{kernel!r} is not a reproducing kernel: its matrix on the data must be "
                "Hermitian, positive semidefinite and not zero."
            )
        return found

    def sections(self, basis: Array) -> "Sections":
        """The coordinates of a state's features along some columns, from the pivots alone."""
        factor, pivots = self.cholesky.factor, self.cholesky.pivots
        coefficients = scipy.linalg.solve_triangular(factor[pivots].conj().T, basis.conj())
        order = np.argsort(pivots)
        return Sections(self.kernel, self.states, coefficients[order], pivots[order])

    def basis_of(self, sections: "Sections") -> Array:
        """The inverse of `sections`, which also takes those that another factor gave."""
        chosen = slice(None) if sections.chosen is None else sections.chosen
        return np.asarray(self.cholesky.factor[chosen].T @ sections.coefficients.conj())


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
        return self.features.cholesky.factor

    @lazy
    def rows(self) -> Array:
        """The triangular factor of the rows [x y], which are never all formed."""
        return self._factor_of(np.flatnonzero(self.factors))

    def rows_of(self, folds: Sequence[Fold]) -> list[Array]:
        """The triangular factor of each fold's rows."""
        return [self._factor_of(np.flatnonzero(self._members(fold))) for fold in folds]

    def _factor_of(self, chosen: Array) -> Array:
        frame, before = self.frame, self.states.before
        stream = StreamingFactor(2 * frame.shape[1], len(chosen))
        for run in slices(len(chosen), piece_rows(2 * frame.shape[1])):
            first = before[pairs := chosen[run]]
            stream.add(np.hstack([frame[first], frame[first + 1]]) * self.factors[pairs, None])
        return stream.triangle()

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
    """Combinations of a kernel's sections at the states of some data, or at those `chosen`."""

    kernel: ReproducingKernel
    states: StateMatrix
    coefficients: Array
    chosen: Array | None = None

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
        kept = self._centres if not self.states.is_wide else self._read_centres()
        return np.asarray(np.hstack([self.kernel(states, x) for x in kept]) @ self.coefficients)

    @lazy
    def _centres(self) -> list[Array]:
        return [np.vstack(list(self._read_centres()))]

    def _read_centres(self) -> Iterator[Array]:
        start, wanted = 0, np.ones(self.states.count, bool)
        if self.chosen is not None:
            wanted = np.isin(np.arange(self.states.count), self.chosen)
        for block in self.states.rows():
            if (mask := wanted[start : (start := start + len(block))]).any():
                yield block if mask.all() else block[mask]


def _against(kernel: ReproducingKernel, x: Array, states: StateMatrix) -> Array:
    return np.hstack([kernel(x, block) for block in states.rows()])
