"""Whatever a user gives as a record, as trajectories at even steps."""

from typing import Any

import numpy as np

from koopalg._support.arrays import as_stored_or_numeric, with_masks
from koopalg._support.stored import unmasked
from koopalg.data import SnapshotData
from koopalg.data.labelled import unlabelled
from koopalg.data.time_axis import runs
from koopalg.errors import KoopalgValueError

# An xarray object may be a view of a file, which a search for missing rows would load whole.
_MOST_SEARCHED = 2**28


def as_trajectories(data: Any) -> SnapshotData:
    """A record cut at the gaps in its index, and at the rows that have no value.

    An array on disk or on a cluster, or a very large xarray object, is not searched for such rows.
    """
    if isinstance(data, SnapshotData):
        return data
    stretches, step = unlabelled(with_masks(data))
    pieces = [piece for stretch in stretches for piece in _between_missing_rows(stretch)]
    if not pieces:
        raise KoopalgValueError("data has no values: every row is missing.")
    if len(pieces) == 1:
        return SnapshotData.from_trajectory(pieces[0], dt=step)
    return SnapshotData.from_trajectories(pieces, dt=step)


def _between_missing_rows(stretch: Any) -> list[Any]:
    labelled = hasattr(stretch, "coords") and hasattr(stretch, "dims")
    if labelled and stretch.nbytes > _MOST_SEARCHED:
        return [stretch]
    given = stretch.data if labelled else stretch
    values = as_stored_or_numeric(
        unmasked(given) if isinstance(given, np.ndarray) else given, "data"
    )
    if not isinstance(values, np.ndarray) or not values.ndim or not values.size:
        return [stretch]
    rows = values.reshape(len(values), -1)
    # Only rows that lack their first point are read whole.
    missing = np.isnan(rows[:, 0])
    for row in np.flatnonzero(missing):
        missing[row] = np.isnan(rows[row]).all()
    whole = stretch if labelled else values
    if not missing.any():
        return [whole]
    return [whole[run] for run in runs(np.zeros(len(rows) - 1, bool), ~missing)]
