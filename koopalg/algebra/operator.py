"""Linear operators between spaces of observables, and their lazy algebra."""

from collections.abc import Callable
from typing import Any, overload

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from koopalg._support.arguments import (
    Scalar,
    as_count,
    as_instance,
    as_real,
    as_scalar,
    is_number,
    reciprocal,
    require_callable,
)
from koopalg._support.arrays import (
    as_double,
    as_numeric,
    finite_copy,
    function_name,
    require_finite,
)
from koopalg._support.values import Array, Value
from koopalg.algebra import decompositions, expressions, functions, leaves
from koopalg.algebra.decompositions import Eigendecomposition, SingularValueDecomposition
from koopalg.algebra.expressions import Action, Expression, finite
from koopalg.algebra.leaves import ObservableFunction
from koopalg.algebra.space import (
    Observable,
    ObservableLike,
    ObservableSpace,
    geometry_of,
    member,
    require_same,
)
from koopalg.dictionaries.dictionary import StateFunction
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.linalg.krylov import LARGEST_DENSE, largest_singular_value
from koopalg.linalg.spectral import nonnormality


@attrs.frozen(slots=False, eq=False, repr=False, init=False)
class Operator(Value):
    """A linear map between spaces of observables.

    ``A @ B`` composes and ``A @ g`` applies. ``A + B``, ``A - B``, ``c * A``, ``A / c``,
    ``A ** p`` and ``A.H`` are as on the blackboard. None of them forms a matrix or reads data:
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
        self.__attrs_init__(domain, codomain, leaves.given(linear_operator, shape, as_name(name)))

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
        return operator_of(domain, target, leaf)

    @staticmethod
    def from_coefficients(space: ObservableSpace, matrix: Any, *, name: str = "A") -> "Operator":
        """The operator that takes Σ c_j ψ_j to Σ (matrix @ c)_j ψ_j, as ``K.matrix`` does.

        The matrix is dense or sparse. In a truncated space, the result is projected.
        """
        geometry = geometry_of(as_instance(space, ObservableSpace, "space"))
        return operator_of(space, space, leaves.given_coefficients(geometry, matrix, as_name(name)))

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
        return operator_of(self.codomain, self.domain, expressions.Adjoint.of(self._expression))

    def resolvent(self, z: Scalar) -> "Operator":
        """(A − z)⁻¹. Its first use factors a dense matrix, in O(N³); later ones take O(N²).

        Above 5,000 dimensions each use is a GMRES solve, which may raise `ConvergenceError`.
        """
        require_square(self, "take the resolvent of")
        return self._like(expressions.Resolvent(self._expression, as_scalar(z, "z")))

    def inverse(self) -> "Operator":
        """A⁻¹, at the cost of `resolvent`."""
        require_square(self, "invert")
        return self._like(expressions.Inverse(self._expression, 0.0))

    def exp(self) -> "Operator":
        """The exponential. Like `log`, `calculus` and `polar`, its first use takes O(N³).

        Above 5,000 dimensions it is applied by products with A alone, at most a few times ‖A‖ of
        them for a large norm.
        """
        require_square(self, "take the exponential of")
        return self._like(functions.Exponential(self._expression))

    def log(self) -> "Operator":
        """The principal logarithm, with log(−1) = iπ. ``A ** p`` is on the same branch."""
        return self._function(functions.Logarithm(self._expression))

    def calculus(self, f: Callable[[Array], ArrayLike]) -> "Operator":
        """f(A), for a function of an array of complex eigenvalues. A must not be defective."""
        require_callable(f, "f")
        return self._function(functions.Calculus(self._expression, f))

    def polar(self) -> "Operator":
        """The U of A = U(A.H @ A)^½: a nearest isometry, which is unitary if A is square."""
        for space in (self.domain, self.codomain):
            geometry_of(space).require_dense("A polar factor")
        return self._like(functions.Polar(self._expression))

    def spectral_projector(self, select: Any = None) -> "Operator":
        """The projector on the invariant subspace of some eigenvalues, along that of the others.

        It comes from a Schur form, in O(N³) on first use, so the operator may be defective. It is
        refused if round-off could join a selected eigenvalue to one that is left out. It is real
        if the operator is real and the selection holds the conjugate of each of its eigenvalues.

        Parameters
        ----------
        select
            A function that is true of the wanted eigenvalues, or a count of those of largest
            modulus. The default is all. A fitted operator takes whatever its ``schur`` takes, so
            there a count is of those of least residual.

        Examples
        --------
        >>> from koopalg import Indicators, Quadrature
        >>> space = ObservableSpace(Indicators([0, 1, 2]), Quadrature([0.5, 1.5]))
        >>> A = Operator(space, space, [[1, 1], [0, 0.5]])
        >>> A.spectral_projector(lambda z: abs(z) > 0.9).to_dense().round(12) + 0
        array([[1., 2.],
               [0., 0.]])
        """
        self._require_matrix("spectral_projector")
        choice = select if callable(select) else self._selected(select)
        return self._like(functions.SpectralProjector(self._expression, choice))

    def resolvent_norms(self, points: ArrayLike) -> Any:
        """‖(A − z)⁻¹‖ at one point z, or at each of an array, in its shape.

        These belong to the finite operator itself, and say nothing of 𝒦. A norm r has a relative
        error of about 1e-16·r‖A‖, and is inf where z is an eigenvalue to working precision. Many
        points take one Schur form, in O(N³), and then O(N²) for each step of an iteration.

        Examples
        --------
        >>> from koopalg import Fourier, Quadrature
        >>> space = ObservableSpace(Fourier(1), Quadrature.periodic(8))
        >>> identity(space).resolvent_norms([0.5, 1, 1 + 0.1j]).round(9)
        array([ 2., inf, 10.])
        """
        self._require_matrix("resolvent_norms")
        z = finite_copy(points, "points")
        return nonnormality.resolvent_norms(self.to_dense(), z.ravel()).reshape(z.shape)[()]

    def numerical_range(self, count: int = 200) -> Array:
        """Points on the boundary of the convex set of all ⟨Ag, g⟩ with ‖g‖ = 1.

        Point j is the furthest in the direction exp(2πij/count), so they run anticlockwise from the
        rightmost, and a corner is repeated. Each takes a Hermitian eigenproblem, in O(N³).

        Examples
        --------
        >>> from koopalg import Indicators, Quadrature
        >>> space = ObservableSpace(Indicators([0, 1, 2]), Quadrature([0.5, 1.5]))
        >>> abs(Operator(space, space, [[0, 1], [0, 0]]).numerical_range(3)).round(12)
        array([0.5, 0.5, 0.5])
        """
        self._require_matrix("numerical_range")
        directions = as_count(count, "count")
        return nonnormality.numerical_range(self.to_dense(), directions)

    def eig(self, count: int | None = None) -> Eigendecomposition:
        """All the eigenpairs in O(N³), or the `count` of largest modulus with no matrix."""
        require_square(self, "take the eigenvalues of")
        return decompositions.eig(self.domain, self._expression, count)

    def svd(self, count: int | None = None) -> SingularValueDecomposition:
        """All the singular values and functions in O(N³), or the `count` largest with no matrix."""
        return decompositions.svd(self.domain, self.codomain, self._expression, count)

    def norm(self) -> float:
        """The operator norm, max ‖Ag‖/‖g‖. It takes an SVD, or above 5,000 dimensions ARPACK."""
        if min(self.shape) > LARGEST_DENSE:
            return largest_singular_value(self.linear_operator)
        return float(scipy.linalg.svdvals(self.to_dense())[0])

    def to_dense(self) -> Array:
        """The matrix in the orthonormal bases."""
        return finite(self._expression, expressions.dense, self.linear_operator)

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
        return finite(self._expression, apply, as_double(block))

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
            require_same(self.domain, other.codomain, "compose these operators")
            product = expressions.Product.of(self._expression, expression_of(other))
            return operator_of(other.domain, self.codomain, product)
        if callable(other):
            g = member(self.domain, other, "apply this operator")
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
        require_same(self.domain, other.domain, "add or subtract these operators")
        require_same(self.codomain, other.codomain, "add or subtract these operators")
        return self._like(expressions.Sum.of(self._expression, expression_of(other)))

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

    def __pow__(self, exponent: float) -> "Operator":
        require_square(self, "take a power of")
        if not (power := as_real(exponent, "The exponent")).is_integer():
            return self._function(functions.RealPower(self._expression, power))
        if power == 0:
            return identity(self.domain)
        matrix_free = geometry_of(self.domain).is_matrix_free
        return self._like(expressions.Power(self._expression, int(exponent), matrix_free))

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
        return operator_of(self.domain, self.codomain, expression)

    def _function(self, expression: Expression) -> "Operator":
        self._require_matrix(str(expression))
        return self._like(expression)

    def _require_matrix(self, what: str) -> None:
        require_square(self, f"take {what} of")
        geometry_of(self.domain).require_dense(what)

    def _selected(self, select: Any) -> Array:
        """The eigenvalues that `select` chooses. A fitted operator orders them by its evidence."""
        eigenvalues = self.eig().eigenvalues
        if callable(select):
            return np.asarray(eigenvalues[functions.satisfying(select, eigenvalues)])
        name = "select, if it is no function of an eigenvalue,"
        return eigenvalues[: None if select is None else as_count(select, name, 0)]


def identity(space: ObservableSpace) -> Operator:
    """The operator that leaves each observable of a space as it is."""
    as_instance(space, ObservableSpace, "space", "For an operator A, pass A.domain.")
    return operator_of(space, space, leaves.Identity("I", geometry_of(space)))


def multiplication(space: ObservableSpace, f: ObservableLike, name: str | None) -> Operator:
    """The operator g ↦ P(fg) on a space, named after f unless a name is given."""
    geometry, stem = geometry_of(space), function_name(f) if callable(f) else ""
    geometry.source.data("A multiplication operator")
    written = f"M_{stem}" if stem.isidentifier() else "M"
    leaf = leaves.Multiplication(
        written if name is None else as_name(name), geometry, geometry.target(f, "f")
    )
    return operator_of(space, space, leaf)


def as_name(name: object) -> str:
    """An operator's name, which is some text."""
    if not (text := as_instance(name, str, "name")):
        raise KoopalgValueError("name must not be empty.")
    return text


def operator_of(
    domain: ObservableSpace, codomain: ObservableSpace, formula: Expression
) -> Operator:
    """The operator of a formula."""
    operator = Operator.__new__(Operator)
    operator.__attrs_init__(domain, codomain, formula)
    return operator


def expression_of(A: Operator) -> Expression:
    """The formula behind an operator."""
    return A._expression


def require_square(A: Operator, action: str) -> None:
    """Refuse an operator whose codomain is not its domain."""
    require_same(A.domain, A.codomain, f"{action} an operator between two spaces")
