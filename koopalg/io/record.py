"""Reading a file of measurements as snapshot data."""

import contextlib
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import attrs
import numpy as np

from koopalg._support.extras import require
from koopalg._support.feedback import warn
from koopalg._support.files import as_path, reading
from koopalg._support.stored import unmasked
from koopalg._support.values import Array
from koopalg.data import SnapshotData
from koopalg.data.snapshots import ragged_snapshots, snapshots_of, windows_of
from koopalg.data.time_axis import JITTER, TimeAxis, runs, uneven_order
from koopalg.errors import FileError
from koopalg.io import formats
from koopalg.io.cells import as_number
from koopalg.io.containers import variables
from koopalg.io.options import MAX_BYTES, Options, indices
from koopalg.io.series import Series, from_grid, from_table
from koopalg.io.table import Table
from koopalg.io.text import Text
from koopalg.io.variables import from_variables

_SENTINEL = re.compile(
    r"-?9{2,}(\.9+)?|-(6{3,}|7{3,}|8{3,})|-32768|-?32767|65535|-?1e\+(20|3[0-8])|9\.96921e\+36"
)
_UNEVEN = "The command `koopalg modes` takes uneven times, and --rows chooses an even stretch."


def read_data(
    path: str | os.PathLike[str],
    *,
    columns: int | str | Sequence[int | str] | None = None,
    rows: str | range | None = None,
    time: int | str | Sequence[int | str] | None = None,
    dt: float | None = None,
    variable: str | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    time_axis: Literal["rows", "columns"] | int | None = None,
    day_first: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> SnapshotData:
    """The series in a file of text, xlsx, Parquet, npy, npz, MAT, HDF5, NetCDF or WAV.

    Omitted rows and missing values split the record into trajectories. The mean is not removed.
    Nothing in the file is unpickled or run. Dates and most formats need the ``io`` extra.

    Parameters
    ----------
    path
        The file.
    columns
        Names, numbers from 1, or text such as ``"2-4,7"``. The default is every column of numbers
        but the time.
    rows
        A run of the samples, counting from 1, such as ``"2001-"``.
    time
        The column or variable of times, or the columns of year, month, day and so on. The default
        is a column of dates, or one with a name like "time". ``"none"`` takes the rows as even.
    dt
        The step. The default comes from the times, in seconds if they are dates, and is else 1.
    variable
        The array or sheet, if the file has several.
    missing
        Numbers or words that stand for a missing value.
    time_axis
        Whether time runs down the ``"rows"``, or along the ``"columns"`` or last axis. The default
        is the axis that is as long as the times, or else the rows.
    day_first, decimal, encoding
        How to read dates such as 01/02/2024, numbers such as 1,234, and the bytes of a text file,
        where the file does not show it.
    max_bytes
        A file that would expand past this is refused before it is read.
    """
    given = {name: value for name, value in locals().items() if name != "path"}
    record = Record.read(as_path(path), Options(**given))
    if record.series.guessed and not (columns or record.series.step):
        option = f'time="{record.series.clock.split()[1]}"'
        warn(f"{record.series.guess}, and not like data. Say so with {option}, or give columns=.")
    return record.data()


@attrs.frozen(eq=False)
class Record:
    """The complete segments of a series, oldest first. They are even, or are one with `times`.

    `starts` has the time at which each segment begins, in steps.
    """

    series: Series
    segments: list[Array]
    dt: float
    in_seconds: bool
    backwards: bool
    incomplete: int
    times: Array | None = None
    starts: tuple[float, ...] = (0.0,)

    @classmethod
    def read(cls, path: Path, options: Options, uneven: bool = False) -> "Record":
        """Read a file. Uneven times are refused, unless they are allowed."""
        series = _series(path, options)
        chosen = indices(options.rows, len(series.values), "row") if options.rows else None
        if chosen is not None and np.any(np.diff(chosen) != 1):
            raise FileError("rows must be one run of samples, such as 1-5000 or 2001-.")
        stretch = slice(None) if chosen is None else slice(chosen[0], chosen[-1] + 1)
        if len(values := series.values[stretch]) < 2:
            raise FileError(f"{path} gives 1 sample, and a trajectory needs more.")
        values = values[:, 0] if values.shape[1:] == (1,) else values
        values, present = _present(path, values, series, options)
        in_seconds = series.dated and not options.dt
        times: Array = np.arange(len(values)) if series.times is None else series.times[stretch]
        present &= np.isfinite(times)
        axis = TimeAxis(series.step or 1.0, slice(None), np.zeros(len(values) - 1, bool))
        if series.times is not None:
            order = uneven_order(times, present) if uneven and not series.guessed else None
            if order is not None:
                step = float(np.median(np.diff(np.unique(times[order]))))
                dt, lost = options.dt or step, len(values) - len(order)
                times = times[order] * (dt / step)
                return cls(series, [values[order]], dt, in_seconds, False, lost, times)
            axis = TimeAxis.required(times, f"{path}, {series.clock}", _UNEVEN, "use --time none")
        values, whole = values[axis.order], runs(axis.breaks, present[axis.order])
        segments, lost = [values[run] for run in whole], int(np.sum(~present))
        if max(map(len, segments), default=0) < 2:
            raise FileError(f"{path} has no two samples in a row of {series.what} without a gap.")
        starts = times[axis.order][[run.start for run in whole]] - times[np.isfinite(times)].min()
        starts = starts if series.times is None else starts / axis.step
        starts = np.where(np.abs(starts - starts.round()) < JITTER, starts.round(), starts).tolist()
        dt = options.dt or ((series.step or 1.0) if series.guessed else axis.step)
        return cls(series, segments, dt, in_seconds, axis.backwards, lost, None, tuple(starts))

    @property
    def samples(self) -> int:
        """The number of complete samples."""
        return sum(map(len, self.segments))

    def data(self) -> SnapshotData:
        """The segments that hold a pair of states."""
        lengths = np.fromiter(map(len, self.segments), int)
        states = np.concatenate(self.segments) if len(lengths) > 1 else self.segments[0]
        states = states[np.repeat(lengths > 1, lengths)] if lengths.min() < 2 else states
        data = ragged_snapshots(self.series.labelled(states), lengths[lengths > 1], self.dt)
        pairs = windows_of(data)
        if not (self.in_seconds and pairs.layout):
            return data
        layout = attrs.evolve(pairs.layout, time_step=self.dt, time_unit="seconds")
        return snapshots_of(attrs.evolve(pairs, layout=layout), self.dt)


def _series(path: Path, options: Options) -> Series:
    with reading(path), contextlib.ExitStack() as files:
        if (kind := formats.format_of(path)) in ("text", "gzip") and options.variable is not None:
            raise FileError(f"{path} is a table of text, which has columns and no variables.")
        # A format's library may warn of what a user can do nothing about.
        files.enter_context(warnings.catch_warnings())
        for category in (RuntimeWarning, FutureWarning, DeprecationWarning):
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("ignore", module="openpyxl|xarray|netCDF4|scipy")
        warnings.filterwarnings("ignore", "Chunk .* not understood")
        if kind == "WAV":
            formats.require_within(path, path.stat().st_size, options.max_bytes)
            rate, sound = require("scipy.io.wavfile", "io", "Reading WAV").read(path)
            sound = sound - 128.0 if sound.dtype == np.uint8 else sound
            untimed = attrs.evolve(options, time=False)
            series = from_grid(path, sound.reshape(len(sound), -1), [], untimed)
            return attrs.evolve(series, step=1 / rate, dated=True)
        if kind == "Parquet":
            table = Table.of_parquet(path, options.max_bytes)
        elif kind == "xlsx":
            table = Table.find(Text.of(path, formats.sheet_text(path, options), options, "\t"))
        elif kind in ("text", "gzip"):
            table = Table.find(Text.of(path, formats.text_of(path, kind, options), options))
        else:
            found = dict(variables(path, kind, options.max_bytes, files))
            return from_variables(path, found, options)
    return from_table(table, options)


def _present(path: Path, values: Array, series: Series, options: Options) -> tuple[Array, Array]:
    """The values, and which samples have all that any has. Suspicious values draw a warning."""
    columns = values.reshape(len(values), -1)
    absent = np.isnan(columns)
    for code in options.missing:
        number = as_number(code, ".") or as_number(code, ",") if isinstance(code, str) else code
        if number is not None:
            with np.errstate(over="ignore"):
                absent |= columns == (
                    complex(number) if np.iscomplex(number) else float(number.real)
                )
    if options.missing and absent.any():
        values = unmasked(np.ma.array(columns, mask=absent)).reshape(values.shape)
    kept = np.arange(columns.shape[1])
    if np.any(absent[0] & absent[-1]) and not absent.all():
        kept = np.flatnonzero(~absent.all(axis=0))
        columns, absent = columns[:, kept], absent[:, kept]
    present = np.ones(len(values), bool)
    present[np.flatnonzero(absent) // len(kept)] = False
    if np.isinf(columns).any() and (infinite := np.isinf(columns).any(axis=1) & present).any():
        raise FileError(f"{path}, sample {infinite.argmax() + 1} is infinite. Use --missing inf.")
    if present.mean() < 0.5 and present.sum() < np.sum(~absent.all(axis=1)) / 2:
        worst = kept[absent.sum(axis=0).argmax()]
        cause = "some points are missing at only some times. Fill them in, or mask them throughout"
        if series.names:
            cause = f"column {series.names[worst]} lacks the most. Choose others with --columns"
        warn(f"{path}: only {present.sum():,} of {len(values):,} rows are complete, and {cause}.")
    for column in columns.real.T if columns.shape[1] < 100 else [columns.real]:
        for marker in _sentinels(column[present]):
            warn(
                f"{path} holds {marker:g}, far from its other values. If that marks missing data, "
                f"say so with --missing={marker:g} (missing= in Python)."
            )
    return values, present


def _sentinels(values: Array) -> list[float]:
    """The extreme values that are spelled like markers, and lie far from the rest."""
    found: list[float] = []
    while values.size and (
        markers := {v for v in (values.min(), values.max()) if _SENTINEL.fullmatch(f"{v:g}")}
    ):
        found, values = found + sorted(map(float, markers)), values[~np.isin(values, list(markers))]
    if not (found and values.size):
        return []
    low, high = float(values.min()), float(values.max())
    return [marker for marker in found if max(low - marker, marker - high) > (high - low) / 2 > 0]
