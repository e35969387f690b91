"""The Gauss map of continued fractions."""

import functools
import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import Seed, as_count, as_generator
from koopalg._support.arrays import real_copy
from koopalg._support.memory import require_memory
from koopalg._support.values import Array, Value
from koopalg.data import Quadrature, SnapshotData
from koopalg.dictionaries import Legendre
from koopalg.operators import FunctionOperator, Koopman, Transfer

# With 100 branches, so many nodes interpolate polynomials up to degree 40 to round-off.
_TAIL_NODES = 14


@attrs.frozen(slots=False)
class GaussMap(Value):
    """The map x → 1/x modulo 1 on [0, 1], which shifts the digits of a continued fraction.

    Its inverse has the branches 1/(k + x), for k = 1, 2, and so on. On analytic functions, the
    transfer operator's second eigenvalue is the Gauss–Kuzmin–Wirsing constant.

    Examples
    --------
    >>> gauss = GaussMap()
    >>> P = gauss.transfer_operator().galerkin(gauss.dictionary(), gauss.quadrature())
    >>> print(f"{P.spectrum().nearest(-0.3).eigenvalue.real:.12f}")
    -0.303663002899
    """

    def step(self, states: ArrayLike) -> Array:
        """The image of each state. The state 0 is fixed."""
        x = real_copy(states, "states")
        return np.asarray(1 / np.where(np.abs(x) < np.finfo(float).tiny, 1, x) % 1)

    def density(self, states: ArrayLike) -> Any:
        """The invariant probability density 1/((1 + x) log 2)."""
        return 1 / ((1 + real_copy(states, "states")) * math.log(2))

    def eigenvalues(self) -> Array:
        """The transfer operator's three leading eigenvalues, as published to ten places or more."""
        return np.array([1, -0.3036630028987327, 0.1008845092931041])

    def koopman_operator(self) -> FunctionOperator:
        """The operator g ↦ g∘F. It has no `H`: for its adjoint, use `transfer_operator`."""
        return Koopman(self.step)

    def transfer_operator(self, branches: int = 100) -> FunctionOperator:
        """The operator g ↦ Σ g(1/(k + x))/(k + x)², summed over every k from 1 up.

        Beyond the first `branches`, the sum sees g only on [0, 1/(branches + 1)]. There g is
        replaced by a polynomial of degree 13 that interpolates it, whose sum is known in terms of
        Hurwitz's zeta function. So g must be smooth on that short interval.
        """
        whole = range(1, as_count(branches, "branches") + 1)
        maps, weights = ([functools.partial(_power, k, -n) for k in whole] for n in (1, 2))
        tail = [functools.partial(_tail_weight, whole.stop, j) for j in range(_TAIL_NODES)]
        return Transfer([*maps, *_unit_nodes() / whole.stop], [*weights, *tail])

    def quadrature(self, count: int = 60) -> Quadrature:
        """The Gauss rule for dx on [0, 1]."""
        return Quadrature.gauss_legendre(count, (0, 1))

    def snapshots(self, count: int = 100_000, *, rng: Seed = 0) -> SnapshotData:
        """Independent states from the invariant density, with their images."""
        require_memory(64 * as_count(count, "count"), "These states", "Ask for fewer.")
        x = np.exp2(as_generator(rng).random(count)) - 1
        return SnapshotData(x, self.step(x))

    def dictionary(self, degree: int = 20) -> Legendre:
        """The polynomials on [0, 1]."""
        return Legendre(degree, (0, 1))


def _power(shift: int, exponent: int, states: Array) -> Array:
    return np.asarray((shift + states) ** float(exponent))


def _unit_nodes() -> Array:
    return np.asarray(1 + np.polynomial.chebyshev.chebpts1(_TAIL_NODES)) / 2


def _tail_weight(first: int, node: int, states: Array) -> Array:
    """A node's weight in the rule that sums the branches from `first` on for each power of x."""
    from scipy.special import zeta

    degrees = np.arange(_TAIL_NODES)[:, None]
    sums = float(first) ** degrees * zeta(degrees + 2, first + states[:, 0])
    return np.asarray(np.linalg.solve(_unit_nodes() ** degrees, sums)[node])
