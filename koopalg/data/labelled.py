"""Trajectories from pandas and xarray objects, neither of which is imported."""

import datetime
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.values import Array
from koopalg.data.time_axis import JITTER, TimeAxis, as_seconds, names_time, runs
from koopalg.errors import KoopalgTypeError, KoopalgValueError

_DATE_LIKE = re.compile(r"\d[-/:]\d|\d\.\d+\.\d")


def unlabelled(x: Any) -> tuple[list[Any], float | None]:
    """The evenly spaced stretches of a trajectory, oldest first, and the step of its time index.

    Anything without such an index is one stretch, with no step.
    """
    values, index = _values_and_index(x)
    if index is None or len(index) < 2:
        return [values], None
    present = np.ones(len(index), bool)
    if (times := _times(index)) is None:
        return [values[run] for run in runs(_omitted_rows(index), present)], None
    axis = TimeAxis.required(times, "The index", "Resample it, or pass the bare values.")
    values = values[::-1] if axis.backwards else values
    return [values[run] for run in runs(axis.breaks, present)], axis.step


def unlabelled_stream(pieces: Iterable[Any], steps: list[float]) -> Iterator[Any]:
    """The values of consecutive pieces. The step of their time index is put into `steps`."""
    if not isinstance(pieces, Iterable) or hasattr(pieces, "shape"):
        raise KoopalgTypeError(
            "pieces must be an iterator or a list of arrays, each a run of states."
        )
    last, count, elapsed = None, 0, 0.0
    for number, piece in enumerate(pieces):
        values, index = _values_and_index(piece)
        if index is not None and len(index):
            joined, last = index if last is None else last.append(index), index[-1:]
            if (times := _times(joined)) is not None and len(gaps := np.diff(times)):
                count, elapsed = count + len(gaps), elapsed + float(gaps.sum())
                steps[:] = [float(f"{elapsed / count:.12g}")]
                if not np.all(np.abs(gaps - steps[0]) < JITTER * steps[0]):
                    raise KoopalgValueError(
                        f"The time index has a gap or turns back, at or in piece {number}. A "
                        "stream is one trajectory: fit the runs apart, and merge them."
                    )
        yield values


def _values_and_index(x: Any) -> tuple[Any, Any]:
    library = type(x).__module__.partition(".")[0]
    if library not in ("pandas", "xarray"):
        return x, None
    return _from_pandas(x) if library == "pandas" else _from_xarray(x)


def _omitted_rows(index: Any) -> Array:
    """Where row numbers skip, as they do after `dropna`."""
    axis = TimeAxis.of(np.asarray(index)) if index.dtype.kind in "iu" else None
    if axis is None:
        return np.zeros(len(index) - 1, bool)
    return np.asarray(np.diff(np.asarray(index, float)) * (-1) ** axis.backwards > 1.5 * axis.step)


def _from_pandas(x: Any) -> tuple[Any, Any]:
    kinds = dict(x.dtypes.items()) if x.ndim == 2 else {x.name: x.dtype}
    if others := [name for name, dtype in kinds.items() if dtype.kind not in "biufc"]:
        raise KoopalgTypeError(
            f"The column {others[0]!r} does not hold numbers. Drop it, or if it is the time, make "
            "it the index."
        )
    values = x.to_numpy()
    if values.dtype == object:
        values = x.to_numpy(
            dtype=np.result_type(float, *(d.type for d in kinds.values())), na_value=np.nan
        )
    return values, getattr(x, "index", None)


def _from_xarray(x: Any) -> tuple[Any, Any]:
    if hasattr(x, "data_vars"):
        x = x.to_dataarray("variable").transpose(..., "variable")
    timed = (d for d in x.dims if names_time(d) or (d in x.coords and x[d].dtype.kind in "mM"))
    if (dimension := next(timed, None)) is None:
        return x.data, None
    return x.transpose(dimension, ...).data, x.indexes.get(dimension)


def _times(index: Any) -> Array | None:
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if hasattr(index, "asi8"):
        if type(index).__name__ == "CFTimeIndex":
            return np.asarray((index.asi8 - index.asi8[0]) / 1e6)
        return as_seconds(
            (index.tz_convert(None) if getattr(index, "tz", None) else index).to_numpy()
        )
    if index.dtype.kind == "f" or (index.dtype.kind in "iu" and names_time(index.name)):
        return np.asarray(index, float)
    if isinstance(index[0], datetime.date):
        return as_seconds(np.array(index, "datetime64[us]"))
    if isinstance(index[0], str) and _DATE_LIKE.search(index[0]):
        warn("The index is text, so its step and gaps are not seen. Convert it with to_datetime.")
    return None
