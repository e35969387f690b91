"""The eigenvalues and singular values of any operator, with no claim about 𝒦."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from koopalg._support.arguments import as_count
from koopalg._support.text import counted
from koopalg._support.values import Array, Value, lazy
from koopalg.algebra.expressions import Expression, dense, finite
from koopalg.algebra.space import Observable, ObservableSpace, geometry_of
from koopalg.errors import ConvergenceError
from koopalg.linalg import krylov
from koopalg.linalg.factor import basis
from koopalg.linalg.spectral.eigen import eigentriples


@attrs.frozen(slots=False, eq=False, repr=False)
class Eigendecomposition(Value):
    """The eigenpairs of an operator, in order of decreasing modulus. It comes from ``A.eig()``.

    There are no residuals, since an `Operator` knows nothing of 𝒦. For those, take the spectrum of
    ``Approximation(K, A)``.

    Attributes
    ----------
    eigenvalues
        The eigenvalues, as complex numbers even where they are real.
    """

    eigenvalues: Array
    _space: ObservableSpace
    _right: Array
    _left: Array | Expression

    @lazy
    def eigenfunctions(self) -> tuple[Observable, ...]:
        """The g of norm 1 with A g = λ g."""
        return observables(self._space, self._right)

    @lazy
    def left_eigenfunctions(self) -> tuple[Observable, ...]:
        """The h of norm 1 with ``A.H @ h == conj(λ) * h``."""
        if isinstance(self._left, Expression):
            vectors = krylov.left_eigenvectors(self._left.action, self.eigenvalues)
            return observables(self._space, vectors)
        return observables(self._space, self._left)

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def __repr__(self) -> str:
        return f"<Eigendecomposition: {counted(len(self), 'eigenvalue')} in {self._space!r}>"


@attrs.frozen(slots=False, eq=False, repr=False)
class SingularValueDecomposition(Value):
    """``A @ right[j] == values[j] * left[j]``, largest first. It comes from ``A.svd()``.

    Attributes
    ----------
    values
        The singular values.
    left, right
        Orthonormal observables of the codomain, and of the domain.
    """

    values: Array
    left: tuple[Observable, ...]
    right: tuple[Observable, ...]

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        extremes = f"from {self.values[0]:.3g} to {self.values[-1]:.3g}"
        return f"<SingularValueDecomposition: {counted(len(self), 'value')}, {extremes}>"


def eig(space: ObservableSpace, formula: Expression, count: int | None) -> Eigendecomposition:
    """The eigenpairs of a formula, by ARPACK if few are wanted and otherwise from its matrix."""
    if found := _iterated(krylov.largest_eigenpairs, formula, count):
        return Eigendecomposition(found[0], space, found[1], formula)
    geometry_of(space).require_dense("eig() without a count")
    eigenvalues, right, left = eigentriples(finite(formula, dense, formula.action))
    order = np.lexsort((-eigenvalues.imag, -np.abs(eigenvalues)))[:count]
    return Eigendecomposition(eigenvalues[order], space, right[:, order], left[:, order])


def svd(
    domain: ObservableSpace, codomain: ObservableSpace, formula: Expression, count: int | None
) -> SingularValueDecomposition:
    """The singular triples of a formula, by ARPACK if few are wanted and otherwise densely."""
    if found := _iterated(krylov.largest_singular_triples, formula, count):
        left, values, right = found
    else:
        for space in (domain, codomain):
            geometry_of(space).require_dense("svd() without a count")
        left, values, rows = basis.svd(finite(formula, dense, formula.action), square_left=False)
        left, values, right = left[:, :count], values[:count], rows[:count].conj().T
    return SingularValueDecomposition(
        values, observables(codomain, left), observables(domain, right)
    )


def _iterated(
    method: Callable[[Any, int], tuple[Array, ...]], formula: Expression, count: int | None
) -> tuple[Array, ...]:
    """The result of a Krylov method, or nothing if the matrix is the better way."""
    if count is None:
        return ()
    wanted, size = as_count(count, "count"), min(formula.action.shape)
    try:
        return method(formula.action, wanted) if krylov.worth_iterating(size, wanted) else ()
    except ConvergenceError:
        if size > krylov.LARGEST_DENSE:
            raise
        return ()


def observables(space: ObservableSpace, vectors: Array) -> tuple[Observable, ...]:
    """The observable of each column of coordinates."""
    return tuple(Observable(space, vector) for vector in vectors.T)
