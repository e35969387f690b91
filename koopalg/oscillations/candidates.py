"""Where to look for the next terms: peaks of a scan, slow exponentials, and delay spaces."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from koopalg._support.values import Array
from koopalg.linalg.regression.separable import project
from koopalg.linalg.series.exponentials import Terms, delay_space, shift_exponents, trend
from koopalg.oscillations.fitting import Fit
from koopalg.oscillations.problem import Problem

# Points of a periodogram to each cycle over the record. A parabola through three finds the peak.
_PADDING = 3
# The slowest rate of a scan, over the span, and the ratio between rates. A term between two of
# them still shows over 90% of its energy.
_FIRST_RATE, _RATE_RATIO = 2.5, 3.2
# The fastest rate halves a term in one step.
_FASTEST = 0.7
# After so many lifetimes a term has under 0.1% of its energy left.
_LIFETIMES = 4.0
# Four batches of candidates.
_PEAKS_PER_RATE = 48
# A peak must be so many times higher than the side lobes of the stronger ones.
_LEAKAGE_MARGIN = 6.0
# The local median of a periodogram spans 20 cycles over the record, which one line cannot move.
_MEDIAN_POINTS = 61
# Terms further apart, in cycles over the record, hardly overlap.
_NEAR = 4
# Speed: these keep the singular values of a delay space to some milliseconds.
_MOST_DELAYS, _MOST_WINDOWS, _DELAYED_SERIES = 100, 1200, 6
# Among so many last singular values, only a fall by this factor is more than chance.
_ERRATIC_VALUES, _SURE_GAP = 4, 1e3


def scan(problem: Problem, residuals: Sequence[Array]) -> tuple[Array, Array]:
    """The exponents at which the residuals' periodograms peak, and the energy there, largest first.

    There is a periodogram for each of a few growth rates. Under unit white noise the energy is χ².
    """
    rates = [0.0] if problem.steady else [0.0, *_rates(problem, _FIRST_RATE, _RATE_RATIO)]
    found = [peaks(problem, *periodogram(problem, residuals, r), r, _PEAKS_PER_RATE) for r in rates]
    exponents, energies = (np.concatenate(parts) for parts in zip(*found, strict=True))
    order = np.argsort(-energies, kind="stable")
    return exponents[order], energies[order]


def periodogram(problem: Problem, residuals: Sequence[Array], rate: float) -> tuple[Array, Array]:
    """Angular frequencies, and the energy that exp((rate + iω)t) takes from the residuals."""
    cells, reach = problem.longest.cells, _LIFETIMES / abs(rate) if rate else math.inf
    size = 2 * fft.next_fast_len(int(_PADDING / 2 * cells * (min(problem.longest.span, reach) + 2)))
    angles = 2 * math.pi * cells * (fft.rfftfreq if problem.real else fft.fftfreq)(size)
    energies = np.zeros(len(angles))
    for clock, block in zip(problem.clocks, residuals, strict=True):
        ages = clock.span - clock.times if rate > 0 else clock.times
        alive = np.flatnonzero(ages <= reach)
        if not len(alive):
            continue
        problem.budget.spend("transform", size * block[0].size * problem.parts)
        rows = slice(alive[0], alive[-1] + 1)
        envelope = clock.weighted(np.exp(-abs(rate) * ages))[rows]
        envelope *= math.sqrt(2 / problem.parts) / np.linalg.norm(envelope)
        sums = clock.transform(envelope[:, None] * block[rows].reshape(len(alive), -1), size, rows)
        energies += np.sum(sums.real**2 + sums.imag**2, axis=1)
    return angles, energies


def distinct(problem: Problem, exponents: Array, energies: Array, most: int) -> Terms:
    """The first peaks of a scan that are not side lobes of those before them."""
    lobes = problem.resolution / math.pi + np.abs(exponents.real)
    leakage, chosen = np.zeros(len(exponents)), list[int]()
    for j in range(len(exponents)):
        if len(chosen) < most and energies[j] > _LEAKAGE_MARGIN * leakage[j]:
            chosen.append(j)
            distances = problem.separation(1j * exponents.imag, 1j * exponents[j].imag)
            widths = lobes + np.abs(exponents[j].real)
            leakage += energies[j] * (widths / np.maximum(distances, widths)) ** 2
    return problem.terms(exponents[chosen])


def sharp_peaks(fit: Fit, least: float, most: int) -> Terms:
    """The peaks of the whitened periodogram that exceed `least`, where its local median is χ²."""
    problem = fit.problem
    angles, energies = periodogram(problem, fit.white_residuals, 0.0)
    freedom = 2 * problem.width * problem.trajectories
    levels = median_filter(energies, _MEDIAN_POINTS, mode="mirror") / (freedom - 2 / 3)
    sharp = (energies > least * levels) & (np.abs(angles) < problem.longest.highest) & (angles != 0)
    sharp &= problem.longest.covers(angles, problem.real)
    sharp &= (energies > np.roll(energies, 1)) & (energies >= np.roll(energies, -1))
    order = np.flatnonzero(sharp)[np.argsort(-energies[sharp])]
    return distinct(problem, 1j * angles[order], energies[order], most)


def still_term(fit: Fit) -> tuple[Terms, float]:
    """The best further term that does not turn, or that changes sign at each step, and its gain.

    Such terms overlap each other and the trend, so a periodogram would misjudge them.
    """
    problem = fit.problem
    rates = np.array([0.0] if problem.steady else [0.0, *_rates(problem, 0.5, 2.0)])
    alternating = rates + 1j * math.pi if problem.real and problem.longest.on_grid else []
    trials = problem.terms(np.append(rates, alternating), paired=False)
    nearest = problem.separation(fit.terms.exponents, trials.exponents).min(axis=1)
    near = fit.terms[nearest < _NEAR * (problem.resolution + np.abs(fit.terms.exponents.real))]
    gains = np.zeros(len(trials))
    for clock, row in zip(problem.clocks, fit.projections, strict=True):
        times, span = clock.times, clock.span
        known = np.hstack([near.columns(times, span), trend(times, span, problem.degrees)])
        design = np.hstack([known, trials.columns(times, span)])
        for (_, colour), fitted in zip(fit.noise.groups, row, strict=True):
            problem.budget.spend("basis", design.size, 2)
            white = colour.whiten(clock, design)[0]
            basis, size = white[:, : known.shape[1]], known.shape[1]
            outside = project(basis, size, white[:, size:]).residuals
            norms = np.sum(np.abs(outside) ** 2, axis=0)
            usable = norms > 1e-16 * np.sum(np.abs(white[:, size:]) ** 2, axis=0)
            energies = np.sum(np.abs(outside.conj().T @ fitted.residuals) ** 2, axis=1)
            gains[usable] += energies[usable] / norms[usable]
    return trials[[int(gains.argmax())]], float(gains.max()) / fit.variance


@attrs.frozen(eq=False)
class DelaySpace:
    """The leading directions among windows of the record, which resolve close and damped terms."""

    problem: Problem
    values: Array
    vectors: Array

    @classmethod
    def of(cls, problem: Problem) -> "DelaySpace":
        """From the first samples of the longest runs. Uneven samples are interpolated."""
        runs = sorted(_runs(problem), key=len, reverse=True)
        series = sum(run.shape[1] for run in runs if len(run) == len(runs[0]))
        delays = min(
            _MOST_DELAYS,
            (len(runs[0]) - problem.degrees + 1) * min(series, 2) // (min(series, 2) + 1),
        )
        if delays < 2:
            return cls(problem, np.empty(0), np.empty((0, 0)))
        used, room = [], _MOST_WINDOWS
        for run in runs:
            if room > 0 and len(run) > delays + problem.degrees - 1:
                used.append(run[: delays + max(room // run.shape[1], delays)])
                room -= (len(used[-1]) - delays + 1) * run.shape[1]
        return cls(problem, *delay_space(used, delays, problem.degrees))

    def gap(self, most: int) -> tuple[int, float]:
        """The number of directions after which the singular values fall most, and by what ratio."""
        values = self.values[: most + 1]
        if len(values) < 2 or not values[0]:
            return 0, 1.0
        rounding = self.problem.rounding.max() * math.sqrt(len(self.vectors))
        values = np.maximum(values, max(self.problem.floor, rounding) * math.sqrt(_MOST_WINDOWS))
        ratios = values[:-1] / values[1:]
        # The last singular values of noise can fall steeply too, if the matrix is nearly square.
        late = np.arange(len(ratios)) >= len(self.values) - _ERRATIC_VALUES
        ratios[late & (ratios < _SURE_GAP)] = 1
        return int(ratios.argmax()) + 1, float(ratios.max())

    def terms(self, count: int) -> Terms | None:
        """The terms of `count` eigenvalues, if the windows are long enough."""
        if not 0 < count < len(self.values):
            return None
        problem, exponents = self.problem, shift_exponents(self.vectors[:, :count])
        if problem.real:
            exponents = exponents[exponents.imag >= 0]
        return problem.terms(exponents, (exponents.imag > 0) & (exponents.imag < math.pi))


def _runs(problem: Problem) -> list[Array]:
    runs: list[Array] = []
    for clock, block in zip(problem.clocks, problem.values, strict=True):
        block = block[:, :, : _DELAYED_SERIES if problem.pooled else None]
        columns = block.reshape(len(block), -1)[:, :_MOST_DELAYS]
        if clock.has_runs:
            runs.extend(np.split(columns, clock.starts[1:]))
        else:
            grid = np.arange(min(clock.span + 1e-9, _MOST_WINDOWS))
            runs.append(np.column_stack([np.interp(grid, clock.times, x) for x in columns.T]))
    return runs


def _rates(problem: Problem, first: float, ratio: float) -> list[float]:
    """Rates of either sign, from `first` over the record's span up to one that lasts a step."""
    slowest = first / (problem.longest.span + 1)
    count = 1 + max(0, int(math.log(_FASTEST / slowest, ratio)))
    return [sign * slowest * ratio**j for j in range(count) for sign in (-1, 1)]


def peaks(
    problem: Problem, angles: Array, energies: Array, rate: float, most: int
) -> tuple[Array, Array]:
    """The exponents and the energies of a periodogram's highest peaks within the range."""
    before, after = np.roll(energies, 1), np.roll(energies, -1)
    if problem.real:
        before[0], after[-1] = energies[1], energies[-2]
    inside = problem.longest.covers(angles, problem.real)
    tops = np.flatnonzero((energies > before) & (energies >= after) & inside)
    tops = tops[np.argsort(-energies[tops])[:most]]
    left, top, right = before[tops], energies[tops], after[tops]
    found = angles[tops] + angles[1] * (right - left) / (2 * (2 * top - left - right))
    if problem.real:
        # A pair on the real axis has no sine, and no gradient that would lead it away.
        found = found.clip(angles[1], angles[-1] - angles[1])
    return rate + 1j * found, top
