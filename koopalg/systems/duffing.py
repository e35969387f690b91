"""The undamped Duffing oscillator."""

from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import Seed, as_instance
from koopalg._support.arrays import as_bounds
from koopalg.data import Quadrature, SnapshotData
from koopalg.dictionaries import RadialBasis
from koopalg.systems.circle import FullCircleSpectrum
from koopalg.systems.flow import Flow


@attrs.frozen(slots=False)
class Duffing(Flow, FullCircleSpectrum):
    """The Hamiltonian system ẋ = y, ẏ = x − x³.

    It preserves area, so its Koopman operator on L²(ℝ²) is unitary. A sample from a box is not
    an invariant measure, so its residuals bound the distance to the circle only approximately.

    Examples
    --------
    >>> duffing = Duffing()
    >>> print(duffing.energy([2, 0]), duffing.energy(duffing.flow([2, 0], time=5)).round(8))
    2.0 2.0
    """

    dimension: ClassVar[int] = 2

    def snapshots(
        self,
        count: int = 10_000,
        steps: int = 2,
        dt: float = 0.3,
        *,
        bounds: ArrayLike = (-2.0, 2.0),
        rng: Seed = 0,
    ) -> SnapshotData:
        """Short orbits from `count` uniformly random states in a box."""
        box = as_bounds(bounds)
        starts = Quadrature.monte_carlo(count, box.repeat(2, 0) if len(box) == 1 else box, rng=rng)
        return SnapshotData.from_trajectories(self.trajectories(starts.nodes, steps, dt), dt=dt)

    def dictionary(self, data: SnapshotData, count: int = 50, *, rng: Seed = 0) -> RadialBasis:
        """The functions exp(−γ‖x − c‖) on k-means centres, as Colbrook, Drmač and Horning chose.

        γ is 1 over the square of the states' mean distance from their mean.
        """
        states = as_instance(data, SnapshotData, "data").x
        basis = RadialBasis.from_kmeans(states, count, rng=rng)
        return RadialBasis(basis.centers, basis.gamma**2)

    def energy(self, states: ArrayLike) -> Any:
        """The Hamiltonian y²/2 − x²/2 + x⁴/4. Every function of it has the eigenvalue 1."""
        x, y = self._states(states).T
        return (y**2 / 2 - x**2 / 2 + x**4 / 4).reshape(np.shape(states)[:-1])[()]

    def _field(self, *state: Any) -> tuple[Any, ...]:
        x, y = state
        return y, x - x * x * x
