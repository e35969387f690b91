"""Measuring how fast errors fall."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_threshold
from koopalg._support.arrays import EPSILON, as_vector, real_copy
from koopalg._support.values import Array
from koopalg.errors import KoopalgValueError

# A plateau can be round-off only if it is below this share of the largest error,
_DEEP_DESCENT = 1e-7
# or below this in absolute size. A higher one is taken for a failure to converge.
_NEAR_ROUNDOFF = 1e-9
# The last error must exceed the earlier trend by this factor, so that scatter makes no plateau.
_PLATEAU = 3
# Errors within this factor of the smallest count as on the plateau, since round-off scatters.
_HEADROOM = 30


def convergence_order(
    sizes: ArrayLike, errors: ArrayLike, *, geometric: bool = False, floor: float | None = None
) -> float:
    """The p with errors ≈ C·n⁻ᵖ, or if `geometric` the γ with errors ≈ C·γ⁻ⁿ, by least squares.

    Take each error as the largest over several points: at one, the leading term can vanish.

    Parameters
    ----------
    sizes
        The n, such as numbers of moments. For widths ε, give 1/ε.
    errors
        One for each size.
    geometric
        Whether the errors fall exponentially.
    floor
        Errors at or below this are round-off, and are ignored with all that follow. By default, a
        floor is recognised where very small errors stop falling.

    Examples
    --------
    >>> n = 2.0 ** np.arange(2, 16)
    >>> round(convergence_order(n, n**-6 + 1e-15), 2)
    6.0
    """
    n = real_copy(sizes, "sizes").ravel()
    if np.any(n <= 0) or len(np.unique(n)) < len(n):
        raise KoopalgValueError("sizes must be positive and distinct.")
    e = np.abs(as_vector(errors, len(n), "errors", "size"))[np.argsort(n)]
    x = np.sort(n) if geometric else np.log(np.sort(n))
    level = _floor(x, e) if floor is None else as_threshold(floor, "floor")
    if (usable := int(np.argmax(np.append(e <= level, True)))) < 2:
        raise KoopalgValueError(
            f"An order takes two errors above the round-off floor, {level:.1e}. Use smaller sizes."
        )
    rate = _decay_rate(x[:usable], e[:usable])
    return math.exp(rate) if geometric else rate


def _decay_rate(x: Array, errors: Array) -> float:
    return -float(np.polyfit(x, np.log(errors), 1)[0])


def _floor(x: Array, errors: Array) -> float:
    """The level of round-off: where tiny errors stay well above their earlier trend."""
    largest = float(errors.max(initial=0))
    roundoff = max(EPSILON * largest, 1e-300)
    errors = errors.clip(min=roundoff)
    level = _HEADROOM * float(errors.min(initial=np.inf))
    knee = max(2, int(np.sum(np.minimum.accumulate(errors) > level)))
    if knee < len(x) and level < max(_DEEP_DESCENT * largest, _NEAR_ROUNDOFF):
        expected = np.polyval(np.polyfit(x[:knee], np.log(errors[:knee]), 1), x[-1])
        if expected < math.log(errors[-1] / _PLATEAU):
            return level
    return roundoff


def vanishing_order(error: Callable[[float], float], start: float, floor: float) -> float:
    """The m with error(h) ≈ C·hᵐ as h → 0. It is infinite if the error is never above the floor."""
    steps = start * 0.85 ** np.arange(60)
    errors = np.array([abs(error(h)) for h in steps])
    above = np.flatnonzero(errors > floor)
    if len(above) < 2 or above[-1] - above[-2] > 1:
        return math.inf
    above = above[-6:]
    slopes = np.diff(np.log(errors[above])) / np.diff(np.log(steps[above]))
    if len(slopes) < 5:
        return math.inf
    # A high order meets the floor while h is still large, where the slope has not yet settled.
    middles = np.sqrt(steps[above][1:] * steps[above][:-1])
    return float(max(slopes[-1], np.polyfit(middles, slopes, 1)[-1]))
