"""The local minima of the least residual along the unit circle."""

import math

import numpy as np

from koopalg._support.values import Array
from koopalg.linalg.least_residual.smallest_singular import LeastResiduals
from koopalg.linalg.spectral.compression import Compression

# N functions resolve about N angles, so this puts several points into each dip.
_ANGLES_PER_DIMENSION = 4
# A small space costs little at this many angles, and may still have two dips close together.
_FEWEST_ANGLES = 256
# Each one takes a parabola a quarter as wide, and three reach the accuracy of the residuals.
_REFINEMENTS = 3


def circle_minima(compression: Compression, count: int, tolerance: float) -> tuple[Array, Array]:
    """The `count` deepest minima, best first: their points and their residuals."""
    half = max(_FEWEST_ANGLES, _ANGLES_PER_DIMENSION * len(compression.inside)) // 2
    angles, step = math.pi * np.arange(-half, half) / half, math.pi / half
    least = LeastResiduals(compression, tolerance)
    values = least(np.exp(1j * angles))
    lowest = (values < np.roll(values, 1)) & (values <= np.roll(values, -1))
    if compression.is_real:
        lowest[1:half] = False
    # A minimum between two angles can be deeper than it looks, by half a step.
    candidates = np.flatnonzero(lowest)[np.argsort(values[lowest])]
    cutoff = values[candidates[:count]].max(initial=0) + step / 2
    candidates = candidates[values[candidates] <= cutoff][: 3 * count]
    points = np.exp(1j * _refined(least, angles[candidates], step))
    residuals = least(points)
    best = np.argsort(residuals, kind="stable")[:count]
    return points[best], residuals[best]


def _refined(least: LeastResiduals, angles: Array, step: float) -> Array:
    """Move each angle to the vertex of a parabola: near a minimum, the squared residual is one."""
    for _ in range(_REFINEMENTS):
        points = np.exp(1j * np.add.outer([-step, 0, step], angles))
        left, middle, right = least(points.ravel()).reshape(3, -1) ** 2
        curvature = left - 2 * middle + right
        shift = np.divide(left - right, 2 * curvature, np.zeros(len(angles)), where=curvature > 0)
        angles, step = angles + step * shift.clip(-1, 1), step / 4
    return angles
