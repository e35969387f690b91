"""What every part of a measure can do, and the part that is point masses."""

import abc
from collections.abc import Callable

import attrs
import numpy as np

from koopalg._support.values import Array, Value, lazy
from koopalg.linalg.blocks import slices
from koopalg.linalg.circle.power_sums import power_sums
from koopalg.linalg.circle.szego import caratheodory_function, cmv_matrix
from koopalg.measures.angles import TURN, even_edges

# Speed: a table of so many pairs of an angle and an atom takes 0.5 MB, and stays in the cache.
_CACHED_PAIRS = 2**15


class Part(Value, abc.ABC):
    """A real measure on the circle. Methods take vectors that are checked already."""

    @abc.abstractmethod
    def moments(self, order: int) -> Array:
        """The moments c_0, …, c_order, as a complex vector."""

    @abc.abstractmethod
    def caratheodory(self, angles: Array, depths: Array) -> Array:
        """The Carathéodory function F at each exp(iθ − δ). θ and δ keep digits that z loses."""

    def edges_at(self, width: float) -> Array:
        """Panels on which no feature can hide, once the measure is smoothed to this width."""
        return even_edges(TURN / width)


@attrs.frozen(slots=False, eq=False)
class Atoms(Part):
    """Point masses, at angles in [−π, π)."""

    angles: Array
    weights: Array

    def moments(self, order: int) -> Array:
        """The moments Σ w exp(ikθ), for k = 0, …, order."""
        return power_sums(self.weights, np.exp(1j * self.angles), order)

    def caratheodory(self, angles: Array, depths: Array) -> Array:
        """F at each point, as the weighted sum of the atoms' Herglotz kernels."""
        return self._sum(
            lambda rows: herglotz(self.angles - angles[rows, None], depths[rows, None]), len(angles)
        )

    def cumulative(self, angles: Array) -> Array:
        """The mass of [−π, θ], for each angle θ."""
        ordered, totals = self._steps
        return np.asarray(totals[np.searchsorted(ordered, angles, side="right")])

    def convolve(self, function: Callable[[Array], Array], angles: Array) -> Array:
        """The sum Σ w_j f(θ − θ_j), for each angle θ."""
        return self._sum(lambda rows: function(angles[rows, None] - self.angles), len(angles))

    @lazy
    def _steps(self) -> tuple[Array, Array]:
        order = np.argsort(self.angles)
        return self.angles[order], np.append(0.0, np.cumsum(self.weights[order]))

    def _sum(self, terms: Callable[[slice], Array], count: int) -> Array:
        rows = max(1, _CACHED_PAIRS // max(1, len(self.angles)))
        sums = [terms(piece) @ self.weights for piece in slices(count, rows)]
        return np.concatenate([np.empty(0), *sums])


NO_ATOMS = Atoms(np.empty(0), np.empty(0))
"""The zero measure, which stands in for an atomic part that is absent."""


@attrs.frozen(slots=False, eq=False)
class Verblunsky(Part):
    """The measure of an operator's Krylov space, known as far as its coefficients go."""

    alphas: Array
    mass: float

    def moments(self, order: int) -> Array:
        """The moments c_0, …, c_order, from powers of the CMV matrix."""
        matrix = cmv_matrix(np.append(self.alphas, 1))
        values, image = np.empty(order + 1, np.complex128), np.eye(1, matrix.shape[0])[0]
        for n in range(order + 1):
            values[n], image = self.mass * image[0], matrix @ image
        return values

    def caratheodory(self, angles: Array, depths: Array) -> Array:
        """F at each point, from the resolvent of the Hessenberg matrix."""
        return self.mass * caratheodory_function(self.alphas, np.exp(1j * angles - depths))


def herglotz(offsets: Array, depths: Array | float) -> Array:
    """(exp(iφ) + z)/(exp(iφ) − z), for z = exp(iθ − δ) and the offset φ − θ."""
    return np.asarray(1 / np.tanh((depths + 1j * offsets) / 2))
