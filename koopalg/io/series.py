"""Choosing the samples and their times from a table or from the arrays of a file."""

import math
import re
from collections.abc import Callable
from pathlib import Path

import attrs
import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.values import Array
from koopalg.data.time_axis import TimeAxis, as_seconds, names_time
from koopalg.errors import FileError
from koopalg.io.cells import kind_of
from koopalg.io.containers import Variable
from koopalg.io.dates import seconds_of_dates, seconds_of_fields
from koopalg.io.options import Options, describe, indices
from koopalg.io.table import Table

_COMPACT_DATE = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_NUMBER_WITH_UNIT = re.compile(r"[-+]?[^\w\s]?[-+]?\d[\d.,]* ?[^\d]{0,8}")
_FEWEST_TICKS = 20
_EVEN_SHARE = 0.9
_CURVED_SHARE = 0.7
_TICK_DRIFT = 1.0
_NEGLIGIBLE = 20


@attrs.frozen(eq=False)
class Series:
    """Samples in the order of the file, with NaN for the missing ones.

    Attributes
    ----------
    what
        A phrase that says which columns or variable they are.
    times
        Their times, if the file has any.
    clock
        What to call those. `dated` says that they are seconds, and `guessed` that they are an
        unnamed column that only looks like time, and so gives no step.
    step
        A step that the file states.
    """

    values: Array
    what: str
    names: tuple[str, ...]
    times: Array | None = None
    clock: str = ""
    dated: bool = False
    guessed: bool = False
    step: float | None = None


def from_table(table: Table, options: Options) -> Series:
    """The chosen columns, or else all those of numbers but the time."""
    numeric = [j for j, kind in enumerate(table.kinds) if kind == "number"]
    if options.time_axis not in (None, 0) or (len(table.rows) == 1 and options.time_axis is None):
        grid = np.array([table.numbers(j, options.decimal) for j in numeric])
        labels = [table.cells(j) for j, kind in enumerate(table.kinds) if kind == "text"]
        return _from_grid(grid, labels, options, "")
    dates = [j for j, kind in enumerate(table.kinds) if kind == "date"]
    named = (j for j in numeric if any(names_time(header[j]) for header in table.headers))
    dates = dates or [j for j in named if _is_compact_date(table.cells(j))]
    if not options.time and dates:
        paired = dates[1:2] == [dates[0] + 1] and _is_date_and_clock(table, dates[0])
        options = attrs.evolve(options, time=[j + 1 for j in dates[: 1 + paired]])

    def stamps(places: list[int]) -> Array | None:
        cells = [" ".join(parts) for parts in zip(*map(table.cells, places), strict=True)]
        if all(table.kinds[j] == "number" for j in places) and not _is_compact_date(cells):
            return None
        cells = ["" if kind_of(cell) == "missing" else cell for cell in cells]
        return seconds_of_dates(cells, options.day_first, f"{table.path}, column {places[0] + 1}")

    def column(place: int) -> Array:
        return table.numbers(place, options.decimal)

    series = _choose(column, stamps, numeric, len(table.kinds), table.headers, options)
    for j, kind in enumerate([] if options.columns else table.kinds):
        if kind == "text" and _NUMBER_WITH_UNIT.fullmatch(cell := table.rows[0].cells[j]):
            warn(f"{table.path}, column {j + 1} was left out: {cell!r} is not a plain number.")
    if series.times is None and table.blank_line is not None:
        warn(
            f"{table.path}, line {table.blank_line} has only empty cells, and was skipped. If it "
            "is a missing sample, write NaN in it."
        )
    return series


def _is_compact_date(cells: list[str]) -> bool:
    return all(map(_COMPACT_DATE.fullmatch, cells))


def _is_date_and_clock(table: Table, place: int) -> bool:
    date, clock = table.rows[0].cells[place : place + 2]
    return ":" not in date and ":" in clock[:3]


def _from_grid(grid: Array, headers: list[list[str]], options: Options, name: str) -> Series:
    places = list(range(grid.shape[1]))
    series = _choose(lambda j: grid[:, j], lambda _: None, places, len(places), headers, options)
    if not name:
        return series
    return attrs.evolve(series, what=name if len(places) == 1 else f"{name}, {series.what}")


def _choose(
    column: Callable[[int], Array],
    stamps: Callable[[list[int]], Array | None],
    numeric: list[int],
    width: int,
    headers: list[list[str]],
    options: Options,
) -> Series:
    header, guessed, clock = headers[0] if headers else [], False, []
    chosen = indices(options.columns, width, "column", headers)
    if options.time and not options.ignores_time:
        clock = indices(options.time, width, "column", headers)
    elif not options.time and len(numeric) > 1:
        named = [j for j in numeric if any(names_time(h[j]) for h in headers)]
        even = [j for j in named if TimeAxis.of(column(j).real)]
        # Uneven times must be refused, and not taken for data. T may be a temperature.
        clock = (even or [j for j in named if header[j] != "T" and _rises(column(j))])[:1]
        if not clock and _ticks(column(numeric[0])) and not _ticks(column(numeric[1])):
            clock, guessed = numeric[:1], True
    if not (chosen := chosen or [j for j in numeric if j not in clock]):
        raise FileError("The table has no column of numbers but its time.")
    values = np.column_stack([column(j) for j in chosen])
    names = tuple(header[j] if header else str(j + 1) for j in chosen)
    if not clock:
        return Series(values, describe(chosen, header), names)
    times, label = stamps(clock), describe(clock, header)
    dated = times is not None or len(clock) > 1
    if times is None:
        times = (
            seconds_of_fields(list(map(column, clock)), label) if dated else column(clock[0]).real
        )
    return Series(values, describe(chosen, header), names, times, label, dated, guessed)


def _ticks(values: Array) -> bool:
    """Whether a column runs in steps so even that it is a clock or a counter."""
    axis = (
        TimeAxis.of(values) if len(values) >= _FEWEST_TICKS and values.dtype.kind != "c" else None
    )
    if axis is None or np.mean(axis.breaks) > 1 - _EVEN_SHARE:
        return False
    steps = np.diff(values[::-1] if axis.backwards else values)
    drift = np.cumsum(np.where(axis.breaks, 0, steps / axis.step - 1))
    # Rounding makes steps longer and shorter by turns, and a smooth curve does not.
    curved = max(np.mean(np.diff(steps) > 0), np.mean(np.diff(steps) < 0)) > _CURVED_SHARE
    return bool(np.all(steps > 0) and np.ptp(drift) < _TICK_DRIFT and not curved)


def _rises(values: Array) -> bool:
    return bool(np.all(np.diff(values.real) > 0))


def from_variables(path: Path, found: dict[str, Variable], options: Options) -> Series:
    """The chosen array, or the only plausible one, with a variable for its time if there is one."""
    timed = len(options.time) == 1 and options.time[0] in found
    name = options.variable or _only_plausible(path, found, options.time[0] if timed else None)
    if (name := name.lstrip("/")) not in found or not found[name].shape:
        raise FileError(f"{path} has no array of numbers called {name!r}. It has {_listed(found)}.")
    values = found[name].read()
    if values.dtype.kind in "mM" or not values.size:
        raise FileError(f"{path}: {name or 'the array'} holds no samples.")
    values = values.ravel() if _is_vector(values.shape) else values
    clocks = (
        [options.time[0]]
        if timed
        else []
        if options.time
        else [n for n in found if n != name and _is_clock(n, found[n])]
    )
    clocks = [n for n in clocks if timed or math.prod(found[n].shape) in values.shape]
    times = found[clocks[0]].read().ravel() if clocks else None
    values = np.moveaxis(values, _time_axis(path, name, values.shape, times, options), 0)
    if times is not None and len(times) != len(values):
        raise FileError(
            f"{path}: {clocks[0]} has {len(times):,} times, for {len(values):,} samples."
        )
    if values.ndim > 2 and (
        options.columns or (options.time and not timed and not options.ignores_time)
    ):
        raise FileError(
            f"{path}: {name} is a field of shape {values.shape[1:]}, and has no columns."
        )
    if values.ndim > 2 or (not options.columns and (timed or not options.time)):
        series = Series(values, name or "the array", (name,) if values.ndim == 1 else ())
    else:
        inner = attrs.evolve(options, time=False) if timed or not options.time else options
        series = _from_grid(values.reshape(len(values), -1), [], inner, name)
    if times is not None:
        dated = times.dtype.kind in "mM"
        return attrs.evolve(
            series,
            times=as_seconds(times) if dated else times.real.astype(float),
            clock=clocks[0],
            dated=dated,
        )
    steps = [
        v.read().item() for n, v in found.items() if n.lower() == "dt" and math.prod(v.shape) == 1
    ]
    return attrs.evolve(
        series, step=next((s for s in steps if isinstance(s, int | float) and s > 0), None)
    )


def _is_vector(shape: tuple[int, ...]) -> bool:
    return math.prod(shape) == max(shape, default=0)


def _is_clock(name: str, variable: Variable) -> bool:
    return names_time(name.replace("/", ".").rpartition(".")[2]) and _is_vector(variable.shape)


def _only_plausible(path: Path, found: dict[str, Variable], clock: str | None) -> str:
    arrays = {n: v for n, v in found.items() if math.prod(v.shape) > 1 and n != clock}
    arrays = {n: v for n, v in arrays.items() if not _is_clock(n, v)} or arrays
    largest = max((math.prod(v.shape) for v in arrays.values()), default=0)
    kept = [
        n
        for n, v in arrays.items()
        if math.prod(v.shape) >= min(_NEGLIGIBLE, largest / _NEGLIGIBLE)
    ]
    if not kept:
        raise FileError(f"{path} has no array of numbers. Pickled objects are never loaded.")
    if len(kept) > 1:
        raise FileError(
            f"{path} has {_listed(found)}. Choose one with --variable (variable= in Python)."
        )
    return kept[0]


def _listed(found: dict[str, Variable]) -> str:
    entries = [f"{name} ({'x'.join(map(str, v.shape)) or 'a number'})" for name, v in found.items()]
    return ", ".join(entries[:30]) + (", and more" if len(entries) > 30 else "") or "none"


def _time_axis(
    path: Path, name: str, shape: tuple[int, ...], times: Array | None, options: Options
) -> int:
    if len(shape) == 1:
        return 0
    if options.time_axis is not None:
        if options.time_axis >= len(shape):
            raise FileError(
                f"{path}: {name} has {len(shape)} axes, so no axis {options.time_axis}."
            )
        return options.time_axis
    if times is not None and len(times) in shape:
        return shape.index(len(times))
    if len(shape) == 2 and shape[1] > shape[0]:
        warn(
            f"{path}: {name or 'the array'} was read as {shape[0]:,} samples of {shape[1]:,} "
            "coordinates. Say which axis is time with --time-axis (time_axis= in Python)."
        )
    return 0
