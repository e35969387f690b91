"""The peaks of a real series' filtered density."""

import math

import numpy as np

from koopalg._support.values import Array
from koopalg.measures.filters import FilterKernel
from koopalg.measures.kinds import DensityMeasure

_ANGLES_PER_LAG = 8
"""The density's fastest wave then has 16 angles, so that no maximum falls between them."""

_ZOOMS = 4
"""Four zooms place a peak to 1/4096 of the grid's step, far within its sampling error."""

_ZOOM = 8
"""Each zoom divides the step by this. It trades the number of calls against their size."""

_ROUNDOFF = 1e-12
"""A sum of thousands of moments is known to this share of the density's height."""

_LEAKAGE_MARGIN = 2
"""A side lobe's prominence runs from trough to crest, which is twice its envelope."""

_TIE = 1e-9
"""Conjugate eigenvalues are equally near to a real line, but for round-off."""


def peaks(measure: DensityMeasure, kernel: FilterKernel) -> tuple[Array, Array]:
    """The angle in [0, π] and the share of the mass of each peak, highest first.

    A peak's mass is that between the neighbouring minima, and its mirror image's.
    """
    grid = np.linspace(0, math.pi, _ANGLES_PER_LAG * kernel.degree + 1)
    heights = measure.density(grid)
    rises = np.diff(heights) > 0
    rises = np.concatenate([~rises[:1], rises, ~rises[-1:]])
    summits = np.flatnonzero(rises[:-1] & ~rises[1:])
    valleys = np.union1d(np.flatnonzero(~rises[:-1] & rises[1:]), [0, len(grid) - 1])
    if np.ptp(heights) <= _ROUNDOFF * heights.max():
        return np.empty(0), np.empty(0)
    summits = _without_side_lobes(summits, heights, kernel(grid))
    basins = np.searchsorted(valleys, summits).clip(1, len(valleys) - 1)
    shares = 2 * np.diff(measure.cdf(grid[valleys]))[basins - 1] / measure.mass
    angles = grid[summits]
    interior = (summits > 0) & (summits < len(grid) - 1)
    angles[interior] = _refined(measure, angles[interior], grid[1])
    return angles, shares


def nearest_to_lines(distances: Array, reach: float) -> Array:
    """Which columns are within reach of a line and nearest to it. Each row is one line's."""
    least = distances.min(axis=1, keepdims=True, initial=np.inf)
    return np.asarray(((least <= reach) & (distances <= least * (1 + _TIE))).any(axis=0))


def _without_side_lobes(summits: Array, heights: Array, kernel: Array) -> Array:
    """Drop the maxima that stand out by no more than the side lobes of higher ones."""
    from scipy.signal import peak_prominences

    turn = np.concatenate([heights[:-1], heights[:0:-1]])
    prominences = peak_prominences(np.tile(turn, 3), len(turn) + summits)[0]
    lobes = np.abs(kernel) / kernel[0]
    main_lobe = int(np.argmax(np.append(np.diff(lobes) > 0, True)))
    lobes[:main_lobe] = 0
    # A lobe's prominence is measured from the trough before it, which is nearer the peak.
    envelope = np.maximum.accumulate(np.append(np.zeros(main_lobe), lobes)[::-1])[::-1]
    envelope = envelope[: len(lobes)]
    envelope = np.concatenate([envelope, envelope[-2::-1]])
    leakage, kept = np.full(len(summits), _ROUNDOFF * heights.max()), []
    for j in np.argsort(-heights[summits], kind="stable"):
        if min(height := heights[summits[j]], prominences[j]) > _LEAKAGE_MARGIN * leakage[j]:
            kept.append(summits[j])
            leakage += height * (
                envelope[abs(summits - summits[j])] + envelope[summits + summits[j]]
            )
    return np.array(kept, np.intp)


def _refined(measure: DensityMeasure, angles: Array, spacing: float) -> Array:
    for _ in range(_ZOOMS):
        spacing /= _ZOOM
        trials = np.add.outer(angles, spacing * np.arange(-_ZOOM, _ZOOM + 1))
        angles = trials[np.arange(len(angles)), measure.density(trials).argmax(axis=1)]
    return angles
