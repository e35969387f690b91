"""All the states of some data as the rows of one matrix, which is read in blocks."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from koopalg._support.feedback import progress
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value, lazy
from koopalg.data.ensemble import Ensemble
from koopalg.data.windows import Windows
from koopalg.errors import KoopalgValueError
from koopalg.linalg.blocks import boxes, piece_rows
from koopalg.linalg.streaming import StreamingFactor, working_bytes


@attrs.frozen(slots=False, eq=False)
class StateMatrix(Value):
    """The n × d matrix S of states, trajectory after trajectory."""

    pairs: Windows

    @lazy
    def count(self) -> int:
        """N."""
        return sum(ensemble.members * ensemble.length for ensemble in self.pairs.ensembles)

    @property
    def is_wide(self) -> bool:
        """Whether there are more coordinates than states."""
        return self.pairs.state_size > self.count

    @lazy
    def before(self) -> Array:
        """The row of each pair's first state. Its second state is the next row."""
        lengths = [np.full(e.members, e.length) for e in self.pairs.ensembles]
        return np.delete(np.arange(self.count), np.cumsum(np.concatenate(lengths)) - 1)

    @lazy
    def frame(self) -> Array:
        """The states in an orthonormal frame of at most n axes, with their inner products."""
        if not self.is_wide:
            return np.concatenate(list(self.rows()))
        require_memory(
            working_bytes(self.pairs.state_size, self.count),
            f"Factoring {self.count:,} states",
            "Use fewer snapshots.",
        )
        stream = StreamingFactor(self.count, self.pairs.state_size)
        for _, block in self.columns():
            stream.add(block.T)
        with np.errstate(all="ignore"):
            frame = stream.triangle().T
        if not np.isfinite(frame).all():
            raise KoopalgValueError("The norms of the states are beyond double precision. Rescale.")
        return frame

    def rows(self) -> Iterator[Array]:
        """S, some states at a time."""
        for ensemble in self.pairs.ensembles:
            shape = (ensemble.members, ensemble.length)
            for _, (members, times) in boxes(shape, piece_rows(self.pairs.state_size)):
                yield ensemble.read(members, times).reshape(-1, self.pairs.state_size)

    def frame_rows(self) -> Iterator[Array]:
        """The rows of `frame`. If that is S itself, it is not held whole."""
        return iter([self.frame]) if self.is_wide else self.rows()

    def columns(self) -> Iterator[tuple[slice, Array]]:
        """S, some coordinates at a time, with their place among all the coordinates."""
        with progress(self.pairs.state_size, "coordinates") as advance:
            for place, box in boxes(self.pairs.state_shape, piece_rows(self.count)):
                pieces = [_flat(ensemble, box) for ensemble in self.pairs.ensembles]
                yield place, pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
                advance(place.stop - place.start)

    def combine(self, coefficients: Array) -> Array:
        """The k × d matrix of combinations of the states, from n × k coefficients."""
        shape = (coefficients.shape[1], self.pairs.state_size)
        dtype = np.result_type(coefficients, self.pairs.dtype)
        require_memory(
            dtype.itemsize * math.prod(shape), f"{shape[0]:,} fields", "Ask for fewer at a time."
        )
        fields = np.empty(shape, dtype)
        for place, block in self.columns() if shape[0] else ():
            if dtype.kind == "c" and not np.iscomplexobj(block):
                parts = np.vstack([coefficients.real.T, coefficients.imag.T]) @ block
                fields.real[:, place], fields.imag[:, place] = np.split(parts, 2)
            else:
                fields[:, place] = coefficients.T @ block
        return fields


def _flat(ensemble: Ensemble, box: tuple[slice, ...]) -> Array:
    states = ensemble.read(coordinates=box)
    return states.reshape(-1, states.shape[2])
