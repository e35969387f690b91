"""The unit in which an xarray object measures time, for the captions of its pictures."""

from typing import Any

import numpy as np

from koopalg._support.feedback import without_warnings
from koopalg.data.labelled import index_times, time_of
from koopalg.data.labels import Labels

# The median of so many steps is the record's own, in spite of gaps.
_TIMES_READ = 200


def timed_labels(x: Any, ndim: int | None = None) -> Labels:
    """The labels of a state, with the step and the unit of time if it is a field from xarray."""
    labels = Labels.of(x, ndim)
    if not (labels.dimensions and hasattr(x, "dims")):
        return labels
    return Labels(labels.dimensions, labels.coordinates, *_clock_of(x))


def _clock_of(labelled: Any) -> tuple[float, str]:
    """The typical step of an xarray object's times, and their unit, which is "" if unknown."""
    if (name := time_of(labelled)[1]) is None or labelled[name].size < 2:
        return 0.0, ""
    clock = labelled[name]
    with without_warnings():
        times = index_times(clock.to_index()[:_TIMES_READ])
    if times is None or not np.isfinite(times).all():
        return 0.0, ""
    stated = str(clock.attrs.get("units", "")).partition(" since ")[0].strip()
    unit = "seconds" if clock.dtype.kind in "mMO" or stated == "s" else stated
    return float(np.median(np.diff(np.sort(times)))), unit
