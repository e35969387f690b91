"""What the diffusions in a potential share."""

import abc
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigvalsh_tridiagonal

from koopalg._support.arguments import as_count
from koopalg._support.values import Array
from koopalg.data import Quadrature
from koopalg.data.quadrature import rule
from koopalg.errors import KoopalgValueError
from koopalg.operators import FunctionOperator, Generator
from koopalg.systems.noisy import Noisy

# The points for the exact eigenvalues, which cost up to the cube of this.
GRID_POINTS = 801
# An eigenfunction is resolved if it has this many points for each of its changes of sign.
_POINTS_PER_EIGENVALUE = 20
EDGE_ENERGY = 25
"""The grid ends where the density has fallen by this power of e."""


class GradientDiffusion(Noisy):
    """The diffusion dx = −V′(x)dt + √(2T)·dW, in a potential V at a `temperature` T."""

    temperature: float

    @abc.abstractmethod
    def potential(self, states: ArrayLike) -> Any:
        """The potential V at each state."""

    def density(self, states: ArrayLike) -> Any:
        """The invariant density exp(−V/T), which is not normalised."""
        return np.exp(-self.potential(states) / self.temperature)

    def generator_operator(self) -> FunctionOperator:
        """The generator g ↦ −V′g′ + Tg″, which is self-adjoint for the invariant density."""
        return Generator(self._force, math.sqrt(2 * self.temperature))

    def quadrature(self, count: int = 400) -> Quadrature:
        """A rule for the invariant distribution, with Gauss nodes, of total weight 1.

        It reaches twice as far in energy as any sample does, since polynomials are large there.
        """
        reach = self._reach(2 * EDGE_ENERGY)
        dx = Quadrature.gauss_legendre(count, (-reach, reach))
        return rule(dx.nodes, dx.weights * self.density(dx.nodes[:, 0])).normalized()

    def growth_rates(self, count: int = 5) -> Array:
        """The generator's largest eigenvalues, extrapolated from finite volumes on two grids."""
        wanted = as_eigenvalue_count(count)
        grids = self._grid, np.linspace(self._grid[0], self._grid[-1], 2 * GRID_POINTS - 1)
        coarse, fine = (
            eigvalsh_tridiagonal(*self._jump_rates(x), "i", (len(x) - wanted, len(x) - 1))
            for x in grids
        )
        return np.append(0.0, ((4 * fine - coarse) / 3)[-2::-1])

    @abc.abstractmethod
    def _force(self, x: Array) -> Array:
        """−V′ at each state."""

    @abc.abstractmethod
    def _reach(self, energy: float) -> float:
        """The distance from 0 beyond which V/T exceeds an energy."""

    @property
    def _grid(self) -> Array:
        return np.linspace(-1, 1, GRID_POINTS) * self._reach(EDGE_ENERGY)

    def _jump_rates(self, grid: Array) -> tuple[Array, Array]:
        """The two diagonals of the symmetrised generator of jumps between a grid's neighbours."""
        rate = self.temperature / (grid[1] - grid[0]) ** 2
        uphill = np.exp(-np.diff(self.potential(grid)) / (2 * self.temperature))
        leaving = np.append(uphill, 0) + np.append(0, 1 / uphill)
        return -rate * leaving, np.full(len(uphill), rate)

    def _starts(self, count: int, rng: np.random.Generator) -> Array:
        density = self.density(self._grid)
        masses = np.append(0, np.cumsum(density[1:] + density[:-1]))
        return np.asarray(np.interp(rng.uniform(0, masses[-1], count), masses, self._grid))


def as_eigenvalue_count(count: int) -> int:
    """A number of eigenvalues that the grid resolves."""
    if as_count(count, "count") > (most := GRID_POINTS // _POINTS_PER_EIGENVALUE):
        raise KoopalgValueError(f"The grid resolves {most} eigenvalues, not {count}.")
    return int(count)
