"""Two gyres whose dividing line sways to and fro."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import Seed, as_count, as_generator, as_positive, as_real
from koopalg._support.values import Array, Value
from koopalg.data import SnapshotData
from koopalg.dictionaries import Indicators
from koopalg.linalg.blocks import slices
from koopalg.systems.flow import as_parameter, as_real_states

# The most that the flow or its forcing turns in a Runge–Kutta step, in radians.
_TURN_PER_STEP = 0.2
# The stages of so many states stay in the cache.
_STATES_AT_A_TIME = 2**13


@attrs.frozen(slots=False)
class DoubleGyre(Value):
    """The flow on [0, 2] × [0, 1] with the stream function A·sin(πf)·sin(πy).

    Here f = ax² + (1 − 2a)x and a = ε·sin(ωt), for the `amplitude` A, the `sway` ε and the
    `angular_frequency` ω. It preserves area. Its velocity depends on time, so it has a map from
    each time to each other, and no generator on the plane.

    Examples
    --------
    >>> DoubleGyre(sway=0).flow([0.5, 0.5], time=3).round(9)
    array([0.5, 0.5])
    """

    amplitude: float = attrs.field(default=0.25, converter=as_parameter)
    sway: float = attrs.field(default=0.25, converter=as_parameter)
    angular_frequency: float = attrs.field(default=2 * math.pi, converter=as_parameter)

    def velocity(self, states: ArrayLike, time: float = 0.0) -> Array:
        """The velocity at each state, at some time."""
        field = self._field(as_real_states(self, states, 2).T, as_real(time, "time"))
        return field.T.reshape(np.shape(states))

    def flow(self, states: ArrayLike, time: float, start: float = 0.0) -> Array:
        """Where each state of the time `start` is after some further time, which may be negative.

        It takes fixed Runge–Kutta steps, whose typical error over two periods is about 1e-5.
        """
        ends, time = as_real_states(self, states, 2).T.copy(), as_real(time, "time")
        shear = math.pi**2 * abs(self.amplitude) * (1 + 2 * abs(self.sway))
        count = math.ceil(abs(time) * max(shear, abs(self.angular_frequency)) / _TURN_PER_STEP) or 1
        h, times = time / count, as_real(start, "start") + time / count * np.arange(count)
        for chosen in slices(ends.shape[1], _STATES_AT_A_TIME):
            z = ends[:, chosen]
            for t in times:
                first = self._field(z, t)
                second = self._field(z + h / 2 * first, t + h / 2)
                third = self._field(z + h / 2 * second, t + h / 2)
                z += h / 6 * (first + 2 * (second + third) + self._field(z + h * third, t + h))
        return ends.T.reshape(np.shape(states))

    def snapshots(
        self, count: int = 20_000, dt: float = 2.0, *, start: float = 0.0, rng: Seed = 0
    ) -> SnapshotData:
        """Uniformly random states at the time `start`, each with its image `dt` later."""
        states = as_generator(rng).random((as_count(count, "count"), 2)) * [2, 1]
        return SnapshotData(states, self.flow(states, as_positive(dt, "dt"), start), dt=dt)

    def dictionary(self, count: int = 16) -> Indicators:
        """The indicators of 2·`count` × `count` square cells."""
        count = as_count(count, "count")
        return Indicators([np.linspace(0, 2, 2 * count + 1), np.linspace(0, 1, count + 1)])

    def _field(self, states: Array, time: float) -> Array:
        (x, y), a = states, self.sway * math.sin(self.angular_frequency * time)
        # Each tangent of a half angle gives a sine and a cosine, at less than the cost of either.
        p, q = np.tan(math.pi / 2 * x * (a * x + (1 - 2 * a))), np.tan(math.pi / 2 * y)
        pp, qq = p * p, q * q
        scale = 2 * math.pi * self.amplitude / ((1 + pp) * (1 + qq))
        return np.stack([scale * p * (qq - 1), scale * q * (1 - pp) * (2 * a * x + (1 - 2 * a))])
