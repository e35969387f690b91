"""Boxes of arrays, which stay where the arrays are."""

from collections.abc import Iterable

import attrs
import numpy as np

from koopalg._support.stored import Samples, StoredArray
from koopalg.data.points import KeptPoints


def subarray(array: Samples, *box: slice) -> Samples:
    """A box of an array, with any steps, which stays where the array is."""
    if isinstance(array, np.ndarray):
        return array[box]
    runs = _within(array.runs if isinstance(array, _Strided) else map(range, array.shape), box)
    shape = tuple(map(len, runs))
    if isinstance(array, KeptPoints):
        return attrs.evolve(array, source=subarray(array.source, *box), shape=shape)
    view = _Strided(array.source, shape, array.added, array.dtype, runs)
    if array.is_dask:
        return attrs.evolve(array, source=array.source[view.source_box(())[0]], shape=shape)
    return view


@attrs.frozen(eq=False)
class _Strided(StoredArray):
    """The entries of a stored array at a range of indices along each axis."""

    runs: tuple[range, ...]

    def source_box(self, box: tuple[slice, ...]) -> tuple[tuple[slice, ...], tuple[int, ...]]:
        runs = _within(self.runs, box)
        kept = [run for run, added in zip(runs, self.added, strict=True) if not added]
        return tuple(slice(r.start, r.stop, r.step) for r in kept), tuple(map(len, runs))


def _within(runs: Iterable[range], box: tuple[slice, ...]) -> tuple[range, ...]:
    return tuple(run[box[axis]] if axis < len(box) else run for axis, run in enumerate(runs))
