"""Local times, which skip an hour or repeat one on the nights when clocks change."""

import contextlib
import datetime
import zoneinfo

import numpy as np

from koopalg._support.extras import require
from koopalg._support.feedback import warn
from koopalg._support.values import Array
from koopalg.errors import FileError

_HOUR = 3600.0
# Between them, these have the nights and hours on which nearly all clocks change.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Santiago"),
    *("America/Mexico_City", "America/Sao_Paulo", "Australia/Sydney", "Pacific/Auckland"),
    *("Asia/Jerusalem", "Africa/Cairo"),
)
# Clocks change twice a year, so more odd hours than this are plain gaps.
_MOST_CHANGES = 400


def universal(times: Array, origin: float, zone: datetime.tzinfo, place: str) -> Array:
    """Elapsed seconds, for seconds on a zone's clocks from `origin`, itself counted from 1970.

    An hour that comes twice is taken as the later one once the times have turned back.
    """
    known = np.flatnonzero(np.isfinite(times))
    known = known[::-1] if len(known) and times[known[0]] > times[known[-1]] else known
    wall = times[known]
    stamps = np.round((wall + origin) * 1e3).astype("M8[ms]")
    first_pass = np.r_[True, wall[1:] > np.maximum.accumulate(wall)[:-1]][: len(wall)]
    index = require("pandas", "io", "A time zone").DatetimeIndex(stamps)
    local = index.tz_localize(zone, ambiguous=first_pass, nonexistent="NaT")
    if local.hasnans:
        raise FileError(
            f"{place}: clocks in {zone} skipped {index[local.isna()][0]}, so these are not its "
            "local times. Leave out --timezone (timezone= in Python)."
        )
    shifted = times.copy()
    shifted[known] += np.asarray((local.tz_convert(None) - index).total_seconds())
    return shifted


def warn_if_clocks_changed(times: Array, origin: float, step: float, place: str) -> None:
    """Name an hour that is missing or comes twice on a night when clocks change."""
    excess = np.diff(times)
    excess *= 1 if np.sum(excess > 0) >= np.sum(excess < 0) else -1
    excess -= step
    odd = np.flatnonzero(np.abs(np.abs(excess) - _HOUR) < min(step, _HOUR) / 4)
    for row in odd.tolist() if len(odd) < _MOST_CHANGES and step <= 6 * _HOUR else ():
        skipped, (early, late) = excess[row] > 0, sorted(origin + times[row : row + 2])
        with contextlib.suppress(OverflowError, zoneinfo.ZoneInfoNotFoundError):
            before, after = (
                _moment(early - _HOUR * (not skipped)),
                _moment(late + _HOUR * (not skipped)),
            )
            for zone in map(zoneinfo.ZoneInfo, _ZONES):
                offsets = [
                    zone.utcoffset(moment) or datetime.timedelta() for moment in (before, after)
                ]
                if (offsets[1] - offsets[0]).total_seconds() == (_HOUR if skipped else -_HOUR):
                    warn(
                        f"{place} {'skips' if skipped else 'repeats'} an hour after "
                        f"{_moment(early if skipped else late):%Y-%m-%d %H:%M}, as clocks do for "
                        f"daylight saving. If these are local times, give their zone, such as "
                        f"--timezone {zone}, and otherwise --timezone UTC (timezone= in Python)."
                    )
                    return


def _moment(seconds: float) -> datetime.datetime:
    return datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=round(seconds))
