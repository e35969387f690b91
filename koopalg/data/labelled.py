"""Trajectories from pandas and xarray objects, neither of which is imported."""

from typing import Any

import numpy as np

from koopalg._support.values import Array
from koopalg.data.time_axis import TimeAxis, as_seconds, names_time, runs
from koopalg.errors import KoopalgTypeError


def unlabelled(x: Any) -> tuple[list[Any], float | None]:
    """The evenly spaced stretches of a trajectory, oldest first, and the step of its time index.

    Anything without such an index is one stretch, with no step.
    """
    library = type(x).__module__.partition(".")[0]
    if library not in ("pandas", "xarray"):
        return [x], None
    values, times = _from_pandas(x) if library == "pandas" else _from_xarray(x)
    if times is None or len(times) < 2:
        return [values], None
    axis = TimeAxis.required(times, "The index", "Resample it, or pass the bare values.")
    values = values[::-1] if axis.backwards else values
    return [values[run] for run in runs(axis.breaks, np.ones(len(times), bool))], axis.step


def _from_pandas(x: Any) -> tuple[Any, Array | None]:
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
    return values, _times(getattr(x, "index", None))


def _from_xarray(x: Any) -> tuple[Any, Array | None]:
    if hasattr(x, "data_vars"):
        x = x.to_dataarray("variable").transpose(..., "variable")
    timed = (d for d in x.dims if names_time(d) or (d in x.coords and x[d].dtype.kind in "mM"))
    if (dimension := next(timed, None)) is None:
        return x.data, None
    return x.transpose(dimension, ...).data, _times(x.indexes.get(dimension))


def _times(index: Any) -> Array | None:
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if hasattr(index, "asi8"):
        if type(index).__name__ == "CFTimeIndex":
            return np.asarray((index.asi8 - index.asi8[0]) / 1e6)
        return as_seconds(
            (index.tz_convert(None) if getattr(index, "tz", None) else index).to_numpy()
        )
    if index is not None and (
        index.dtype.kind == "f" or (index.dtype.kind in "iu" and names_time(index.name))
    ):
        return np.asarray(index, float)
    return None
