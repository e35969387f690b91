"""What an operator on functions is, its lazy algebra, and its Galerkin discretisation."""

import abc
import functools
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from koopalg._support.arguments import (
    Scalar,
    as_count,
    as_scalar,
    as_tolerance,
    is_number,
    reciprocal,
)
from koopalg._support.markup import latex_name
from koopalg._support.values import Array, Value
from koopalg.algebra import Operator
from koopalg.algebra.expressions import Expression
from koopalg.data import Quadrature
from koopalg.dictionaries.dictionary import (
    Dictionary,
    DictionaryLike,
    as_dictionary,
    values_at,
)
from koopalg.errors import KoopalgTypeError, KoopalgValueError
from koopalg.evidence.geometry import Geometry, Rank, as_rank
from koopalg.koopman import GalerkinOperator
from koopalg.koopman.galerkin import galerkin_of
from koopalg.operators.applied import Applied, Images, Watched
from koopalg.operators.coefficients import Coefficient, CoefficientLike
from koopalg.operators.images import Reciprocal
from koopalg.operators.notation import Symbol
from koopalg.sources.operator_sampling import ByFormula, OperatorSampling
from koopalg.sources.source import ImageKind

# It moves a state by much more than round-off, and seldom out of a domain.
_NUDGE = 1e-6


class FunctionOperator(Value, abc.ABC):
    """A linear operator on functions of the state, with no space chosen yet.

    ``S @ T``, ``S + T``, ``S - T``, ``c * T``, ``T / c`` and ``T ** n`` are lazy, and print as
    formulas. In a sum, a number stands for that multiple of the identity. ``T @ dictionary`` and
    ``T @ f`` give a `Dictionary` of the images, which can be evaluated anywhere. `galerkin` gives
    the operator on a space, with the residuals of T itself.

    A subclass needs only `apply`. To have an adjoint, it overrides `H` too.

    Examples
    --------
    >>> from koopalg import Legendre
    >>> class Reflection(FunctionOperator):
    ...     def apply(self, dictionary, states):
    ...         return dictionary(-states)
    >>> even_part = (1 + Reflection()) / 2
    >>> print(even_part)
    0.5 * (1 + Reflection)
    >>> (even_part @ np.exp)([1.0]).round(4), np.cosh(1).round(4)
    (array([[1.5431]]), np.float64(1.5431))
    >>> even_part.galerkin(Legendre(2), Quadrature.gauss_legendre(3)).to_dense().diagonal().round(9)
    array([1., 0., 1.])
    """

    __array_ufunc__ = None

    @abc.abstractmethod
    def apply(self, dictionary: Dictionary, states: Array) -> ArrayLike:
        """The (M, N) values of the images of a dictionary's functions, at (M, d) states."""

    @property
    def H(self) -> "FunctionOperator":
        """The formal adjoint for Lebesgue measure: ∫ Tf·conj(g) dx = ∫ f·conj(T.H g) dx.

        Formal means that the boundary terms of an integration by parts are taken to vanish.
        """
        if type(self).adjoint is not FunctionOperator.adjoint:
            return self.adjoint()
        raise KoopalgValueError(
            f"{self} has no known adjoint. Give its class a property H, which returns the adjoint "
            "for Lebesgue measure as a FunctionOperator."
        )

    def adjoint(self, density: CoefficientLike | None = None) -> "FunctionOperator":
        """The formal adjoint in L²(density·dx), which is ρ⁻¹ T.H ρ for the density ρ.

        The density is a positive function of the states, and need not be normalised. It must be
        that of the quadrature with which the adjoint will be used.
        """
        from koopalg.operators import combinations

        if density is None:
            return self.H
        rho, scaling = Coefficient.of(density, "the density", "number", "rho"), combinations.Scaling
        divide = scaling(Reciprocal(rho), Symbol(f"M(1/{rho})", f"{latex_name(rho.name)}^{{-1}}"))
        return divide @ self.H @ scaling(rho, Symbol(f"M({rho})", latex_name(rho.name)))

    def galerkin(
        self,
        dictionary: DictionaryLike,
        quadrature: Quadrature | ArrayLike,
        *,
        dt: float | None = 1.0,
        rank: Rank = None,
        tolerance: float | None = None,
    ) -> GalerkinOperator:
        """PTP on the span of a dictionary, with the residuals ‖Tg − λg‖/‖g‖ of T itself.

        The nodes are read a block at a time, when a result is first asked for. That takes O(MN²)
        time and O(N²) memory. If T takes numerical derivatives, the residuals include their error.

        Parameters
        ----------
        dictionary
            A `Dictionary` without delays, or a function that maps (M, d) states to (M, N) values.
        quadrature
            A `Quadrature`, or an array of sampled states, which may be on disk or on Dask. Sampled
            states have held-out residuals and standard errors, for which they are kept in order.
        dt
            The time that one application stands for, or None to read the eigenvalues as rates. An
            operator that holds a derivative is a generator, and its `dt` is None whatever is given.
            Derivatives at one fixed state, as in ``Koopman(0) @ Derivative()``, do not count.
        rank, tolerance
            Where to truncate the space, as in `ObservableSpace`.
        """
        functions = _as_pointwise(dictionary, "The first argument, dictionary,")
        kind: ImageKind = "composition" if self._is_composition else "operator"
        imaging = ByFormula(functools.partial(Images, operator=self), kind)
        windows = imaging.windows_of(quadrature)
        source = OperatorSampling(functions, windows, True, imaging=imaging)
        source.matrix.require_room()
        # A trial on one node finds bad input now, and not when a result is asked for.
        values_at(Images(functions, self), windows.sample())
        geometry = Geometry(source, as_rank(rank), as_tolerance(tolerance))
        if self._differentiates(functions, windows.sample()):
            return galerkin_of(geometry, None, "L")
        return galerkin_of(geometry, dt, "K" if self._is_composition else "T")

    @overload
    def __matmul__(self, other: "FunctionOperator") -> "FunctionOperator": ...
    @overload
    def __matmul__(self, other: DictionaryLike) -> Dictionary: ...
    def __matmul__(self, other: Any) -> "FunctionOperator | Dictionary":
        from koopalg.operators import combinations

        if isinstance(other, FunctionOperator):
            return combinations.composed(self, other)
        if isinstance(other, Operator) or is_number(other):
            raise KoopalgTypeError(
                f"{self} composes with another FunctionOperator, and applies to functions, but not "
                f"to {type(other).__name__}. To scale it, write c * T. For a space, use T.galerkin."
            )
        return Images(_as_pointwise(other, "What an operator is applied to"), self)

    def __add__(self, other: "FunctionOperator | Scalar") -> "FunctionOperator":
        from koopalg.operators import combinations

        return combinations.summed([self, other])

    def __radd__(self, other: Scalar) -> "FunctionOperator":
        from koopalg.operators import combinations

        return self if is_number(other) and other == 0 else combinations.summed([other, self])

    def __sub__(self, other: "FunctionOperator | Scalar") -> "FunctionOperator":
        from koopalg.operators import combinations

        return self + -combinations.as_term(other)

    def __rsub__(self, other: Scalar) -> "FunctionOperator":
        from koopalg.operators import combinations

        return combinations.summed([other, -self])

    def __neg__(self) -> "FunctionOperator":
        return self * -1

    def __mul__(self, scalar: Scalar) -> "FunctionOperator":
        from koopalg.operators import combinations

        if isinstance(scalar, FunctionOperator) or callable(scalar):
            raise KoopalgTypeError(
                "* scales by a number. To compose, write S @ T, and to multiply by a function, "
                "Multiplication(f) @ T."
            )
        return combinations.Multiple(as_scalar(scalar, "The factor"), self)

    __rmul__ = __mul__

    def __truediv__(self, scalar: Scalar) -> "FunctionOperator":
        return self * reciprocal(scalar)

    def __pow__(self, exponent: int) -> "FunctionOperator":
        from koopalg.operators import combinations

        return combinations.Power(
            self, as_count(exponent, "The power of an operator on functions", 0)
        )

    def __str__(self) -> str:
        return str(self._notation)

    def __repr__(self) -> str:
        return f"<{type(self).__name__ if self._is_leaf else 'FunctionOperator'} {self}>"

    def _repr_latex_(self) -> str:
        return f"${self._notation.latex()}$"

    @property
    def _notation(self) -> Expression:
        return Symbol(name := type(self).__name__, latex_name(name))

    @property
    def _is_leaf(self) -> bool:
        return isinstance(self._notation, Symbol)

    @property
    def _is_composition(self) -> bool:
        """Whether it is g ↦ g∘F for some map, so that snapshots can test it."""
        return False

    @property
    def _is_evaluation(self) -> bool:
        """Whether it takes a function's values at fixed states only."""
        return False

    def _differentiates(self, dictionary: Dictionary, states: Array) -> bool:
        """Whether it takes a derivative at a state that moves. Only a trial shows a user's."""

        def places(trial: Array) -> list[bytes]:
            values_at(self._image(watched := Watched(dictionary, [])), trial)
            return watched.places

        if not (first := places(states)):
            return False
        try:
            return places(states + _NUDGE * (np.abs(states) + (states == 0))) != first
        except (ValueError, ArithmeticError):
            return True

    def _image(self, dictionary: Dictionary) -> Dictionary:
        """The images. Those of a user's operator are differentiated numerically."""
        return Applied(dictionary, self)


def _as_pointwise(value: object, name: str) -> Dictionary:
    if (dictionary := as_dictionary(value, name)).span > 1:
        raise KoopalgValueError(
            f"{dictionary!r} has delays, which need trajectories, and an operator on functions "
            "acts on functions of one state. Use GalerkinOperator with SnapshotData."
        )
    return dictionary
