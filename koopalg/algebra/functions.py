"""Functions of an operator, which form its matrix when they are first applied."""

import abc
import functools
from collections.abc import Callable
from typing import Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arrays import as_numeric, function_name
from koopalg._support.markup import latex_name, latex_number
from koopalg._support.values import Array
from koopalg.algebra.expressions import (
    ATOM,
    POWER,
    SINGULAR,
    Action,
    Expression,
    Move,
    block_action,
    dense,
    matrix_action,
)
from koopalg.algebra.leaves import cannot_refit
from koopalg.errors import KoopalgValueError
from koopalg.linalg.krylov import LARGEST_DENSE
from koopalg.linalg.spectral import matrix_functions, schur
from koopalg.linalg.spectral.krylov_exponential import exponential_times
from koopalg.linalg.spectral.unitary import polar_factor

Predicate: TypeAlias = Callable[[complex], object]


@attrs.frozen(slots=False, eq=False)
class _MatrixFunction(Expression):
    operand: Expression

    word = ""
    refusal = ""

    @abc.abstractmethod
    def of_matrix(self, matrix: Array) -> Array | None:
        """The result, or None if there is no accurate one."""

    def build(self) -> Action:
        with np.errstate(all="ignore"):
            if not np.isfinite(matrix := dense(self.operand.action)).all():
                raise KoopalgValueError(f"{self.operand} overflows, so {self} cannot be found.")
            result = self.of_matrix(matrix)
        if result is None:
            raise KoopalgValueError(f"{self} cannot be found: {self.operand} is {self.refusal}")
        return matrix_action(result)

    def __str__(self) -> str:
        return f"{self.operand.written(ATOM)}.{self.word}()"

    def latex(self) -> str:
        return rf"{latex_name(self.word)}\left({self.operand.latex()}\right)"


class Exponential(_MatrixFunction):
    """The exponential exp(A)."""

    word = "exp"

    def build(self) -> Action:
        """Form the matrix, or if that is too large, go by products with the operand."""
        if (action := self.operand.action).shape[0] <= LARGEST_DENSE:
            return super().build()
        apply, adjoint = (functools.partial(exponential_times, A) for A in (action, action.H))
        return block_action(action.shape, action.dtype, apply, adjoint)

    def of_matrix(self, matrix: Array) -> Array:
        """Find it by scaling and squaring."""
        return matrix_functions.exponential(matrix)


class Logarithm(_MatrixFunction):
    """The principal logarithm log(A)."""

    word = "log"
    refusal = f"singular, or defective at a negative eigenvalue, or too near to that. {SINGULAR}"

    def of_matrix(self, matrix: Array) -> Array | None:
        """Find it from the Schur form."""
        return matrix_functions.logarithm(matrix)


class Polar(_MatrixFunction):
    """The isometric factor of A = U(A*A)^½."""

    word = "polar"

    def of_matrix(self, matrix: Array) -> Array:
        """Find it from the SVD."""
        return polar_factor(matrix)


@attrs.frozen(slots=False, eq=False)
class RealPower(_MatrixFunction):
    """Aᵖ, for a p that is not whole."""

    exponent: float

    precedence = POWER
    refusal = (
        "defective at an eigenvalue that is zero or negative, or singular while the power is "
        f"negative, or too near to that. {SINGULAR}"
    )

    def of_matrix(self, matrix: Array) -> Array | None:
        """Find it as exp(p log A)."""
        return matrix_functions.power(self.exponent, matrix)

    def __str__(self) -> str:
        return f"{self.operand.written(ATOM)}**{self.exponent:g}"

    def latex(self) -> str:
        """The operand, with the exponent as its superscript."""
        return f"{{{self.operand.typeset(ATOM)}}}^{{{latex_number(self.exponent)}}}"


@attrs.frozen(slots=False, eq=False)
class SpectralProjector(_MatrixFunction):
    """The projector of the eigenvalues that satisfy a predicate, or of some given ones."""

    select: Predicate | Array

    word = "spectral_projector"
    refusal = (
        "within round-off of an operator in which a selected eigenvalue equals one that is left "
        "out. Select the whole of that cluster, or none of it."
    )

    def of_matrix(self, matrix: Array) -> Array | None:
        """Find it from the Schur form."""
        if callable(self.select):
            return schur.spectral_projector(matrix, functools.partial(satisfying, self.select))
        return schur.spectral_projector(
            matrix, functools.partial(schur.nearest_places, self.select)
        )

    def replayed(self, move: Move) -> Self:
        """A predicate carries over to other data, but a list of eigenvalues does not."""
        if not callable(self.select):
            raise cannot_refit(f"{self}, whose eigenvalues were not selected by a function")
        return super().replayed(move)

    def __str__(self) -> str:
        name = function_name(self.select) if callable(self.select) else str(len(self.select))
        return f"{self.operand.written(ATOM)}.{self.word}({name.replace('<lambda>', 'select')})"


def satisfying(predicate: Predicate, eigenvalues: Array) -> Array:
    """The indices of the eigenvalues of which a predicate is true."""
    return np.flatnonzero([bool(predicate(z)) for z in eigenvalues.tolist()])


@attrs.frozen(slots=False, eq=False)
class Calculus(_MatrixFunction):
    """f(A), for a user's function of the eigenvalues."""

    function: Callable[[Array], ArrayLike]

    refusal = (
        "defective, or nearly so, and a function's values at the eigenvalues then do not determine "
        "it. exp, log, powers and resolvents do not have this limit."
    )

    @property
    def word(self) -> str:  # type: ignore[override]
        """The function's name, if it has one."""
        name = function_name(self.function)
        return name if name.isidentifier() else "f"

    def of_matrix(self, matrix: Array) -> Array | None:
        """Find it from the eigenvectors."""
        return matrix_functions.calculus(self._values, matrix)

    def __str__(self) -> str:
        return f"{self.operand.written(ATOM)}.calculus({self.word})"

    def _values(self, eigenvalues: Array) -> Array:
        values = as_numeric(self.function(eigenvalues.copy()), f"The result of {self.word}")
        if values.shape not in ((), eigenvalues.shape):
            raise KoopalgValueError(
                f"Given an array of {len(eigenvalues):,} eigenvalues, {self.word} returned shape "
                f"{values.shape}. It must return one value for each."
            )
        if not (finite := np.broadcast_to(np.isfinite(values), eigenvalues.shape)).all():
            raise KoopalgValueError(
                f"{self} does not exist: {self.word} is not finite at the eigenvalue "
                f"{eigenvalues[np.argmin(finite)]:.6g}."
            )
        return values
