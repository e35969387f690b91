"""Choosing the samples and their times from the columns of a table."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.values import Array
from koopalg.data.time_axis import names_time
from koopalg.errors import FileError
from koopalg.io.clock import find_clock, is_another_clock, times_of
from koopalg.io.dates import seconds_of_fields
from koopalg.io.options import Options, describe, indices
from koopalg.io.table import Table

_NEARLY_A_NUMBER = re.compile(r"=.*|[-+]?[^\w\s]?[-+]?\d[\d.,]* ?[^\d]{0,8}")


@attrs.frozen(eq=False)
class Series:
    """Samples in the order of the file, with NaN for the missing ones, and `what` to call them.

    `clock` names their `times`, if there are any. `guessed` times are unnamed columns that only
    look like time, and so give no step. `step` is one that the file states, `dated` says that
    the unit is the second, and `labelled` gives a run of samples its xarray coordinates.
    """

    values: Array
    what: str
    names: tuple[str, ...]
    times: Array | None = None
    clock: str = ""
    dated: bool = False
    guessed: bool = False
    step: float | None = None
    labelled: Callable[[Array], Any] = np.asarray

    @property
    def guess(self) -> str:
        """The start of a sentence on guessed times."""
        noun, _, numbers = self.clock.partition(" ")
        return f"{noun.title()} {numbers} look{'s' * (noun == 'column')} like time"


def from_table(table: Table, options: Options) -> Series:
    """The chosen columns, or else all those of numbers but the time."""
    numeric, width = table.of_kind("number"), len(table.kinds)
    if options.time_axis or (len(table.columns[0]) == 1 and options.time_axis is None):
        labels = [
            np.strings.decode(table.columns[j], errors="replace") for j in table.of_kind("text")
        ]
        grid = np.array(list(map(table.numbers, numeric)))
        return from_grid(table.path, grid, [column.tolist() for column in labels], options)
    if not (options.columns or options.time) and (monthly := _by_month(table, numeric)):
        return monthly
    chosen, guessed = indices(options.columns, width, "column", table.headers), False
    clock = [] if options.ignores_time else indices(options.time, width, "column", table.headers)
    if not (clock or (chosen and options.time)):
        clock, guessed = find_clock(table, accept_year=not chosen)
    if not chosen:
        chosen = [j for j in numeric if j not in clock or (guessed and options.time)]
        for j in list(chosen) if clock else ():
            if is_another_clock(table, j, clock[0], others=len(chosen) > 1):
                chosen.remove(j)
    if not chosen:
        formulas = any(table.cell(j).startswith("=") for j in range(width))
        hint = " Its formulas have no stored values: save it from a spreadsheet program." * formulas
        raise FileError(f"{table.path} has no column of numbers but its time.{hint}")
    _warn_of_omissions(table, options, untimed=not (clock or options.ignores_time))
    header, step = table.headers[0] if table.headers else [], table.step or (None, False)
    names = tuple(header[j] if header else str(j + 1) for j in chosen)
    values = np.column_stack(list(map(table.numbers, chosen)))
    series = Series(values, describe(chosen, header), names, step=step[0], dated=step[1])
    if options.ignores_time or not clock:
        return series
    times, dated = times_of(table, clock, options.day_first)
    # A header may give a solver's step, so it counts only where no column says otherwise.
    if not (guessed and step[0] and np.isclose(np.diff(times[:2]), [1, step[0]], 0.01, 0).any()):
        series = attrs.evolve(series, step=None, dated=dated and not guessed)
    return attrs.evolve(
        series, times=times, clock=describe(clock, [] if guessed else header), guessed=guessed
    )


def from_grid(path: Path, grid: Array, headers: list[list[str]], options: Options) -> Series:
    """The series in the columns of an array, chosen as `from_table` chooses them."""
    table = Table(path, list(grid.T), ["number"] * grid.shape[1], headers)
    return from_table(table, attrs.evolve(options, time_axis=0))


def _by_month(table: Table, numeric: list[int]) -> Series | None:
    """The one series in a table with a row for each year and a column for each month."""
    if len(months := numeric[1:13]) < 12:
        return None
    years, what = table.numbers(numeric[0]).real, f"the months in {describe(months, [])}"
    named = table.is_called(months[0], r"0?1|(jan|ene|gen)\w*\.?")
    named &= table.is_called(months[-1], r"12|d[eéi][cz]\w*\.?")
    unnamed = len(numeric) < 15 and not table.headers and np.all(np.abs(np.diff(years)) == 1)
    if not (named or unnamed) or np.any(years % 1) or not np.all((years > 1000) & (years < 2400)):
        return None
    if not named:
        warn(
            f"{table.path} was read as a row for each year and a column for each month. If each "
            f"column is a series, say so with --time {numeric[0] + 1} (time= in Python)."
        )
    values = np.column_stack(list(map(table.numbers, months))).ravel()
    times = seconds_of_fields([np.repeat(years, 12), np.tile(np.arange(1, 13), len(years))])
    return Series(values, what, (what,), times, "the year and the month", dated=True)


def _warn_of_omissions(table: Table, options: Options, untimed: bool) -> None:
    for j in table.of_kind("text"):
        place, cell = f"{table.path}, column {j + 1}", table.cell(j)
        if untimed and not options.dt and any(names_time(h[j]) for h in table.headers):
            warn(f"{place}: {cell[:40]!r} is not a known date, so gaps in time are not seen.")
        elif not options.columns and _NEARLY_A_NUMBER.fullmatch(cell):
            warn(f"{place} was left out: {cell!r} is not a plain number.")
    hours = [
        j for j in table.of_kind("number")[:40] if table.is_called(j, r"(h|d|day)? ?\d\d?(:00)?")
    ]
    if len(hours) in (24, 31) and not (untimed or options.columns):
        warn(
            f"{table.path}: {describe(hours, [])} may be the hours or days of one series, but each "
            "is read as a series. If they are one, give each sample a row."
        )
    if untimed and table.blank_lines:
        warn(
            f"{table.path}, line {min(table.blank_lines)} has only empty cells, and was skipped. "
            "If it is a missing sample, write NaN in it."
        )
    bare = table.kinds == ["number"] and not (table.headers or options.rows)
    rest = np.abs(table.columns[0][1:]) if bare and table.columns[0][0] == 0 else np.empty(0)
    if len(rest) >= 20 and rest.min() > np.ptp(rest) > 0:
        warn(
            f"{table.path} starts with a 0 that is far from its other values. If that is a "
            "header, skip it with --rows 2- (rows= in Python)."
        )
