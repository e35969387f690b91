"""The Lorenz system of 1963."""

from typing import Any, ClassVar

import attrs

from koopalg._support.arguments import Seed
from koopalg.data import SnapshotData
from koopalg.dictionaries import Constant, Delays, Dictionary
from koopalg.systems.circle import FullCircleSpectrum
from koopalg.systems.flow import Flow, as_parameter

# The time for a random start to settle on the attractor: some dozens of turns.
_BURN_IN = 50.0


@attrs.frozen(slots=False)
class Lorenz(Flow, FullCircleSpectrum):
    """ẋ = σ(y − x), ẏ = x(ρ − z) − y, ż = xy − βz.

    With the default parameters the attractor is mixing. The spectrum is then the unit circle, and
    the only eigenvalue is 1, for the constants. Other parameters need not be chaotic, and
    `distance_to_spectrum` does not hold for those that are not.

    Examples
    --------
    >>> Lorenz().snapshots(samples=500)
    <SnapshotData: 499 pairs of 3 coordinates in 1 trajectory, dt=0.01>
    """

    dimension: ClassVar[int] = 3

    sigma: float = attrs.field(default=10.0, converter=as_parameter)
    rho: float = attrs.field(default=28.0, converter=as_parameter)
    beta: float = attrs.field(default=8 / 3, converter=as_parameter)

    def snapshots(self, samples: int = 100_250, dt: float = 0.01, *, rng: Seed = 0) -> SnapshotData:
        """One orbit on the attractor. The default gives `dictionary()` 100,000 windows.

        It starts at random, and runs for 50 units of time before the first sample. Chaos makes
        the orbit depend on the machine's rounding; its statistics do not.
        """
        return self._settled_orbit(samples, dt, _BURN_IN, rng)

    def dictionary(self, delays: int = 250) -> Dictionary:
        """Delays of each coordinate, and the constant."""
        return Delays(delays) + Constant()

    def _field(self, *state: Any) -> tuple[Any, ...]:
        x, y, z = state
        return self.sigma * (y - x), x * (self.rho - z) - y, x * y - self.beta * z
