"""Functions of an operator, which form its matrix when they are first applied."""

import abc
from collections.abc import Callable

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
    dense,
    matrix_action,
)
from koopalg.errors import KoopalgValueError
from koopalg.linalg.spectral import matrix_functions
from koopalg.linalg.spectral.unitary import polar_factor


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
    """exp(A)."""

    word = "exp"

    def of_matrix(self, matrix: Array) -> Array:
        """By scaling and squaring."""
        return matrix_functions.exponential(matrix)


class Logarithm(_MatrixFunction):
    """log(A)."""

    word = "log"
    refusal = f"singular, or defective at a negative eigenvalue, or too near to that. {SINGULAR}"

    def of_matrix(self, matrix: Array) -> Array | None:
        """From the Schur form."""
        return matrix_functions.logarithm(matrix)


class Polar(_MatrixFunction):
    """The isometric factor of A = U(A*A)^½."""

    word = "polar"

    def of_matrix(self, matrix: Array) -> Array:
        """From the SVD."""
        return polar_factor(matrix)


@attrs.frozen(slots=False, eq=False)
class RealPower(_MatrixFunction):
    """Aᵖ, for a p that is not whole."""

    exponent: float

    binding = POWER
    refusal = (
        "defective at an eigenvalue that is zero or negative, or singular while the power is "
        f"negative, or too near to that. {SINGULAR}"
    )

    def of_matrix(self, matrix: Array) -> Array | None:
        """exp(p log A)."""
        return matrix_functions.power(self.exponent, matrix)

    def __str__(self) -> str:
        return f"{self.operand.written(ATOM)}**{self.exponent:g}"

    def latex(self) -> str:
        """A superscript."""
        return f"{{{self.operand.typeset(ATOM)}}}^{{{latex_number(self.exponent)}}}"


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
        """From the eigenvectors."""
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
