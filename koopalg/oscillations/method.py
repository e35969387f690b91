"""The function that fits a record's oscillations."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_instance, as_real
from koopalg._support.feedback import warn
from koopalg._support.text import counted
from koopalg.data import SnapshotData
from koopalg.errors import KoopalgValueError
from koopalg.oscillations.conclusion import concluded
from koopalg.oscillations.doubts import doubts
from koopalg.oscillations.fitted_modes import FittedModes
from koopalg.oscillations.intake import Record
from koopalg.oscillations.reduction import reduced
from koopalg.oscillations.search import Search

_FALSE_ALARM = 0.01
_SMALLEST_FALSE_ALARM = 1e-300


def optimized_dmd(
    data: SnapshotData | ArrayLike,
    count: int | None = None,
    *,
    times: ArrayLike | None = None,
    trend: int | None = 0,
    steady: bool = False,
    noise: Literal["correlated", "white"] = "correlated",
    false_alarm: float = _FALSE_ALARM,
    point_weights: ArrayLike | None = None,
) -> FittedModes:
    """Fit x(t) = trend + Σ b_j exp(s_j t) + noise, with the terms that stand out from the noise.

    The noise is taken to be stationary, with a smooth spectrum that is fitted along with the terms.
    The exponents are found by variable projection, which for Gaussian noise gives the most likely
    ones. A term is kept if its likelihood ratio is significant, allowing for the search over all
    exponents. A `KoopalgWarning` says if the search ended at a limit or the fit did not converge.

    For T samples and k terms it takes O(Tk² + T log T) time for each of a few dozen iterations.
    A field of d points is first reduced to its leading components, in O(Td·min(T, d)).

    Parameters
    ----------
    data
        Snapshot data, whose trajectories share the exponents and have their own amplitudes and
        trends. Or one trajectory as an array, with time along its first axis, or a pandas or
        xarray object. Rows that are all NaN are gaps, across which the terms keep their phase.
    count
        How many eigenvalues to fit, with a conjugate pair as two. By default, as many as are
        significant, which may be none, and at most 120.
    times
        The time of each row of an array, at any spacing and in any order. Dates become seconds.
    trend
        The degree of a polynomial that is fitted too, or None for not even a constant.
    steady
        Fix the growth rates at 0.
    noise
        ``"white"`` assumes independent errors. If they are not, spurious terms are found.
    false_alarm
        The share of records of noise alone in which a term would be found.
    point_weights
        A weight for each point of a field, such as the area of its cell.

    Examples
    --------
    >>> t = np.arange(500.0)
    >>> noise = np.random.default_rng(0).standard_normal(500)
    >>> len(optimized_dmd(noise))
    0
    >>> modes = optimized_dmd(np.cos(2 * np.pi * t / 12.5) + noise)
    >>> len(modes), bool(abs(modes.periods[0] - 12.5) < 2 * modes.period_errors[0] < 0.1)
    (2, True)
    """
    wanted = None if count is None else as_count(count, "count", 0)
    degrees = 0 if trend is None else as_count(trend, "trend", 0) + 1
    if as_instance(noise, str, "noise") not in ("correlated", "white"):
        raise KoopalgValueError(f'noise must be "correlated" or "white", not {noise!r}.')
    if not _SMALLEST_FALSE_ALARM <= (chance := as_real(false_alarm, "false_alarm")) < 1:
        raise KoopalgValueError(f"false_alarm is a chance between 0 and 1, not {false_alarm}.")
    record = Record.of(data, times, point_weights)
    search = Search(reduced(record, degrees, bool(steady), noise == "correlated"), chance)
    _require_feasible(search, wanted)
    evidence, stopped = search.significant() if wanted is None else (search.exactly(wanted), False)
    fit = evidence.fit
    for note in (notes := doubts(fit, stopped)):
        warn(note)
    if wanted is None and not len(fit.terms):
        notes.append("Nothing stands out from the noise.")
    return FittedModes(concluded(record, evidence, notes), np.arange(len(fit.terms.owners)))


def screened(data: SnapshotData | ArrayLike, *, times: ArrayLike | None = None) -> FittedModes:
    """The default fit by a shorter search, which may miss the weaker of many terms."""
    record = Record.of(data, times, None)
    search = Search(reduced(record, 1, False, True), _FALSE_ALARM, quick=True)
    _require_feasible(search, None)
    evidence = search.significant()[0]
    return FittedModes(concluded(record, evidence, []), np.arange(len(evidence.fit.terms.owners)))


def _require_feasible(search: Search, count: int | None) -> None:
    problem = search.problem
    if search.capacity < (1 if count is None else count) or len(problem.longest) <= problem.degrees:
        raise KoopalgValueError(
            f"The longest trajectory has {counted(len(problem.longest), 'sample')}, which beside "
            f"the trend and the noise can fix {counted(search.capacity, 'eigenvalue')}. Time runs "
            "along the first axis. For loose pairs of states, use dmd."
        )
    if problem.real and problem.steady and count is not None and count % 2 and problem.degrees:
        raise KoopalgValueError(
            f"The steady terms of real data come in conjugate pairs, so count must be even, not "
            f"{count}. One oscillation counts as two."
        )
