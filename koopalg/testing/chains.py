"""Markov chains on finitely many states. Listing every path makes the large-data limit exact.

The exact answers here are direct dense computations, which share no code with the library's.
"""

import attrs
import numpy as np
from hypothesis import strategies as st
from numpy.typing import ArrayLike

from koopalg._support.arrays import as_vector, real_copy
from koopalg._support.values import Array, Value
from koopalg.data import SnapshotData
from koopalg.data.weights import as_weights
from koopalg.errors import KoopalgValueError
from koopalg.testing.measure_strategies import GENERATORS, weight_lists

# Round-off: what dividing a row by its sum may leave, with room for thousands of states.
_ROW_SUM_TOLERANCE = 1e-12


@attrs.frozen(slots=False, eq=False, init=False)
class FiniteChain(Value):
    """A Markov chain on the states 0, …, n − 1, with a weight for each.

    A function of the state is the vector of its n values, as in a `TableDictionary`.

    Parameters
    ----------
    koopman
        Entry [i, j] is the probability of going from i to j. So this matrix takes the values of g
        to those of its expectation one step later.
    weights
        The measure of each state. The default is 1/n.

    Examples
    --------
    >>> coin = FiniteChain([[0.5, 0.5], [0.5, 0.5]])
    >>> coin.residual(0, [1, -1]), coin.variance([1, -1])
    (0.0, 1.0)
    """

    koopman: Array
    weights: Array

    def __init__(self, koopman: ArrayLike, weights: ArrayLike | None = None) -> None:
        P = real_copy(koopman, "koopman")
        if P.ndim != 2 or len(P) != P.shape[1] or not P.size:
            raise KoopalgValueError(f"koopman must be a square matrix, but has shape {P.shape}.")
        if P.min() < 0 or np.abs(P.sum(axis=1) - 1).max() > _ROW_SUM_TOLERANCE:
            raise KoopalgValueError("Each row of koopman must hold probabilities that add up to 1.")
        shares = np.full(len(P), 1 / len(P)) if weights is None else weights
        self.__attrs_init__(P, as_weights(shares, len(P), "state"))

    def successors(self) -> tuple[Array, Array, Array]:
        """Every state with every two successors, and their weights, for `from_successors`."""
        P = self.koopman
        paths, weights = _possible_paths(np.einsum("i,ij,ik->ijk", self.weights, P, P))
        return paths[:, 0], paths[:, 1:], weights

    def snapshots(self) -> SnapshotData:
        """Every path of two steps with its weight, for `StochasticOperator.reversible`."""
        P = self.koopman
        return SnapshotData.from_trajectories(
            *_possible_paths(np.einsum("i,ij,jk->ijk", self.weights, P, P))
        )

    def norm(self, g: ArrayLike) -> float:
        """The norm of a vector of values, which is the root of ``Σ w |g|²``."""
        return float(np.sqrt(self.weights @ np.abs(self._vector(g)) ** 2))

    def residual(self, z: complex, g: ArrayLike) -> float:
        """‖𝒦g − zg‖/‖g‖, for the expectation 𝒦."""
        values = self._vector(g)
        return self.norm(self.koopman @ values - z * values) / self.norm(values)

    def variance(self, g: ArrayLike) -> float:
        """The weighted sum over the states of the variance of g one step later."""
        values = self._vector(g)
        deviations = np.abs(values - (self.koopman @ values)[:, None]) ** 2
        return float(self.weights @ (self.koopman * deviations).sum(axis=1))

    def __len__(self) -> int:
        return len(self.koopman)

    def _vector(self, g: ArrayLike) -> Array:
        return as_vector(g, len(self), "The vector of values", "state")


@st.composite
def markov_chains(draw: st.DrawFn, min_states: int = 3, max_states: int = 6) -> FiniteChain:
    """Any chain, with some steps forbidden, and uneven weights that are seldom its equilibrium."""
    rates = _rate_table(draw, min_states, max_states)
    weights = draw(weight_lists(len(rates)))
    return FiniteChain(rates / rates.sum(axis=1, keepdims=True), weights)


@st.composite
def reversible_chains(draw: st.DrawFn, min_states: int = 3, max_states: int = 6) -> FiniteChain:
    """Chains in detailed balance with their uneven weights. Their operators are self-adjoint."""
    flows = _rate_table(draw, min_states, max_states)
    flows = flows + flows.T
    return FiniteChain(flows / flows.sum(axis=1, keepdims=True), flows.sum(axis=1) / flows.sum())


def _rate_table(draw: st.DrawFn, min_states: int, max_states: int) -> Array:
    """A square table of whole numbers, in which some entries are zero but no row is."""
    count = draw(st.integers(min_states, max_states))
    rates = draw(GENERATORS).integers(-3, 10, (count, count)).clip(min=0)
    rates[np.arange(count), draw(st.permutations(range(count)))] += 1
    return rates


def _possible_paths(weights: Array) -> tuple[Array, Array]:
    return np.argwhere(weights), weights[weights > 0]
