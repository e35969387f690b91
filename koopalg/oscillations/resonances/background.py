"""Telling resonances from the poles with which a fit describes the background.

A filter leaves a density that is flat and then falls steeply. No few poles have such a density, so
a fit spends many on it, some of them lightly damped. They lie near the fall and make no peak.
"""

import math

import numpy as np

from koopalg._support.values import Array
from koopalg.linalg.series.realization import CanonicalPairs
from koopalg.oscillations.resonances.poles import SIGNIFICANT, STEADY, decays_of

# The density is averaged over bands of one half-width, out to so many on each side of a pole.
_BANDS = 8
# A peak has fallen to a seventh of its height in this band, counting from 1.
_FOOT = 3
# A peak is this many times as high as both its feet. Welch's scatter alone gives about 1.4.
_PEAK = 2
# A fall below this share of a pole's own tail is steep. A heavily damped mode's leaves a quarter.
_STEEP = 0.1
# The taper spreads a line over this many frequencies on each side.
_RESOLUTION = 2
# With fewer frequencies, the bands of any pole go all round the circle.
_FEWEST_FREQUENCIES = 64
# An edge's correlations fall by at least 2.4 from each to the next, so these more cut them by 200.
_SPARE_ORDERS = 6
# A pole below this modulus is gone in a few steps. Chance scatters such poles about zero.
_FLEETING = 0.5


def order_to_fit(found: CanonicalPairs, order: int, density: Array) -> int:
    """The significant order, or more if a band's edge stands beside resonances.

    An edge has correlations of every size. Those just below chance would bias the damping.
    """
    edge = _shape_an_edge(found.poles(order), density)
    return order + _SPARE_ORDERS * bool(edge.any() and not edge.all())


def are_resonances(
    eigenvalues: Array, errors: Array, significant: Array, density: Array, samples: int
) -> Array:
    """Which poles of a fit are resonances, given those of the fit of the `significant` order.

    A resonance is in both fits, within its half-width. It is not at an edge, nor lost about zero.
    """
    kept = np.ones(len(eigenvalues), bool)
    if len(significant) < len(eigenvalues):
        wanted = significant[~_shape_an_edge(significant, density)]
        distances = np.abs(wanted[:, None] - eigenvalues)
        reach = np.abs(decays_of(wanted)) + SIGNIFICANT / samples
        kept[:] = False
        kept[distances.argmin(axis=1)[distances.min(axis=1) < reach]] = True
    lost = ~(SIGNIFICANT * np.hypot(*errors[:2]) < 1) & (np.abs(eigenvalues) < _FLEETING)
    exact = errors[1] * samples < STEADY
    return np.asarray(exact | (kept & ~lost & ~_shape_an_edge(eigenvalues, density)))


def _shape_an_edge(eigenvalues: Array, density: Array) -> Array:
    """Which poles make no peak and lie near a steep fall, in a density at even angles from −π."""
    angles, half_widths = np.angle(eigenvalues), decays_of(eigenvalues)
    if len(density) < _FEWEST_FREQUENCIES:
        return np.zeros(len(angles), bool)
    spacing = 2 * math.pi / len(density)
    widths = np.clip(half_widths, _RESOLUTION * spacing, math.pi)[:, None]
    steps = np.arange(_BANDS + 1)
    sides = np.stack(
        [_means(density, angles[:, None] + sign * widths * steps) for sign in (-1, 1)], axis=1
    )
    top = sides[:, :, 0].mean(axis=1)
    # Other lines may fill the nearest bands, so a narrow pole may have its feet further out.
    near = steps[1:] * widths <= np.maximum(_FOOT * widths, _BANDS * _RESOLUTION * spacing)
    feet = np.where(near[:, None], sides, np.inf).min(axis=2).max(axis=1)
    least = (sides * (1 + (steps[1:] - 0.5) ** 2)).min(axis=(1, 2))
    return np.asarray((top < _PEAK * feet) & (least < _STEEP * top))


def _means(density: Array, edges: Array) -> Array:
    """The mean of a periodic density between each two neighbours in a row of edges."""
    totals = np.append(0, np.cumsum(density))
    places = (edges + math.pi) * len(density) / (2 * math.pi) + 0.5
    turns, within = np.divmod(places, len(density))
    masses = turns * totals[-1] + np.interp(within, np.arange(len(totals)), totals)
    return np.asarray(np.diff(masses) / np.diff(places))
