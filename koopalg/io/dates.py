"""Columns of dates and clock times, as seconds."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from koopalg._support.extras import require
from koopalg._support.values import Array
from koopalg.data.time_axis import TimeAxis, as_seconds
from koopalg.errors import FileError

_DAY_AND_MONTH = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d\d|\d{4})\b")
_CLOCK_ALONE = re.compile(r"\d{1,2}:\d\d")
_END_OF_DAY = re.compile(r"(?<=[ T])24(?=:00)")
_DAY = 86_400.0


def seconds_of_dates(cells: Sequence[str], day_first: bool | None, place: str) -> Array:
    """Seconds from the first date. An empty cell gives NaN."""
    pandas = require("pandas", "io", "Reading dates")
    texts = [re.sub(r"(?<=:\d\d),", ".", cell) for cell in cells]
    if _CLOCK_ALONE.match(example := next(filter(None, texts), "")):
        seconds = _parsed(pandas, [t and f"2000-01-01 {t}" for t in texts], False, place)
        midnights = np.cumsum(np.diff(seconds, prepend=0) < -_DAY / 2)
        return np.asarray(seconds + _DAY * midnights)
    if not _DAY_AND_MONTH.match(example):
        return _parsed(pandas, texts, False, place)
    fields = np.array([m.groups()[:2] for m in map(_DAY_AND_MONTH.match, texts) if m], int)
    allowed = [first for first in (True, False) if fields[:, int(first)].max() <= 12]
    if day_first is not None:
        if day_first not in allowed:
            raise FileError(
                f"{place}: some dates do not have the {'day' if day_first else 'month'} first."
            )
        allowed = [day_first]
    if not allowed:
        raise FileError(f"{place}: some dates have the day first, and some the month.")
    readings = [_parsed(pandas, texts, first, place) for first in allowed]
    if len(readings) == 2 and not np.array_equal(readings[0], readings[1], equal_nan=True):
        # One reading of 01/02, 01/03, … is days and the other months, but a year's end tells.
        even = [r for r in readings if (axis := TimeAxis.of(r)) and not axis.breaks.any()]
        if len(even) != 1:
            raise FileError(
                f"{place}: {example!r} may have the day or the month first. Say which with "
                "--day-first or --month-first (day_first= in Python)."
            )
        return even[0]
    return readings[0]


def seconds_of_fields(columns: Sequence[Array], place: str) -> Array:
    """Seconds from columns of year, month, and perhaps day, hour, minute and second."""
    pandas = require("pandas", "io", "Reading dates")
    units = ("year", "month", "day", "hour", "minute", "second")
    fields = {"day": np.ones(len(columns[0]))} | dict(zip(units, columns, strict=False))
    try:
        return as_seconds(pandas.to_datetime(pandas.DataFrame(fields)).to_numpy())
    except (ValueError, OverflowError) as error:
        raise FileError(
            f"{place} is not a year, a month, a day and so on, in that order."
        ) from error


def _parsed(pandas: Any, texts: list[str], day_first: bool, place: str) -> Array:
    next_day = np.array([bool(_END_OF_DAY.search(text)) for text in texts])
    series = pandas.Series([_END_OF_DAY.sub("00", text) or None for text in texts], dtype=object)
    options = {"dayfirst": day_first, "utc": True, "errors": "coerce"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        short_month = re.fullmatch(r"[A-Za-z]{3}-\d\d", next(filter(None, texts), ""))
        stamps = pandas.to_datetime(series, format="%b-%y" if short_month else None, **options)
        if (stamps.isna() & series.notna()).any():
            stamps = pandas.to_datetime(series, format="mixed", **options)
    if (unread := stamps.isna() & series.notna()).any():
        raise FileError(f"{place}: {series[unread].iloc[0][:40]!r} is not a date.")
    return np.asarray(as_seconds(stamps.dt.tz_localize(None).to_numpy()) + _DAY * next_day)
