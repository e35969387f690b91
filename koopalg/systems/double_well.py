"""Diffusion in a double well."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_positive
from koopalg._support.arrays import finite_copy
from koopalg._support.values import Array
from koopalg.dictionaries import Constant, Dictionary, RadialBasis
from koopalg.systems.gradient import GradientDiffusion, as_eigenvalue_count

# The time of one Euler move. Shorter ones follow the diffusion better, and cost more.
_LONGEST_MOVE = 0.01


def _as_temperature(value: float) -> float:
    return as_positive(value, "temperature")


def _as_dt(value: float) -> float:
    return as_positive(value, "dt")


@attrs.frozen(slots=False)
class DoubleWell(GradientDiffusion):
    """The diffusion dx = −V′(x)dt + √(2T)·dW in the potential V = (x² − 1)², at a `temperature` T.

    It is reversible, and its states are drawn from its equilibrium, with density ∝ exp(−V/T). Hops
    between the wells at ±1 are rare, and give one slow eigenvalue below the constant's.

    A step of `dt` is made of Euler moves no longer than 0.01, each accepted or refused by the
    Metropolis rule. Unlike plain Euler moves, those are exactly reversible. At the
    default temperature, they hop 2.5% less often than the diffusion itself.

    Examples
    --------
    >>> DoubleWell().eigenvalues(3).round(3)
    array([1.   , 0.978, 0.665])
    """

    temperature: float = attrs.field(default=0.5, converter=_as_temperature)
    dt: float = attrs.field(default=0.1, converter=_as_dt)

    def potential(self, states: ArrayLike) -> Any:
        """The potential V = (x² − 1)² at each state."""
        return _potential(finite_copy(states, "states"))

    def dictionary(self, count: int = 12) -> Dictionary:
        """The constant, and `count` overlapping Gaussians across the wells."""
        reach, count = self._reach(3), as_count(count, "count", 2)
        centers, gap = np.linspace(-reach, reach, count, retstep=True)
        return Constant() + RadialBasis(centers[:, None], 0.5 / gap, profile="gaussian")

    def eigenvalues(self, count: int = 5) -> Array:
        """The largest eigenvalues of one step, from its transition density on a fine grid."""
        count = as_eigenvalue_count(count)
        x, spacing = self._grid[:, None], self._grid[1] - self._grid[0]
        forward = self._log_flux(x, x.T)
        flux = np.minimum(forward, forward.T)
        scale, energy = spacing / math.sqrt(2 * math.pi * self._variance), self._energy(x)
        refused = 1 - scale * np.exp(flux + energy).sum(axis=1)
        symmetric = scale * np.exp(flux + (energy + energy.T) / 2) + np.diag(refused)
        return np.asarray(np.linalg.eigvalsh(symmetric)[::-1][:count] ** self._moves)

    @property
    def _dt(self) -> float:
        return self.dt

    @property
    def _moves(self) -> int:
        return math.ceil(self.dt / _LONGEST_MOVE * (1 - 1e-12))

    @property
    def _variance(self) -> float:
        return 2 * self.temperature * self.dt / self._moves

    def _force(self, x: Array) -> Array:
        return np.asarray(-4 * x * (x * x - 1))

    def _reach(self, energy: float) -> float:
        return math.sqrt(1 + math.sqrt(energy * self.temperature))

    def _energy(self, x: Array) -> Array:
        return _potential(x) / self.temperature

    def _drifted(self, x: Array) -> Array:
        return np.asarray(x + self._force(x) * self.dt / self._moves)

    def _log_flux(self, x: Array, y: Array) -> Array:
        """Up to a constant, the log of the density of being at x and proposing y."""
        return np.asarray(-self._energy(x) - (y - self._drifted(x)) ** 2 / (2 * self._variance))

    def _step(self, states: Array, rng: np.random.Generator) -> Array:
        x, deviation = states, math.sqrt(self._variance)
        for _ in range(self._moves):
            y = self._drifted(x) + deviation * rng.standard_normal(x.shape)
            cost = self._log_flux(x, y) - self._log_flux(y, x)
            x = np.where(rng.standard_exponential(x.shape) > cost, y, x)
        return x


def _potential(x: Array) -> Array:
    return np.asarray((x * x - 1) ** 2)
