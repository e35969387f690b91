"""Rows of a matrix of delays, held as the series that they are cut from."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from koopalg._support.values import Array
from koopalg.linalg.blocks import boxes, piece_rows


@attrs.frozen(eq=False)
class DelayBlock:
    """A row for each window of some runs of one width, run after run.

    The columns go chain by chain and function by function, through each function's delays. With
    `images`, one more delay of each function follows after all those.

    Attributes
    ----------
    series
        For each chain, the values of its p functions, of shape (members, times, p).
    lengths
        For each chain, the number of delays.
    """

    series: Sequence[Array]
    lengths: Sequence[int]
    images: bool = False

    @property
    def members(self) -> int:
        """The number of runs."""
        return len(self.series[0])

    @property
    def width(self) -> int:
        """The number of windows in each run."""
        return int(self.series[0].shape[1]) - self.lengths[0] - self.images + 1

    @property
    def columns(self) -> int:
        """The length of a row."""
        chains = zip(self.series, self.lengths, strict=True)
        return sum(int(values.shape[2]) * (n + self.images) for values, n in chains)

    def scaled(self, factor: float) -> "DelayBlock":
        """A multiple of the rows, in arrays of its own."""
        return attrs.evolve(self, series=[factor * values for values in self.series])

    def split(self, count: int) -> tuple["DelayBlock", "DelayBlock"]:
        """The columns of the first `count` chains, and those of the others."""
        return (
            DelayBlock(self.series[:count], self.lengths[:count], self.images),
            DelayBlock(self.series[count:], self.lengths[count:], self.images),
        )

    def pieces(self, rows: int | None = None) -> Iterator["DelayBlock"]:
        """The same rows, so many at a time. By default, as many as can well be formed."""
        shape = (self.members, self.width)
        return (self.part(*box) for _, box in boxes(shape, rows or piece_rows(self.columns)))

    def part(self, members: slice, starts: slice) -> "DelayBlock":
        """The rows of some windows of some runs."""
        series = [
            values[members, starts.start : starts.stop + n + self.images - 1]
            for values, n in zip(self.series, self.lengths, strict=True)
        ]
        return attrs.evolve(self, series=series)

    def matrix(self) -> Array:
        """The rows, in the column-major order that LAPACK takes."""
        shape = (self.columns, self.members, self.width)
        columns = np.empty(shape, np.result_type(*self.series))
        for values, places in self.chains():
            columns[places.T] = sliding_window_view(values, places.shape[1], 1).transpose(
                3, 2, 0, 1
            )
        return columns.reshape(len(columns), -1).T

    def chains(self) -> Iterator[tuple[Array, Array]]:
        """Each chain's series, and the column of each of its functions at each delay."""
        counts = [values.shape[2] for values in self.series]
        first, image = 0, self.columns - sum(counts)
        for values, p, n in zip(self.series, counts, self.lengths, strict=True):
            places = np.arange(first, first + p * n).reshape(p, n)
            if self.images:
                places = np.column_stack([places, np.arange(image, image + p)])
            yield values, places
            first, image = first + p * n, image + p
