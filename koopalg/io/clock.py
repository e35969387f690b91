"""Which columns of a table tell the time, and what they say."""

import numpy as np

from koopalg._support.values import Array
from koopalg.data.time_axis import DAY, TimeAxis, elapsed, names_time, ticks
from koopalg.io.dates import CLOCK_ALONE, compact_fields, seconds_of, seconds_of_fields
from koopalg.io.options import describe
from koopalg.io.table import Table

_YEAR, _MONTH, _DAY = "yy(yy)?|yr|year|jahr", "mm|mo|mon|month|monat", "dd|dy|day|tag"
_DAY_OF_YEAR = "doy|yday|jday|julian.?day|day.?of.?(the.)?year"
_CLOCK = ("hh(mm)?|hr|hour.*|stunde|time", "mm|mn|mi|min|minute", "ss|sec|second")
_SECOND_CLOCK = r"(.*[\W_])?(date|time(stamp)?|year|m?jd)([\W_].*)?|record|index|sample|no\.?"
# What each calendar field may hold. An hour may be written as hhmmss, and a second may leap.
_RANGES = {_YEAR: (0, 2400), _MONTH: (1, 12), _DAY: (1, 31), _DAY_OF_YEAR: (1, 366)}
_RANGES |= {_CLOCK[0]: (0, 240_000), _CLOCK[1]: (0, 59), _CLOCK[2]: (0, 60), "hour": (0, 24)}


def find_clock(table: Table, accept_year: bool) -> tuple[list[int], bool]:
    """The columns that tell the time, and whether that is a guess.

    With `accept_year`, a column with a name such as "yr" counts as named for the time.
    """
    numeric, dates = table.of_kind("number"), table.of_kind("date")
    named = [j for j in numeric if any(names_time(header[j]) for header in table.headers)]
    named += [j for j in numeric if accept_year and j not in named and table.is_called(j, _YEAR)]
    clocks = [j for j in dates if CLOCK_ALONE.match(table.cell(j))]
    days = [j for j in dates if j not in clocks]
    long = [
        j for j in numeric[:4] if table.columns[j][0].real > 1e7 and _rises(table.columns[j].real)
    ]
    days = days or [j for j in named + long if compact_fields(table.numbers(j).real)]
    chains = (_YEAR, _MONTH, _DAY, *_CLOCK), (_YEAR, _DAY_OF_YEAR, *_CLOCK)
    fields = max((_fields(table, chain) for chain in chains), key=len)
    if days and ":" in table.cell(days[0]).removesuffix("00:00:00"):
        return days[:1], False
    if (day := days[:1] or fields[:3]) and clocks and abs(clocks[0] - day[-1]) == 1:
        noon = [j for j in table.of_kind("text") if table.cell(j).lower() in ("am", "pm")]
        return [*day, clocks[0], *noon[:1]], False
    if days:
        return days[:1] + (_fields(table, _CLOCK) if _repeats(table, days[0]) else []), False
    fields = fields if fields[1:] and _repeats(table, fields[0]) else []
    named = [j for j in named if j not in fields and (numeric[1:] or ticks(table.numbers(j)))]
    # T may be a temperature, which sorting would turn into a clock.
    sure = [j for j in named if table.headers[0][j] != "T"]
    even = (j for j in named if (TimeAxis.in_order if j in sure else TimeAxis.of)(table.numbers(j)))
    rising = (j for j in sure if _rises(table.numbers(j).real))
    found = clocks[:1] or [*even][:1] or fields or [*rising][:1]
    return (found, False) if found or len(numeric) < 2 else _unnamed(table, numeric)


def _unnamed(table: Table, numeric: list[int]) -> tuple[list[int], bool]:
    if ticks(first := table.numbers(numeric[0])) and not ticks(table.numbers(numeric[1])):
        return numeric[:1], True
    for count in range(2, min(7, len(numeric))) if 1700 < first[0].real < 2200 else ():
        *parts, following = (table.numbers(j).real for j in numeric[: count + 1])
        fixed_minute = 3 < count < min(6, len(numeric) - 1) and not np.ptp(following)
        if (times := seconds_of_fields(parts)) is not None and ticks(times) and not fixed_minute:
            return numeric[:count], True
    return [], False


def _fields(table: Table, patterns: tuple[str, ...]) -> list[int]:
    """The columns of these parts of the calendar, as far as each is there."""
    found: list[int] = []
    for pattern in patterns:
        fitting = (j for j in range(len(table.kinds)) if _is_field(table, j, pattern))
        if (column := next((j for j in fitting if j not in found), None)) is None:
            break
        found.append(column)
    return found


def _is_field(table: Table, j: int, pattern: str) -> bool:
    if not table.is_called(j, pattern) or table.kinds[j] != "number":
        return table.is_called(j, pattern) and (pattern, table.kinds[j]) == (_MONTH, "text")
    values, (low, high) = table.numbers(j).real, _RANGES[pattern]
    whole = pattern == _CLOCK[2] or not np.any(values % 1)
    return whole and low <= values.min() and values.max() <= high


def _repeats(table: Table, j: int) -> bool:
    start = table.columns[j][:1000]
    return bool(len(start) > 1 and np.mean(start[1:] == start[:-1]) > 0.3)


def _rises(values: Array) -> bool:
    return bool(np.mean(values[1:] >= values[:-1]) > 0.9 and np.ptp(values))


def is_another_clock(table: Table, j: int, clock: int, others: bool) -> bool:
    """Whether a column is a part of the calendar, a second clock, or beside `others` an index."""
    values, first = table.numbers(j).real, table.columns[clock]
    if any(_is_field(table, j, part) for part in (_YEAR, _MONTH, _DAY, _DAY_OF_YEAR, "hour")):
        return table.is_called(j, "year|month|day|doy|hour")
    # Each channel may have its own copy of the time, and a year may come with its decimal.
    start = first[:99] if first.dtype.kind == "f" else np.nan
    copied = np.all(start == values[:99]) or np.all(
        start == np.maximum(np.floor(values[:99]), 1000)
    )
    if copied or table.is_called(j, _SECOND_CLOCK):
        return ticks(values)
    if j or not others or np.any(values[:99] != np.round(values[:99])):
        return False
    counts = ticks(values) and np.median(np.abs(np.diff(values))) == 1
    return counts or (table.is_called(j, "|Unnamed: 0") and not np.any(values % 1))


def times_of(table: Table, clock: list[int], day_first: bool | None) -> tuple[Array, bool]:
    """The times that some columns tell, and whether they are seconds."""
    columns = [table.numbers(j) if table.kinds[j] == "number" else table.columns[j] for j in clock]
    place, dated = f"{table.path}, {describe(clock, [])}", table.kinds[clock[0]] == "date"
    if not clock[1:] and columns[0].dtype.kind != "S" and (dated or not compact_fields(columns[0])):
        return elapsed(columns[0]), dated
    if clock[1:] and table.is_called(clock[1], _DAY_OF_YEAR):
        new_year = [columns[0], np.ones(1), np.ones(1), *columns[2:]]
        return seconds_of(new_year, None, place) + DAY * columns[1], True
    return seconds_of(columns, day_first, place), True
