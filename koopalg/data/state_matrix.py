"""All the states of some data as the rows of one matrix, which is read in blocks."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from koopalg._support.feedback import progress
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value, lazy
from koopalg.data.ensemble import Ensemble
from koopalg.data.ragged import Ragged
from koopalg.data.tasks import reduce_coordinates
from koopalg.data.windows import Windows
from koopalg.errors import KoopalgValueError
from koopalg.linalg.blocks import boxes, piece_rows, wide_columns
from koopalg.linalg.factor.streaming import StreamingFactor, merged_factor, working_bytes
from koopalg.linalg.factor.wide import (
    combine_rows,
    factor_by_deflation,
    factor_by_gram,
    sample_of,
    spread_order,
    worth_gram,
)

_Group: TypeAlias = tuple[slice, tuple[slice, ...]]


@attrs.frozen(slots=False, eq=False)
class StateMatrix(Value):
    """The n × d matrix S of states, trajectory after trajectory.

    A file holds the `known_frame` of wide states, and may not hold the states themselves.
    """

    pairs: Windows
    known_frame: Array | None = None

    @lazy
    def count(self) -> int:
        """The number n of states."""
        return sum(ensemble.members * ensemble.length for ensemble in self.pairs.groups)

    @property
    def is_wide(self) -> bool:
        """Whether there are more coordinates than states."""
        return self.pairs.state_size > self.count

    @lazy
    def before(self) -> Array:
        """The row of each pair's first state. Its second state is the next row."""
        rows = np.delete(np.arange(self.count), np.cumsum(self.pairs.lengths) - 1)
        return rows if self.pairs.stride == 1 else rows[self.pairs.time_order]

    @lazy
    def frame(self) -> Array:
        """The states in an orthonormal frame of at most n axes, with their inner products."""
        if self.known_frame is not None:
            return self.known_frame
        if not self.is_wide:
            return np.concatenate(list(self.rows()))
        require_memory(
            working_bytes(self.pairs.state_size, self.count),
            f"Factoring {self.count:,} states",
            "Use fewer snapshots.",
        )
        frame = reduce_coordinates(self.pairs.ensembles, _factor, merged_factor, 2 * self.count).T
        if not np.isfinite(frame).all():
            raise KoopalgValueError("The norms of the states are beyond double precision. Rescale.")
        return frame

    def rows(self) -> Iterator[Array]:
        """S, some states at a time."""
        if isinstance(runs := self.pairs.ensembles, Ragged):
            yield from runs.read(piece_rows(self.pairs.state_size))
            return
        for ensemble in runs:
            shape = (ensemble.members, ensemble.length)
            for _, (members, times) in boxes(shape, piece_rows(self.pairs.state_size)):
                yield ensemble.read(members, times).reshape(-1, self.pairs.state_size)

    def frame_rows(self) -> Iterator[Array]:
        """The rows of `frame`. If that is S itself, it is not held whole."""
        return iter([self.frame]) if self.is_wide else self.rows()

    def combine(self, coefficients: Array) -> Array:
        """The k × d matrix of combinations of the states, from n × k coefficients."""
        shape = (coefficients.shape[1], self.pairs.state_size)
        dtype = np.result_type(coefficients, self.pairs.dtype)
        require_memory(
            dtype.itemsize * math.prod(shape), f"{shape[0]:,} fields", "Ask for fewer at a time."
        )
        if not shape[0]:
            return np.empty(shape, dtype)
        combine = functools.partial(_combined, coefficients, dtype)
        return reduce_coordinates(self.pairs.ensembles, combine, np.hstack, 1)


def _factor(ensembles: Sequence[Ensemble]) -> Array:
    count = sum(ensemble.members * ensemble.length for ensemble in ensembles)
    size, groups = math.prod(ensembles[0].state_shape), _groups(ensembles, count)
    if worth_gram(count, size):
        spread = [groups[j] for j in spread_order(len(groups))]

        def blocks(chosen: list[_Group]) -> Iterator[Array]:
            return (block for _, block in _columns(ensembles, chosen, checked=False))

        if (triangle := factor_by_gram(blocks(spread), len(groups))) is not None:
            return triangle
        sample = sample_of(blocks(spread), len(groups))
        if (triangle := factor_by_deflation(sample, blocks(spread), len(groups))) is not None:
            return triangle
    stream = StreamingFactor(count, size)
    for _, block in _columns(ensembles, groups):
        stream.add(block.T)
    with np.errstate(all="ignore"):
        return stream.triangle()


def _combined(coefficients: Array, dtype: np.dtype[Any], ensembles: Sequence[Ensemble]) -> Array:
    fields = np.empty((coefficients.shape[1], math.prod(ensembles[0].state_shape)), dtype)
    groups = _groups(ensembles, len(coefficients))
    # Whoever has coefficients has factored the states, and that pass checked them.
    combine_rows(coefficients, _columns(ensembles, groups, checked=False), fields)
    return fields


def _groups(ensembles: Sequence[Ensemble], count: int) -> list[_Group]:
    return list(boxes(ensembles[0].state_shape, wide_columns(count)))


def _columns(
    ensembles: Sequence[Ensemble], groups: list[_Group], checked: bool = True
) -> Iterator[tuple[slice, Array]]:
    """S, a group of coordinates at a time, with their place among all the coordinates."""
    with progress(math.prod(ensembles[0].state_shape), "coordinates") as advance:
        for place, box in groups:
            width = place.stop - place.start
            pieces = [
                e.read(coordinates=box, checked=checked).reshape(-1, width) for e in ensembles
            ]
            yield place, pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
            advance(width)
