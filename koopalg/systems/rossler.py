"""The Rössler system."""

from typing import Any, ClassVar, Self

import attrs
import numpy as np

from koopalg._support.arguments import Seed, as_instance
from koopalg._support.values import Array
from koopalg.data import SnapshotData
from koopalg.dictionaries import Delays
from koopalg.dictionaries.dictionary import StateFunction
from koopalg.errors import KoopalgValueError
from koopalg.systems.flow import Flow, as_parameter

# The time for a random start to settle on the attractor: about 80 turns.
_BURN_IN = 500.0


@attrs.frozen(slots=False)
class Rossler(Flow):
    """ẋ = −y − z, ẏ = x + ay, ż = b + z(x − c).

    Both named attractors are chaotic. On the `simple` one, which is the default, orbits turn at an
    almost constant rate, so the spectral density of z has sharp peaks. On the `funnel` it has not.

    Examples
    --------
    >>> Rossler.funnel()
    Rossler(a=0.3, b=0.4, c=8.5)
    """

    dimension: ClassVar[int] = 3

    a: float = attrs.field(default=0.15, converter=as_parameter)
    b: float = attrs.field(default=0.4, converter=as_parameter)
    c: float = attrs.field(default=8.5, converter=as_parameter)

    @classmethod
    def simple(cls) -> Self:
        """The phase-coherent attractor, with a = 0.15."""
        return cls()

    @classmethod
    def funnel(cls) -> Self:
        """The attractor that has lost its phase coherence, with a = 0.3."""
        return cls(a=0.3)

    def snapshots(self, samples: int = 50_000, dt: float = 0.25, *, rng: Seed = 0) -> SnapshotData:
        """One orbit on the attractor, after a random start and 500 units of time."""
        return self._settled_orbit(samples, dt, _BURN_IN, rng)

    def observable(self, data: SnapshotData) -> StateFunction:
        """The coordinate z, shifted and scaled to have mean 0 and norm 1 on the data."""
        heights = self._states(as_instance(data, SnapshotData, "data").x)[:, 2]
        mean = np.average(heights, weights=data.weights)
        norm = np.sqrt(data.weights @ (heights - mean) ** 2)
        if not norm:
            raise KoopalgValueError("z is constant on this data, so it cannot be normalised.")
        return _Height(float(mean), float(norm))

    def dictionary(self, data: SnapshotData, delays: int = 800) -> Delays:
        """The dictionary of so many delays of ``observable(data)``."""
        return Delays(delays, of=self.observable(data))

    def _field(self, *state: Any) -> tuple[Any, ...]:
        x, y, z = state
        return -y - z, x + self.a * y, self.b + z * (x - self.c)


@attrs.frozen
class _Height:
    mean: float
    norm: float

    __name__ = "z"

    def __call__(self, states: Array) -> Array:
        values: Array = (np.asarray(states)[..., 2] - self.mean) / self.norm
        return values
