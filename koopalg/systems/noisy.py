"""What the systems that noise drives share."""

import abc

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import Seed, as_count, as_generator
from koopalg._support.arrays import real_copy
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value
from koopalg.data import SnapshotData


class Noisy(Value, abc.ABC):
    """A Markov process of one real coordinate."""

    def step(self, states: ArrayLike, *, rng: Seed = 0) -> Array:
        """One draw of the state that follows each. Pass a generator for new noise each time."""
        given = real_copy(states, "states")
        return self._step(given, as_generator(rng))

    def successors(
        self, count: int = 100_000, draws: int = 2, *, rng: Seed = 0
    ) -> tuple[Array, Array]:
        """`count` states and `draws` successors of each, as `from_successors` takes them."""
        shape, generator = (as_count(count, "count"), as_count(draws, "draws")), as_generator(rng)
        require_memory(64 * shape[0] * shape[1], "These draws", "Ask for fewer.")
        states = self._starts(shape[0], generator)
        return states, self._step(np.broadcast_to(states[:, None], shape), generator)

    def snapshots(self, count: int = 200, steps: int = 1000, *, rng: Seed = 0) -> SnapshotData:
        """`count` independent trajectories of so many steps."""
        shape, generator = (
            (as_count(steps, "steps") + 1, as_count(count, "count")),
            as_generator(rng),
        )
        require_memory(16 * shape[0] * shape[1], "These trajectories", "Ask for fewer.")
        paths = np.empty(shape)
        paths[0] = self._starts(shape[1], generator)
        for n in range(1, len(paths)):
            paths[n] = self._step(paths[n - 1], generator)
        return SnapshotData.from_trajectories(paths.T, dt=self._dt)

    @property
    def _dt(self) -> float:
        return 1.0

    @abc.abstractmethod
    def _starts(self, count: int, rng: np.random.Generator) -> Array:
        """A vector of `count` initial states."""

    @abc.abstractmethod
    def _step(self, states: Array, rng: np.random.Generator) -> Array:
        """One random successor of each state, in the shape of `states`."""
