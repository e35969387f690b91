"""The van der Pol oscillator."""

import functools
from typing import Any, ClassVar

import attrs
import numpy as np

from koopalg._support.arguments import Seed, as_count, as_positive
from koopalg._support.values import Array, lazy
from koopalg.data import Quadrature, SnapshotData
from koopalg.dictionaries import Legendre
from koopalg.systems.flow import TOLERANCE, Flow

# For every μ, the greatest x on the cycle is between 2 and 2.024.
_AMPLITUDES = (1.9, 2.1)


def _as_mu(value: float) -> float:
    return as_positive(value, "mu")


@attrs.frozen(slots=False)
class VanDerPol(Flow):
    """The oscillator ẋ = y, ẏ = μ(1 − x²)y − x, whose orbits all approach one limit cycle.

    Its generator has the eigenvalues 2πik/T + nλ, for the cycle's period T, its Floquet exponent λ,
    any integer k, and n = 0, 1, 2, and so on.

    Examples
    --------
    >>> system = VanDerPol()
    >>> round(system.period(), 8), round(system.floquet_exponent(), 8)
    (6.66328686, -1.05937699)
    """

    mu: float = attrs.field(default=1.0, converter=_as_mu)
    dimension: ClassVar[int] = 2

    def period(self) -> float:
        """The time that one turn of the limit cycle takes."""
        return 2 * self._half_cycle[0]

    def floquet_exponent(self) -> float:
        """The growth rate of the distance from the cycle: the mean divergence along it."""
        time, _, divergence = self._half_cycle
        return divergence / time

    def limit_cycle(self, count: int = 200) -> Array:
        """`count` states of the cycle, equally spaced in time, of shape (count, 2)."""
        steps = as_count(count, "count")
        return self.trajectories([-self._half_cycle[1], 0], steps, self.period() / steps)[:-1]

    def snapshots(
        self, count: int = 1000, steps: int = 20, dt: float = 0.1, *, rng: Seed = 0
    ) -> SnapshotData:
        """Short orbits from `count` uniformly random states in a box about the cycle."""
        starts = Quadrature.monte_carlo(count, self._box, rng=rng).nodes
        return SnapshotData.from_trajectories(self.trajectories(starts, steps, dt), dt=dt)

    def dictionary(self, degree: int = 12) -> Legendre:
        """The polynomials up to a total degree, on that box."""
        return Legendre(degree, self._box)

    @property
    def _box(self) -> Array:
        return np.outer([3, 2.5 + 1.5 * self.mu], [-1, 1])

    @lazy
    def _half_cycle(self) -> tuple[float, float, float]:
        """The cycle is symmetric about the origin, so it takes (a, 0) to (−a, 0)."""
        from scipy.optimize import brentq

        swing = functools.cache(self._swing)
        return swing(brentq(lambda a: a + swing(a)[1], *_AMPLITUDES, xtol=100 * TOLERANCE))

    def _swing(self, amplitude: float) -> tuple[float, float, float]:
        """From rest to the next rest: the time, the final x, and the integral of the divergence."""
        from scipy.integrate import solve_ivp

        def rates(_: float, s: Array) -> list[float]:
            return [*self._field(s[0], s[1]), self.mu * (1 - s[0] ** 2)]

        def at_rest(_: float, s: Array) -> float:
            return float(s[1])

        vars(at_rest).update(terminal=True, direction=1)
        options: dict[str, Any] = {"events": at_rest, "rtol": TOLERANCE, "atol": TOLERANCE}
        orbit = solve_ivp(rates, (0, np.inf), [amplitude, 0, 0], "LSODA", **options)
        return float(orbit.t[-1]), float(orbit.y[0, -1]), float(orbit.y[2, -1])

    def _field(self, *state: Any) -> tuple[Any, ...]:
        x, y = state
        return y, self.mu * (1 - x * x) * y - x
