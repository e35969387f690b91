"""The options that choose a series from a file, which the commands share."""

import argparse
from pathlib import Path

import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.text import counted
from koopalg._support.values import Array
from koopalg.cli.ranges import Range, describe, parse_range, parse_ranges
from koopalg.cli.table_file import TableFile
from koopalg.errors import KoopalgValueError

_JITTER = 0.25
_EVEN_SHARE = 0.9


def add_series_options(parser: argparse.ArgumentParser) -> None:
    """Declare the file and the options that say what to take from it."""
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a plain table of numbers, one sample a line")
    add(
        "--columns",
        type=parse_ranges,
        action="extend",
        help="columns to use, counting from 1, such as 6 or 2-4,7 (default: all but a time axis)",
    )
    add(
        "--rows",
        type=parse_range,
        default=Range(1, None),
        help="rows of data to use, counting from 1, such as 1-5000 or 2001- (default: all)",
    )
    add("--dt", type=float, default=1.0, help="time between samples (default: 1)")
    add("--keep-mean", action="store_true", help="do not remove the mean of each column")


def read_series(options: argparse.Namespace) -> tuple[Array, str]:
    """The series, with a column for each chosen one, and a report of what was done to get it."""
    series, description = _read(options)
    if options.keep_mean:
        return series, f"{description}\nKept the mean."
    means = series.mean(axis=0)
    which = f", {means[0]:.6g}" if len(means) == 1 else " of each column"
    return series - means, f"{description}\nRemoved the mean{which} (--keep-mean keeps it)."


def _read(options: argparse.Namespace) -> tuple[Array, str]:
    """The chosen series, and a sentence on what was read."""
    file = TableFile.read(options.file)
    length, width = file.values.shape
    rows = options.rows.within(length, "row")
    if len(rows) < 2:
        raise KoopalgValueError(
            f"{file.path} gives 1 sample, and a spectrum needs more. Write one sample a line."
        )
    step = _time_step(file, rows)
    ranges = options.columns or [Range(1 if step is None else 2, None)]
    columns = list(dict.fromkeys(i for r in ranges for i in r.within(width, "column")))
    series = file.select(rows, columns)
    if not options.keep_mean and (series == series[0]).all():
        raise KoopalgValueError(
            f"Nothing is left of {describe(columns, 'column')} once the mean is removed, because "
            "the values never change. Choose other data with --columns."
        )
    header = f", after {counted(file.header_lines, 'header line')}" if file.header_lines else ""
    text = f"Read {counted(len(rows), 'sample')} of {describe(columns, 'column')} from {file.path}"
    if step is not None and not options.columns:
        header += f".\nLeft out column 1, which looks like time, in steps of {step:g}"
    return series, f"{text}{header}."


def _time_step(file: TableFile, rows: range) -> float | None:
    """The usual step of column 1, if it looks like time. Gaps and reversal draw a warning."""
    with np.errstate(all="ignore"):
        steps = np.diff(file.values[rows.start : rows.stop, 0])
        step = float(np.median(steps))
        even = np.abs(steps / step - 1) < _JITTER
    if file.values.shape[1] == 1 or even.mean() < _EVEN_SHARE:
        return None
    if step < 0:
        warn("Column 1 looks like time running backwards, which reverses growth and decay.")
    if not even.all():
        line = file.line_numbers[rows[int(np.argmin(even)) + 1]]
        warn(
            f"Column 1 looks like time, but is uneven in {counted(int(np.sum(~even)), 'place')}, "
            f"first at line {line}. Rows are taken as evenly spaced; --rows picks an even stretch."
        )
    return step
