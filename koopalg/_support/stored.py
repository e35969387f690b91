"""Arrays that live elsewhere and are read a box at a time: HDF5, Zarr, Dask and their like."""

import math
from typing import Any, TypeAlias

import attrs
import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.values import Array
from koopalg.errors import FileError

_UNPACKED = {"scale_factor": 1, "add_offset": 0, "_FillValue": np.nan, "missing_value": np.nan}


@attrs.frozen(eq=False)
class StoredArray:
    """An array that is read only when it is sliced, perhaps with added axes of length 1."""

    source: Any
    shape: tuple[int, ...]
    added: tuple[bool, ...]
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, values: Any) -> "StoredArray | None":
        """The wrapped array, or None for a plain one that is in memory or mapped into it."""
        if isinstance(values, cls):
            return values
        kind, source = type(values), values
        if hasattr(kind, "dims") and hasattr(kind, "variable"):
            # Asking xarray for `data` would load the whole of an array that is in a file.
            source = values.variable if values.chunks is None else values.data
        netcdf = hasattr(kind, "set_auto_maskandscale") and hasattr(kind, "shape")
        if not (netcdf or hasattr(source, "chunks") or _has_fixed_mask(source)):
            return None
        # NetCDF unpacks as it reads, to another type than the one that it states.
        dtype = source[(slice(1),) * source.ndim].dtype if netcdf else getattr(source, "dtype", 0)
        if not isinstance(dtype, np.dtype) or dtype.kind not in "biufc":
            return None
        _warn_if_packed(values)
        if _is_graph(source):
            # Assigning to a Dask array changes it in place, and a copy costs nothing.
            source = source.copy()
            source = source.compute_chunk_sizes() if math.isnan(source.size) else source
        return cls(source, tuple(source.shape), (False,) * len(source.shape), dtype)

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
        """The bytes that the whole array would take in memory."""
        return self.size * self.dtype.itemsize

    @property
    def is_dask(self) -> bool:
        """Whether its chunks are tasks, which may run on other machines."""
        return _is_graph(self.source)

    def source_box(self, box: tuple[slice, ...]) -> tuple[tuple[slice, ...], tuple[int, ...]]:
        """The slices of the source that hold a box, and the shape of the box."""
        whole = (*box, *(slice(None),) * (self.ndim - len(box)))
        runs = [range(length)[side] for length, side in zip(self.shape, whole, strict=True)]
        kept = [run for run, added in zip(runs, self.added, strict=True) if not added]
        return tuple(slice(run.start, run.stop) for run in kept), tuple(map(len, runs))

    def copy(self) -> Array:
        """The whole array, read into memory."""
        return np.array(self[()])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, box: slice | tuple[slice, ...]) -> Array:
        sides, shape = self.source_box(box if isinstance(box, tuple) else (box,))
        if self.is_dask:
            return unmasked(self.source[sides].compute()).reshape(shape)
        try:
            block = unmasked(self.source[sides])
        except (OSError, RuntimeError, ValueError) as error:
            raise FileError(
                f"Cannot read the {type(self.source).__name__} ({error}). Large input is read when "
                "it is needed, so keep its file open until the results are computed."
            ) from error
        return block.reshape(shape)


Samples: TypeAlias = Array | StoredArray


def with_axis(array: Samples, axis: int) -> Samples:
    """The array with a new axis of length 1. Nothing is read."""
    if isinstance(array, np.ndarray):
        return array[(slice(None),) * axis + (None,)]
    shape, added = (
        (*t[:axis], new, *t[axis:]) for t, new in ((array.shape, 1), (array.added, True))
    )
    return attrs.evolve(array, shape=shape, added=tuple(map(bool, added)))


def is_dask(array: Samples) -> bool:
    """Whether the array is one of Dask's."""
    return isinstance(array, StoredArray) and array.is_dask


def unmasked(block: Any) -> Array:
    """A plain array, with NaN for masked entries."""
    if isinstance(block, np.ndarray) and np.ma.is_masked(block):
        block = np.ma.filled(block if block.dtype.kind in "fc" else block.astype(float), np.nan)
    return np.asarray(block)


def _is_graph(source: Any) -> bool:
    return hasattr(source, "__dask_graph__") and source.__dask_graph__() is not None


def _has_fixed_mask(source: Any) -> bool:
    """Whether a masked array hides the same points in every row."""
    if not isinstance(source, np.ndarray) or source.ndim < 2 or source.dtype.names:
        return False
    mask: Any = getattr(source, "mask", False)
    return bool(np.any(mask) and not mask.all() and np.array_equal(mask.any(0), mask.all(0)))


def _warn_if_packed(values: Any) -> None:
    attributes = getattr(values, "attrs", {})
    for name, neutral in _UNPACKED.items():
        given = np.ravel(attributes.get(name, neutral))
        if given.dtype.kind in "iuf" and not np.all((given == neutral) | np.isnan(given)):
            warn(
                f"The {type(values).__name__} has the attribute {name}, which is not applied. "
                "Open its file with read_data or xarray, which unpack values and mark missing ones."
            )
            return
