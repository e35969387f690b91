"""The step of a time axis, and the evenly spaced runs into which its gaps cut it."""

import itertools
import re

import attrs
import numpy as np

from koopalg._support.feedback import warn
from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError

JITTER = 0.3
_FEWEST_ROUNDED = 5
_TIME_NAME = re.compile(
    r"(t|times?|timestamps?|date|datetime|date.time|epoch|elapsed|seconds?|secs?|year|zeit|temps|tiempo)"
    r"([ _]*[(\[].*|[ _/]+(s|ms|us|ns|sec|seconds|min|h|hours|d|days|years|utc))?",
    re.IGNORECASE,
)


def names_time(name: object) -> bool:
    """Whether a column or variable is called something like t, time or "Time (s)"."""
    return bool(_TIME_NAME.fullmatch(str(name).strip()))


def as_seconds(stamps: Array) -> Array:
    """Dates or durations, as seconds from the first that is known. The others become NaN."""
    known = stamps[~np.isnat(stamps)]
    return np.asarray((stamps - (known[0] if len(known) else stamps[:1])) / np.timedelta64(1, "s"))


@attrs.frozen(eq=False)
class TimeAxis:
    """Times that are evenly spaced but for jitter and gaps.

    Attributes
    ----------
    step
        The mean of the even steps.
    backwards
        Whether the newest sample comes first.
    breaks
        For each step in the order of time, whether it is not an even one.
    rounding
        The unit to which the times were rounded, if that alone makes steps look like gaps.
    """

    step: float
    backwards: bool
    breaks: Array
    rounding: float | None = None

    @classmethod
    def of(cls, times: Array) -> "TimeAxis | None":
        """The axis, or None if most steps are uneven."""
        with np.errstate(all="ignore"):
            steps = np.diff(times.astype(np.float64))
        if backwards := bool(np.sum(steps < 0) > np.sum(steps > 0)):
            steps = -steps[::-1]
        if not len(forward := steps[np.isfinite(steps) & (steps > 0)]):
            return None
        usual = np.quantile(forward, 0.4, method="lower")
        usual = forward[(forward > usual / 1.6) & (forward < 1.6 * usual)].mean()
        even = np.abs(steps / usual - 1) < JITTER
        if not even.all() and (rounded := _rounded(steps)):
            return cls(rounded[0], backwards, np.zeros(len(steps), bool), rounded[1])
        if 2 * even.sum() <= np.isfinite(steps).sum():
            return None
        return cls(float(f"{steps[even].mean():.12g}"), backwards, ~even)

    @classmethod
    def required(cls, times: Array, name: str, remedy: str) -> "TimeAxis":
        """The axis, with a warning if time repeats or drifts."""
        if (axis := cls.of(times)) is None:
            raise KoopalgValueError(f"{name} is not evenly spaced in time. {remedy}")
        if axis.rounding:
            warn(
                f"{name} looks like even steps of {axis.step:.6g}, rounded to {axis.rounding:g}, "
                "and is read so. If samples were left out instead, put NaN in their place."
            )
            return axis
        ordered = times[::-1] if axis.backwards else times
        if repeats := int(np.sum(np.diff(ordered) <= 0)):
            warn(f"{name} repeats or turns back {repeats:,} times. The record is cut at each.")
        drift = np.cumsum(np.where(axis.breaks, 0, np.diff(ordered) / axis.step - 1))
        if np.ptp(drift) > 1 + np.sqrt(axis.breaks.sum()):
            warn(f"{name} drifts from even steps by {np.ptp(drift):.3g} steps. Their mean is used.")
        return axis


def _rounded(steps: Array) -> tuple[float, float] | None:
    """The step and the last decimal place, if the times are a straight line cut off there."""
    if not (np.isfinite(steps).all() and 0 < (unit := float(np.ptp(steps))) < 1):
        return None
    unit, longer = 10.0 ** round(np.log10(unit)), steps > steps.mean()
    if unit == 1 or np.abs(steps / unit - np.round(steps / unit)).max() > 1e-3:
        return None
    if min(longer.sum(), (~longer).sum()) < max(_FEWEST_ROUNDED, len(steps) / 10):
        return None
    times = np.cumsum(steps)
    line = np.polynomial.Polynomial.fit(np.arange(len(times)), times, 1)
    step = float(line.deriv()(0))
    # Whole numbers of rows to each time are a table of several series.
    repeated = step < unit and abs(unit / step - round(unit / step)) < 0.02
    fits = np.abs(times - line(np.arange(len(times)))).max() < 0.6 * unit
    return (step, unit) if fits and not repeated else None


def runs(breaks: Array, present: Array) -> list[slice]:
    """The longest stretches of samples that are present, with no break between them."""
    cuts = np.flatnonzero(breaks | (present[1:] != present[:-1])) + 1
    edges = [0, *cuts.tolist(), len(present)]
    return [slice(a, b) for a, b in itertools.pairwise(edges) if present[a]]
