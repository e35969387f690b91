"""The lines of a file's record that stand out from its noise, and the broad peaks of that noise."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from koopalg._support.values import Array
from koopalg.cli.series import Reading
from koopalg.data import SnapshotData
from koopalg.errors import KoopalgValueError
from koopalg.linalg.products import column_norms
from koopalg.oscillations import FittedModes
from koopalg.oscillations.method import screened

_MOST_TESTED = 50_000
_ROUNDOFF = 1e-9
_GRID = 4096
_LEAST_RISE = math.log(1.03)
_CLEAR_RISE = math.log(2)
_MOST_BROAD_PEAKS = 5
_LEAST_SHARE = 1e-4
_LEAST_BACKGROUND = 0.02
_DRIFT = 0.8


def fitted(
    reading: Reading, method: Callable[..., FittedModes], most: int | None = None
) -> FittedModes:
    """The fit of the first `most` samples, in the unit in which times are printed."""
    record = reading.record
    if (times := sample_times(reading)) is None:
        ends = np.cumsum([len(segment) for segment in record.segments])
        room = (most or ends[-1]) - np.append(0, ends[:-1])
        runs = [s[:n] for s, n in zip(record.segments, room, strict=True) if min(len(s), n) > 1]
        return method(SnapshotData.from_trajectories(runs, dt=record.dt / reading.unit))
    values = record.segments[0] if len(record.segments) == 1 else np.concatenate(record.segments)
    return method(values[:most], times=times[:most] / reading.unit)


def sample_times(reading: Reading) -> Array | None:
    """The time of each sample from the first, unless time turns back between the segments."""
    record = reading.record
    if reading.times is not None:
        return np.asarray(reading.times - reading.times[0])
    runs = zip(record.starts, record.segments, strict=True)
    steps = np.concatenate([start + np.arange(len(segment)) for start, segment in runs])
    return (steps - steps[0]) * record.dt if np.all(np.diff(steps) > 0) else None


@attrs.frozen(eq=False)
class Verdict:
    """What another command can say of significance.

    Attributes
    ----------
    eigenvalues
        Those of the significant lines, for the record's step, strongest first.
    tested
        How many samples were tested. It is 0 if the record is too short or too large for a test.
    summits
        The angles of the broad peaks.
    """

    reading: Reading
    eigenvalues: Array
    tested: int
    summits: Array

    @classmethod
    def of(cls, reading: Reading, keep_mean: bool) -> "Verdict":
        """Fit the record. A mean that was kept is one more line to find."""
        record = reading.record
        try:
            modes = fitted(reading, screened, _MOST_TESTED)
        except KoopalgValueError:
            return cls(reading, np.empty(0, complex), 0, np.empty(0))
        step = record.dt / reading.unit
        eigenvalues = np.exp((modes.growth_rates + 2j * math.pi * modes.frequencies) * step)
        if keep_mean and _has_mean(record.segments, modes):
            eigenvalues = np.append(eigenvalues, 1)
        summits = broad_peaks(modes, record.segments[0].dtype.kind != "c")["frequency"]
        return cls(
            reading, eigenvalues, min(record.samples, _MOST_TESTED), 2 * math.pi * step * summits
        )

    def matches(self, distances: Array, reach: float) -> Array:
        """Which columns are the nearest to some line, of which each row holds the distances."""
        marked = np.zeros(distances.shape[1], bool)
        for row in distances if distances.size else ():
            if row.min() <= reach:
                marked |= row <= row.min() * (1 + 1e-9)
        return marked

    @property
    def scope(self) -> str:
        """A phrase for when only a part of the record was tested."""
        whole = self.tested == self.reading.record.samples
        return "" if whole else f" in the first {self.tested:,} samples"

    def when_unmarked(self, what: str) -> str:
        """What to say if no row is significant."""
        if not self.tested:
            return "The record could not be tested against its noise; `koopalg modes` says why."
        if len(self.eigenvalues):
            return f"No {what} here matches a line that stands out; `koopalg modes` lists those."
        broad = " as a line; `koopalg modes` names its broad peaks" * bool(len(self.summits))
        return f"Nothing stands out from the noise{self.scope}{broad}."


def broad_peaks(modes: FittedModes, real: bool) -> dict[str, Array]:
    """The maxima of the background's density, highest first, with their half-power frequencies."""
    from scipy.signal import find_peaks

    angles = np.linspace(0 if real else -math.pi, math.pi, _GRID)
    measure = modes.spectral_measure()
    density, width = measure.density(angles), (1 + real) * (angles[1] - angles[0])
    least = _LEAST_SHARE * measure.atomic.weights.sum() + _LEAST_BACKGROUND * width * density.sum()
    summits, found = find_peaks(np.log(np.maximum(density, 1e-300)), prominence=_LEAST_RISE)
    rows = []
    bases = found["left_bases"], found["right_bases"]
    for top, rise, left, right in zip(summits, found["prominences"], *bases, strict=True):
        below = np.flatnonzero(density[left : right + 1] < density[top] / 2) + left
        low, high = below[below < top].max(initial=left), below[below > top].min(initial=right)
        mass = density[low : high + 1].sum()
        # A slight rise is a ripple, unless most of the variance lies under it.
        if width * mass > least and (rise > _CLEAR_RISE or 2 * mass > density.sum()):
            rows.append((top, low, high))
    rows.sort(key=lambda row: -density[row[0]])
    places = np.array(rows[:_MOST_BROAD_PEAKS], int).reshape(-1, 3).T
    frequencies = angles[places] / (2 * math.pi * modes.dt)
    return dict(
        zip(("frequency", "lowest_frequency", "highest_frequency"), frequencies, strict=True)
    )


def drifts(modes: FittedModes, reading: Reading) -> bool:
    """Whether a straight line would take up most of what the fit leaves of a series."""
    times, segments = sample_times(reading), reading.record.segments
    if times is None or segments[0].ndim > 1:
        return False
    left = np.concatenate(segments) - modes(times / reading.unit)
    left, times = left - left.mean(), times - times.mean()
    seen = column_norms(left) > _ROUNDOFF * column_norms(np.concatenate(segments))
    return bool(seen and abs(times @ left) > _DRIFT * column_norms(times) * column_norms(left))


def _has_mean(segments: list[Array], modes: FittedModes) -> bool:
    """Whether the mean's power is ten times what the background gives the mean of a record."""
    samples = sum(map(len, segments))
    mean = sum(segment.sum(axis=0, dtype=complex) for segment in segments) / samples
    expected = 2 * math.pi * modes.spectral_measure().density(0.0) / samples
    return bool(np.nansum(np.abs(mean) ** 2) > 10 * expected)
