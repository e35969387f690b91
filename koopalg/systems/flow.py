"""Systems of ordinary differential equations, integrated as ensembles."""

import abc
import warnings
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import Seed, as_count, as_generator, as_positive, as_real
from koopalg._support.arrays import as_numeric, as_states, require_real
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value
from koopalg.data import SnapshotData
from koopalg.errors import KoopalgValueError
from koopalg.operators import FunctionOperator, Generator

# The integrator's local error: near round-off, so that it does not show in a residual.
TOLERANCE = 1e-12
# SciPy's default of 500 is too few for a burn-in. A limit still ends an orbit that escapes.
_MOST_STEPS_BETWEEN_SAMPLES = 10**6


class Flow(Value, abc.ABC):
    """The flow of a vector field. Its methods take (M, d) states, or one state."""

    dimension: ClassVar[int]

    def velocity(self, states: ArrayLike) -> Array:
        """The vector field at each state."""
        field = np.column_stack(self._field(*self._states(states).T))
        return field.reshape(np.shape(states))

    def generator_operator(self) -> FunctionOperator:
        """The generator g ↦ b·∇g of the flow, where b is the `velocity`."""
        return Generator(self.velocity)

    def flow(self, states: ArrayLike, time: float) -> Array:
        """Where each state is after some time, which may be negative."""
        ends = self._integrate(self._states(states), np.array([0.0, as_real(time, "time")]))
        return ends[:, -1].reshape(np.shape(states))

    def trajectories(self, states: ArrayLike, steps: int, dt: float) -> Array:
        """The orbits of M states, of shape (M, steps + 1, d), or of one, (steps + 1, d).

        All are integrated together, each to a local error of 1e-12.
        """
        starts, samples = self._states(states), as_count(steps, "steps") + 1
        require_memory(16 * starts.size * samples, "These orbits", "Use fewer states or steps.")
        orbits = self._integrate(starts, as_positive(dt, "dt") * np.arange(samples))
        return orbits.reshape(*np.shape(states)[:-1], samples, self.dimension)

    @abc.abstractmethod
    def _field(self, *state: Any) -> tuple[Any, ...]:
        """The components of the velocity, from those of the state: all floats or all arrays."""

    def _states(self, states: ArrayLike) -> Array:
        return as_real_states(self, states, self.dimension)

    def _settled_orbit(self, samples: int, dt: float, burn_in: float, rng: Seed) -> SnapshotData:
        steps = as_count(samples, "samples", 2) - 1
        start = self.flow(as_generator(rng).standard_normal(self.dimension), burn_in)
        return SnapshotData.from_trajectory(self.trajectories(start, steps, dt), dt=dt)

    def _integrate(self, starts: Array, times: Array) -> Array:
        from scipy.integrate import ODEintWarning, odeint

        field, d = self._field, self.dimension

        def of_one(state: Array, _: float) -> Any:
            return field(*state.tolist())

        def of_many(states: Array, _: float) -> Array:
            return np.column_stack(field(*states.reshape(-1, d).T)).ravel()

        # LSODA bounds the largest error, not an average, so an ensemble hides no poor member.
        # The bands keep its workspace linear in the number of members.
        with warnings.catch_warnings(), np.errstate(over="raise", invalid="raise"):
            warnings.simplefilter("error", ODEintWarning)
            try:
                samples = odeint(
                    of_one if len(starts) == 1 else of_many,
                    starts.ravel(),
                    times,
                    rtol=TOLERANCE,
                    atol=TOLERANCE,
                    ml=d - 1,
                    mu=d - 1,
                    mxstep=_MOST_STEPS_BETWEEN_SAMPLES,
                )
            except (ODEintWarning, ArithmeticError):
                samples = np.array(np.nan)
        if not np.isfinite(samples).all():
            raise KoopalgValueError(
                f"{self!r} could not be integrated to time {times[-1]:g}: an orbit escapes or is "
                "too fast. Start nearer the origin, or use shorter steps."
            )
        return np.ascontiguousarray(samples.reshape(len(times), -1, d).swapaxes(0, 1))


def as_parameter(value: float) -> float:
    """A system's real parameter."""
    return as_real(value, "A parameter")


def as_real_states(system: object, states: ArrayLike, dimension: int) -> Array:
    """One state or several, as an (M, d) array."""
    array = as_numeric(states, "states")
    require_real(array, "states")
    if array.ndim not in (1, 2) or array.shape[-1] != dimension:
        raise KoopalgValueError(
            f"States of {type(system).__name__} have shape (M, {dimension}) or ({dimension},), "
            f"not {array.shape}."
        )
    return as_states(np.atleast_2d(array), "states")
