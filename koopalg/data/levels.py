"""Which levels of a pandas MultiIndex are time, and which name a run."""

import re
from typing import Any

import numpy as np

from koopalg._support.values import Array
from koopalg.data.labels import label_values
from koopalg.data.stamps import Stamps
from koopalg.data.time_axis import names_time
from koopalg.errors import KoopalgTypeError

_RUN = re.compile(r"(ens(emble)?_?)?(members?|runs?|reali[sz]ation|traj(ectory)?|trial|number)?")
_CALENDAR = re.compile(
    "yr|season|quarter|period|month|week|day|day_?of_?year|doy|hour|minute", re.IGNORECASE
)
# Quarters, months, weeks and days.
_PARTS_OF_A_YEAR = (4, 12, 52, 53, 365, 366)


def names_run(name: object) -> bool:
    """Whether a level or a dimension is called something like run, trial or member."""
    return bool(_RUN.fullmatch(str(name).lower()))


def run_levels(index: Any) -> list[int] | None:
    """The levels of a MultiIndex that name a run, or None if all are parts of a calendar."""
    if index.nlevels == 1:
        return None
    levels, everything = index.levels, range(index.nlevels)
    dated = [j for j in everything if Stamps.of(levels[j][:1]).kind.startswith(("dat", "dur"))]
    named = [j for j in everything if names_time(levels[j].name)]
    parts = [j for j in everything if _CALENDAR.fullmatch(str(levels[j].name))]
    outer, inner = levels[0], levels[1]
    years = outer.dtype.kind in "iu" and 1500 < int(outer[0]) < 2400
    is_part = inner.name is None or (len(inner) in _PARTS_OF_A_YEAR and not names_time(inner.name))
    if years and not names_run(outer.name or "year") and _may_be_season(inner) and is_part:
        return None
    years = years and (outer.name is None or str(outer.name).lower() == "year")
    timed = dated or named
    # Parts of a calendar go with a year or a date, and beside any other time they name runs.
    coarse = [j for j in timed if j < min(parts, default=0)] or [0] * years
    if parts and (coarse or not timed):
        timed = [*coarse, *parts]
    elif len(timed) != 1 or (years and timed == [0] and _may_be_season(inner)):
        raise KoopalgTypeError(
            f"The MultiIndex has the levels {list(index.names)}, and not just one of them is "
            "time. Name that one 'time', or pass a list of the runs to from_trajectories. If it is "
            "one run, use reset_index(drop=True)."
        )
    return [j for j in everything if j not in timed] or None


def _may_be_season(level: Any) -> bool:
    return level.dtype.kind in "iu" and not names_run(level.name)


def named_runs(index: Any) -> tuple[Array, list[Array], list[Any]] | None:
    """The names, the rows and the own index of each run that a MultiIndex names."""
    if (others := run_levels(index)) is None:
        return None
    names = index.droplevel([j for j in range(index.nlevels) if j not in others])
    codes, distinct = names.factorize(use_na_sentinel=False)
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    times = index.droplevel(others)
    times = times.rename("time") if times.nlevels == 1 else times
    return label_values(distinct), rows, [times[own] for own in rows]
