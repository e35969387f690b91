"""Maps on finitely many states. Sampled at every state, they make the large-data limit exact.

The exact answers here are direct dense computations, which share no code with the library's.
"""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import as_instance
from koopalg._support.arrays import as_states, as_vector, finite_copy
from koopalg._support.values import SAME_ARRAY, Array, Value
from koopalg.data import SnapshotData
from koopalg.data.quadrature import rule
from koopalg.data.weights import as_weights
from koopalg.dictionaries.dictionary import Pointwise
from koopalg.errors import KoopalgValueError
from koopalg.koopman import GalerkinOperator
from koopalg.measures import AtomicMeasure

# So many values fit on a line or two when a table is printed.
_LISTED_VALUES = 12


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class FiniteSystem(Value):
    """A map on the states 0, …, n − 1, with a weight for each.

    A function of the state is the vector of its n values.

    Parameters
    ----------
    images
        The state that each state goes to.
    weights
        The measure of each state. The default is 1/n.

    Examples
    --------
    >>> cycle = FiniteSystem([1, 2, 0])
    >>> cycle.koopman @ [10, 20, 30]
    array([20., 30., 10.])
    """

    images: Array
    weights: Array

    def __init__(self, images: ArrayLike, weights: ArrayLike | None = None) -> None:
        targets = finite_copy(images, "images")
        if targets.ndim != 1 or not targets.size:
            raise KoopalgValueError(f"images must list the states, but has shape {targets.shape}.")
        count = len(targets)
        shares = np.full(count, 1 / count) if weights is None else weights
        self.__attrs_init__(_indices(targets, count), as_weights(shares, count, "state"))

    @property
    def koopman(self) -> Array:
        """The exact Koopman operator, as the matrix that takes the values of g to those of g∘F."""
        return np.asarray(np.eye(len(self))[self.images])

    def step(self, states: ArrayLike) -> Array:
        """The image of each state."""
        images: Array = self.images[_indices(finite_copy(states, "states"), len(self))]
        return images

    def snapshots(self, steps: int = 1) -> SnapshotData:
        """An orbit from every state. With ``Delays(steps)``, or one step, sums are exact."""
        nodes = rule(np.arange(len(self)), self.weights)
        return SnapshotData.from_map(self.step, nodes, steps)

    def inner(self, f: ArrayLike, g: ArrayLike) -> complex:
        """The inner product Σ w f conj(g) of two vectors of values."""
        return complex(np.sum(self.weights * self._vector(f) * self._vector(g).conj()))

    def norm(self, g: ArrayLike) -> float:
        """The norm of a vector of values, in the weighted inner product."""
        return float(np.sqrt(self.inner(g, g).real))

    def residual(self, z: complex, g: ArrayLike) -> float:
        """The exact relative residual ‖g∘F − zg‖/‖g‖."""
        values = self._vector(g)
        return self.norm(values[self.images] - z * values) / self.norm(values)

    def spectral_measure(self, g: ArrayLike) -> AtomicMeasure:
        """The exact measure of g, from its Fourier series on each cycle of a permutation."""
        if not np.array_equal(np.sort(self.images), np.arange(len(self))) or np.any(
            self.weights[self.images] != self.weights
        ):
            raise KoopalgValueError(
                "A spectral measure needs a permutation that keeps the weights."
            )
        values, unseen, angles, masses = self._vector(g), set(range(len(self))), [], []
        while unseen:
            cycle = [min(unseen)]
            while self.images[cycle[-1]] != cycle[0]:
                cycle.append(self.images[cycle[-1]])
            unseen -= set(cycle)
            angles.append(2 * np.pi * np.fft.fftfreq(len(cycle)))
            masses.append(
                self.weights[cycle] * np.abs(np.fft.fft(values[cycle], norm="ortho")) ** 2
            )
        return AtomicMeasure(np.concatenate(angles), np.concatenate(masses))

    def __repr__(self) -> str:
        return f"FiniteSystem({self.images.tolist()}, weights={self.weights.tolist()})"

    def __len__(self) -> int:
        return len(self.images)

    def _vector(self, g: ArrayLike) -> Array:
        return as_vector(g, len(self), "The vector of values", "state")


def _as_table(values: ArrayLike) -> Array:
    return as_states(values, "values").copy()


@attrs.frozen(slots=False, repr=False)
class TableDictionary(Pointwise):
    """Functions of the states 0, …, n − 1, given by a table with a column for each function."""

    values: Array = attrs.field(converter=_as_table, eq=SAME_ARRAY, hash=False)  # type: ignore[assignment]

    def __repr__(self) -> str:
        if self.values.size <= _LISTED_VALUES:
            return f"TableDictionary({self.values.tolist()})"
        return f"TableDictionary(<{self.values.shape[0]} x {self.values.shape[1]}>)"

    def _size(self, sample: Array) -> int:
        if sample.shape[1] != 1:
            raise KoopalgValueError(
                f"{self!r} takes states that are one number, not {sample.shape[1]:,}."
            )
        return int(self.values.shape[1])

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        return [f"psi{j}" for j in range(self.values.shape[1])]

    def _values(self, states: Array) -> Array:
        return np.asarray(self.values[_indices(states[:, 0], len(self.values))])


@attrs.frozen(slots=False, eq=False)
class FiniteProblem(Value):
    """A finite system with a dictionary of independent functions on its states."""

    system: FiniteSystem
    dictionary: TableDictionary

    def __attrs_post_init__(self) -> None:
        states = len(as_instance(self.system, FiniteSystem, "system"))
        rows = len(as_instance(self.dictionary, TableDictionary, "dictionary").values)
        if rows != states:
            raise KoopalgValueError(f"The table has {rows:,} rows, for {states:,} states.")

    def operator(self) -> GalerkinOperator:
        """The library's Galerkin operator, from a snapshot at every state."""
        return GalerkinOperator(self.dictionary, self.system.snapshots())

    def matrix(self) -> Array:
        """The exact Galerkin matrix, by dense least squares."""
        before, after = self._weighted_values()
        return np.linalg.lstsq(before, after)[0]

    def least_residual(self, z: complex) -> float:
        """The exact minimum of ‖𝒦g − zg‖/‖g‖ over the dictionary's span."""
        before, after = self._weighted_values()
        shifted = (after - z * before) @ np.linalg.inv(np.linalg.qr(before, mode="r"))
        return float(np.linalg.svd(shifted, compute_uv=False)[-1])

    def _weighted_values(self) -> tuple[Array, Array]:
        roots, values = np.sqrt(self.system.weights)[:, None], self.dictionary.values
        return roots * values, roots * values[self.system.images]


def _indices(states: Array, count: int) -> Array:
    if not (known := np.isin(states, np.arange(count))).all():
        raise KoopalgValueError(
            f"The states are the whole numbers from 0 to {count - 1}, and {states[~known][0]:g} "
            "is not one."
        )
    return states.real.astype(np.intp)
