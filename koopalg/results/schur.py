"""The Koopman–Schur form: a flag of nearly invariant subspaces."""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from koopalg._support.arguments import as_count
from koopalg._support.text import counted
from koopalg._support.values import Array, Value, lazy
from koopalg.algebra import Observable, ObservableSpace
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.linalg.products import multiply
from koopalg.linalg.spectral.schur import leading_norms
from koopalg.results.spectrum import Spectrum, origin_of

Selection: TypeAlias = Callable[[complex], object] | Spectrum | int | None


@attrs.frozen(slots=False, eq=False, repr=False)
class SchurForm(Value):
    """Orthonormal observables q_j with K q_j = Σ_{i ≤ j} T_ij q_i. It comes from ``K.schur``.

    Attributes
    ----------
    triangle
        T, with the selected eigenvalues on its diagonal.
    vectors
        The coordinates of the q_j, in columns.
    space
        The space that they are in.

    Examples
    --------
    >>> from koopalg import GalerkinOperator
    >>> from koopalg.systems import Shift
    >>> shift = Shift(1)
    >>> GalerkinOperator(shift.dictionary(), shift.snapshots()).schur().residuals
    array([1., 1., 1.])
    """

    triangle: Array
    vectors: Array
    space: ObservableSpace
    _outside: Array

    @property
    def eigenvalues(self) -> Array:
        """The diagonal of T."""
        return self.triangle.diagonal()

    @lazy
    def observables(self) -> tuple[Observable, ...]:
        """The orthonormal observables q_j, in order."""
        return tuple(Observable(self.space, vector) for vector in self.vectors.T)

    @lazy
    def residuals(self) -> Array:
        """For each k, how far the true 𝒦 moves a unit function out of the span of q_0, …, q_k.

        They never decrease. For n observables they take up to O(Nn³).
        """
        return leading_norms(multiply(self._outside, self.vectors))

    def __len__(self) -> int:
        return len(self.triangle)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {counted(len(self), 'observable')} in {self.space!r}>"


def selected(whole: Spectrum, select: Selection) -> Array:
    """The eigenvalues that are to lead a Schur form."""
    if select is None:
        return whole.eigenvalues
    if isinstance(select, Spectrum):
        basis, chosen = origin_of(select)
        if basis is not origin_of(whole)[0] or len(set(chosen)) < len(select):
            raise KoopalgValueError("select must be part of this operator's spectrum, unrepeated.")
        return select.eigenvalues
    if callable(select):
        wanted = np.array([bool(select(z)) for z in whole.eigenvalues.tolist()])
        return whole[wanted].eigenvalues
    if isinstance(select, int | np.integer):
        return whole.eigenvalues[: as_count(select, "select", 0)]
    raise KoopalgTypeError(
        "select must be a function of an eigenvalue, a part of the spectrum or a count, not "
        f"{type(select).__name__}. For a mask, pass K.spectrum()[mask]."
    )
