"""Choosing the samples and their times from the columns of a table."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.values import Array
from koopalg.data.time_axis import YEAR, names_time
from koopalg.io.choice import Choice
from koopalg.io.dates import seconds_of_fields
from koopalg.io.omissions import Omission, Reason, warn_of_lost_lines
from koopalg.io.options import Options, describe
from koopalg.io.roles import labels_of
from koopalg.io.table import Table

_NEARLY_A_NUMBER = re.compile(r"=.*|[-+]?[^\w\s]?[-+]?\d[\d.,]* ?[^\d]{0,8}")
_FROM_YEAR = re.compile(r"(1[89]|20)\d\d\D{0,2}\d")


class Column(NamedTuple):
    """A column's name, if it has one, and what it is read as."""

    name: str
    role: str


@attrs.frozen(eq=False)
class Series:
    """Samples in the order of the file, with NaN for the missing ones, and `what` to call them.

    Attributes
    ----------
    times, clock
        The times of the samples, if there are any, and what to call them.
    guessed
        Whether they are unnamed columns that only look like time, and so give no step.
    step, dated, year
        A step that the file states, whether the unit is the second, and the seconds in a year.
    origin
        For dates with no zone, the seconds from 1970 to the time 0.
    runs, restarts
        The number of each sample's run, and the samples that follow an interruption.
    labelled
        A function that gives samples their xarray coordinates.
    columns, lines, omitted
        For a table: all its columns, the line of each sample, and the lines that hold none.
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
    year: float = YEAR
    origin: float | None = None
    runs: Array | None = None
    restarts: Array | None = None
    columns: Sequence[Column] = ()
    lines: Array | None = None
    omitted: Sequence[Omission] = ()

    @property
    def guess(self) -> str:
        """The start of a sentence on guessed times."""
        noun, _, numbers = self.clock.partition(" ")
        return f"{noun.title()} {numbers} look{'s' * (noun == 'column')} like time"


def from_table(table: Table, options: Options) -> Series:
    """The chosen columns, or else all those that hold measurements."""
    numeric = table.of_kind("number")
    if options.time_axis or (len(table) == 1 and options.time_axis is None):
        labels = [
            np.strings.decode(table.columns[j], errors="replace") for j in table.of_kind("text")
        ]
        warn_of_lost_lines(table.path, (table := table.judged_by(numeric)).omitted)
        grid = np.array(list(map(table.numbers, numeric)))
        series = from_grid(table.path, grid, [column.tolist() for column in labels], options)
        return attrs.evolve(series, omitted=table.omitted)
    if not (options.columns or options.time or options.runs) and (monthly := _by_month(table)):
        return monthly
    # A column is tried as a clock whatever it holds, and fails quietly if that is infinite.
    with np.errstate(all="ignore"):
        choice = Choice.of(table, options)
    table, chosen, clock = choice.table, choice.data, choice.clock
    header, step = table.headers[0] if table.headers else [], choice.step or (None, False)
    series = Series(
        np.column_stack(list(map(table.numbers, chosen))),
        describe(chosen, header),
        tuple(table.name(j) or str(j + 1) for j in chosen),
        step=step[0],
        dated=step[1],
        runs=labels_of([table.labels(j) for j in choice.runs]) if choice.runs else None,
        restarts=None if options.ignores_time else table.restarts,
        columns=[Column(table.name(j), role) for j, role in enumerate(choice.roles)],
        lines=table.lines,
        omitted=table.omitted,
    )
    _warn_of_omissions(table, options, untimed=not (clock or options.ignores_time))
    if choice.moments is None:
        return series
    (times, origin), guessed = choice.moments, choice.guessed
    # A header may give a solver's step, so it counts only where no column says otherwise.
    if not (guessed and step[0] and np.isclose(np.diff(times[:2]), [1, step[0]], 0.01, 0).any()):
        series = attrs.evolve(series, step=None, dated=choice.dated and not guessed)
    times = np.where(np.isinf(times), np.nan, times) if np.isinf(times).any() else times
    name = describe(clock, [] if guessed else header)
    return attrs.evolve(series, times=times, origin=origin, clock=name, guessed=guessed)


def from_grid(path: Path, grid: Array, headers: list[list[str]], options: Options) -> Series:
    """The series in the columns of an array, chosen as `from_table` chooses them."""
    return from_table(grid_table(path, grid, headers), attrs.evolve(options, time_axis=0))


def grid_table(path: Path, grid: Array, headers: list[list[str]]) -> Table:
    """The columns of an array."""
    return Table(path, list(grid.T), ["number"] * grid.shape[1], headers)


def _by_month(table: Table) -> Series | None:
    """The one series in a table with a row for each year and a column for each month."""
    if len(months := (numeric := table.of_kind("number"))[1:13]) < 12:
        return None
    table = table.judged_by(numeric[:13])
    years, what = table.reals(numeric[0]), f"the months in {describe(months, [])}"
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
    warn_of_lost_lines(table.path, table.omitted)
    roles = {numeric[0]: "time"} | dict.fromkeys(months, "data")
    return Series(
        values,
        what,
        (what,),
        times.seconds if times else None,
        "the year and the month",
        dated=True,
        columns=[
            Column(table.name(j), roles.get(j, "not a month")) for j in range(len(table.kinds))
        ],
        omitted=table.omitted,
    )


def _may_be_dates(table: Table, j: int) -> bool:
    """Whether text is named for the time, or starts with a year and moves on, as 2020-W07 does."""
    if any(names_time(header[j]) for header in table.headers):
        return True
    cells = table.columns[j]
    return bool(
        _FROM_YEAR.match(table.cell(j)) and np.sum(cells[1:] != cells[:-1]) > len(cells) / 2
    )


def _warn_of_omissions(table: Table, options: Options, untimed: bool) -> None:
    warn_of_lost_lines(table.path, table.omitted)
    for j in table.of_kind("text"):
        place, cell = f"{table.path}, column {j + 1}", table.cell(j)
        if untimed and not options.dt and _may_be_dates(table, j):
            warn(f"{place}: {cell[:40]!r} is not a known date, so gaps in time are not seen.")
        elif not (options.columns or options.runs) and _NEARLY_A_NUMBER.fullmatch(cell):
            warn(f"{place} was left out: {cell!r} is not a plain number.")
    hours = [
        j for j in table.of_kind("number")[:40] if table.is_called(j, r"(h|d|day)? ?\d\d?(:00)?")
    ]
    if len(hours) in (24, 31) and not (untimed or options.columns):
        warn(
            f"{table.path}: {describe(hours, [])} may be the hours or days of one series, but each "
            "is read as a series. If they are one, give each sample a row."
        )
    for blank in (lines for reason, lines in table.omitted if untimed and reason is Reason.EMPTY):
        warn(
            f"{table.path}, line {blank[0]} has only empty cells, and was skipped. "
            "If it is a missing sample, write NaN in it."
        )
    bare = table.kinds == ["number"] and not (table.headers or options.rows)
    rest = np.abs(table.columns[0][1:]) if bare and table.columns[0][0] == 0 else np.empty(0)
    if len(rest) >= 20 and rest.min() > np.ptp(rest) > 0:
        warn(
            f"{table.path} starts with a 0 that is far from its other values. If that is a "
            "header, skip it with --rows 2- (rows= in Python)."
        )
