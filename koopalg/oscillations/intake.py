"""The trajectories and times that a user gives, checked and put in order."""

from typing import Any

import attrs
import numpy as np

from koopalg._support.arrays import as_numeric, as_samples, require_real, roundoff
from koopalg._support.feedback import warn
from koopalg._support.memory import require_memory
from koopalg._support.stored import unmasked
from koopalg._support.values import Array
from koopalg.data import SnapshotData
from koopalg.data.labelled import index_times, values_and_index
from koopalg.data.points import Points
from koopalg.data.snapshots import windows_of
from koopalg.data.time_axis import elapsed
from koopalg.data.time_unit import timed_labels
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.oscillations.clock import Clock

_BYTES_PER_VALUE = 48


@attrs.frozen(eq=False)
class Record:
    """Trajectories, grouped by their clocks.

    Attributes
    ----------
    states
        For each clock, the shape (times, trajectories, points).
    places
        The number of each trajectory in the data, clock after clock.
    step, origin
        The length of a clock's step and the time of its first sample, in the user's unit.
    precision
        The relative round-off of the values.
    """

    clocks: tuple[Clock, ...]
    states: tuple[Array, ...]
    places: Array
    step: float
    origin: float
    points: Points
    precision: float

    @classmethod
    def of(cls, data: Any, times: Any, point_weights: Any) -> "Record":
        """From snapshot data, or from an array or a labelled series with or without its times."""
        if isinstance(data, SnapshotData):
            if times is not None:
                raise KoopalgTypeError(
                    "SnapshotData has its own step. With times, pass the values as a plain array."
                )
            return cls._of_trajectories(data, point_weights)
        values, index = values_and_index(data)
        if times is None and index is not None and (times := index_times(index)) is None:
            return cls._of_trajectories(SnapshotData.from_trajectory(data), point_weights)
        return cls._of_samples(values, times, point_weights)

    @classmethod
    def _of_trajectories(cls, data: SnapshotData, point_weights: Any) -> "Record":
        pairs = windows_of(data)
        if pairs.stride > 1:
            raise KoopalgValueError(
                "A fit of whole records uses every sample, and gains nothing from a lag. Give the "
                "data without it."
            )
        _require_room(pairs.count * pairs.state_size)
        if np.ptp(data.weights) > 1e-9 * data.weights.max():
            warn("The weights of the trajectories are not used: each sample counts the same.")
        points, by_length = pairs.points.weighted(point_weights), dict[int, list[int]]()
        paths = [points.states(path, "The data") for path in data.trajectories]
        for place, path in enumerate(paths):
            by_length.setdefault(len(path), []).append(place)
        return cls(
            tuple(Clock(np.arange(length)) for length in by_length),
            tuple(np.stack([paths[j] for j in group], axis=1) for group in by_length.values()),
            np.concatenate(list(by_length.values())),
            data.dt,
            0.0,
            points,
            pairs.precision,
        )

    @classmethod
    def _of_samples(cls, given: Any, times: Any, point_weights: Any) -> "Record":
        labelled = given if hasattr(given, "coords") and hasattr(given, "dims") else None
        samples = as_samples(unmasked(given if labelled is None else given.data), "data")
        _require_room(samples.size)
        fields = samples[:].reshape(np.shape(given))
        moments = np.arange(len(fields)) if times is None else as_times(times, len(fields))
        present = ~np.isnan(fields).reshape(len(fields), -1).all(axis=1)
        if len(np.unique(moments[present])) < 2:
            raise KoopalgValueError("data has values at fewer than two different times.")
        points = Points.of(
            fields[present.argmax()], timed_labels(labelled, fields.ndim - 1)
        ).weighted(point_weights)
        if not present.all():
            # Filling the gaps for a moment lets a message name the user's own row.
            fields = fields[np.where(present, np.arange(len(fields)), present.argmax())]
        order = np.flatnonzero(present)[np.argsort(moments[present], kind="stable")]
        states = points.states(fields, "data")[order]
        clock, step = Clock.of(moments[order].astype(float))
        first = float(moments[order[0]])
        return cls(
            (clock,), (states[:, None],), np.zeros(1, int), step, first, points, roundoff(samples)
        )


def as_times(times: Any, count: int) -> Array:
    """One finite time for each sample. Dates become seconds from the first."""
    stamps = np.asarray(times)
    given = elapsed(stamps) if stamps.dtype.kind in "mM" else as_numeric(times, "times")
    require_real(given, "times")
    if given.shape != (count,):
        raise KoopalgValueError(
            f"times has shape {given.shape}, but data has {count:,} rows. Time runs along its "
            "first axis, with one time for each row."
        )
    if not (finite := np.isfinite(given)).all():
        raise KoopalgValueError(f"times has no value in row {finite.argmin()} (counting from 0).")
    return given


def _require_room(values: int) -> None:
    require_memory(_BYTES_PER_VALUE * values, "This fit", "Use fewer points or samples.")
