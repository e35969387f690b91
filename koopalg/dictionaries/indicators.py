"""Indicator functions of the cells of a grid."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from koopalg._support.arrays import finite_copy, real_copy
from koopalg._support.values import Array, lazy
from koopalg.dictionaries.dictionary import Pointwise
from koopalg.dictionaries.parameters import require_one_each, require_real_states
from koopalg.errors import KoopalgValueError


def _as_edges(edges: ArrayLike | Sequence[ArrayLike]) -> tuple[tuple[float, ...], ...]:
    nested = isinstance(edges, list | tuple) and any(np.ndim(side) for side in edges)
    sides = edges if nested else np.atleast_2d(finite_copy(edges, "edges"))
    return tuple(_as_side(side) for side in sides)  # type: ignore[union-attr]


def _as_side(edges: object) -> tuple[float, ...]:
    side = real_copy(edges, "edges")
    if side.ndim != 1 or len(side) < 2 or np.any(np.diff(side) <= 0):
        raise KoopalgValueError(
            "edges must be two or more increasing numbers, or such a list for each coordinate, "
            f"but has {np.array2string(side, threshold=8)}. For n equal cells, pass "
            "numpy.linspace(low, high, n + 1)."
        )
    return tuple(side.tolist())


@attrs.frozen(slots=False, repr=False)
class Indicators(Pointwise):
    """The indicator function of each cell of a grid. The Galerkin method is then Ulam's.

    As in a histogram, a cell holds its lower edge, and the last one holds its upper edge too.
    Every function is zero outside the grid. Cells are in row-major order.

    From 500 cells on, a `GalerkinOperator` of these alone is applied without an N × N matrix.

    Parameters
    ----------
    edges
        Increasing numbers that cut every coordinate, or a list of them for each coordinate.

    Examples
    --------
    >>> cells = Indicators([0, 1, 2])
    >>> cells.labels(1)
    ('[0 <= x < 1]', '[1 <= x <= 2]')
    >>> cells([0.5, 2.0, 7.0])
    array([[1., 0.],
           [0., 1.],
           [0., 0.]])
    """

    edges: tuple[tuple[float, ...], ...] = attrs.field(converter=_as_edges)

    def __repr__(self) -> str:
        return f"Indicators(<{' x '.join(str(len(side) - 1) for side in self.edges)} cells>)"

    def _size(self, sample: Array) -> int:
        require_one_each(self, "edges", len(self.edges), sample)
        return math.prod(len(side) - 1 for side in self._sides(sample.shape[1]))

    def _labels(self, sample: Array, names: Sequence[str]) -> list[str]:
        conditions = [
            [
                f"{low:g} <= {name} {'<=' if high == side[-1] else '<'} {high:g}"
                for low, high in itertools.pairwise(side)
            ]
            for name, side in zip(names, self._sides(len(names)), strict=True)
        ]
        return [f"[{', '.join(cell)}]" for cell in itertools.product(*conditions)]

    def _roughness(self, order: int) -> str:
        return "Indicators jump at the edges of their cells. Use smooth functions, such as Legendre"

    def _values(self, states: Array) -> Array:
        return np.asarray(self._matrix(states).toarray())

    def _matrix(self, states: Array) -> Any:
        require_real_states(self, states)
        cells, inside = np.zeros(len(states), np.intp), np.ones(len(states), bool)
        for x, side in zip(states.T, self._sides(states.shape[1]), strict=True):
            cells = cells * (len(side) - 1) + np.searchsorted(side[1:-1], x, side="right")
            inside &= (side[0] <= x) & (x <= side[-1])
        entries = (np.ones(inside.sum()), cells[inside], np.append(0, np.cumsum(inside)))
        return scipy.sparse.csr_array(entries, (len(states), self._size(states)))

    @lazy
    def _arrays(self) -> tuple[Array, ...]:
        return tuple(np.array(side) for side in self.edges)

    def _sides(self, dimension: int) -> tuple[Array, ...]:
        return self._arrays * dimension if len(self._arrays) == 1 else self._arrays
