"""Diffusion in Prinz's potential of four wells."""

from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh_tridiagonal

from koopalg._support.arguments import Seed, as_count, as_generator, as_positive
from koopalg._support.arrays import real_copy
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, lazy
from koopalg.dictionaries import Fourier
from koopalg.errors import KoopalgValueError
from koopalg.systems.gradient import GRID_POINTS, GradientDiffusion

# The height, sharpness and place of each barrier.
_BARRIERS = ((0.8, 80, 0.0), (0.2, 80, 0.5), (0.5, 40, -0.5))
# A step of this length spreads over about six cells of the grid. A shorter one would show them.
_SHORTEST_STEP = 1e-4


def _as_dt(value: float) -> float:
    if (dt := as_positive(value, "dt")) < _SHORTEST_STEP:
        raise KoopalgValueError(f"dt must be at least {_SHORTEST_STEP:g}, not {dt:g}.")
    return dt


@attrs.frozen(slots=False)
class PrinzPotential(GradientDiffusion):
    """The diffusion dx = −V′(x)dt + 2dW in a potential with four wells, sampled every `dt`.

    V = 4(x⁸ + 0.8 exp(−80x²) + 0.2 exp(−80(x − ½)²) + 0.5 exp(−40(x + ½)²)). It is reversible, and
    its states are drawn from its equilibrium. The three barriers give three slow eigenvalues.

    A step is drawn from the exact transition probabilities of jumps between 801 cells, and placed
    at random in its cell. So its cost does not depend on `dt`, and the slow rates are within 0.01%
    of the diffusion's own.

    Examples
    --------
    >>> PrinzPotential().growth_rates(4).round(4)
    array([  0.    ,  -4.2347, -21.4185, -35.7411])
    """

    dt: float = attrs.field(default=0.01, converter=_as_dt)
    temperature: ClassVar[float] = 2.0  # type: ignore[misc]

    def potential(self, states: ArrayLike) -> Any:
        """The potential V at each state."""
        x = real_copy(states, "states")
        return 4 * (x**8 + sum(h * np.exp(-a * (x - c) ** 2) for h, a, c in _BARRIERS))

    def dictionary(self, order: int = 60) -> Fourier:
        """Sines and cosines, which resolve the narrow barriers better than polynomials do."""
        return Fourier(order, period=3.2, real=True)

    def eigenvalues(self, count: int = 5) -> Array:
        """The largest eigenvalues of one step of the diffusion."""
        return np.asarray(np.exp(self.dt * self.growth_rates(count)))

    def trajectory(self, samples: int = 50_000, *, rng: Seed = 0) -> Array:
        """One path of so many states, `dt` apart, which starts in equilibrium."""
        count, generator = as_count(samples, "samples"), as_generator(rng)
        require_memory(128 * count, "This trajectory", "Ask for fewer samples.")
        cells, rows = [int(self._cells(self._starts(1, generator))[0])], list(self._cumulative)
        for draw in generator.random(count - 1).tolist():
            cells.append(rows[cells[-1]].searchsorted(draw))
        return self._within(np.array(cells), generator)

    @property
    def _dt(self) -> float:
        return self.dt

    @lazy
    def _cumulative(self) -> Array:
        """The probability of a step from each cell, in rows, to any cell up to each, in columns."""
        rates, vectors = eigh_tridiagonal(*self._jump_rates(self._grid))
        symmetric = (vectors * np.exp(self.dt * (rates - rates[-1]))) @ vectors.T
        sums = np.cumsum(symmetric.clip(min=0) * np.sqrt(self.density(self._grid)), axis=1)
        return np.asarray(sums / sums[:, -1:])

    def _force(self, x: Array) -> Array:
        slopes = sum(2 * a * h * (x - c) * np.exp(-a * (x - c) ** 2) for h, a, c in _BARRIERS)
        return np.asarray(4 * (slopes - 8 * x**7))

    def _reach(self, energy: float) -> float:
        return float((energy * self.temperature / 4) ** (1 / 8))

    def _cells(self, states: Array) -> Array:
        low, second = self._grid[:2]
        cells = np.rint((states - low) / (second - low))
        if np.any((cells < 0) | (cells >= GRID_POINTS)):
            raise KoopalgValueError(f"States of this diffusion must lie within {-low:.2f} of 0.")
        return np.asarray(cells, np.intp)

    def _within(self, cells: Array, rng: np.random.Generator) -> Array:
        low, second = self._grid[:2]
        return np.asarray(low + (second - low) * (cells + rng.uniform(-0.5, 0.5, cells.shape)))

    def _step(self, states: Array, rng: np.random.Generator) -> Array:
        cells, draws = self._cells(states), rng.random(states.shape)
        # Each state searches its own row, one binary digit at a time.
        found = np.zeros_like(cells)
        for digit in reversed(range(GRID_POINTS.bit_length())):
            tried = np.minimum(found + 2**digit, GRID_POINTS)
            found = np.where(self._cumulative[cells, tried - 1] < draws, tried, found)
        return self._within(found, rng)
