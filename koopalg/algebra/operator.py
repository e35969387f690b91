"""Linear operators between spaces of observables, and their lazy algebra."""

import copy
from typing import Any, cast, overload

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from koopalg._support.arguments import (
    Scalar,
    as_count,
    as_instance,
    as_scalar,
    is_number,
    reciprocal,
    require_callable,
)
from koopalg._support.arrays import as_double, as_numeric, finite_copy, require_finite
from koopalg._support.values import Array, Value
from koopalg.algebra import expressions, leaves
from koopalg.algebra.expressions import Action, Expression
from koopalg.algebra.leaves import ObservableFunction
from koopalg.algebra.space import Observable, ObservableSpace
from koopalg.dictionaries.dictionary import StateFunction
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.linalg.krylov import LARGEST_DENSE, largest_singular_value


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class Operator(Value):
    """A linear map between spaces of observables.

    ``A @ B`` composes and ``A @ g`` applies. ``A + B``, ``A - B``, ``c * A``, ``A / c``,
    ``A ** n`` and ``A.H`` are as on the blackboard. None of them forms a matrix or reads data:
    the work is done when the result is applied.

    An operator acts on coordinates in orthonormal bases. SciPy's solvers, such as ``eigs(A)``
    and ``gmres(A, g.coordinates)``, therefore take it as it is and work in the norm of L²(ω).

    Parameters
    ----------
    domain, codomain
        The spaces that it maps from and to.
    linear_operator
        Its action on coordinates: a SciPy ``LinearOperator``, or a dense or sparse matrix.
    name
        How it is written in expressions.

    Examples
    --------
    >>> from koopalg import Fourier, Quadrature
    >>> space = ObservableSpace(Fourier(1), Quadrature.periodic(8))
    >>> D = Operator.from_function(
    ...     space, lambda g: space.observable([-1j, 0, 1j] * g.coefficients), name="D"
    ... )
    >>> print(D.H @ D + identity(space) / 2)
    D.H @ D + 0.5 * I
    >>> round((D.H @ D + identity(space) / 2).norm(), 12)
    1.5
    """

    domain: ObservableSpace
    codomain: ObservableSpace
    _expression: Expression

    __array_ufunc__ = None

    def __init__(
        self,
        domain: ObservableSpace,
        codomain: ObservableSpace,
        linear_operator: "Action | ArrayLike",
        name: str = "A",
    ) -> None:
        shape = (
            as_instance(codomain, ObservableSpace, "codomain").dimension,
            as_instance(domain, ObservableSpace, "domain").dimension,
        )
        self.__attrs_init__(domain, codomain, _given(linear_operator, shape, as_name(name)))

    @staticmethod
    def from_function(
        domain: ObservableSpace,
        function: ObservableFunction,
        adjoint: ObservableFunction | None = None,
        *,
        codomain: ObservableSpace | None = None,
        name: str = "A",
    ) -> "Operator":
        """An operator from a linear function that takes and returns an `Observable`.

        Parameters
        ----------
        domain
            The space of the function's argument.
        function
            The map. It is trusted to be linear.
        adjoint
            Its adjoint. Without it, the first use of ``H`` forms the matrix.
        codomain
            The space of the function's result, if that is not the domain.
        name
            How the operator is written in expressions.
        """
        as_instance(domain, ObservableSpace, "domain")
        target = domain if codomain is None else as_instance(codomain, ObservableSpace, "codomain")
        require_callable(function, "function")
        if adjoint is not None:
            require_callable(adjoint, "adjoint")
        leaf = leaves.GivenFunctions(as_name(name), domain, target, function, adjoint)
        return _operator(domain, target, leaf)

    @property
    def linear_operator(self) -> Action:
        """The action on coordinates, as a SciPy ``LinearOperator``."""
        return self._expression.action

    @property
    def shape(self) -> tuple[int, int]:
        """The dimensions of the codomain and the domain."""
        return self.codomain.dimension, self.domain.dimension

    @property
    def dtype(self) -> np.dtype[Any]:
        """float64 if real coordinates stay real, and complex128 otherwise."""
        return np.result_type(self.linear_operator.dtype, np.float64)

    @property
    def H(self) -> "Operator":
        """The adjoint: ⟨Af, g⟩ = ⟨f, A.H g⟩."""
        return _operator(self.codomain, self.domain, expressions.Adjoint.of(self._expression))

    def resolvent(self, z: Scalar) -> "Operator":
        """(A − z)⁻¹. Its first use factors a dense matrix, in O(N³); later ones take O(N²).

        Above 5,000 dimensions each use is a GMRES solve, which may raise `ConvergenceError`.
        """
        self._require_square("take the resolvent of")
        return self._like(expressions.Resolvent(self._expression, as_scalar(z, "z")))

    def norm(self) -> float:
        """The operator norm, max ‖Ag‖/‖g‖. It takes an SVD, or above 5,000 dimensions ARPACK."""
        if min(self.shape) > LARGEST_DENSE:
            return largest_singular_value(self.linear_operator)
        return float(scipy.linalg.svdvals(self.to_dense())[0])

    def to_dense(self) -> Array:
        """The matrix in the orthonormal bases."""
        return self._finite(expressions.dense, self.linear_operator)

    def matvec(self, coordinates: ArrayLike) -> Array:
        """Apply the operator to a vector of coordinates, or to each column of a block."""
        block = as_numeric(coordinates, "coordinates")
        if block.ndim not in (1, 2) or len(block) != self.domain.dimension or not block.size:
            raise KoopalgValueError(
                f"{self} acts on {self.domain.dimension:,} coordinates, and was given shape "
                f"{block.shape}. For coefficients of the dictionary, use space.observable first."
            )
        require_finite(block, "coordinates")
        apply = self.linear_operator.matvec if block.ndim == 1 else self.linear_operator.matmat
        return self._finite(apply, as_double(block))

    def rmatvec(self, coordinates: ArrayLike) -> Array:
        """Apply the adjoint to a vector of coordinates, or to each column of a block."""
        return self.H.matvec(coordinates)

    matmat, rmatmat = matvec, rmatvec

    @overload
    def __matmul__(self, other: "Operator") -> "Operator": ...
    @overload
    def __matmul__(self, other: Observable | StateFunction) -> Observable: ...
    @overload
    def __matmul__(self, other: ArrayLike) -> Array: ...
    def __matmul__(
        self, other: "Operator | Observable | StateFunction | ArrayLike"
    ) -> "Operator | Observable | Array":
        if isinstance(other, Operator):
            self.domain._require_same(other.codomain, "compose these operators")
            product = expressions.Product.of(self._expression, other._expression)
            return _operator(other.domain, self.codomain, product)
        if callable(other):
            g = self.domain._member(other, "apply this operator")
            return Observable(self.codomain, self.matvec(g.coordinates))
        if is_number(other):
            raise KoopalgTypeError("@ composes or applies. To scale an operator, write c * A.")
        return self.matvec(other)

    def __add__(self, other: "Operator") -> "Operator":
        if not isinstance(other, Operator):
            raise KoopalgTypeError(
                f"An operator adds to another, not to {type(other).__name__}. "
                "For a shift, write A - z * identity(A.domain)."
            )
        self.domain._require_same(other.domain, "add or subtract these operators")
        self.codomain._require_same(other.codomain, "add or subtract these operators")
        return self._like(expressions.Sum.of(self._expression, other._expression))

    def __radd__(self, other: "Operator | int") -> "Operator":
        starts_sum = isinstance(other, int) and other == 0
        return self if starts_sum else self + other  # type: ignore[operator]

    def __sub__(self, other: "Operator") -> "Operator":
        return self + (-other if isinstance(other, Operator) else other)

    def __rsub__(self, other: "Operator") -> "Operator":
        return -self + other

    def __neg__(self) -> "Operator":
        return self * -1

    def __mul__(self, scalar: Scalar) -> "Operator":
        if isinstance(scalar, Operator | Observable):
            raise KoopalgTypeError("* scales by a number. To compose or apply, write A @ B.")
        return self._like(expressions.Scaled.of(as_scalar(scalar, "The factor"), self._expression))

    __rmul__ = __mul__

    def __truediv__(self, scalar: Scalar) -> "Operator":
        return self * reciprocal(scalar)

    def __pow__(self, exponent: int) -> "Operator":
        self._require_square("take a power of")
        if isinstance(exponent, int) and exponent < 0:
            raise KoopalgValueError("A power must not be negative. The inverse is A.resolvent(0).")
        if as_count(exponent, "The exponent", 0) == 0:
            return identity(self.domain)
        return self._like(expressions.Power(self._expression, int(exponent)))

    def __str__(self) -> str:
        return str(self._expression)

    def __repr__(self) -> str:
        spaces = f"on {self.domain!r}"
        if self.codomain is not self.domain:
            spaces = f"from {self.domain!r} to {self.codomain!r}"
        return f"<{type(self).__name__} {self} {spaces}>"

    def _repr_latex_(self) -> str:
        return f"${self._expression.latex()}$"

    def _like(self, expression: Expression) -> "Operator":
        return _operator(self.domain, self.codomain, expression)

    def _require_square(self, action: str) -> None:
        self.domain._require_same(self.codomain, f"{action} an operator between two spaces")

    def _finite(self, compute: Any, argument: object) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            result = as_double(np.asarray(compute(argument)))
        if not np.isfinite(result).all():
            raise KoopalgValueError(
                f"Applying {self} gave values that are not finite. A high power may have "
                "overflowed, or a supplied function may have returned NaN."
            )
        return result


def identity(space: ObservableSpace) -> Operator:
    """The operator that leaves each observable of a space as it is."""
    as_instance(space, ObservableSpace, "space", "For an operator A, pass A.domain.")
    return _operator(space, space, leaves.Identity("I", space))


def as_name(name: object) -> str:
    """An operator's name, which is some text."""
    if not (text := as_instance(name, str, "name")):
        raise KoopalgValueError("name must not be empty.")
    return text


def _operator(domain: ObservableSpace, codomain: ObservableSpace, formula: Expression) -> Operator:
    operator = Operator.__new__(Operator)
    operator.__attrs_init__(domain, codomain, formula)
    return operator


def _given(action: Any, shape: tuple[int, int], name: str) -> Expression:
    if scipy.sparse.issparse(action):
        action = aslinearoperator(copy.deepcopy(cast("Any", action)))
    if not isinstance(action, LinearOperator):
        if callable(action):
            raise KoopalgTypeError("For a function of observables, use Operator.from_function.")
        action = finite_copy(action, "linear_operator")
    if action.shape != shape:
        raise KoopalgValueError(
            f"linear_operator has shape {action.shape}, but must have {shape}: the dimensions of "
            "the codomain and the domain."
        )
    if isinstance(action, LinearOperator):
        return leaves.GivenAction(name, action)
    return leaves.GivenMatrix(name, action)
