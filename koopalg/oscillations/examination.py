"""What a fit leaves that is not stationary noise: onsets, a changing size, and clusters."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.sparse.csgraph import connected_components

from koopalg._support.values import Array
from koopalg.oscillations.fitting import Fit

# Powers are compared over windows of so many samples, and over multiples of four times that.
_WINDOW = 24
# The fewest samples before an onset that show the record to be quiet.
_SHORTEST_QUIET = 8
# The rise of power between two windows that is an onset: about five times in amplitude.
_RISE = 25
# A window is quiet if its power is within this factor of that of the noise's innovations.
_QUIET = 3
# Coloured noise hardly ever stays this near its innovations through a longer window.
_SILENT = 1.5
# Noise that is mostly silent does not reach so many times its power: three times in amplitude.
_SWELL = 9
# An event is minor if its first window has less than this share of the energy of the terms.
_MINOR = 0.01
# The size of the noise is compared between so many parts, each with so many samples at least.
_PARTS, _SHORTEST_PART = 4, 25
# Terms within so many cycles over the record, beside their own widths, belong to one cluster.
_CLUSTER_CYCLES = 6
# A term with less of the largest one's size is a side line, which leaves that one a line.
_COMPARABLE = 0.25


class Unevenness(NamedTuple):
    """The `unevenness` of the noise, and the largest factor that a sample's error was given."""

    ratio: float
    loudest: float


def onsets(fit: Fit) -> Iterator[tuple[int, Array, int | None]]:
    """For each clock: a trajectory, the samples where it turns loud, and where it falls quiet."""
    problem, rates = fit.problem, fit.terms.exponents.real
    unmixing = fit.background.unmixing / problem.parts**0.5
    for clock, *blocks, white in zip(
        problem.clocks, problem.values, fit.residuals, fit.background_residuals, strict=True
    ):
        member = int(np.sum(np.abs(blocks[1] @ unmixing) ** 2, axis=(0, 2)).argmax())
        values, left = (clock.weighted(block[:, member]) @ unmixing for block in blocks)
        kicks = np.mean(np.abs(white[:, member]) ** 2, axis=1) / problem.parts
        # Beside far larger terms an event spoils nothing, and only gets less weight.
        least = _MINOR * np.var(values - left, axis=0).sum() * len(left) / _WINDOW
        starts = _rises(left, kicks)
        starts = starts[[np.var(left[s : s + _WINDOW], axis=0).sum() > least for s in starts]]
        if len(rates) and not len(starts) and len(first := _rises(values, None)[:1]):
            # Terms that die at once can imitate a quiet start, and leave no sign of it.
            before, missed = (np.var(x[: first[0]], axis=0).mean() for x in (values, left))
            brief = len(rates) > 1 and rates.min() * clock.times[first[0]] < -1 / 2
            starts = first if before < _QUIET and (brief or missed > _QUIET * before) else starts
        ends = len(left) - 1 - _rises(left[::-1], kicks[::-1]) if len(starts) == 1 else starts[:0]
        sudden = [int(e) for e in ends if e > starts[0] and _is_kick(kicks, e - _WINDOW // 2)]
        yield member, starts, min(sudden, default=None)


def swell(fit: Fit) -> tuple[int, int, int] | None:
    """The clock, trajectory and sample at the height of a burst that has no sudden start.

    The fitted noise takes such a burst for a peak of its spectrum. Noise with that peak would not
    stay as small as its innovations through most of the record.
    """
    problem = fit.problem
    unmixing = fit.background.unmixing / problem.parts**0.5
    for which, (clock, block) in enumerate(zip(problem.clocks, fit.residuals, strict=True)):
        if len(block) < _PARTS * _WINDOW:
            continue
        member = int(np.sum(np.abs(block @ unmixing) ** 2, axis=(0, 2)).argmax())
        left = clock.weighted(block[:, member]) @ unmixing
        squares, means = (uniform_filter1d(x, _WINDOW, axis=0) for x in (np.abs(left) ** 2, left))
        for powers in (squares - np.abs(means) ** 2).T:
            if (usual := np.median(powers)) < _SILENT and powers.max() > _SWELL * max(usual, 1):
                return which, member, int(powers.argmax())
    return None


def _rises(series: Array, kicks: Array | None) -> Array:
    """The samples at which series with unit innovations go from a quiet window to a loud one.

    Coloured noise also fades and swells, so a short window needs large innovations, the `kicks`.
    """
    count, window = len(series), _WINDOW
    series = series - np.median(series.real, axis=0)
    sums = np.cumsum(np.vstack([0 * series[:1], series]), axis=0)
    squares = np.append(0, np.cumsum(np.mean(np.abs(series) ** 2, axis=1)))

    def variances(first: Array, last: Array) -> Array:
        means = np.mean(np.abs(sums[last] - sums[first]) ** 2, axis=1) / (last - first)
        spreads = (squares[last] - squares[first] - means) / (last - first - 1)
        return np.asarray(np.maximum(spreads, 1 / _QUIET))

    def change_point(near: int) -> int:
        first, last = np.array([[max(near - window, 0)], [min(near + 2 * window, count)]])
        cuts = np.arange(first[0] + _SHORTEST_QUIET, last[0] - 2)
        before, after = np.log(variances(first, cuts)), np.log(variances(cuts, last))
        return int(cuts[np.argmin((cuts - first) * before + (last - cuts) * after)])

    def lasts(place: int) -> bool:
        change = series[place : place + (window if window > _WINDOW else window // 2)] - series[
            max(place - window, 0) : place
        ].mean(axis=0)
        return bool(np.median(np.mean(np.abs(change) ** 2, axis=1)) > _QUIET)

    while 2 * window < count:
        places = np.arange(_SHORTEST_QUIET if window == _WINDOW else window, count - window + 1)
        before = variances(np.maximum(places - window, 0), places)
        quiet = before < (_QUIET if window == _WINDOW else _SILENT)
        ratios = variances(places, places + window) / before * quiet
        loud = np.flatnonzero(ratios > _RISE)
        events = np.split(loud, 1 + np.flatnonzero(np.diff(loud) > window)) if len(loud) else []
        found = [change_point(places[event[ratios[event].argmax()]]) for event in events]
        if window == _WINDOW and kicks is not None:
            found = [place for place in found if _is_kick(kicks, place)]
        found = [place for place in found if lasts(place)]
        if found:
            return np.unique(found)
        window *= 4
    return np.empty(0, int)


def _is_kick(kicks: Array, place: int) -> bool:
    near = kicks[max(place - 2, 0) : place + _WINDOW]
    return bool(near.mean() > _QUIET * min(kicks.mean(), 2 * np.median(kicks)))


def unevenness(fit: Fit) -> float:
    """The ratio of the largest typical residual to the smallest, over parts and trajectories."""
    sizes = []
    for block in fit.white_residuals:
        if count := min(_PARTS, len(block) // _SHORTEST_PART):
            parts = np.array_split(np.linalg.norm(block, axis=2), count)
            sizes.append(np.sqrt(np.mean([np.median(p, axis=0) ** 2 for p in parts], axis=1)))
            if count == _PARTS:
                sizes.append(np.median(np.vstack(parts), axis=0))
    found = np.concatenate([np.empty(0), *sizes])
    return float(found.max() / found.min()) if len(found) and found.min() else 1.0


def cluster(fit: Fit) -> Array:
    """The largest set of close terms of like size, strongest first, of which one grows.

    A sum of such terms can imitate any stretch of noise in a narrow band.
    """
    problem, exponents, found = fit.problem, fit.terms.exponents, np.empty(0, int)
    errors = fit.terms.per_term(np.sqrt(fit.covariance.diagonal())).real
    growing = exponents.real > np.maximum(3 * errors, 1 / problem.longest.span)
    if len(exponents) < 2 or not growing.any() or fit.is_complete:
        return found
    sizes, turning = (
        fit.root_mean_squares(fit.coefficients),
        np.abs(exponents.imag) > problem.resolution,
    )
    distances = problem.separation(1j * exponents.imag, 1j * exponents.imag)
    near = (distances < _CLUSTER_CYCLES * problem.resolution) & np.outer(turning, turning)
    labels = connected_components(near)[1]
    for label in np.unique(labels[growing]):
        members = np.flatnonzero(labels == label)
        members = members[sizes[members] > _COMPARABLE * sizes[members].max()]
        matters = sizes[members].max() > _COMPARABLE**2 * sizes[turning].max(initial=0)
        if len(members) > max(len(found), 1) and growing[members].any() and matters:
            found = members[np.argsort(-sizes[members])]
    return found
