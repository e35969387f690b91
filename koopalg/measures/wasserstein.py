"""The Wasserstein-1 norm on the circle: the least ∫|H − α| for a cumulative distribution H."""

import math

import numpy as np

from koopalg._support.arrays import EPSILON
from koopalg._support.values import Array
from koopalg.linalg.circle.panels import gauss_rule, subdivide
from koopalg.measures.angles import circle_edges
from koopalg.measures.densities import Density
from koopalg.measures.parts import Atoms

# Chords round the circle. They err by O(h²) and the norm by the square of that, which is 1e-15.
_LEAST_CHORDS = 2**15
# Four for each degree of a panel's polynomial, so that narrow features are followed too.
_CHORDS_PER_PANEL = 128


def transport_norm(atoms: Atoms, density: Density | None) -> float:
    """The norm of a signed measure of mass zero. The best α is a median of H."""
    if density is None:
        edges = circle_edges(atoms.angles)
        levels, lengths = atoms.cumulative(edges[:-1]), np.diff(edges)
        median = np.quantile(levels, 0.5, weights=lengths, method="inverted_cdf")
        return float(np.abs(levels - median) @ lengths)

    # Chords of H locate the median and the crossings. An error in either is of second order in
    # the integral, which is then taken of H itself.
    edges = circle_edges(atoms.angles, density.edges)
    chords = np.maximum(_CHORDS_PER_PANEL, np.diff(edges) * _LEAST_CHORDS / (2 * math.pi))
    knots = subdivide(edges, chords)
    smooth, steps = density.cumulative(knots), atoms.cumulative(knots[:-1])
    starts, ends, lengths = smooth[:-1] + steps, smooth[1:] + steps, np.diff(knots)
    median = _median_of_chords(np.minimum(starts, ends), np.maximum(starts, ends), lengths)
    crossing = (starts < median) != (ends < median)
    fractions = (median - starts[crossing]) / (ends - starts)[crossing]
    edges = circle_edges(edges, knots[:-1][crossing] + fractions * lengths[crossing])

    nodes, weights = gauss_rule(edges)
    heights = density.cumulative(nodes.ravel()).reshape(nodes.shape)
    heights += atoms.cumulative(edges[:-1])[:, None] - median
    return float(np.abs((heights * weights).sum(axis=1)).sum())


def _median_of_chords(lows: Array, highs: Array, lengths: Array) -> float:
    from scipy.optimize import brentq

    bottom, top = float(lows.min()), float(highs.max())
    if bottom == top:
        return bottom
    span = top - bottom
    starts, rises = (lows - bottom) / span, np.maximum((highs - lows) / span, EPSILON)

    def excess(level: float) -> float:
        return float(((level - starts) / rises).clip(0, 1) @ lengths) - math.pi

    return bottom + span * float(brentq(excess, -1, 2, xtol=1e-15, maxiter=1000))
