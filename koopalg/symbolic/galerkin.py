"""Koopman operators and their Galerkin matrices, with no rounding and no sampling."""

from collections.abc import Mapping, Sequence

import attrs
import sympy

from koopalg._support.arguments import as_count, as_instance
from koopalg._support.values import Value, lazy
from koopalg.dictionaries import Dictionary
from koopalg.errors import KoopalgValueError
from koopalg.koopman import GalerkinOperator
from koopalg.symbolic.arguments import (
    NEEDS_NUMBERS,
    Expr,
    as_expression,
    as_expressions,
    as_numbers,
    as_parameters,
    exact,
    require_no_parameters,
)
from koopalg.symbolic.dictionaries import SymbolicDictionary, as_map, expressions
from koopalg.symbolic.eigenvectors import eigenpairs
from koopalg.symbolic.measure import Measure
from koopalg.symbolic.moments import ExactMoments, warn_unless_isometric
from koopalg.symbolic.typesetting import latex

# Larger matrices do not fit across a notebook, and showing them would wait for 3N² integrals.
_LARGEST_SHOWN = 8


@attrs.frozen(slots=False, init=False)
class System(Value):
    """A map F in SymPy, with the measure in which its observables are measured.

    Parameters
    ----------
    F
        An expression for each coordinate of the image. It may hold symbolic parameters.
    measure
        The measure, whose variables are the coordinates.

    Examples
    --------
    >>> x, y, a, b = sympy.symbols("x y a b", real=True)
    >>> system = System([a * x, b * y + (a**2 - b) * x**2], Measure.normal(x, y))
    >>> sympy.expand(system.koopman(y - x**2))
    -b*x**2 + b*y
    >>> exact = system.galerkin([x, y, x**2])
    >>> exact.eigenvalues, exact.residuals
    ((a, b, a**2), (0, 0, 0))
    """

    F: tuple[Expr, ...]
    measure: Measure

    def __init__(self, F: Sequence[Expr], measure: Measure) -> None:
        variables = as_instance(measure, Measure, "measure").variables
        self.__attrs_init__(tuple(map(exact, as_map(F, variables).values())), measure)

    def koopman(self, g: Expr) -> Expr:
        """The expression of 𝒦g = g∘F."""
        return exact(as_expression(g, "g")).xreplace(as_map(self.F, self.measure.variables))

    def residual(self, z: Expr, g: Expr) -> Expr:
        """The exact relative residual ‖𝒦g − zg‖/‖g‖."""
        error = self.koopman(g) - exact(as_expression(z, "z")) * exact(as_expression(g, "g"))
        if (square := self.measure.inner(g, g)) == 0:
            raise KoopalgValueError("g is zero, so it has no relative residual.")
        return sympy.sqrt(sympy.simplify(self.measure.inner(error, error) / square))

    def galerkin(self, dictionary: Dictionary | Sequence[Expr]) -> "ExactGalerkin":
        """The compression to the span of some expressions, or of a built-in dictionary."""
        if isinstance(dictionary, Dictionary):
            dictionary = expressions(dictionary, self.measure.variables, self.F)
        return ExactGalerkin(self, tuple(map(exact, as_expressions(dictionary, "dictionary"))))

    def moments(self, g: Expr, order: int) -> ExactMoments:
        """The exact c_n = ⟨𝒦ⁿg, g⟩ for n = 0, …, `order`.

        They are the moments of the spectral measure of g if the map preserves the measure. A
        `KoopalgWarning` says when ‖𝒦g‖ differs from ‖g‖, which shows that it does not. Each moment
        is one integral, whose degree or number of pieces may grow exponentially with n.

        Examples
        --------
        >>> x = sympy.Symbol("x")
        >>> doubling = System(sympy.Mod(2 * x, 1), Measure({x: (0, 1)}))
        >>> doubling.moments(2 * x - 1, 3).values
        (1/3, 1/6, 1/12, 1/24)
        """
        last, inner = as_count(order, "order", 0), self.measure.inner
        orbit = [exact(as_expression(g, "g"))]
        for _ in range(max(last, 1)):
            orbit.append(self.koopman(orbit[-1]))
        values = tuple(_tidy(inner(image, orbit[0])) for image in orbit[: last + 1])
        squared_image_norm = _tidy(inner(orbit[1], orbit[1]))
        warn_unless_isometric(values[0], squared_image_norm)
        return ExactMoments(values, squared_image_norm)

    def numerical(self, parameters: Mapping[Expr, complex] | None = None) -> Dictionary:
        """The map as a function of (M, d) states, for ``SnapshotData.from_map``."""
        images = [component.subs(parameters or {}) for component in self.F]
        require_no_parameters(images, self.measure.variables, NEEDS_NUMBERS)
        return SymbolicDictionary(images, self.measure.variables)

    def _repr_latex_(self) -> str:
        return f"${self._latex()}$"

    def _latex(self) -> str:
        state, image = (", ".join(map(latex, side)) for side in (self.measure.variables, self.F))
        return rf"F({state}) = " + (image if len(self.F) == 1 else rf"\left({image}\right)")


@attrs.frozen(slots=False, repr=False)
class ExactGalerkin(Value):
    """What a `GalerkinOperator` tends to as its data grows. It comes from `System.galerkin`.

    Attributes
    ----------
    system
        The map and the measure.
    functions
        The ψ_j.
    """

    system: System
    functions: tuple[Expr, ...]

    @lazy
    def G(self) -> Expr:
        """The matrix of ⟨ψ_j, ψ_i⟩."""
        return self._inner_products(self.functions, self.functions)

    @lazy
    def A(self) -> Expr:
        """The matrix of ⟨𝒦ψ_j, ψ_i⟩."""
        return self._inner_products(self._images, self.functions)

    @lazy
    def L(self) -> Expr:
        """The matrix of ⟨𝒦ψ_j, 𝒦ψ_i⟩."""
        return self._inner_products(self._images, self._images)

    @lazy
    def matrix(self) -> Expr:
        """G⁻¹A, which acts on coefficients."""
        try:
            inverse = self.G.inv()
        except ValueError as error:
            raise KoopalgValueError(
                "The functions are linearly dependent, so G has no inverse. Leave some out."
            ) from error
        return (inverse * self.A).applyfunc(_tidy)

    @property
    def eigenvalues(self) -> tuple[Expr, ...]:
        """The eigenvalues of `matrix`, with multiplicity. Some may be roots of polynomials."""
        return tuple(value for value, _ in self._eigenpairs)

    @property
    def eigenfunctions(self) -> tuple[Expr, ...]:
        """A function for each eigenvalue. They are not normalised."""
        return tuple(vector.dot(self.functions) for _, vector in self._eigenpairs)

    @lazy
    def residuals(self) -> tuple[Expr, ...]:
        """The true ‖𝒦g − λg‖/‖g‖ of each eigenpair."""
        leak = (self.L - self.A.H * self.matrix).applyfunc(_tidy)
        squares = ((v.H * leak * v)[0] / (v.H * self.G * v)[0] for _, v in self._eigenpairs)
        # Simplifying a root of a polynomial can take hours, and even finding its sign takes long.
        return tuple(
            sympy.sqrt(s, evaluate=False) if s.has(sympy.CRootOf) else sympy.sqrt(sympy.simplify(s))
            for s in squares
        )

    def numerical(
        self, parameters: Mapping[Expr, complex] | None = None, *, dt: float = 1.0
    ) -> GalerkinOperator:
        """The `GalerkinOperator` of these matrices, given a number for each parameter."""
        values = as_parameters(parameters)
        variables = self.system.measure.variables
        matrices = [matrix.subs(values) for matrix in (self.G, self.A, self.L)]
        if any(matrix.has(sympy.nan, sympy.zoo) for matrix in matrices):
            # Formulas for generic parameters can be 0/0 at these, so integrate again.
            F, functions = ([f.subs(values) for f in fs] for fs in (self.system.F, self.functions))
            special = System(F, self.system.measure).galerkin(functions)
            matrices = [matrix.subs(values) for matrix in (special.G, special.A, special.L)]
        G, A, L = map(as_numbers, matrices)
        if not (G.imag.any() or A.imag.any() or L.imag.any()):
            G, A, L = G.real, A.real, L.real
        dictionary = SymbolicDictionary([f.subs(values) for f in self.functions], variables)
        return GalerkinOperator.from_matrices(G, A, L, dictionary, dt=dt)

    def __repr__(self) -> str:
        return f"<ExactGalerkin of {list(self.system.F)} on {list(self.functions)}>"

    def _repr_latex_(self) -> str | None:
        """The map, the functions and the matrices. None leaves a notebook to show the text."""
        if len(self.functions) > _LARGEST_SHOWN:
            return None
        try:
            shown = {"G": self.G, "A": self.A, "L": self.L}
        except KoopalgValueError:
            return None
        functions = ", ".join(map(latex, self.functions))
        matrices = r",\quad ".join(f"{name} = {latex(matrix)}" for name, matrix in shown.items())
        setting = rf"{self.system._latex()},\quad \psi = \left({functions}\right)"
        return rf"$\begin{{array}}{{l}}{setting} \\ {matrices}\end{{array}}$"

    @property
    def _images(self) -> tuple[Expr, ...]:
        return tuple(map(self.system.koopman, self.functions))

    @lazy
    def _eigenpairs(self) -> list[tuple[Expr, Expr]]:
        return eigenpairs(self.matrix)

    def _inner_products(self, columns: Sequence[Expr], rows: Sequence[Expr]) -> Expr:
        return sympy.ImmutableMatrix(
            [[self.system.measure.inner(f, g) for f in columns] for g in rows]
        )


def _tidy(entry: Expr) -> Expr:
    expanded = sympy.expand(entry)
    return expanded if expanded.is_Rational else sympy.simplify(expanded)
