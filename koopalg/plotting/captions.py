"""Times in words, and the names of axes."""

from typing import Any

from koopalg.data.time_axis import DAY, YEAR
from koopalg.plotting.style import as_text

# The length in seconds of each unit, longest first.
_UNITS = ((YEAR, "years"), (DAY, "days"), (3600, "hours"), (60, "minutes"))
# A decay or growth that takes more periods than this is not worth the room in a title.
_STEADY_PERIODS = 100
# A change of less than this in a step is round-off.
_ROUNDOFF = 1e-12


def duration(time: float, unit: str = "") -> str:
    """A time with its unit. Many seconds become minutes, hours, days or years."""
    if unit == "seconds":
        # A yearly cycle reads best in years, even if it is fitted a little short.
        fits = (u for u in _UNITS if time >= (0.9 if u[0] == YEAR else 2) * u[0])
        length, unit = next(fits, (1, unit))
        time /= length
    number = f"{time:.4g}"
    singular = number == "1" and unit in ("seconds", *(name for _, name in _UNITS))
    return f"{number} {as_text(unit[:-1] if singular else unit)}".strip()


def motion(frequency: float, growth_rate: float, unit: str = "", step: float | None = None) -> str:
    """A mode's period, and the time in which it decays or grows by a factor e."""
    turn, rate = abs(frequency), abs(growth_rate)
    floor = _ROUNDOFF / step if step else _ROUNDOFF * (not unit)
    phrases = [f"period {duration(1 / turn, unit)}"] if turn > floor else []
    if rate > max(floor, turn / _STEADY_PERIODS):
        phrases.append(
            f"{'decay' if growth_rate < 0 else 'growth'} time {duration(1 / rate, unit)}"
        )
    return ", ".join(phrases) or "steady"


def axis_name(name: Any, attributes: Any = None) -> str:
    """The name of a coordinate, with its unit if it states one."""
    units = (attributes or {}).get("units")
    return as_text(f"{name} ({units})" if units else name)
