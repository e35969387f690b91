"""Arnold's cat map."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count
from koopalg._support.values import Array, Value
from koopalg.data import Quadrature, SnapshotData
from koopalg.data.snapshots import windows_of
from koopalg.dictionaries import Delays
from koopalg.measures import DensityMeasure, Moments
from koopalg.systems.circle import FullCircleSpectrum
from koopalg.systems.flow import as_real_states

# Arnold's matrix. It is symmetric, so it acts alike on rows and on columns.
_MATRIX = np.array([[2, 1], [1, 1]])


@attrs.frozen(slots=False)
class CatMap(Value, FullCircleSpectrum):
    """The map (x, y) → (2x + y, x + y) mod 1 of the torus.

    It preserves area and is mixing. Its Koopman operator sends each Fourier mode to another, so
    the spectrum is continuous but for the constants.

    Examples
    --------
    >>> cat = CatMap()
    >>> Moments.from_data(cat.observable, cat.snapshots(), 3).values.real.round(12) + 0
    array([1.25, 0.5 , 0.  , 0.  ])
    """

    def step(self, states: ArrayLike) -> Array:
        """The image of each state."""
        return np.asarray((as_real_states(self, states, 2) @ _MATRIX % 1).reshape(np.shape(states)))

    def snapshots(self, count: int = 128, steps: int = 32) -> SnapshotData:
        """Exact orbits from a grid of count × count states, with total weight 1.

        The map permutes the grid, and so repeats on it, with a period of 3·count/4 if `count` is
        a power of 2 from 4 on. Moments of `observable` are exact until they near that period.
        """
        side = as_count(count, "count")
        axis = Quadrature(np.arange(side), np.full(side, 1 / side))
        # In whole numbers, since the map multiplies round-off by 2.6 at every step.
        lattice = SnapshotData.from_map(lambda k: k @ _MATRIX % side, axis**2, steps)
        orbits = windows_of(lattice).ensembles[0].read() / side
        return SnapshotData.from_trajectories(orbits)

    @staticmethod
    def observable(states: ArrayLike) -> Any:
        """e(2x + y) + e(5x + 3y)/2, where e(s) = exp(2πis)."""
        x, y = 2j * math.pi * as_real_states(CatMap(), states, 2).T
        return (np.exp(2 * x + y) + np.exp(5 * x + 3 * y) / 2).reshape(np.shape(states)[:-1])[()]

    def dictionary(self, delays: int = 32) -> Delays:
        """The dictionary of so many delays of `observable`."""
        return Delays(delays, of=self.observable)

    def spectral_measure(self) -> DensityMeasure:
        """The exact measure of that observable, with the density (5/4 + cos θ)/2π."""
        return Moments([5 / 4, 1 / 2]).fourier()
