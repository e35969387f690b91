"""The Gram matrix of a matrix of delays, in O(M log N + N²) for each pair of functions.

The rows of the undelayed functions are lagged products of the series. Delaying two columns by one
step drops the first term of their inner product and adds a last one, which gives all the others.
"""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from koopalg._support.values import Array, Value, lazy
from koopalg.linalg.blocks import piece_rows, slices
from koopalg.linalg.delays.correlation import (
    CACHED_STRETCH,
    cross_correlation_cost,
    cross_correlations,
)
from koopalg.linalg.delays.delay_block import DelayBlock
from koopalg.linalg.factor.double_double import DoubleDouble, sliced_product

# An FFT's products err by up to about 70 round-offs of the norms' product, which 22 bits allow.
_BITS = 22


@attrs.frozen(slots=False, eq=False)
class DelayColumns(Value):
    """What each column of a `DelayBlock` holds.

    Attributes
    ----------
    functions, lags
        For each column, the number of its function among all the chains, and its delay.
    depths
        For each function, the number of its columns.
    """

    functions: Array
    lags: Array
    depths: Array

    @classmethod
    def of(cls, block: DelayBlock) -> "DelayColumns":
        """The columns of this block, and of any other of the same chains."""
        places = [row for _, chain in block.chains() for row in chain]
        functions, lags = np.empty((2, block.columns), np.intp)
        for function, row in enumerate(places):
            functions[row], lags[row] = function, np.arange(len(row))
        return cls(functions, lags, np.bincount(functions))

    def samples(self, rows: int, runs: int) -> int:
        """How many numbers the tape of some runs holds."""
        return len(self.depths) * (rows + runs * (self.deepest - 1))

    def cost(self, rows: int, runs: int) -> float:
        """About the time that the plain Gram matrix of some runs takes, in flops."""
        size = len(self.lags)
        return self._sample_cost * self.samples(rows, runs) + 4 * runs * size * (size + 100)

    @lazy
    def deepest(self) -> int:
        """The most columns that one function has."""
        return int(self.depths.max())

    @lazy
    def _sample_cost(self) -> float:
        depths, counts = np.unique(self.depths, return_counts=True)
        lagged = (
            cross_correlation_cost(len(self.depths), count, depth)
            for depth, count in zip(depths.tolist(), counts.tolist(), strict=True)
        )
        return 100 + sum(lagged) / len(self.depths)


@attrs.frozen(eq=False)
class Tape:
    """Runs laid end to end, so that many short ones cost no more than one long one.

    Attributes
    ----------
    samples
        A row for each function. A chain that ends before the longest one is padded with zeros.
    starts, widths
        For each run, the place of its first sample and its number of windows.
    """

    columns: DelayColumns
    samples: Array
    starts: Array
    widths: Array

    @classmethod
    def of(cls, columns: DelayColumns, blocks: Sequence[DelayBlock]) -> "Tape":
        """The tape of all the runs of some blocks."""
        overlap = columns.deepest - 1
        widths = np.repeat([block.width for block in blocks], [block.members for block in blocks])
        ends = np.cumsum(widths + overlap)
        dtype = np.result_type(*{values.dtype for block in blocks for values in block.series})
        samples, start = np.zeros((len(columns.depths), ends[-1]), dtype), 0
        for block in blocks:
            stop, first = start + block.members * (block.width + overlap), 0
            runs = samples[:, start:stop].reshape(len(samples), block.members, -1)
            for values in block.series:
                _, times, count = values.shape
                runs[first : first + count, :, :times] = values.transpose(2, 0, 1)
                first += count
            start = stop
        return cls(columns, samples, ends - widths - overlap, widths)

    def gram(self, levels: int) -> DoubleDouble:
        """The Gram matrix. Each level of exact products adds about 16 bits to those of a double."""
        functions, lags = self.columns.functions, self.columns.lags
        size, undelayed = len(lags), np.flatnonzero(lags == 0)
        # One more column stays zero, and stands for the delay before the first.
        gram = DoubleDouble.of(np.zeros((size, size + 1), self.samples.dtype))
        gram[:, :size] = self._steps(levels)
        first_rows = self._first_rows(levels)
        gram[:, undelayed] = first_rows.adjoint()
        gram[undelayed, :size] = first_rows
        places = np.full((self.columns.deepest + 1, len(undelayed)), size)
        places[lags + 1, functions] = np.arange(size)
        earlier = np.append(places[lags, functions], size)
        for lag in range(1, self.columns.deepest):
            rows = places[lag + 1, self.columns.depths > lag]
            gram[rows] += gram[earlier[rows, None], earlier]
        return gram[:, :size]

    def unevenness(self, gram: Array) -> float:
        """The most by which two delays of one function differ in their squared norms.

        The stronger one's round-off is carried into the weaker one's entries. It is infinite if a
        square is too near the limits of double precision, unless its function is zero throughout.
        """
        squares, functions = gram.diagonal().real, self.columns.functions
        alive = np.isin(functions, np.flatnonzero(self.samples.any(axis=1)))
        if not np.all((squares[alive] > 1e-200) & (squares[alive] < 1e200)):
            return np.inf
        largest = np.zeros(len(self.samples))
        np.maximum.at(largest, functions, squares)
        return float(np.max(largest[functions[alive]] / squares[alive], initial=1))

    def _first_rows(self, levels: int) -> DoubleDouble:
        """The inner products of each undelayed function with all the columns."""
        (count, length), depths = self.samples.shape, self.columns.depths
        deepest = self.columns.deepest
        edges = np.column_stack([self.widths, np.full_like(self.widths, deepest - 1)])
        opens_window = np.repeat(np.tile([True, False], len(edges)), edges.ravel())
        stretch = max(min(CACHED_STRETCH, piece_rows(8 * count)), 4 * deepest)
        rows = DoubleDouble.of(np.zeros((count, len(self.columns.lags)), self.samples.dtype))
        for depth in np.unique(depths).tolist():
            chosen = np.flatnonzero(depths == depth)
            product = functools.partial(cross_correlations, lags=depth)
            terms = (
                sliced_product(
                    product,
                    (self.samples[:, times] * opens_window[times]).T,
                    self.samples[chosen, times.start : times.stop + depth - 1].T,
                    levels,
                    _BITS,
                )
                for times in slices(length - deepest + 1, stretch)
            )
            columns = np.flatnonzero(depths[self.columns.functions] == depth)
            partners = np.searchsorted(chosen, self.columns.functions[columns])
            lagged = functools.reduce(DoubleDouble.__add__, terms)
            rows[:, columns] = lagged[
                self.columns.lags[columns], np.arange(count)[:, None], partners
            ]
        return rows

    def _steps(self, levels: int) -> DoubleDouble:
        """What each entry adds to that of the two columns one delay earlier."""
        flat, size = self.samples.ravel(), len(self.columns.lags)
        offsets = self.columns.functions * self.samples.shape[1] + self.columns.lags - 1

        def step(runs: slice) -> DoubleDouble:
            starts = self.starts[runs]
            ends = flat[np.append(starts + self.widths[runs], starts)[:, None] + offsets]
            signed = ends * np.repeat([1.0, -1.0], len(starts))[:, None]
            return sliced_product(_inner_products, ends, signed, levels, _BITS)

        groups = slices(len(self.starts), max(size, piece_rows(4 * (levels + 1) * size)))
        return functools.reduce(DoubleDouble.__add__, map(step, groups))


def _inner_products(left: Array, right: Array) -> Array:
    return np.asarray(left.conj().T @ right)
