"""Columns of dates, clock times and calendar fields, as seconds."""

import functools
import re
import warnings
from typing import Any

import numpy as np

from koopalg._support.extras import require
from koopalg._support.values import Array
from koopalg.data.time_axis import DAY, TimeAxis, elapsed
from koopalg.errors import FileError
from koopalg.io.cells import MISSING
from koopalg.linalg.blocks import in_threads, slices

CLOCK_ALONE = re.compile(r"\d{1,2}:\d\d")
_RESPELLINGS: list[tuple[str, str, Any]] = [
    (r"\n\D", f"^(?i:{MISSING.pattern})$", ""),
    (
        "[Qq]",
        r"^(?=.*(\d{4}))(?=.*[Qq]([1-4])).{6,7}$",
        lambda q: f"{q[1]}-{3 * int(q[2]) - 2:02}-01",
    ),
    # Only differences of times matter, so a zone's name need only tell summer from winter.
    ("[TZ]", r" ([A-Z]{1,2}DT|[CEMW]ES[TZ]|BST)$", " +0100"),
    ("[TZ]", r" [A-Z]{2,3}[TZ]$", " +0000"),
    (",", r"(?<=:00),", "."),
    (r"\A[^:]*\Z", r"^[-/.\d]{8,10}[ T]\d\d?$", r"\g<0>:00"),
    # That is the day on which a spreadsheet puts a clock that has not yet passed midnight.
    (r"\n\d\d?:", r"^(?=\d\d?:)", "1899-12-31 "),
]
"""A cheap sign that a spelling may be there, its pattern, and what replaces it."""
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d\d|\d{4})\b")


def seconds_of(columns: list[Array], day_first: bool | None, place: str) -> Array:
    """Seconds from the first time, for the parts of a date and a clock, the largest first."""
    first, *rest = columns
    if any(column.dtype.kind == "S" for column in rest):
        parts = [c if c.dtype.kind == "S" else c.astype(int).astype("S8") for c in columns]
        # A spreadsheet's date has a clock, which stands at midnight.
        if parts[0][0].endswith(b" 00:00:00"):
            parts[0] = np.strings.replace(parts[0], b" 00:00:00", b"")
        return _of_dates(functools.reduce(lambda a, b: a + b" " + b, parts), day_first, place)
    if first.dtype.kind == "S" and (clock := _of_clock(rest)) is not None:
        return np.asarray(_of_dates(first, day_first, place) + clock)
    fields = [] if first.dtype.kind == "S" else [*(compact_fields(first) or [first]), *rest]
    if not fields or (seconds := seconds_of_fields(fields)) is None:
        raise FileError(f"{place} is not a year, a month, a day and so on, in that order.")
    return seconds


def compact_fields(column: Array) -> list[Array] | None:
    """The year, month and so on of numbers such as 202402 or 202402291230."""
    if not (match := re.fullmatch(r"(1[89]|20)\d\d((\d\d){1,5})", f"{column[0]:.15g}")):
        return None
    powers = range(len(match[2]), -1, -2)
    fields = [column // 10**power % (10_000 if power == powers[0] else 100) for power in powers]
    return None if np.any(column % 1) or seconds_of_fields(fields) is None else fields


def seconds_of_fields(fields: list[Array]) -> Array | None:
    """Seconds from a year, a month, and perhaps a day, an hour and so on, if they can be such."""
    year, month, day, *clock = [*fields, np.ones(1)] if len(fields) == 2 else fields
    # Years of two digits run from 1969 to 2068, as in POSIX.
    year = year + np.where(year > 68, 1900, 2000) if np.all(year < 100) else year
    if not np.all((month >= 1) & (month <= 12) & (year % 1 + month % 1 == 0) & (abs(year) < 1e4)):
        return None
    months = (12 * (year - 1970) + month - 1).astype(int)
    first, after = ((months + k).astype("M8[M]").astype("M8[D]").astype(float) for k in (0, 1))
    if not np.all((day >= 1) & (day < after - first + 1)) or (time := _of_clock(clock)) is None:
        return None
    return np.asarray((first - first[0] + day) * DAY + time)


def _of_clock(fields: list[Array]) -> Array | None:
    if len(fields) == 1 and (most := np.nanmax(fields[0])) >= 100:
        fields = [fields[0] // unit % 100 for unit in (10_000, 100, 1)[int(most <= 2400) :]]
    if any(np.any(field > 60) for field in fields[1:3]):
        return None
    return np.asarray(sum(unit * f for unit, f in zip((3600, 60, 1, 1e-3), fields, strict=False)))


def _of_dates(cells: Array, day_first: bool | None, place: str) -> Array:
    """The clock is read by arithmetic, which leaves pandas each day to read only once."""
    pieces = in_threads(_without_clock, [cells[run] for run in slices(len(cells), 2**16)])
    new, days, clock = map(np.concatenate, zip(*pieces, strict=True))
    starts, clock = np.flatnonzero(new), (clock - clock[0]) / 1e9
    texts = _standard(b"\n".join(days.tolist()).decode(errors="replace")).split("\n")
    example, allowed = next(filter(None, texts), ""), [False]
    if _DAY_AND_MONTH.match(example):
        fields = np.array([m.groups()[:2] for m in map(_DAY_AND_MONTH.match, texts) if m], int)
        allowed = [first for first in (True, False) if fields[:, int(first)].max() <= 12]
        allowed = [first for first in allowed if day_first in (None, first)]
    if not allowed:
        first = {None: "same part", True: "day", False: "month"}[day_first]
        raise FileError(f"{place}: some dates do not have the {first} first.")
    readings = [_parsed(texts, first) for first in allowed]
    if len(bad := np.flatnonzero(np.isnan(readings[0]) & np.array(texts, object).astype(bool))):
        cell = cells[row := starts[bad[0]]].decode(errors="replace")
        raise FileError(f"{place}, row {row + 1:,} of the table: {cell!r} is not a date.")
    readings = [np.repeat(days, np.diff(starts, append=len(cells))) + clock for days in readings]
    if len(readings) == 2 and not np.array_equal(readings[0], readings[1], equal_nan=True):
        # One reading of 01/02, 01/03, … is days and the other months, but a year's end tells.
        readings = [r for r in readings if (axis := TimeAxis.of(r)) and not axis.breaks.any()]
        if len(readings) != 1:
            raise FileError(
                f"{place}: {cells[0].decode(errors='replace')!r} may have the day or the month "
                "first. Say which with --day-first or --month-first (day_first= in Python)."
            )
    if all(text.startswith("1899-12-31") for text in texts if text):
        return np.asarray(readings[0] + DAY * np.cumsum(np.diff(readings[0], prepend=0) < -DAY / 2))
    return readings[0]


def _without_clock(cells: Array) -> tuple[Array, Array, Array]:
    """Where the day changes, those cells with the clock set to 1:00, and the nanoseconds lost."""
    days, colon = cells.astype(f"S{cells.itemsize + 6}"), np.strings.find(cells, b":")
    codes, lost = days.view(np.uint8).reshape(len(days), -1), np.zeros(len(days), np.int64)
    for at in (np.flatnonzero(np.bincount(colon + 1)[2:]) + 1).tolist():
        rows = slice(None) if (same := colon == at).all() else same
        take = functools.partial(_take_digits, codes, rows)
        dial = 12 if re.search(rb"(?i)\d ?[ap]m", cells[same.argmax()]) else 99
        hour, minute = 10 * take(at - 2) + take(at - 1, new=1), 10 * take(at + 1) + take(at + 2)
        going = codes[rows, at + 3] == ord(":")
        second = 10 * take(at + 4, going) + take(at + 5, going)
        lost[rows] = (3600 * (hour % dial - 1) + 60 * minute + second) * np.int64(10**9)
        going &= (codes[rows, at + 6] == ord(".")) | (codes[rows, at + 6] == ord(","))
        for k in range(1, 10):
            if going.any() and (going := going & (codes[rows, at + 6 + k] - ord("0") < 10)).any():
                lost[rows] += take(at + 6 + k, going) * 10 ** (9 - k)
        codes[rows, at] = np.where((hour > 24) | (minute > 59) | (second > 60), ord("?"), ord(":"))
    new = np.r_[True, days[1:] != days[:-1]]
    return new, days[new], lost


def _take_digits(
    codes: Array, rows: slice | Array, place: int, wanted: Any = True, new: int = 0
) -> Array:
    """The digits at one place in some cells, which are replaced by `new`."""
    found = ((values := codes[rows, place] - ord("0")) < 10) & wanted
    codes[rows, place] += found * (np.uint8(new) - values)
    return np.asarray(found * values, np.int32)


def _standard(lines: str) -> str:
    """Spellings that pandas reads as they are meant, with nothing for a missing date."""
    lines = "\n".join(["", *map(str.strip, lines.split("\n"))])
    for sign, pattern, replacement in _RESPELLINGS:
        lines = re.sub(f"(?m){pattern}", replacement, lines) if re.search(sign, lines) else lines
    return lines[1:]


def _parsed(texts: list[str], day_first: bool) -> Array:
    pandas, example = require("pandas", "io", "Reading dates"), next(filter(None, texts), "")
    series = pandas.Series([text or None for text in texts], dtype=object)
    if re.match(r"\d+ days?,? ", example):
        return elapsed(pandas.to_timedelta(series, errors="coerce").to_numpy())
    parse = functools.partial(
        pandas.to_datetime, series, dayfirst=day_first, utc=True, errors="coerce"
    )
    with warnings.catch_warnings(action="ignore"):
        stamps = parse(format="%b-%y" if re.fullmatch(r"[A-Za-z]{3}-\d\d", example) else None)
        stamps = parse(format="mixed") if (stamps.isna() & series.notna()).any() else stamps
    return elapsed(stamps.dt.tz_localize(None).to_numpy())
