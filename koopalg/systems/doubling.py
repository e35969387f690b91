"""The doubling map."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_count, as_positive
from koopalg._support.arrays import finite_copy, real_copy
from koopalg._support.values import Array, Value
from koopalg.data import Quadrature, SnapshotData
from koopalg.dictionaries import Constant, Coordinates, Fourier
from koopalg.dictionaries.derivatives import WeightedSum
from koopalg.operators import FunctionOperator, Koopman


def _as_period(value: float) -> float:
    return as_positive(value, "period")


@attrs.frozen(slots=False)
class DoublingMap(Value):
    """The map x → 2x, modulo a `period`, which preserves dx on [0, period).

    Its Koopman operator is an isometry with no inverse. The spectrum in L² is the whole closed unit
    disc, and only the adjoint shows the inside. The transfer operator has the eigenvalues 2⁻ⁿ on
    polynomials, and its eigenfunctions there are the Bernoulli polynomials of x/period.

    Examples
    --------
    >>> from koopalg import Legendre
    >>> P = DoublingMap().transfer_operator()
    >>> found = P.galerkin(Legendre(3, (0, 1)), Quadrature.gauss_legendre(8, (0, 1))).spectrum()
    >>> np.sort(found.verified(1e-12).eigenvalues.real).round(12)
    array([0.125, 0.25 , 0.5  , 1.   ])
    """

    period: float = attrs.field(default=1.0, converter=_as_period)

    def step(self, states: ArrayLike) -> Array:
        """The image of each state. In floating point, a long orbit loses a bit at every step."""
        return np.asarray(2 * real_copy(states, "states") % self.period)

    def koopman_operator(self) -> FunctionOperator:
        """The operator g ↦ g∘F, whose adjoint `H` is the transfer operator."""
        x, one = Coordinates(), Constant()
        halves = [WeightedSum.of(x, [(0.5, x), (k * self.period / 2, one)]) for k in (0, 1)]
        return Koopman(self.step, halves)

    def transfer_operator(self) -> FunctionOperator:
        """The operator that takes the mean of a function over the two preimages of a state."""
        return self.koopman_operator().H

    def quadrature(self, count: int = 256) -> Quadrature:
        """Equally spaced states of total weight 1, which are exact below the order count/4."""
        return Quadrature.periodic(count, (0, self.period)).normalized()

    def snapshots(self, count: int = 256) -> SnapshotData:
        """The nodes of `quadrature`, with their images."""
        return SnapshotData.from_map(self.step, self.quadrature(count))

    def dictionary(self, order: int = 16) -> Fourier:
        """The Fourier modes from −order to order."""
        return Fourier(order, self.period)

    def eigenvalues(self, degree: int = 5) -> Array:
        """The transfer operator's eigenvalues 2⁻ⁿ on polynomials, for n from 0 to the degree."""
        return np.asarray(0.5 ** np.arange(as_count(degree, "degree", 0) + 1))

    def distance_to_spectrum(self, z: ArrayLike) -> Any:
        """The exact distance from each point to the spectrum in L², the closed unit disc."""
        return np.maximum(np.abs(finite_copy(z, "z")) - 1, 0)
