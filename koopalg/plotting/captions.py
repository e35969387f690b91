"""Times in words, and the names of axes."""

import math
from typing import Any

from koopalg.data.time_axis import DAY, YEAR
from koopalg.plotting.style import as_text

# The length in seconds of each unit, longest first.
_UNITS = ((YEAR, "years"), (DAY, "days"), (3600, "hours"), (60, "minutes"))
# A change by a factor e that takes more periods than this is round-off or a steady tone.
_STEADY_PERIODS = 1e6


def duration(time: float, unit: str = "") -> str:
    """A time with its unit. Many seconds become minutes, hours, days or years."""
    if unit == "seconds":
        # A yearly cycle reads best in years, even if it is fitted a little short.
        fits = (u for u in _UNITS if time >= (0.9 if u[0] == YEAR else 2) * u[0])
        length, unit = next(fits, (1, unit))
        time /= length
    number = f"{time:.4g}"
    return f"{number} {as_text(unit.removesuffix('s') if number == '1' and len(unit) > 3 else unit)}".strip()


def motion(frequency: float, growth_rate: float, unit: str = "", step: float = 0.0) -> str:
    """A mode's period, and the time in which it decays or grows by a factor e."""
    turns = abs(frequency) * step > 1 / _STEADY_PERIODS**2 if step else bool(frequency)
    period = 1 / abs(frequency) if turns else math.inf
    phrases = [f"period {duration(period, unit)}"] if turns else []
    if (
        abs(growth_rate) * _STEADY_PERIODS * (period if turns else _STEADY_PERIODS * (step or 1))
        > 1
    ):
        phrases.append(
            f"{'decay' if growth_rate < 0 else 'growth'} time {duration(1 / abs(growth_rate), unit)}"
        )
    return ", ".join(phrases) or "steady"


def axis_name(name: Any, attributes: Any = None) -> str:
    """The name of a coordinate, with its unit if it states one."""
    units = (attributes or {}).get("units")
    return as_text(f"{name} ({units})" if units else name)
