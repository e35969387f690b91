"""Two ensembles that are read as one, with neither copied."""

from typing import Any

import attrs
import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.stored import StoredArray
from koopalg._support.values import Array
from koopalg.data.ensemble import Ensemble


@attrs.frozen(eq=False)
class Joined(StoredArray):
    """An array (members, times, ...) whose `source` is a pair of ensembles."""

    @classmethod
    def both(cls, left: Ensemble, right: Ensemble, shape: tuple[int, ...]) -> "Joined":
        """Join two ensembles. The type tells the coarser precision, though reading gives double."""
        parts = (*left.parts, *right.parts)
        single = max(left.precision, right.precision) > EPSILON
        real: Any = np.float32 if single else np.float64
        dtype = np.result_type(real, np.complex64 if "c" in {p.dtype.kind for p in parts} else real)
        return cls((left, right), shape, (False,) * len(shape), dtype)

    def _sides(self, box: slice | tuple[slice, ...]) -> tuple[slice, range]:
        whole = slice(None)
        members, times, *_ = (*(box if isinstance(box, tuple) else (box,)), whole, whole)
        return members, range(self.shape[1])[times]


class Followed(Joined):
    """Single states, each followed by the states of a member of the second ensemble."""

    def __getitem__(self, box: slice | tuple[slice, ...]) -> Array:
        (first, rest), (members, times) = self.source, self._sides(box)
        pieces = [first.read(members)] if 0 in times else []
        if times.stop > 1:
            pieces.append(rest.read(members, slice(max(times.start - 1, 0), times.stop - 1)))
        states = np.concatenate(pieces, axis=1)
        return states.reshape(*states.shape[:2], *self.shape[2:])


class Beside(Joined):
    """Flat states, with those of the second ensemble as further coordinates, or zero after it."""

    def __getitem__(self, box: slice | tuple[slice, ...]) -> Array:
        members, times = self._sides(box)
        left, right = (e.read(members, slice(times.start, times.stop)) for e in self.source)
        missing = left.shape[1] - right.shape[1]
        return np.concatenate([left, np.pad(right, [(0, 0), (0, missing), (0, 0)])], axis=2)
