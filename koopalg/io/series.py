"""Choosing the samples and their times from the columns of a table."""

import re
from collections.abc import Callable

import attrs
import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.values import Array
from koopalg.data.time_axis import TimeAxis, names_time
from koopalg.errors import FileError
from koopalg.io.cells import kind_of
from koopalg.io.dates import COMPACT_DATE, seconds_of_dates, seconds_of_fields
from koopalg.io.options import Options, describe, indices
from koopalg.io.table import Table

_NUMBER_WITH_UNIT = re.compile(r"[-+]?[^\w\s]?[-+]?\d[\d.,]* ?[^\d]{0,8}")
_FEWEST_TICKS = 20
_EVEN_SHARE = 0.9
_CURVED_SHARE = 0.7
_TICK_DRIFT = 1.0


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
        return from_grid(grid, labels, options, "")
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
    _warn_of_omissions(table, series, options)
    return series


def _warn_of_omissions(table: Table, series: Series, options: Options) -> None:
    untimed = series.times is None and not options.ignores_time
    for j in (j for j, kind in enumerate(table.kinds) if kind == "text"):
        place, cell = f"{table.path}, column {j + 1}", table.rows[0].cells[j]
        if untimed and not options.dt and any(names_time(h[j]) for h in table.headers):
            warn(f"{place}: {cell[:40]!r} is not a known date, so gaps in time are not seen.")
        elif not options.columns and _NUMBER_WITH_UNIT.fullmatch(cell):
            warn(f"{place} was left out: {cell!r} is not a plain number.")
    if untimed and table.blank_line is not None:
        warn(
            f"{table.path}, line {table.blank_line} has only empty cells, and was skipped. If it "
            "is a missing sample, write NaN in it."
        )
    if table.rows[0].cells == ["0"] and not table.headers and not options.rows:
        rest = np.abs(series.values[1:])
        if len(rest) >= _FEWEST_TICKS and rest.min() > np.ptp(rest) > 0:
            warn(
                f"{table.path} starts with a 0 that is far from its other values. If that is a "
                "header, skip it with --rows 2- (rows= in Python)."
            )


def _is_compact_date(cells: list[str]) -> bool:
    return all(map(COMPACT_DATE.fullmatch, cells)) and len(set(map(len, cells))) == 1


def _is_date_and_clock(table: Table, place: int) -> bool:
    date, clock = table.rows[0].cells[place : place + 2]
    return ":" not in date and ":" in clock[:3]


def from_grid(grid: Array, headers: list[list[str]], options: Options, name: str) -> Series:
    """The same, for the columns of an array."""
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
        if not clock and ticks(column(numeric[0])) and not ticks(column(numeric[1])):
            clock, guessed = numeric[:1], True
    if not chosen:
        chosen = [j for j in numeric if j not in clock]
        if len(chosen) > 1 and chosen[0] == 0 and clock and _numbers_rows(column(0), header):
            del chosen[0]
    if not chosen:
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


def ticks(values: Array) -> bool:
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
    steps = np.diff(values.real)
    return bool(np.all(steps >= 0) and steps.any())


def _numbers_rows(values: Array, header: list[str]) -> bool:
    """Whether a first column is the index that pandas and spreadsheets write."""
    if np.any(values.real % 1):
        return False
    return header[:1] in ([""], ["Unnamed: 0"]) or (
        ticks(values) and np.median(np.abs(np.diff(values))) == 1
    )
