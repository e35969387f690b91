"""The frictionless pendulum."""

import math
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count
from koopalg._support.arrays import real_copy
from koopalg.data import Quadrature, SnapshotData
from koopalg.dictionaries import Delays
from koopalg.errors import KoopalgValueError
from koopalg.measures.angles import wrap
from koopalg.systems.circle import FullCircleSpectrum
from koopalg.systems.flow import Flow

# The edge of the grid, where the squared modulus of `observable` is exp(−25), about 1e-11.
_LARGEST_VELOCITY = 5.0


@attrs.frozen(slots=False)
class Pendulum(Flow, FullCircleSpectrum):
    """The Hamiltonian system ẋ = y, ẏ = −sin x, for an angle x and its velocity y.

    It preserves area on the cylinder. Every orbit is periodic, with a frequency that depends on
    its energy, so the spectrum is continuous. A generalised eigenfunction at the angle θ lives on
    the orbits where a multiple of `angular_frequency` × dt equals θ, modulo 2π.

    Examples
    --------
    >>> pendulum = Pendulum()
    >>> pendulum.angular_frequency(pendulum.energy([[0, 0], [np.pi / 2, 0]])).round(4)
    array([1.    , 0.8472])
    """

    dimension: ClassVar[int] = 2

    def snapshots(self, count: int = 100, steps: int = 50, dt: float = 0.5) -> SnapshotData:
        """Orbits from a grid of count × count states, with ``|y|`` up to 5, weighted by area.

        The angle x is kept in [−π, π). The grid must be fine enough for the shear that builds up
        over `steps`.
        """
        side = as_count(count, "count")
        edge = _LARGEST_VELOCITY * (1 - 1 / side)
        speeds = Quadrature(
            np.linspace(-edge, edge, side), np.full(side, 2 * _LARGEST_VELOCITY / side)
        )
        grid = Quadrature.periodic(side) * speeds
        orbits = self.trajectories(grid.nodes, steps, dt)
        orbits[..., 0] = wrap(orbits[..., 0])
        return SnapshotData.from_trajectories(orbits, grid.weights, dt)

    @staticmethod
    def observable(states: ArrayLike) -> Any:
        """exp(ix − y²/2), which is negligible beyond the grid of `snapshots`."""
        x, y = Pendulum()._states(states).T
        return np.exp(1j * x - y**2 / 2).reshape(np.shape(states)[:-1])[()]

    def dictionary(self, delays: int = 50) -> Delays:
        """The dictionary of so many delays of `observable`."""
        return Delays(delays, of=self.observable)

    def energy(self, states: ArrayLike) -> Any:
        """The Hamiltonian y²/2 − cos x. The pendulum swings below 1, and goes round above it."""
        x, y = self._states(states).T
        return (y**2 / 2 - np.cos(x)).reshape(np.shape(states)[:-1])[()]

    def angular_frequency(self, energy: ArrayLike) -> Any:
        """2π over the exact period of the orbit with each energy. It is 0 on the separatrix."""
        from scipy.special import ellipk

        energies = real_copy(energy, "energy")
        if np.any(energies < -1):
            raise KoopalgValueError(
                f"The least energy is -1, at rest, and {energies.min():g} is less."
            )
        m = (1 + energies) / 2
        swinging = math.pi / (2 * ellipk(m.clip(max=1)))
        rotating = math.pi * np.sqrt(m) / ellipk(1 / m.clip(min=1))
        return np.where(m < 1, swinging, rotating)[()]

    def _field(self, *state: Any) -> tuple[Any, ...]:
        x, y = state
        return y, -np.sin(x)
