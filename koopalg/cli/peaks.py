"""The peaks of a real series' filtered density."""

import math

import numpy as np

from koopalg._support.values import Array
from koopalg.measures import DensityMeasure, FilterKernel

_SAMPLES_PER_LAG = 8
_ZOOMS = 4
_ZOOM = 8
_ROUNDOFF = 1e-12
_LEAKAGE_MARGIN = 2


def peaks(measure: DensityMeasure, kernel: FilterKernel) -> list[tuple[float, float]]:
    """The angle in [0, π] and the share of the mass of each peak, highest first.

    A peak's mass is that between the neighbouring minima, and its mirror image's.
    """
    grid = np.linspace(0, math.pi, _SAMPLES_PER_LAG * kernel.degree + 1)
    heights = measure.density(grid)
    rises = np.diff(heights) > 0
    rises = np.concatenate([~rises[:1], rises, ~rises[-1:]])
    summits = np.flatnonzero(rises[:-1] & ~rises[1:])
    valleys = np.union1d(np.flatnonzero(~rises[:-1] & rises[1:]), [0, len(grid) - 1])
    if np.ptp(heights) <= _ROUNDOFF * heights.max():
        return []
    summits = _without_side_lobes(summits, heights, kernel(grid))
    basins = np.searchsorted(valleys, summits).clip(1, len(valleys) - 1)
    shares = 2 * np.diff(measure.cdf(grid[valleys]))[basins - 1] / measure.mass
    angles = grid[summits]
    interior = (summits > 0) & (summits < len(grid) - 1)
    angles[interior] = _refined(measure, angles[interior], grid[1])
    return list(zip(angles.tolist(), shares.tolist(), strict=True))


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
