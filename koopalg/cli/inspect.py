"""``koopalg inspect``: how a file is read, with no analysis."""

import argparse
from collections.abc import Iterator, Sequence

import numpy as np

from koopalg._support.text import counted, table
from koopalg._support.values import Array
from koopalg.cli.series import add_series_options, description, reading_options
from koopalg.errors import KoopalgError
from koopalg.io.formats import format_of
from koopalg.io.omissions import Omission, spans
from koopalg.io.opening import opened
from koopalg.io.options import Options
from koopalg.io.record import Record, chosen_rows
from koopalg.io.series import Column, Series, from_table
from koopalg.io.table import Table

SUMMARY = "Show how a file is read: its columns, its clock, and the lines that are left out."
# More columns or ranges of lines than this fill a screen.
_MOST_SHOWN = 40
_KINDS = {"number": "numbers", "date": "dates", "text": "text", "missing": "empty"}


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the command."""
    parser.epilog = "Example: koopalg inspect trial.csv --runs subject"
    add_series_options(parser, centred=False)
    parser.add_argument("--all", action="store_true", help="do not shorten long lists")


def run(options: argparse.Namespace) -> Iterator[str]:
    """The lines of the report. What is known before a refusal is still shown."""
    given, most = reading_options(options), None if options.all else _MOST_SHOWN
    found = opened(options.file, given)
    source = found if isinstance(found, Table) else None
    layout = f": {source.layout}" if source and source.layout else ""
    yield f"The format of {options.file} is {format_of(options.file)}{layout}."
    try:
        series = found if isinstance(found, Series) else from_table(found, given)
    except KoopalgError:
        if source:
            columns = [Column(source.name(j), _KINDS[kind]) for j, kind in enumerate(source.kinds)]
            yield from _columns(columns, "content", most)
            yield from _omitted(source.omitted, most)
        raise
    yield from _columns(series.columns, "role", most)
    if not series.columns:
        yield f"Each sample of {series.what} has the shape {series.values.shape[1:]}."
    yield from _omitted(series.omitted, most)
    record = Record.of(options.file, series, given, uneven=True)
    yield from _unused_rows(record, given, most)
    yield from description(record, options)
    if series.times is None and not series.step:
        yield "No times are read, so the rows are taken as evenly spaced."


def _columns(columns: Sequence[Column], heading: str, most: int | None) -> Iterator[str]:
    if columns:
        rows = [(str(j + 1), *column) for j, column in enumerate(columns[:most])]
        more = f"\nand {len(columns) - len(rows):,} more (--all shows them)"
        yield f"\n{table(('column', 'name', heading), rows)}{more * (len(rows) < len(columns))}\n"
        if not any(column.name for column in columns):
            yield "No line names every column, so they have only numbers."


def _omitted(omitted: Sequence[Omission], most: int | None) -> Iterator[str]:
    for reason, lines in omitted:
        yield _listed(lines, "line", reason.value, most)


def _unused_rows(record: Record, options: Options, most: int | None) -> Iterator[str]:
    """The rows of the table that give no sample, or one that has no neighbour."""
    series = record.series
    noun = "sample" if series.lines is None else "line"
    numbers = np.arange(1, len(series.values) + 1) if series.lines is None else series.lines
    chosen, complete, lone = np.zeros((3, len(numbers)), bool)
    chosen[chosen_rows(series, options)] = complete[record.rows] = True
    lone[record.rows] = np.repeat(record.lengths == 1, record.lengths)
    reasons = {
        "outside --rows": ~chosen,
        "a missing value or time": chosen & ~complete,
        "alone between gaps, so in no pair of states": lone,
    }
    for reason, rows in reasons.items():
        if rows.any():
            yield _listed(numbers[rows], noun, reason, most)


def _listed(numbers: Array, noun: str, reason: str, most: int | None) -> str:
    count = f" ({counted(len(numbers), noun)})" * (len(numbers) > 1)
    return f"{spans(numbers, noun, most).capitalize()}{count}: {reason}."
