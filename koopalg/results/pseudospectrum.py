"""The least residual at each of some points of the complex plane."""

import abc
import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_threshold
from koopalg._support.arrays import finite_copy
from koopalg._support.text import counted
from koopalg._support.values import Array, Value
from koopalg.linalg.least_residual.smallest_singular import LeastResiduals, least_residuals
from koopalg.linalg.spectral.compression import Compression

_TOLERANCE = 1e-3
_ANGLES_PER_DIMENSION = 4
_FEWEST_ANGLES = 256
_REFINEMENTS = 3


@attrs.frozen(slots=False, eq=False, repr=False)
class Pseudospectrum(Value):
    """At each point z, the least ‖𝒦g − zg‖/‖g‖ over the observables g of a space.

    The points where ``residuals < ε`` lie in the ε-pseudospectrum of the true 𝒦, up to the error
    of the quadrature. They fill more of it as the dictionary grows.

    Attributes
    ----------
    points
        The complex points, in the shape in which they were given.
    residuals
        The least residuals, in the same shape.
    """

    points: Array
    residuals: Array

    def __repr__(self) -> str:
        text = counted(self.points.size, "point")
        if self.points.size:
            text += f", residuals from {self.residuals.min():.3g} to {self.residuals.max():.3g}"
        return f"<Pseudospectrum: {text}>"


class HasPseudospectrum(abc.ABC):
    """What follows from knowing both a compression and what it leaves out."""

    def pseudospectrum(self, points: ArrayLike, *, tolerance: float = _TOLERANCE) -> Pseudospectrum:
        """The least residual at each complex point. No value is below the true one.

        Small problems take an SVD at each point, O(N³). Large ones iterate on all the points
        together, and then a value may be too high by up to `tolerance`. Values below 0.03 are
        always right to about six figures, and ``tolerance=0`` takes the SVD everywhere.

        Examples
        --------
        >>> from koopalg import Coordinates, GalerkinOperator, SnapshotData
        >>> K = GalerkinOperator(Coordinates(), SnapshotData.from_trajectory([8, 4, 2, 1]))
        >>> K.pseudospectrum([[0, 0.5], [1, 0.5 + 2j]]).residuals.round(12)
        array([[0.5, 0. ],
               [0.5, 2. ]])
        """
        grid = finite_copy(points, "points").astype(np.complex128)
        slack = as_threshold(tolerance, "tolerance")
        residuals = least_residuals(self._evidence(), grid.ravel(), slack)
        return Pseudospectrum(grid, residuals.reshape(grid.shape))

    def minima_on_circle(self, count: int = 10) -> Pseudospectrum:
        """The `count` deepest local minima of the least residual on the unit circle, best first.

        These are the coherent frequencies of the data, at which to take a `laplace_average`. For a
        real problem, each point in the upper half plane stands for its conjugate too. The circle
        is searched at 4N angles, and each minimum is then refined.
        """
        wanted, compression = as_count(count, "count"), self._evidence()
        half = max(_FEWEST_ANGLES, _ANGLES_PER_DIMENSION * len(compression.inside)) // 2
        angles, step = math.pi * np.arange(-half, half) / half, math.pi / half
        least = LeastResiduals(compression, _TOLERANCE)
        values = least(np.exp(1j * angles))
        lowest = (values < np.roll(values, 1)) & (values <= np.roll(values, -1))
        if compression.is_real:
            lowest[1:half] = False
        # A minimum between two angles can be deeper than it looks, by half a step.
        candidates = np.flatnonzero(lowest)[np.argsort(values[lowest])]
        cutoff = values[candidates[:wanted]].max(initial=0) + step / 2
        candidates = candidates[values[candidates] <= cutoff][: 3 * wanted]
        points = np.exp(1j * _refined(least, angles[candidates], step))
        residuals = least(points)
        best = np.argsort(residuals, kind="stable")[:wanted]
        return Pseudospectrum(points[best], residuals[best])

    @abc.abstractmethod
    def _evidence(self) -> Compression:
        """C and E, with a warning if they show less than they seem to."""


def _refined(least: LeastResiduals, angles: Array, step: float) -> Array:
    """Move each angle to the vertex of a parabola: near a minimum, the squared residual is one."""
    for _ in range(_REFINEMENTS):
        points = np.exp(1j * np.add.outer([-step, 0, step], angles))
        left, middle, right = least(points.ravel()).reshape(3, -1) ** 2
        curvature = left - 2 * middle + right
        shift = np.divide(left - right, 2 * curvature, np.zeros(len(angles)), where=curvature > 0)
        angles, step = angles + step * shift.clip(-1, 1), step / 4
    return angles
