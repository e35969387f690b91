"""Checks and conversions of array arguments."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from koopalg._support.stored import Samples, StoredArray, with_axis
from koopalg._support.values import Array, read_only
from koopalg.errors import KoopalgTypeError, KoopalgValueError

COPY_LIMIT = 32 * 2**20
"""Input of up to this many bytes is copied. Larger input is viewed, to spare the memory."""

EPSILON = float(np.finfo(np.float64).eps)
"""The spacing of doubles at 1, which is the unit of every round-off tolerance."""

HALF_THE_DIGITS = 1e-8
"""About √EPSILON. A result with a larger relative error has lost over half of its digits."""


def as_numeric(values: object, name: str) -> Array:
    """An array of numbers, in their own precision and without a copy where possible."""
    _require_plain(values, name)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise KoopalgValueError(
            f"{name} is not a rectangular array: its rows differ in length. Trajectories of "
            "different lengths go to SnapshotData.from_trajectories."
        ) from error
    if array.dtype.kind not in "biufc":
        raise KoopalgTypeError(
            f"{name} must hold numbers, but is a {type(values).__name__} with dtype {array.dtype}."
        )
    return array


def _require_plain(values: Any, name: str) -> None:
    """Refuse what NumPy would convert to an array that means something else."""
    kind = type(values)
    if hasattr(kind, "toarray"):
        raise KoopalgTypeError(f"{name} is a sparse {kind.__name__}. Convert it with toarray().")
    if hasattr(kind, "schema"):
        types = getattr(values.schema, "types", None) or values.schema.values()
        if re.search("date|time|duration", str(list(types)), re.IGNORECASE):
            raise KoopalgTypeError(
                f"{name} is a {kind.__name__} with a column of times. Drop it, or convert with "
                "to_pandas() and make it the index."
            )
    if isinstance(values, np.ndarray) and values.dtype.names:
        raise KoopalgTypeError(
            f"{name} has the named fields {', '.join(values.dtype.names)}. Choose one, or put "
            "several side by side with numpy.column_stack."
        )
    if hasattr(kind, "set_auto_maskandscale"):
        values = values[...]
    values = with_masks(values)
    if isinstance(values, np.ndarray) and np.any(mask := getattr(values, "mask", False)):
        mask = np.atleast_1d(mask)
        passing = mask & ~mask.all(axis=0)
        row = np.argwhere(passing if passing.any() else mask)[0, 0]
        raise KoopalgValueError(
            f"{name} has a masked value in row {row} (counting from 0). Fill it in, or cut the "
            "record there and use SnapshotData.from_trajectories."
        )


def with_masks(values: Any) -> Any:
    """A list of masked arrays as one masked array. Anything else is left as it is."""
    kinds = set(map(type, values)) if isinstance(values, list | tuple) else ()
    masked = any(issubclass(kind, np.ndarray) and hasattr(kind, "mask") for kind in kinds)
    return np.ma.stack(values) if masked and len(set(map(np.shape, values))) == 1 else values


def as_stored_or_numeric(values: object, name: str) -> Samples:
    """Like `as_numeric`, but an array on disk or on a cluster stays there."""
    if type(values) is np.ndarray and values.dtype.kind in "biufc":
        return values
    stored = StoredArray.of(values := with_masks(values))
    return as_numeric(values, name) if stored is None else stored


def double_of(dtype: DTypeLike) -> type[np.float64 | np.complex128]:
    """The double-precision type that holds values of the given type."""
    return np.complex128 if np.dtype(dtype).kind == "c" else np.float64


def as_double(array: Array) -> Array:
    """The array in double precision, real if it was real."""
    return array.astype(double_of(array.dtype), copy=False)


def roundoff(array: Samples) -> float:
    """The relative precision to which the array's values are known and will be used."""
    inexact = array.dtype.kind in "fc"
    return max(float(np.finfo(array.dtype).eps), EPSILON) if inexact else EPSILON


def first_nonfinite(array: Array) -> tuple[int, ...] | None:
    """The index of the first NaN or infinity, if there is one."""
    finite = np.isfinite(array)
    if finite.all():
        return None
    return tuple(int(i) for i in np.unravel_index(np.argmin(finite), array.shape))


def require_finite(array: Array, name: str, first_row: int = 0) -> None:
    """Refuse NaN and infinity, naming the row."""
    if (index := first_nonfinite(array)) is not None:
        place = f" in row {first_row + index[0]} (counting from 0)" if index else ""
        raise KoopalgValueError(f"{name} has {array[index]}{place}. Every value must be finite.")


def finite_copy(values: object, name: str) -> Array:
    """A read-only copy in double precision, of values that are all finite."""
    array = as_numeric(values, name)
    require_finite(array, name)
    return read_only(array.astype(double_of(array.dtype)))


def real_copy(values: object, name: str) -> Array:
    """A read-only copy in double precision, of values that are all finite and real."""
    require_real(array := finite_copy(values, name), name)
    return array


def as_vector(values: object, length: int, name: str, each: str) -> Array:
    """A read-only copy of `length` finite numbers, given in a row or a column."""
    array = finite_copy(values, name)
    if array.shape not in ((length,), (length, 1)):
        raise KoopalgValueError(
            f"{name} has shape {array.shape}, but must have shape ({length},): "
            f"one number for each {each}."
        )
    return array.reshape(length)


def require_real(array: Array, name: str) -> None:
    """Refuse a complex array."""
    if np.iscomplexobj(array):
        raise KoopalgTypeError(f"{name} must be real, not complex.")


def as_samples(values: object, name: str) -> Samples:
    """A non-empty array of shape (samples, *state_shape). A 1-D array is a scalar series."""
    array = as_stored_or_numeric(values, name)
    if array.ndim == 0:
        raise KoopalgValueError(f"{name} must be an array with one sample a row, not one number.")
    if array.size == 0:
        raise KoopalgValueError(f"{name} is empty: it has shape {array.shape}.")
    return with_axis(array, 1) if array.ndim == 1 else array


def as_states(values: object, name: str) -> Array:
    """Finite states of shape (M, d), in double precision."""
    samples = as_samples(values, name)[:]
    require_finite(samples, name)
    return as_double(samples).reshape(len(samples), -1)


def as_bounds(bounds: ArrayLike) -> Array:
    """A box as an array of shape (d, 2), from one (low, high) pair or one for each coordinate."""
    box = np.atleast_2d(real_copy(bounds, "bounds"))
    if box.ndim != 2 or box.shape[1] != 2 or not box.size or np.any(box[:, 0] >= box[:, 1]):
        raise KoopalgValueError(
            f"bounds must be (low, high) with low < high, or a list of such pairs, not {bounds!r}."
        )
    return box


def function_name(function: object) -> str:
    """What to call a user's function in a message."""
    return str(getattr(function, "__name__", type(function).__name__))


def call_on_states(function: Callable[[Array], ArrayLike], states: Array, name: str) -> Array:
    """Call a user's function on its own copy of (M, d) states."""
    return as_rows(function(states.astype(double_of(states.dtype))), states, name)


def as_rows(result: object, states: Array, name: str) -> Array:
    """What a user's function returned, if it has a row for each state."""
    values = as_numeric(result, f"The result of {name}")
    if values.shape[:1] != states.shape[:1]:
        raise KoopalgValueError(
            f"Given states of shape {states.shape}, {name} returned shape {values.shape}. "
            f"It must return one row for each state, {len(states)} in all."
        )
    return values
