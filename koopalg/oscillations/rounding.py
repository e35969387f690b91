"""Numbers written with as many digits as their errors justify."""

import math

# More figures would widen a table, and only an exact record has them.
_MOST_FIGURES = 9
# No model of noise holds further into its tail.
_LEAST_CHANCE = 1e-16


def with_error(value: float, error: float) -> str:
    """The value ± its error, rounded where the error has two figures.

    >>> with_error(12.420613, 0.000234), with_error(-3.12e-6, 4.5e-7), with_error(48213, 1520)
    ('12.42061 ± 0.00023', '(-3.12 ± 0.45)e-06', '48200 ± 1500')
    """
    if (
        not (math.isfinite(value) and math.isfinite(error))
        or error < abs(value) / 10**_MOST_FIGURES
        or not error
    ):
        return f"{value:z.{_MOST_FIGURES}g}" + " ± inf" * math.isinf(error)
    place = _exponent(error, 2) - 1
    leading = _exponent(max(abs(value), error), _MOST_FIGURES)
    if -4 <= leading < 6:
        digits = max(0, -place)
        return f"{round(value, -place):z.{digits}f} ± {round(error, -place):.{digits}f}"
    unit, digits = 10.0**leading, max(0, leading - place)
    return f"({value / unit:z.{digits}f} ± {error / unit:.{digits}f})e{leading:+03d}"


def format_chance(chance: float) -> str:
    """A p-value, down to where no model of noise can be trusted."""
    return f"{chance:.1g}" if chance >= _LEAST_CHANCE else f"< {_LEAST_CHANCE:g}"


def _exponent(number: float, figures: int) -> int:
    return int(f"{number:.{figures - 1}e}".partition("e")[2])
