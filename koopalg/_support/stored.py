"""Arrays that live elsewhere and are read a box at a time: HDF5, Zarr, Dask and their like."""

import math
from typing import Any, TypeAlias

import attrs
import numpy as np

from koopalg._support.values import Array


@attrs.frozen(eq=False)
class StoredArray:
    """Such an array, perhaps with added axes of length 1. Indexing with slices reads it."""

    source: Any
    shape: tuple[int, ...]
    added: tuple[bool, ...]

    @classmethod
    def of(cls, values: Any) -> "StoredArray | None":
        """The wrapped array, or None for anything that is in memory or mapped into it."""
        if isinstance(values, cls):
            return values
        source = values.data if hasattr(values, "dims") and hasattr(values, "coords") else values
        stored = hasattr(source, "chunks") and isinstance(getattr(source, "dtype", 0), np.dtype)
        if not stored or source.dtype.kind not in "biufc":
            return None
        if any(map(math.isnan, source.shape)):
            source = source.compute_chunk_sizes()
        return cls(source, tuple(source.shape), (False,) * len(source.shape))

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of its entries."""
        dtype: np.dtype[Any] = self.source.dtype
        return dtype

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of entries."""
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        """What it would take in memory."""
        return self.size * self.dtype.itemsize

    @property
    def is_dask(self) -> bool:
        """Whether its chunks are tasks, which may run on other machines."""
        return hasattr(self.source, "__dask_graph__")

    def source_box(self, box: tuple[slice, ...]) -> tuple[tuple[slice, ...], tuple[int, ...]]:
        """The slices of the source that hold a box, and the shape of the box."""
        whole = (*box, *(slice(None),) * (self.ndim - len(box)))
        runs = [range(length)[side] for length, side in zip(self.shape, whole, strict=True)]
        kept = [run for run, added in zip(runs, self.added, strict=True) if not added]
        return tuple(slice(run.start, run.stop) for run in kept), tuple(map(len, runs))

    def copy(self) -> Array:
        """All of it, in memory."""
        return np.array(self[()])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, box: slice | tuple[slice, ...]) -> Array:
        sides, shape = self.source_box(box if isinstance(box, tuple) else (box,))
        block = self.source[sides]
        return unmasked(block.compute() if self.is_dask else block).reshape(shape)


Samples: TypeAlias = Array | StoredArray


def with_axis(array: Samples, axis: int) -> Samples:
    """The array with a new axis of length 1. Nothing is read."""
    if isinstance(array, np.ndarray):
        return np.expand_dims(array, axis)
    shape, added = (
        (*t[:axis], new, *t[axis:]) for t, new in ((array.shape, 1), (array.added, True))
    )
    return StoredArray(array.source, shape, tuple(map(bool, added)))


def is_dask(array: Samples) -> bool:
    """Whether the array is one of Dask's."""
    return isinstance(array, StoredArray) and array.is_dask


def unmasked(block: Any) -> Array:
    """A plain array, with NaN for masked entries, so that they are refused where they are read."""
    return np.asarray(
        np.ma.filled(block * np.float32(1), np.nan) if np.ma.is_masked(block) else block
    )
